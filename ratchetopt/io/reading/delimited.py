"""Delimited text: find what separates the cells, and split the rows."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import clean, is_number, is_skipped

# A row's number, from 1, and its cells as they stand.
Row = tuple[int, list[str]]

# Titles, other tables and the first of the data must lie within this many rows.
HEAD_ROWS = 3000
# Between the cells of a spreadsheet, once it is text. No file has it, so it is never a guess.
CELL_SEPARATOR = "\x1f"
# A comma may be a decimal mark, so it comes last and loses every tie.
_DELIMITERS = "\t;| ,"
_ALIGNING_TABS = "\t\t"
_SAMPLED_ROWS = 150
_LONGEST_ROW = 100_000
_LINE = re.compile(r".*\n|.+")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+')
_TRAILING_COMMENT = re.compile(r"(?<=\S)\s+#\s.*")
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)


class DelimitedText:
    """The rows of a text, split as they are asked for.

    Attributes:
        delimiter: What separates the cells. It is found unless it is given. A space stands for any
            run of white space.
        lines: The first `HEAD_ROWS` lines.
    """

    def __init__(self, text: str, delimiter: str | None = None) -> None:
        self._text = text
        self.lines = list(itertools.islice(self._lines(), HEAD_ROWS))
        filled = [line for line in self.lines if line.strip()]
        # A spreadsheet that took each row for one cell saves it in quotes.
        has_quotes = any(line.startswith('"') for line in filled)
        if has_quotes and all(_QUOTED_ROW.match(line) or "," not in line for line in filled):
            self._text = _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)
            self.lines = list(itertools.islice(self._lines(), HEAD_ROWS))
            filled = [line for line in self.lines if line.strip()]
        self.delimiter = delimiter or _delimiter(filled[:: len(filled) // _SAMPLED_ROWS + 1])

    def _lines(self) -> Iterator[str]:
        for number, line in enumerate(_LINE.finditer(self._text), 1):
            if line.end() - line.start() > _LONGEST_ROW:
                raise InputError(
                    f"row {number} is longer than the limit of {_LONGEST_ROW:,} characters. "
                    "Give each point a row."
                )
            yield line[0]

    def rows(self) -> Iterator[Row]:
        """Every row, from the first."""
        return _split(self._lines(), self.delimiter)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            line = _TRAILING_COMMENT.sub("", line) if "#" in line else line
            yield number, _SPACED_CELL.findall(line) if '"' in line else line.split()
        return
    if delimiter == _ALIGNING_TABS:
        lines = (re.sub("\t+", "\t", line.lstrip("\t")) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter[0], skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as cause:
        raise InputError(f"row {reader.line_num} cannot be read: {cause}.") from None


def _rows_of_numbers(lines: list[str], delimiter: str) -> list[list[str]]:
    """The clean cells of the lines in which this delimiter sets off two numbers or more."""
    rows = ([*map(clean, cells)] for line in lines for _, cells in _split([line], delimiter))
    return [
        cells
        for cells in rows
        if not is_skipped(cells)
        and sum(is_number(cell) and not cell.endswith(",") for cell in cells[:50]) >= 2
        and (delimiter not in " \t" or not any(cell in (",", ";", "|") for cell in cells))
    ]


def _delimiter(lines: list[str]) -> str:
    # A sheet may also hold whole lines of text in one column.
    if _rows_of_numbers(lines, CELL_SEPARATOR):
        return CELL_SEPARATOR
    found = {delimiter: _rows_of_numbers(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(found, key=lambda delimiter: len(found[delimiter]))
    if not found[best]:
        return next((d for d in CELL_SEPARATOR + "\t;|," if any(d in line for line in lines)), " ")
    if best != "\t":
        return best
    # Rows with as many entries as each other, but in other places, were lined up by hand.
    filled = {tuple(i for i, cell in enumerate(cells) if cell) for cells in found[best]}
    is_aligned = len({places[:2] for places in filled}) > 1 and len(set(map(len, filled))) == 1
    return _ALIGNING_TABS if is_aligned else best
