"""What the walls, and the plane between two grooves, send back into the gas.

A flux is an array [instant, boundary edge, 2, mode * channel], per unit length: its mean and rise.
"""

from collections import defaultdict

import numpy as np

from ratchetopt.solvers.shakhov.mesh import PLANE, Mesh
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.scattering import shift_matrix, surface_matrix
from ratchetopt.solvers.shakhov.sliding import ALONG_EDGE, Instants
from ratchetopt.solvers.shakhov.velocities import VelocityGrid


def _is_flat_wall(parameters: Parameters, segment: int) -> bool:
    return len(parameters.grooves) == 1 and segment == len(parameters.surfaces) - 1


def wall_matrix(grid: VelocityGrid, parameters: Parameters, segment: int) -> np.ndarray:
    """What one segment returns, in the frame of its zone."""
    law = surface_matrix(grid, parameters.surfaces[segment], parameters.temperatures[segment])
    if not _is_flat_wall(parameters, segment):
        return law
    # The flat wall slides in the frame of the only zone.
    return shift_matrix(grid, -parameters.speed) @ law @ shift_matrix(grid, parameters.speed)


def passed_through(flux: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The matrix applied along the flux's last axis, as one product."""
    return (flux.reshape(-1, flux.shape[-1]) @ matrix.T).reshape(flux.shape)


class Boundary:
    """The linear map from the flux that arrives on the boundary to the flux that leaves it."""

    def __init__(
        self, mesh: Mesh, grid: VelocityGrid, instants: Instants, parameters: Parameters
    ) -> None:
        alike = defaultdict(list)
        for segment, law in enumerate(
            zip(parameters.surfaces, parameters.temperatures, strict=True)
        ):
            alike[law, _is_flat_wall(parameters, segment)].append(segment)
        self._walls = [
            (np.flatnonzero(np.isin(mesh.segments, own)), wall_matrix(grid, parameters, own[0]))
            for own in alike.values()
        ]
        # For each side of the plane: its edges, those across, and how what comes from there spreads
        # over its own. Then the change of frame into that side, and out of it.
        self._sides = []
        if len(parameters.grooves) == 2:
            lower, upper = (
                np.flatnonzero((mesh.segments == PLANE) & (mesh.zone_of_edge == zone))
                for zone in range(2)
            )
            spans = np.column_stack([mesh.midpoints[mesh.owners][:, 0], mesh.lengths])
            plane = instants.plane(spans[lower], spans[upper])
            for own, other, matrix, sign in (upper, lower, plane, 1), (lower, upper, plane.T, -1):
                masses = np.tile(np.outer(mesh.lengths[own], ALONG_EDGE).ravel(), instants.count)
                inward, outward = (shift_matrix(grid, s * parameters.speed) for s in (sign, -sign))
                self._sides.append((own, other, matrix / masses[:, None], inward, outward))

    def reflect(self, flux: np.ndarray, is_adjoint: bool = False) -> np.ndarray:
        """The flux that leaves, or else the transpose of that map under the boundary's integral."""
        returned = np.empty_like(flux)
        for edges, matrix in self._walls:
            returned[:, edges] = passed_through(flux[:, edges], matrix.T if is_adjoint else matrix)
        for own, other, spreading, inward, outward in self._sides:
            crossing = passed_through(flux[:, other], outward.T if is_adjoint else inward)
            spread = spreading @ crossing.reshape(-1, flux.shape[-1])
            returned[:, own] = spread.reshape(len(flux), len(own), 2, -1)
        return returned
