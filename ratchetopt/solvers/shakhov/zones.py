"""A zone's mesh, whose nodes move linearly with the corners of its outline.

The triangles are made for a rounded outline and then deformed to the real one. So all nearby
shapes share their triangles, and the results are smooth functions of the shape among them.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import shapely

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.outline import TOLERANCE
from ratchetopt.solvers.shakhov.triangulation import triangle_areas, triangulate, zone_corners

# The lattices, in points a period, to which an outline is rounded: the first that suits is used.
_LATTICES = (20, 100, 500, 2500)
# A new mesh is stretched or squeezed by no more than this factor.
_NEW_DISTORTION = 1.5


@dataclass(frozen=True, eq=False)
class Zone:
    """The triangles of one groove and the part of the gap above it, in the groove's own frame.

    Attributes:
        corners: [corner, 2], the outline for which they were made, as `zone_corners` gives it.
        nodes: [node, 2] on that outline. The first run anticlockwise round the boundary.
        triangles: [triangle, 3], anticlockwise.
        sides: [boundary edge], the side of the outline that holds the edge from that node on.
        motion: [node, corner], how far each node moves with each corner.
    """

    corners: np.ndarray
    nodes: np.ndarray
    triangles: np.ndarray
    sides: np.ndarray
    motion: np.ndarray

    def deformed(self, corners: np.ndarray) -> np.ndarray:
        """[node, 2] on another outline with as many corners."""
        return self.nodes + self.motion @ (corners - self.corners)

    def distortion(self, corners: np.ndarray) -> float:
        """The largest factor by which that outline stretches or squeezes a triangle, or inf."""
        if corners.shape != self.corners.shape:
            return math.inf
        before, after = (
            np.diff(nodes[self.triangles], axis=1) for nodes in (self.nodes, self.deformed(corners))
        )
        maps = np.linalg.solve(before, after)
        if np.linalg.det(maps).min() <= 0:
            return math.inf
        stretches = np.linalg.svd(maps, compute_uv=False)
        return float(max(stretches.max(), 1 / stretches.min()))


def _motion(nodes: np.ndarray, triangles: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Boundary nodes ride their sides. The rest move as a membrane, stiffest in small triangles."""
    sides, count = places.astype(int), len(places)
    identity = np.eye(sides[-1] + 1)
    riding = (
        identity[sides] + (places - sides)[:, None] * (np.roll(identity, 1, 1) - identity)[sides]
    )
    if count == len(nodes):
        return riding
    points = nodes[triangles]
    edges = np.roll(points, 1, axis=1) - np.roll(points, -1, axis=1)
    local = edges @ edges.transpose(0, 2, 1) / triangle_areas(points)[:, None, None] ** 2
    rows, columns = np.repeat(triangles, 3, axis=1), np.tile(triangles, 3)
    stiffness = scipy.sparse.csc_array((local.ravel(), (rows.ravel(), columns.ravel())))
    inner = scipy.sparse.linalg.splu(stiffness[count:, count:])
    return np.vstack([riding, inner.solve(-stiffness[count:, :count] @ riding)])


@functools.lru_cache(maxsize=32)
def _zone(coordinates: tuple[float, ...], height: float, size: float, wall_size: float) -> Zone:
    vertices = np.reshape(coordinates, (-1, 2))
    nodes, triangles, places = triangulate(vertices, height, size, wall_size)
    motion = _motion(nodes, triangles, places)
    return Zone(zone_corners(vertices, height), nodes, triangles, places.astype(int), motion)


def _resembles(rounded: np.ndarray, corners: np.ndarray) -> bool:
    """Whether a rounded outline is a proper polygon, with nearly the same sides and narrows."""
    sides, changes = (
        np.linalg.norm(np.roll(points, 1, axis=0) - points, axis=1)
        for points in (corners, rounded - corners)
    )
    if np.any(changes >= sides / 4) or not (polygon := shapely.Polygon(rounded)).is_valid:
        return False
    # A vertex that rounding puts on another side may pass for valid, by the last digit.
    return polygon.minimum_clearance > shapely.Polygon(corners).minimum_clearance / 4


def zone_for(vertices: np.ndarray, height: float, size: float, wall_size: float) -> Zone:
    """The mesh for a groove. The arguments are those of `triangulate`.

    Raises:
        SolverLimitError: If the wall touches itself but for rounding, leaving no room for a mesh.
    """
    wall = shapely.LineString(vertices)
    if wall.minimum_clearance <= TOLERANCE:
        x, y = shapely.minimum_clearance_line(wall).coords[0]
        raise SolverLimitError(
            f"The profile touches itself at ({x:.6g}, {y:.6g}), so the Shakhov solver cannot mesh "
            "it. Move or remove that vertex."
        )
    corners = zone_corners(vertices, height)
    # Half octaves from 0.1, so that the usual gaps lie well inside their steps.
    rounded_height = height and 0.1 * 2 ** (round(2 * math.log2(height / 0.1)) / 2)
    for lattice in _LATTICES:
        rounded = np.round(vertices * lattice) / lattice
        if _resembles(zone_corners(rounded, rounded_height), corners):
            zone = _zone(tuple(rounded.ravel()), rounded_height, size, wall_size)
            if zone.distortion(corners) < _NEW_DISTORTION:
                return zone
    return _zone(tuple(vertices.ravel()), height, size, wall_size)
