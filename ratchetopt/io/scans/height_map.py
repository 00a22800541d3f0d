"""A map of heights, and the section across its grooves.

One line of the map is kept, since a mean over lines would blunt the corners. The other lines give
the grooves' direction: each is a copy of that line, shifted in proportion to its distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft, optimize

from ratchetopt.errors import InputError

# Points make a grid if they fill this share of it. A trace beside a column of flags fills half.
_LEAST_FILL = 0.6
# Lines are unlike if they differ by this share of their own relief, once shifted.
_UNLIKE = 0.35
# In periods: a shift of the grooves that is more than noise.
_SHIFT = 0.03
# The standard error of the period, as a share of it, that the grooves' direction may leave.
_PERIOD_ERROR = 2e-3


class HeightMap(NamedTuple):
    """Growing coordinates x [nx] and y [ny] in one unit, and heights [nx, ny], NaN if unknown."""

    x: np.ndarray
    y: np.ndarray
    heights: np.ndarray


class Section(NamedTuple):
    """Heights [n] against the distance [n] across the grooves, which grows with `axis`."""

    distance: np.ndarray
    height: np.ndarray
    axis: str
    doubts: list[str]


def as_grid(x: np.ndarray, y: np.ndarray, heights: np.ndarray) -> HeightMap | None:
    """The map that points [n] make in any order, or None if they do not lie on a grid."""
    is_placed = np.isfinite(x) & np.isfinite(y)
    x, y, heights = x[is_placed], y[is_placed], heights[is_placed]
    for columns in _groupings(x):
        for rows in _groupings(y):
            shape = int(columns.max()) + 1, int(rows.max()) + 1
            filled = len(np.unique(columns * shape[1] + rows))
            if filled >= _LEAST_FILL * shape[0] * shape[1] and filled >= 0.95 * len(x):
                grid = np.full(shape, np.nan)
                grid[columns, rows] = heights
                means = (np.bincount(i, at) / np.bincount(i) for i, at in ((columns, x), (rows, y)))
                return HeightMap(next(means), next(means), grid)
    return None


def _groupings(coordinates: np.ndarray) -> list[np.ndarray]:
    """Each point's grid line: by equal coordinates, and by close ones, as a stage records them."""
    levels, exact = np.unique(coordinates, return_inverse=True)
    if len(levels) < 2:
        return []
    gaps = np.diff(levels)
    close = np.append(0, np.cumsum(gaps > 0.3 * gaps.max()))
    return [exact] if close[-1] == len(gaps) else [exact, close[exact]]


def section(surface: HeightMap) -> Section:
    """The line nearest to the middle, scaled as if it ran square to the grooves.

    Raises:
        InputError: If no line has enough measured points.
    """
    x, y, heights = surface
    if np.isfinite(heights).sum() < 8:
        raise InputError("the map has almost no measured points.")
    cycles, axis = _strongest_wave(heights), "x"
    if cycles[1] > 1.5 * cycles[0]:
        x, y, heights, cycles, axis = y, x, heights.T, cycles[::-1], "y"
    measured = np.isfinite(heights).sum(axis=0)
    usable = np.flatnonzero(measured >= 0.7 * measured.max())
    lines = HeightMap(x, y[usable], heights[:, usable])
    middle = int(np.argmin(np.abs(lines.y - (y[0] + y[-1]) / 2)))
    skew, doubts = _skew(lines, middle, np.ptp(x) / max(cycles[0], 1))
    return Section(x / np.hypot(1, skew), lines.heights[:, middle], axis, doubts)


def _strongest_wave(heights: np.ndarray) -> tuple[int, int]:
    """How many times the map's strongest Fourier mode repeats along x and along y."""
    level = heights - np.nanmean(heights)
    for _ in range(2):
        # Without this, the tilt or the bow of the part would be the strongest.
        known = np.flatnonzero(np.isfinite(level).any(axis=1))
        bow = Polynomial.fit(known, np.nanmean(level[known], axis=1), min(len(known) - 1, 2))
        level = (level - bow(np.arange(len(level)))[:, None]).T
    window = np.outer(*(np.hanning(count + 2)[1:-1] for count in level.shape))
    spectrum = np.abs(fft.rfft2(np.nan_to_num(level) * window))
    along_x, along_y = np.unravel_index(np.argmax(spectrum), spectrum.shape)
    return int(min(along_x, len(level) - along_x)), int(along_y)


def _skew(lines: HeightMap, middle: int, period: float) -> tuple[float, list[str]]:
    """How far the grooves move in x for a unit of y, and any doubts about that.

    Lines are matched with the middle one from near to far, so that each shift is predicted to
    well within a period.
    """
    x, y, heights = lines
    steps = np.unique(np.geomspace(1, len(y), 12).astype(int))
    order = dict.fromkeys(np.clip(middle + np.outer(steps, [1, -1]).ravel(), 0, len(y) - 1))
    skew, matches = 0.0, []
    for line in (line for line in order if line != middle):
        distance = y[line] - y[middle]
        if abs(skew * distance) < 0.4 * np.ptp(x):
            pair = heights[:, middle], heights[:, line]
            matches.append((distance, *_best_shift(x, *pair, skew * distance, period)))
            distances, shifts, mismatches = np.transpose(matches)
            skew = distances @ shifts / (distances @ distances)
    if not matches:
        return 0.0, ["only one line of the map was measured, and was taken to be square."] * (
            len(y) > 1
        )
    misses, spacing = shifts - skew * distances, np.abs(distances).min()
    skew_error = np.sqrt(misses @ misses / max(len(misses) - 1, 1) / (distances @ distances))
    if np.quantile(mismatches, 0.75) > _UNLIKE or np.abs(misses).max() > 3 * _SHIFT * period:
        problem = "its lines differ, so the grooves are not straight and uniform"
    elif spacing > period / 2 and abs(skew) * spacing > _SHIFT * period:
        problem = "its lines are too far apart to tell the grooves' direction"
    elif abs(skew) * skew_error / (1 + skew**2) > _PERIOD_ERROR:
        problem = "it is too narrow to tell the grooves' direction well"
    else:
        return skew, []
    return skew, [
        f"the heights are a map, and {problem}. Its middle line was read, as if "
        f"{np.degrees(np.arctan(abs(skew))):.0f}° askew. Export a line square to the grooves."
    ]


def _best_shift(
    x: np.ndarray, reference: np.ndarray, line: np.ndarray, predicted: float, period: float
) -> tuple[float, float]:
    """The shift within half a period of `predicted` that best lays a line on the reference.

    Returns:
        The shift, and the mismatch there over the mean mismatch of all shifts.
    """

    def mismatch(shift: float) -> float:
        differences = np.interp(x + shift, x, line, np.nan, np.nan) - reference
        differences = differences[np.isfinite(differences)]
        if len(differences) < 4:
            return np.nan
        return float(np.mean(np.abs(differences - np.median(differences))))

    trials, step = np.linspace(predicted - period / 2, predicted + period / 2, 33, retstep=True)
    values = np.array([*map(mismatch, trials)])
    if not np.any(values > 0):
        return predicted, 1.0
    start = trials[np.nanargmin(values)]
    bounds, options = (start - step, start + step), {"xatol": 1e-5 * period}
    best = optimize.minimize_scalar(mismatch, bounds=bounds, options=options)
    shift = best.x if best.fun < np.nanmin(values) else start
    return float(shift), float(mismatch(shift) / np.nanmean(values))
