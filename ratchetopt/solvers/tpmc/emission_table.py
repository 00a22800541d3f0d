"""Tables for drawing a direction from the moving wall, and the mean speeds that go with it.

The tables come from quadrature of the Maxwellian, not from the closed-form moments, so that a
fault in either shows as a disagreement between the solvers.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

# The bins of direction that the control variates tell apart.
DIRECTIONS = 64
# Columns of `EmissionTable.cells`. The last three each start the four coefficients of a cubic.
KEEP, ALIAS, START, WIDTH, BIN, ACCEPT, SPEED, ENERGY = 0, 1, 2, 3, 4, 5, 9, 13
# Gauss's rule on each cell, whose four nodes also fix the cubics.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# Enough to integrate over the speeds to rounding.
_SPEED_RULE = np.polynomial.legendre.leggauss(48)


class EmissionTable(NamedTuple):
    """Cells in the sine of the angle to the normal, and the probability of each bin of cells."""

    cells: np.ndarray
    bin_probabilities: np.ndarray


def _speed_integrals(speed: float, sine: np.ndarray) -> np.ndarray:
    """∫ cⁿ exp(-(c - z)²) dc for n = 2, 3, 4, with z = speed * sine, scaled by exp(min(z, 0)²)."""
    nodes, weights = _SPEED_RULE
    z = speed * sine[..., None]
    behind = np.minimum(z, 0)
    # Outside this range the integrand is below 1e-18 of its peak.
    start, end = np.maximum(z - 6.5, 0), z + np.sqrt(behind**2 + 49)
    c = start + (end - start) * (nodes + 1) / 2
    density = (end - start) * weights * np.exp(behind**2 - (c - z) ** 2) * c * c
    return np.stack([density.sum(-1), (density * c).sum(-1), (density * c * c).sum(-1)])


def _alias(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's alias table: draw a cell uniformly, then keep it or take its alias."""
    keep = probabilities * (len(probabilities) / probabilities.sum())
    alias = np.arange(len(keep))
    small, large = list(np.flatnonzero(keep < 1)), list(np.flatnonzero(keep >= 1))
    while small and large:
        poor, rich = small.pop(), large[-1]
        alias[poor] = rich
        keep[rich] -= 1 - keep[poor]
        if keep[rich] < 1:
            small.append(large.pop())
    return keep, alias


@functools.lru_cache(maxsize=8)
def emission_table(speed: float) -> EmissionTable:
    """The table for a wall that moves at `speed` along x; the sine is the direction's x part."""
    # A fast wall emits into a cone about 1 / speed wide.
    count = 128 * math.ceil(max(abs(speed), 1.0))
    edges = -np.cos(np.linspace(0, np.pi, count + 1))
    widths = np.diff(edges)
    sine = edges[:-1, None] + widths[:, None] * _NODES
    number, momentum, energy = _speed_integrals(speed, sine)
    density = number * np.exp(np.maximum(speed * sine, 0) ** 2 - speed**2)

    def cubic(values: np.ndarray) -> np.ndarray:
        return np.polynomial.polynomial.polyfit(_NODES, values.T, 3).T

    shape = cubic(density)
    ceiling = 1.0001 * np.polynomial.polynomial.polyval(np.linspace(0, 1, 9), shape.T).max(axis=1)
    probabilities = widths * (density @ _WEIGHTS)
    probabilities /= probabilities.sum()
    bins = np.arange(count) * DIRECTIONS // count
    cells = np.column_stack(
        [
            *_alias(ceiling * widths),
            edges[:-1],
            widths,
            bins,
            shape / np.maximum(ceiling, np.finfo(float).tiny)[:, None],
            cubic(momentum / number),
            cubic(energy / number / 2),
        ]
    )
    return EmissionTable(np.ascontiguousarray(cells), np.bincount(bins, probabilities))
