"""Level a trace on like points of its periods, lay the periods on each other, and fit them.

A least-squares line through a sawtooth is not its tilt, because the teeth bias it. The step from
one period to the next is: it gives the period along x and the tilt along y.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft

from ratchetopt.errors import InputError
from ratchetopt.io.scans.fit import polyline
from ratchetopt.io.scans.fit.period import without_spikes

# More points than this in a period add time, but nothing that their medians lack.
_ENOUGH_POINTS = 1500
_LEAST_POINTS = 4
# A period that correlates less than this with the rest is something else: a flat margin, or dust.
_ALIKE = 0.7
# With fewer periods, a bow of the part cannot be told from differences between its grooves.
_PERIODS_FOR_BOW = 5
# An outlier is this many standard deviations, and this share of the depth, from the groove.
_OUTLIER, _OUTLIER_DEPTH = 6, 0.05
# In periods: how far one groove's corner is expected to lie from the mean groove's.
_VARIATION = 0.01


@dataclass(frozen=True)
class Lattice:
    """Where the periods of a trace lie.

    Attributes:
        origin: The x at which period 0 starts.
        pitch: The period along x.
        base: The height of like points against x.
        offsets: How far each period lies from its even place, as x + iy in pitches.
    """

    origin: float
    pitch: float
    base: Polynomial
    offsets: np.ndarray

    def levelled(self, points: np.ndarray) -> np.ndarray:
        """Points x + iy of the trace, in pitches from the origin and from the base."""
        return (points - self.origin - 1j * self.base(points.real)) / self.pitch

    def restored(self, levelled: np.ndarray) -> np.ndarray:
        """The inverse of `levelled`."""
        points = levelled * self.pitch + self.origin
        return points + 1j * self.base(points.real)

    def folded(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's period, and its place within that, with x from 0 to 1."""
        levelled, count = self.levelled(points), len(self.offsets)
        drift = np.interp(levelled.real, np.arange(count) + 0.5, self.offsets.real)
        number = np.clip(np.floor(levelled.real - drift), 0, count - 1).astype(int)
        places = levelled - self.offsets[number]
        return number, places - np.floor(places.real)


@dataclass(frozen=True)
class Folding:
    """A trace with its mean groove. Points and corners are x + iy.

    Attributes:
        points: The trace, in metres and without spikes.
        lattice: Where its periods lie.
        corners: The mean groove's, folded, from the highest.
        is_groove: For each period, whether it is like the mean.
        is_used: For each point, whether the mean groove rests on it.
        noise: Those points' rms distance from it, in pitches.
    """

    points: np.ndarray
    lattice: Lattice
    corners: np.ndarray
    is_groove: np.ndarray
    is_used: np.ndarray
    noise: float

    @property
    def slope(self) -> float:
        """The tilt of the trace, as a rise over a run."""
        ends = self.points.real[self.is_used][[0, -1]]
        return float(np.diff(self.lattice.base(ends))[0] / np.diff(ends)[0])

    def repeated(self) -> np.ndarray:
        """The mean groove at each period's place, levelled, from before the trace to past it."""
        numbers = np.arange(-2, len(self.is_groove) + 2)
        # A corner may lie in the next period, and then takes that one's offset.
        owners = numbers[:, None] + np.floor(self.corners.real).astype(int)
        offsets = self.lattice.offsets[np.clip(owners, 0, len(self.is_groove) - 1)]
        return polyline.monotonic((numbers[:, None] + self.corners + offsets).ravel(), False)

    def single_grooves(self) -> list[np.ndarray]:
        """The corners of each groove that the trace holds from tip to tip, fitted by itself."""
        points, count = self.lattice.levelled(self.points), len(self.corners)
        number, _ = self.lattice.folded(self.points)
        points = points[self.is_groove[number]]
        regularisation = max((self.noise / _VARIATION) ** 2, polyline.WEAK_REGULARISATION)
        line = polyline.fitted(points, self.repeated(), regularisation, is_periodic=False)
        tips = line.real[::count]
        held = np.diff(np.searchsorted(points.real, tips))
        is_inside = (tips[:-1] >= points.real[0] - _VARIATION) & (
            tips[1:] <= points.real[-1] + _VARIATION
        )
        # A groove that is mostly dropouts would only repeat the mean, and so hide the spread.
        is_whole = is_inside & (held >= 0.7 * np.median(held[is_inside] if is_inside.any() else 0))
        return [line[i * count : (i + 1) * count + 1] for i in np.flatnonzero(is_whole)]


def fold(x: np.ndarray, height: np.ndarray, pitch: float) -> Folding:
    """Fit a trace, given its period roughly. `x` grows, and spans at least that period."""
    periods = (x[-1] - x[0]) / pitch
    points = polyline.block_medians(x + 1j * height, int(_ENOUGH_POINTS * periods))
    smooth = points.real + 1j * without_spikes(points.imag)
    lattice, is_groove = _rough_lattice(smooth, pitch)
    for is_last in (False, False, True):
        number, places = lattice.folded(points)
        shape = _one_period(places[is_groove[number]])
        corners = polyline.fitted(
            shape, polyline.first_guess(shape), polyline.WEAK_REGULARISATION, is_periodic=True
        )
        found = polyline.project_periodic(places, corners)
        reach = max(
            _OUTLIER * polyline.robust_deviation(found.distance),
            _OUTLIER_DEPTH * np.ptp(corners.imag),
        )
        is_near = np.abs(found.distance) <= reach
        is_used = is_near & is_groove[number]
        if not is_last:
            used = polyline.Projection(*(values[is_used] for values in found))
            lattice = _aligned(lattice, number[is_used], used, may_stretch=periods > 1.6)
    noise_variance = _variance_of_mean(found.distance[is_used], periods)
    corners = polyline.fewest_corners(_one_period(places[is_used]), corners, noise_variance)
    top = int(np.argmax(corners.imag))
    corners = np.append(corners[top:], corners[:top] + 1) - np.floor(corners[top].real)
    noise = float(np.std(polyline.project_periodic(places[is_used], corners).distance))
    is_kept = is_near | (np.abs(points - smooth) <= reach * lattice.pitch)
    return Folding(points[is_kept], lattice, corners, is_groove, is_used[is_kept], noise)


def _one_period(places: np.ndarray) -> np.ndarray:
    if len(places) < _LEAST_POINTS:
        raise InputError("too few of its points lie in one period. Check its x for outliers.")
    return polyline.block_medians(places[np.argsort(places.real)], _ENOUGH_POINTS)


def _variance_of_mean(distances: np.ndarray, periods: float) -> float:
    """The variance of the distances' mean. Roughness, unlike noise, lasts for several points."""
    variance = np.mean(distances**2)
    size = max(int(len(distances) / periods / 16), 1)
    runs = distances[: len(distances) // size * size].reshape(-1, size).mean(axis=1)
    return float(max(variance, size * np.mean(runs**2)) / len(distances))


def _rough_lattice(points: np.ndarray, pitch: float) -> tuple[Lattice, np.ndarray]:
    """A lattice good to about a sample, and which of its periods are grooves."""
    x, height = points.real, points.imag
    here = x[: max(int(np.searchsorted(x, x[-1] - pitch)), 1)]
    slope = np.median(np.interp(here + pitch, x, height) - height[: len(here)]) / pitch
    base = Polynomial([height.mean() - slope * x.mean(), slope])
    level, start = height - base(x), x[0]
    size = int(np.clip(2 * len(x) * pitch / (x[-1] - x[0]), 32, 512))
    phases = np.arange(size) / size
    # The first pass corrects the pitch, and moves the cut between periods away from steep walls.
    for is_last in (False, True):
        count = max(int((x[-1] - start) / pitch), 1)
        rows = np.interp(start + pitch * (np.arange(count)[:, None] + phases), x, level)
        shifts, is_groove, typical = _shifts(rows)
        numbers = np.flatnonzero(is_groove)
        if not is_last:
            drift = Polynomial([0.0])
            if len(numbers) > 2:
                drift = Polynomial.fit(numbers, shifts, 1).convert()
            cut = drift(0) + _flattest_place(typical) / size
            pitch *= 1 + drift(1) - drift(0)
            start += cut % 1 * pitch
    offsets = np.zeros(len(numbers), complex)
    if len(numbers) > 2:
        means = rows.mean(axis=1)[numbers]
        middles = start + pitch * (numbers + 0.5)
        bow = Polynomial.fit(middles, means, 2 if len(numbers) >= _PERIODS_FOR_BOW else 1)
        base, offsets = base + bow.convert(), 1j * (means - bow(middles)) / pitch
        # Shifts of less than a sample only say where the samples happened to fall.
        if np.std(shifts) * pitch > 0.5 * (x[-1] - x[0]) / len(x):
            offsets += shifts - shifts.mean()
    # A part of a period at either end is taken to be like its neighbour.
    offsets = np.interp(np.arange(-1, count + 1), numbers, offsets)
    return Lattice(start - pitch, pitch, base, offsets), np.pad(is_groove, 1, "edge")


def _flattest_place(row: np.ndarray) -> int:
    """The place in a period that is farthest from steep walls."""
    steepness = fft.rfft((np.roll(row, -1) - row) ** 2)
    blur = np.exp(-0.5 * (np.arange(len(steepness)) / 1.5) ** 2)
    return int(np.argmin(fft.irfft(steepness * blur, len(row))))


def _shifts(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Match periods [period, sample] with a typical one by cross-correlation.

    Returns:
        The shift in periods of each that matches, which ones match, and the typical one.
    """
    size = rows.shape[1]
    rows = rows - rows.mean(axis=1, keepdims=True)
    strengths = np.linalg.norm(rows, axis=1)
    typical = np.argsort(strengths)[len(rows) // 2]
    spectra = fft.rfft(rows)
    matches = fft.irfft(spectra * spectra[typical].conj(), size)
    peaks = np.argmax(matches, axis=1)
    before, best, after = (matches[np.arange(len(rows)), (peaks + i) % size] for i in (-1, 0, 1))
    is_groove = best >= _ALIKE * np.maximum(strengths, strengths[typical]) ** 2
    is_groove[typical] = True
    shifts = (peaks + (after - before) / np.maximum(2 * (2 * best - before - after), 1e-300)) / size
    return np.unwrap(shifts[is_groove], period=1), is_groove, rows[typical]


def _aligned(
    lattice: Lattice, number: np.ndarray, found: polyline.Projection, *, may_stretch: bool
) -> Lattice:
    """Move each period onto the groove, and turn the steady part of the moves into pitch and tilt.

    A period's move δ solves (Σ n nᵀ) δ = Σ n distance over its points. The same matrices weigh the
    line through the moves, so a period that shows only one face counts only across that face.
    """
    count, axes = len(lattice.offsets), (found.normal.real, found.normal.imag)
    weights = np.array([[np.bincount(number, a * b, count) for a in axes] for b in axes]).T
    moments = np.array([np.bincount(number, a * found.distance, count) for a in axes]).T
    # A tenth of a point's weight holds a period along a face that nothing else pins.
    moves = np.linalg.solve(weights + 0.1 * np.eye(2), moments[..., None])[..., 0]
    offsets = lattice.offsets + moves @ [1, 1j]
    middle = number.mean()
    turns = np.column_stack([np.ones(count), np.arange(count) - middle])
    matrix = np.einsum("ka,kb,kij->aibj", turns, turns, weights).reshape(4, 4)
    right_side = np.einsum(
        "ka,kij,kj->ai", turns, weights, offsets.view(float).reshape(-1, 2)
    ).ravel()
    hold = 0.1 * np.repeat((turns**2).sum(axis=0), 2) * [1, 1, 1 if may_stretch else 1e12, 1]
    step = complex(*np.linalg.solve(matrix + np.diag(hold), right_side)[2:])
    pivot = lattice.origin + (middle + 0.5) * lattice.pitch
    return replace(
        lattice,
        origin=lattice.origin - (middle + 0.5) * step.real * lattice.pitch,
        pitch=lattice.pitch * (1 + step.real),
        base=lattice.base + step.imag * Polynomial([-pivot, 1]),
        offsets=offsets - step * turns[:, 1],
    )
