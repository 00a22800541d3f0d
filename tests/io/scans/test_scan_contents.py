"""Channels, maps, dropout codes and instruments' formats, all made from one sawtooth."""

import struct

import numpy as np
import openpyxl
import pytest

import ratchetopt as ro
from ratchetopt.io.scans.dropouts import without_codes

# In micrometres.
PERIOD, STEP = 50.0, 0.83
X = STEP * np.arange(280)
Y = 2 * STEP * np.arange(40)


def heights(x, y=0.0, degrees=0):
    across = x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees))
    noise = np.random.default_rng(0).normal(0, 0.02, np.shape(across))
    return np.interp(across + 17, [0, 7], [0, -15], period=PERIOD) + 0.01 * x - 0.02 * y + noise


HEIGHT, PHASE = heights(X), 30 * np.sin(X / 3)
# By [y, x], as instruments store them.
MAP, PHASE_MAP = heights(X, Y[:4, None]), np.tile(PHASE, (4, 1))


def lines(*columns, form="{:.6g}", separator=","):
    rows = zip(*columns, strict=True)
    return "".join(separator.join(map(form.format, row)) + "\n" for row in rows)


def assert_is_the_groove(scan):
    assert scan.period == pytest.approx(PERIOD * 1e-6, rel=2e-3)
    np.testing.assert_allclose(scan.profile().vertices, [[0, 0], [0.14, -0.3], [1, 0]], atol=4e-3)


def assert_is_the_phase(scan):
    assert scan.period == pytest.approx(6e-6 * np.pi, rel=0.01)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "scan.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ro.read_scan(path, **options)

    return run


@pytest.mark.parametrize("form", ["({:.3f})", "{:.3f}-", "\u2010{:.3f}", "\u2013 {:.3f}"])
def test_other_spellings_of_negatives(read, form):
    def spelt(values):
        return [(form if value < 0 else "{:.3f}").format(abs(value)) for value in values]

    scan = read("x (um),z (um)\n" + lines(spelt(X - 100), spelt(HEIGHT), form="{}"))
    np.testing.assert_allclose(np.c_[scan.x, scan.height] * 1e6, np.c_[X - 100, HEIGHT], atol=1e-3)


def test_a_damaged_x_is_not_skipped_as_text(read):
    with pytest.raises(ro.InputError, match="row 3: x is '0..83'"):
        read("x (um),z (um)\n" + lines(X, HEIGHT).replace("0.83,", "0..83,", 1))


@pytest.mark.parametrize(
    ("codes", "scale"),
    [
        ((-9999, -9998), 1),
        ((-5555, -4444, -3333, 7777, 1e20), 1),
        ((-32768, 32767), 1e3),
        ((-9999, -9998), 1e3),
    ],
)
def test_several_dropout_codes_even_within_the_range_of_the_heights(read, codes, scale):
    coded, places = HEIGHT * scale, np.arange(3, len(X), 7)
    coded[places] = np.resize(codes, len(places))
    scan = read(lines(X, coded), units=("um", "um" if scale == 1 else "nm"))
    assert scan.dropouts == len(places)
    assert_is_the_groove(scan)


@pytest.mark.parametrize(("depth", "noise"), [(5000, 0), (5000, 0.5), (5000, 3), (9999, 3)])
def test_the_floor_of_a_narrow_trench_is_no_code(depth, noise):
    trench = np.where(np.arange(600) % 100 < 8, -depth, 0)
    measured = np.round(trench + np.random.default_rng(0).normal(0, noise, 600))
    assert np.isnan(without_codes(measured)).sum() == 0


def grid(degrees, order="rows", x=X, y=Y):
    xs, ys = np.meshgrid(x, y)
    points = np.stack([xs, ys, heights(xs, ys, degrees)], axis=-1)
    if order == "serpentine":
        points[1::2] = points[1::2, ::-1]
    points = (points.swapaxes(0, 1) if order == "columns" else points).reshape(-1, 3)
    if order == "shuffled, with gaps":
        points = np.random.default_rng(1).permutation(points)[: -len(points) // 20]
    if order == "jittered":
        points[:, :2] += np.random.default_rng(1).normal(0, 0.005, (len(points), 2))
    return points.T


@pytest.mark.parametrize(
    ("degrees", "order"),
    [
        (0, "rows"),
        (10, "columns"),
        (-25, "serpentine"),
        (30, "shuffled, with gaps"),
        (40, "jittered"),
    ],
)
def test_a_grid_in_any_order_is_cut_square_to_its_grooves(read, degrees, order):
    assert_is_the_groove(read("x (um),y (um),z (um)\n" + lines(*grid(degrees, order))))


def test_grids_with_other_headers(read):
    x, y, z = grid(20, y=Y[::4])
    assert_is_the_groove(read(lines(x, y, z, separator=" "), units="um"))
    assert_is_the_groove(read("# x and y in um; z in nm\n" + lines(x, y, 1e3 * z, separator=" ")))
    assert_is_the_groove(read("Z [nm],Y [mm],X [um]\n" + lines(1e3 * z, y / 1e3, x)))
    assert_is_the_groove(read("a,b,c\n" + lines(x, y, z), columns=("a", "c"), units="um"))
    assert_is_the_groove(read("y (um),x (um),z (um)\n" + lines(x, y, z)))


def test_a_trace_with_a_third_column_is_no_map(read):
    flags = ["low", *np.arange(1, len(X)) % 2]
    assert_is_the_groove(read("x (um),y (um),flag\n" + lines(X, HEIGHT, flags, form="{}")))


def test_a_map_that_is_not_of_straight_grooves_is_doubted(read):
    x, y, _ = grid(0)
    with pytest.warns(ro.AccuracyWarning, match="not straight"):
        read(lines(x, y, heights(x + (y - 30) ** 2 / 60)), units="um")
    with pytest.warns(ro.AccuracyWarning, match="too far apart"):
        read(lines(*grid(10, y=[0, 60, 120])), units="um")
    with pytest.warns(ro.AccuracyWarning, match="passes were merged"):
        read(lines(*grid(10, y=Y[:3])[::2]), units="um")


def gwyddion_matrix(name, values, unit):
    head = f"# Channel: {name}\n# Width: {STEP * len(X):.2f} µm\n# Height: 6.64 µm\n"
    return f"{head}# Value units: {unit}\n" + lines(*values.T, separator="\t")


def gwyddion_file(channels):
    def node(kind, *parts):
        return kind + b"\0" + struct.pack("<I", len(b"".join(parts))) + b"".join(parts)

    def unit(name):
        return node(b"GwySIUnit", b"unitstr\0s" + name + b"\0")

    parts = []
    for number, (title, values, z_unit) in enumerate(channels):
        field = node(
            b"GwyDataField",
            b"xres\0i" + struct.pack("<i", len(X)) + b"yres\0i" + struct.pack("<i", 4),
            b"xreal\0d" + struct.pack("<d", STEP * len(X) * 1e-6),
            b"yreal\0d" + struct.pack("<d", 6.64e-6),
            b"si_unit_xy\0o" + unit(b"m") + b"si_unit_z\0o" + unit(z_unit),
            b"data\0D" + struct.pack("<I", values.size) + (values * 1e-6).tobytes(),
        )
        parts += [b"/%d/data\0o" % number + field, b"/%d/data/title\0s%s\0" % (number, title)]
    return b"GWYP" + node(b"GwyContainer", *parts)


CHANNELS = {
    "gwy": gwyddion_file([(b"Phase", PHASE_MAP, b"m"), (b"Height", MAP, b"m")]),
    "matrices": gwyddion_matrix("Phase", PHASE_MAP / 1e6, "m")
    + gwyddion_matrix("Height", MAP / 1e6, "m"),
    "stacked": f"Phase\nx  y\n[um]  [um]\n{lines(X, PHASE, separator='  ')}\n"
    f"Height\nx  y\n[um]  [um]\n{lines(X, HEIGHT, separator='  ')}",
    "side by side": "Phase;;Height;;\nx;y;x;y;\n[um];[um];[um];[um];\n"
    + lines(X, PHASE, X, HEIGHT, separator=";"),
    "columns": "x (um),Phase (um),Height (um)\n" + lines(X, PHASE, HEIGHT),
}


@pytest.mark.parametrize("form", CHANNELS)
def test_the_height_is_chosen_unless_another_channel_is_named(read, form):
    assert_is_the_groove(read(CHANNELS[form]))
    assert_is_the_groove(read(CHANNELS[form], channel=1))
    assert_is_the_phase(read(CHANNELS[form], channel="PHASE"))
    with pytest.raises(ro.InputError, match="channel 'Hieght'. Did you mean '[Hh]eight'"):
        read(CHANNELS[form], channel="Hieght")


@pytest.mark.parametrize("unit", [b"deg", b"", b"V"])
def test_channels_keep_their_numbers_beside_ones_that_are_no_lengths(read, unit):
    content = gwyddion_file([(b"Phase", PHASE_MAP, unit), (b"Untitled", MAP, b"m")])
    assert_is_the_groove(read(content))
    assert_is_the_groove(read(content, channel=1))


def test_a_choice_between_heights_is_named_and_a_lack_of_one_refused(read):
    with pytest.warns(ro.AccuracyWarning, match="Retrace.*number 0 was read.*`channel`"):
        read(gwyddion_file([(b"Height Trace", MAP, b"m"), (b"Height Retrace", MAP, b"m")]))
    with pytest.raises(ro.InputError, match="no channel is a height"):
        read(gwyddion_file([(b"Amplitude", MAP, b"m")]))


def sdf(edition):
    head = f"{edition}\nManufacID = none\nCreateDate = 010120240000\nModDate = 010120240000\n"
    head += f"NumPoints = {len(X)}\nNumProfiles = 4\nXscale = {STEP}e-6\nYscale = 1.66e-6\n"
    head += "Zscale = 1e-6\nZresolution = -1\nCompression = 0\nDataType = 7\nCheckType = 0\n*\n"
    return head + lines(*MAP.reshape(-1, 10).T, separator=" ") + "*\n*\n"


MATRIX = gwyddion_matrix("Z", MAP / 1e6, "m")
GERMAN = MATRIX.replace("Channel", "Kanal").replace("Width", "Breite").replace("Height", "Höhe")
TEXT_FORMATS = {
    "Gwyddion": MATRIX,
    "Gwyddion on Windows": MATRIX.replace("\n", "\r\n").encode("cp1252"),
    "Gwyddion in German": GERMAN.replace("Value units", "Einheiten").replace(".", ","),
    "SDF": sdf("aISO-1.0"),
    "older SDF": sdf("aBCR-1.0").replace("\n", "\r\n"),
}


@pytest.mark.parametrize("form", TEXT_FORMATS)
def test_instruments_text_formats(read, form, tmp_path):
    assert_is_the_groove(read(TEXT_FORMATS[form]))
    with pytest.raises(ro.InputError, match="read_scan"):
        ro.read_profile(tmp_path / "scan.txt")


def test_mitutoyos_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Certificate"
    book.active["E2"], book.active["E48"] = "01-Feb-2024", "0.8mm"
    data = book.create_sheet("DATA")
    for x, height in zip(X + STEP, HEIGHT, strict=True):
        data.append([None] * 4 + [x / 1e3, height])
    data["A1"] = "Ra 3.8 µm"
    book.save(path := tmp_path / "surftest.xlsx")
    assert_is_the_groove(ro.read_scan(path))
    assert_is_the_groove(ro.read_scan(path, units=("mm", "um")))


def test_a_sheet_is_a_channel(tmp_path):
    book = openpyxl.Workbook()
    for name, values in (("first", PHASE), ("second", HEIGHT)):
        sheet = book.create_sheet(name)
        for row in [("x (um)", "z (um)"), *zip(X, values, strict=True)]:
            sheet.append(row)
    book.save(path := tmp_path / "scans.xlsx")
    assert_is_the_groove(ro.read_scan(path, channel="Second"))


@pytest.mark.parametrize("unit", ["m", "pm"])
def test_an_implausible_period_is_doubted(read, unit):
    with pytest.warns(ro.AccuracyWarning, match="implausible"):
        assert read(f"x ({unit}),z ({unit})\n" + lines(X, HEIGHT)).period > 0


def test_lengths_may_be_quantities(read):
    units, content = pytest.importorskip("astropy.units"), CHANNELS["columns"]
    scan = read(content, period=0.05 * units.mm, stylus_radius=20 * units.nm)
    assert (scan.period, scan.stylus_radius) == pytest.approx((50e-6, 20e-9))
    with pytest.raises(ro.InputError, match="longer than the trace"):
        read(content, period=50 * units.m)


def test_a_lone_column_of_another_signal_is_no_height(read):
    content = "x (um),Amplitude (um)\n" + lines(X, PHASE)
    with pytest.warns(ro.AccuracyWarning, match="'amplitude' seems to be no height"):
        read(content)
    assert_is_the_phase(read(content, channel="Amplitude (um)"))
