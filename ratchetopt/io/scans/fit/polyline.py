"""Fit a polyline to points by their distances from it. Points and corners are complex: x + iy.

Each segment is fitted to the points nearest to it, and a corner is where two segments meet. So
corners stay sharp although no sample falls on one.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

MOST_CORNERS = 40
# As shares of the groove's depth, or of its period if that is less. A corner is dropped
# if the rms distance hardly grows without it; the first guess is ten times as coarse.
_NEGLIGIBLE, _COARSE = 3e-4, 3e-3
# In variances of the noise: what a corner must gain. Noise alone gains that once in some thousands.
_SIGNIFICANT = 25
# In points: the weight that holds a corner in place where no point constrains it.
WEAK_REGULARISATION = 1e-3
_STEPS = 6
_LEAST_WIDTH = 1e-7


class Projection(NamedTuple):
    """For each point: its nearest segment, how far along that it lies from 0 to 1, the segment's
    unit normal towards the gas, and the point's signed distance."""

    segment: np.ndarray
    share: np.ndarray
    normal: np.ndarray
    distance: np.ndarray


def project(points: np.ndarray, line: np.ndarray) -> Projection:
    """Where points meet an open line, along which x grows."""
    steps = np.diff(line)
    below = np.searchsorted(line.real, points.real) - 1
    nearest, least = np.zeros(len(points), int), np.full(len(points), np.inf)
    # A point beside a steep wall lies above one of that wall's neighbours.
    for offset in (0, -1, 1):
        segment = np.clip(below + offset, 0, len(steps) - 1)
        place = (points - line[segment]) / steps[segment]
        distance = np.abs((place - np.clip(place.real, 0, 1)) * steps[segment])
        nearest, least = np.where(distance < least, segment, nearest), np.minimum(distance, least)
    place = (points - line[nearest]) / steps[nearest]
    normal = (1j * steps / np.abs(steps))[nearest]
    return Projection(nearest, np.clip(place.real, 0, 1), normal, np.copysign(least, place.imag))


def project_periodic(points: np.ndarray, corners: np.ndarray) -> Projection:
    """The same for the corners of one period, of length 1. Segment i starts at corner i."""
    start = corners[0].real
    wrapped = points - np.floor(points.real - start)
    found = project(wrapped, np.concatenate([corners[-1:] - 1, corners, corners[:2] + 1]))
    return found._replace(segment=(found.segment - 1) % len(corners))


def fitted(
    points: np.ndarray, start: np.ndarray, regularisation: float, *, is_periodic: bool
) -> np.ndarray:
    """The corners that minimise Σ distance² + regularisation Σ |corner - start|², by Gauss-Newton.

    A point at the share t of a segment with normal n moves the segment's ends a and b by
    n · ((1 - t) δa + t δb) = distance. So each segment adds a 4 x 4 block to the normal equations.
    """
    corners, count = start, len(start)
    ends = (np.arange(count)[:, None] + [0, 1]) % count
    unknowns = (2 * ends[:, :, None] + [0, 1]).reshape(count, 4)
    rows, columns = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
    for _ in range(_STEPS):
        found = project_periodic(points, corners) if is_periodic else project(points, corners)
        normals = np.zeros((count, 2))
        normals[found.segment] = np.column_stack([found.normal.real, found.normal.imag])
        shares = (1 - found.share, found.share)
        weights = np.array(
            [[np.bincount(found.segment, a * b, count) for a in shares] for b in shares]
        )
        moments = np.array([np.bincount(found.segment, a * found.distance, count) for a in shares])
        blocks = np.einsum("abs,si,sj->saibj", weights, normals, normals).ravel()
        right_side = np.bincount(
            unknowns.ravel(), np.einsum("as,si->sai", moments, normals).ravel()
        )
        right_side += regularisation * (start - corners).view(float)
        if count <= 2 * MOST_CORNERS:
            matrix = np.bincount(rows * 2 * count + columns, blocks).reshape(2 * count, -1)
            move = np.linalg.solve(matrix + regularisation * np.eye(2 * count), right_side)
        else:
            banded = sparse.csc_array((blocks, (rows, columns)))
            move = spsolve(
                banded + regularisation * sparse.eye_array(2 * count, format="csc"), right_side
            )
        corners = monotonic(corners + move.view(complex), is_periodic)
        if np.abs(move).max() < 1e-5:
            break
    return corners


def monotonic(corners: np.ndarray, is_periodic: bool) -> np.ndarray:
    """With x growing, as it does along any trace. Corners that have crossed meet halfway."""
    x = corners.real
    x = np.concatenate([x - 1, x, x + 1]) if is_periodic else x
    spacing = _LEAST_WIDTH * np.arange(len(x))
    x = x - spacing
    x = (np.maximum.accumulate(x) + np.minimum.accumulate(x[::-1])[::-1]) / 2 + spacing
    return (x[len(corners) : -len(corners)] if is_periodic else x) + 1j * corners.imag


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation about 0 that the median size implies, which outliers leave alone."""
    return float(1.4826 * np.median(np.abs(values)))


def block_medians(points: np.ndarray, most: int) -> np.ndarray:
    """Points in order of x, as the medians of runs of them if there are over twice `most`."""
    size = len(points) // most | 1
    runs = points[: len(points) // size * size].reshape(-1, size)
    return np.median(runs.real, axis=1) + 1j * np.median(runs.imag, axis=1)


def first_guess(points: np.ndarray) -> np.ndarray:
    """Corners that follow one period's points, in order of x, to within their noise."""
    noise = robust_deviation(np.diff(points.imag, 2)) / np.sqrt(6)
    smooth = points.real + 1j * ndimage.median_filter(points.imag, 5, mode="wrap")
    top = int(np.argmax(smooth.imag))
    line = np.append(smooth[top:], smooth[: top + 1] + 1)
    tolerance = max(3 * noise, _COARSE * min(np.ptp(smooth.imag), 1), 1e-12)
    outline = shapely.linestrings(line.real, line.imag)
    while True:
        kept = shapely.get_coordinates(outline.simplify(tolerance, preserve_topology=False))
        if len(kept) <= MOST_CORNERS:
            break
        tolerance *= 1.5
    lowest = 1 + int(np.argmin(line.imag[1:-1]))
    corners = kept[:-1] @ [1, 1j] if len(kept) > 2 else line[[0, lowest]]
    return monotonic(corners, is_periodic=True)


def fewest_corners(points: np.ndarray, corners: np.ndarray, noise_variance: float) -> np.ndarray:
    """Drop and add corners of a period until each one lowers the misfit significantly.

    Args:
        points: [n], of one period.
        corners: Where to start.
        noise_variance: What one more unknown takes off the mean squared distance by fitting noise.
    """

    def refitted(start: np.ndarray) -> tuple[np.ndarray, float]:
        found = fitted(points, start, WEAK_REGULARISATION, is_periodic=True)
        return found, float(np.mean(project_periodic(points, found).distance ** 2))

    penalty = max(_SIGNIFICANT * noise_variance, (_NEGLIGIBLE * min(np.ptp(corners.imag), 1)) ** 2)
    corners, misfit = refitted(corners)
    for may_add in (True, True, False):
        before = misfit
        # From the last to the first, so that a change leaves the indices still to come as they are.
        for index in reversed(range(len(corners))):
            if len(corners) > 2:
                trial, worse = refitted(np.delete(corners, index))
                if worse < misfit + penalty:
                    corners, misfit = trial, worse
        for index in reversed(range(len(corners) * may_add)):
            if len(corners) < MOST_CORNERS and misfit > penalty:
                middle = np.append(corners, corners[0] + 1)[index : index + 2].mean()
                trial, better = refitted(np.insert(corners, index + 1, middle))
                if better < misfit - penalty:
                    corners, misfit = trial, better
        if misfit == before:
            break
    return corners
