"""Triangulate one zone of gas: a groove and the part of the gap above it."""

import numpy as np
import pythoncdt
import shapely

# How fast triangles grow with the distance from a wall, and from a corner, per unit of cell size.
_WALL_GROWTH, _CORNER_GROWTH = 1.0, 1.4
# At a knife edge, and at the bottom of a sharp notch, triangles are smaller by these factors.
_EDGE_GRADING, _NOTCH_GRADING = 6.0, 1.5
# Next to a short segment, a triangle is at most this many times as wide.
_MOST_SEGMENTS_WIDE = 2.0
# An inner edge is split if it exceeds the size wanted there by this factor.
_LONGEST_EDGE = 1.4
# Each round halves the long edges. Those next to a longer boundary edge would never be done.
_MOST_ROUNDS, _SMOOTHING_STEPS = 16, 2


def zone_corners(vertices: np.ndarray, height: float) -> np.ndarray:
    """[corner, 2], anticlockwise: the groove's vertices, then the top's ends if it has a height."""
    return np.vstack([vertices, [[1.0, height], [0.0, height]]]) if height else vertices


def triangle_areas(points: np.ndarray) -> np.ndarray:
    """The signed areas of triangles given as [triangle, 3, 2]."""
    first, second = points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


class _SizeField:
    """The side that a triangle should have at each place."""

    def __init__(self, vertices: np.ndarray, height: float, size: float, wall_size: float) -> None:
        top = [[0.0, height], [1.0, height]]
        self._walls = shapely.MultiLineString([vertices, top])
        # A small zone gets as many triangles as one of unit area.
        wall_size *= min(shapely.Polygon(zone_corners(vertices, height)).area, 1.0) ** 0.5
        self._size, self._wall_size = size, wall_size
        steps = np.diff(vertices @ [1, 1j])
        # The first vertex and the last are the same tooth tip.
        before, after = np.append(steps[-1], steps), np.append(steps, steps[0])
        turns = np.angle(after / before) / np.pi
        grading = np.where(turns < 0, _EDGE_GRADING, _NOTCH_GRADING)
        self._corners = vertices
        self._corner_sizes = np.minimum(
            wall_size / (1 + (grading - 1) * np.sqrt(np.abs(turns))),
            _MOST_SEGMENTS_WIDE * np.minimum(np.abs(before), np.abs(after)),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        to_wall = shapely.distance(self._walls, shapely.points(points))
        to_corners = np.linalg.norm(points[:, None] - self._corners, axis=2)
        near_corners = self._corner_sizes + _CORNER_GROWTH * self._size * to_corners
        near_wall = self._wall_size + _WALL_GROWTH * self._size * to_wall
        return np.minimum(near_wall, near_corners.min(axis=1))


def _divide(start: np.ndarray, end: np.ndarray, sizes: _SizeField, periodic: bool) -> np.ndarray:
    """The fractions of a side at which its edges start."""
    # Sizes change fastest at the ends, over lengths that may be tiny beside the side's.
    half = np.concatenate([[0], np.geomspace(1e-9, 0.02, 32), np.linspace(0.03, 0.49, 24)])
    samples = np.append(half, 1 - half[::-1])
    points = start + (samples[1:] + samples[:-1])[:, None] / 2 * (end - start)
    wanted = np.minimum(sizes(points), sizes(points - [1, 0])) if periodic else sizes(points)
    edges = np.append(0, np.cumsum(np.diff(samples) * np.linalg.norm(end - start) / wanted))
    count = max(1, int(edges[-1] + 0.7))
    return np.interp(np.arange(count) * edges[-1] / count, edges, samples)


def _delaunay(nodes: np.ndarray, boundary_count: int) -> np.ndarray:
    """[triangle, 3]: the constrained Delaunay triangles inside the ring of the first nodes."""
    ring = np.arange(boundary_count, dtype=np.uintc)
    mesher = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AS_PROVIDED,
        pythoncdt.IntersectingConstraintEdges.NOT_ALLOWED,
        0.0,
    )
    points, edges = np.ascontiguousarray(nodes), np.column_stack([ring, np.roll(ring, -1)])
    # Before Python 3.12, NumPy's types do not say that an array is a buffer.
    mesher.insert_vertices(points)  # type: ignore[call-overload, unused-ignore]
    mesher.insert_edges(edges)  # type: ignore[call-overload, unused-ignore]
    mesher.erase_outer_triangles()
    return mesher.triangles_array()["vertices"].astype(np.int64)


def _smoothed(nodes: np.ndarray, triangles: np.ndarray, boundary_count: int) -> np.ndarray:
    """Each inner node moved to the mean of its neighbours, if that stays well inside the zone."""
    sums = np.zeros_like(nodes)
    np.add.at(sums, triangles, nodes[np.roll(triangles, 1, axis=1)])
    means = (sums / np.bincount(triangles.ravel())[:, None])[boundary_count:]
    zone, inner = shapely.Polygon(nodes[:boundary_count]), nodes[boundary_count:]
    before, after = (shapely.distance(zone.exterior, shapely.points(p)) for p in (inner, means))
    may_move = shapely.contains_xy(zone, *means.T) & (after > before / 2)
    return np.vstack([nodes[:boundary_count], np.where(may_move[:, None], means, inner)])


def _new_nodes(nodes: np.ndarray, triangles: np.ndarray, sizes: _SizeField) -> np.ndarray:
    """The midpoints of inner edges that are too long: the worst first, and kept apart."""
    pairs = np.sort(np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]))
    pairs, uses = np.unique(pairs, axis=0, return_counts=True)
    starts, ends = nodes[pairs[uses == 2].T]
    middles, lengths = (starts + ends) / 2, np.linalg.norm(ends - starts, axis=1)
    excess = lengths / (_LONGEST_EDGE * sizes(middles))
    chosen: list[int] = []
    for index in np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 1)]:
        if np.all(np.linalg.norm(middles[chosen] - middles[index], axis=1) > 0.6 * lengths[index]):
            chosen.append(index)
    return middles[chosen]


def triangulate(
    vertices: np.ndarray, height: float, size: float, wall_size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cover a zone with triangles that are graded towards its walls and corners.

    Args:
        vertices: [vertex, 2], the groove.
        height: Of the zone's top above the tooth tips. It may be 0.
        size: The resolution's cell size, which sets how fast triangles grow.
        wall_size: The side of a triangle at a wall, far from corners.

    Returns:
        The nodes [node, 2], of which the first run round the boundary; the triangles
        [triangle, 3], anticlockwise; and for each boundary node, its place along `zone_corners`:
        the index of a side plus the fraction of it. The two periodic sides are divided alike.
    """
    sizes = _SizeField(vertices, height, size, wall_size)
    corners = zone_corners(vertices, height)
    ends, right = np.roll(corners, -1, axis=0), len(vertices) - 1
    fractions = [
        _divide(corners[side], ends[side], sizes, periodic=bool(height) and side == right)
        for side in range(len(corners))
    ]
    if height:
        fractions[-1] = np.append(0, 1 - fractions[right][:0:-1])
    places = np.concatenate([side + own for side, own in enumerate(fractions)])
    sides = places.astype(int)
    nodes = corners[sides] + (places - sides)[:, None] * (ends - corners)[sides]
    triangles = _delaunay(nodes, len(places))
    for _ in range(_MOST_ROUNDS):
        if not len(added := _new_nodes(nodes, triangles, sizes)):
            break
        nodes = np.vstack([nodes, added])
        for _ in range(_SMOOTHING_STEPS):
            nodes = _smoothed(nodes, _delaunay(nodes, len(places)), len(places))
        triangles = _delaunay(nodes, len(places))
    return nodes, triangles, places
