"""Choose the mesh and the velocities for an engine, or keep those of an earlier one."""

import math
from dataclasses import dataclass

import psutil

from ratchetopt.errors import SolverLimitError
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.resolution import ShakhovResolution
from ratchetopt.solvers.shakhov.triangulation import zone_corners
from ratchetopt.solvers.shakhov.velocities import VelocityGrid
from ratchetopt.solvers.shakhov.zones import Zone, zone_for

# A held mesh is given up once a triangle is stretched or squeezed by this factor.
_HELD_DISTORTION = 2.0
# Triangles at a wall shrink by this factor each time that the rarefaction triples, from 1.
_SHRINKING, _MOST_LEVELS = 1.5, 5
# What a gradient stores for each velocity in a triangle, and for each mode on a boundary edge.
_TRIANGLE_BYTES, _EDGE_BYTES = 300, 2000


@dataclass(frozen=True)
class Discretisation:
    """All that stays fixed while a gradient is taken.

    Attributes:
        zones: One mesh for each groove.
        density_level: How many times their triangles were shrunk for a dense gas.
        grid: The velocities.
        harmonics: Those of the sliding that are followed. A flat wall has none.
    """

    zones: tuple[Zone, ...]
    density_level: int
    grid: VelocityGrid
    harmonics: int

    def require_memory(self) -> None:
        """Raise `SolverLimitError` if a solve and its gradient would not fit in this computer."""
        grid, triangles = self.grid, sum(len(zone.triangles) for zone in self.zones)
        edges = sum(len(zone.sides) for zone in self.zones)
        size = (
            _TRIANGLE_BYTES * triangles * grid.direction_count
            + _EDGE_BYTES * edges * grid.mode_count
        )
        size *= len(grid.channel_speeds) * (2 * self.harmonics + 1)
        if size > psutil.virtual_memory().total:
            raise SolverLimitError(
                f"The Shakhov solver needs about {size / 1e9:.0f} GB for {triangles} triangles. "
                "Use fewer segments, a lower resolution, or ro.dsmc."
            )


def discretise(
    parameters: Parameters,
    resolution: ShakhovResolution,
    grid: VelocityGrid,
    held: Discretisation | None = None,
) -> Discretisation:
    """The meshes of `held` if they still suit these parameters, and otherwise new ones."""
    grooves, height = parameters.grooves, parameters.gap / len(parameters.grooves)
    level = min(round(math.log(max(parameters.transport.rarefaction, 1.0), 3)), _MOST_LEVELS)
    harmonics = resolution.harmonics if len(grooves) == 2 else 0
    if (
        held is not None
        and len(held.zones) == len(grooves)
        and abs(level - held.density_level) <= 1
        and all(
            zone.distortion(zone_corners(vertices, height)) < _HELD_DISTORTION
            and bool(height) == (zone.corners[-1, 1] > 0)
            for zone, vertices in zip(held.zones, grooves, strict=True)
        )
    ):
        return Discretisation(held.zones, held.density_level, grid, harmonics)
    size = resolution.cell_size
    zones = (zone_for(vertices, height, size, size / _SHRINKING**level) for vertices in grooves)
    return Discretisation(tuple(zones), level, grid, harmonics)
