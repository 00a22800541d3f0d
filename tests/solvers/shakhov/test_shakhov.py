"""The Shakhov solver's values: references, closed forms, conservation and the other solvers."""

import dataclasses
import json
import math

import numpy as np
import pytest
from helpers import (
    CASES,
    COLLISIONS,
    HELIUM,
    RESULTS,
    WALLS,
    as_swapped,
    random_groove,
    random_surface,
    swapped,
    values,
)

import ratchetopt as ro

ROUGH = ro.ShakhovResolution(0.7, 24, 6)
FLAT = [[0, 0], [1, 0]]


def engine_of(name):
    return ro.Engine.from_dict((CASES | WALLS | COLLISIONS)[name]["engine"])


def random_mixture(random):
    laws = [random_surface(random), ro.ElasticDiffuse(), 0.0]
    return ro.Mixture(random.dirichlet([3, 1, 1]), laws)


def random_engine(seed):
    random = np.random.default_rng(seed)
    groove, other = (random_groove(random, random_mixture) for _ in range(2))
    moving = {"moving_groove": other} if seed % 2 else {"accommodation": random_mixture(random)}
    gap, rarefaction = random.uniform(0, 0.5) * (seed % 3), random.uniform(0.1, 3)
    return ro.Engine(
        groove, 0.1, gap, 3.0, (3, 5)[seed // 2 % 2], rarefaction=rarefaction, **moving
    )


@pytest.mark.parametrize("name", [name for name in COLLISIONS if "shakhov" in COLLISIONS[name]])
def test_the_references_of_the_model_equation(name):
    case, result = COLLISIONS[name], ro.shakhov(engine_of(name))
    for quantity, expected in case["shakhov"].items():
        allowed = 2e-4 if abs(expected) < 0.002 and quantity == "force_ratio" else 0.005 * expected
        allowed += case["shakhov_uncertainty"][quantity]
        assert getattr(result, quantity) == pytest.approx(expected, abs=allowed), quantity


@pytest.mark.parametrize(
    ("surface", "rarefaction", "gap", "shear", "heat"),
    [
        (1.0, 10, 1.0, 0.08311216, 0.1348),
        (1.0, 1, 0.1, 0.33892515, 0.4001),
        (1.0, 0.1, 1.0, 0.52232492, 0.5351),
        (1.0, 0, 0.5, math.pi**-0.5, math.pi**-0.5),
        (HELIUM, 10, 1.0, 0.0803, 0.0884),
        (HELIUM, 1, 2.0, 0.2979, 0.1953),
        (HELIUM, 0.1, 0.1, 0.4331, 0.2732),
    ],
)
def test_flat_plates(surface, rarefaction, gap, shear, heat):
    wall, small = ro.Profile(FLAT, [surface]), 1e-4
    engine = ro.Engine(wall, small, gap, 1 + small, 3, surface, rarefaction=rarefaction / gap)
    result = ro.shakhov(engine)
    found = np.array([-result.force_ratio, result.heat]) / small
    np.testing.assert_allclose(found, [shear, heat], rtol=0.002)


@pytest.mark.parametrize(
    "name", ["fins, three tenths rough", "fins, isotropic law", "rough mirror"]
)
def test_without_collisions_mixed_laws_match_monte_carlo(name):
    # Without collisions, a mixing plane at any gap is the infinite gap.
    case, result = COLLISIONS[name], ro.shakhov(engine_of(name).replace(gap=0.1))
    for quantity, expected in case["expected"].items():
        allowed = 0.005 * expected + 2 * case["uncertainty"][quantity]
        assert getattr(result, quantity) == pytest.approx(expected, abs=allowed), quantity


@pytest.mark.parametrize("name", ["two saws", "two profiles, gap 0.1"])
def test_harmonics_remove_the_error_of_the_mixing_plane(name):
    expected = [(WALLS | COLLISIONS)[name]["expected"][quantity] for quantity in RESULTS]
    plain, sliding = ro.Shakhov("coarse"), ro.Shakhov("sliding").coarsened()
    assert values(plain.performance(engine_of(name))) != pytest.approx(expected, rel=0.02)
    assert values(sliding.performance(engine_of(name))) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_equilibrium(seed):
    result = ro.shakhov(random_engine(seed).replace(speed=0, temperature_ratio=1), "coarse")
    # The speeds leave out a share exp(-16) = 1.1e-7 of the Maxwellian.
    assert np.abs([*result.loads["heat"], result.force_ratio]).max() < 2e-7


@pytest.mark.parametrize("seed", range(4))
def test_the_loads_balance(seed):
    result = ro.shakhov(random_engine(seed), ROUGH)
    sums = result.loads.groupby("wall")[["force_x", "force_y", "heat"]].sum()
    force, heat = result.force_ratio, result.heat
    np.testing.assert_allclose(
        sums, [[-force, -1, heat], [force, 1, result.power - heat]], atol=1e-6
    )


def test_mirror_bounces_arrive_but_are_not_scattered():
    engine = ro.Engine(ro.Triangle(25), 0, 0.2, 1, 3, accommodation=0.5, rarefaction=1)
    lengths = [*np.hypot(*np.diff(engine.groove.vertices, axis=0).T), 1]
    arrivals = ro.shakhov(engine, "coarse").loads["arrivals"]
    np.testing.assert_allclose(arrivals, lengths / np.dot(lengths, [1, 0, 0.5]), rtol=2e-3)


def test_the_same_gas_seen_from_the_other_groove():
    engine = random_engine(1).replace(temperature_ratio=2.0, viscosity_exponent=0.8)
    # The rarefaction is scaled by the moving wall's viscosity and thermal speed.
    other = swapped(engine).replace(rarefaction=engine.rarefaction / 2**1.3)
    result = ro.shakhov(other, "coarse")
    expected = as_swapped(engine, ro.shakhov(engine, "coarse"))
    np.testing.assert_allclose([result.force_ratio, result.heat], expected, rtol=0.01)


def test_a_diatomic_gas_is_near_dsmc():
    engine = engine_of("fin under a flat wall").replace(degrees_of_freedom=5, rarefaction=1)
    expected = values(ro.dsmc(engine, rtol=0.007, threads=1))
    np.testing.assert_allclose(values(ro.shakhov(engine)), expected, rtol=0.05)


def test_rotation_that_never_relaxes_only_adds_heat():
    engine = engine_of("triangle")
    frozen = engine.replace(degrees_of_freedom=5, rotational_collision_number=1e9)
    atoms, molecules = ro.shakhov(engine, "coarse"), ro.shakhov(frozen, "coarse")
    assert molecules.force_ratio == pytest.approx(atoms.force_ratio, rel=1e-3)
    assert 1.3 < molecules.heat / atoms.heat < 1.5


def test_friction_may_heat_the_gas_far_past_the_walls():
    engine = ro.Engine(ro.Profile(FLAT, [1.0]), 2.5, 1, 1, 3, rarefaction=2)
    with pytest.warns(ro.AccuracyWarning, match="driven"):
        result = ro.shakhov(engine, "coarse")
    assert result.solution.discretisation.grid.hottest > 1.4
    assert result.heat == pytest.approx(result.power / 2, rel=0.01)


@pytest.mark.parametrize("name", ["triangle", "one material, dense", "two saws"])
def test_the_error_covers_the_reference_without_being_idle(name):
    result = ro.shakhov(engine_of(name), "coarse")
    expected = np.array([COLLISIONS[name]["shakhov"][quantity] for quantity in RESULTS])
    assert np.all(np.abs(values(result) - expected) < values(result.error))
    assert np.all(values(result.error) < 0.06 * expected)


def test_the_fields_of_a_gas_at_rest_fill_the_grooves():
    engine = engine_of("fins, 1").replace(speed=0, temperature_ratio=1)
    fields = ro.shakhov(engine, ROUGH).fields
    is_gas = np.isfinite(fields.density)
    for name, expected in {"density": 1, "temperature": 1, "velocity_x": 0}.items():
        np.testing.assert_allclose(getattr(fields, name)[is_gas], expected, atol=1e-4)
    np.testing.assert_allclose(fields.y_edges[[0, -1]], [-1.8, 1.9])
    np.testing.assert_array_equal(is_gas, is_gas[::-1])
    assert is_gas.mean() == pytest.approx(1.9 / 3.7, abs=0.05)


def test_the_fields_between_plates_are_the_same_across_a_mixing_plane():
    wall = ro.Profile(FLAT, [1.0])
    engine = ro.Engine(wall, 0.3, 0.5, 2, 3, rarefaction=2)
    one, two = (ro.shakhov(each).fields for each in (engine, engine.replace(moving_groove=wall)))
    for name in ("density", "velocity_x", "temperature"):
        np.testing.assert_allclose(*(getattr(f, name).mean(axis=1) for f in (one, two)), atol=0.01)
    assert 0 < one.velocity_x[0, 0] < one.velocity_x[-1, 0] < 0.3
    assert 2 > one.temperature[0, 0] > one.temperature[-1, 0] > 1


def test_a_result_from_a_file_solves_again_for_its_loads():
    result = ro.Shakhov(dataclasses.asdict(ROUGH)).performance(engine_of("triangle"))
    read = type(result).from_record(json.loads(json.dumps(result.to_record())), result.engine)
    assert read == result and read.solution is None and read.loads.equals(result.loads)


def test_a_solve_that_does_not_converge_says_so():
    with pytest.raises(ro.SolverLimitError, match="did not converge: after 3 sweeps"):
        ro.shakhov(engine_of("triangle"), dataclasses.replace(ROUGH, most_sweeps=3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"degrees_of_freedom": 2}, "2D gas.*ro.fredholm"), ({"gap": math.inf}, "finite gap")],
)
def test_refusals_name_the_right_solver(changes, message):
    with pytest.raises(ro.SolverLimitError, match=message):
        ro.shakhov(engine_of("triangle").replace(rarefaction=0, **changes))


@pytest.mark.parametrize(
    ("resolution", "message"),
    [
        ("corse", "Did you mean 'coarse'"),
        (3, "must be a ShakhovResolution"),
        ({"directions": 50}, "multiple of 4"),
        ({"speeds": 2}, "6 or more"),
        ({"cell_size": 1e-5}, "0.01 or more"),
        ({"tolerance": 1}, "0.001 or less"),
    ],
)
def test_bad_resolutions(resolution, message):
    with pytest.raises(ro.InputError, match=message):
        ro.Shakhov(resolution)


def test_a_resolution_beyond_the_memory_is_refused():
    with pytest.raises(ro.SolverLimitError, match="GB"):
        ro.shakhov(engine_of("two saws"), ro.ShakhovResolution(directions=40_000, harmonics=500))
