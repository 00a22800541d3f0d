"""The tracer's view of one engine: its points, mirrors and triangles, as plain arrays."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.arrays import Array, namespace
from ratchetopt.model.outline import touches_mouth
from ratchetopt.solvers.fredholm.mesh import Mesh
from ratchetopt.solvers.fredholm.visibility.beam_slicing import FAR_PANEL

# The base points start with the origin and the normal, then the ring, then a roof's apex.
_RING = 2
# Not round and not equal, so that no level or round-sloped mirror maps a far direction on to one.
# The rays between the two would be missing from the derivative in that mirror's tilt.
_FAR_SHARES = 0.99873, -0.99861


class BasePoints(NamedTuple):
    """How each point of the groove follows from the shape, so that JAX can move it.

    A point lies at `fraction` along `wall`, plus (`shift`, `lift` gaps + `rise`). The wall counts
    only where `anchored` is 1; `w` is 0 for a point at infinity.
    """

    wall: np.ndarray
    fraction: np.ndarray
    anchored: np.ndarray
    shift: np.ndarray
    lift: np.ndarray
    rise: np.ndarray
    w: np.ndarray

    def at(self, ring: Array, gap: Array | float) -> Array:
        """Rows of (x, y, w). Wall w runs from `ring[w]` to `ring[w + 1]`."""
        start, stop = ring[self.wall].T, ring[self.wall + 1].T
        share, anchored = self.fraction[None], self.anchored[None]
        x, y = (start * (1 - share) + stop * share) * anchored
        columns = [x + self.shift, y + self.lift * gap + self.rise, self.w]
        return namespace(ring, gap, self).stack(columns, axis=1)


def ring_of(vertices: np.ndarray) -> np.ndarray:
    """The cell's corners, with the mouth as the first wall."""
    return np.vstack([[1.0, 0.0], [0.0, 0.0], vertices[1:-1], [1.0, 0.0]])


def padded_ring(vertices: Array, walls: int) -> Array:
    """The same with `walls` walls in all, of which the last have no length."""
    ends = np.tile([1.0, 0.0], (walls + 1 - len(vertices), 1))
    return namespace(vertices).concatenate([np.array([[1.0, 0], [0, 0]]), vertices[1:-1], ends])


def transforms(ring: Array, accommodation: Array) -> Array:
    """The identity, then each wall's frame and reflection: a 2 × 3 map, handedness and weight."""
    xp = namespace(ring, accommodation)
    x, y = ring[:-1].T
    dx, dy = (ring[1:] - ring[:-1]).T
    # Padding has no length, and takes any direction.
    dx = xp.where(dx * dx + dy * dy > 0, dx, 1.0)
    length = xp.sqrt(dx * dx + dy * dy)
    cos, sin, one = dx / length, dy / length, xp.ones_like(x)
    frames = [cos, sin, -cos * x - sin * y, -sin, cos, sin * x - cos * y, one, one]
    c2, s2 = cos * cos - sin * sin, 2 * cos * sin
    mirrors = [c2, s2, x - c2 * x - s2 * y, s2, -c2, y - s2 * x + c2 * y, -one, 1 - accommodation]
    table = xp.stack(frames + mirrors, axis=1).reshape(-1, 8)
    return xp.concatenate([np.array([[1.0, 0, 0, 0, 1, 0, 1, 1]]), table])


def base_points(
    walls: int, mesh: Mesh, gap: float, reach: float
) -> tuple[BasePoints, np.ndarray, np.ndarray]:
    """The corners and the panels' ends, and the `walls` and `after` of `Panels` for them.

    Over a gap, the moving wall's panels repeat out to `reach`, between two far directions.
    """
    rows: list[tuple[float, ...]] = [(0, 0, 0, 0, 0, 0, 1), (0, 0, 0, 0, 0, 1, 0)]
    rows += [(wall, 0, 1, 0, 0, 0, 1) for wall in range(walls)]
    rows += [(walls - 1, 1, 1, 0, 0, 0, 1), (0, 0, 0, 0.5, 1, 0, 1)]
    panel_after = [FAR_PANEL] * len(rows)
    spans = np.zeros((walls, 3), np.int64)
    for wall in np.unique(mesh.wall).tolist():
        own = np.flatnonzero(mesh.wall == wall)
        starts, panels = mesh.edges[own, 0].tolist(), (own + 1).tolist()
        new: list[tuple[float, ...]]
        if wall == 0 and gap > 0:
            periods = math.ceil(reach)
            xs = [n + 1 - f for n in range(periods, -periods - 1, -1) for f in starts]
            new = [(0, 0, 0, x, 1, 0, 1) for x in [*xs, -periods]]
            ahead, behind = ((0, 0, 0, reach * share, 1, 0, 0) for share in _FAR_SHARES)
            new = [ahead, *new, behind]
            spans[wall] = len(rows) + 1, len(rows) + len(new) - 2, 1
            panel_after += [FAR_PANEL, *panels * (2 * periods + 1), FAR_PANEL, FAR_PANEL]
        else:
            new = [(wall, fraction, 1, 0, 0, 0, 1) for fraction in [*starts, 1.0]]
            spans[wall] = len(rows), len(rows) + len(new) - 1, 0
            panel_after += [*panels, FAR_PANEL]
        rows += new
    on_wall, *columns = np.array(rows, float).T
    return BasePoints(on_wall.astype(np.int32), *columns), spans, np.array(panel_after)


def triangulate(vertices: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """Half-edges as (tail's base point, next, twin, wall), and the half-edge on each wall.

    A groove that comes up to the mouth gets a roof, whose two sides both count as the mouth.
    """
    count, roofed = len(vertices), touches_mouth(vertices)
    corners = np.vstack([vertices, [0.5, gap]]) if roofed else vertices
    triangles = shapely.constrained_delaunay_triangles(shapely.polygons(corners))
    keys, found = corners @ [1, 1j], shapely.get_coordinates(triangles) @ [1, 1j]
    order = np.argsort(keys)
    # Corners in rising order run anticlockwise, as the cell does.
    tails = np.sort(order[np.searchsorted(keys[order], found)].reshape(-1, 4)[:, :3], axis=1)
    if len(tails) != len(corners) - 2:
        raise SolverLimitError("The groove is too thin somewhere to triangulate. Use ro.tpmc.")
    inner = tails.size
    if roofed:
        # Rays enter through one more triangle, which leads to both sides of the roof.
        tails = np.vstack([tails, [count - 1, 0, count]])
    tail, head = tails.ravel(), tails[:, [1, 2, 0]].ravel()
    edge_between = np.full((len(corners), len(corners)), -1)
    edge_between[tail[:inner], head[:inner]] = np.arange(inner)
    twin = edge_between[head, tail]
    twin[:inner][(head[:inner] - tail[:inner]) % len(corners) == 1] = -1
    following = np.arange(tails.size).reshape(-1, 3)[:, [1, 2, 0]].ravel()
    wall = np.where(tail < count - 1, tail + 1, 0)
    segments = edge_between[np.arange(count - 1), np.arange(1, count)]
    entries = np.append(inner if roofed else edge_between[count - 1, 0], segments)
    return np.column_stack([tail + _RING + 1, following, twin, wall]), entries
