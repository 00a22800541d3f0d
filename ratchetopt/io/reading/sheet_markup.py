"""What a spreadsheet shows beyond its values: error cells, and hidden rows and columns.

Calamine, which reads the values, gives errors and uncomputed formulas as empty cells, and hidden
cells like any others. Rows and columns count from 0 here.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from ratchetopt.io.reading.cells import UNCOMPUTED, clean, is_error

_HAS_MARKUP = re.compile(rb"""[<:]f[\s>/]|\st\s*=\s*["']e["']|hidden|(?:ht|width)=["']0["']""")
_CELL_ADDRESS = re.compile(r"\$?([A-Za-z]*)\$?(\d*)")
_TRUE = ("1", "true")


@dataclass
class Markup:
    """Of one sheet. `errors` has the text of each cell without a value, by (row, column)."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def read_markup(raw: bytes) -> dict[str, Markup]:
    """The markup of an xlsx, ods or xls workbook, by the sheets' names."""
    if not raw.startswith(b"PK"):
        return _xls(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_ods = "content.xml" in archive.namelist()
        return _ods(archive.read("content.xml")) if is_ods else _xlsx(archive)


def column_number(letters: str) -> int:
    """1 for "A", 27 for "AA"."""
    return sum(26**i * (ord(letter) - 64) for i, letter in enumerate(letters.upper()[:8][::-1]))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _xlsx(archive: zipfile.ZipFile) -> dict[str, Markup]:
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def content(target: str) -> bytes:
        return archive.read(members["xl/" + target.lower().lstrip("/").removeprefix("xl/")])

    book = ElementTree.fromstring(content("workbook.xml"))
    links = ElementTree.fromstring(content("_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    recomputes = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    sheets = map(_attributes, book.iterfind("{*}sheets/{*}sheet"))
    return {s["name"]: _xlsx_sheet(content(targets[s["id"]]), recomputes) for s in sheets}


def _xlsx_sheet(xml: bytes, recomputes: bool) -> Markup:
    markup, row = Markup(), -1
    formulas: dict[tuple[int, int], str] = {}
    for _, element in ElementTree.iterparse(io.BytesIO(xml)) if _HAS_MARKUP.search(xml) else ():
        tag, settings = _local(element.tag), element.attrib
        is_hidden = settings.get("hidden") in _TRUE or "0" in map(settings.get, ("ht", "width"))
        if tag == "col" and is_hidden:
            markup.hidden_columns.append(range(int(settings["min"]) - 1, int(settings["max"])))
        if tag != "row":
            continue
        row, column = int(settings.get("r", row + 2)) - 1, -1
        markup.hidden_rows += [range(row, row + 1)] * is_hidden
        for cell in element:
            address = _CELL_ADDRESS.match(cell.get("r", ""))
            column = column_number(address[1]) - 1 if address and address[1] else column + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            if cell.get("t") == "e":
                markup.errors[row, column] = parts.get("v") or "#N/A"
            elif "f" in parts and not (("v" in parts and cell.get("t") == "str") or "is" in parts):
                formulas[row, column] = parts.get("v", "")
        element.clear()
    # XlsxWriter stores 0 for every formula, and asks Excel to compute them on opening.
    are_placeholders = recomputes and set(formulas.values()) <= {"", "0"}
    markup.errors |= {at: UNCOMPUTED for at, v in formulas.items() if are_placeholders or not v}
    return markup


def _ods(xml: bytes) -> dict[str, Markup]:
    sheets, markup, row, columns = {}, Markup(), 0, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if (tag := _local(element.tag)) not in ("table", "table-row", "table-column"):
            continue
        settings = _attributes(element)
        is_hidden = settings.get("visibility", "visible") != "visible"
        if tag == "table":
            sheets[settings.get("name", "")], markup, row, columns = markup, Markup(), 0, 0
        elif tag == "table-column":
            start, columns = columns, columns + int(settings.get("number-columns-repeated", 1))
            markup.hidden_columns += [range(start, columns)] * is_hidden
        else:
            start, row = row, row + int(settings.get("number-rows-repeated", 1))
            markup.hidden_rows += [range(start, row)] * is_hidden
            markup.errors |= {(start, at): text for at, text in _ods_errors(element).items()}
            element.clear()
    return sheets


def _ods_errors(row: ElementTree.Element) -> dict[int, str]:
    errors, column = {}, 0
    for cell in row:
        settings, shown = _attributes(cell), "".join(cell.itertext())
        # An error's stored value is 0 or empty, and only its text tells.
        if is_error(clean(shown)):
            errors[column] = shown.strip()
        elif (
            "formula" in settings
            and not len(cell)
            and not any(k.endswith("value") for k in settings)
        ):
            errors[column] = UNCOMPUTED
        column += int(settings.get("number-columns-repeated", 1))
    return errors


def _xls(raw: bytes) -> dict[str, Markup]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
    return {
        sheet.name: Markup(
            {
                (row, column): xlrd.error_text_from_code.get(cell.value, "#N/A")
                for row, cells in enumerate(sheet.get_rows())
                for column, cell in enumerate(cells)
                if cell.ctype == xlrd.XL_CELL_ERROR
            },
            [range(i, i + 1) for i, row in sheet.rowinfo_map.items() if row.hidden],
            [range(i, i + 1) for i, column in sheet.colinfo_map.items() if column.hidden],
        )
        for sheet in book.sheets()
    }
