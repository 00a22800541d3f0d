"""Find a table in a text, among titles, comments and other tables."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import clean, is_dropout, is_failed, is_number, is_skipped
from ratchetopt.io.reading.delimited import HEAD_ROWS, DelimitedText, Row
from ratchetopt.io.reading.headings import Heading, header_readings, unit_row
from ratchetopt.io.reading.table import AXES, WALL_ROLES, Columns, Table
from ratchetopt.io.reading.units import METRES

# How surely headings are those of the table that is sought: from 0, and 2 or more if certain.
HeaderScore = Callable[[list[Heading]], int]

# Fewer rows of numbers than this beside a trace are a table of results, and not another trace.
LEAST_TRACE = 20
# A header lies within this many filled lines above its data.
_HEADER_REACH = 40


class _Run(NamedTuple):
    """Rows of numbers with no row of text between them, as indices into the head."""

    start: int
    length: int
    after_previous: int


def find_points(text: str, columns: Columns | None, *, is_long: bool) -> Table:
    """The table that holds a wall's points.

    Args:
        text: The whole file.
        columns: Names that its header may have.
        is_long: Whether the table is known by its length, as a scan's is, or by its header.

    Raises:
        InputError: If there is none.
    """
    wanted = {" ".join(clean(c).split()) for c in columns or () if isinstance(c, str)}

    def score(headings: list[Heading]) -> int:
        roles = {heading.role for heading in headings}
        is_asked = bool(wanted) and wanted <= {name for h in headings for name in (h.text, h.name)}
        axes = len(roles & set(AXES))
        return 4 * is_asked + 2 * (axes > 1) + (axes > 0) + 2 * bool(roles & set(WALL_ROLES))

    table = find_table(text, score, is_long=is_long)
    if not table.sample and not score(table.headings):
        raise InputError(
            f"no row names the columns, and none of the first {HEAD_ROWS:,} has two numbers. It "
            "needs a column for x and one for the height."
        )
    return table


def find_table(text: str, score: HeaderScore, *, is_long: bool = False) -> Table:
    """The table with the best header or, if `is_long`, the first long one. It may have no rows."""
    source = DelimitedText(text)
    head = [
        (number, [*map(clean, cells)])
        for number, cells in itertools.takewhile(lambda row: row[0] <= HEAD_ROWS, source.rows())
    ]
    runs = _runs(head) or [_Run(len(head), 0, 0)]
    if is_long:
        longest = max(run.length for run in runs)
        chosen = next(run for run in runs if 2 * run.length >= longest)
        table = _table(source, head, chosen, score)
        rivals = [head[run.start][0] for run in runs if run.length >= LEAST_TRACE]
    else:
        tables = [_table(source, head, run, score) for run in runs[:100]]
        table = max(tables, key=lambda t: (score(t.headings), len(t.sample)))
        rivals = [
            other.first_row
            for other in tables
            if score(other.headings) == score(table.headings) and len(other.sample) > 1
        ]
    # A table further down is met when the rows are read.
    if rivals and rivals[0] < table.first_row:
        doubt = (
            f"the table from row {table.first_row} was read, and not the one from row {rivals[0]}. "
            "Save each in a file of its own."
        )
        return replace(table, doubts=(doubt,))
    return table


def _runs(head: list[Row]) -> list[_Run]:
    blocks: list[list[int]] = [[]]
    for index, (_, cells) in enumerate(head):
        if is_skipped(cells):
            continue
        numbers = sum(map(is_number, cells))
        if numbers >= 2:
            blocks[-1].append(index)
        elif blocks[-1] and not numbers and not (all(map(is_dropout, cells)) or _has_failed(cells)):
            blocks.append([])
    runs, after_previous = [], 0
    for block in filter(None, blocks):
        # A title may hold two numbers as well, but not where the data do.
        places = [[*map(is_number, head[index][1])].index(True) for index in block]
        usual = Counter(places[::-1]).most_common(1)[0][0]
        first = places.index(usual)
        runs.append(_Run(block[first], len(block) - first, after_previous))
        after_previous = block[-1] + 1
    return runs


def _has_failed(cells: list[str]) -> bool:
    """Whether a row has failed values where two numbers were meant to be."""
    failed = sum(map(is_failed, cells))
    is_meant = failed + sum(map(is_number, cells)) >= min(sum(map(bool, cells)), 2)
    return failed > 0 and is_meant and not is_skipped(cells)


def _table(source: DelimitedText, head: list[Row], run: _Run, score: HeaderScore) -> Table:
    data = (row for row in head[run.start :] if not is_skipped(row[1]))
    sample = list(itertools.islice((r for r in data if sum(map(is_number, r[1])) > 1), run.length))
    widths = [max(i for i, cell in enumerate(cells) if cell) + 1 for _, cells in sample] or [0]
    usual_width = Counter(widths).most_common(1)[0][0]
    first_row = head[run.start][0] if sample else len(source.lines) + 1

    above = [row for row in head[run.after_previous : run.start] if any(row[1])][-_HEADER_REACH:]
    units: list[str] = []
    candidates: list[tuple[tuple[int, bool], int, list[Heading]]] = []
    # Rows that failed are data, and must not pass for a header or a title.
    while above and _has_failed(above[-1][1]) and not unit_row("", above[-1][1]):
        first_row = above.pop()[0]
    for number, cells in reversed(above):
        line, split = source.lines[number - 1], None if source.delimiter == " " else cells
        if found := unit_row(line, split):
            units = units or found
            continue
        for headings in header_readings(line, split):
            fits = max(i for i, h in enumerate(headings) if h.text) + 1 == usual_width
            rating = score(headings)
            # A sentence may mention x and y, but it has more words than the table has columns.
            is_wordy = bool(sample) and len(headings) > max(len(row[1]) for row in sample) + 2
            if (rating > 1 and not is_wordy) or (fits and (rating or not candidates)):
                candidates.append(((rating, fits), number, headings))
    (rating, _), header_row, headings = max(
        candidates, key=lambda found: found[0], default=((0, False), 0, [Heading()] * max(widths))
    )
    if rating:
        # Rows between a header and the first sound row are data too: broken, or dropouts.
        broken = [
            number
            for number, cells in above
            if number > header_row
            and not is_skipped(cells)
            and (any(map(is_number, cells)) or _has_failed(cells))
            and not unit_row(source.lines[number - 1], cells)
        ]
        first_row = min([first_row, *broken])
    if units:
        units = _aligned(units, headings)
        headings = [
            heading._replace(unit=heading.unit or unit)
            for heading, unit in zip(headings, units + [""] * len(headings), strict=False)
        ]
    return Table(source, headings, sample, first_row, header_row)


def _aligned(units: list[str], headings: list[Heading]) -> list[str]:
    """White space leaves no gap for a column without a unit, so units go to the coordinates."""
    axes = [i for i, heading in enumerate(headings) if heading.role in AXES]
    if len(units) != len(axes) or not all(unit in METRES for unit in units):
        return units
    return [units[axes.index(i)] if i in axes else "" for i in range(len(headings))]
