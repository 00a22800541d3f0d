"""Choose the wall among a drawing's figures, and join it into one line from left to right."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import Drawing
from ratchetopt.io.profiles.figures import (
    HAIRLINE,
    Figure,
    Stroke,
    ends_of,
    extent,
    figures_of,
    is_upright,
    place,
)

# In periods: the most that a flattened curve departs from the drawn one.
CURVE_TOLERANCE = 5e-4
# As a share of the wall's size: a loose end this near to the wall's end may belong to it.
_NEAR = 0.05


def _the_wall(figures: list[Figure], are_all_walls: bool) -> Figure:
    """The one figure that can be the wall."""
    candidates = figures if are_all_walls else [f for f in figures if not f.is_frame] or figures
    wall = max(candidates, key=lambda figure: extent(figure.strokes))
    own, reach = wall.points_where(1), _NEAR * extent(wall.strokes)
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
    is_drawn = bool(strokes) and extent(strokes) > 0
    return is_drawn and not all(figure.is_frame for figure in figures_of(strokes))


def continuation(wall: list[Stroke], others: list[Stroke]) -> Stroke | None:
    """The first of the other strokes that goes on from where the wall's strokes stop."""
    figures = figures_of(wall) if others else []
    loose = np.array([point for figure in figures for point in figure.points_where(1)])
    if not len(loose):
        return None
    reach = HAIRLINE * extent(wall)
    is_whole = len(loose) == 2 and abs(loose[0, 1] - loose[1, 1]) <= reach
    gaps = KDTree(loose).query(ends_of(others))[0].reshape(-1, 2).min(axis=1)
    touching = (others[index] for index in np.flatnonzero(gaps <= reach))
    # The sides of the solid, and the leaders of a dimension, are upright at a whole period.
    return next((stroke for stroke in touching if not (is_whole and is_upright(stroke))), None)


def _direction(stroke: Stroke) -> complex:
    step = complex(*(stroke.points[-1] - stroke.points[0]))
    return step / (abs(step) or 1.0)


def _straight_run(chain: list[Stroke]) -> int:
    """How many strokes at the start of the chain lie on one straight line."""
    is_on = (
        len(s.points) == 2 and abs(_direction(s) - _direction(chain[0])) < HAIRLINE for s in chain
    )
    return next((i for i, on in enumerate(is_on) if not on), len(chain))


def face_of_outline(loop: list[Stroke]) -> list[Stroke]:
    """The side that faces the gas, of a closed outline of the solid or of the groove's hollow."""
    heights = np.vstack([stroke.points for stroke in loop])[:, 1]
    reach = HAIRLINE * extent(loop)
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
    if not (left and right and abs(_direction(chain[0]) + _direction(chain[-1])) < 2 * HAIRLINE):
        return chain
    if not is_solid or left + right >= len(chain):
        raise unclear
    face = chain[left:-right]
    first, last = face[0].points[0], face[-1].points[-1]
    rise, face_height = last[1] - first[1], np.ptp(np.vstack([s.points for s in face])[:, 1])
    if abs(rise) <= max(reach, 0.9 * face_height):
        return face
    # The solid was cut along a wall, which shows as the part by which one side is the taller.
    lean = _direction(chain[0])
    step = np.array([lean.real / lean.imag, 1.0]) * rise
    if rise > 0:
        return [chain[-right]._replace(points=np.array([first + step, first])), *face]
    return [*face, chain[left - 1]._replace(points=np.array([last, last - step]))]


def join(strokes: list[Stroke]) -> Drawing:
    """The wall that plane strokes make, from left to right.

    Raises:
        InputError: If they make no single line, or no outline with a clear top.
    """
    wall = _the_wall(figures_of(strokes), are_all_walls=strokes[0].wall.surface is not None)
    chain = wall.walk()
    if not wall.points_where(1):
        chain = face_of_outline(chain)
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
