"""The most that a file may hold. Each limit is well above a real loan book's needs."""

from mortcore.errors import DataError

MOST_BYTES = 16 * 2**30
MOST_UNPACKED_BYTES = 8 * 2**30
# An agency's text is never held whole, so it may be larger.
MOST_STREAMED_BYTES = 128 * 2**30
MOST_RECORDS = 250_000_000
MOST_LINE_BYTES = 2**20
MOST_MEMBERS = 1_000
MOST_COLUMNS = 2_000
MOST_LEVELS = 20_000_000  # of one text column, which may be the loan id


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(f"It is over the limit of {MOST_BYTES / 2**30:g} GB. Keep fewer loans or columns.")


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise DataError(f"It unpacks to over {MOST_UNPACKED_BYTES / 2**30:g} GB. Save it as Parquet.")


def check_streamed(size: int) -> None:
    if size > MOST_STREAMED_BYTES:
        raise DataError(
            f"Its text is over the limit of {MOST_STREAMED_BYTES / 2**30:g} GB. Keep fewer loans."
        )


def check_records(count: int) -> None:
    if count > MOST_RECORDS:
        raise DataError(f"There are over {MOST_RECORDS:,} records, which is the limit. Keep fewer loans.")


def check_line(size: int) -> None:
    if size > MOST_LINE_BYTES:
        raise DataError("One of its lines does not end, so it is damaged. Download it again.")


def check_table(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"It would take {size / 2**30:,.0f} GB of memory, and the limit is {MOST_BYTES / 2**30:g} GB. Keep "
            "fewer loans or columns, or open it on a cluster."
        )


def check_members(count: int) -> None:
    if count > MOST_MEMBERS:
        raise DataError(f"It holds {count:,} files, and the limit is {MOST_MEMBERS:,}. Stack them first.")


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise DataError(
            f"It has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Give each period a row of its "
            "own, and remove the columns that are not needed."
        )


def check_levels(name: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise DataError(f"'{name}' has over {MOST_LEVELS:,} different texts. Remove that column.")
