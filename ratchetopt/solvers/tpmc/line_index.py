"""A grid over the space of lines that lists the few walls each line can strike.

A direction is a point on the diamond |dx| + |dy| = 1, numbered from 0 to 4, and a line's offset
is the cross product of that direction with any of its points. Along one side of the diamond the
offset is linear in the direction, so a bin's two end directions bound it exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import kernel

_SLACK = 1e-9


class LineIndex(NamedTuple):
    """Cell `c` lists `walls[starts[c]:starts[c + 1]]`; `spans` maps an offset to its column."""

    spans: np.ndarray
    starts: np.ndarray
    walls: np.ndarray
    centre: np.ndarray


def build_index(corners: np.ndarray) -> LineIndex:
    """Index the closed polygon whose wall `w` runs from `corners[w]` to `corners[w + 1]`."""
    walls = len(corners) - 1
    columns = int(np.clip(8 * math.sqrt(walls), 32, 512))
    rows = 4 * max(min(columns // 2, 4_000_000 // walls), 1)
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    turn = np.linspace(0, 4, rows + 1)
    dx = np.abs(turn - 2) - 1
    dy = np.sign(2 - turn) * (1 - np.abs(dx))
    points = corners - centre
    offsets = np.outer(dx, points[:, 1]) - np.outer(dy, points[:, 0])
    low = np.minimum(offsets[:-1].min(axis=1), offsets[1:].min(axis=1)) - 4 * _SLACK
    high = np.maximum(offsets[:-1].max(axis=1), offsets[1:].max(axis=1)) + 4 * _SLACK
    spans = np.column_stack([low, columns / (high - low)])

    counts = np.zeros(rows * columns, np.int32)
    _enter_walls(offsets, spans, counts, np.empty(0, np.int32))
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    listed = np.empty(starts[-1], np.int32)
    _enter_walls(offsets, spans, starts[:-1].copy(), listed)
    return LineIndex(spans, starts, listed, centre)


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
