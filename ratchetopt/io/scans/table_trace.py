"""A table as a measured trace: the text exports of Dektak and Gwyddion, and plain columns."""

import re
from dataclasses import replace

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import clean
from ratchetopt.io.reading.table import Columns, Table
from ratchetopt.io.reading.table_search import LEAST_TRACE, find_points
from ratchetopt.io.reading.units import METRES, Sizes
from ratchetopt.io.scans.channels import (
    Channel,
    choose_channel,
    is_other_signal,
    labelled_blocks,
    titled_blocks,
)
from ratchetopt.io.scans.dropouts import without_codes
from ratchetopt.io.scans.height_map import HeightMap, as_grid, section
from ratchetopt.io.scans.rows import read_columns
from ratchetopt.io.scans.trace import Trace

_STYLUS = re.compile(r"(?:stylus|tip).{0,20}?radius\W{0,5}(\d+(?:[.,]\d+)?)[\s,;]*([^\W\d]+)")


def parse(
    text: str, columns: Columns | None, sizes: Sizes | None, channel: Channel | None
) -> Trace:
    """The trace in a table, or the section across the grooves if the table is a map.

    Args:
        text: The whole file.
        columns: The x and height columns, if the header does not settle them.
        sizes: The units of those two, in place of any that the file gives.
        channel: One of several traces or columns of values. By default, the height.
    """
    table, columns, doubts = _channel(text, columns, channel)
    if (triple := table.map_axes(columns)) and (grid := _grid(table, triple)):
        return _section(table, triple, grid, sizes, doubts)
    axes = table.axes(columns)
    if columns is None and is_other_signal(name := table.headings[axes[1]].name):
        doubts.append(f"the column {name!r} seems to be no height. If it is, name it as `channel`.")
    sizes = sizes or _stated_sizes(table, axes)
    (x, height), breaks = read_columns(table, axes)
    end = _end_of_first_trace(x, [*breaks])
    if len(x) - end >= LEAST_TRACE:
        doubts.append(
            f"another trace starts after row {breaks[end]}, and only the first was read. Save "
            "each in a file of its own."
        )
    x, height = x[:end], without_codes(height[:end])
    steps = np.diff(x)
    if np.any(steps > 0) and np.any(steps < 0) and len(np.unique(x)) < 0.75 * len(x):
        doubts.append(
            "x passes over the same places more than once, and the passes were merged. For a "
            "map, give three columns called x, y and z."
        )
    doubts += [*table.doubts, *table.depth_doubts(axes[1], height)]
    return Trace(x * sizes[0], height * sizes[1], sizes[0], _stylus_radius(table), tuple(doubts))


def _channel(
    text: str, columns: Columns | None, wanted: Channel | None
) -> tuple[Table, Columns | None, list[str]]:
    """The table and the columns of a channel, and any doubt about the choice.

    Channels stand below each other, side by side with an x for each, or beside one x.
    """
    table = find_points(text, columns, is_long=True)
    blocks = labelled_blocks(text)
    if not blocks and table.header_row > 1:
        blocks = titled_blocks(text, table.text.lines[table.header_row - 1])
    if blocks:
        number, doubts = choose_channel(dict(enumerate(block.name for block in blocks)), wanted)
        return find_points(blocks[number].text, columns, is_long=True), columns, doubts
    if columns is not None and wanted is not None:
        raise InputError("`columns` names the height already. Leave `channel` out.")
    pairs = {} if columns is not None else _side_by_side(table)
    if not pairs and wanted is not None:
        x = min(table.numeric_columns(), default=0)
        x = next((i for i, role in enumerate(table.roles) if role == "x"), x)
        pairs = {(x, i): table.headings[i].name for i in table.numeric_columns() if i != x}
        # The name may be given with its unit.
        wanted = {h.text: h.name for h in table.headings}.get(clean(str(wanted)), wanted)
    if not pairs:
        return table, columns, []
    number, doubts = choose_channel(dict(enumerate(pairs.values())), wanted)
    return table, [*pairs][number], doubts


def _side_by_side(table: Table) -> dict[tuple[int, int], str]:
    """The title above each pair of columns, where several pairs each start with an x."""
    starts = [i for i, heading in enumerate(table.headings[:-1]) if heading.role == "x"]
    if len(starts) < 2 or starts != list(range(starts[0], starts[-1] + 1, 2)):
        return {}
    above = table.text.lines[table.header_row - 2] if table.header_row > 1 else ""
    titles = re.split(r"\s*[;,\t\x1f][\s;,]*|\s{2,}", above.strip("#;,\t\x1f\n "))
    if len(titles) != len(starts):
        titles = [table.headings[i + 1].name for i in starts]
    return {(i, i + 1): title.strip('"') for i, title in zip(starts, titles, strict=True)}


def _grid(table: Table, axes: tuple[int, int, int]) -> HeightMap | None:
    try:
        (x, heights, y), _ = read_columns(table, (axes[0], axes[2]), across=axes[1])
    except InputError:
        # Beside a trace's x and y, a third column may hold anything.
        if "y" in table.roles and table.roles[axes[2]] is None:
            return None
        raise
    return as_grid(x, y, without_codes(heights))


def _section(
    table: Table,
    axes: tuple[int, int, int],
    grid: HeightMap,
    sizes: Sizes | None,
    doubts: list[str],
) -> Trace:
    if not table.header_row:
        names = dict(zip(axes, "xyz", strict=True))
        headings = [h._replace(name=names.get(i, "")) for i, h in enumerate(table.headings)]
        table = replace(table, headings=headings)
    x_unit, y_unit = table.units(axes[:2])
    stretch = 1.0
    if sizes is None and x_unit in METRES and y_unit in METRES:
        stretch = METRES[y_unit] / METRES[x_unit]
    sizes = sizes or _stated_sizes(table, (axes[0], axes[2]))
    distance, height, _, more = section(grid._replace(y=grid.y * stretch))
    doubts = [*doubts, *more, *table.depth_doubts(axes[2], height)]
    return Trace(
        distance * sizes[0], height * sizes[1], sizes[0], _stylus_radius(table), (*doubts,)
    )


def _stated_sizes(table: Table, axes: tuple[int, int]) -> Sizes:
    units = table.units(axes)
    for name, unit in zip(("x", "the height"), units, strict=True):
        if unit not in METRES:
            found = f"has the unit {unit!r}, which is no length" if unit else "has no unit"
            raise InputError(f"{name} {found}. Give both as `units`, such as units=('mm', 'um').")
    return METRES[units[0]], METRES[units[1]]


def _end_of_first_trace(x: np.ndarray, breaks: list[int]) -> int:
    """Where x, having run one way, first turns back across a row of text."""
    known = np.flatnonzero(np.abs(x) < 1e100)
    ways = np.sign(np.diff(x[known]))
    if not ways.any():
        return len(x)
    turns = np.flatnonzero(ways == -ways[np.argmax(ways != 0)])
    if not len(turns) or turns[0] < LEAST_TRACE:
        return len(x)
    # A trace that is then retraced repeats its last x before it turns.
    before, after = known[turns[0] - 1], known[turns[0] + 1]
    return next((count for count in breaks if before < count <= after), len(x))


def _stylus_radius(table: Table) -> float | None:
    for line in table.preamble:
        if (found := _STYLUS.search(clean(line[:200]))) and found[2] in METRES:
            return float(found[1].replace(",", ".")) * METRES[found[2]]
    return None
