"""Two grooves, real surfaces and partly specular lids. Engines share array shapes where they can,
because each new shape compiles."""

import functools
import math

import jax
import numpy as np
import pytest
from helpers import (
    HELIUM,
    STEPS,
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
from ratchetopt.solvers.fredholm.discretisation import discretise

COVERED = [name for name in WALLS if not ro.Fredholm().refusal(engine_of(name))]
FINS = engine_of("fins")
SAWS = engine_of("two saws")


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
    flat = engine_of("wide gap, partly specular moving wall")
    grooved = flat.replace(accommodation=1, moving_groove=ro.Profile([[0, 0], [1, 0]], [0.5]))
    np.testing.assert_allclose(values(ro.fredholm(grooved)), values(ro.fredholm(flat)), 2e-4)


@pytest.mark.parametrize(("normal", "sigma"), [(0.1, 0.9), (0.6, 0.4)])
def test_flat_plates_have_their_closed_forms(normal, sigma):
    surface, along = ro.CercignaniLampis(normal, sigma), sigma * (2 - sigma)
    shear = ro.fredholm(flat_plates(surface, speed=0.01, temperature_ratio=1)).force_ratio
    assert shear == pytest.approx(-0.01 / math.sqrt(math.pi) * sigma / (2 - sigma), rel=1e-3)
    heat = ro.fredholm(flat_plates(surface, temperature_ratio=1.001)).heat
    share = (normal / (2 - normal) + along / (2 - along)) / 2
    assert heat == pytest.approx(0.001 / math.sqrt(math.pi) * share, rel=2e-3)


def test_the_limits_of_the_law_are_the_diffuse_wall_and_the_mirror():
    engine = engine_of("triangle gap")
    limits = [ro.CercignaniLampis(1, 1), ro.CercignaniLampis(0, 0)]
    lawful = engine.replace(groove=ro.Profile(engine.groove.vertices, limits))
    np.testing.assert_allclose(values(ro.fredholm(lawful)), values(ro.fredholm(engine)), 1e-9)
    near = ro.fredholm(FINS.replace(all_normal=1 - 1e-9, all_tangential=1 - 1e-9))
    diffuse = ro.fredholm(FINS.replace(all_normal=1, all_tangential=1))
    np.testing.assert_allclose(values(near), values(diffuse), 2e-3)


def test_a_lobe_too_narrow_for_the_splines_is_doubted():

    narrow = SAWS.replace(mirror_accommodation=ro.CercignaniLampis(0.005, 0.01))
    assert "too narrow" in discretise(narrow, "default").doubts()[0]
    assert discretise(SAWS.replace(mirror_accommodation=HELIUM), "default").doubts() == ()


def test_parallel_mirrors_run_away_or_are_resolved_or_doubted():
    def imperfect(share, speed):
        engine = SAWS.replace(moving_groove=TURNED, speed=speed)
        return engine.replace(mirror_accommodation=share, moving_accommodation_0=share)

    for speed in (1e-4, 0.1):
        with pytest.raises(ro.GeometryError, match="runaway.*parallel"):
            ro.fredholm(imperfect(0, speed))
    assert abs(ro.fredholm(imperfect(0, 0)).force_ratio) < 2e-5
    for engine in (imperfect(0.05, 0.05), imperfect(0, -0.05)):
        assert_agrees(ro.tpmc(engine, 2e7), values(ro.fredholm(engine)))
    with pytest.warns(ro.AccuracyWarning, match="near a runaway"):
        ro.fredholm(imperfect(0.01, 0.1))


def test_ray_guides_that_pass_little_heat():
    """Their beams barely overlap, so the usual splines would overstate the heat by 2.6%."""
    hot = [[0, 0], [-0.43, -0.58], [-0.89, -1.22], [-0.53, -1.55], [0.28, -0.75], [1, 0]]
    cold = [[0, 0], [-0.66, -0.67], [-1.34, -1.4], [-1.13, -1.62], [0.02, -0.78], [1, 0]]
    groove, moving = (ro.Profile(vertices, [0, 0, 1, 0, 0]) for vertices in (hot, cold))
    engine = ro.Engine(groove, 0.0025, math.inf, moving_groove=moving)
    # From 3e8 collisions of TPMC, with a standard error of 1.5e-5.
    assert ro.fredholm(engine).heat == pytest.approx(0.005779, abs=4.5e-5)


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
