"""Means, errors and the stopping rule, on samples whose truth is known."""

import math

import numpy as np
import pytest

import ratchetopt as ro
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.monte_carlo import statistics
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.stopping import run_until
from ratchetopt.solvers.monte_carlo.wall_statistics import WallTallies, wall_results

RANDOM = np.random.default_rng


def test_without_controls_the_error_is_that_of_a_mean():
    scored = RANDOM(0).normal(3, 2, (400, 4))
    means = statistics.regress(scored)
    np.testing.assert_allclose(means.values, scored.mean(axis=0))
    np.testing.assert_allclose(np.linalg.norm(means.deviations, axis=0), scored.std(0) / 20, 0.01)


def test_the_deviations_are_those_of_leaving_each_sample_out():
    controls = RANDOM(1).normal(size=(30, 2))
    scored = 5 + controls @ RANDOM(2).normal(size=(2, 4)) + RANDOM(3).normal(0, 0.01, (30, 4))
    # The same control twice, and one that a single sample met, change nothing.
    means = statistics.regress(scored, np.column_stack([controls, controls[:, 0], np.eye(30)[0]]))
    np.testing.assert_allclose(means.values, 5, atol=0.01)
    without = statistics.regress(scored[1:], controls[1:])
    np.testing.assert_allclose(means.values - without.values, means.deviations[0], atol=1e-9)


def test_the_error_of_a_ratio_counts_the_correlation():
    bottoms = RANDOM(4).normal(10, 1, 1000)
    tops = 2 * bottoms + RANDOM(5).normal(0, 0.1, 1000)
    ratio, deviations = statistics.jackknife_ratio(tops, bottoms)
    assert (ratio, np.linalg.norm(deviations)) == pytest.approx((2, 0.01 / 1000**0.5), rel=0.05)
    means = statistics.regress(np.column_stack([tops, bottoms, 3 * bottoms, 4 * bottoms]))
    found = statistics.estimate(means, speed=-0.5)
    error = np.linalg.norm(deviations)
    assert [*found.to_dict().values()][:4] == pytest.approx([ratio, -ratio / 2, 3, -ratio / 8])
    assert [*found.stderr.to_dict().values()] == pytest.approx(
        [error, error / 2, 0, error / 8], 0.01
    )


def test_heat_is_drawn_from_the_reservoirs_that_give_it():
    groove = ro.Profile([[0, 0], [0.3, -1], [0.6, -1], [1, 0]], [1, 1, 1], [4, 1, 2])
    reservoirs = statistics.Reservoirs.of(ro.Engine(groove))
    assert reservoirs.temperatures[reservoirs.of_segment].tolist() == [4, 1, 2, 1]
    # By tally: the groove at 1, 2 and 4, and the moving wall, whose heat the balance sets to -4.
    heats, one = np.array([[1.0, -2, 6, 99]]), np.ones(1)
    assert statistics.scores(reservoirs, 0.5, 2 * one, 7 * one, heats).tolist() == [[2, 7, 5, 6]]


def test_loads_add_up_to_the_results_and_the_flux_to_one():
    engine = ro.Engine(ro.Triangle(45), speed=0.1)
    means = statistics.regress(RANDOM(6).normal([1, 10, 5, 5], 0.01, (64, 4)))
    hits = RANDOM(7).poisson(100, (16, 3, 4))
    tallies = WallTallies(hits, RANDOM(8).normal(size=(16, 3, 3)), np.full(16, 40.0))
    results, found = wall_results(engine, tallies, means), statistics.estimate(means, 0.1)
    values, errors = results["load_values"]
    np.testing.assert_allclose(values[:2, :3].sum(axis=0), [-found.force_ratio, -1, found.heat])
    np.testing.assert_allclose(values[2, :3], [found.force_ratio, 1, found.power - found.heat])
    assert errors[2, 0] == pytest.approx(found.stderr.force_ratio, rel=0.5)
    # The second segment is a mirror, √2 long.
    assert values[0, 3] + values[2, 3] == pytest.approx(1)
    assert results["flux"](1, [0.1, 0.3, 0.6, 0.9]).mean() * 2**0.5 == pytest.approx(values[1, 3])


def test_what_the_loads_miss_is_shared_out_as_their_noise_is():
    engine = ro.Engine(ro.Triangle(45), speed=0.1)
    means = statistics.regress(RANDOM(6).normal([1, 10, 5, 5], 0.01, (64, 4)))
    loads = RANDOM(8).normal(size=(16, 3, 3))
    loads[:, 1, 0] = 3 * loads[:, 0, 0] + 7
    tallies = WallTallies(np.ones((16, 3, 4)), loads, np.ones(16))
    values, _ = wall_results(engine, tallies, means)["load_values"]
    first, second = values[:2, 0] - loads[:, :2, 0].mean(axis=0)
    assert second / first == pytest.approx(3)


class FakeRun:
    """Its relative error is 1 / sqrt(collisions), and each round doubles them at most."""

    name = "Fake"

    def __init__(self, settles_at=0):
        self.collisions, self._settles_at = 0, settles_at

    def advance(self, most_collisions, thread_map):
        self.collisions = min(max(2 * self.collisions, 100), most_collisions)

    def estimate(self):
        return Estimate(1, 1, 1, 1, ro.Performance(*[1 / math.sqrt(self.collisions)] * 4))

    def unsettled(self):
        return "drift" * (self.collisions < self._settles_at)

    def result(self):
        return MonteCarloResult(
            **vars(self.estimate()),
            flux=None,
            flux_stderr=None,
            collisions=self.collisions,
            lost=0,
            seed=0,
        )


def test_a_run_stops_close_past_its_rtol():
    result = run_until(FakeRun(), rtol=0.01)
    assert 10_000 <= result.collisions <= 10_600
    assert result.doubts == ()


def test_a_run_goes_on_until_it_settles_but_not_for_ever():
    assert 50_000 <= run_until(FakeRun(settles_at=50_000), rtol=0.01).collisions < 100_000
    assert 160_000 <= run_until(FakeRun(settles_at=math.inf), rtol=0.01).collisions < 340_000


def test_the_cap_is_a_doubt_only_if_it_comes_before_rtol():
    assert "Fake reached its cap of 5e+03" in run_until(FakeRun(), 0.01, 5000).doubts[0]
    result = run_until(FakeRun(), None, 5000)
    assert (result.collisions, result.doubts) == (5000, ())


def test_a_caller_can_stop_a_run_early():
    result = run_until(FakeRun(), 0.01, stop_early=lambda _, collisions: collisions > 300)
    assert (result.collisions, result.doubts) == (400, ())
