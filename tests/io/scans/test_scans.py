"""Profilometer traces, made afresh from a known groove."""

import io
import tracemalloc

import numpy as np
import pytest

import ratchetopt as ro

PERIOD, CORNERS = 80e-6, np.array([[0, 0], [0.12, -0.35], [1, 0]])


def trace(periods=5.3, step=0.37e-6, tilt=0.03, noise=2e-8, corners=CORNERS, seed=0):
    random = np.random.default_rng(seed)
    x = np.arange(0, periods * PERIOD, step)
    shape = np.interp((x / PERIOD + random.random()) % 1, *corners.T) * PERIOD
    return x, shape + tilt * x + random.normal(0, noise, len(x))


def rows(x, height, form):
    return "".join(form.format(*row) + "\n" for row in zip(x, height, strict=True))


def dektak(x, height):
    head = "Scan Parameters\nStylus,Radius: 0.1 µm\n\nAnalytical Results\nFunction,Pos,Result\n"
    head += "Ra,12.0 um,4.1 um\n\nScan Data\nLateral um,Raw Angstrom,\n"
    return (head + rows(1e6 * x, 1e10 * height, "{:.1f},{:.0f},,")).encode("cp1252")


def gwyddion(x, height):
    return ("Profile 1\nx      y\n[m]    [m]\n" + rows(x, height, "{:.7g}    {:.7g}")).encode()


def european(x, height):
    body = rows(1e6 * x, 1e9 * height, "{:.4f};{:.1f};").replace(".", ",")
    return f"Profile 1;;\nx;y;\n[µm];[nm];\n{body}".encode()


def with_dropouts(x, height):
    height = np.where(np.arange(len(x)) % 97 < 3, np.nan, height)
    text = "X IN MM,Z IN UM\n" + rows(1e3 * x, 1e6 * height, "{:.6f},{:.4f}")
    return text.replace("nan", "", 9).encode("utf-16")


def bare(x, height):
    text = io.StringIO()
    np.savetxt(text, np.c_[x, height][::-1])
    return text.getvalue().encode()


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "scan.txt").write_bytes(content)
        return ro.read_scan(tmp_path / "scan.txt", **options)

    return run


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", [dektak, gwyddion, european, with_dropouts, bare])
def test_each_export_gives_the_period_and_sharp_corners(read, form, seed):
    x, height = trace(seed=seed, tilt=0.03 - 0.05 * seed)
    scan = read(form(x, height), **{"units": "m"} if form is bare else {})
    assert scan.period == pytest.approx(PERIOD, rel=2e-3)
    assert scan.tilt == pytest.approx(np.degrees(0.03 - 0.05 * seed), abs=0.02)
    assert np.ptp(scan.height) == pytest.approx(np.ptp(height), rel=0.03)
    assert len(scan.profiles()) >= 4
    for groove in (scan.profile(falling=1, rising=0), *scan.profiles()):
        np.testing.assert_allclose(groove.vertices, CORNERS, atol=0.004)
        assert groove.accommodation.tolist() == [1, 0]


def test_a_curved_face_gets_few_segments_and_the_true_efficiency(read):
    along = np.linspace(0, 1, 40)
    curve = np.vstack([[0, 0], np.c_[0.1 + 0.9 * along, -0.3 * (1 - along) * (1 + along)]])
    groove = read(gwyddion(*trace(corners=curve))).profile()
    found, true = (
        ro.fredholm(ro.Engine(g, 0.06, 0.1)).efficiency
        for g in (groove, ro.Profile(curve, [1] + [0] * 39))
    )
    assert found == pytest.approx(true, rel=0.01)
    assert groove.segment_count < 20


def test_doubts_are_warnings(read):
    upright = np.array([[0, 0], [1e-9, -0.35], [1, 0]])
    with pytest.warns(ro.AccuracyWarning, match="stylus"):
        read(gwyddion(*trace(corners=upright))).profile()
    with pytest.warns(ro.AccuracyWarning, match="no clear period"):
        assert read(gwyddion(*trace(noise=3e-5))).period > 0
    with pytest.raises(ro.InputError, match="units="):
        read(bare(*trace()))


def test_memory_grows_in_proportion_to_the_trace(read):
    def peak(periods):
        content = gwyddion(*trace(periods, step=0.4e-6))
        tracemalloc.start()
        assert read(content).profile().segment_count == 2
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / len(content)

    assert peak(400) < 1.2 * peak(100)


def test_the_plot_shows_the_trace_and_the_fit(read):
    scan = read(dektak(*trace()))
    drawn = [len(line.get_xdata()) for line in ro.plot_scan(scan).lines]
    assert drawn == [len(scan.x), len(scan.fitted)]


def test_an_instruments_binary_file(tmp_path):
    library = pytest.importorskip("SurfaceTopography")
    x, height = trace()
    line = library.UniformLineScan(height * 1e6, len(x) * x[1] * 1e6, unit="um")
    line.to_netcdf(str(tmp_path / "scan.nc"))
    assert ro.read_scan(tmp_path / "scan.nc").period == pytest.approx(PERIOD, rel=2e-3)
