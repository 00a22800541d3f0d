"""Two grooves, real surfaces and partly specular lids. Engines share array shapes where they can,
because each new shape compiles."""

import functools
import math

import jax
import numpy as np
import pytest
from helpers import (
    STEPS,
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

COVERED = [name for name in WALLS if not ro.Fredholm().refusal(engine_of(name))]
FINS = engine_of("fins")


def maxwell(random):
    return random.choice([1.0, random.uniform(0.05, 0.9)])


def lobed(random):
    return ro.CercignaniLampis(*random.uniform([0.05, 0.4, 0], 1))


@pytest.mark.parametrize("name", COVERED)
def test_reference_values(name):
    engine, (expected, uncertainty) = engine_of(name), reference(name)
    rtol = 3e-3 if engine.has_laws else 1e-3
    off = np.abs(values(ro.fredholm(engine)) - expected)
    assert np.all(off <= rtol * np.abs(expected) + uncertainty)


@pytest.mark.parametrize("name", ["two saws", "two saws, cold groove", "fins", "fins at rest"])
def test_the_error_estimate_covers_the_error(name):
    result, (expected, uncertainty) = ro.fredholm(engine_of(name)), reference(name)
    assert np.all(np.abs(values(result) - expected) <= values(result.error) + uncertainty)
    assert np.all(values(result.error) <= 0.02 * np.abs(expected) + 1e-9)


@pytest.mark.parametrize("name", [n for n in COVERED if "efficiency_gradient" in WALLS[n]])
def test_reference_gradients(name):
    engine, case = engine_of(name), WALLS[name]
    gradient = jax.grad(lambda e: ro.fredholm(e).efficiency)(engine)

    def part(tree, key):
        return tree[int(key)] if key.isdigit() else getattr(tree, key)

    found, expected = [], []
    for path, slope in case["efficiency_gradient"].items():
        scale = STEPS.get(path.split(".")[-1], 0.1) / case["expected"]["efficiency"]
        found.append(scale * functools.reduce(part, path.split("."), gradient))
        expected.append(scale * slope)
    tolerance = 0.02 if engine.has_laws else 0.005
    assert np.abs(np.subtract(found, expected)).max() < tolerance < np.abs(expected).max()


@pytest.mark.slow
def test_the_gradient_of_fins_leaves_a_second_order_remainder():
    names = ["x_1", "moving_y_1", "all_normal", "all_tangential", "speed", "temperature_ratio"]
    start = np.array([FINS.parameters()[name] for name in names])

    def efficiency(*numbers):
        return ro.fredholm(FINS.replace(**dict(zip(names, numbers, strict=True)))).efficiency

    value, slopes = jax.value_and_grad(efficiency, range(len(names)))(*start)
    for direction, slope in zip(np.eye(len(names)), slopes, strict=True):
        small, large = (
            efficiency(*start + h * direction) - value - h * slope for h in (2.5e-4, 5e-4)
        )
        assert large / small == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("surface", [maxwell, lobed])
@pytest.mark.parametrize("seed", range(4))
def test_random_pairs(seed, surface):
    engine = random_pair(seed, surface)
    result = ro.fredholm(engine)
    assert_agrees(ro.tpmc(engine, 3e6, seed=seed), values(result), 1e-3 * np.abs(values(result)))
    assert result.efficiency < 1 - 1 / engine.temperature_ratio
    other = ro.fredholm(swapped(engine))
    np.testing.assert_allclose(values(other)[:2], as_swapped(engine, result), 1e-3, atol=1e-4)
    calm = ro.fredholm(engine.replace(speed=0, temperature_ratio=1))
    assert max(abs(calm.force_ratio), abs(calm.heat)) < 1e-8


def test_a_flat_moving_groove_is_the_flat_wall():
    name = "wide gap, partly specular moving wall"
    flat = ro.Profile([[0, 0], [1, 0]], [0.5])
    grooved = engine_of(name).replace(accommodation=1, moving_groove=flat)
    np.testing.assert_allclose(values(ro.fredholm(grooved)), next(reference(name)), 3e-4)


@pytest.mark.parametrize(("normal", "sigma"), [(0.1, 0.9), (0.6, 0.4)])
def test_flat_plates_have_their_closed_forms(normal, sigma):
    surface, along = ro.CercignaniLampis(normal, sigma), sigma * (2 - sigma)
    shear = ro.fredholm(flat_plates(surface, speed=0.01, temperature_ratio=1)).force_ratio
    assert shear == pytest.approx(-0.01 / math.sqrt(math.pi) * sigma / (2 - sigma), rel=1e-3)
    heat = ro.fredholm(flat_plates(surface, temperature_ratio=1.001)).heat
    share = (normal / (2 - normal) + along / (2 - along)) / 2
    assert heat == pytest.approx(0.001 / math.sqrt(math.pi) * share, rel=2e-3)


@pytest.mark.parametrize("short_of_diffuse", [0, 1e-9])
def test_the_limits_of_the_law_give_the_reference_for_maxwell_walls(short_of_diffuse):
    """At its very limit a law is replaced by Maxwell's. Short of it, its own kernel is used."""
    name, nearly = "triangle gap monatomic", 1 - short_of_diffuse
    engine, limits = engine_of(name), [ro.CercignaniLampis(c, c) for c in (nearly, 0)]
    found = ro.fredholm(engine.replace(groove=ro.Profile(engine.groove.vertices, limits)))
    np.testing.assert_allclose(values(found), next(reference(name)), 1e-3)


def test_the_spectrum_of_two_grooves_leads_with_one():
    first, second = ro.fredholm(engine_of("two saws")).eigenvalues(2)
    assert first == pytest.approx(1, abs=1e-9)
    assert abs(second) < 0.99


@pytest.mark.parametrize("name", ["fins", "two profiles", "triangle gap"])
def test_loads_balance_and_match_the_other_solver(name):
    engine = engine_of(name)
    result, columns = ro.fredholm(engine), ["force_x", "force_y", "heat"]
    sampled = ro.tpmc(engine, 4e6)
    for found in (result, sampled):
        sums = found.loads.groupby("wall")[columns].sum().to_numpy()
        groove = [-found.force_ratio, -1, found.heat]
        np.testing.assert_allclose(sums, [groove, [-groove[0], 1, found.power - found.heat]])
    for column in (*columns, "arrivals"):
        errors = 4.5 * sampled.loads[f"{column}_error"] + 1e-3
        assert np.all(np.abs(result.loads[column] - sampled.loads[column]) < errors), column


def test_the_flux_on_both_grooves_matches_the_other_solver():
    exact, sampled, at = ro.fredholm(FINS), ro.tpmc(FINS, 3e6), np.arange(0.11, 0.9, 0.02)
    assert exact.flux.wall_names == ["moving_0", "moving_1", 0, 1]
    for wall in exact.flux.wall_names:
        z = (sampled.flux(wall, at) - exact.flux(wall, at)) / sampled.flux_stderr(wall, at)
        assert np.sqrt(np.mean(z**2)) < 2
