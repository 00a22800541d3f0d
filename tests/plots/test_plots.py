import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import engine_of

import ratchetopt as ro
from ratchetopt.plots.report import sweep_figure


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


@pytest.mark.parametrize("name", ["curved mirror gap", "ray guide"])
def test_molecule_paths_stay_in_the_gas(ax, name):
    engine = engine_of(name)
    assert ro.plot_groove(engine, ax, paths=60) is ax
    vertices, top = engine.groove.vertices, engine.gap + 1e-6
    gas = shapely.Polygon([*vertices, (1e6, 0), (1e6, top), (-1e6, top), (-1e6, 0)]).buffer(1e-8)
    legs = ax.collections[-1].get_segments()
    assert len(legs) == 60
    assert all(gas.covers(shapely.LineString(leg)) for leg in legs)


def test_flux_of_both_solvers(ax):
    result = ro.fredholm(engine_of("triangle gap"))
    x, y = ro.plot_flux(result, ax).lines[0].get_data()
    np.testing.assert_allclose(y, result.flux("moving", x))
    assert len(ro.plot_flux(ro.tpmc(result.engine, 2e5), ax).containers) == 3


def test_an_operating_curve_runs_past_the_stall(ax):
    efficiency = ro.plot_operating_curve(engine_of("triangle gap"), ax).lines[-1].get_ydata()
    assert efficiency[-1] < efficiency[0] == 0
    assert 1.0 < efficiency.max() < 1.1


def test_a_map_marks_its_best_cell(ax):
    table = ro.sweep(engine_of("triangle gap"), {"alpha_deg": [10, 40], "speed": [0.01, 0.07, 0.2]})
    assert ro.plot_map(table, "alpha_deg", "speed", ax=ax).lines[0].get_xydata().tolist() == [
        [10, 0.07]
    ]
    with pytest.raises(ValueError, match="Did you mean 'alpha_deg'"):
        ro.plot_map(table, "alpha", "speed")


def test_a_design_shows_its_history_and_prints_names_as_text(ax):
    device = ro.Device(ro.Square(0.2), ro.Gas("<b>", 0.04, 3, 2e-5), 600, 300, 1, 1e-5, 1e-6)
    design = ro.optimize(device, {"speed": (0, 50)}, check=False)
    best = ro.plot_history(design, ax).lines[-1].get_ydata()
    assert best[-1] == pytest.approx(100 * design.performance.efficiency)
    for page in (design._repr_html_(), device._repr_svg_()):
        assert "<svg" in page
        assert "&lt;b&gt;" in page
        assert "<b>" not in page


def test_an_operating_curve_takes_its_quantity_or_its_axes_second(ax):
    engine, speeds = engine_of("triangle gap"), [0.05, 0.1]
    power = [ro.fredholm(engine.replace(speed=speed)).power for speed in speeds]
    for drawn in (
        ro.plot_operating_curve(engine, "power", speeds=speeds),
        ro.plot_operating_curve(engine, "power", ax=ax, speeds=speeds),
        ro.plot_operating_curve(engine, ax, quantity="power", speeds=speeds),
    ):
        np.testing.assert_allclose(drawn.lines[-1].get_ydata(), power)
    assert drawn is ax


def test_a_devices_curves_and_maps_are_in_si_units(ax):
    device = ro.Device(ro.Triangle(25), "helium", 600, 300, 10, 50e-6, gap=5e-6, speed=30)
    ro.plot_operating_curve(device, "power", ax, speeds=[30])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("speed (m/s)", "power (W/m²)")
    watts = device.in_si(ro.fredholm(device.engine)).power_density
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(watts)
    table = ro.sweep(device, {"gap": [5e-6, 6e-6], "groove_temperature": [500, 600]})
    ro.plot_map(table, "gap", "groove_temperature", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("gap (m)", "groove temperature (K)")


DRIVEN = pd.DataFrame(
    {
        "gap": [0.1, 0.1, 0.1, np.inf, np.inf, np.inf],
        "speed": [0.05, 0.1, 1.0] * 2,
        "efficiency": [0.008, 0.01, -80, 0.009, 0.012, -1],
        "power": [0.003, 0.004, -9, 0.003, 0.005, -9],
        "force_ratio": [0.06, 0.04, -9, 0.06, 0.05, -9],
    }
)


@pytest.mark.parametrize(
    ("quantity", "useful"),
    [("efficiency", (0, 1.2)), ("power", (0, 0.005)), ("force_ratio", (0.04, 0.06))],
)
@pytest.mark.parametrize("extra", [{}, {"trial": range(6), "state": "complete"}])
def test_driven_walls_do_not_flatten_a_map(ax, quantity, useful, extra):
    ro.plot_map(DRIVEN.assign(**extra), "gap", "speed", quantity, ax)
    assert ax.collections[0].get_clim() == pytest.approx(useful)
    assert ax.collections[0].colorbar.extend == "min"


def test_driven_walls_do_not_flatten_a_curve():
    ax = sweep_figure(DRIVEN[:3], ["speed"]).axes[0]
    assert -1 < ax.get_ylim()[0] <= 0 < 1 < ax.get_ylim()[1] < 2
    assert ax.collections[0].get_offsets()[:, 0].tolist() == [1.0]
