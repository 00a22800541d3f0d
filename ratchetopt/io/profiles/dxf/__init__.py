"""DXF drawings: lines, polylines, arcs, splines and blocks, with the wall's kind as their layer."""

import io
import itertools
import re

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import WHOLE_PERIOD, Drawing, Export
from ratchetopt.io.profiles.dxf.document import import_ezdxf, open_document
from ratchetopt.io.profiles.dxf.entities import Collector
from ratchetopt.io.profiles.figures import Stroke
from ratchetopt.io.profiles.strokes import continuation, has_groove, join
from ratchetopt.io.profiles.wall_names import layer_name
from ratchetopt.io.reading.cells import clean
from ratchetopt.io.reading.sources import Source
from ratchetopt.io.reading.table import Columns
from ratchetopt.io.reading.units import Sizes
from ratchetopt.model.surfaces import diffuseness

# The codes of $INSUNITS, and their sizes in metres.
_UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 11: 1e-10}
_UNITS |= {12: 1e-9, 13: 1e-6, 14: 0.1}
# Whole words only: "Texture" and "Dimple" are no annotations.
_ANNOTATION_LAYER = re.compile(
    r"(?<![a-z])(defpoints|dim(ension(ing)?)?|anno(t|tation|tative)?|texte?|note|title|frame|border"
    r"|hatch(e|ing)?|cent(er|re)|constr(uction)?)(line|mark|block|layer)?s?(?![a-z])"
)
_DIMENSION_LAYER = re.compile(r"(?<![a-z])(dim|defpoints)")
_LONGEST_LAYER_NAME = 255


def read(source: Source, columns: Columns | None, sizes: Sizes | None) -> Drawing:
    """The wall in a DXF file.

    Args:
        source: The file.
        columns: The axes that are x and the height, if the drawing is not flat.
        sizes: The units of those two, in place of the drawing's own.
    """
    try:
        document = open_document(source)
        found = Collector(document)
    except InputError:
        raise
    # A damaged file can fail anywhere inside ezdxf, and with any kind of exception.
    except Exception as cause:
        reason = str(cause) or type(cause).__name__
        raise InputError(f"it cannot be read as DXF ({reason}).") from None
    _report_omissions(found, source)
    if not found.strokes:
        raise InputError("it shows no lines or curves. Export the wall's section as a sketch.")
    if not all(np.all(np.abs(stroke.points) < 1e100) for stroke in found.strokes):
        raise InputError("it has a coordinate that is not a finite number.")
    drawing = _wall(found.strokes, columns, sizes, source.doubts)
    # Files older than AutoCAD 2000 have no unit, and ezdxf would supply its default.
    is_old_version = document.dxfversion < "AC1015"
    stated = None if is_old_version else _UNITS.get(document.header.get("$INSUNITS", 0))
    return drawing._replace(
        unit=sizes[0] if sizes else stated, is_whole_period=WHOLE_PERIOD.encode() in source.raw
    )


def _report_omissions(found: Collector, source: Source) -> None:
    if found.hidden:
        source.hints.append(
            "what is invisible, or on a layer that is off or frozen, was left out: on the layers "
            f"{sorted(found.hidden)[:8]}."
        )
    if found.partial:
        source.doubts.append(
            f"the block {min(found.partial)!r} is clipped or is another file, and was read as it "
            "is stored here. If it is part of the wall, bind and explode it."
        )
    if found.unknown and all(stroke.wall.surface is None for stroke in found.strokes):
        source.doubts.append(
            f"entities of the unknown kind {', '.join(sorted(found.unknown))} were skipped. If "
            "they are part of the wall, explode them."
        )


def _wall(
    strokes: list[Stroke], columns: Columns | None, sizes: Sizes | None, doubts: list[str]
) -> Drawing:
    """The wall is on wall layers, or else on layers that are not named as annotations, or else
    on layers that are so named but hold a groove."""
    walls: list[Stroke] = []
    plain: list[Stroke] = []
    annotations: list[Stroke] = []
    for stroke in strokes:
        is_annotation = _ANNOTATION_LAYER.search(clean(stroke.layer))
        has_surface = stroke.wall.surface is not None
        (walls if has_surface else annotations if is_annotation else plain).append(stroke)
    axes = _plane(walls or plain or annotations, columns)
    stretch = [1.0, sizes[1] / sizes[0] if sizes else 1.0]
    walls, plain, annotations = (
        [stroke._replace(points=stroke.points[:, axes] * stretch) for stroke in some]
        for some in (walls, plain, annotations)
    )
    if not walls and annotations and not has_groove(plain):
        layers = dict.fromkeys(stroke.layer for stroke in annotations)
        grooved = [n for n in layers if has_groove([s for s in annotations if s.layer == n])]
        taken = grooved or ([] if plain else layers)
        plain += [stroke for stroke in annotations if stroke.layer in taken]
        annotations = [stroke for stroke in annotations if stroke.layer not in taken]
    if walls and (onward := continuation(walls, plain)):
        kind = "line" if len(onward.points) == 2 else "curve (an arc or a spline)"
        raise InputError(
            f"a {kind} on layer {onward.layer!r} continues the wall. Put it on a wall layer, or "
            "move it away."
        )
    # A dimension's lines start from the wall's corners as a matter of course.
    unexplained = [s for s in annotations if not _DIMENSION_LAYER.search(clean(s.layer))]
    if onward := continuation(walls or plain, unexplained):
        doubts.append(
            f"a line on layer {onward.layer!r} continues the wall, but was taken for an "
            "annotation. Move it to the wall's layer, or away from the wall."
        )
    return join(walls or plain)


def _plane(strokes: list[Stroke], columns: Columns | None) -> list[int]:
    """Which two of x, y and z are the drawing's x and height."""
    if columns is not None:
        names = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}
        axes = [names.get(clean(str(column)), -1) for column in columns]
        if -1 in axes or axes[0] == axes[1]:
            raise InputError(f"columns = {columns!r} must be two of 'x', 'y' and 'z' for a DXF.")
        return axes
    ranges = np.ptp(np.vstack([stroke.points for stroke in strokes]), axis=0)
    is_flat = ranges <= 1e-6 * ranges.max()
    for across, axes in ((2, [0, 1]), (1, [0, 2]), (0, [1, 2])):
        if is_flat[across]:
            return axes
    raise InputError(
        "the wall does not lie in the XY, XZ or YZ plane. Say which two axes to take with "
        "`columns`, such as columns=('x', 'z')."
    )


def render(export: Export, size: float | None) -> str:
    """A line for each segment. `size` is the export's unit in metres."""
    codes = {metres: code for code, metres in _UNITS.items()}
    if size is not None and size not in codes:
        raise InputError(f"DXF has no unit {export.unit!r}. Choose nm, um, mm, m or in.")
    document = import_ezdxf().new(units=codes[size] if size else 0)
    if export.looks_doubtful:
        document.header.custom_vars.append("note", WHOLE_PERIOD)
    for ends, wall in zip(itertools.pairwise(export.points.tolist()), export.walls, strict=True):
        assert wall.surface is not None
        if len(layer := layer_name(wall)) > _LONGEST_LAYER_NAME:
            raise InputError(f"The surface {layer} is too long a name for a layer. Write CSV.")
        if layer not in document.layers:
            document.layers.add(layer, color=1 if diffuseness(wall.surface) else 8)
        document.modelspace().add_line(*ends, dxfattribs={"layer": layer})
    text = io.StringIO()
    document.write(text)
    return text.getvalue()
