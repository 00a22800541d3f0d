"""Find a table of measurements in a text, and turn its cells into numbers."""

import math
import re
from typing import NamedTuple

from ratchetopt.design.fit.experiment import MEASURABLE
from ratchetopt.errors import InputError
from ratchetopt.io.measurements.columns import ERROR, SI_UNITS, parse_column, unit_size
from ratchetopt.io.reading.cells import (
    clean,
    decimal_mark,
    is_error,
    is_number,
    is_skipped,
    normalized,
    number,
)
from ratchetopt.io.reading.delimited import CELL_SEPARATOR, DelimitedText, Row

_DELIMITERS = CELL_SEPARATOR + "\t;|, "
_EMPTY = ("", "-", "n/a", "na")
_SUMMARY = re.compile(r"(mean|average|total|sum|median):?")
_MOST_ROWS = 100_000


class Percent(float):
    """A number that was written with a percent sign, as a fraction."""


class TextTable(NamedTuple):
    """Each row's cells by heading, by the row's name; and the lines above the header.

    A cell is a float, text, or None if it is empty.
    """

    rows: dict[str, dict[str, object]]
    preamble: list[str]


def parse(text: str) -> TextTable:
    """The table below the first row that names a measured quantity and an error.

    Raises:
        InputError: If there is none, or a row does not fit the header.
    """
    source, header_row, headings = _header(text)
    rows: list[Row] = []
    for row, cells in source.rows():
        if row > header_row and not rows and (units := _unit_row(cells, headings)):
            headings = [*map(_with_unit, headings, units)]
        elif row > header_row and not is_skipped([*map(clean, cells)]):
            rows.append((row, cells))
        if len(rows) > _MOST_ROWS:
            raise InputError(f"there are more rows than the limit of {_MOST_ROWS:,}.")
    while rows and _is_note(rows[-1][1], source.delimiter):
        rows.pop()
    # Other columns may hold anything, such as dates with points beside decimal commas.
    known = SI_UNITS | MEASURABLE
    numeric = [i for i, h in enumerate(headings) if parse_column(h, known).quantity in known]
    cleaned = ((row, clean(cells[i])) for row, cells in rows for i in numeric if i < len(cells))
    mark = decimal_mark(cleaned, source.delimiter)
    table: dict[str, dict[str, object]] = {}
    for row, cells in rows:
        _require_fit(row, cells, headings, source.delimiter)
        padded = zip(headings, cells + [""] * len(headings), strict=False)
        table[f"row {row}"] = {heading: _value(cell, mark) for heading, cell in padded if heading}
    return TextTable(table, source.lines[: header_row - 1])


def _header(text: str) -> tuple[DelimitedText, int, list[str]]:
    """The header settles the delimiter, since empty cells make the rows a poor guide."""
    lines = DelimitedText(text, "\t").lines
    for row, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS if re.search("heat|force|shear", clean(line)) else ():
            headings = _split_header(line.lstrip("#%! "), delimiter)
            names = [parse_column(heading).name for heading in headings]
            if set(names) & set(MEASURABLE) and any(name.endswith(ERROR) for name in names):
                if twice := [h for h in headings if h and headings.count(h) > 1]:
                    raise InputError(f"row {row} has two columns called {twice[0]!r}.")
                return DelimitedText(text, delimiter), row, headings
    raise InputError(
        f"no row names a measured column ({', '.join(MEASURABLE)}) together with its error, such "
        "as heat_flux and heat_flux_error."
    )


def _split_header(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)]
    return [cell.strip() for _, cells in DelimitedText(line, delimiter).rows() for cell in cells]


def _unit_row(cells: list[str], headings: list[str]) -> list[str] | None:
    """Each column's unit, if the row has no number and has a unit where one belongs."""
    cells = cells[1:] if cells[:1] == ["#"] else cells
    units = [normalized(cell).lstrip("# ").strip("()[] ") for cell in cells]
    units = [*("" if unit in ("-", "1") else unit for unit in units), *[""] * len(headings)]
    is_bracketed = all(re.fullmatch(r"\W*([(\[].*[)\]])?", cell.strip()) for cell in cells)
    has_unit = any(unit_size(u, si) for u in units for si in {"", *SI_UNITS.values()} if u)
    if any(is_number(clean(unit)) for unit in units) or not (has_unit or is_bracketed):
        return None
    return units[: len(headings)] if any(map(clean, cells)) else None


def _with_unit(heading: str, unit: str) -> str:
    own = parse_column(heading, SI_UNITS).unit
    if own and unit and own != unit:
        raise InputError(f"the column {heading!r} has another unit below it, {unit}.")
    return f"{heading} ({unit})" if unit and not own else heading


def _is_note(cells: list[str], delimiter: str) -> bool:
    """Whether a row is one piece of text, which a delimiter may have cut into words."""
    filled = [cell for cell in map(clean, cells) if cell]
    has_values = any(is_number(cell) or is_error(cell) for cell in filled)
    return not has_values and (len(filled) < 2 or delimiter in ", ")


def _require_fit(row: int, cells: list[str], headings: list[str], delimiter: str) -> None:
    filled = [i for i, cell in enumerate(cells) if clean(cell)]
    if delimiter == " " and len(cells) != len(headings):
        raise InputError(
            f"row {row} has {len(cells)} cells and the header {len(headings)}. Write - for an "
            "empty cell, and put text with spaces in quotes."
        )
    # The first column of a saved DataFrame is its index, which has no heading.
    if any(i >= len(headings) or (i and not headings[i]) for i in filled):
        raise InputError(
            f"row {row} has a cell under no heading. If its commas are decimal marks, separate "
            "the cells with semicolons."
        )
    if any(_SUMMARY.fullmatch(clean(cell)) for cell in cells):
        raise InputError(f"row {row} is a summary, which would count as a measurement. Delete it.")


def _value(cell: str, mark: str) -> float | str | None:
    text = clean(cell)
    if text in _EMPTY:
        return None
    if (value := math.inf if text in ("inf", "∞") else number(text, mark)) is None:
        return normalized(cell)
    return Percent(value) if "%" in text else value
