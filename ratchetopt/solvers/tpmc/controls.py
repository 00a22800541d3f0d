"""Control variates: a table that foretells what an emission will add to the tallies.

A cell of the table is a range of places and a range of directions. Each row is centred with the
exact probabilities of its directions, so the sum of the entries that a chain meets has mean zero
whatever the table holds. A good table only makes that sum follow the tallies' noise. It is learnt
from flights that are already over.

The sum also gets the worth of the place where a chain starts, less that of where it ends. In a
steady state that has mean zero too; before then, it cancels most of what is left of the start.
"""

import numpy as np

MOVING_PLACES, GROOVE_PLACES, DIRECTIONS = 40, 24, 64
PLACES = MOVING_PLACES + GROOVE_PLACES
WORTH = PLACES * DIRECTIONS
# Rows of a chain's recorded flights. SCORES starts the tangential force, normal force and heat.
CELL, LANDING, SCORES = 0, 1, 2
FORETOLD = 3
# A cell with few flights leans on the other places' flights in its direction, with this weight.
_LEANING = 0.2
# Keeps the equation for a place's worth regular where no flight has been seen.
_DISCOUNT = 0.998


def learn(flights: np.ndarray, moving_probabilities: np.ndarray) -> np.ndarray:
    """[cell, score]: the flight's own scores, plus what its landing place is worth afterwards.

    That worth follows, as one more row for each place.
    """
    cells, landings = flights[CELL].astype(np.intp), flights[LANDING].astype(np.intp)
    moves = (np.arange(PLACES) < MOVING_PLACES)[:, None]
    probabilities = np.where(moves, moving_probabilities, 1 / DIRECTIONS)
    counts = np.bincount(cells, minlength=WORTH).reshape(PLACES, DIRECTIONS)

    def cell_sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, counts.size).reshape(counts.shape)

    # Weighing each flight by its direction's true probability takes the noise out of the means.
    weights = probabilities / np.maximum(counts, 1)
    weights /= np.maximum((weights * counts).sum(axis=1, keepdims=True), 1e-300)
    steps = np.bincount(cells // DIRECTIONS * PLACES + landings, weights.ravel()[cells], PLACES**2)
    sums = np.array([cell_sums(score) for score in flights[SCORES:]])
    means = (sums * weights).sum(axis=2).T
    means -= (flights[SCORES:].mean(axis=1) * (counts.sum(axis=1, keepdims=True) > 0)).astype(float)
    worth = np.linalg.solve(np.eye(PLACES) - _DISCOUNT * steps.reshape(PLACES, PLACES), means)
    sums += [cell_sums(column[landings]) for column in worth.T]

    table = np.empty((FORETOLD, PLACES, DIRECTIONS))
    for wall in (slice(MOVING_PLACES), slice(MOVING_PLACES, None)):
        seen = np.maximum(counts[wall].sum(axis=0), 1)
        everywhere = sums[:, wall].sum(axis=1, keepdims=True) / seen
        table[:, wall] = (sums[:, wall] + _LEANING * everywhere) / (counts[wall] + _LEANING)
    table -= (table * probabilities).sum(axis=2, keepdims=True)
    return np.ascontiguousarray(np.vstack([table.reshape(FORETOLD, -1).T, worth]))
