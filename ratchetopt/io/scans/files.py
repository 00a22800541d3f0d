"""Read a measured trace from a table or an instrument's own file."""

from ratchetopt._files import PathLike, file_path
from ratchetopt.io.profiles.point_list import wall_column_without_heading
from ratchetopt.io.reading.sources import Source, warn_about
from ratchetopt.io.reading.table import WALL_ROLES, Columns, checked_columns
from ratchetopt.io.reading.table_search import find_points
from ratchetopt.io.reading.units import Sizes, Units, checked_units
from ratchetopt.io.scans import instruments, table_trace
from ratchetopt.io.scans.channels import Channel, checked_channel
from ratchetopt.io.scans.scan import Scan
from ratchetopt.io.scans.trace import Trace
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.quantities import magnitude

# A table with no surfaces and at least this many rows is more likely measured than drawn.
_SCAN_ROWS = 50


def read_scan(
    path: PathLike,
    period: float | None = None,
    units: Units | None = None,
    columns: Columns | None = None,
    stylus_radius: float | None = None,
    channel: Channel | None = None,
) -> Scan:
    """A profilometer's trace of many periods, which may be tilted and noisy, and have dropouts.

    docs/formats.md has the method, the formats and the limits.

    Args:
        path: Delimited text or a spreadsheet, such as an export of Dektak or Gwyddion. With the
            `[instruments]` extra, also an instrument's own file. A map gives the section across
            its grooves.
        period: In metres. A number too large for that is in the file's unit of x, as in
            `read_profile`. By default it is found, which takes about two periods.
        units: Of x and of the height, such as `("mm", "um")`, in place of the file's.
        columns: The x and height columns, by name or by number from 0.
        stylus_radius: In metres, in place of the file's. It only decides a warning.
        channel: One of the file's channels, traces, sheets or columns of values, by name or by
            number from 0. By default, the one that is named as a height.

    Returns:
        The scan: `.x`, `.height` and `.period` in metres, the mean groove `.profile()`, and each
        single one in `.profiles()`.

    Raises:
        InputError: If the file is broken, ambiguous, too large, or gives no units.

    Warns:
        AccuracyWarning: If part of the file was left out. On use, if the period is unclear or
            implausible, or a stylus could not have followed a wall.

    Example:
        >>> import pathlib, tempfile
        >>> import numpy as np
        >>> import ratchetopt as ro
        >>> x = np.arange(0, 200, 0.3)
        >>> path = pathlib.Path(tempfile.mkdtemp(), "trace.txt")
        >>> np.savetxt(path, np.c_[x, np.interp(x + 17, [0, 5], [0, -15], period=50)])
        >>> scan = ro.read_scan(path, units="um")
        >>> round(scan.period * 1e6, 2), scan.profile().vertices.round(3).tolist()
        (50.0, [[0.0, 0.0], [0.1, -0.3], [1.0, 0.0]])
    """
    is_quantity = hasattr(period, "unit") or hasattr(period, "units")
    period, radius = _length("period", period), _length("stylus_radius", stylus_radius)
    sizes, columns, channel = (
        checked_units(units),
        checked_columns(columns),
        checked_channel(channel),
    )
    source = Source(path)
    with source.reading():
        trace = _trace(source, columns, sizes, channel)
        source.doubts += trace.doubts
        trace = trace._replace(
            stylus_radius=radius or trace.stylus_radius, doubts=(*source.doubts,)
        )
        scan = Scan(source.path, trace, period, 1.0 if is_quantity else trace.unit)
    warn_about(source.path, source.doubts)
    return scan


def _length(name: str, value: float | None) -> float | None:
    return None if value is None else float(checked_positive(name, magnitude(name, value, "m")))


def _trace(
    source: Source, columns: Columns | None, sizes: Sizes | None, channel: Channel | None
) -> Trace:
    # An instrument's spreadsheet is also a plain table, to whoever says how to read it.
    is_explained = source.is_spreadsheet and (columns or sizes)
    if source.instrument_format is not None and not is_explained:
        return instruments.read(source, sizes, channel)
    sheet = next((s for s in source.sheets if s.name.lower() == str(channel).lower()), None)
    channel = None if sheet else channel
    return source.parsed(lambda text: table_trace.parse(text, columns, sizes, channel), sheet)


def is_scan(path: PathLike, columns: Columns | None = None) -> bool:
    """Whether a file is an instrument's own, or a long table that names no surfaces.

    Raises:
        InputError: If it cannot be read, or has no table.
    """
    if file_path(path).suffix.lower() in (".dxf", ".svg"):
        return False
    source, columns = Source(path), checked_columns(columns)
    with source.reading():
        if source.instrument_format is not None:
            return True
        table = source.parsed(lambda text: find_points(text, columns, is_long=True))
        has_walls = set(table.roles) & set(WALL_ROLES)
        has_names = wall_column_without_heading(table) is not None
    return len(table.sample) >= _SCAN_ROWS and not has_walls and not has_names
