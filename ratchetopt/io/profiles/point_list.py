"""A table as a drawing: a row for each corner, and perhaps the wall that starts there."""

import math

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import (
    MOST_POINTS,
    WHOLE_PERIOD,
    Drawing,
    Export,
    too_many_points,
)
from ratchetopt.io.profiles.wall_names import Wall, named_surface, surface_text
from ratchetopt.io.reading.cells import (
    BLANKS,
    clean,
    decimal_mark,
    is_failed,
    is_number,
    is_skipped,
    number,
)
from ratchetopt.io.reading.delimited import Row
from ratchetopt.io.reading.table import Columns, Table
from ratchetopt.io.reading.table_search import find_points
from ratchetopt.io.reading.units import METRES, Sizes
from ratchetopt.model.surfaces import Surface, checked_surface, diffuseness

_COEFFICIENTS = ("normal", "tangential", "internal")


def parse(text: str, columns: Columns | None, sizes: Sizes | None, *, has_walls: bool) -> Drawing:
    """The drawing in a table.

    Args:
        text: The whole file.
        columns: The x and height columns, if the header does not settle them.
        sizes: The units of those two in metres, in place of any that the file gives.
        has_walls: Whether the caller has the surfaces, so that the file's are not needed.
    """
    table = find_points(text, columns, is_long=False)
    axes = table.axes(columns)
    positions = {"x": axes[0], "y": axes[1]} | _wall_columns(table, axes, has_walls)
    rows = _rows(table, axes)
    cells = ((n, row[position]) for n, row in rows for position in positions.values())
    reader = _RowReader(table, positions, decimal_mark(cells, table.text.delimiter))
    points = np.array([reader.point(row) for row in rows]).reshape(-1, 2)
    unit, stretch = (sizes[0], sizes[1] / sizes[0]) if sizes else _stated_units(table, axes)
    return Drawing(
        points * [1.0, stretch],
        [reader.wall(row) for row in rows],
        [f"row {row[0]}" for row in rows],
        unit=unit,
        is_whole_period=any(WHOLE_PERIOD in line for line in table.preamble),
        doubts=(*table.doubts, *table.depth_doubts(axes[1], points[:, 1])),
    )


def wall_column_without_heading(table: Table) -> int | None:
    """A column that no heading explains, but whose first entry is a surface's name."""
    first = table.sample[0][1] if table.sample else []
    roles = table.roles
    named = (i for i, cell in enumerate(first[: len(roles)]) if named_surface(cell) is not None)
    return next((i for i in named if roles[i] is None), None)


def _wall_columns(table: Table, axes: tuple[int, int], has_walls: bool) -> dict[str, int]:
    roles = ["temperature_ratio"]
    if not has_walls:
        roles += ["accommodation", "wall", *_COEFFICIENTS * ("tangential" in table.roles)]
    found = {role: at for role in roles if (at := table.column(role)) not in (None, *axes)}
    if not has_walls and not found.keys() - {"temperature_ratio"}:
        if (position := wall_column_without_heading(table)) is None:
            where = f"row {table.header_row} names" if table.header_row else "the table has"
            raise InputError(
                f"{where} no column accommodation or wall. Add one, or give each segment's surface "
                "as `walls`, such as walls=[1, 0]. For a measured trace, use ro.read_scan."
            )
        found["wall"] = position
    return {role: position for role, position in found.items() if position is not None}


def _rows(table: Table, axes: tuple[int, int]) -> list[Row]:
    """The clean rows of data, each as wide as the table, without any notes below them."""
    rows: list[Row] = []
    for row_number, raw in table.body():
        if not is_skipped(cells := [*map(clean, raw)]):
            rows.append((row_number, cells + [""] * (len(table.headings) - len(cells))))
        if len(rows) > MOST_POINTS:
            raise too_many_points()

    def is_note(cells: list[str]) -> bool:
        has_point = any(is_number(cells[axis]) or is_failed(cells[axis]) for axis in axes)
        is_labelled = cells[axes[0]][:1].isalpha() and not (
            cells[axes[0]] in BLANKS or is_failed(cells[axes[0]])
        )
        return (is_labelled or not has_point) and all(named_surface(c) is None for c in cells)

    while rows and is_note(rows[-1][1]):
        rows.pop()
    for row in rows:
        table.require_width(*row)
    return rows


def _stated_units(table: Table, axes: tuple[int, int]) -> tuple[float | None, float]:
    """The unit of x in metres, if known, and the unit of the heights in that unit."""
    x, y = table.units(axes)
    if x == y:
        return METRES.get(x), 1.0
    if x not in METRES or y not in METRES:
        raise InputError(
            f"the header gives x the unit {x!r} and y the unit {y!r}. Give both as `units`, such "
            "as units=('mm', 'um')."
        )
    return METRES[x], METRES[y] / METRES[x]


class _RowReader:
    """Turns clean rows into points and walls, and names the row that it cannot."""

    def __init__(self, table: Table, positions: dict[str, int], mark: str) -> None:
        self._headings, self._positions, self._mark = table.headings, positions, mark

    def point(self, row: Row) -> tuple[float, float]:
        return self._number(row, "x"), self._number(row, "y")

    def wall(self, row: Row) -> Wall:
        filled = [name for name, at in self._positions.items() if row[1][at] not in BLANKS]
        given = [self._surface(row, name) for name in ("accommodation", "wall") if name in filled]
        if len(given) == 2 and abs(diffuseness(given[0]) - diffuseness(given[1])) >= 0.5:
            raise InputError(f"row {row[0]}: its accommodation and its wall disagree.")
        if law := {name: self._share(row, name) for name in _COEFFICIENTS if name in filled}:
            if "accommodation" in filled:
                raise InputError(f"row {row[0]} has both an accommodation and coefficients.")
            given = [checked_surface(f"row {row[0]}", law)]
        temperature = math.nan
        if "temperature_ratio" in filled:
            temperature = self._number(row, "temperature_ratio")
            if temperature <= 0:
                raise self._error(row, "temperature_ratio", "above 0")
        return Wall(given[0] if given else None, temperature)

    def _error(self, row: Row, name: str, rule: str) -> InputError:
        cell = row[1][self._positions[name]][:40]
        return InputError(f"row {row[0]}: {name} is {cell!r}, but must be {rule}.")

    def _number(self, row: Row, name: str, rule: str = "a number") -> float:
        cell = row[1][self._positions[name]]
        if (value := number(cell, self._mark)) is None:
            raise self._error(row, name, rule)
        if cell.startswith("("):
            raise self._error(
                row,
                name,
                "without parentheses, which mean a negative number in a spreadsheet but a "
                "reference dimension in a drawing",
            )
        return value

    def _share(self, row: Row, name: str, rule: str = "a number from 0 to 1") -> float:
        position, value = self._positions[name], self._number(row, name, rule)
        if self._headings[position].unit == "%" and "%" not in row[1][position]:
            value /= 100
        if not 0 <= value <= 1:
            raise self._error(row, name, "from 0 to 1")
        return value

    def _surface(self, row: Row, name: str) -> Surface:
        cell = row[1][self._positions[name]]
        try:
            found = None if is_number(cell) else named_surface(cell)
        except InputError as cause:
            raise InputError(f"row {row[0]}: {cause}") from None
        rule = "diffuse, specular, a real surface or a number from 0 to 1"
        return self._share(row, name, rule) if found is None else found


def render(export: Export) -> str:
    """CSV. The last row starts the next period, so it repeats the first one's wall."""
    unit = f" ({export.unit})" if export.unit else ""
    has_temperatures = export.groove.temperature_ratios is not None
    rows = [[f"x{unit}", f"y{unit}", "accommodation", "temperature_ratio"]]
    walls = export.walls
    for (x, y), wall in zip(export.points.tolist(), [*walls, walls[0]], strict=True):
        assert wall.surface is not None
        rows.append([repr(x), repr(y), surface_text(wall.surface), repr(wall.temperature_ratio)])
    lines = [",".join(row[: 3 + has_temperatures]) for row in rows]
    return "\n".join([*[f"# {WHOLE_PERIOD}"] * export.looks_doubtful, *lines, ""])
