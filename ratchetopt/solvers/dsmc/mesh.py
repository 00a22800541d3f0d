"""The regions that molecules fly through: the gap, and the triangles of each groove.

Each wall is described in its own frame, with its tips at y = 0 and its groove below. A flat wall is
a groove of no depth. The gap is one periodic strip in the fixed wall's frame, so no region is ever
cut by a moving wall. Triangles only tell a molecule which edge comes next: they need no quality.
"""

import itertools
from typing import NamedTuple

import numpy as np
import shapely

from ratchetopt.model.engine import Engine
from ratchetopt.model.outline import TOLERANCE

# The region that is the gap. Triangles count from 1.
GAP = 0
# The two walls. These are also the numbers of two edges, which stand for the gap's two borders.
FIXED, MOVING = 0, 1
NONE = -1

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
        return np.abs(_signed_areas(self.triangles))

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
    """Triangulate both grooves on their own vertices, and join them to the gap."""
    walls = profiles(engine)
    points = np.vstack(walls)
    wall_of_point = np.repeat([FIXED, MOVING], [*map(len, walls)])
    firsts = 0, len(walls[FIXED])
    ends = [first + tips(vertices) for first, vertices in zip(firsts, walls, strict=True)]
    pieces = [np.column_stack([numbers[:-1], numbers[1:]]) for numbers in ends]
    corners = np.vstack([first + _triangulate(v) for first, v in zip(firsts, walls, strict=True)])
    borders = 2 + np.cumsum([0, *map(len, pieces)])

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
    real["segment"] = np.where(end == start + 1, start - real["wall"], NONE)
    numbers = {pair: n for n, pair in enumerate(zip(start, end, strict=True), start=2)}
    real["twin"] = [numbers.get(pair, NONE) for pair in zip(end, start, strict=True)]

    inner = edges[borders[-1] :]
    own = borders[-1] + np.arange(len(inner)).reshape(-1, 3)
    inner["right"], inner["left"] = (np.roll(own, shift, axis=1).ravel() for shift in (-1, 1))
    inner["apex_x"], inner["apex_y"] = points[np.roll(corners, 1, axis=1).ravel()].T
    inner["region"] = 1 + np.arange(len(inner)) // 3
    return Mesh(edges, borders, points[corners], wall_of_point[corners[:, 0]])


def _triangulate(vertices: np.ndarray) -> np.ndarray:
    """[triangle, corner]: numbers of the vertices."""
    numbers = {point: number for number, point in enumerate(map(tuple, vertices.tolist()))}
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(cavities(vertices)))
    corners = [numbers[x, y] for x, y in shapely.get_coordinates(triangles).tolist()]
    # In the polygon's own order they run anticlockwise, even where a triangle has no area.
    return np.sort(np.array(corners, dtype=int).reshape(-1, 4)[:, :3], axis=1)


def _signed_areas(triangles: np.ndarray) -> np.ndarray:
    first, second = (triangles[:, corner] - triangles[:, 0] for corner in (1, 2))
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
