"""The parts of TPMC, each by itself."""

import math
import types

import numpy as np
import pytest
import shapely
from helpers import HELIUM, TURNED, engine_of, random_engine

import ratchetopt as ro
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.monte_carlo.limits import refuse_parallel_mirrors
from ratchetopt.solvers.tpmc import layout, settling
from ratchetopt.solvers.tpmc.chains import GROUP_CHAINS, Chains, _start
from ratchetopt.solvers.tpmc.controls import place_on
from ratchetopt.solvers.tpmc.emission_table import DIRECTIONS, emission_table
from ratchetopt.solvers.tpmc.learning import Learner
from ratchetopt.solvers.tpmc.molecules import lobe_probabilities

ROUGH = ro.Mixture([0.5, 0.2, 0.3], [HELIUM, ro.ElasticDiffuse(), 0.5])


@pytest.mark.parametrize("seed", range(8))
def test_a_leg_ends_on_its_wall_and_crosses_no_other(seed):
    chains = Chains(random_engine(seed), seed)
    legs, corners = chains.legs(GROUP_CHAINS[0], 100, room=500), chains.walls.polygons[0]
    starts = np.column_stack([legs["x"], legs["y"]])
    ends = starts + legs["duration"][:, None] * np.column_stack([legs["vx"], legs["vy"]])
    walls = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    assert shapely.distance(shapely.points(ends), walls[legs["target"]]).max() < 1e-9
    gas = shapely.Polygon(corners).buffer(1e-9)
    assert gas.covers(shapely.linestrings(np.stack([starts, ends], axis=1))).all()


@pytest.mark.parametrize("speed", [0.0, 0.4, -3.0])
def test_the_directions_from_a_moving_wall_have_their_probabilities(speed):
    random = np.random.default_rng(0)
    vx, vy = random.normal(speed, 0.5**0.5, 10**6), random.rayleigh(0.5**0.5, 10**6)
    counts, _ = np.histogram(np.arctan2(vy, -vx), DIRECTIONS, (0, np.pi))
    expected = 10**6 * emission_table(speed).bin_probabilities
    assert np.all(np.abs(counts - expected) < 4.5 * np.sqrt(expected + 1))


def test_the_directions_in_a_lobe_have_their_probabilities():
    g = np.random.default_rng(0).normal(size=10**6)
    counts, expected = np.histogram(g / np.hypot(g, 2**0.5), 32, (-1, 1))[0], lobe_probabilities(32)
    assert np.all(np.abs(counts - 10**6 * expected) < 4.5 * np.sqrt(10**6 * expected + 1))


@pytest.mark.parametrize(
    "engine",
    [
        engine_of("triangle gap"),
        engine_of("fins"),
        engine_of("fins, gap 0.1").replace(surface=ROUGH),
    ],
    ids=["mean speeds", "entries", "mixture"],
)
def test_the_controls_have_mean_zero_and_follow_the_noise(engine):
    chains = Chains(engine, 0)
    chains.advance(1500)
    chains.learn()
    before = chains.tallies.copy()
    chains.advance(9000)
    sums = chains.tallies.since(before).sums
    controls = sums[:, layout.CONTROLS : layout.HEATS]
    assert np.all(np.abs(controls.mean(axis=0)) <= 4 * controls.std(axis=0) / math.sqrt(len(sums)))
    assert np.corrcoef(sums[:, layout.TANGENTIAL], controls[:, 0])[0, 1] > 0.6


def test_the_values_of_two_states_solve_poissons_equation():
    """Each state is left with a chance of 1/4, and only the first scores: V differs by 2."""
    random, steps = np.random.default_rng(0), np.zeros((1, 100_000), layout.STEP)
    leaves = random.integers(4, size=steps.shape) == 0
    steps["next_state"] = np.cumsum(leaves) % 2
    steps["state"] = steps["next_state"] ^ leaves
    steps["cell"], steps["weight"] = 2 * steps["state"] + leaves, 1
    steps["tangential"] = steps["state"] == 0
    learner = Learner(layout.Binning(2, 1, 1, 0, 2), np.full((2, 1, 2), [0.75, 0.25]), 1.0)
    learner.update(steps, np.array([steps.size]))
    assert learner.values[0, 0] - learner.values[1, 0] == pytest.approx(2, rel=0.02)
    np.testing.assert_allclose(learner.controls.cells[:, 0], [0.5, -1.5, -0.5, 1.5], rtol=0.02)


def test_signs_of_an_unsettled_run():
    early, late, own = np.random.default_rng(0).normal(size=(3, 128, 3))
    assert settling.memory(10 + early, 10 + late) == ""
    assert "drifting" in settling.memory(10 + early, 11 + late)
    assert "one trap" in settling.memory(early + 2 * own, late + 2 * own)


def test_a_wall_that_no_molecule_reached_is_reported_only_if_many_were_due():
    walls = Chains(ro.Engine(ro.Triangle(25), 0.1, 0.1), 0).walls
    estimate = Estimate(1, 1, 1, 1, ro.Performance(*[0.01] * 4))
    hits = np.zeros((1, len(walls.scattering), 8))
    assert settling.unreached(walls, hits, estimate) == ""
    hits[:] = 1e6
    assert settling.unreached(walls, hits, estimate) == ""
    hits[0, np.argmax(walls.emission_shares), :4] = 0
    assert f"{50 * walls.emission_shares.max():.2g}%" in settling.unreached(walls, hits, estimate)


def test_the_chains_start_from_their_walls_maxwellians():
    walls = Chains(ro.Engine(ro.Triangle(25), 0.0, 0.1), 0).walls
    start = np.hstack([_start(walls, 2, np.random.default_rng(seed)) for seed in range(20)])
    energies = (start["vx"] ** 2 + start["vy"] ** 2) / walls.temperatures[start["wall"]]
    assert abs(energies.mean() - 1.5) < 4 * energies.std() / math.sqrt(len(energies)) < 0.2


def test_the_places_on_a_wall_are_its_own_in_order_and_shortest_at_its_ends():
    wall = types.SimpleNamespace(first_place=10.0, place_span=8.0)
    places = [place_on.py_func(wall, x) for x in (np.arange(3200) + 0.5) / 3200]
    assert places == sorted(places)
    assert np.bincount(places)[10:].tolist() == [100, 300, 500, 700, 700, 500, 300, 100]


def test_the_early_and_late_parts_of_a_run_do_not_touch():
    history = [settling.Snapshot(n, 2 * n, np.array(n**2)) for n in range(10, 41, 5)]
    early, late = settling.early_and_late(history, history[-1])
    assert (early, late) == ((20**2 - 10**2) / 20, (40**2 - 30**2) / 20)


def test_parallel_mirrors_are_refused_only_while_they_approach():
    engine, scattering = (
        ro.Engine(ro.Triangle(25), 0.1, 0.1, moving_groove=TURNED),
        np.r_[1, 0, 0, 1],
    )
    with pytest.raises(ro.GeometryError, match="parallel"):
        refuse_parallel_mirrors(engine, scattering)
    refuse_parallel_mirrors(engine.replace(speed=-0.1), scattering)
    refuse_parallel_mirrors(engine.replace(alpha_deg=26), scattering)
    refuse_parallel_mirrors(engine, np.r_[1, 0.05, 0, 1])


def test_a_speed_in_metres_a_second_is_refused():
    with pytest.raises(ro.SolverLimitError, match=r"ro\.Device"):
        ro.tpmc(ro.Engine(ro.Triangle(25), speed=-150))
