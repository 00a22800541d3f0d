"""Choose the mesh and the velocities for an engine, or keep those of an earlier one."""

import math
from dataclasses import dataclass

import numpy as np

from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.resolution import ShakhovResolution
from ratchetopt.solvers.shakhov.triangulation import zone_corners
from ratchetopt.solvers.shakhov.velocities import VelocityGrid
from ratchetopt.solvers.shakhov.zones import Zone, zone_for

# A held mesh is given up once a triangle is stretched or squeezed by this factor.
_HELD_DISTORTION = 2.0
# Triangles at a wall shrink by this factor each time that the rarefaction triples, from 1.
_SHRINKING = 1.5


@dataclass(frozen=True)
class Discretisation:
    """All that stays fixed while a gradient is taken.

    Attributes:
        zones: One mesh for each groove.
        density_level: How many times their triangles were shrunk for a dense gas.
        grid: The velocities.
    """

    zones: tuple[Zone, ...]
    density_level: int
    grid: VelocityGrid


def discretise(
    parameters: Parameters,
    resolution: ShakhovResolution,
    grid: VelocityGrid,
    held: Discretisation | None = None,
) -> Discretisation:
    """The meshes of `held` if they still suit these parameters, and otherwise new ones."""
    grooves = [np.asarray(vertices) for vertices in parameters.grooves]
    height = float(parameters.gap) / len(grooves)
    level = round(math.log(max(float(parameters.transport.rarefaction), 1.0), 3))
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
        return Discretisation(held.zones, held.density_level, grid)
    size = resolution.cell_size
    zones = (zone_for(vertices, height, size, size / _SHRINKING**level) for vertices in grooves)
    return Discretisation(tuple(zones), level, grid)
