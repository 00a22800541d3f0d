"""Each surface's law, and the change to a sliding frame, as matrices on a wall's modes.

Rows are what leaves and columns what arrives, both by mode and then by channel. Every function
here is analytic in its numbers, so a complex step gives its derivative.
"""

import functools
from typing import cast

import numpy as np
from numpy.polynomial import legendre

from ratchetopt.model.arrays import Scalar
from ratchetopt.model.surfaces import CercignaniLampis, ElasticDiffuse, Surface
from ratchetopt.solvers.shakhov.modes import WallModes, legendre_recurrence, polynomials
from ratchetopt.solvers.shakhov.velocities import VelocityGrid

# Each law of a surface, with its share, as `components` gives them.
Components = tuple[tuple[complex, Surface], ...]
# The lobes are smooth in their coefficients, but are written with square roots of them.
_LEAST_COEFFICIENT = 1e-12


def _gaussian_rule(count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The midpoint rule for a Gaussian of variance 1/2, which samples its bulk evenly."""
    nodes = reach * ((2 * np.arange(count) + 1) / count - 1)
    weights = np.exp(-(nodes**2))
    return nodes, weights / weights.sum()


def _root(coefficient: complex) -> complex:
    return (coefficient + _LEAST_COEFFICIENT) ** 0.5


def _deposit(
    grid: VelocityGrid,
    recurrence: np.ndarray,
    along: np.ndarray,
    normal_squared: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """[angle, speed in, mode, speed out] from outcomes [angle, speed in, draw] with `chances`."""
    speeds = np.sqrt(along**2 + normal_squared)
    modes = polynomials(along / speeds, recurrence) * chances[:, None]
    return modes.swapaxes(-1, -2) @ grid.interpolation(speeds)


def _as_matrix(deposits: np.ndarray, incoming: np.ndarray) -> np.ndarray:
    """Sum `_deposit` over the angles, with the share [angle, mode] that each mode sends there."""
    matrix = np.tensordot(deposits, incoming, axes=(0, 0)).transpose(1, 2, 3, 0)
    return matrix.reshape(-1, incoming.shape[1] * deposits.shape[1])


@functools.lru_cache(maxsize=64)
def _lobe(grid: VelocityGrid, is_normal: bool, value: complex, temperature: complex) -> np.ndarray:
    """Cercignani and Lampis's law for one component of the velocity, which keeps the other."""
    sines, weights = legendre.leggauss(grid.mode_count + 4)
    recurrence = legendre_recurrence(grid.mode_count)
    along = np.outer(sines, grid.speeds)[..., None]
    normal = np.outer(np.sqrt(1 - sines**2), grid.speeds)[..., None]
    if is_normal:
        nodes, chances = _gaussian_rule(16, 4.0)
        spread = _root(value) * temperature**0.5 * nodes
        squares = (_root(1 - value) * normal + spread)[..., None] ** 2 + spread[8:] ** 2
        squares = squares.reshape(*along.shape[:2], -1)
        chances = 2 * np.outer(chances, chances[8:]).ravel()
    else:
        nodes, chances = _gaussian_rule(4 * grid.mode_count, 4.2)
        along = (1 - value) * along + _root(value * (2 - value)) * temperature**0.5 * nodes
        squares = normal**2
    deposits = _deposit(grid, recurrence, along, squares, chances)
    return _as_matrix(deposits, polynomials(sines, recurrence) * weights[:, None] / 2)


def _laws(
    grid: VelocityGrid, surface: Surface, temperature: complex
) -> list[tuple[np.ndarray, tuple[Scalar, Scalar]]]:
    """Matrices that sum to the surface's, each with the shares of vz² and rotation it keeps."""
    cosine_law = np.eye(grid.mode_count)[0]
    if isinstance(surface, ElasticDiffuse):
        return [(np.kron(np.diag(cosine_law), np.eye(grid.speed_count)), (1, 1))]
    maxwellian = np.kron(cosine_law, grid.maxwellian_flux(temperature))
    molecules = np.kron(cosine_law, np.ones(grid.speed_count))
    if isinstance(surface, CercignaniLampis):
        matrix = _lobe(grid, False, surface.tangential, temperature)
        matrix = matrix @ _lobe(grid, True, surface.normal, temperature)
        # The quadrature misses the wall's own Maxwellian a little. This returns it exactly.
        matrix = matrix + np.outer(maxwellian - matrix @ maxwellian, molecules)
        return [(matrix, ((1 - surface.tangential) ** 2, 1 - surface.internal))]
    diffuse, mirror = np.outer(maxwellian, molecules), np.eye(len(molecules))
    share = cast(float, surface)
    return [(share * diffuse, (0, 0)), ((1 - share) * mirror, (1, 1))]


def _on_channels(grid: VelocityGrid, matrix: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """From a matrix on [mode, speed] and one on the distributions, that on [mode, channel]."""
    blocks = matrix.reshape(2 * (grid.mode_count, 1, grid.speed_count))
    size = len(matrix) * grid.distributions
    return (blocks * mixing[:, None, None, :, None]).reshape(size, size)


@functools.lru_cache(maxsize=16)
def surface_matrix(grid: VelocityGrid, components: Components, temperature: complex) -> np.ndarray:
    """What a wall at rest returns. It conserves molecules and keeps its Maxwellian, to rounding."""
    parts = []
    for share, surface in components:
        for matrix, (z, rotation) in _laws(grid, surface, temperature):
            mixing = share * np.array(
                [
                    [1, 0, 0],
                    [(1 - z) * temperature / 2, z, 0],
                    [(1 - rotation) * temperature, 0, rotation],
                ]
            )
            count = grid.distributions
            parts.append(_on_channels(grid, matrix, mixing[:count, :count]))
    return functools.reduce(np.add, parts)


@functools.lru_cache(maxsize=8)
def shift_matrix(grid: VelocityGrid, speed: complex) -> np.ndarray:
    """Describe a flux through a zone's top from a frame that moves at `speed` towards +x.

    Molecules, momentum along x and energy transform exactly.
    """
    top = WallModes(np.array([[0.0, 1.0]]), grid)
    upward = top.cosines[0] > 0
    along, normal = (
        np.outer(x[0, upward], grid.speeds)[..., None] for x in (top.sines, top.cosines)
    )
    # The top runs towards -x.
    deposits = _deposit(grid, top.recurrence[0], along + speed, normal**2, np.ones(1))
    matrix = _as_matrix(deposits, (top.emit * top.cosines[..., None])[0, upward])
    return _on_channels(grid, matrix, np.eye(grid.distributions))
