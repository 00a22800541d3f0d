"""Instruments' binary files, which SurfaceTopography reads."""

import math

import numpy as np

from ratchetopt._files import PathLike, file_path
from ratchetopt.errors import InputError
from ratchetopt.io.profiles.trace import MOST_SCAN_POINTS, Trace, too_long
from ratchetopt.io.profiles.units import metres


def read(path: PathLike, sizes: tuple[float, float] | None) -> Trace:
    """The trace in an instrument's file, or a line through the middle of its map.

    Args:
        path: The file.
        sizes: The units of x and the height in metres, in place of the file's.
    """
    try:
        from SurfaceTopography import open_topography
    except ImportError:
        raise InputError(
            "the content is not text. For an instrument's own file, install ratchetopt's "
            "[instruments] extra, or export the trace as text."
        ) from None
    try:
        with open_topography(str(file_path(path))) as reader:
            if math.prod(reader.default_channel.nb_grid_pts or ()) > MOST_SCAN_POINTS:
                raise too_long()
            surface = reader.topography()
            *places, heights = surface.positions_and_heights()
            radius = surface.info.get("instrument", {}).get("parameters", {}).get("tip_radius")
    except InputError:
        raise
    # Each of the library's forty readers fails in its own way on a damaged file.
    except Exception as cause:
        reason = str(cause).partition("\n")[0][:100] or type(cause).__name__
        raise InputError(
            f"the content is not text, and cannot be read as an instrument's file ({reason}). "
            "Export the trace as text."
        ) from None
    if sizes is None and surface.unit is None:
        raise InputError("it states no unit. Give `units`, such as units=('mm', 'um').")
    sizes = sizes or (metres(surface.unit), metres(surface.unit))
    heights = np.ma.filled(np.ma.asarray(heights, float), np.nan)
    x, doubts = np.asarray(places[0], float), []
    if heights.ndim == 2:
        row, column = (count // 2 for count in heights.shape)
        lines = {"x": (x[:, column], heights[:, column]), "y": (places[1][row], heights[row])}
        axis = max(lines, key=lambda name: _relief(*lines[name]))
        x, heights = lines[axis]
        doubts.append(
            f"the heights are a map, and its middle line along {axis} was read. If that is not "
            "square to the grooves, the period is too long: export a line that is."
        )
    stylus = radius["value"] * metres(radius["unit"]) if radius else None
    return Trace(x * sizes[0], heights * sizes[1], sizes[0], stylus, tuple(doubts))


def _relief(x: np.ndarray, heights: np.ndarray) -> float:
    """The scatter of the heights about a straight line."""
    x, heights = x[np.isfinite(heights)], heights[np.isfinite(heights)]
    if len(x) < 3:
        return 0.0
    return float(np.std(heights - np.polynomial.Polynomial.fit(x, heights, 1)(x)))
