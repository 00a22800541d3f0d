"""Mixed and elastic surfaces, on either wall."""

import math

import jax
import numpy as np
import pytest
from helpers import COLLISIONS, HELIUM, RESULTS, assert_agrees, engine_of, values

import ratchetopt as ro

MIXED = ["fins, a tenth rough", "fins, three tenths rough", "fins, isotropic law", "rough mirror"]
ELASTIC = ro.ElasticDiffuse()
FINS = engine_of("fins")


def random_mixture(random):
    lobe = ro.CercignaniLampis(*random.uniform([0.1, 0.5, 0], 1))
    return ro.Mixture(random.dirichlet(np.ones(3)), [random.uniform(), lobe, ELASTIC])


def plates(surface, other, **conditions):
    wall = ro.Profile([[0, 0], [1, 0]], [surface])
    return ro.Engine(wall, gap=math.inf, degrees_of_freedom=5, accommodation=other, **conditions)


@pytest.mark.parametrize("name", MIXED)
def test_reference_values(name):
    case = COLLISIONS[name]
    expected, uncertainty = (
        np.array([case[key][result] for result in RESULTS]) for key in ("expected", "uncertainty")
    )
    found = values(ro.fredholm(ro.Engine.from_dict(case["engine"])))
    assert np.all(np.abs(found - expected) <= 0.003 * expected + 3 * uncertainty)


@pytest.mark.parametrize("seed", range(3))
def test_random_mixtures_keep_equilibrium(seed):
    random = np.random.default_rng(seed)
    calm = {"speed": 0, "temperature_ratio": 1}
    fins = FINS.replace(surface=random_mixture(random), **calm)
    for engine in (fins, plates(random_mixture(random), random_mixture(random), **calm)):
        result = ro.fredholm(engine)
        assert max(abs(result.force_ratio), abs(result.heat)) < 1e-8


def test_a_sliding_wall_of_a_mixture_matches_the_other_solver():
    random = np.random.default_rng(0)
    engine = plates(random_mixture(random), random_mixture(random), speed=0.4)
    assert_agrees(ro.tpmc(engine, 2e6), values(ro.fredholm(engine)))


def test_each_energy_is_accommodated_by_its_own_share_of_a_mixture():
    """Facing a diffuse wall, a plate passes the heat that its thermal accommodation allows."""
    surface = ro.Mixture([0.5, 0.3, 0.2], [ro.CercignaniLampis(0.2, 0.6, 0.1), ELASTIC, 0.5])
    # A monatomic gas's energy flux is half normal, and internal energy adds as much again.
    thermal = 0.5 * (0.2 + 0.6 * 1.4 + 0.1) / 3 + 0.2 * 0.5
    heat = ro.fredholm(
        plates(surface, surface.replace(share_2=1, surface_2=1), temperature_ratio=1.001)
    ).heat
    assert heat == pytest.approx(0.001 * 1.5 / math.sqrt(math.pi) * thermal, rel=1e-3)


def test_an_elastic_wall_gives_drag_but_no_heat():
    result = ro.fredholm(plates(ELASTIC, HELIUM, speed=0.2))
    assert result.force_ratio < -0.05
    assert abs(result.heat) < 1e-8


@pytest.mark.parametrize("start", [(0.5, 0.3, 0.2), (1.0, 0.0, 0.0)])
def test_the_gradient_in_the_shares_leaves_a_second_order_remainder(start):
    def efficiency(shares):
        return ro.fredholm(
            FINS.replace(surface=ro.Mixture(shares, [HELIUM, ELASTIC, 0.4]))
        ).efficiency

    value, gradient = jax.value_and_grad(efficiency)(np.array(start))
    for direction in np.array([[-1.0, 1, 0], [-1, 0, 1]]):
        small, large = (
            efficiency(start + h * direction) - value - h * gradient @ direction
            for h in (1e-3, 2e-3)
        )
        assert large / small == pytest.approx(4, rel=0.1)
