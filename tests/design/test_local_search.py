import numpy as np
import pytest

import ratchetopt as ro
from ratchetopt.design.searches.local_search import LocalSearch, Sample


def searched(function, most=100):
    """`function` gives the scores, the margins and their derivatives in one variable."""

    def sample(x):
        scores, margins, derivatives = map(np.array, function(x[0]))
        return Sample(scores, margins, lambda: derivatives[:, None], None)

    search = LocalSearch(sample, np.array([-9.0]), np.array([9.0]), np.array([5.0]), 1e-9, most)
    return search, search.run(np.zeros(1), sample(np.zeros(1)))


@pytest.mark.parametrize(("edge", "converged"), [(0.35, True), (0.25, False)])
def test_a_step_into_an_invalid_shape_is_taken_back(edge, converged):
    refused = []

    def parabola(x):
        if x > edge:
            refused.append(x)
            raise ro.GeometryError("It crosses itself.")
        return [1 - (x - 0.3) ** 2], [], [0.6 - 2 * x]

    search, stop = searched(parabola)
    assert refused
    assert search.x[0] == pytest.approx(min(edge, 0.3), abs=1e-4)
    assert (stop.converged, "It crosses itself." in stop.reason) == (converged, not converged)


def test_the_least_of_two_lines_peaks_at_their_kink_in_a_few_steps():
    search, stop = searched(lambda x: ([1 + x, 4 - 2 * x], [], [1.0, -2.0]))
    assert search.x[0] == pytest.approx(1, abs=1e-6)
    assert stop == (True, "SLSQP: Optimization terminated successfully")
    assert search.evaluations < 8


def test_a_start_that_breaks_a_constraint_is_left_for_a_lower_score():
    search, _ = searched(lambda x: ([-(x**2)], [x - 2, 5 - x], [-2 * x, 1.0, -1.0]))
    assert 2 <= search.x[0] < 2.00001
    assert search.active(1e-4).tolist() == [True, False]


def test_running_out_of_evaluations_is_not_convergence():
    _, stop = searched(lambda x: ([-((x - 3) ** 4)], [], [-4 * (x - 3) ** 3]), most=2)
    assert stop == (False, "it was still improving after 2 evaluations")


def searched_ellipsoid(seed, tolerance, gradient_error, most=300):
    """A linear score within an ellipsoid, from its centre: the share of the best, and the stop."""
    random, ones = np.random.default_rng(seed), np.ones(4)
    weights, slopes = random.uniform(0.3, 3, 4), random.uniform(0.5, 1.5, 4)
    errors = gradient_error * random.normal(size=(2, 4))

    def sample(x):
        jacobian = np.array([slopes, -2 * weights * x]) + errors
        return Sample(np.array([slopes @ x]), 1 - weights[None] @ x**2, lambda: jacobian, None)

    search = LocalSearch(sample, -9 * ones, 9 * ones, ones, tolerance, most)
    stop = search.run(0 * ones, sample(0 * ones))
    assert search.best.margins[0] >= 0 and search.evaluations <= most
    return search.best.scores[0] / np.sqrt(slopes**2 @ (1 / weights)), stop


@pytest.mark.parametrize("tolerance", [1e-3, 3e-5, 2e-6])
@pytest.mark.parametrize("gradient_error", [0, 1e-3, 1e-2])
def test_a_curved_constraint_is_reached_without_circling(tolerance, gradient_error):
    for seed in range(10):
        share, stop = searched_ellipsoid(seed, tolerance, gradient_error)
        assert share == pytest.approx(1, abs=tolerance + gradient_error / 10)
        assert stop.converged


def test_a_search_that_is_cut_short_outside_a_constraint_keeps_its_gain():
    for seed in range(10):
        share, stop = searched_ellipsoid(seed, 1e-9, 0, most=10)
        assert share > 0.9 and not stop.converged
