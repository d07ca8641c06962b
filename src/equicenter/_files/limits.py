"""Sizes past which input is refused. docs/formats.md lists them."""

from .._model.errors import InputError

CELL_LENGTH = 10_000_000  # GIS exports carry whole outlines in one cell.
NAME_LENGTH = 10_000
COLUMNS = 100_000
UNPACKED_BYTES = 8 * 10**9
PACKING_RATIO = 200  # Real tables shrink about 3 to 20 times.
ANY_RATIO_BYTES = 10**8
SHEET_CELLS = 20_000_000
PARQUET_ROWS = 500_000_000
NESTING = 64
EXTRACT_BYTES = 10**9
STREET_NODES = 10_000_000


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns; the limit is {COLUMNS:,}. "
            "Save travel costs as a long table, with one row for each pair."
        )


def check_cells(name: str, count: int) -> None:
    if count > SHEET_CELLS:
        raise InputError(
            f"{name} spans more than {SHEET_CELLS:,} cells, the limit for a workbook or GeoJSON. "
            "Save it as CSV or Parquet."
        )


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    limit = min(UNPACKED_BYTES, max(ANY_RATIO_BYTES, PACKING_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"{name} unpacks to more than the limit, which is {UNPACKED_BYTES / 1e9:g} GB and "
            f"{PACKING_RATIO} times its packed size. If it is a real table, save it as plain "
            "CSV or as Parquet."
        )


def cell_too_long(place: str) -> InputError:
    return InputError(
        f"{place}: a cell is longer than the limit of {CELL_LENGTH:,} characters. "
        "Look for a quotation mark that is never closed, or remove that column."
    )
