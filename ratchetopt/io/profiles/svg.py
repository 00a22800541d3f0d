"""SVG at real size: a path for each segment. Only our own files are read back."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import MOST_POINTS, Drawing, Export, too_many_points
from ratchetopt.io.profiles.figures import place
from ratchetopt.io.profiles.wall_names import layer_name, wall_of_layer
from ratchetopt.io.reading.units import METRES, Sizes
from ratchetopt.model.drawn_walls import drawn_walls

# As shares of the drawing's width.
_MARGIN, _PEN = 0.03, 0.006
# The width on screen, in pixels, of a groove that has no real size.
_PIXELS = 520
_SEGMENT = re.compile(r"M(\S+) (\S+) L(\S+) (\S+)")
# Declared entities can expand without limit. The rest would move, hide or add to the paths.
_EDITED = re.compile(
    r"<!ENTITY|transform|display\W+none|visibility\W+hidden"
    r"|<(\w+:)?(line|polyline|polygon|rect|circle|ellipse|use)\b"
)


def render(export: Export, size: float | None) -> str:
    """`size` is the export's unit in metres. SVG's y runs downwards, so heights change sign."""
    points = export.points * [1, -1] + 0.0
    margin = _MARGIN * np.ptp(points[:, 0])
    corner, extent = points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin
    # SVG knows no unit smaller than the millimetre.
    scale, suffix = (size * 1e3, "mm") if size else (_PIXELS / extent[0], "")
    width, height = (
        np.format_float_positional(v, 12, fractional=False, trim="-") for v in extent * scale
    )
    view = " ".join(map(repr, np.append(corner, extent).tolist()))
    pens = drawn_walls(export.groove).walls[0].pens
    paths = [
        f'<path d="M{x0!r} {y0!r} L{x1!r} {y1!r}" stroke="{pen.colour}" '
        f'data-wall="{layer_name(wall)}"/>'
        for ((x0, y0), (x1, y1)), wall, pen in zip(
            itertools.pairwise(points.tolist()), export.walls, pens, strict=True
        )
    ]
    period = f"{export.period:g} {export.unit}, at real size" if export.unit else "with no unit"
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}{suffix}" '
            f'height="{height}{suffix}" viewBox="{view}" '
            f'data-unit="{export.unit or ""}">',
            f"<title>One period of the groove, {period}</title>",
            f'<g fill="none" stroke-width="{_PEN * extent[0]:g}" stroke-linecap="round">',
            *paths,
            "</g></svg>\n",
        ]
    )


def parse(text: str, sizes: Sizes | None) -> Drawing:
    """The wall in an SVG file that `render` wrote, with `sizes` in place of its unit."""
    foreign = InputError(
        "the SVG is not as ro.write_profile wrote it, and only such files are read. Export DXF."
    )
    if _EDITED.search(text):
        raise foreign
    try:
        root = ElementTree.fromstring(text)
        paths = root.findall(".//{*}path")
        segments = [_SEGMENT.fullmatch(path.attrib["d"]) for path in paths]
        ends = np.array([segment.groups() for segment in segments if segment], float)
        layers = [path.attrib["data-wall"] for path in paths]
    except (ElementTree.ParseError, KeyError, ValueError):
        raise foreign from None
    if not paths or len(ends) != len(paths) or not np.array_equal(ends[1:, :2], ends[:-1, 2:]):
        raise foreign
    if len(paths) > MOST_POINTS:
        raise too_many_points()
    points = np.vstack([ends[:, :2], ends[-1, 2:]]) * [1, -sizes[1] / sizes[0] if sizes else -1]
    return Drawing(
        points,
        [*map(wall_of_layer, [*layers, layers[0]])],
        [*map(place, points)],
        unit=sizes[0] if sizes else METRES.get(root.get("data-unit", "")),
        is_whole_period=True,
    )
