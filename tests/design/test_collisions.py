"""Searches and surveys on the real solvers for a gas with collisions, at low resolution."""

import pytest
from bell import Bell
from helpers import COLLISIONS, HELIUM
from matplotlib.figure import Figure

import ratchetopt as ro

SAW = ro.Profile([[0, 0], [0, -0.4663], [1, 0]], [HELIUM, HELIUM])
SAWS = ro.Engine(SAW, 0.1, 0.1, 4, 3, moving_groove=SAW, viscosity_exponent=0.66)
TRIANGLE = ro.Engine.from_dict(COLLISIONS["triangle"]["engine"])


def test_sawteeth_grow_into_fins_that_dsmc_confirms(tmp_path):
    options = {"max_depth": 2, "solver": ro.Shakhov("coarse"), "check": 0.01}
    design = ro.design_profile(SAWS.replace(rarefaction=1), segments=2, **options)
    assert (design.converged, design.confirmed, design.check.solver) == (True, True, "dsmc")
    # The best known has 6.76%, and the start 3%.
    assert design.reported.efficiency > 0.0676 - 4 * design.check.stderr.efficiency
    loaded = ro.load(design.save(tmp_path / "fins.json"))
    assert (loaded.performance, loaded.check) == (design.performance, design.check)
    assert str(loaded) == str(design)
    # The flux that is drawn is DSMC's, with error bars on each wall.
    assert len(ro.plot_flux(loaded, Figure().subplots()).containers) == 2


def test_the_mixing_planes_error_on_two_saws_warns():
    engine = ro.Engine.from_dict(COLLISIONS["two saws"]["engine"])
    with pytest.warns(ro.CheckWarning, match="DSMC DISAGREES.*mixing plane"):
        check = ro.verify(engine, ro.shakhov(engine, "coarse"), rtol=0.01)
    assert check.model_difference == pytest.approx(-0.14, abs=0.04)


def test_a_search_from_a_collisionless_start_finds_collisions():
    def dense_power(result):
        return result.power * result.engine.rarefaction / (1 + result.engine.rarefaction**2)

    start, bounds = TRIANGLE.replace(rarefaction=0), {"rarefaction": (0, 3)}
    design = ro.optimize(start, bounds, dense_power, resolution="coarse", check=False)
    assert (design.solver, design.at_bounds) == ("shakhov", ())
    best = design.engine.rarefaction
    for other in (0.8 * best, 1.25 * best):
        nearby = ro.shakhov(start.replace(rarefaction=other), "coarse")
        assert dense_power(nearby) < dense_power(design.performance)


def test_one_solver_does_a_whole_sweep_from_no_collisions_up():
    table = ro.sweep(TRIANGLE.replace(rarefaction=0), {"rarefaction": [0, 1]}, resolution="coarse")
    expected = [ro.shakhov(TRIANGLE.replace(rarefaction=d), "coarse").heat for d in (0, 1)]
    assert table["heat"].tolist() == pytest.approx(expected, rel=1e-5)
    sampled = ro.sweep(TRIANGLE, {"rarefaction": [1]}, solver="dsmc", rtol=0.05).iloc[0]
    exact = COLLISIONS["triangle"]["expected"]["force_ratio"]
    assert sampled["force_ratio"] == pytest.approx(exact, abs=4 * sampled["force_ratio_error"])


def test_radiation_from_the_shape_makes_the_best_groove_shallower():
    groove = ro.Profile([[0, 0], [0, -0.5], [1, 0]], [1, 0])
    device = ro.Device(groove, "helium", 1200, 300, 10, 1e-4, 1e-5, collisionless=False)
    vary, options = {"y_1": (-2, -0.1), "speed": (0, 200)}, {"solver": Bell(), "check": False}
    flat, real = (
        ro.optimize(device.replace(**{kind: (0.1, 1)}), vary, "net_efficiency", **options)
        for kind in ("emissivity", "material_emissivity")
    )
    assert flat.engine.groove.vertices[1, 1] == pytest.approx(-1, abs=1e-3)
    assert real.engine.groove.vertices[1, 1] > -0.95
