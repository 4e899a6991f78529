"""The largest inputs that are read. Anything larger is refused before it can exhaust memory."""

MAX_FILE_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
#: A sheet is held in memory as a full rectangle, at about 32 bytes a cell.
MAX_SHEET_CELLS = 200_000_000


def check_size(name: str, size: int, limit: int, unit: str) -> None:
    """Refuse an input whose `size` is beyond `limit`."""
    if size > limit:
        raise ValueError(
            f"{name} has {size:,} {unit}, and the limit is {limit:,}; save only the rows and "
            "columns that you need, or pass arrays to fastdme.Design and fastdme.estimate"
        )
