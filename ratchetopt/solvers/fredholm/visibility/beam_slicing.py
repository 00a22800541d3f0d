"""Cut the tubes at the panels of both their ends, and the pieces into beams."""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.fredholm.visibility import tubes as t
from ratchetopt.solvers.fredholm.visibility.tubes import DX, DY, EDGE, ORIGIN, Tables, W, X, Y

# Rows of `BeamTable.indices`. FIRST and LAST each start a pair of points, whose line gives a
# direction; a pair of ORIGINs stands for a fixed direction. START, STOP and PANEL each start a pair
# too, for the source and the target.
FIRST, LAST, LEFT, RIGHT, START, STOP, PANEL, WEIGHT_NODE, HALVED = 0, 2, 4, 5, 6, 8, 10, 12, 13
BEAM_ROWS = 14
# The stand-in for the distant parts of the moving wall.
FAR_PANEL = 0
_NO_SPAN, _NO_TURN = 1e-14, 1e-6


class Panels(NamedTuple):
    """Where the tubes are cut, and how finely.

    Attributes:
        walls: For each wall, its first and last base point, and 1 if points at infinity flank them.
        after: For each base point, the panel that starts there.
        lengths: Each panel's length. It keeps no part whose measure is below the cutoff times that.
        spans: The widest range of directions in a beam from the mouth, and in any other.
    """

    walls: np.ndarray
    after: np.ndarray
    lengths: np.ndarray
    spans: tuple[float, float]


class BeamTable(NamedTuple):
    """A column for each beam: what bounds it, and any fixed first and last direction."""

    indices: np.ndarray
    fixed: np.ndarray


class _End(NamedTuple):
    """One end of a tube.

    Attributes:
        wall: Its row of `Panels.walls`.
        node: The mirrors through which the source sees it.
        sign: 1 if the rays have the wall's start on their left, or else -1.
        images: For each base point, its latest image.
        parts: Receives the tube's parts: first row, size, and base point at the panel's start.
    """

    wall: np.ndarray
    node: int
    sign: float
    images: np.ndarray
    parts: np.ndarray


@subroutine
def _image(tables: Tables, end: _End, base: int) -> int:
    """The row of a base point's image, which is added unless it is known."""
    point = end.images[base]
    if tables.points[point, t.NODE] != end.node or tables.points[point, t.BASE] != base:
        point = end.images[base] = t.write_image(tables, end.node, base)
        tables.used[t.POINTS] += 1
    return point


@subroutine
def _cut(rows: np.ndarray, start: int, count: int, at: int, tables: Tables, end: _End) -> int:
    """Divide a tube among the panels at one end, writing from row `at`. Returns how many parts."""
    points, sign, parts = tables.points, end.sign, end.parts
    first, last, found = end.wall[0], end.wall[1], 0
    if end.wall[2]:
        for base, beyond in ((first - 1, -sign), (last + 1, sign)):
            point = _image(tables, end, base)
            left, right = t.sides(rows, start, count, points, point)
            far, near = (left, right) if beyond > 0 else (right, left)
            if far:
                size = t.clip(rows, start, count, points, point, beyond, at)
                t.set_row(parts, found, (at, size, base))
                found, at = found + 1, at + size
                if not near:
                    return found
                start, count = at, t.clip(rows, start, count, points, point, -beyond, at)
                at += count

    low, high = first, last
    while high - low > 1:
        middle = (low + high) // 2
        left, right = t.sides(rows, start, count, points, t.write_image(tables, end.node, middle))
        low, high = (low, middle) if (right if sign > 0 else left) else (middle, high)
    for base in range(low, last):
        point = _image(tables, end, base + 1)
        left, right = t.sides(rows, start, count, points, point)
        if base + 1 == last or not (left if sign > 0 else right):
            t.set_row(parts, found, (start, count, base))
            return found + 1
        size = t.clip(rows, start, count, points, point, -sign, at)
        t.set_row(parts, found, (at, size, base))
        found, at = found + 1, at + size
        start, count = at, t.clip(rows, start, count, points, point, sign, at)
        at += count
    return found


@subroutine
def _corner(rows: np.ndarray, row: int, before: int, points: np.ndarray) -> tuple[int, int, float]:
    """Two points on a tube's corner ray, in order, or else the ray's fixed half-tangent."""
    a, b = int(rows[before, EDGE]), int(rows[row, EDGE])
    if a == t.NORMAL or b == t.NORMAL:
        return ORIGIN, ORIGIN, 0.0
    if points[a, W] == 0 or points[b, W] == 0:
        a, b = ORIGIN, a if points[a, W] == 0 else b
    x, y = points[b, X] - points[a, X], points[b, Y] - points[a, Y]
    along, across = x * rows[row, DX] + y * rows[row, DY], x * rows[row, DY] - y * rows[row, DX]
    if abs(across) >= 1e-6 * abs(along) or abs(along) < 1e-11:
        # The points all but coincide, so their line means nothing.
        return ORIGIN, ORIGIN, rows[row, DX] / (1 + rows[row, DY])
    return (a, b, 0.0) if along > 0 else (b, a, 0.0)


@subroutine
def _round_cut(low: float, high: float, widest: float) -> float:
    """Where the first part of a range ends, if it is halved at round numbers until it is narrow."""
    while high - low > widest:
        step = 2.0 ** math.floor(math.log2((high - low) / 2))
        high = step * math.floor((low + high) / (2 * step) + 0.5)
    return high


@subroutine
def _add_beams(
    rows: np.ndarray, part: np.ndarray, points: np.ndarray, widest: float, out: BeamTable, beam: int
) -> int:
    """Slice a part at its corners' directions. Returns the next free beam, or -1 without room."""
    start, count, beams, fixed = part[0], part[1], out.indices, out.fixed
    upper, least = 0, np.inf
    for index in range(count):
        tau = rows[start + index, DX] / (1 + rows[start + index, DY])
        upper, least = (index, tau) if tau < least else (upper, least)
    lower = upper
    corner = _corner(rows, start + upper, start + (upper - 1) % count, points)
    for _ in range(count - 1):
        ahead, behind = (upper + 1) % count, (lower - 1) % count
        left, right = int(rows[start + upper, EDGE]), int(rows[start + behind, EDGE])
        above = rows[start + ahead, DX] / (1 + rows[start + ahead, DY])
        below = rows[start + behind, DX] / (1 + rows[start + behind, DY])
        # An edge from a point at infinity has one direction, so it is passed at once.
        take_upper = above <= below if points[left, W] == points[right, W] else points[left, W] == 0
        index, tau = (ahead, above) if take_upper else (behind, below)
        upper, lower = (ahead, lower) if take_upper else (upper, behind)
        # A slice with no span is skipped, but the next starts where the last one ended.
        while tau - least > _NO_SPAN and points[left, W] * points[right, W] > 0:
            if beam == beams.shape[1]:
                return -1
            least = _round_cut(least, tau, widest)
            beams[FIRST, beam], beams[FIRST + 1, beam], fixed[0, beam] = corner
            corner = (
                _corner(rows, start + index, start + (index - 1) % count, points)
                if least == tau
                else (ORIGIN, ORIGIN, least)
            )
            beams[LAST, beam], beams[LAST + 1, beam], fixed[1, beam] = corner
            beams[LEFT, beam], beams[RIGHT, beam] = left, right
            beam += 1
    return beam


@subroutine
def _slice_tubes(
    tables: Tables, panels: Panels, cutoff: float, out: BeamTable, scratch: tuple[np.ndarray, ...]
) -> tuple[int, float]:
    _, points, nodes, maps, tubes, corners, used = tables
    (rows, images, parts), walls = scratch, panels.walls
    beam, dropped, root = 0, 0.0, 0
    for tube in range(used[t.TUBES]):
        start, count, node, source, target = tubes[tube]
        if used[t.POINTS] + 2 * len(tables.bases) > len(points):
            return -1, dropped
        if tube == 0 or source != tubes[tube - 1, t.SOURCE]:
            root = node
            while nodes[root, t.PARENT]:
                root = nodes[root, t.PARENT]
        t.copy_rows(corners, start, rows, 0, count)
        near = _End(walls[source], root, 1.0, images[0], parts[0])
        far = _End(walls[target], node, -maps[node, t.HANDEDNESS], images[1], parts[1])
        widest = panels.spans[1] if source else panels.spans[0]
        # A right angle of mirrors sends a far direction back on itself. The source's then bounds
        # the beams alone, so the derivative is right only if each end is the source in turn.
        both_orders = walls[target, 2] and far.sign < 0 and abs(maps[node, 1]) < _NO_TURN
        for one in range(_cut(rows, 0, count, count, tables, near)):
            start, count, source_base = parts[0, one]
            for other in range(_cut(rows, start, count, len(rows) // 2, tables, far)):
                first, size, target_base = part = parts[1, other]
                if (target_base < source_base and not both_orders) or size < 3:
                    continue
                pair = panels.after[source_base], panels.after[target_base]
                carried = t.measure(rows, first, size, points) * maps[node, t.WEIGHT]
                if carried < cutoff * min(panels.lengths[pair[0]], panels.lengths[pair[1]]):
                    dropped += 2 * max(carried, 0.0) * (nodes[node, t.DIFFUSE] == 0)
                    continue
                begin, beam = beam, _add_beams(rows, part, points, widest, out, beam)
                if beam < 0:
                    return -1, dropped
                # The far panel needs only the wall's direction.
                own = walls[0, 0] if pair[0] == FAR_PANEL else source_base
                seen = walls[0, 0] if pair[1] == FAR_PANEL else target_base
                starts = _image(tables, near, own), _image(tables, far, seen)
                stops = _image(tables, near, own + 1), _image(tables, far, seen + 1)
                halved = int(both_orders or source_base == target_base)
                for row, value in enumerate((*starts, *stops, *pair, node, halved)):
                    for column in range(begin, beam):
                        out.indices[START + row, column] = value
    return beam, dropped


@kernel
def cut_into_beams(
    tables: Tables, panels: Panels, cutoff: float, out: BeamTable
) -> tuple[int, float]:
    """Fill `out` from the traced tubes, and add the images of the panels' ends to `tables`.

    A ray and its reverse are one, so only one order of the ends is kept.

    Returns:
        The number of beams, or -1 if a table is too small, and the measure that was dropped.
    """
    # Each cut writes two polygons, and the cuts of both ends add at most eight corners.
    corners, bases = 0, len(tables.bases)
    for tube in range(tables.used[t.TUBES]):
        corners = max(corners, tables.tubes[tube, t.COUNT] + 10)
    rows = np.empty((corners * (4 * bases + 1), 4))
    images, parts = np.zeros((2, bases), np.int64), np.empty((2, bases, 3), np.int64)
    return _slice_tubes(tables, panels, cutoff, out, (rows, images, parts))
