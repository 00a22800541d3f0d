"""Mixed and elastic diffuse surfaces."""

import math

import numpy as np
import pytest
from helpers import (
    COLLISIONS,
    HELIUM,
    RESULTS,
    assert_agrees,
    engine_of,
    flat_plates,
    random_groove,
    random_surface,
    values,
)

import ratchetopt as ro

MIXED = [name for name, case in COLLISIONS.items() if "shakhov" not in case]


def mixed_case(name):
    case = COLLISIONS[name]
    expected, uncertainty = ([case[k][q] for q in RESULTS] for k in ("expected", "uncertainty"))
    return ro.Engine.from_dict(case["engine"]), expected, uncertainty


def random_mixture(random):
    surfaces = [random_surface(random), random_surface(random), ro.ElasticDiffuse(), 0.0]
    return ro.Mixture(random.dirichlet([2, 2, 2, 1]), surfaces)


@pytest.mark.parametrize("name", MIXED)
def test_reference_cases(name):
    engine, expected, uncertainty = mixed_case(name)
    result = ro.tpmc(engine, 4e6)
    assert_agrees(result, expected, uncertainty)
    assert result.stderr.force_ratio < 0.001


@pytest.mark.parametrize("seed", range(6))
def test_random_mixtures_keep_the_equilibrium(seed):
    random = np.random.default_rng(seed)
    moving = (
        {"moving_groove": random_groove(random, random_mixture)}
        if seed % 2
        else {"accommodation": random_mixture(random)}
    )
    gap, freedom = (0.0, 0.2, math.inf)[seed % 3], (2, 3, 5)[seed // 2]
    engine = ro.Engine(random_groove(random, random_mixture), 0, gap, 1, freedom, **moving)
    result = ro.tpmc(engine, 5e5)
    assert_agrees(result, np.zeros(3))
    # The pressure is the same on every segment, and normal to it.
    groove = result.loads[result.loads["wall"] == "groove"]
    steps = np.diff(engine.groove.vertices, axis=0)
    assert np.all(np.abs(groove["force_x"] - steps[:, 1]) <= 4.5 * groove["force_x_error"])


def test_elastic_scattering_passes_momentum_and_no_heat():
    rough = ro.Mixture([0.4, 0.6], [1.0, ro.ElasticDiffuse()])
    mirrored = ro.tpmc(flat_plates(0.4), 1e6)
    result = ro.tpmc(flat_plates(rough, speed=0.0), 1e6)
    assert abs(result.heat - mirrored.heat) < 4 * math.hypot(
        result.stderr.heat, mirrored.stderr.heat
    )
    sheared = ro.tpmc(flat_plates(rough, speed=0.02, temperature_ratio=1), 1e6)
    assert sheared.force_ratio == pytest.approx(-0.02 / math.sqrt(math.pi), rel=0.02)


def test_a_mixture_of_one_law_is_that_law():
    engine = engine_of("fins")
    mixed = engine.replace(surface=ro.Mixture([0.3, 0.7, 0], [HELIUM, HELIUM, 1.0]))
    np.testing.assert_array_equal(values(ro.tpmc(mixed, 2e5)), values(ro.tpmc(engine, 2e5)))


def test_a_sample_path_is_unbroken_over_a_mixture():
    groove = ro.Profile([[0, 0], [0, -0.5], [1, 0]], [1, 1])
    rough = ro.Mixture([0.3, 0.3, 0.4], [HELIUM, 0.0, ro.ElasticDiffuse()])
    legs = ro.Tpmc().sample_path(ro.Engine(groove, 0.1, 0.1).replace(surface=rough), 200, 0)
    jumps = legs[1:, 0] - legs[:-1, 1]
    assert len(legs) == 200
    np.testing.assert_allclose(jumps, np.round(jumps) * [1, 0], atol=1e-9)
