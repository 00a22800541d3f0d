"""Read the columns of a long table quickly, with NaN where nothing was measured."""

import math
import re
from array import array

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import (
    UNCOMPUTED,
    clean,
    decimal_mark,
    is_dropout,
    is_number,
    is_skipped,
    number,
)
from ratchetopt.io.reading.table import Table
from ratchetopt.io.scans.trace import MOST_SCAN_POINTS, too_long

# Such as "1..5", "~3" or "about 3", but not a label such as "Ra" or "R1".
_MEANT_AS_NUMBER = re.compile(rf"(?:(?:about|approx|ca)\b)?\W*\d|{UNCOMPUTED}")


def read_columns(
    table: Table, axes: tuple[int, int], across: int | None = None
) -> tuple[np.ndarray, dict[int, int]]:
    """The values in a table's body.

    Args:
        table: The table.
        axes: The positions of x and the height.
        across: That of a third column, in which anything but a number is NaN.

    Returns:
        The columns [2 or 3, n]; and for each row of text, its number by the count of points above.

    Raises:
        InputError: If a cell is neither a number nor a dropout, or there are too many points.
    """
    positions = axes if across is None else (*axes, across)
    sampled = ((n, cells[i]) for n, cells in table.sample for i in axes if i < len(cells))
    mark = decimal_mark(sampled, table.text.delimiter)
    flag = next((i for i, heading in enumerate(table.headings) if heading.name == "valid"), None)
    values, breaks, width = array("d"), {}, len(table.headings)
    parse = float if mark == "." else lambda cell: float(cell.replace(".", "?").replace(",", "."))
    point: list[float] | None
    for row, cells in table.body():
        # Nearly every row is plain numbers, which `float` reads ten times as fast.
        try:
            point = [parse(cells[i]) for i in positions]
            if axes[0] and not cells[0][:1].isdigit() and is_skipped([*map(clean, cells)]):
                point = None
        except (ValueError, IndexError):
            point = _odd_point(row, [*map(clean, cells), *[""] * width], positions, mark)
        if point is None:
            breaks[len(values) // len(positions)] = row
            continue
        if len(cells) > width and any(cells[width:]):
            table.require_width(row, cells)
        if flag is not None and cells[flag : flag + 1] == ["0"]:
            point[1] = math.nan
        values.extend(point)
        if len(values) > len(positions) * MOST_SCAN_POINTS:
            raise too_long()
    return np.frombuffer(values).reshape(-1, len(positions)).T, breaks


def _odd_point(
    row: int, cells: list[str], positions: tuple[int, ...], mark: str
) -> list[float] | None:
    """The values of a row of clean cells, or None if it is text."""
    x, height = own = [cells[i] for i in positions[:2]]
    is_point = is_number(x) or (
        (is_dropout(x) or _MEANT_AS_NUMBER.match(x))
        and (is_number(height) or is_dropout(height) or height == UNCOMPUTED)
    )
    if is_skipped(cells) or not is_point:
        return None
    values = [number(cells[i], mark) for i in positions]
    for name, cell, value in zip(("x", "the height"), own, values, strict=False):
        if value is None and not is_dropout(cell):
            raise InputError(
                f"row {row}: {name} is {cell[:40]!r}, but must be a number with the decimal mark "
                f"{mark!r}, or empty for a dropout."
            )
    return [math.nan if value is None else value for value in values]
