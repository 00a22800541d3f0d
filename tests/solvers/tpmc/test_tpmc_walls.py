"""Two grooves, real surfaces, traps, and the maps of the gas."""

import math

import numpy as np
import pytest
from helpers import (
    HELIUM,
    TURNED,
    WALLS,
    as_swapped,
    assert_agrees,
    engine_of,
    flat_plates,
    random_pair,
    reference,
    swapped,
    values,
)

import ratchetopt as ro


@pytest.mark.parametrize("name", WALLS)
def test_reference_cases(name):
    result, (expected, uncertainty) = ro.tpmc(engine_of(name), 4e6), reference(name)
    assert_agrees(result, expected, uncertainty)
    assert np.all(values(result.stderr) <= 0.03 * np.abs(expected))
    assert result.lost == 0


@pytest.mark.parametrize("name", ["two saws", "two saws, zero gap", "fins"])
@pytest.mark.slow
def test_intervals_cover_the_truth(name):
    engine, (truth, _) = engine_of(name), reference(name)
    runs = [ro.tpmc(engine, 2e5, seed=seed, threads=1) for seed in range(200)]
    coverage = np.mean([np.abs(values(r) - truth) < 1.96 * values(r.stderr) for r in runs], axis=0)
    assert np.all((coverage >= 0.90) & (coverage <= 0.99)), coverage


@pytest.mark.parametrize("seed", range(6))
def test_random_pairs_at_a_finite_gap(seed):
    engine = random_pair(seed).replace(gap=0.05 * seed, degrees_of_freedom=(2, 3, 5)[seed % 3])
    result, other = ro.tpmc(engine, 1e6), ro.tpmc(swapped(engine), 1e6, seed=1)
    errors = np.hypot(values(result.stderr), values(other.stderr))[:2]
    assert np.all(np.abs(values(other)[:2] - as_swapped(engine, result)) < 4 * errors)
    assert result.efficiency < 1 - 1 / engine.temperature_ratio
    calm = ro.tpmc(engine.replace(speed=0, temperature_ratio=1), 1e6)
    assert_agrees(calm, np.zeros(3))


def test_a_flat_moving_groove_is_the_flat_wall():
    name = "one material on both walls"
    flat = ro.Profile([[0, 0], [1, 0]], [HELIUM])
    engine = engine_of(name).replace(accommodation=1, moving_groove=flat)
    assert_agrees(ro.tpmc(engine, 4e6), *reference(name))


def test_rest_is_the_limit_of_slow_sliding():
    engine = engine_of("two saws, zero gap")
    rest, slow = (ro.tpmc(engine.replace(speed=speed), 4e6) for speed in (0.0, 0.002))
    drag = (rest.force_ratio - WALLS["two saws, zero gap"]["expected"]["force_ratio"]) / 0.11
    error = math.hypot(rest.stderr.force_ratio, slow.stderr.force_ratio)
    assert abs(rest.force_ratio - 0.002 * drag - slow.force_ratio) < 4 * error < 0.005


def test_flat_plates_have_their_closed_form_shear():
    result = ro.tpmc(flat_plates(ro.CercignaniLampis(0.6, 0.4), speed=0.2, temperature_ratio=1))
    expected = -0.2 / math.sqrt(math.pi) * 0.4 / (2 - 0.4)
    assert abs(result.force_ratio - expected) < 4 * result.stderr.force_ratio < 1e-3


def test_one_seed_gives_one_result_at_any_thread_count():
    one, three = (ro.tpmc(engine_of("fins, gap 0.1"), rtol=0.03, threads=n) for n in (1, 3))
    assert one == three


@pytest.mark.parametrize("gap", [0.1, math.inf])
def test_runaway_is_refused_and_an_imperfect_mirror_ends_it(gap):
    engine = ro.Engine(ro.Triangle(25), 0.1, gap, moving_groove=TURNED)
    with pytest.raises(ro.GeometryError, match="Runaway"):
        ro.tpmc(engine)
    result = ro.tpmc(engine.replace(mirror_accommodation=0.05, moving_accommodation_0=0.05), 1e6)
    assert -0.3 < result.force_ratio < 0 < result.stderr.force_ratio


def slit(width):
    return ro.Engine(ro.Profile([[0, 0], [0, -0.25], [0.5, 0], [1, 0]], [1, 0, 1]), 0.03, width)


def neck(width):
    vertices = [[0, 0], [0.3, -0.1], [0.05, -0.6], [0.9, -0.6], [0.3 + width, -0.1], [1, 0]]
    return ro.Engine(ro.Profile(vertices, [1, 1, 1, 1, 0], [4, 1, 1, 9, 4]), 0.03, 0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("engine", [slit(1e-5), neck(1e-4)], ids=["slit", "neck"])
def test_a_trap_that_outlasts_the_run_is_reported(engine, seed):
    with pytest.warns(ro.AccuracyWarning, match="linger"):
        ro.tpmc(engine, 3e5, seed=seed)


@pytest.mark.parametrize("engine", [slit(0.03), neck(0.05)], ids=["slit", "neck"])
def test_a_trap_that_the_run_outlasts_gives_the_right_answer_and_no_warning(engine):
    result = ro.tpmc(engine, 3e6)
    assert result.doubts == ()
    assert_agrees(result, values(ro.fredholm(engine)))


@pytest.mark.parametrize("name", ["triangle gap monatomic", "fins, gap 0.1"])
def test_the_gas_is_uniform_at_equilibrium(name):
    engine = engine_of(name).replace(speed=0, temperature_ratio=1)
    result = ro.tpmc(engine, 1e6, fields=8)
    assert result == ro.tpmc(engine, 1e6)
    for quantity, expected in (("density", 1), ("velocity_x", 0), ("temperature", 1)):
        found, errors = getattr(result.fields, quantity), result.fields.stderr[quantity]
        z = ((found - expected) / errors)[np.isfinite(found)]
        assert len(z) > 20
        assert 0.4 < np.sqrt(np.mean(z**2)) < 1.6, quantity
        assert np.nanmedian(errors) < 0.03


def test_the_gas_between_plates_has_the_mean_temperature_and_velocity():
    fields = ro.tpmc(flat_plates(1.0, speed=0.03).replace(gap=0.5), 1e6, fields=4).fields
    assert np.nanmean(fields.temperature) == pytest.approx(2, rel=0.01)
    assert np.nanmean(fields.velocity_x) == pytest.approx(0.03 * 2 / 3, abs=0.004)
    assert np.nanmean(fields.density) == pytest.approx(1 / 2, rel=0.01)
