"""Spreadsheets (Excel and OpenDocument), each sheet as delimited text."""

import io
import itertools
import re
import zipfile
from collections.abc import Sequence
from typing import NamedTuple

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import UNCOMPUTED
from ratchetopt.io.reading.delimited import CELL_SEPARATOR
from ratchetopt.io.reading.sheet_markup import Markup, column_number, read_markup

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# A sheet is unpacked into a full rectangle, so one far cell costs as much as millions of near ones.
MOST_UNPACKED_BYTES, MOST_CELLS = 200_000_000, 10_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_EXCEL_PLACE = re.compile(rb"""\sr\s*=\s*["']\$?([A-Za-z]*)\$?(\d+)""")
_ODS_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell|s)([\s/][^<>]*)?>")
_ODS_REPEAT = re.compile(rb"""(?:-repeated|:c)\s*=\s*["']\+?(\d+)""")
_SEPARATORS = re.compile(rf'[{CELL_SEPARATOR}\r\n"]')
_NUMERIC_ROW = re.compile(r"(?:^|\x1f)-?[\d#][^\x1f\n]*\x1f+-?[\d#].*", re.MULTILINE)


class Sheet(NamedTuple):
    """A sheet as its program shows it: delimited text, with the sheet's own row numbers.

    `doubts` and `hints` are as in `Source`.
    """

    name: str
    text: str
    doubts: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    is_visible: bool = True

    @property
    def numeric_rows(self) -> int:
        """How many rows have two numbers or errors side by side."""
        return sum(1 for _ in _NUMERIC_ROW.finditer(self.text))


def is_spreadsheet(raw: bytes, suffix: str) -> bool:
    """Instruments often give plain text the suffix .xls, so the content has a say too."""
    return suffix in SUFFIXES and raw.startswith((_ZIP, _OLD_EXCEL))


def _excel_cells(xml: bytes) -> int:
    """The area of the rectangle from A1 that holds every cell that a sheet names."""
    rows, letters = 1, b"A"
    for match in _EXCEL_PLACE.finditer(xml):
        rows = max(rows, int(match[2][:12]))
        if (len(match[1]), match[1].upper()) > (len(letters), letters):
            letters = match[1].upper()
    return rows * column_number(letters.decode())


def _ods_cells(xml: bytes) -> int:
    """The same for OpenDocument, which stores runs of equal rows, cells and spaces as counts."""
    total = rows = column = height = width = 0
    for match in _ODS_TAG.finditer(xml):
        tag, attributes = match[1], match[2] or b""
        count = int(repeat[1][:12]) if (repeat := _ODS_REPEAT.search(attributes)) else 1
        if tag == b"table":
            total, rows, height, width = total + height * width, 0, 0, 0
        elif tag == b"table-row":
            rows, column = rows + count, 0
        elif tag == b"s":
            total += count
        else:
            column += count
            if b"value" in attributes or not attributes.endswith(b"/"):
                height, width = rows, max(width, column)
    return total + height * width


def _require_within_limits(raw: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(
                f"the spreadsheet expands past the limit of {MOST_UNPACKED_BYTES / 1e6:g} MB. Save "
                "the points as CSV."
            )
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a binary workbook. Save it as .xlsx or CSV.")
        cells = 0
        for member in archive.infolist():
            # This also fails if a member is larger than the archive says.
            content = archive.read(member)
            if member.filename.lower() == "content.xml":
                cells += _ods_cells(content)
            elif b"sheetData" in content:
                cells += _excel_cells(content)
    if cells > MOST_CELLS:
        raise InputError(
            f"the spreadsheet expands past the limit of {MOST_CELLS:,} cells. Delete any stray "
            "cell far from the table, or save the points as CSV."
        )


def read_sheets(raw: bytes) -> list[Sheet]:
    """Every sheet of a workbook.

    Raises:
        InputError: If the file is damaged, or would expand past the limits.
    """
    import python_calamine as calamine

    try:
        if raw.startswith(_ZIP):
            _require_within_limits(raw)
        book, markup = calamine.load_workbook(io.BytesIO(raw)), read_markup(raw)
        return [
            _as_shown(
                sheet.name,
                book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
                markup.get(sheet.name, Markup()),
            )._replace(is_visible=sheet.visible == calamine.SheetVisibleEnum.Visible)
            for sheet in book.sheets_metadata
        ]
    except InputError:
        raise
    # A damaged file can fail in the archive, its XML or either library, each in its own way.
    except Exception as cause:
        raise InputError(f"it cannot be read as a spreadsheet ({cause}).") from None


def _as_shown(name: str, values: Sequence[Sequence[object]], markup: Markup) -> Sheet:
    rows = [[_SEPARATORS.sub(" ", str(value)) for value in row] for row in values]
    for (row, column), text in markup.errors.items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = _SEPARATORS.sub(" ", text)
    # Column numbers count from the first column in use, as a reader would count.
    first = min((i for row in rows for i, cell in enumerate(row) if cell), default=0)
    width = max(map(len, rows), default=0)
    hidden_rows = [
        i for span in markup.hidden_rows for i in range(len(rows))[span.start : span.stop]
    ]
    hidden_columns = [
        i for span in markup.hidden_columns for i in range(width)[span.start : span.stop]
    ]
    lost = [f"row {i + 1}" for i in hidden_rows if any(rows[i])]
    lost += [
        f"column {_letters(i)}" for i in hidden_columns if any(any(r[i : i + 1]) for r in rows)
    ]
    for i in hidden_rows:
        rows[i] = []
    for cells, i in itertools.product(rows, hidden_columns):
        cells[i : i + 1] = [""]
    doubts, hints = [], []
    if lost:
        listed = ", ".join(lost[:4]) + (f" and {len(lost) - 4} more" if len(lost) > 4 else "")
        doubts.append(
            f"what is hidden on the sheet {name!r} was left out: {listed}. Unhide or delete it."
        )
    if uncomputed := [at for at, text in markup.errors.items() if text == UNCOMPUTED]:
        row, column = uncomputed[0]
        hints.append(
            f"the formula in {_letters(column)}{row + 1} was never computed. Open the file in a "
            "spreadsheet program, recalculate it and save it."
        )
    text = "\n".join(CELL_SEPARATOR.join(row[first:]) for row in rows)
    return Sheet(name, text, tuple(doubts), tuple(hints))


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
