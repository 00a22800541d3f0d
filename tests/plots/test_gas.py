"""The maps of the gas, and their streamlines."""

import types

import numpy as np
import pytest
from helpers import HELIUM, engine_of
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import ratchetopt as ro
from ratchetopt.model.gas_fields import FIELD_NAMES, GasFields
from ratchetopt.plots.streamlines import stream_functions, streamlines

FLAT = ro.Profile([[0, 0], [1, 0]], [1])
X_EDGES, Y_EDGES = np.linspace(0, 1, 41), np.linspace(0, 1, 31) ** 1.5
X, Y = np.meshgrid(*((edges[:-1] + edges[1:]) / 2 for edges in (X_EDGES, Y_EDGES)))


def eddies(x, y):
    """A stream function that is 0 on both plates, and its velocity."""
    a, b = 2 * np.pi * x, np.pi * y
    return np.sin(a) * np.sin(b), np.pi * np.sin(a) * np.cos(b), -2 * np.pi * np.cos(a) * np.sin(b)


def fields_of(vx, vy, error=0.0):
    errors = {name: np.full(X.shape, error) for name in FIELD_NAMES}
    return GasFields(X_EDGES, Y_EDGES, 1.0, 1 + 0 * X, vx + 0 * X, vy + 0 * X, 1 + Y, errors)


def test_the_stream_function_of_a_known_flow():
    (found,) = stream_functions(Y_EDGES, FLAT.vertices, np.array([eddies(X, Y)[1:]]))
    np.testing.assert_allclose(found, eddies(*np.meshgrid(X_EDGES[:-1], Y_EDGES))[0], atol=0.015)


def test_streamlines_run_along_with_the_flow():
    lines = streamlines(fields_of(*eddies(X, Y)[1:]), ro.Engine(FLAT, gap=1), range(1))
    assert len(lines) >= 8
    for line in lines:
        steps, flow = np.diff(line, axis=0), np.transpose(eddies(*(line[:-1] + line[1:]).T / 2)[1:])
        lengths = np.hypot(*steps.T) * np.hypot(*flow.T)
        assert (steps * flow).sum() > 0.98 * lengths.sum()


def test_each_groove_sees_the_gas_in_its_own_frame():
    engine = ro.Engine(FLAT, speed=0.2, gap=1, moving_groove=FLAT)
    lines = streamlines(fields_of(0.2 * Y, 0), engine, range(1))
    ways = {(bool(line[0, 1] > 0.5), np.sign(line[-1, 0] - line[0, 0])) for line in lines}
    assert ways == {(False, 1), (True, -1)}


@pytest.mark.parametrize("seed", range(5))
def test_noise_draws_no_streamlines(seed):
    noise = np.random.default_rng(seed + 1).normal(0, 0.01, (2, *X.shape))
    engine = ro.Engine(FLAT, gap=1)
    assert streamlines(fields_of(*noise, error=0.01), engine, range(1)) == []
    assert streamlines(fields_of(noise[0] + 0.01, noise[1], error=0.01), engine, range(1))


def test_a_devices_gas_is_drawn_in_kelvin_and_micrometres():
    device = ro.Device(FLAT, "helium", 600, 300, pressure=1, period=2e-5, gap=2e-5)
    result = ro.tpmc(device.engine, 2e5, fields=4)
    ax = ro.plot_gas(result, "temperature", Figure().subplots(), device=device)
    assert ax.images[0].get_array().mean() == pytest.approx((600 * 300) ** 0.5, rel=0.02)
    assert ax.images[0].get_extent()[2:] == pytest.approx([0, 20])
    assert "No flow" in ax.get_title()


@pytest.mark.parametrize("arrows", [True, False])
def test_any_result_with_fields_is_drawn(arrows):
    result = types.SimpleNamespace(engine=ro.Engine(FLAT, gap=1), fields=fields_of(Y, 0))
    ax = ro.plot_gas(result, "temperature", Figure().subplots(), arrows=arrows)
    heights = np.linspace(0, 1, len(ax.images[0].get_array()))
    np.testing.assert_allclose(ax.images[0].get_array()[:, 0], 1 + heights, atol=0.03)
    flows = [c for c in ax.collections if isinstance(c, LineCollection) and c.get_zorder() < 1.5]
    assert len(flows) == arrows


def test_an_engine_with_collisions_and_a_mixture_is_drawn():
    rough = ro.Mixture([0.7, 0.3], [HELIUM, ro.ElasticDiffuse()])
    engine = engine_of("triangle gap monatomic").replace(surface=rough, rarefaction=0.5)
    result, axes = ro.shakhov(engine, "coarse"), Figure().subplots(4)
    assert ro.plot_gas(result, ax=axes[0]).get_title() == "Streamlines"
    heats = ro.plot_loads(result, ax=axes[1]).collections[0].get_array()
    assert heats[:2].sum() == pytest.approx(result.heat)
    on_flat_wall = ro.plot_flux(result, axes[3]).lines[0].get_ydata()
    np.testing.assert_allclose(on_flat_wall, result.loads["arrivals"].iloc[-1])
    legend = ro.plot_groove(engine, axes[2]).get_legend()
    assert legend.get_texts()[-1].get_text() == "free molecule"


def test_a_result_without_fields_names_the_way_to_get_them():
    with pytest.raises(ro.InputError, match="fields=True"):
        ro.plot_gas(ro.Performance(0, 0, 0, 0))
