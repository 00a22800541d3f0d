"""The regions that molecules fly through: the gap, and the triangles of each groove.

Each wall is described in its own frame, with its tips at y = 0 and its groove below. A flat wall is
a groove of no depth. The gap is one periodic strip in the fixed wall's frame, so no region is ever
cut by a moving wall. Triangles only tell a molecule which edge comes next: they need no quality.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pythoncdt
import shapely

from ratchetopt.model.engine import Engine
from ratchetopt.model.outline import TOLERANCE

# The region that is the gap. Triangles count from 1.
GAP = 0
# The two walls. These are also the numbers of two edges, which stand for the gap's two borders.
FIXED, MOVING = 0, 1
NONE = -1
# A square of the quadtree with more of the wall's vertices is divided, down to this level.
_VERTICES_PER_SQUARE, _DEEPEST_LEVEL = 3, 16

# An edge of one region, which lies on its left. Its normal is a unit vector out of the region, and
# `distance` is that times any point on it. A molecule that enters a triangle by an edge leaves by
# `right` or `left`, according to the side on which it passes the `apex`. `twin` is the same edge
# of the next region, and `segment` numbers a solid edge as `engine.surfaces` does.
EDGE = np.dtype(
    [(name, "f8") for name in ("normal_x", "normal_y", "distance", "apex_x", "apex_y")]
    + [(name, "f8") for name in ("start_x", "start_y", "length")]
    + [(name, "i4") for name in ("right", "left", "twin", "segment", "region", "wall")]
)


class Mesh(NamedTuple):
    """The edges of all regions.

    Attributes:
        edges: Records of `EDGE`. The gap's come first: its two borders, then the pieces of each
            border from left to right. A piece is the mouth of a cavity, or a flat tooth top.
        borders: [3]: the first piece of each wall, and the end of the last one's.
        triangles: [triangle, corner, x or y], anticlockwise, each in its wall's frame.
        walls: [triangle], `FIXED` or `MOVING`.
    """

    edges: np.ndarray
    borders: np.ndarray
    triangles: np.ndarray
    walls: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        """[triangle]."""
        return shapely.area(shapely.polygons(self.triangles))

    def first_edges(self, regions: np.ndarray) -> np.ndarray:
        """An edge of each of these regions."""
        return np.where(regions == GAP, FIXED, self.borders[-1] + 3 * (regions - 1))


def profiles(engine: Engine) -> list[np.ndarray]:
    """Both walls' vertices [vertex, x or y]. Those within rounding of y = 0 are put on it."""
    walls = [np.array(groove.vertices, dtype=float) for groove in engine.grooves.values()]
    walls = [*walls, np.array([[0.0, 0.0], [1.0, 0.0]])][:2]
    for vertices in walls:
        vertices[[0, -1], 0] = 0, 1
        vertices[vertices[:, 1] >= -TOLERANCE, 1] = 0
    return walls


def tips(vertices: np.ndarray) -> np.ndarray:
    """The numbers of the vertices that border on the gap. Between two lies a cavity or a flat."""
    x, y = vertices.T
    return np.flatnonzero((y == 0) & (x >= 0) & (x <= 1))


def cavities(vertices: np.ndarray) -> list[shapely.Polygon]:
    """The gas below a wall's tips, in as many polygons as the wall divides it into."""
    spans = itertools.pairwise(tips(vertices))
    return [
        shapely.Polygon(vertices[first : last + 1]) for first, last in spans if last > first + 1
    ]


def build_mesh(engine: Engine) -> Mesh:
    """Triangulate both grooves, and join them to the gap."""
    walls = profiles(engine)
    points, wall_of_point = np.vstack(walls), np.repeat([FIXED, MOVING], [*map(len, walls)])
    ends = tips(walls[FIXED]), len(walls[FIXED]) + tips(walls[MOVING])
    pieces = [np.column_stack([numbers[:-1], numbers[1:]]) for numbers in ends]
    borders = 2 + np.cumsum([0, *map(len, pieces)])
    corners, wall_points = np.zeros((0, 3), int), len(points)
    for first, last in np.vstack(pieces):
        if last > first + 1:
            ring, added = np.arange(first, last + 1), _inner_points(points[first : last + 1])
            nodes = np.append(ring, len(points) + np.arange(len(added)))
            points = np.vstack([points, added])
            wall_of_point = np.append(wall_of_point, np.full(len(added), wall_of_point[first]))
            corners = np.vstack([corners, nodes[_triangulate(points[nodes], len(ring))]])

    sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2)
    start, end = np.vstack([*pieces, sides]).T
    edges = np.zeros(2 + len(start), EDGE)
    edges["wall"][MOVING] = MOVING
    real = edges[2:]
    dx, dy = (points[end] - points[start]).T
    real["start_x"], real["start_y"] = points[start].T
    real["length"] = np.hypot(dx, dy)
    real["normal_x"], real["normal_y"] = dy / real["length"], -dx / real["length"]
    real["distance"] = real["normal_x"] * real["start_x"] + real["normal_y"] * real["start_y"]
    real["wall"] = wall_of_point[start]
    # The fixed wall has one more point than it has segments.
    real["segment"] = np.where((end == start + 1) & (end < wall_points), start - real["wall"], NONE)
    numbers = {pair: n for n, pair in enumerate(zip(start, end, strict=True), start=2)}
    real["twin"] = [numbers.get(pair, NONE) for pair in zip(end, start, strict=True)]

    inner = edges[borders[-1] :]
    own = borders[-1] + np.arange(len(inner)).reshape(-1, 3)
    inner["right"], inner["left"] = (np.roll(own, shift, axis=1).ravel() for shift in (-1, 1))
    inner["apex_x"], inner["apex_y"] = points[np.roll(corners, 1, axis=1).ravel()].T
    inner["region"] = 1 + np.arange(len(inner)) // 3
    return Mesh(edges, borders, points[corners], wall_of_point[corners[:, 0]])


def _inner_points(ring: np.ndarray) -> np.ndarray:
    """Points within a cavity, from the corners of a quadtree over its vertices.

    They keep the triangles at a finely divided wall short. A flight then crosses a number of edges
    that grows only as the logarithm of the number of segments.
    """
    cavity, found = shapely.Polygon(ring), [np.zeros((0, 2))]
    low, size = ring.min(axis=0), np.ptp(ring, axis=0).max()
    for _ in range(_DEEPEST_LEVEL):
        size /= 2
        squares, counts = np.unique((ring - low) // size, axis=0, return_counts=True)
        if not len(crowded := squares[counts > _VERTICES_PER_SQUARE]):
            break
        points = low + size * (crowded[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
        is_clear = shapely.distance(cavity.exterior, shapely.points(points)) > size / 4
        found.append(points[is_clear & shapely.contains_xy(cavity, *points.T)])
    return np.unique(np.vstack(found), axis=0)


def _triangulate(points: np.ndarray, ring_count: int) -> np.ndarray:
    """[triangle, corner], anticlockwise: the triangles inside the ring of the first points."""
    ring = np.arange(ring_count, dtype=np.uintc)
    mesher = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AS_PROVIDED,
        pythoncdt.IntersectingConstraintEdges.NOT_ALLOWED,
        0.0,
    )
    edges = np.column_stack([ring, np.roll(ring, -1)])
    mesher.insert_vertices(points)  # type: ignore[call-overload, unused-ignore]
    mesher.insert_edges(edges)  # type: ignore[call-overload, unused-ignore]
    mesher.erase_outer_triangles()
    return mesher.triangles_array()["vertices"].astype(int)
