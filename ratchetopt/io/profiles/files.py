"""Read and write profiles; the file's suffix gives its format."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ratchetopt._files import PathLike, file_path, refuse_to_overwrite, write_atomically
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.io.profiles import dxf, point_list, svg
from ratchetopt.io.profiles.drawing import Drawing, Export, has_odd_depth
from ratchetopt.io.profiles.one_period import one_period, to_profile
from ratchetopt.io.profiles.wall_names import Walls, checked_walls
from ratchetopt.io.reading.sources import Source, warn_about
from ratchetopt.io.reading.table import Columns, checked_columns
from ratchetopt.io.reading.units import Sizes, Units, checked_units, metres, symbol
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.device import Device
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family
from ratchetopt.model.grooves import Groove, Profile

_WRITERS = {
    "csv": lambda export, _: point_list.render(export),
    "dxf": dxf.render,
    "svg": svg.render,
}


class DrawnGroove(NamedTuple):
    """A file's groove, and its period in metres, or None if neither it nor `units` gives a unit."""

    profile: Profile
    period: float | None


def read_profile(
    path: PathLike,
    period: float | None = None,
    walls: Walls | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> Profile:
    """One period of a wall, with the gas above it, from a table or a drawing.

    The file may have any unit, offset and direction. docs/formats.md has the rules and limits.

    Args:
        path: Delimited text, a spreadsheet, a DXF drawing, or an SVG from `write_profile`.
        period: In the file's unit of x. It closes a line that stops short of the next period, and
            cuts one that goes on.
        walls: Each segment's surface, or one for all, in place of the file's. They follow a
            table's rows, or a drawing from left to right, where a curve counts as one segment.
        columns: The x and height columns, by name or by number from 0; in a DXF, two axes.
        units: Of x and of the height, such as `("mm", "um")`, in place of the file's.

    Returns:
        The groove in units of its period, from its highest vertex.

    Raises:
        InputError: If the file is broken, ambiguous or too large. The message names the place,
            and any argument that settles it.

    Warns:
        AccuracyWarning: If the file seems to hold several periods, a tilt or two units, or if
            part of it was left out.

    Example:
        >>> import pathlib, tempfile
        >>> import ratchetopt as ro
        >>> path = pathlib.Path(tempfile.mkdtemp(), "groove.csv")
        >>> _ = path.write_text("x (um),z (nm)\\n0,0\\n5,-15000\\n50,0\\n")
        >>> ro.read_profile(path, walls=[1, 0]).vertices.round(6).tolist()
        [[0.0, 0.0], [0.1, -0.3], [1.0, 0.0]]
    """
    return read_drawing(path, period, walls, columns, units).profile


def read_drawing(
    path: PathLike,
    period: float | None = None,
    walls: Walls | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> DrawnGroove:
    """`read_profile`, with the real size that the file gives."""
    period = None if period is None else checked_positive("period", period)
    surfaces, columns, sizes = checked_walls(walls), checked_columns(columns), checked_units(units)
    source = Source(path)
    with source.reading():
        drawing = _drawing(source, columns, sizes, has_walls=surfaces is not None)
        has_surfaces = any(wall.surface is not None for wall in drawing.walls[:-1])
        if source.suffix == ".dxf" and surfaces is None and not has_surfaces:
            raise _walls_needed(one_period(drawing, period, None))
        drawing = one_period(drawing, period, surfaces)
        profile = to_profile(drawing)
    if has_odd_depth(drawing.points) and not (sizes or drawing.is_whole_period):
        drawing = drawing.doubting(
            f"the groove is {np.ptp(profile.vertices[:, 1]):.3g} periods deep, so x and the height "
            "may be in different units. Give both as `units`, such as units=('mm', 'nm')."
        )
    warn_about(source.path, (*drawing.doubts, *source.doubts))
    width = float(abs(drawing.points[-1, 0] - drawing.points[0, 0]))
    return DrawnGroove(profile, width * drawing.unit if drawing.unit else None)


def _walls_needed(drawing: Drawing) -> InputError:
    assert drawing.pieces is not None
    return InputError(
        "no line is on a wall layer, such as 'diffuse' or 'specular'. Give the surfaces of its "
        f"{len(np.unique(drawing.pieces[:-1]))} segments from left to right as `walls`, such as "
        "walls=[1, 0]."
    )


def _drawing(
    source: Source, columns: Columns | None, sizes: Sizes | None, *, has_walls: bool
) -> Drawing:
    if source.suffix == ".dxf":
        return dxf.read(source, columns, sizes)
    if source.suffix == ".svg":
        return svg.parse(source.text, sizes)
    if source.is_text and source.instrument_format:
        raise InputError("the content is an instrument's map of heights. Use ro.read_scan.")
    return source.parsed(lambda text: point_list.parse(text, columns, sizes, has_walls=has_walls))


def profile_paths(subject: Groove | Engine | Device, path: PathLike) -> list[Path]:
    """The files that `write_profile` writes: `path`, and one beside it for a moving groove."""
    first = file_path(path)
    if getattr(subject, "moving_groove", None) is None:
        return [first]
    return [first, first.with_stem(f"{first.stem}_moving")]


def write_profile(
    groove: Groove | Engine | Device | Family,
    path: PathLike,
    *,
    period: float | None = None,
    overwrite: bool = True,
    units: str | None = None,
) -> Path:
    """Write one period as CSV, DXF or SVG, which `read_profile` reads back the same.

    Args:
        groove: A groove, an engine, or a device, which is written at its real size. A moving
            groove goes to a second file, such as `wall_moving.dxf` beside `wall.dxf`. It is drawn
            as it is described, with the gas above.
        path: Its suffix gives the format.
        period: The period in `units`, for a groove or an engine; 1 by default.
        overwrite: Whether to replace a file that exists.
        units: The unit of length that the file has and states. By default a device's is µm, or mm
            from a period of 1 mm, and anything else has none.

    Returns:
        The path of the fixed groove's file.

    Raises:
        InputError: If the format or the unit is unknown, a device comes with a `period`, or a
            file exists and may not be replaced.

    Example:
        >>> import pathlib, tempfile
        >>> import ratchetopt as ro
        >>> device = ro.Device(ro.Square(0.5), "argon", 600, 300, pressure=10, period=40e-6)
        >>> path = ro.write_profile(device, pathlib.Path(tempfile.mkdtemp(), "groove.csv"))
        >>> path.read_text().splitlines()[:3]
        ['x (um),y (um),accommodation', '0.0,0.0,1.0', '0.0,-20.0,0.0']
    """
    groove = groove.subject if isinstance(groove, Family) else groove
    if not isinstance(groove, Groove | Engine | Device):
        raise InputError(
            f"Expected a groove, an engine or a device, not a {type(groove).__name__}. For a "
            "design, pass design.engine or design.device."
        )
    kind = file_path(path).suffix.lower().lstrip(".")
    if kind not in _WRITERS:
        raise unknown_name("profile format", kind, _WRITERS)
    subject = groove.validated()
    if isinstance(subject, Device):
        if period is not None:
            raise InputError("A device has its own period. Leave `period` out.")
        units = units or ("um" if subject.period < 1e-3 else "mm")
        # Without rounding, 50 µm would be written as 50.00000000000001.
        period = float(f"{float(subject.period) / metres(units):.15g}")
    period = checked_positive("period", 1.0 if period is None else period)
    size = None if units is None else metres(units)
    grooves = [subject] if isinstance(subject, Groove) else subject.grooves.values()
    unit = None if size is None else symbol(size)
    contents = [_WRITERS[kind](Export(g, period, unit), size) for g in grooves]
    paths = profile_paths(subject, path)
    for target in () if overwrite else paths:
        refuse_to_overwrite(target)
    for target, content in zip(paths, contents, strict=True):
        write_atomically(target, content, overwrite=overwrite)
    return paths[0]
