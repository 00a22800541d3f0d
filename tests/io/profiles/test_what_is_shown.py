"""A reader takes what the user's own program shows, or says what it left out."""

import zipfile

import ezdxf
import numpy as np
import openpyxl
import pytest
import xlwt
from ezdxf.xclip import XClip
from helpers import HELIUM

import ratchetopt as ro
from ratchetopt.io import groove_files

TIP, APEX, END = (0, 0), (12, -20), (60, 0)
GROOVE = [[0, 0], [0.2, -1 / 3], [1, 0]]
HEADER = ("x", "y")


def assert_is_the_groove(path, **options):
    np.testing.assert_allclose(ro.read_profile(path, **options).vertices, GROOVE, atol=1e-9)


def xlsx(path, rows, hidden_row=None, hidden_column=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if hidden_row is not None:
        book.active.row_dimensions[hidden_row + 1].hidden = True
    if hidden_column is not None:
        book.active.column_dimensions["ABC"[hidden_column]].hidden = True
    book.save(path := path / "wall.xlsx")
    return path


def xls(path, rows, hidden_row=None, hidden_column=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for i, row in enumerate(rows):
        sheet.row(i).hidden = i == hidden_row
        for j, cell in enumerate(row):
            sheet.col(j).hidden = j == hidden_column
            if str(cell).startswith("#"):
                sheet.row(i).set_cell_error(j, "#N/A!" if cell == "#N/A" else cell)
            else:
                sheet.write(i, j, cell)
    book.save(path := path / "wall.xls")
    return path


def ods(path, rows, hidden_row=None, hidden_column=None):
    def cell(value):
        kind = f'office:value-type="float" office:value="{value}"'
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        if str(value).startswith("#"):
            kind = 'table:formula="of:=NA()" office:value-type="float" office:value="0"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    hide = ' table:visibility="collapse"'
    body = "".join(f"<table:table-column{hide * (j == hidden_column)}/>" for j in range(3))
    for i, row in enumerate(rows):
        cells = "".join(map(cell, row))
        body += f"<table:table-row{hide * (i == hidden_row)}>{cells}</table:table-row>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := path / "wall.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def csv(path, rows):
    (path := path / "wall.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


@pytest.mark.parametrize("write", [xlsx, xls, ods, csv])
@pytest.mark.parametrize("failed", [("#N/A", "#N/A"), ("#DIV/0!",), (30, "#REF!")])
@pytest.mark.parametrize("has_header", [True, False])
def test_a_row_of_errors_is_refused_wherever_it_stands(tmp_path, write, failed, has_header):
    for place in (0, 2, 3):
        rows = [TIP, APEX, END]
        rows.insert(place, failed)
        with pytest.raises(ro.InputError, match=f"row {place + 1 + has_header}: [xy] is '#"):
            ro.read_profile(write(tmp_path, [HEADER] * has_header + rows), walls=1)


@pytest.mark.parametrize("write", [xlsx, ods])
def test_formulas_that_were_never_computed_are_named(tmp_path, write):
    path = write(tmp_path, [HEADER, TIP, APEX, ("=A3+9", "=B3+1"), END])
    with pytest.raises(ro.InputError, match="formula in A4 was never computed"):
        ro.read_profile(path, walls=1)


@pytest.mark.parametrize(("stored", "is_computed"), [(b"0", False), (b"-20", True)])
def test_a_stored_result_is_used_unless_it_is_a_placeholder(tmp_path, stored, is_computed):
    with zipfile.ZipFile(xlsx(tmp_path, [HEADER, TIP, (12, "=-20"), END])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path := tmp_path / "stored.xlsx", "w") as archive:
        for name, part in parts.items():
            filled = b"<v>%s</v>" % stored
            archive.writestr(name, part.replace(b"<v></v>", filled).replace(b"<v />", filled))
    if is_computed:
        assert_is_the_groove(path, walls=1)
    else:
        with pytest.raises(ro.InputError, match="never computed"):
            ro.read_profile(path, walls=1)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_hidden_rows_and_columns_are_left_out_and_named(tmp_path, write):
    path = write(tmp_path, [HEADER, TIP, (5, -30), APEX, END], hidden_row=2)
    with pytest.warns(ro.AccuracyWarning, match="hidden.*row 3"):
        assert_is_the_groove(path, walls=1)
    rows = [("x", "y", "level"), (0, 0, 0), (12, -5, -20), (60, 0, 0)]
    with pytest.warns(ro.AccuracyWarning, match="hidden.*column B"):
        assert_is_the_groove(write(tmp_path, rows, hidden_column=1), walls=1)


def test_a_sheet_that_is_passed_over_is_named(tmp_path):
    book = openpyxl.load_workbook(path := xlsx(tmp_path, [HEADER, TIP, (12, "deep"), END]))
    other = book.create_sheet("old")
    for row in (HEADER, TIP, APEX, END):
        other.append(row)
    book.save(path)
    with pytest.warns(ro.AccuracyWarning, match="'old' was read, because on 'Sheet' row 3"):
        assert_is_the_groove(path, walls=1)
    other.sheet_state = "hidden"
    book.save(path)
    with pytest.raises(ro.InputError, match="'old' is hidden"):
        ro.read_profile(path, walls=1)


def test_a_table_that_is_passed_over_is_named(tmp_path):
    rows = [HEADER, TIP, (30, -5), END, (), HEADER, TIP, (6, -10), APEX, END]
    with pytest.warns(ro.AccuracyWarning, match="not the one from row 2"):
        ro.read_profile(csv(tmp_path, rows), walls=1)


class Sketch:
    def __init__(self, folder):
        self.document, self.path = ezdxf.new(units=13), folder / "wall.dxf"
        self.space = self.document.modelspace()

    def line(self, *points, layer="0", space=None, **attributes):
        space = self.space if space is None else space
        space.add_lwpolyline(points, dxfattribs={"layer": layer, **attributes})

    def save(self):
        self.document.saveas(self.path)
        return self.path


@pytest.fixture
def sketch(tmp_path):
    return Sketch(tmp_path)


@pytest.mark.parametrize(
    "layer", ["Texture", "Dimple", "Notebook", "Framework", "Centrepiece", "Centre groove", "Text"]
)
def test_a_wall_on_a_layer_that_sounds_like_an_annotation(sketch, layer):
    sketch.line(TIP, APEX, END, layer=layer)
    sketch.line(TIP, END, layer="Dimensions")
    assert_is_the_groove(sketch.save(), walls=[1, 0])
    sketch.line((-20, -40), (90, -40))
    assert_is_the_groove(sketch.save(), walls=[1, 0])


@pytest.mark.parametrize("layer", ["A-ANNO-NOTE", "CenterLines", "title_block", "Hatching"])
def test_annotation_layers_are_skipped_unless_they_continue_the_wall(sketch, layer):
    sketch.line(TIP, APEX, END)
    sketch.line((5, 5), (9, 9), (30, 6), layer=layer)
    assert_is_the_groove(sketch.save(), walls=[1, 0])
    sketch.line(END, (70, 0), layer=layer)
    with pytest.warns(ro.AccuracyWarning, match=f"{layer}' continues the wall"):
        ro.read_profile(sketch.save(), walls=[1, 0])


@pytest.mark.parametrize("how", ["invisible", "off", "freeze", "invisible block", "frozen block"])
def test_what_a_drawing_hides_is_left_out(sketch, how):
    sketch.line(TIP, APEX, layer="diffuse")
    sketch.line(APEX, END, layer="specular")
    earlier, layer = (END, (70, -9), (80, 0)), sketch.document.layers.add("mirror")
    if how.endswith("block"):
        sketch.line(*earlier, layer="specular", space=sketch.document.blocks.new("old"))
        layer.freeze()
        hiding = {"invisible": 1} if how == "invisible block" else {"layer": "mirror"}
        sketch.space.add_blockref("old", TIP, dxfattribs=hiding)
    else:
        sketch.line(*earlier, layer="mirror", invisible=int(how == "invisible"))
        getattr(layer, how, layer.on)()
    assert_is_the_groove(sketch.save())


def test_a_block_on_a_layer_that_is_off_still_shows_its_own_layers(sketch):
    sketch.line(TIP, APEX, END, layer="diffuse", space=sketch.document.blocks.new("wall"))
    sketch.document.layers.add("blocks").off()
    insert = sketch.space.add_blockref("wall", TIP, dxfattribs={"layer": "blocks"})
    assert_is_the_groove(sketch.save())
    XClip(insert).set_block_clipping_path([(0, 0), (30, -30)])
    with pytest.warns(ro.AccuracyWarning, match="'wall' is clipped"):
        ro.read_profile(sketch.save())
    sketch.document.layers.add("diffuse").off()
    with pytest.raises(ro.InputError, match="off or frozen.*diffuse"):
        ro.read_profile(sketch.save())


@pytest.mark.parametrize(
    ("old", "new", "doubt"),
    [
        ("  0\nEOF\n", "", None),
        ("  0\nENDSEC\n  0\nSECTION\n  2\nBLOCKS", "  0\nSECTION\n  2\nBLOCKS", None),
        ("\n 20\n0.0\n 30\n0.0\n 11\n12.0\n", "\n 11\n12.0\n 20\n0.0\n 30\n0.0\n", None),
        ("\n12.0\n", "\n0,12e2\n", None),
        ("\n12.0\n", "\n12.0mm\n", "invalid floating point value"),
    ],
)
def test_a_damaged_drawing_is_recovered(sketch, old, new, doubt):
    sketch.space.add_line(TIP, APEX, dxfattribs={"layer": "diffuse"})
    sketch.space.add_line(APEX, END, dxfattribs={"layer": "specular"})
    text = sketch.save().read_text()
    assert old in text
    sketch.path.write_text(text.replace(old, new))
    if doubt is None:
        assert_is_the_groove(sketch.path)
    else:
        with pytest.warns(ro.AccuracyWarning, match=doubt):
            assert_is_the_groove(sketch.path)


def test_what_recovery_loses_is_counted(sketch):
    sketch.line(TIP, APEX, END, layer="diffuse")
    text = sketch.save().read_text()
    sketch.path.write_text(text.partition("  0\nENDSEC\n  0\nSECTION\n  2\nOBJECTS")[0])
    with pytest.raises(ro.InputError, match="1 of its lines.*could not be recovered"):
        ro.read_profile(sketch.path)


def test_an_svg_with_a_hidden_path_is_refused(tmp_path):
    path = ro.write_profile(ro.Profile(GROOVE, [1, 0]), tmp_path / "wall.svg")
    path.write_text(path.read_text().replace("<path", '<path style="display:none"', 1))
    with pytest.raises(ro.InputError, match="not as ro.write_profile wrote it"):
        ro.read_profile(path)


@pytest.mark.parametrize(("suffix", "unit"), [("dxf", "m"), ("csv", "mm"), ("svg", "pm")])
def test_an_implausible_period_is_doubted_when_it_is_used(tmp_path, suffix, unit):
    path = ro.write_profile(ro.Square(0.5), tmp_path / f"wall.{suffix}", period=50, units=unit)
    found = groove_files.read_groove(path, {}, is_scan=False)
    with pytest.warns(ro.AccuracyWarning, match="period .* implausible"):
        groove_files.common_period([found])
    found = groove_files.read_groove(path, {"units": "um"}, is_scan=False)
    assert groove_files.common_period([found]) == pytest.approx(50e-6)


@pytest.mark.parametrize("suffix", ["csv", "dxf", "svg"])
def test_mixed_surfaces_read_back(tmp_path, suffix):
    rough = ro.Mixture([0.7, 0.2, 0.1], [HELIUM, ro.ElasticDiffuse(), 1e-5])
    groove = ro.Profile(GROOVE, [rough, ro.ElasticDiffuse()], [2, 3])
    found = ro.read_profile(ro.write_profile(groove, tmp_path / f"wall.{suffix}"))
    assert found.surfaces == groove.surfaces


def test_quantities_and_masks_are_not_taken_for_their_bare_numbers(tmp_path):
    units, path = pytest.importorskip("astropy.units"), csv(tmp_path, [HEADER, TIP, APEX, END])
    assert ro.read_profile(path, walls=[100, 5] * units.percent).surfaces == (1, 0.05)
    with pytest.raises(ro.InputError, match="period.*unit"):
        ro.read_profile(path, period=60 * units.mm, walls=1)
    with pytest.raises(ro.InputError, match="masked"):
        ro.read_profile(path, walls=np.ma.array([1, 0], mask=[0, 1]))
