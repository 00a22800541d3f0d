"""Find the codes, such as -9999, that instruments write where they measured nothing."""

import numpy as np

# A code lies this many times the range of the real heights away from them, or a run of nines
# this many usual steps from its neighbours.
_FAR_OFF = 10
# At most this many codes are looked for on each side, and one among this many distinct heights.
_MOST_CODES = 8
_SHORT_OF_A_DECADE = (1, 2, 3, 4, 0.1, 0.01, 0.001)
_INTEGER_LIMITS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)


def without_codes(heights: np.ndarray) -> np.ndarray:
    """Heights of any shape, in the file's own unit and order, with NaN for every dropout code."""
    flat = np.where(np.abs(heights) < 1e30, heights, np.nan).ravel()
    flat[_is_customary_code(flat)] = np.nan
    levels = np.unique(flat[~np.isnan(flat)])
    if len(levels) > _FAR_OFF:
        # A code is one value however often it comes, so the range is taken over distinct heights.
        trimmed = min(len(levels) // _MOST_CODES, _MOST_CODES)
        reach = _FAR_OFF * (levels[-1 - trimmed] - levels[trimmed])
        flat[np.abs(flat - levels[len(levels) // 2]) > reach] = np.nan
    return flat.reshape(heights.shape)


def _is_customary_code(heights: np.ndarray) -> np.ndarray:
    """Values such as -9998, 999.9 and 32767 that jump out of the trace, however deep it is."""
    size = np.abs(heights)
    decade = 10 ** np.ceil(np.log10(np.maximum(size, 1)))
    is_nines = (decade >= 1e3) & np.isin(np.round(decade - size, 6), _SHORT_OF_A_DECADE)
    is_suspect = is_nines | np.isin(size, _INTEGER_LIMITS)
    sound = np.flatnonzero(~is_suspect & ~np.isnan(heights))
    if len(sound) < 2 or not is_suspect.any():
        return np.zeros(len(heights), bool)
    step = np.median(np.abs(np.diff(heights[sound])))
    after = np.clip(np.searchsorted(sound, np.arange(len(heights))), 1, len(sound) - 1)
    low, high = np.sort([heights[sound[after - 1]], heights[sound[after]]], axis=0)
    is_jump = is_suspect & (np.maximum(low - heights, heights - high) > _FAR_OFF * step)
    # Where a code happens to be close to the real height, it is still the code.
    values, counts = np.unique(heights[is_jump], return_counts=True)
    return is_jump | np.isin(heights, values[counts > 2])
