"""Learn the tables of the control variates, which `controls` explains, from recorded steps."""

import numpy as np

from ratchetopt._runtime import kernel
from ratchetopt.solvers.tpmc.layout import SCORES, Binning, Controls

# Keeps the equation for the states' values regular.
_DISCOUNT = 0.998


@kernel
def _add_transitions(
    steps: np.ndarray, counts: np.ndarray, transitions: np.ndarray, rewards: np.ndarray
) -> None:
    """Count `transitions` [state, next state], and add the scores to `rewards` [state, score]."""
    for chain in range(len(steps)):
        for index in range(counts[chain]):
            step = steps[chain, index]
            transitions[step.state, step.next_state] += 1
            rewards[step.state, 0] += step.tangential
            rewards[step.state, 1] += step.normal
            rewards[step.state, 2] += step.heat


@kernel
def _add_moments(
    steps: np.ndarray,
    counts: np.ndarray,
    values: tuple[np.ndarray, np.ndarray],
    cells: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Add to the normal equations [cell or state, each score and then the square] of the fits.

    `values` [state, score] are those that count after a step, and before it.
    """
    after, before = values
    for chain in range(len(steps)):
        for index in range(counts[chain]):
            step = steps[chain, index]
            state, cell, weight, noise = step.state, step.cell, step.weight, step.noise
            for score, scored in enumerate((step.tangential, step.normal, step.heat)):
                target = scored + after[step.next_state, score] - before[state, score]
                cells[cell, score] += weight * target
                slopes[state, score] += noise * target
            cells[cell, SCORES] += weight * weight
            slopes[state, SCORES] += noise * noise


class Learner:
    """Least-squares fits to each step's scores plus the change in its state's value.

    With P the transitions between states and r each state's mean score less the mean of all, the
    values solve Poisson's equation V = r + P V.

    Args:
        binning: Of the states and cells.
        on_walls: [place, departure bin, direction], the exact probabilities of those cells. The
            cells of a heading are equally likely.
        prior_weight: A cell leans on its neighbours as on steps of this total squared weight.

    Attributes:
        controls: The tables so far. They start at 0.
        values: [state, score], V.
    """

    def __init__(self, binning: Binning, on_walls: np.ndarray, prior_weight: float) -> None:
        entries = np.full((2 * binning.headings, binning.directions), 1 / binning.directions)
        self._probabilities = np.vstack([on_walls.reshape(-1, binning.directions), entries])
        self._prior_weight, cells = prior_weight, self._probabilities.size
        states = binning.places * binning.arrival_bins + len(entries)
        self.values, self._rewards = np.zeros((2, states, SCORES))
        self.controls = Controls(binning, np.zeros((cells, SCORES)), np.zeros((states, SCORES)))
        self._transitions = np.zeros((states, states))
        self._cells, self._slopes = np.zeros((cells, SCORES + 1)), np.zeros((states, SCORES + 1))

    def update(self, steps: np.ndarray, counts: np.ndarray) -> None:
        """Take in new `steps` [chain, step] of `STEP`: the first `counts` [chain] of each chain."""
        _add_transitions(steps, counts, self._transitions, self._rewards)
        visits = self._transitions.sum(axis=1)
        mean, seen = self._rewards.sum(axis=0) / visits.sum(), np.flatnonzero(visits)
        system = np.diag(visits[seen]) - _DISCOUNT * self._transitions[seen][:, seen]
        self.values[seen] = np.linalg.solve(system, (self._rewards - np.outer(visits, mean))[seen])

        _add_moments(steps, counts, (self.values, self.values + mean), self._cells, self._slopes)
        slopes = self._slopes[:, :SCORES] / (self._slopes[:, SCORES:] + self._prior_weight)
        self.controls = Controls(self.controls.binning, self._fitted_cells(), slopes)

    def _fitted_cells(self) -> np.ndarray:
        """[cell, score], with every row centred."""
        binning, weight = self.controls.binning, self._prior_weight
        # NumPy is far quicker along the long axis.
        own = self._cells.T.copy()
        near = own.copy()
        for neighbour in (1, binning.departure_bins * binning.directions):
            near[:, neighbour:] += own[:, :-neighbour]
            near[:, :-neighbour] += own[:, neighbour:]
        prior = near[:SCORES] * (weight / (near[SCORES] + 0.1 * weight))
        rows = ((own[:SCORES] + prior) / (own[SCORES] + weight)).reshape(
            SCORES, -1, binning.directions
        )
        rows -= np.einsum("srd,rd->sr", rows, self._probabilities)[..., None]
        return rows.reshape(SCORES, -1).T.copy()
