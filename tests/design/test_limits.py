"""The workshop's limits, the cutting of grooves into pieces, and the bounds that users give."""

import numpy as np
import pytest
from bell import ENGINE, Bell

import ratchetopt as ro
from ratchetopt.design.problem.limits import Limits, with_ends
from ratchetopt.design.problem.pieces import stages, with_pieces

# A box 0.9 wide and 0.3 deep between teeth 0.1 thick at the foot.
BOX = with_ends(np.array([[0.05, -0.3], [0.95, -0.3]]))
LEANING = np.array([[0, 0], [-0.2, -0.2], [0.3, -0.3], [0.35, -0.1], [0.7, -0.16], [1, 0]])


def least(limits, vertices, name):
    margins = limits.margins(vertices)
    return margins.values[np.array(margins.names) == name].min()


def test_the_margins_are_distances():
    side = np.hypot(0.05, 0.3)
    assert least(Limits(min_segment_length=0.2), BOX, "min_segment_length") == pytest.approx(
        side - 0.2
    )
    # From one foot of the tooth, square on to its other face.
    assert least(Limits(min_thickness=0.02), BOX, "min_thickness") == pytest.approx(
        0.03 / side - 0.02
    )
    assert least(Limits(overhang=False), LEANING, "overhang") == pytest.approx(0.05)
    slit = with_ends(np.array([[0.45, -0.1], [0.2, -0.5], [0.8, -0.5], [0.55, -0.1]]))
    assert least(Limits().allowing_for(0.029), slit, "narrowest slit") == pytest.approx(0.07)


def test_their_gradients():
    limits = Limits(overhang=False, min_thickness=0.05)
    step = 1e-7 * np.random.default_rng(0).normal(size=(4, 2))
    before, after = limits.margins(LEANING), limits.margins(with_ends(LEANING[1:-1] + step))
    np.testing.assert_allclose(
        after.values - before.values, before.jacobian @ step.ravel(), atol=1e-12
    )
    assert np.count_nonzero(before.jacobian[np.array(before.names) == "min_thickness"])


def test_a_start_moves_only_as_far_as_the_limits_need():
    assert np.array_equal(Limits().fit(LEANING, 0.1), LEANING)
    assert Limits(max_depth=0.15).fit(LEANING, 0.1) == pytest.approx(LEANING * [1, 0.5])
    upright = Limits(overhang=False).fit(LEANING, 0.1)
    assert upright == pytest.approx(np.maximum(LEANING, [0, -1]))


def test_a_search_ends_on_the_limits_and_names_them():
    options = {"solver": Bell(), "check": False}
    design = ro.design_profile(ENGINE, 1, max_depth=0.6, min_segment_length=0.7, **options)
    assert np.abs(design.engine.groove.vertices[1]) == pytest.approx([0.13**0.5, 0.6], abs=1e-5)
    assert set(design.at_bounds) == {"max_depth", "min_segment_length"}


def test_only_mirrors_are_cut_and_their_pieces_about_double():
    cut = with_pieces(ENGINE, 3).groove
    assert cut.vertices[2] == pytest.approx([0.4, -0.4 * 2 / 3])
    assert cut.surfaces == (1, 0, 0, 0)
    assert stages(ENGINE, 11) == [1, 2, 3, 6, 11]


def test_quantities_in_bounds_grids_and_errors_are_converted_or_refused():
    units = pytest.importorskip("astropy.units")
    device = ro.Device(ro.Triangle(25), "helium", 600, 300, 10, 5e-6, speed=10)
    bounds = {"pressure": (0.1 * units.mbar, 0.2 * units.mbar), "alpha_deg": [0.2, 0.5] * units.rad}
    design = ro.optimize(device, bounds, "power", solver=Bell(), check=False)
    assert design.device.pressure == pytest.approx(20)
    assert design.problem["vary"]["alpha_deg"] == pytest.approx(np.degrees([0.2, 0.5]))
    table = ro.sweep(device, {"pressure": [0.1, 0.2] * units.mbar}, solver=Bell())
    assert table["pressure"].tolist() == pytest.approx([10, 20])
    copies = [
        ro.tolerance(device, {"pressure": e}, 5, solver=Bell()) for e in (1, 0.01 * units.mbar)
    ]
    assert copies[0]["pressure"].tolist() == pytest.approx(copies[1]["pressure"].tolist())
    for refused in (
        lambda: ro.sweep(ENGINE, {"gap": [1, 2] * units.um}),
        lambda: ro.tolerance(device, {"groove_temperature": 5 * units.deg_C}),
        lambda: ro.optimize(device, {"speed": (0, 99)}, min_power=1 * units.W / units.cm**2),
        lambda: ro.optimize(
            device, {"speed": (0, 99)}, constraints={"speed": {"max": 1 * units.km / units.h}}
        ),
        lambda: ro.design_profile(device, max_depth=1 * units.um),
    ):
        with pytest.raises(ro.InputError, match="unit"):
            refused()


def test_masked_values_are_refused():
    masked = np.ma.array([0.0, 0.1], mask=[False, True])
    for search in (ro.sweep, ro.optimize):
        with pytest.raises(ro.InputError, match="masked"):
            search(ENGINE, {"speed": masked})
