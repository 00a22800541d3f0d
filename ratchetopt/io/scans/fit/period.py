"""The period of a trace: the least shift after which it matches itself."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ratchetopt.errors import InputError

# A longer shift leaves too little overlap: two straight faces match at any shift.
_LONGEST_SHIFT = 0.6
_LEAST_SAMPLES = 5
# Mismatches, on the scale of `Repeat.mismatch`: above the first a period is not clear, and a shift
# that is within the second of the best is as good.
UNCLEAR, _AS_GOOD = 0.3, 0.02


class Repeat(NamedTuple):
    """A period, and the trace's mismatch with itself one period on: 0 at best, 1 by chance."""

    period: float
    mismatch: float


def without_spikes(height: np.ndarray) -> np.ndarray:
    """A running median, which keeps steps and slopes but drops one or two outliers."""
    return ndimage.median_filter(height, 5, mode="mirror")


def _variogram(height: np.ndarray) -> np.ndarray:
    """Var[h(i + lag) - h(i)] for each lag, by FFT. A tilt adds a constant, and so drops out."""
    count = len(height)
    places = np.arange(count) - (count - 1) / 2
    height = height - height.mean() - places * (places @ height) / (places @ places)
    size = fft.next_fast_len(2 * count)
    products = fft.irfft(np.abs(fft.rfft(height, size)) ** 2, size)[:count]
    overlap = count - np.arange(count)
    heads, tails = np.cumsum(height)[::-1], np.cumsum(height[::-1])[::-1]
    squares = np.cumsum(height**2)[::-1] + np.cumsum(height[::-1] ** 2)[::-1]
    return np.maximum((squares - 2 * products) / overlap - ((tails - heads) / overlap) ** 2, 0)


def find_period(x: np.ndarray, height: np.ndarray, expected: float | None) -> Repeat:
    """The period, to about a tenth of a sample.

    The variogram is divided by its mean over all shorter lags, which leaves a dip at each multiple
    of the period and none near lag 0. The period is the first dip that is as good as any.

    Args:
        x: [n], growing.
        height: [n].
        expected: A period to judge, in place of a search.

    Raises:
        InputError: If the trace is too short or too plain to have a period.
    """
    step = (x[-1] - x[0]) / (len(x) - 1)
    even = np.interp(np.linspace(x[0], x[-1], len(x)), x, without_spikes(height))
    variogram = _variogram(even)
    usual = np.cumsum(variogram) / np.maximum(np.arange(len(x)), 1)
    longest = int(_LONGEST_SHIFT * len(x))
    if len(x) < 3 * _LEAST_SAMPLES or not usual[longest] > (1e-7 * np.ptp(height)) ** 2:
        raise InputError("the trace shows no groove and no period: it is straight, or too short.")
    usual = np.maximum(usual, 1e-9 * usual[longest])
    mismatch = variogram / usual
    if expected is not None:
        lag = round(expected / step)
        if lag < _LEAST_SAMPLES:
            raise InputError(f"period = {expected:g} m spans fewer than {_LEAST_SAMPLES} points.")
        return Repeat(expected, float(mismatch[lag]) if lag <= longest else 0.0)

    lags = np.arange(_LEAST_SAMPLES, longest)
    dips = lags[(variogram[lags] <= variogram[lags - 1]) & (variogram[lags] < variogram[lags + 1])]
    if not len(dips):
        raise InputError(
            "the trace has no clear period: it never repeats. Scan two periods or more, or give "
            "`period`."
        )
    # A whole number of samples may miss the period by half of one, which costs under variogram[1].
    best = mismatch[dips].min()
    is_good = (
        mismatch[dips] <= min(2 * best, best + 0.1) + _AS_GOOD + variogram[1] / 2 / usual[dips]
    )
    first = dips[np.argmax(is_good & (mismatch[dips] <= max(best, UNCLEAR)))]
    lag = first + int(np.argmin(variogram[first : min(int(1.25 * first) + 1, longest)]))
    before, here, after = variogram[lag - 1 : lag + 2]
    fraction = (before - after) / (2 * max(before - 2 * here + after, abs(before - after), 1e-300))
    return Repeat(float((lag + fraction) * step), float(mismatch[lag]))
