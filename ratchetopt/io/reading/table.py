"""A table of numbers with its header, and which of its columns hold the coordinates."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.io.reading.cells import clean, is_dropout, is_number
from ratchetopt.io.reading.delimited import DelimitedText, Row
from ratchetopt.io.reading.headings import Heading, unit_in_prose

Columns = Sequence[str | int]

WALL_ROLES = ("accommodation", "wall", "tangential")
AXES = ("x", "y", "z", "height")
_MOST_COLUMNS = 10


@dataclass(frozen=True)
class Table:
    """A block of numbers, and what is written above it.

    Attributes:
        text: The whole text.
        headings: One for each column. They are empty where the table has no header.
        sample: The clean rows of numbers that lie within the head of the text.
        first_row: The number of the first row of data.
        header_row: The number of the header's row, or 0.
        doubts: One if another table in the text might have been meant.
    """

    text: DelimitedText
    headings: list[Heading]
    sample: list[Row]
    first_row: int
    header_row: int
    doubts: tuple[str, ...] = ()

    @property
    def preamble(self) -> list[str]:
        """The lines above the data."""
        return self.text.lines[: self.first_row - 1]

    @property
    def roles(self) -> list[str | None]:
        return [heading.role for heading in self.headings]

    def body(self) -> Iterator[Row]:
        """Every row from the first of the data to the end of the text, as it stands."""
        return itertools.dropwhile(lambda row: row[0] < self.first_row, self.text.rows())

    def column(self, role: str) -> int | None:
        """The position of the one column that has this role."""
        found = [i for i, own in enumerate(self.roles) if own == role]
        if len(found) > 1:
            remedy = ", or give `columns`" if role in AXES else ""
            raise InputError(
                f"row {self.header_row} has two columns called {role}. Rename one{remedy}."
            )
        return found[0] if found else None

    def require_width(self, number: int, cells: list[str]) -> None:
        """Raise if a row has entries beyond the last column."""
        if any(map(clean, cells[len(self.headings) :])):
            above = "the header" if self.header_row else "the rows above"
            raise InputError(
                f"row {number} has more cells than {above}. If its commas are decimal marks, "
                "separate the cells with semicolons."
            )

    def axes(self, columns: Columns | None) -> tuple[int, int]:
        """The positions of the x and height columns: those asked for, or the only sensible pair."""
        if columns is not None:
            x, height = (self._position(column) for column in columns)
            if x == height:
                raise InputError(f"columns = {columns!r} names one column twice.")
            return x, height
        roles = self.roles
        # Beside a column called x, one called "length" or "distance" is something else.
        plain_x = [i for i, heading in enumerate(self.headings) if heading.name == "x"]
        named = plain_x if len(plain_x) == 1 else [self.column("x")]
        axes = [i for i in (*named, *map(self.column, AXES[1:])) if i is not None]
        if len(axes) < 2 or (len(axes) == 2 and named == [None]):
            unnamed = [i for i in self.numeric_columns() if roles[i] is None]
            axes = axes + unnamed if named != [None] else unnamed + axes
        if len(axes) > 2 and len(varying := [i for i in axes if self._varies(i, axes)]) <= 2:
            # A level line has only one coordinate that varies.
            axes = varying if len(varying) == 2 else axes[:2]
        if len(axes) > _MOST_COLUMNS and not self.header_row:
            raise InputError(
                f"its {len(axes)} columns look like a matrix of heights, with no sizes. Export it "
                "with its header, or as columns x, y and z; or number two columns with `columns`."
            )
        if len(axes) != 2:
            raise InputError(
                f"it is unclear which columns hold x and the height: it has {self._listed()}. "
                "Name or number the two with `columns`, counting from 0."
            )
        return axes[0], axes[1]

    def map_axes(self, columns: Columns | None) -> tuple[int, int, int] | None:
        """The positions that x, y and the height would have if the table were a map."""
        roles, numeric = self.roles, self.numeric_columns()
        if columns is not None:
            x, height = self.axes(columns)
            others = [i for i in numeric if i not in (x, height)]
            others.sort(key=lambda i: (roles[i] not in ("x", "y"), abs(i - x)))
            return (x, others[0], height) if others else None
        named = [i for i in numeric if roles[i] in AXES]
        order = {"x": 0, "y": 1, "z": 3, "height": 4}
        found = sorted(
            named if len(named) == 3 else numeric, key=lambda i: order.get(roles[i] or "", 2)
        )
        return (found[0], found[1], found[2]) if len(found) == 3 else None

    def numeric_columns(self) -> list[int]:
        """The positions of the columns that hold mostly numbers, or numbers and dropouts."""
        return [i for i in range(len(self.headings)) if self._has_numbers(i)]

    def units(self, axes: tuple[int, int]) -> tuple[str, str]:
        """The units that the text gives these columns, each "" if it gives none."""
        others = (["x", "lateral", "horizontal"], ["y", "z", "height", "heights", "vertical"])
        found = []
        for axis, usual in zip(axes, others, strict=True):
            heading = self.headings[axis]
            names = [heading.name] if heading.role in ("y", "z") else [heading.name, *usual]
            names += ["height", "heights", "value units"] * (axis == axes[1])
            found.append(heading.unit or unit_in_prose(self.preamble, names))
        return found[0], found[1]

    def depth_doubts(self, axis: int, values: np.ndarray) -> list[str]:
        """A doubt if the heights look like depths, which would turn the wall upside down."""
        name, known = self.headings[axis].name, values[np.isfinite(values)]
        if "depth" not in name or not len(known) or known.min() + known.max() <= 0:
            return []
        return [
            f"the column {name!r} was read as a height, which grows towards the gas. If it grows "
            "into the solid, change its sign; if not, rename it."
        ]

    def _position(self, column: str | int) -> int:
        if isinstance(column, str):
            wanted = " ".join(clean(column).split())
            found = [i for i, h in enumerate(self.headings) if wanted in (h.text, h.name)]
            if len(found) > 1:
                raise InputError(f"two columns are called {column!r}. Give their numbers.")
            if found:
                return found[0]
            if not wanted.isdecimal():
                known = [heading.name for heading in self.headings if heading.name]
                raise unknown_name("column", column, known or map(str, range(len(self.headings))))
        if not 0 <= int(column) < len(self.headings):
            raise InputError(f"there is no column {column}: it has {self._listed()}, from 0.")
        return int(column)

    def _listed(self) -> str:
        names = [repr(heading.text) for heading in self.headings[:12] if heading.text]
        return ", ".join(names) or f"{len(self.headings)} columns without names"

    def _cells(self, position: int) -> list[str]:
        return [cells[position] for _, cells in self.sample if position < len(cells)]

    def _has_numbers(self, position: int) -> bool:
        cells = self._cells(position)
        numbers = sum(map(is_number, cells))
        dropouts = sum(is_dropout(cell) for cell in cells if cell) if numbers else 0
        return 2 * (numbers + dropouts) > len(self.sample)

    def _varies(self, position: int, among: list[int]) -> bool:
        def spread(position: int) -> float:
            values = []
            # A cell such as "(15)" may be the very one that differs, so it must not be passed over.
            for cell in filter(lambda cell: re.search(r"\d", cell), self._cells(position)):
                try:
                    values.append(float(cell.replace(",", ".")))
                except ValueError:
                    return np.inf
            return max(values, default=0.0) - min(values, default=0.0)

        # CAD programs leave rounding errors in the coordinate that does not change.
        return spread(position) > 1e-12 * max(filter(np.isfinite, map(spread, among)), default=0.0)


def checked_columns(columns: Columns | None) -> Columns | None:
    """The argument `columns`: two names or whole numbers."""
    is_pair = isinstance(columns, Sequence) and not isinstance(columns, str) and len(columns) == 2
    if columns is None or (is_pair and all(isinstance(c, str | int | np.integer) for c in columns)):
        return columns
    raise InputError(f"columns = {columns!r} must name or number two columns: x, then the height.")
