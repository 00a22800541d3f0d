"""What the walls and the mixing plane send back into the gas.

A flux is an array [boundary edge, 2, mode * channel], per unit length: its mean and its rise.
"""

import functools
from collections import defaultdict

import numpy as np

from ratchetopt.solvers.shakhov.mesh import PLANE, Mesh
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.scattering import shift_matrix, surface_matrix
from ratchetopt.solvers.shakhov.velocities import VelocityGrid


def wall_matrices(grid: VelocityGrid, parameters: Parameters, segment: int) -> list[np.ndarray]:
    """The matrices that a flux passes through at one segment, in turn."""
    law = surface_matrix(grid, parameters.surfaces[segment], parameters.temperatures[segment])
    if len(parameters.grooves) == 2 or segment < len(parameters.surfaces) - 1:
        return [law]
    # The flat wall slides in the frame of the only zone.
    return [shift_matrix(grid, parameters.speed), law, shift_matrix(grid, -parameters.speed)]


def passed_through(flux: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    """The flux after each matrix in turn."""
    rows = flux.reshape(-1, flux.shape[-1])
    return functools.reduce(lambda x, matrix: x @ matrix.T, matrices, rows).reshape(flux.shape)


class Boundary:
    """The linear map from the flux that arrives on the boundary to the flux that leaves it."""

    def __init__(self, mesh: Mesh, grid: VelocityGrid, parameters: Parameters) -> None:
        alike = defaultdict(list)
        for segment, surface in enumerate(parameters.surfaces):
            is_flat = len(parameters.grooves) == 1 and segment == len(parameters.surfaces) - 1
            alike[surface, parameters.temperatures[segment], is_flat].append(segment)
        self._walls = [
            (np.flatnonzero(np.isin(mesh.segments, own)), wall_matrices(grid, parameters, own[0]))
            for own in alike.values()
        ]
        self._lengths = mesh.lengths
        # For each way across the mixing plane: the edges before it, those after it, and the shift.
        self._crossings = []
        if len(parameters.grooves) == 2:
            lower, upper = (
                np.flatnonzero((mesh.segments == PLANE) & (mesh.zone_of_edge == zone))
                for zone in range(2)
            )
            self._crossings = [
                (lower, upper, shift_matrix(grid, parameters.speed)),
                (upper, lower, shift_matrix(grid, -parameters.speed)),
            ]

    def reflect(self, arriving: np.ndarray) -> np.ndarray:
        """The flux that leaves."""
        leaving = np.zeros_like(arriving)
        for edges, matrices in self._walls:
            leaving[edges] = passed_through(arriving[edges], matrices)
        for before, after, shift in self._crossings:
            leaving[after, 0] = shift @ (self._lengths[before] @ arriving[before, 0])
        return leaving

    def reflect_adjoint(self, leaving: np.ndarray) -> np.ndarray:
        """The transpose of `reflect`, under the integral along the boundary."""
        arriving = np.zeros_like(leaving)
        for edges, matrices in self._walls:
            arriving[edges] = passed_through(leaving[edges], [m.T for m in reversed(matrices)])
        for before, after, shift in self._crossings:
            arriving[before, 0] = self._lengths[after] @ leaving[after, 0] @ shift
        return arriving
