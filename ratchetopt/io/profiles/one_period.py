"""From a drawing to a `Profile`: find one period, give it its surfaces, and scale it."""

import math

import numpy as np
import shapely

from ratchetopt.errors import GeometryError, InputError
from ratchetopt.io.profiles import repeats
from ratchetopt.io.profiles.drawing import Drawing
from ratchetopt.model.grooves import Profile
from ratchetopt.model.surfaces import Surface

# In periods: the two ends' heights may differ by the first; points within the second are one.
_LEVEL, _SAME = 1e-4, 1e-10
# In radians: a smaller turn is no corner.
_STRAIGHT = 1e-6
# No mounted part slopes by more than 10°, so a step that is steeper than this is a wall.
_MOST_TILT = math.tan(math.radians(10))


def one_period(
    drawing: Drawing, period: float | None, surfaces: list[Surface] | Surface | None
) -> Drawing:
    """The drawing cut or closed so that its last point is one period from its first.

    Args:
        drawing: As a reader gave it.
        period: In the drawing's unit, or None to take it from the ends.
        surfaces: One for each segment or one for all, in place of the drawing's own.
    """
    drawing = _without_repeated_points(drawing)
    if surfaces is None:
        return _cut_or_closed(drawing, period)
    # The surfaces may be listed for the whole drawing, or for the one period that is kept.
    if with_surfaces := _with_surfaces(drawing, surfaces, is_closed=False, period=period):
        return _cut_or_closed(with_surfaces, period)
    drawing = _cut_or_closed(drawing, period)
    if with_surfaces := _with_surfaces(drawing, surfaces, is_closed=True, period=period):
        return with_surfaces
    assert isinstance(surfaces, list) and drawing.pieces is not None
    raise InputError(
        f"one period has {len(np.unique(drawing.pieces[:-1]))} segments, but `walls` gives "
        f"{len(surfaces)}. Give a surface for each, in order from {drawing.places[0]}."
    )


def _without_repeated_points(drawing: Drawing) -> Drawing:
    points = drawing.points
    if len(points) < 2:
        raise GeometryError("a profile needs at least two points.")
    if not np.all(np.abs(points) < 1e100) or not np.ptp(points, axis=0).max() > 1e-100:
        raise GeometryError("its points all coincide, or are too far apart to be lengths.")
    moves = np.hypot(*np.diff(points, axis=0).T) > _SAME * np.ptp(points[:, 0])
    return drawing.take(np.flatnonzero(np.append(moves, True)))


def _with_surfaces(
    drawing: Drawing, surfaces: list[Surface] | Surface, *, is_closed: bool, period: float | None
) -> Drawing | None:
    """With a surface for each drawn piece, segment or straight face; None if no count fits."""
    count = len(drawing.points) - 1
    if not isinstance(surfaces, list):
        chosen = [surfaces] * (count + 1)
    else:
        assert drawing.pieces is not None
        steps = np.diff(drawing.points, axis=0) @ [1, 1j]
        is_corner = np.abs(np.angle(steps[1:] / steps[:-1])) > 0.01
        starts = (np.diff(drawing.pieces[:-1]) != 0, np.ones(count - 1, bool), is_corner)
        numbers = (np.append(0, np.cumsum(start)) for start in starts)
        fitting = next((n for n in numbers if n[-1] + 1 == len(surfaces)), None)
        if fitting is None:
            return None
        dx, dy = drawing.points[-1] - drawing.points[0]
        if not is_closed and period and _stops_short(dx, dy, period):
            if abs(dx) < period * (1 - _LEVEL):
                return None
            raise _not_level(drawing, "For a vertical wall there, add its surface to `walls`.")
        chosen = [surfaces[i] for i in (*fitting, 0)]
    walls = [wall._replace(surface=s) for wall, s in zip(drawing.walls, chosen, strict=True)]
    return drawing._replace(walls=walls)


def _stops_short(dx: float, dy: float, period: float) -> bool:
    return math.hypot(abs(dx) - period, dy) > _LEVEL * period and abs(dx) <= period * (1 + _LEVEL)


def _not_level(drawing: Drawing, remedy: str) -> GeometryError:
    (_, first), (_, last) = drawing.points[[0, -1]]
    return GeometryError(
        f"{drawing.places[-1]} is not level with {drawing.places[0]} (y = {last:g} against "
        f"{first:g}), so it is tilted or is not one whole period. {remedy} ro.read_scan levels a "
        "measured trace."
    )


def _cut_or_closed(drawing: Drawing, period: float | None) -> Drawing:
    points = drawing.points
    dx, dy = points[-1] - points[0]
    if period is not None and _stops_short(dx, dy, period):
        return _closed(drawing, period)
    if abs(dx) <= _SAME * np.ptp(points, axis=0).max():
        raise GeometryError(
            f"{drawing.places[0]} and {drawing.places[-1]} have the same x. Give one period as an "
            "open line, with x and y in one unit or with `units`."
        )
    if period is not None and abs(dx) > period * (1 + _LEVEL):
        length = repeats.length_of_period(points, math.copysign(period, dx))
        if not length or not _repeats(drawing, length, math.copysign(period, dx)):
            raise GeometryError(
                f"the points span {abs(dx):g}, more than period = {period:g}, and do not repeat "
                "after it. For a tilted or measured trace, use ro.read_scan."
            )
        return _first(drawing, length, math.copysign(period, dx))
    if abs(dy) > _LEVEL * abs(dx):
        raise _not_level(drawing, "End where the next period starts, or give `period`.")
    return drawing if period or drawing.is_whole_period else _single(drawing)


def _closed(drawing: Drawing, period: float) -> Drawing:
    """With one more segment, to the start of the next period."""
    points, count = drawing.points, len(drawing.points)
    dx, dy = points[-1] - points[0]
    closed = drawing.take(np.append(np.arange(count), count - 1))
    closed.points[-1] = points[0] + [math.copysign(period, dx), 0]
    closed.places[-1] = drawing.places[0]
    is_wall = abs(dy) > _MOST_TILT * period and abs(dy) > 0.9 * np.ptp(points[:, 1])
    if abs(dx) < period * (1 - repeats.SAME_SHAPE) or is_wall or count == 2:
        return closed
    if drawing.walls[-1].surface is None and drawing.walls[0].surface is not None:
        raise _not_level(drawing, "For a vertical wall there, give the last row a surface.")
    return closed.doubting(
        f"{drawing.places[-1]} is one period from {drawing.places[0]} but not level with it, so a "
        f"vertical wall of height {abs(dy):g} was added. If the trace is tilted, that is wrong: "
        "level it, or use ro.read_scan. If the wall is real, add its end as a last point."
    )


def _repeats(drawing: Drawing, length: float, shift: float) -> bool:
    """Whether the shape and the walls both come again after this length along the line."""
    if not repeats.repeats_after(drawing.points, length, shift):
        return False
    along = repeats.arc_lengths(drawing.points)
    later = (along[:-1] + along[1:]) / 2 + length
    later = later[later < along[-1]]
    walls, copies = drawing.walls, np.searchsorted(along, later) - 1
    return all(walls[i].is_like(walls[copy]) for i, copy in enumerate(copies))


def _first(drawing: Drawing, length: float, shift: float) -> Drawing:
    along = repeats.arc_lengths(drawing.points)
    end = max(int(np.searchsorted(along, length - _LEVEL * abs(shift))), 1)
    first = drawing.take(np.arange(end + 1))
    first.points[-1] = first.points[0] + [shift, 0]
    return first


def _single(drawing: Drawing) -> Drawing:
    """One period of a level drawing that may hold several, with a doubt if it does."""
    points = drawing.points
    width, length = points[-1, 0] - points[0, 0], repeats.arc_lengths(points)[-1]
    if (copies := repeats.count_copies(points)) > 1:
        for count in (n for n in range(copies, 1, -1) if copies % n == 0):
            if _repeats(drawing, length / count, width / count):
                return _first(drawing, length / count, width / count).doubting(
                    f"the same shape repeats for {count} periods, so only the first was read. Give "
                    f"period={abs(width) / count:g} to confirm that, or period={abs(width):g} to "
                    "take all as one."
                )
    elif (count := repeats.count_near_copies(points)) > 1:
        return drawing.doubting(
            f"there seem to be {count} periods that nearly repeat, but all were read as one. Give "
            f"period={abs(width):g} to confirm that, or use ro.read_scan for their mean."
        )
    return drawing


def _require_no_crossing(points: np.ndarray, places: list[str]) -> None:
    if shapely.linestrings(points).is_simple:
        return
    segments = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    tree = shapely.STRtree(segments)
    for first, segment in enumerate(segments):
        for second in np.sort(tree.query(segment, "intersects")):
            if second > first + 1 or (second > first and (segment & segments[second]).length):
                raise GeometryError(
                    f"the segment from {places[first]} crosses the one from {places[second]}."
                )


def to_profile(drawing: Drawing) -> Profile:
    """Scale a drawing of just one period, run it towards +x, and start it at its highest vertex."""
    points, walls, places = drawing.points, drawing.walls[:-1], drawing.places
    width = points[-1, 0] - points[0, 0]
    points = (points - points[0]) / abs(width)
    points[-1, 1] = 0.0
    has_temperatures = not all(math.isnan(wall.temperature_ratio) for wall in walls)
    for place, wall in zip(places, walls, strict=False):
        if wall.surface is None or (has_temperatures and math.isnan(wall.temperature_ratio)):
            missing = "accommodation or wall kind" if wall.surface is None else "temperature ratio"
            raise GeometryError(f"{place} starts a segment, but has no {missing}.")
    _require_no_crossing(points, places)
    if width < 0:
        points, walls = points[::-1] + np.array([1.0, 0.0]), walls[::-1]

    starts, steps = points[:-1], np.diff(points, axis=0) @ [1, 1j]
    # A drawing that starts part of the way along a segment leaves a vertex that is none.
    is_straight = abs(np.angle(steps[0] * np.conj(steps[-1]))) < _STRAIGHT
    if len(steps) > 1 and is_straight and walls[0].is_like(walls[-1]):
        is_in_form = starts[:, 1].max() <= _SAME and drawing.is_whole_period
        starts, walls = (starts, walls) if is_in_form else (starts[1:], walls[1:])
    highest = starts[:, 1] >= starts[:, 1].max() - _SAME
    is_start = highest & ~np.roll(highest, 1)
    first = 0 if drawing.is_whole_period and highest[0] else int(np.argmax(is_start))
    vertices = (
        np.vstack([starts[first:], starts[: first + 1] + np.array([1.0, 0.0])]) - starts[first]
    )
    vertices[-1] = 1.0, 0.0
    vertices[vertices[:, 1] > -_SAME, 1] = 0.0
    walls = walls[first:] + walls[:first]
    return Profile(
        vertices,
        [wall.surface for wall in walls if wall.surface is not None],
        [wall.temperature_ratio for wall in walls] if has_temperatures else None,
    )
