"""The errors, the warm-up and the bias."""

import numpy as np
import pytest
from helpers import COLLISIONS, RESULTS, values
from scipy.signal import lfilter

import ratchetopt as ro
from ratchetopt.solvers.dsmc import numerics
from ratchetopt.solvers.dsmc.run import DsmcRun
from ratchetopt.solvers.dsmc.tallies import BATCHES, HARMONICS, Tallies
from ratchetopt.solvers.dsmc.time_series import averages, relaxation_time
from ratchetopt.solvers.monte_carlo.stopping import run_until

TRIANGLE = ro.Engine.from_dict(COLLISIONS["triangle"]["engine"])


def correlated(random, memory, shape):
    """Series [replica, batch] of variance 1, in which each value keeps `memory` of the last."""
    noise = random.normal(0, np.sqrt(1 - memory**2), (shape[0], shape[1] + 100))
    return lfilter([1], [1, -memory], noise)[:, 100:]


def test_the_relaxation_time_is_that_of_the_slowest_observable():
    random, shape = np.random.default_rng(0), (64, 256)
    series = [correlated(random, 0.2, shape), correlated(random, 0.8, shape), np.ones(shape)]
    observables, phases = np.dstack(series), np.zeros((*shape, 2 * HARMONICS))
    assert relaxation_time(observables, phases) == pytest.approx(4.5, rel=0.15)
    phases[..., 0] = np.cos(np.arange(256) / 50)
    observables[..., 0] += 10 * phases[..., 0]
    assert relaxation_time(observables, phases) == pytest.approx(4.5, rel=0.15)
    observables[:32, :, 0] += 10
    assert relaxation_time(observables, phases) > 50


def test_errors_count_correlation_in_time_and_the_start_is_discarded():
    random, scores = np.random.default_rng(0), []
    for _ in range(150):
        tallies = Tallies.zeros(8, 3, 1, 1)
        start = 30 * 0.6 ** np.arange(BATCHES)
        tallies.observables[..., 0] = correlated(random, 0.6, (8, BATCHES)) + start
        tallies.loads[:, :, 2, 0] = correlated(random, 0.6, (8, BATCHES)) + start
        tallies.loads[:, :, 2, 1] = -1
        force, deviations = averages(TRIANGLE, tallies).means.ratio(0, 1)
        scores.append(force / np.linalg.norm(deviations))
    # Batches taken as independent would give a scatter of 2.
    assert np.std(scores) == pytest.approx(1, abs=0.2)
    assert abs(np.mean(scores)) < 0.35


def test_the_errors_match_the_scatter_between_seeds():
    case = COLLISIONS["fin under a flat wall"]
    results = [ro.dsmc(ro.Engine.from_dict(case["engine"]), 0.03, s, 1) for s in range(100)]
    expected = [case["expected"][name] for name in RESULTS]
    scores = np.array([(values(result) - expected) / values(result.stderr) for result in results])
    assert np.all(np.mean(np.abs(scores) < 1.96, axis=0) >= 0.9)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.2)


def test_coarse_steps_are_warned_of_and_the_estimate_covers_their_bias():
    usual = numerics.choose_numerics(numerics.Scales.of(TRIANGLE), 0.01)
    coarse = usual._replace(time_step=12 * usual.time_step)
    result = run_until(DsmcRun(TRIANGLE, 0, 0.01, coarse), 0.01, threads=1)
    assert any("bias" in doubt for doubt in result.doubts)
    shift = result.heat / COLLISIONS["triangle"]["expected"]["heat"] - 1
    assert 4 * result.stderr.heat / result.heat < shift < result.bias


def test_the_numerics_follow_rtol_and_the_cost_is_bounded():
    scales = numerics.Scales.of(TRIANGLE)
    rough, fine = (numerics.choose_numerics(scales, rtol) for rtol in (0.01, 0.0025))
    assert (fine.cell_size, fine.time_step) == pytest.approx((rough[0] / 2, rough[1] / 2))
    assert fine.replicas > rough.replicas
    for rarefaction in (0, 1e-300, 10, 50):
        for rtol in (1e-12, 0.01, 10):
            scales = numerics.Scales.of(TRIANGLE.replace(rarefaction=rarefaction))
            chosen = numerics.choose_numerics(scales, rtol)
            # Each molecule takes 64 bytes.
            assert chosen.molecules * chosen.replicas < 4e6


def test_a_longer_run_takes_no_more_memory_and_loses_no_tally():
    run = DsmcRun(TRIANGLE, 0, 0.01)
    tallies, counts = run.replicas.tallies, []
    first_batch = run.replicas.batch_steps
    while run.replicas.batch_steps < 8 * first_batch:
        run.advance(10**9, map)
        counts.append(run.collisions / run.moves)
    assert run.replicas.tallies is tallies
    np.testing.assert_allclose(counts[3:], counts[-1], rtol=0.02)
