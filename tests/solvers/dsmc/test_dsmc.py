"""Whole runs: against references, published values, equilibrium and TPMC."""

import math

import jax
import numpy as np
import pytest
from helpers import COLLISIONS, HELIUM, TURNED, assert_agrees, random_engine, random_groove, values

import ratchetopt as ro
from ratchetopt.solvers.dsmc import interface
from ratchetopt.solvers.dsmc import run as run_module
from ratchetopt.solvers.dsmc.run import DsmcRun
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.monte_carlo.stopping import run_until

CASES = {name: case for name, case in COLLISIONS.items() if case["method"] == "dsmc"}
TRIANGLE = ro.Engine.from_dict(CASES["triangle"]["engine"])
SAW, FLAT = TRIANGLE.groove, ro.Profile([[0, 0], [1, 0]], [1])
FIN = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [HELIUM] * 2)
SLIT = ro.Profile([[0, 0], [0, -0.4], [0.7, 0], [1, 0]], [1, 0.1, 1])


def for_collisions(engine, collisions, rtol=0.02):
    """A run of a given length, for engines whose force is too small to aim at."""
    return run_until(DsmcRun(engine, 0, rtol), None, collisions, threads=1)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name):
    case, engine = CASES[name], ro.Engine.from_dict(CASES[name]["engine"])
    rtol = {"diffuse saw at rest": 0.25, "one material, dense": 0.03}.get(name, 0.008)
    result = ro.dsmc(engine, rtol, threads=1)
    assert relative_error(result) <= rtol
    assert result.rarefaction == pytest.approx(engine.rarefaction, rel=0.01)
    assert 0 < result.bias < rtol / 2
    for quantity, expected in case["expected"].items():
        error = math.hypot(getattr(result.stderr, quantity), case["uncertainty"][quantity])
        assert abs(getattr(result, quantity) - expected) <= 3 * error + 0.005 * abs(expected)


@pytest.mark.parametrize(
    ("rarefaction", "shear", "heat"),
    [(7.874, 0.1015, 0.1623), (0.7874, 0.3687, 0.4289), (0.07874, 0.5289, 0.5415)],
)
def test_hard_spheres_between_flat_plates(rarefaction, shear, heat):
    """Sone, Ohwada and Aoki's values are for small differences, about the plates' mean state."""
    ratio, speed = 1.4, 0.3
    mean = math.sqrt(ratio)
    engine = ro.Engine(FLAT, speed, 1, ratio, 3, rarefaction=rarefaction * mean)
    result = for_collisions(engine, 1.5e6)
    # Half of the friction's heat goes to each plate.
    conducted = result.heat - result.power / 2
    for found, error, expected in (
        (result.force_ratio, result.stderr.force_ratio, -shear * speed / math.sqrt(mean)),
        (conducted, result.stderr.heat, heat * (ratio - 1) / math.sqrt(mean)),
    ):
        assert error < 0.015 * abs(expected)
        assert abs(found - expected) < 3 * error + 0.01 * abs(expected)


def random_mixture(random):
    lobe = ro.CercignaniLampis(*random.uniform([0.05, 0.3, 0], 1))
    return ro.Mixture(random.dirichlet([2, 2, 2]), [random.uniform(), lobe, ro.ElasticDiffuse()])


@pytest.mark.parametrize("seed", range(6))
def test_equilibrium_in_random_shapes_and_mixtures(seed):
    """Each segment feels the pressure and nothing else. The gas starts at the wrong temperature."""
    random = np.random.default_rng(seed)
    groove, moving = (random_groove(random, random_mixture) for _ in range(2))
    wall = {"moving_groove": moving} if seed % 2 else {"accommodation": random_mixture(random)}
    gas = {"rarefaction": random.uniform(0.2, 2), "viscosity_exponent": random.uniform(0.5, 1)}
    engine = ro.Engine(groove, 0, (0, 0.05, 0.5)[seed % 3], 1, (3, 5)[seed > 2], **wall, **gas)
    run = DsmcRun(engine, seed, 0.02)
    for name in ("vx", "vy", "internal"):
        run.replicas.gas.molecules[name] *= 1.5
    result = run_until(run, None, 10**6, threads=1)
    assert not result.doubts
    assert result.stderr.force_ratio < 0.003
    assert abs(result.force_ratio) < 4 * result.stderr.force_ratio
    assert abs(result.heat) < 4 * result.stderr.heat
    loads = result.loads[: groove.segment_count]
    dx, dy = np.diff(groove.vertices, axis=0).T
    for name, expected in (("force_x", dy), ("force_y", -dx), ("heat", 0)):
        assert np.all(np.abs(loads[name] - expected) < 4.5 * loads[f"{name}_error"])


COLLISIONLESS = {
    "two at rest": ro.Engine(SAW, 0, 0.02, moving_groove=SAW),
    "two at gap 0, slowly": ro.Engine(FIN, 0.002, 0, moving_groove=SAW),
    "two, fast": ro.Engine(FIN, 1.5, 0.05, moving_groove=FIN),
    "a groove that slides on a flat": ro.Engine(FLAT, -0.05, 0, moving_groove=SAW),
    "flat tooth top": ro.Engine(SLIT, 0.1, 0.05, accommodation=HELIUM),
    "wide gap, cold groove": ro.Engine(SAW, -0.02, 1000, 0.25),
} | {f"random {seed}": random_engine(seed) for seed in (0, 1, 3)}


@pytest.mark.parametrize("name", COLLISIONLESS)
def test_without_collisions_it_is_tpmc(name):
    engine = COLLISIONLESS[name].replace(degrees_of_freedom=5 if "random" in name else 3)
    ours, theirs = for_collisions(engine, 10**6), ro.tpmc(engine, 10**6, threads=1)
    assert (ours.doubts, ours.bias, ours.rarefaction) == ((), 0, 0)
    assert_agrees(ours, values(theirs), values(theirs.stderr))
    for column in ("force_x", "force_y", "heat", "arrivals"):
        errors = np.hypot(ours.loads[f"{column}_error"], theirs.loads[f"{column}_error"])
        assert np.all(np.abs(ours.loads[column] - theirs.loads[column]) <= 4.5 * errors + 1e-12)


def test_the_fields_and_the_flux_are_those_of_tpmc():
    for engine in (TRIANGLE, ro.Engine(FIN, 0.2, 0.5, 4, 3, moving_groove=SAW)):
        engine = engine.replace(rarefaction=0)
        ours, theirs = ro.dsmc(engine, 0.02, fields=4), ro.tpmc(engine, 2 * 10**6, fields=4)
        for name, error in ours.fields.stderr.items():
            found, expected = getattr(ours.fields, name), getattr(theirs.fields, name)
            np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
            scores = (found - expected) / np.hypot(error, theirs.fields.stderr[name])
            assert np.nanmax(np.abs(scores)) < 5
        places = np.array([0.11, 0.51, 0.89])
        for wall in (0, 1, "moving" if engine.moving_groove is None else "moving_1"):
            np.testing.assert_allclose(ours.flux(wall, places), theirs.flux(wall, places), 0.15)


def test_a_seed_gives_one_result_whatever_the_threads_and_fields():
    engine = TRIANGLE.replace(moving_groove=SAW, degrees_of_freedom=5)
    one = ro.dsmc(engine, 0.05, seed=3, threads=1)
    assert ro.dsmc(engine, 0.05, seed=3, threads=3, fields=1) == one
    assert ro.Dsmc(0.05).performance(engine, seed=3) == one
    assert ro.dsmc(engine, 0.05, seed=4).heat != one.heat
    assert type(one).from_record(one.to_record(), engine) == one


def test_rounds_stay_short_so_that_ctrl_c_is_prompt(monkeypatch):
    monkeypatch.setattr(run_module, "LONGEST_ROUND", 10**4)
    run, moves = DsmcRun(TRIANGLE, 0, 0.03), [0]
    result = run_until(run, 0.03, stop_early=lambda *_: moves.append(run.moves))
    assert np.diff(moves).max() <= 10**4
    assert result.heat == pytest.approx(CASES["triangle"]["expected"]["heat"], rel=0.02)


def test_a_caller_cannot_stop_a_run_before_it_has_settled():
    engine = ro.Engine(FIN, 0.1, 0.1, 4, 5, moving_groove=SAW, rarefaction=2)
    for seed in range(3):
        result = ro.Dsmc(0.01, threads=1).performance_until(engine, seed, lambda *_: True)
        assert result.doubts == ()
        assert result.rarefaction == pytest.approx(2, rel=0.015)


def test_a_force_near_zero_ends_early_with_a_warning(monkeypatch):
    monkeypatch.setattr(interface, "_LEAST_COLLISIONS", 10**6)
    with pytest.warns(ro.AccuracyWarning, match="short of rtol"):
        result = ro.dsmc(TRIANGLE.replace(temperature_ratio=1, speed=0), threads=1)
    assert result.collisions < 10**7
    with pytest.warns(ro.AccuracyWarning, match="its cap"):
        assert ro.dsmc(TRIANGLE, 0.003, collisions=10**6).collisions < 1.2e6


def test_a_run_that_has_not_settled_says_so():
    assert "too short" in for_collisions(TRIANGLE.replace(moving_groove=FIN), 10**4).doubts[0]
    with pytest.warns(ro.AccuracyWarning, match="slit"):
        ro.dsmc(TRIANGLE.replace(groove=SLIT, gap=1e-8), 0.05)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rarefaction": 1000}, "past DSMC's range"),
        ({"rarefaction": 1e300}, "past DSMC's range"),
        ({"gap": 1e4}, "past DSMC's range"),
        ({"rarefaction": 0, "gap": math.inf}, "ro.tpmc"),
        ({"rarefaction": 0, "degrees_of_freedom": 2}, "ro.tpmc"),
        ({"speed": 300}, "m/s"),
    ],
)
def test_what_is_out_of_range_is_refused(changes, reason):
    with pytest.raises(ro.SolverLimitError, match=reason):
        ro.dsmc(TRIANGLE.replace(**changes))


def test_a_rarefaction_of_ten_is_in_range():
    for changes in ({}, {"gap": 5}, {"temperature_ratio": 0.25}):
        fins = ro.Engine(FIN, 0.05, 0.1, 4, 5, moving_groove=FIN, rarefaction=10)
        assert ro.Dsmc().refusal(fins.replace(**changes)) == ""


def test_bad_arguments():
    for bad in ({"rtol": 0}, {"rtol": None}, {"seed": -1}, {"threads": 0}, {"fields": 1000}):
        with pytest.raises(ro.InputError, match=next(iter(bad))):
            ro.dsmc(TRIANGLE, **bad)
    with pytest.raises(ro.InputError, match="grad"):
        jax.grad(lambda speed: ro.dsmc(TRIANGLE.replace(speed=speed)).heat)(0.1)


def test_mirrors_that_run_away_are_refused_unless_collisions_stop_them():
    engine = ro.Engine(ro.Triangle(25), 0.1, 0.1, 4, 3, moving_groove=TURNED)
    with pytest.raises(ro.GeometryError, match="Runaway"):
        ro.dsmc(engine)
    assert ro.dsmc(engine.replace(rarefaction=1), 0.05).heat > 0
    heated = ro.Engine(ro.Profile(SAW.vertices, [1e-9, 0]), 1, 0.1, 1, 3, rarefaction=0.01)
    with pytest.raises(ro.GeometryError, match="Runaway"):
        ro.dsmc(heated.replace(moving_groove=heated.groove))
