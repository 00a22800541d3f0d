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
