"""Parquet files, whose size in memory is estimated before they are read."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as parquet

from mortcore.files import limits
from mortcore.files.archives import Content

_SAMPLE_ROWS = 2**12


def read_parquet(content: Content) -> pd.DataFrame:
    source = pa.BufferReader(pa.py_buffer(content))
    # In nanoseconds, Arrow's own choice for Spark's timestamps, the year 9999 wraps round to 1816.
    file = parquet.ParquetFile(source, coerce_int96_timestamp_unit="us")
    limits.check_columns(len(file.schema_arrow))
    size = parquet_bytes(file)
    limits.check_table(size)
    limits.check_memory(size + _stored_cell_bytes(file))
    limits.check_memory(size + _coded_text_bytes(source, file))
    return file.read().to_pandas(strings_to_categorical=True)


def parquet_bytes(file: parquet.ParquetFile) -> int:
    """About what the table will take in memory, from the file's account of itself."""
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    chunks = (group.column(place) for group in groups for place in range(group.num_columns))
    with_blanks = {
        chunk.path_in_schema for chunk in chunks if chunk.statistics and chunk.statistics.null_count
    }

    def cell_bytes(column: pa.Field) -> int:
        if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            return 8 if column.name in with_blanks else max(column.type.bit_width // 8, 1)
        if pa.types.is_floating(column.type):
            return column.type.bit_width // 8
        return 8 if pa.types.is_timestamp(column.type) or pa.types.is_decimal(column.type) else 4  # a code

    return file.metadata.num_rows * sum(map(cell_bytes, file.schema_arrow))


def _stored_cell_bytes(file: parquet.ParquetFile) -> int:
    """What texts and lists take while they are read, as far as the file says."""
    size = 0
    for group in map(file.metadata.row_group, range(file.metadata.num_row_groups)):
        for place in range(group.num_columns):
            chunk = group.column(place)
            size += 8 * max(chunk.num_values - group.num_rows, 0)
            if chunk.physical_type == "BYTE_ARRAY":
                size += chunk.total_uncompressed_size
            elif chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
                size += chunk.num_values * file.schema.column(place).length
    return size


def _coded_text_bytes(source: pa.BufferReader, file: parquet.ParquetFile) -> float:
    """A text that is stored once is spelt out on every row. The first rows of each group show how long it is."""
    kinds = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    names = [column.name for column in file.schema_arrow if column.type in kinds]
    if not names:
        return 0
    coded, size = parquet.ParquetFile(source, metadata=file.metadata, read_dictionary=names), 0.0
    for group in range(file.metadata.num_row_groups):
        if sample := next(coded.iter_batches(_SAMPLE_ROWS, [group], names), None):
            texts = (column for column in sample.columns if pa.types.is_dictionary(column.type))
            lengths = (pc.binary_length(column.dictionary).take(column.indices) for column in texts)
            sampled = sum(pc.sum(own, min_count=0).as_py() for own in lengths)
            size += sampled * file.metadata.row_group(group).num_rows / len(sample)
    return size
