"""Join the lines and curves of a CAD drawing into one wall, whatever their order and direction."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import Drawing
from ratchetopt.io.profiles.wall_names import Wall

# In periods: the most that a flattened curve departs from the drawn one.
CURVE_TOLERANCE = 5e-4
# As shares of the drawing's size: ends within the first are one point, and two loose ends within
# the second are a hairline gap. A loose end within the third of the wall's end may belong to it.
_SAME, HAIRLINE, _NEAR = 1e-7, 1e-3, 0.05


class Stroke(NamedTuple):
    """A line, or a finely flattened curve: its points [n, 2 or 3], its layer and its wall."""

    points: np.ndarray
    layer: str
    wall: Wall

    def reversed(self) -> "Stroke":
        return self._replace(points=self.points[::-1])


def place(point: np.ndarray) -> str:
    return f"({point[0]:g}, {point[1]:g})"


def _ends(strokes: list[Stroke]) -> np.ndarray:
    return np.array([(stroke.points[0], stroke.points[-1]) for stroke in strokes]).reshape(-1, 2)


def _size(strokes: list[Stroke]) -> float:
    return float(np.ptp(np.vstack([stroke.points for stroke in strokes]), axis=0).max())


def _groups(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each of `count` things, the number of the group that these pairs [n, 2] put it in."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _is_dot(stroke: Stroke, joints: np.ndarray) -> bool:
    return joints[0] == joints[1] and len(stroke.points) == 2


def _joints(strokes: list[Stroke]) -> np.ndarray:
    """The numbers [stroke, 2] of the joints at which each stroke starts and stops."""
    ends, size = _ends(strokes), _size(strokes)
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


class _Figure:
    """Strokes that hang together, with duplicates dropped."""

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
        if not all(_is_level(stroke) or _is_upright(stroke) for stroke in self.strokes):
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


def _is_upright(stroke: Stroke) -> bool:
    width, height = np.ptp(stroke.points, axis=0)
    return bool(width <= HAIRLINE * height)


def _figures(strokes: list[Stroke]) -> list[_Figure]:
    if not _size(strokes) > 0:
        raise InputError("its lines have no length.")
    joints = _joints(strokes)
    part = _groups(joints.max() + 1, joints)
    figures: dict[int, _Figure] = defaultdict(_Figure)
    for stroke, pair in zip(strokes, joints, strict=True):
        if not _is_dot(stroke, pair):
            figures[part[pair[0]]].add(stroke, *pair.tolist())
    if not figures:
        raise InputError("its lines have no length.")
    return list(figures.values())


def _the_wall(figures: list[_Figure], are_all_walls: bool) -> _Figure:
    """The one figure that can be the wall."""
    candidates = figures if are_all_walls else [f for f in figures if not f.is_frame] or figures
    wall = max(candidates, key=lambda figure: _size(figure.strokes))
    own, reach = wall.points_where(1), _NEAR * _size(wall.strokes)
    for figure in figures:
        ends = figure.points_where(1) if figure is not wall else []
        gaps = [(np.hypot(*(a - b)), tuple(a)) for a in own[:10] for b in ends[:10]]
        is_other = figure is not wall and figure in candidates
        if gaps and (min(gaps)[0] <= reach or (is_other and are_all_walls)):
            raise InputError(
                f"the wall has a break near {place(np.array(min(gaps)[1]))}, {min(gaps)[0]:.3g} "
                "wide. Draw one period as one line."
            )
        if is_other and are_all_walls:
            raise InputError("a closed loop lies beside the wall, on a wall layer.")
        if is_other:
            raise InputError(
                f"the wall has a break, or there are several shapes: one on layer "
                f"{wall.strokes[0].layer!r} and one on {figure.strokes[0].layer!r} at "
                f"{place(figure.strokes[0].points[0])}. Join them, or put the wall alone on the "
                "layers 'diffuse' and 'specular'."
            )
    return wall


def has_groove(strokes: list[Stroke]) -> bool:
    """Whether plane strokes draw anything but frames and rules."""
    is_drawn = bool(strokes) and _size(strokes) > 0
    return is_drawn and not all(figure.is_frame for figure in _figures(strokes))


def continuation(wall: list[Stroke], others: list[Stroke]) -> Stroke | None:
    """The first of the other strokes that goes on from where the wall's strokes stop."""
    figures = _figures(wall) if others else []
    loose = np.array([point for figure in figures for point in figure.points_where(1)])
    if not len(loose):
        return None
    reach = HAIRLINE * _size(wall)
    is_whole = len(loose) == 2 and abs(loose[0, 1] - loose[1, 1]) <= reach
    gaps = KDTree(loose).query(_ends(others))[0].reshape(-1, 2).min(axis=1)
    touching = (others[index] for index in np.flatnonzero(gaps <= reach))
    # The sides of the solid, and the leaders of a dimension, are upright at a whole period.
    return next((stroke for stroke in touching if not (is_whole and _is_upright(stroke))), None)


def _heading(stroke: Stroke) -> complex:
    step = complex(*(stroke.points[-1] - stroke.points[0]))
    return step / (abs(step) or 1.0)


def _straight_run(chain: list[Stroke]) -> int:
    """How many strokes at the start of the chain lie on one straight line."""
    is_on = (len(s.points) == 2 and abs(_heading(s) - _heading(chain[0])) < HAIRLINE for s in chain)
    return next((i for i, on in enumerate(is_on) if not on), len(chain))


def _face_of_outline(loop: list[Stroke]) -> list[Stroke]:
    """The side that faces the gas, of a closed outline of the solid or of the groove's hollow."""
    heights = np.vstack([stroke.points for stroke in loop])[:, 1]
    reach = HAIRLINE * _size(loop)
    base, lid = (
        np.array([np.abs(stroke.points[:, 1] - level).max() <= reach for stroke in loop])
        for level in (heights.min(), heights.max())
    )
    widths = np.array([np.ptp(stroke.points[:, 0]) for stroke in loop])
    is_solid = widths @ base >= (widths @ lid) * (1 - HAIRLINE)
    edge = base if is_solid else lid
    starts = np.flatnonzero(np.roll(edge, 1) & ~edge)
    unclear = InputError(
        "the wall is a closed loop, and it is unclear which side faces the gas. Draw the solid "
        "below the gas with a level base, or draw one period as an open line."
    )
    if len(starts) != 1:
        raise unclear
    chain = [loop[i] for i in np.roll(np.arange(len(loop)), -starts[0]) if not edge[i]]
    if chain[0].points[0, 0] > chain[-1].points[-1, 0]:
        chain = [stroke.reversed() for stroke in chain[::-1]]
    left, right = _straight_run(chain), _straight_run(chain[::-1])
    if not (left and right and abs(_heading(chain[0]) + _heading(chain[-1])) < 2 * HAIRLINE):
        return chain
    if not is_solid or left + right >= len(chain):
        raise unclear
    face = chain[left:-right]
    first, last = face[0].points[0], face[-1].points[-1]
    rise, face_height = last[1] - first[1], np.ptp(np.vstack([s.points for s in face])[:, 1])
    if abs(rise) <= max(reach, 0.9 * face_height):
        return face
    # The solid was cut along a wall, which shows as the part by which one side is the taller.
    lean = _heading(chain[0])
    step = np.array([lean.real / lean.imag, 1.0]) * rise
    if rise > 0:
        return [chain[-right]._replace(points=np.array([first + step, first])), *face]
    return [*face, chain[left - 1]._replace(points=np.array([last, last - step]))]


def join(strokes: list[Stroke]) -> Drawing:
    """The wall that plane strokes make, from left to right.

    Raises:
        InputError: If they make no single line, or no outline with a clear top.
    """
    wall = _the_wall(_figures(strokes), are_all_walls=strokes[0].wall.surface is not None)
    chain = wall.walk()
    if not wall.points_where(1):
        chain = _face_of_outline(chain)
    first, last = chain[0].points[0], chain[-1].points[-1]
    width = abs(last[0] - first[0])
    runs = [_flattened(stroke.points, CURVE_TOLERANCE * width)[:-1] for stroke in chain]
    points = np.vstack([*runs, last])
    if abs(last[1] - first[1]) <= HAIRLINE * width:
        points[-1, 1] = first[1]
    pieces = np.append(np.repeat(np.arange(len(chain)), [*map(len, runs)]), len(chain))
    walls = [chain[piece].wall for piece in pieces[:-1]]
    return Drawing(points, [*walls, walls[-1]], [*map(place, points)], pieces)


def _flattened(points: np.ndarray, tolerance: float) -> np.ndarray:
    if len(points) == 2:
        return points
    # The fine flattening has used up to a tenth of the tolerance.
    return shapely.get_coordinates(shapely.linestrings(points).simplify(0.9 * tolerance))
