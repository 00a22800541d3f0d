"""The guesses behind every table: encoding, delimiter, numbers, headings, units and format."""

import pytest

from ratchetopt._encodings import decode
from ratchetopt.errors import InputError
from ratchetopt.io.reading import cells
from ratchetopt.io.reading.delimited import CELL_SEPARATOR, DelimitedText
from ratchetopt.io.reading.headings import parse_heading, unit_in_prose, unit_row
from ratchetopt.io.reading.sources import Source
from ratchetopt.io.reading.table_search import find_points
from ratchetopt.io.reading.units import metres, symbol


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(("x (µm)\n", name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32-le")),
        ("Höhe (µm)\n", "cp1252"),
        ("Głębokość rowka\n", "cp1250"),
        ("Высота стенки\n", "cp1251"),
        ("Высота стенки\n", "koi8-r"),
        ("Ύψος τοιχώματος\n", "cp1253"),
    ],
)
def test_encodings(text, encoding):
    assert decode(text.replace("\n", "\r\n").encode(encoding)) == (text, None)


def test_binary_content_is_no_text():
    assert decode(bytes(range(256)) * 4) is None


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("0,5;1,5\n2;3\n", ["0,5", "1,5"]),
        ("0,5 1,5\n2,0 3,0\n", ["0,5", "1,5"]),
        ("0.5, 1.5\n2, 3\n", ["0.5", "1.5"]),
        ("0|1\n2|3\n", ["0", "1"]),
        ("0\t\t1\n2.125\t3\n", ["0", "1"]),
        ("0\t\t1\n2\t3\t4\n", ["0", "", "1"]),
        ('"0,1"\n"2,3"\n', ["0", "1"]),
        ("0 1  # the tip\n2 3\n", ["0", "1"]),
        ("about 0|1\n2|3\n".replace("|", CELL_SEPARATOR), ["about 0", "1"]),
    ],
)
def test_delimiters(text, row):
    assert next(DelimitedText(text).rows()) == (1, row)


@pytest.mark.parametrize(
    ("cell", "with_point", "with_comma"),
    [
        ("1,500", 1500, 1.5),
        ("0,500", None, 0.5),
        ("1.234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("1.5D-3", 1.5e-3, None),
        ("5 %", 0.05, 0.05),
        ("(0.5)", -0.5, None),
        ("0,5-", None, -0.5),
        ("\u22121e\u22122", -0.01, -0.01),
        ("(-5)", None, None),
        ("1-2", None, None),
        ("1e999", None, None),
    ],
)
def test_numbers(cell, with_point, with_comma):
    assert [cells.number(cells.clean(cell), mark) for mark in ".,"] == [with_point, with_comma]


def test_the_decimal_mark_needs_evidence_unless_the_delimiter_settles_it():
    assert cells.decimal_mark([(1, "1,500"), (2, "0,25")], "\t") == ","
    assert cells.decimal_mark([(1, "1,500")], ";") == ","
    with pytest.raises(InputError, match="decimal or thousands"):
        cells.decimal_mark([(1, "1,500")], "\t")


@pytest.mark.parametrize(
    ("row", "is_skipped"),
    [
        (["# tip", "5"], True),
        (["#done!"], True),
        (["####"], True),
        (["####", "5"], False),
        (["#n/a", ""], False),
        (["", ""], True),
    ],
)
def test_comments_are_told_from_error_values(row, is_skipped):
    assert cells.is_skipped(row) == is_skipped


@pytest.mark.parametrize(
    ("heading", "role", "unit"),
    [
        ("X [mm]", "x", "mm"),
        ("x/µm", "x", "μm"),
        ("Z in nm", "z", "nm"),
        ("pos_y_um", "y", "um"),
        ("Lateral um", "x", "um"),
        ("Raw Angstrom", "height", "angstrom"),
        ("Topography (nm)", "height", "nm"),
        ("Accommodation (%)", "accommodation", "%"),
        ("max", None, ""),
    ],
)
def test_headings(heading, role, unit):
    assert (parse_heading(heading).role, parse_heading(heading).unit) == (role, unit)


def test_units_in_a_row_and_in_prose():
    assert unit_row("# [mm] [nm] -", None) == ["mm", "nm", ""]
    assert unit_row("a title", None) is None
    assert unit_in_prose(["x in mm, z in nm"], ["z"]) == "nm"
    assert unit_in_prose(["Units: mm"], ["z"]) == "mm"
    assert unit_in_prose(["Scan length (mm), 2", "Force unit: mm"], ["length"]) == ""
    assert (metres("MM"), metres("Å"), symbol(1e-6)) == (1e-3, 1e-10, "um")


@pytest.mark.parametrize(
    ("text", "header_row", "first_row", "axes"),
    [
        ("Part 7, 2024\n\nn,z,x\n1,0,0\n2,-3,1\n", 3, 4, (2, 1)),
        ("x,y,z\n0,5,0\n1,5,-3\n", 1, 2, (0, 2)),
        ("# x and y in um\n0 0\n1 -3\n", 0, 2, (0, 1)),
        ("x,y\nnan,nan\n0,0\n1,-3\n", 1, 2, (0, 1)),
    ],
)
def test_the_table_is_found_below_its_titles(text, header_row, first_row, axes):
    table = find_points(text, None, is_long=False)
    assert (table.header_row, table.first_row, table.axes(None)) == (header_row, first_row, axes)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"# Width: 9 um\n# Height: 9 um\n# Value units: m\n1 2 3 4\n", "asc"),
        (b"# Width: 9 um\n# Height: 9 um\n# Value units: m\n1 2\n3 4\n", None),
        (b"aISO-1.0\nNumPoints = 4\n", "sdf"),
        (bytes(range(256)), ""),
    ],
)
def test_instruments_formats_are_known_by_their_content(tmp_path, content, kind):
    (tmp_path / "scan.xls").write_bytes(content)
    assert Source(tmp_path / "scan.xls").instrument_format == kind
