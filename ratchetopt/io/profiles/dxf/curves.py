"""DXF entities as points: lines, polylines, arcs, ellipses and splines."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from ratchetopt.io.profiles.drawing import MOST_POINTS, too_many_points

if TYPE_CHECKING:
    from ezdxf.entities import DXFEntity, DXFGraphic, LWPolyline, Polyline, Spline

# A half circle in this many chords is within 2e-5 radii of the arc.
_CHORDS = 256
_FRAME_VERTEX, _SPLINE_FIT = 16, 4


def _bulged(start: complex, stop: complex, bulge: float) -> np.ndarray:
    """The arc between two points that turns by 4 atan(bulge). This form holds as that goes to 0."""
    if not bulge:
        return np.array([start, stop])
    turn = 4j * math.atan(bulge)
    return start + (stop - start) * np.expm1(turn * np.linspace(0, 1, _CHORDS + 1)) / np.expm1(turn)


def _polyline(entity: "LWPolyline | Polyline") -> Iterator[np.ndarray]:
    """Each line or arc of either kind of polyline, as points [n, 3]."""
    from ezdxf.entities import LWPolyline

    if isinstance(entity, LWPolyline):
        rows, elevation = entity.get_points("xyb"), entity.dxf.elevation
        is_closed, is_fitted = entity.closed, False
    else:
        # A spline-fit polyline also stores its control frame, which is not on the curve.
        vertices = [v for v in entity.vertices if not v.dxf.flags & _FRAME_VERTEX]
        is_closed, is_fitted = entity.is_closed, bool(entity.dxf.flags & _SPLINE_FIT)
        if entity.is_3d_polyline:
            points = np.array([v.dxf.location.xyz for v in vertices + vertices[:is_closed]])
            yield from [points] if is_fitted else map(np.array, itertools.pairwise(points))
            return
        rows = [(*v.dxf.location.xyz[:2], v.dxf.bulge) for v in vertices]
        elevation = entity.dxf.elevation.z
    plane = entity.ocs()
    axes = np.array([plane.to_wcs(axis).xyz for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))])
    arcs = (
        _bulged(complex(x0, y0), complex(x1, y1), bulge)
        for (x0, y0, bulge), (x1, y1, _) in itertools.pairwise([*rows, *rows[:is_closed]])
    )
    if is_fitted and len(rows) > 1:
        arcs = (arc for arc in [np.array([complex(*r[:2]) for r in [*rows, *rows[:is_closed]]])])
    for arc in arcs:
        yield np.column_stack([arc.real, arc.imag, np.full(len(arc), elevation)]) @ axes


def curves_of(entity: "DXFEntity") -> Iterable[np.ndarray] | None:
    """Each line or curve of an entity as points [n, 3], or None if its kind is unknown."""
    kind = entity.dxftype()
    if kind == "LINE":
        return [np.array([entity.dxf.start.xyz, entity.dxf.end.xyz])]
    if kind == "LWPOLYLINE" or (kind == "POLYLINE" and not entity.dxf.flags & (16 | 64)):
        return _polyline(cast("LWPolyline | Polyline", entity))
    if kind in ("ARC", "CIRCLE", "ELLIPSE"):
        from ezdxf.entities import Ellipse

        if not isinstance(entity, Ellipse):
            entity = Ellipse.from_arc(cast("DXFGraphic", entity))
        ellipse = entity.construction_tool()
        angles = ellipse.start_param + np.linspace(0, ellipse.param_span, _CHORDS + 1)
        return [np.array([point.xyz for point in ellipse.vertices(angles)])]
    if kind == "SPLINE":
        spline = cast("Spline", entity).construction_tool()
        # Every knot is sampled, so that a corner of the spline stays one.
        knots = np.unique(spline.knots()[spline.degree : spline.count + 1])
        count = max(4 * _CHORDS // len(knots), 4) if spline.degree > 1 else 1
        if count * len(knots) > MOST_POINTS:
            raise too_many_points()
        places = np.linspace(knots[:-1], knots[1:], count, endpoint=False).T.ravel()
        return [np.array([point.xyz for point in spline.points([*places, knots[-1]])])]
    return None
