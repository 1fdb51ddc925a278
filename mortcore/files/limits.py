"""The most that a file may hold. Each limit is well above a real loan book's needs.

docs/reference/files.md lists every one, with the upload's, which is Streamlit's `maxUploadSize`.
"""

from mortcore.errors import DataError
from mortcore.files import memory

MOST_BYTES = 16 * 2**30
MOST_UNPACKED_BYTES = 8 * 2**30
# An agency's text is never held whole, so it may be larger.
MOST_STREAMED_BYTES = 128 * 2**30
MOST_RECORDS = 250_000_000
# Loan tapes pack by 5 to 50 times. What packs far better is one thing repeated, and need not be read to its end.
MOST_PACKING = 500
MOST_BYTES_AT_ANY_PACKING = 2**28
MOST_ROW_BYTES = 2 * 2**20
MOST_CELLS = 100_000_000  # of a sheet, empty ones too. The workbook parser has the same limit
MOST_MEMBERS = 1_000
MOST_NESTING = 3
MOST_COLUMNS = 2_000
MOST_LEVELS = 20_000_000  # of one text column, which may be the loan id
MOST_LAID_OUT_BYTES = 2**25  # a larger file of series is no publisher's page of figures, but a plain table
MOST_SCENARIO_PERIODS = 3_000
_SMALL_BYTES = 2**24  # not worth asking the system about


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(f"It is over the limit of {MOST_BYTES / 2**30:g} GB. Keep fewer loans or columns.")


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise DataError(
            f"It unpacks to over {MOST_UNPACKED_BYTES / 2**30:g} GB, which is the limit. Save it as Parquet."
        )


def check_packing(so_far: int, in_all: float, packed: int) -> None:
    """`in_all` is what the file will unpack to if it goes on as it began."""
    if so_far > MOST_BYTES_AT_ANY_PACKING and in_all > MOST_PACKING * packed:
        raise DataError(
            f"It unpacks to over {MOST_PACKING} times its size, which is the limit: about {in_all / 2**30:,.1f} GB. "
            "If it is a real table, unpack it first or save it as CSV."
        )


def check_memory(size: float, held: int = 0) -> None:
    """`size` is the least that reading will take, of which `held` is taken already."""
    if size > _SMALL_BYTES and size > (room := memory.free_bytes() + held):
        raise DataError(f"It needs more memory than the {room / 2**30:,.1f} GB that is free. {memory.CURE}")


def check_streamed(size: int) -> None:
    if size > MOST_STREAMED_BYTES:
        raise DataError(
            f"Its text is over the limit of {MOST_STREAMED_BYTES / 2**30:g} GB. Keep fewer loans."
        )


def check_records(count: int) -> None:
    if count > MOST_RECORDS:
        raise DataError(f"There are over {MOST_RECORDS:,} records, which is the limit. Keep fewer loans.")


def long_row(place: str, cure: str = "Shorten or remove its long texts.") -> DataError:
    return DataError(
        f"{place} is longer than {MOST_ROW_BYTES / 2**20:g} MB, which is the limit for a row. {cure}"
    )


def check_cells(place: str, rows: int, columns: int, cell_bytes: int) -> None:
    if rows * columns > MOST_CELLS:
        raise many_cells(f"{place}, with {rows:,} rows and {columns:,} columns,")
    check_memory(rows * columns * cell_bytes)


def many_cells(place: str) -> DataError:
    return DataError(
        f"{place} spans over {MOST_CELLS:,} cells, which is the limit for a sheet. Delete whatever lies outside "
        "the table, or save a table of that size as CSV or Parquet."
    )


def check_table(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"It would take {size / 2**30:,.0f} GB of memory, and the limit is {MOST_BYTES / 2**30:g} GB. Keep "
            "fewer loans or columns, or open it on a cluster."
        )
    check_memory(size)


def check_members(count: int) -> None:
    if count > MOST_MEMBERS:
        raise DataError(f"It holds {count:,} files, and the limit is {MOST_MEMBERS:,}. Stack them first.")


def check_nesting(depth: int) -> None:
    if depth > MOST_NESTING:
        raise DataError(
            f"It has archives within archives, over the limit of {MOST_NESTING} deep. Unpack it first."
        )


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise DataError(
            f"It has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Give each period a row of its "
            "own, and remove the columns that are not needed."
        )


def check_levels(name: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise DataError(f"'{name}' has over {MOST_LEVELS:,} different texts. Remove that column.")
