"""Instruments' own formats, binary or text, which SurfaceTopography reads."""

import io
import math
import re
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.reading.sources import SDF_SIGNATURE, Source
from ratchetopt.io.reading.units import Sizes, metres
from ratchetopt.io.scans.channels import Channel, choose_channel, labelled_blocks
from ratchetopt.io.scans.dropouts import without_codes
from ratchetopt.io.scans.height_map import HeightMap, section
from ratchetopt.io.scans.trace import MOST_SCAN_POINTS, Trace, too_long

if TYPE_CHECKING:
    from SurfaceTopography.HeightContainer import AbstractTopography
    from SurfaceTopography.IO.Reader import ReaderBase


def read(source: Source, sizes: Sizes | None, channel: Channel | None) -> Trace:
    """The trace in an instrument's file, or the section across the grooves of its map.

    Args:
        source: The file.
        sizes: The units of x and the height, in place of the file's.
        channel: By default, the height.
    """
    surface = _surface(source, channel)
    own = None if surface.unit is None else (metres(surface.unit),) * 2
    if (sizes := sizes or own) is None:
        raise InputError("it states no unit. Give `units`, such as units=('mm', 'um').")
    if own and sizes != own:
        source.doubts.append(
            f"the instrument's lengths, in {surface.unit}, were taken to be in `units`. Leave "
            "`units` out unless the file is wrong."
        )
    x_size, height_size = sizes
    *places, heights = surface.positions_and_heights()
    heights = without_codes(np.ma.filled(np.ma.asarray(heights, float), np.nan))
    x = np.asarray(places[0], float)
    if heights.ndim == 2:
        x, heights, axis, doubts = section(HeightMap(x[:, 0], places[1][0], heights))
        source.doubts += doubts
        if axis == "y":
            source.doubts.append(
                "the map was read along y, which programs draw either upwards or downwards. Check "
                "with ro.plot_scan which faces fall and which rise."
            )
    radius = surface.info.get("instrument", {}).get("parameters", {}).get("tip_radius")
    stylus = radius["value"] * metres(radius["unit"]) if radius else None
    return Trace(x * x_size, heights * height_size, x_size, stylus)


def _surface(source: Source, channel: Channel | None) -> "AbstractTopography":
    kind, content = source.instrument_format, None
    if source.is_text:
        text = source.text
        # The library drops a text's channels that are no lengths, and merges those of one name.
        if blocks := labelled_blocks(text):
            number, doubts = choose_channel(dict(enumerate(b.name for b in blocks)), channel)
            source.doubts += doubts
            text, channel = blocks[number].text, 0
        # It knows neither decimal commas nor the other editions of SDF, which have the same layout.
        text = re.sub(r"(?<=\d),(?=\d)", ".", SDF_SIGNATURE.sub("aISO-1.0", text))
        content = io.BytesIO(text.encode())
    try:
        from SurfaceTopography import open_topography
    except ImportError:
        raise InputError(
            "the content is not a plain table. For an instrument's own file, install ratchetopt's "
            "[instruments] extra, or export the trace as two columns of text."
        ) from None
    try:
        if kind == "mitutoyo":
            content = io.BytesIO(source.raw)
        with open_topography(content or str(source.path), format=kind or None) as reader:
            return _channel(source, reader, channel)
    except InputError:
        raise
    # Each of the library's forty readers fails in its own way on a damaged file.
    except Exception as cause:
        reason = str(cause).partition("\n")[0][:200] or type(cause).__name__
        raise InputError(
            f"the content is not a plain table, and cannot be read as an instrument's file "
            f"({reason}). Export the trace as two columns of text."
        ) from None


def _channel(source: Source, reader: "ReaderBase", wanted: Channel | None) -> "AbstractTopography":
    # The library lists only a Gwyddion file's lengths, but keeps Gwyddion's number for each.
    is_gwyddion = reader.format() == "gwy"
    channels = {c.tags["index"] if is_gwyddion else c.index: c for c in reader.height_channels}
    if not channels:
        raise InputError("none of its channels is a length, so none is a height.")
    number, doubts = choose_channel({i: c.name or "" for i, c in channels.items()}, wanted)
    source.doubts += doubts
    if math.prod(channels[number].nb_grid_pts or ()) > MOST_SCAN_POINTS:
        raise too_long()
    return reader.topography(channel_index=channels[number].index)
