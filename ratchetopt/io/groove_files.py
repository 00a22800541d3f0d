"""A groove from whatever file a study or a command names: a drawing, a scan or a saved design."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.model.grooves import Groove
from ratchetopt.model.simplify import simplify

Result = TypeVar("Result")

_SHARED_OPTIONS = ("period", "columns", "units")
_FACES = ("falling", "rising", "level")
_SCAN_OPTIONS = (*_FACES, "stylus_radius", "channel")
OPTIONS = (*_SHARED_OPTIONS, "walls", *_SCAN_OPTIONS, "simplify")
# Two walls whose periods differ by less than this share were meant to have the same.
_SAME_PERIOD = 0.01


@dataclass(frozen=True)
class GrooveFile:
    """What a file says of a groove.

    Attributes:
        groove: The groove; of a scan, the mean one.
        period: In m, or None if the file states no size.
        singles: For a scan, a function that gives the groove of each whole period.
        size_doubts: Warnings that are due only if the period is used.
    """

    groove: Groove
    period: float | None = None
    singles: Callable[[], Sequence[Groove]] | None = None
    size_doubts: tuple[str, ...] = ()


def holds_scan(path: Path, options: Mapping[str, object]) -> bool:
    """Whether a file is to be read as a scan. Options that only one kind has settle it."""
    if path.suffix.lower() == ".json" or "walls" in options:
        return False
    from ratchetopt.io.scans.files import is_scan

    return any(name in options for name in _SCAN_OPTIONS) or _call(
        is_scan, options, ["columns"], path
    )


def read_groove(
    path: Path, options: Mapping[str, object], *, is_scan: bool, moving: bool = False
) -> GrooveFile:
    """Read a groove.

    Args:
        path: A saved design if it ends in .json.
        options: Any of `OPTIONS`: the readers' arguments, and `simplify`'s tolerance.
        is_scan: Whether it is a scan, and not a drawing.
        moving: Whether to take a design's moving groove, if it has one.

    Raises:
        InputError: If the file cannot be read, or an option does not apply to it.
    """
    is_design = path.suffix.lower() == ".json"
    if is_scan and "walls" in options:
        raise InputError(f"{path.name} is read as a scan, so give falling and rising, not walls.")
    if not is_scan and (others := [name for name in _SCAN_OPTIONS if name in options]):
        raise InputError(f"{others[0]} goes with a scan, and {path.name} is not read as one.")
    if is_design and (
        others := [name for name in ("walls", "columns", "units") if name in options]
    ):
        raise InputError(f"{others[0]} does not apply to the saved design {path.name}.")
    found = _design(path, moving) if is_design else (_scan if is_scan else _drawing)(path, options)
    if "simplify" not in options:
        return found

    def simpler(groove: Groove) -> Groove:
        return _call(simplify, {"tolerance": options["simplify"]}, ["tolerance"], groove)

    singles = found.singles
    return replace(
        found,
        groove=simpler(found.groove),
        singles=singles and (lambda: [*map(simpler, singles())]),
    )


def common_period(files: Sequence[GrooveFile]) -> float | None:
    """The period in m that the walls' files state. Raises `InputError` if they differ."""
    for doubt in dict.fromkeys(doubt for file in files for doubt in file.size_doubts):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    periods = [file.period for file in files if file.period is not None]
    if periods and max(periods) > (1 + _SAME_PERIOD) * min(periods):
        raise InputError(
            f"The two grooves have periods of {periods[0]:.4g} m and {periods[1]:.4g} m, and must "
            "have the same. Give the device a period to scale both to it."
        )
    return periods[0] if periods else None


def _call(
    function: Callable[..., Result],
    options: Mapping[str, object],
    names: Sequence[str],
    *first: object,
) -> Result:
    """Call a function, which checks its own arguments, with those named options that are given."""
    return function(*first, **{name: options[name] for name in names if name in options})


def _design(path: Path, moving: bool) -> GrooveFile:
    from ratchetopt.design.result.design_file import load

    design = load(path)
    groove = (design.engine.moving_groove if moving else None) or design.engine.groove
    return GrooveFile(groove, None if design.device is None else float(design.device.period))


def _drawing(path: Path, options: Mapping[str, object]) -> GrooveFile:
    from ratchetopt.io.profiles.files import read_drawing
    from ratchetopt.io.reading.units import period_doubts

    drawing = _call(read_drawing, options, [*_SHARED_OPTIONS, "walls"], path)
    doubts = period_doubts(drawing.period) if drawing.period else []
    said = (f"In {path}, {doubt} If it is right, give the device that period." for doubt in doubts)
    return GrooveFile(drawing.profile, drawing.period, size_doubts=tuple(said))


def _scan(path: Path, options: Mapping[str, object]) -> GrooveFile:
    from ratchetopt.io.scans.files import read_scan

    scan = _call(read_scan, options, [*_SHARED_OPTIONS, "stylus_radius", "channel"], path)
    mean = _call(scan.profile, options, _FACES)
    return GrooveFile(mean, scan.period, lambda: _call(scan.profiles, options, _FACES))
