"""Convex sets of rays, as polygons in the space of lines.

A ray is a row (dx, dy, p): its unit direction and its offset. It passes a point (x, y, w) on the
side given by the sign of dx y - dy x - p w; a point with w = 0 lies at infinity. That is linear in
the ray, so the rays that pass each of some points on a given side form a convex polygon: a tube.
A fourth column names the point behind the edge to the next row.
"""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import subroutine

DX, DY, OFFSET, EDGE = range(4)
# Columns of `Tables.points`: the position in the source wall's frame, then whose image it is.
X, Y, W, NODE, BASE = range(5)
# Point 0 is the frame's origin and point 1 is the wall's normal, at infinity.
ORIGIN, NORMAL = 0, 1
# Columns of `Tables.nodes`. DIFFUSE counts the reflections off walls that reflect nothing.
PARENT, TRANSFORM, DEPTH, DIFFUSE = range(4)
# Columns of `Tables.maps` after the six of a 2 × 3 affine map.
HANDEDNESS, WEIGHT = 6, 7
# Columns of `Tables.tubes`.
START, COUNT, END_NODE, SOURCE, TARGET = range(5)
# Entries of `Tables.used`.
POINTS, NODES, TUBES, CORNERS = range(4)
MOST_CORNERS = 1024
_ON_THE_LINE = 2e-13


class Tables(NamedTuple):
    """What the tracer fills. A node is one sequence of mirrors, starting from one source wall.

    Attributes:
        bases: The points of the groove itself, as rows of (x, y, w).
        points: Their images.
        nodes: The tree of reflections. Each node comes after its parent.
        maps: For each node, the map to its source's frame, and the share of molecules reflected.
        tubes: Those that have reached a wall, each with its rows of `corners`.
        corners: The rays at the tubes' corners.
        used: How many rows of the tables are filled.
    """

    bases: np.ndarray
    points: np.ndarray
    nodes: np.ndarray
    maps: np.ndarray
    tubes: np.ndarray
    corners: np.ndarray
    used: np.ndarray

    @classmethod
    def empty(cls, bases: np.ndarray, points: int, nodes: int) -> "Tables":
        """With room for this many rows. Node 0, the root of the tree, is the identity."""
        tables = cls(
            bases,
            np.empty((points, 5)),
            np.empty((nodes, 4), np.int64),
            np.empty((nodes, 8)),
            np.empty((nodes, 5), np.int64),
            np.empty((6 * nodes, 4)),
            np.array([2, 1, 0, 0]),
        )
        tables.points[ORIGIN], tables.points[NORMAL] = (0, 0, 1, 0, ORIGIN), (0, 1, 0, 0, NORMAL)
        tables.nodes[0], tables.maps[0] = 0, (1, 0, 0, 0, 1, 0, 1, 1)
        return tables


@subroutine
def write_image(tables: Tables, node: int, base: int) -> int:
    """Write a base point's image to the first free row of `points`, and return that row.

    The row stays free until the caller counts it as used.
    """
    points, maps, row = tables.points, tables.maps, tables.used[POINTS]
    x, y, w = tables.bases[base, X], tables.bases[base, Y], tables.bases[base, W]
    points[row, X] = maps[node, 0] * x + maps[node, 1] * y + maps[node, 2] * w
    points[row, Y] = maps[node, 3] * x + maps[node, 4] * y + maps[node, 5] * w
    points[row, W], points[row, NODE], points[row, BASE] = w, node, base
    return row


@subroutine
def copy_rows(source: np.ndarray, start: int, target: np.ndarray, at: int, count: int) -> None:
    for row in range(count):
        for column in range(4):
            target[at + row, column] = source[start + row, column]


@subroutine
def _side(rows: np.ndarray, row: int, x: float, y: float, w: float) -> float:
    side = rows[row, DX] * y - rows[row, DY] * x - rows[row, OFFSET] * w
    return side if abs(side) > _ON_THE_LINE * (w + abs(x) + abs(y)) else 0.0


@subroutine
def sides(
    rows: np.ndarray, start: int, count: int, points: np.ndarray, point: int
) -> tuple[bool, bool]:
    """Whether some rays have the point on their left, and whether some have it on their right."""
    left = right = False
    for row in range(start, start + count):
        side = _side(rows, row, points[point, X], points[point, Y], points[point, W])
        left |= side > 0
        right |= side < 0
    return left, right


@subroutine
def clip(
    rows: np.ndarray, start: int, count: int, points: np.ndarray, point: int, sign: float, at: int
) -> int:
    """Write, from row `at`, the rays with the point on their left (`sign` 1) or right (-1)."""
    x, y, w = points[point, X], points[point, Y], points[point, W]
    written = at
    for row in range(start, start + count):
        following = row + 1 if row + 1 < start + count else start
        here = sign * _side(rows, row, x, y, w)
        there = sign * _side(rows, following, x, y, w)
        if here >= 0:
            for column in range(3):
                rows[written, column] = rows[row, column]
            rows[written, EDGE] = point if here == 0 and there < 0 else rows[row, EDGE]
            written += 1
        if here * there < 0:
            for column in range(3):
                rows[written, column] = (
                    abs(there) * rows[row, column] + abs(here) * rows[following, column]
                )
            scale = 1 / math.sqrt(rows[written, DX] ** 2 + rows[written, DY] ** 2)
            for column in range(3):
                rows[written, column] *= scale
            rows[written, EDGE] = point if here > 0 else rows[row, EDGE]
            written += 1
    return written - at


@subroutine
def measure(rows: np.ndarray, start: int, count: int, points: np.ndarray) -> float:
    """∫ dp dθ. All the rays from a wall measure twice its length."""
    total = 0.0
    for row in range(start, start + count):
        following = row + 1 if row + 1 < start + count else start
        point = int(rows[row, EDGE])
        total += points[point, W] * (
            points[point, X] * (rows[row, DX] - rows[following, DX])
            + points[point, Y] * (rows[row, DY] - rows[following, DY])
        )
    return total


@subroutine
def set_row(table: np.ndarray, row: int, values: tuple[float, ...]) -> None:
    """`table[row] = values`, which would take numba seconds to compile."""
    for column, value in enumerate(values):
        table[row, column] = value
