"""Which wall a ray strikes: a grid over the space of lines lists the few that each line can.

A direction is a point on the diamond |dx| + |dy| = 1, numbered from 0 to 4, and a line's offset
is the cross product of that direction with any of its points. Along one side of the diamond the
offset is linear in the direction, so a bin's two end directions bound it exactly.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, kernel
from ratchetopt.solvers.tpmc.layout import CORNER_MARGIN, LineIndex

# Widens each wall's range of offsets, by far more than rounding can move a line.
_SLACK = 1e-9
# A wall this little behind a ray is still struck: a flat tooth top lies on the mouth.
_BEHIND = -1e-14
# Up to this many walls, trying them all is quicker than looking them up.
_FEW_WALLS = 5
# Bounds the grid's memory.
_MOST_ENTRIES = 4_000_000


def build_index(polygons: list[np.ndarray]) -> LineIndex:
    """Index closed polygons [corner, 2], whose walls are numbered one polygon after the other."""
    counts = [len(corners) - 1 for corners in polygons]
    firsts, most = np.cumsum([0, *counts], dtype=np.int32), max(counts)
    centres = np.array([(corners.min(axis=0) + corners.max(axis=0)) / 2 for corners in polygons])
    if most <= _FEW_WALLS:
        # A cell for each wall, which lists the others of its groove.
        grooves = map(range, firsts[:-1], firsts[1:])
        cells = [[w for w in groove if w != source] for groove in grooves for source in groove]
        starts = np.cumsum([0, *map(len, cells)], dtype=np.int32)
        return LineIndex(1, 1, centres, starts, np.hstack(cells).astype(np.int32), centres)
    columns = int(np.clip(8 * math.sqrt(most), 32, 512))
    rows = 4 * max(min(columns // 2, _MOST_ENTRIES // most), 1)
    spans, sizes, listed = zip(
        *(_grid(c - centre, rows, columns) for c, centre in zip(polygons, centres, strict=True)),
        strict=True,
    )
    starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
    walls = np.hstack([*map(np.add, listed, firsts)])
    return LineIndex(rows, columns, np.vstack(spans), starts, walls, centres)


def _grid(corners: np.ndarray, rows: int, columns: int) -> tuple[np.ndarray, ...]:
    """One polygon's spans, the number of walls in each cell, and those walls."""
    turn = np.linspace(0, 4, rows + 1)
    dx = np.abs(turn - 2) - 1
    dy = np.sign(2 - turn) * (1 - np.abs(dx))
    offsets = np.outer(dx, corners[:, 1]) - np.outer(dy, corners[:, 0])
    low = np.minimum(offsets[:-1].min(axis=1), offsets[1:].min(axis=1)) - 4 * _SLACK
    high = np.maximum(offsets[:-1].max(axis=1), offsets[1:].max(axis=1)) + 4 * _SLACK
    spans = np.column_stack([low, columns / (high - low)])

    sizes = np.zeros(rows * columns, np.int32)
    _enter_walls(offsets, spans, sizes, np.empty(0, np.int32))
    listed = np.empty(sizes.sum(), np.int32)
    _enter_walls(offsets, spans, np.cumsum(sizes, dtype=np.int32) - sizes, listed)
    return spans, sizes, listed


@kernel
def _enter_walls(
    offsets: np.ndarray, spans: np.ndarray, cursor: np.ndarray, listed: np.ndarray
) -> None:
    """Advance each cell's cursor once for each of its walls, and list them if there is room."""
    columns = len(cursor) // len(spans)
    for row in range(len(spans)):
        for wall in range(offsets.shape[1] - 1):
            start0, end0 = offsets[row, wall], offsets[row, wall + 1]
            start1, end1 = offsets[row + 1, wall], offsets[row + 1, wall + 1]
            if end0 < start0 - _SLACK and end1 < start1 - _SLACK:
                continue  # These lines see only the wall's back.
            first = int((min(start0, start1) - _SLACK - spans[row, 0]) * spans[row, 1])
            last = int((max(end0, end1) + _SLACK - spans[row, 0]) * spans[row, 1])
            for cell in range(row * columns + first, row * columns + last + 1):
                if len(listed):
                    listed[cursor[cell]] = wall
                cursor[cell] += 1


@inlined
def off_the_corners(fraction: float) -> float:
    return min(max(fraction, CORNER_MARGIN), 1 - CORNER_MARGIN)


@inlined
def next_wall(
    walls: np.ndarray,
    index: LineIndex,
    source: np.uint64,
    x: float,
    y: float,
    dx: float,
    dy: float,
) -> tuple[np.uint64, float, float]:
    """The first wall whose front the ray (x, y) + t (dx, dy) from the wall `source` strikes.

    Returns:
        The wall, the fraction of it, and t, which is infinite if the ray strikes none.
    """
    rows, columns, spans, starts, listed, centres = index
    cell = source
    if rows > 1:
        groove = walls[source].groove
        scale = 1 / (abs(dx) + abs(dy))
        turn = 1 - dx * scale if dy >= 0 else 3 + dx * scale
        row = groove * uint64(rows) + uint64(min(int(turn * 0.25 * rows), rows - 1))
        offset = (dx * (y - centres[groove, 1]) - dy * (x - centres[groove, 0])) * scale
        column = min(max(int((offset - spans[row, 0]) * spans[row, 1]), 0), columns - 1)
        cell = row * uint64(columns) + uint64(column)
    wall, fraction, nearest = uint64(0), 0.0, math.inf
    for entry in range(uint64(starts[cell]), uint64(starts[cell + uint64(1)])):
        other = uint64(listed[entry])
        x0, y0 = walls[other].x - x, walls[other].y - y
        x1, y1 = walls[other].next_x - x, walls[other].next_y - y
        # Two walls compute the same side for the corner that they share: no gaps.
        side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
        if (side0 <= 0) & (side1 > 0):
            inverse = 1 / (side1 - side0)
            distance = (x0 * y1 - y0 * x1) * inverse
            if _BEHIND < distance < nearest:
                wall, fraction, nearest = other, -side0 * inverse, distance
    return wall, off_the_corners(fraction), nearest
