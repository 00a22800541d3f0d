"""Describe the flux through a wall by polynomials in the sine of its angle to the normal.

Under the cosine law these are Legendre's. A wall's law is then one matrix in its own frame,
whichever way it faces. On the grid, each wall takes the polynomials that are orthonormal over the
grid's directions, so that molecules are conserved and equilibrium holds to rounding.
"""

import itertools

import numpy as np

from ratchetopt.solvers.shakhov.velocities import VelocityGrid


def polynomials(sines: np.ndarray, recurrence: np.ndarray) -> np.ndarray:
    """[..., mode]: the orthonormal polynomials with x q[k] = b[k + 1] q[k + 1] + b[k] q[k - 1].

    Args:
        sines: Where to evaluate them.
        recurrence: [mode], the coefficients b. The first is unused.
    """
    values = [np.zeros_like(sines), np.ones_like(sines)]
    for before, after in itertools.pairwise(recurrence):
        values.append((sines * values[-1] - before * values[-2]) / after)
    return np.stack(values[1:], axis=-1)


def legendre_recurrence(count: int) -> np.ndarray:
    """[mode], for `polynomials` that are orthonormal under the cosine law itself."""
    degrees = np.arange(count)
    return degrees / np.sqrt(np.abs(4.0 * degrees**2 - 1))


class WallModes:
    """The polynomials of straight edges, on the grid's directions.

    Args:
        normals: [edge, 2], out of the gas, of any length. They may be complex, for a derivative.
        grid: The velocities.

    Attributes:
        cosines: [edge, direction], positive towards the wall.
        sines: [edge, direction], along the boundary with the gas on the left.
        recurrence: [edge, mode], for `polynomials`.
        values: [edge, direction, mode].
        collect: [edge, mode, direction]: from speed times distribution to the arriving modes.
        emit: [edge, direction, mode]: from the leaving modes to speed times distribution.
    """

    def __init__(self, normals: np.ndarray, grid: VelocityGrid) -> None:
        unit = normals / np.sqrt((normals**2).sum(axis=1, keepdims=True))
        self.cosines = unit @ grid.directions.T
        self.sines = np.column_stack([-unit[:, 1], unit[:, 0]]) @ grid.directions.T
        arriving = np.where(self.cosines.real > 0, self.cosines, 0)
        total = arriving.sum(axis=1, keepdims=True)
        # Stieltjes's procedure. Odd powers of the sine sum to zero on the grid, as they should.
        values = [np.zeros_like(self.sines), np.ones_like(self.sines)]
        recurrence = [np.zeros_like(total)]
        for _ in range(grid.mode_count - 1):
            following = self.sines * values[-1] - recurrence[-1] * values[-2]
            recurrence.append(np.sqrt((arriving * following**2).sum(axis=1, keepdims=True) / total))
            values.append(following / recurrence[-1])
        self.recurrence, self.values = np.hstack(recurrence), np.stack(values[1:], axis=-1)
        self.collect = (self.values * arriving[..., None]).transpose(0, 2, 1).copy()
        self.emit = self.values / total[..., None]
