"""Group the lines and curves of a CAD drawing into connected figures."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.wall_names import Wall

# As shares of the drawing's size: ends within the first are one point, and two loose ends within
# the second are a hairline gap.
_SAME, HAIRLINE = 1e-7, 1e-3


class Stroke(NamedTuple):
    """A line, or a finely flattened curve: its points [n, 2 or 3], its layer and its wall."""

    points: np.ndarray
    layer: str
    wall: Wall

    def reversed(self) -> "Stroke":
        return self._replace(points=self.points[::-1])


def place(point: np.ndarray) -> str:
    """What a message calls a point [2]."""
    return f"({point[0]:g}, {point[1]:g})"


def extent(strokes: list[Stroke]) -> float:
    """The longer side of the strokes' bounding box."""
    return float(np.ptp(np.vstack([stroke.points for stroke in strokes]), axis=0).max())


def ends_of(strokes: list[Stroke]) -> np.ndarray:
    """The first and last point of each plane stroke in turn, as [2 n, 2]."""
    return np.array([(stroke.points[0], stroke.points[-1]) for stroke in strokes]).reshape(-1, 2)


def _groups(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each of `count` things, the number of the group that these pairs [n, 2] put it in."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _is_dot(stroke: Stroke, joints: np.ndarray) -> bool:
    return joints[0] == joints[1] and len(stroke.points) == 2


def _joints(strokes: list[Stroke]) -> np.ndarray:
    """The numbers [stroke, 2] of the joints at which each stroke starts and stops."""
    ends, size = ends_of(strokes), extent(strokes)
    # Rounding first keeps the search linear when thousands of ends coincide.
    cells, cell_of = np.unique(
        np.round((ends - ends[0]) / (_SAME * size)), axis=0, return_inverse=True
    )
    joints = _groups(len(cells), KDTree(cells).query_pairs(1.5, output_type="ndarray"))[cell_of]
    pairs = joints.reshape(-1, 2)
    distinct = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    is_loose = np.bincount(distinct.ravel(), minlength=joints.max() + 1) == 1
    numbers, first = np.unique(joints, return_index=True)
    loose, spots = numbers[is_loose], ends[first[is_loose]]
    if len(loose) < 3:
        is_closing = len(loose) == 2 and np.hypot(*(spots[0] - spots[1])) <= HAIRLINE * size
        return np.where(pairs == loose[1], loose[0], pairs) if is_closing else pairs
    # A frame must not widen what counts as a hairline, so the joined pieces give the size.
    part = _groups(len(numbers), pairs)
    low, high = np.full((part.max() + 1, 2), np.inf), np.full((part.max() + 1, 2), -np.inf)
    np.minimum.at(low, part[joints], ends)
    np.maximum.at(high, part[joints], ends)
    reach = HAIRLINE * (high - low).max(axis=1)[part[loose]]
    distances, neighbours = KDTree(spots).query(spots, k=2)
    gap, other, own = distances[:, 1], neighbours[:, 1], np.arange(len(loose))
    is_gap = (other[other] == own) & (other < own) & (gap <= reach + reach[other])
    numbers[loose[is_gap]] = loose[other[is_gap]]
    return numbers[pairs]


class Figure:
    """Connected strokes, with duplicates dropped."""

    def __init__(self) -> None:
        self.strokes: list[Stroke] = []
        # From each joint: the joint that each stroke leads to, and the stroke in that direction.
        self.leaving: dict[int, list[tuple[int, Stroke, int]]] = defaultdict(list)

    def add(self, stroke: Stroke, start: int, stop: int) -> None:
        for there, other, _ in self.leaving[start][:8]:
            if there == stop and _coincide(stroke, other):
                if not other.wall.is_like(stroke.wall):
                    raise InputError(
                        f"the line from {place(stroke.points[0])} is on two wall layers."
                    )
                return
        self.leaving[start].append((stop, stroke, len(self.strokes)))
        self.leaving[stop].append((start, stroke.reversed(), len(self.strokes)))
        self.strokes.append(stroke)

    def points_where(self, *counts: int) -> list[np.ndarray]:
        """The joints at which this many strokes meet, from left to right."""
        found = [ways[0][1].points[0] for ways in self.leaving.values() if len(ways) in counts]
        return sorted(found, key=tuple)

    @property
    def branches(self) -> list[np.ndarray]:
        return [ways[0][1].points[0] for ways in self.leaving.values() if len(ways) > 2]

    @property
    def is_frame(self) -> bool:
        """Whether it is a frame, a title box or a rule: level and upright lines, and no groove."""
        if not all(_is_level(stroke) or is_upright(stroke) for stroke in self.strokes):
            return False
        is_box = len(self.strokes) <= 4 and not self.points_where(1)
        return is_box or len(self.strokes) == 1 or bool(self.branches)

    def walk(self) -> list[Stroke]:
        """The strokes end to end: from the left end, or from anywhere round a loop."""
        for point in self.branches[:1]:
            raise InputError(f"the wall branches at {place(point)}.")
        loose = [joint for joint, ways in self.leaving.items() if len(ways) == 1]
        here = min(loose or self.leaving, key=lambda j: tuple(self.leaving[j][0][1].points[0]))
        chain, last = [], -1
        for _ in self.strokes:
            here, stroke, last = next(way for way in self.leaving[here] if way[2] != last)
            chain.append(stroke)
        return chain


def _coincide(first: Stroke, second: Stroke) -> bool:
    """Whether two strokes with the same ends are the same line or curve."""
    if len(first.points) == len(second.points) == 2:
        return True
    ours, theirs = (shapely.linestrings(stroke.points) for stroke in (first, second))
    return bool(theirs.distance(ours.interpolate(0.5, normalized=True)) <= HAIRLINE * ours.length)


def _is_level(stroke: Stroke) -> bool:
    width, height = np.ptp(stroke.points, axis=0)
    return bool(height <= HAIRLINE * width)


def is_upright(stroke: Stroke) -> bool:
    width, height = np.ptp(stroke.points, axis=0)
    return bool(width <= HAIRLINE * height)


def figures_of(strokes: list[Stroke]) -> list[Figure]:
    """The connected figures that plane strokes make, once hairline gaps are closed."""
    if not extent(strokes) > 0:
        raise InputError("its lines have no length.")
    joints = _joints(strokes)
    part = _groups(joints.max() + 1, joints)
    figures: dict[int, Figure] = defaultdict(Figure)
    for stroke, pair in zip(strokes, joints, strict=True):
        if not _is_dot(stroke, pair):
            figures[part[pair[0]]].add(stroke, *pair.tolist())
    if not figures:
        raise InputError("its lines have no length.")
    return list(figures.values())
