"""Engines that the usual splines do not resolve. The expected values are from long TPMC runs."""

import math

import jax
import numpy as np
import pytest
from helpers import TURNED, assert_agrees, engine_of, values

import ratchetopt as ro
from ratchetopt.solvers.fredholm.discretisation import solve_at

SAWS = engine_of("two saws")


def facing_mirrors(accommodation, speed):
    engine = SAWS.replace(moving_groove=TURNED, speed=speed)
    return engine.replace(mirror_accommodation=accommodation, moving_accommodation_0=accommodation)


def ray_guides():
    hot = [[0, 0], [-0.43, -0.58], [-0.89, -1.22], [-0.53, -1.55], [0.28, -0.75], [1, 0]]
    cold = [[0, 0], [-0.66, -0.67], [-1.34, -1.4], [-1.13, -1.62], [0.02, -0.78], [1, 0]]
    groove, moving = (ro.Profile(vertices, [0, 0, 1, 0, 0]) for vertices in (hot, cold))
    return ro.Engine(groove, 0.0025, math.inf, moving_groove=moving)


@pytest.mark.parametrize("name", ["two saws", "fins"])
def test_an_ordinary_engine_is_not_refined(name):
    engine = engine_of(name)
    assert ro.fredholm(engine).resolution == solve_at(engine, "default").settings


def test_the_probe_is_near_the_change_that_a_coarser_solve_shows():
    engine, coarser = facing_mirrors(0, -0.05), ro.Resolution()
    solved = solve_at(engine, ro.Resolution(mouth_splines=67))
    change = np.subtract(solve_at(engine, coarser).solution.quantities, solved.solution.quantities)
    probe = jax.device_get(solved.change_at(coarser))
    np.testing.assert_allclose(probe(), change[[0, 2]], rtol=0.3)


def test_parallel_mirrors_run_away_or_are_resolved():
    for speed in (1e-4, 0.1):
        with pytest.raises(ro.GeometryError, match="runaway.*parallel"):
            ro.fredholm(facing_mirrors(0, speed))
    assert abs(ro.fredholm(facing_mirrors(0, 0)).force_ratio) < 2e-5
    for engine in (facing_mirrors(0.05, 0.05), facing_mirrors(0, -0.05)):
        assert_agrees(ro.tpmc(engine, 2e7), values(ro.fredholm(engine)))


@pytest.mark.slow
def test_what_stays_unresolved_is_reported_with_its_error():
    with pytest.warns(ro.AccuracyWarning, match=r"estimated error is \d+.*near a runaway"):
        ro.fredholm(facing_mirrors(0.01, 0.1))


def test_ray_guides_that_pass_little_heat():
    """Their beams barely overlap, so the usual splines would overstate the heat by 2.6%."""
    # From 3e8 collisions, with a standard error of 1.5e-5.
    assert ro.fredholm(ray_guides()).heat == pytest.approx(0.005779, abs=4.5e-5)


def test_under_jit_a_basis_that_is_too_coarse_is_reported():
    heat = jax.jit(lambda speed: ro.fredholm(ray_guides().replace(speed=speed)).heat)
    with pytest.warns(ro.AccuracyWarning, match="cannot refine"):
        heat(0.0025).block_until_ready()
        jax.effects_barrier()
