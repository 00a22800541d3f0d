"""The engine or device that a file and the flags of `evaluate` describe together."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from ratchetopt._files import rereadable
from ratchetopt.errors import InputError
from ratchetopt.io import groove_files
from ratchetopt.io.groove_files import GrooveFile
from ratchetopt.io.study_file import StudyFile
from ratchetopt.model.checks import build, checked_positive
from ratchetopt.model.device import Device, Subject

Flags = Mapping[str, object]

_NEEDED = ("gas", "groove_temperature", "wall_temperature", "pressure")
_ONLY_DEVICES = (*_NEEDED, "period", "emissivity", "material_emissivity", "conductance")
_ONLY_ENGINES = ("rarefaction", "viscosity_exponent", "rotational_collision_number")
_READING = [name for name in groove_files.OPTIONS if name != "period"]
_LENGTH = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([^\d\s,.]*)\s*", re.I)
# A comma separates two surfaces, unless it stands between the coefficients of one.
_BETWEEN_SURFACES = re.compile(r",(?!\s*(?:tangential|internal))", re.I)


class Evaluation(NamedTuple):
    """What to evaluate.

    Attributes:
        subject: The engine or the device.
        files: What each groove's file says, by the name of the groove's field.
        study: The study file, if it came from one.
        seeks_speed: Whether the speed is still to be found.
        coating: The change that gives all faces one surface, if that was asked for.
    """

    subject: Subject
    files: Mapping[str, GrooveFile]
    study: StudyFile | None
    seeks_speed: bool
    coating: Mapping[str, object]


def open_subject(source: Path) -> tuple[Subject, StudyFile | None]:
    """The engine or device of a saved design (.json), or else of a study file, and that file."""
    if source.suffix.lower() == ".json":
        from ratchetopt.design.result.design_file import load

        return load(source).subject, None
    study = StudyFile.read(source)
    return study.subject(), study


def read_evaluation(source: Path, flags: Flags) -> Evaluation:
    """Read a study file, a design, a drawing or a scan, and apply the flags that were given.

    Raises:
        InputError: If a flag is malformed or does not apply, or a condition is missing.
    """
    start: Subject | None = None
    source, study, files = rereadable(source), None, {}
    if source.suffix.lower() == ".json" or _is_study(source):
        start, study = open_subject(source)
        files = dict(study.walls) if study else {}
        unused = [name for name in (*_READING, "drawn_period") if name in flags]
        if unused and "moving_groove" not in flags:
            raise InputError(
                f"{_flag(unused[0])} goes with a drawing or a scan, not {source.name}."
            )
    else:
        files["groove"] = _read(source, flags, moving=False)
    if "moving_groove" in flags:
        files["moving_groove"] = _read(rereadable(str(flags["moving_groove"])), flags, moving=True)

    becomes_device = not isinstance(start, Device) and (
        start is None or any(name in flags for name in _ONLY_DEVICES)
    )
    changes = _conditions(flags, is_device=becomes_device or isinstance(start, Device))
    changes |= {name: file.groove for name, file in files.items()}
    # One surface for all faces comes last, since it changes the grooves.
    coating = {"surface": changes.pop("surface")} if "surface" in changes else {}
    if start is None or becomes_device:
        subject: Subject = _device(source, start, files, changes)
    else:
        subject = start.replace(**changes)
    seeks_speed = str(flags.get("speed", "best" if becomes_device else "")).lower() == "best"
    return Evaluation(subject.replace(**coating), files, study, seeks_speed, coating)


def _is_study(path: Path) -> bool:
    """By its suffix, or else by a table that every study file has."""
    if path.suffix.lower() == ".toml":
        return True
    try:
        with path.open("rb") as file:
            # Without its zero bytes, UTF-16 reads as ASCII does.
            head = file.read(1 << 16).replace(b"\0", b"")
    except OSError as cause:
        raise InputError(f"Cannot read {path}: {cause.strerror}.") from None
    return bool(re.search(rb"^\W*\[(engine|device)(\.\w+)?\]", head, re.M))


def _device(
    source: Path, engine: Subject | None, files: Mapping[str, GrooveFile], given: dict[str, object]
) -> Device:
    """A device from the flags, with any engine's walls, relative gap and collisions."""
    if "period" not in given and (period := groove_files.common_period([*files.values()])):
        given["period"] = period
    if missing := [_flag(name) for name in (*_NEEDED, "period") if name not in given]:
        unsized = " The file states no size." if "--period" in missing else ""
        raise InputError(f"For SI units, {source.name} needs {', '.join(missing)}.{unsized}")
    if engine is None:
        return build(Device, given)
    kept = {
        "gap": engine.gap * checked_positive("period", given["period"]),
        "accommodation": engine.accommodation,
        "collisionless": not engine.has_collisions,
    }
    return build(Device, engine.grooves | kept | given)


def _conditions(flags: Flags, is_device: bool) -> dict[str, object]:
    parsers: dict[str, Callable[[str, str], object]] = {
        "period": _length,
        "gap": _length if is_device else number,
        "speed": number,
        "accommodation": _surface,
        "surface": _surface,
        "emissivity": _emissivities,
        "material_emissivity": _emissivities,
    }
    given = {name: flags[name] for name in (*_NEEDED, "conductance") if name in flags}
    given |= _collisions(flags, is_device)
    # Either kind of emissivity replaces a file's other kind.
    if "emissivity" in flags or "material_emissivity" in flags:
        given |= {"emissivity": (0, 0), "material_emissivity": None}
    return given | {
        name: parse(_flag(name), str(flags[name]))
        for name, parse in parsers.items()
        if name in flags and (name, str(flags[name]).lower()) != ("speed", "best")
    }


def _collisions(flags: Flags, is_device: bool) -> dict[str, object]:
    given = {name: flags[name] for name in _ONLY_ENGINES if name in flags}
    if is_device and given:
        raise InputError(
            f"{_flag(next(iter(given)))} is for an engine. A device's follows from its gas, "
            "pressure and period: give --no-collisionless."
        )
    if "collisionless" not in flags:
        return given
    if is_device:
        return {"collisionless": flags["collisionless"]}
    if not flags["collisionless"] or "rarefaction" in given:
        raise InputError("An engine's collisions are set by --rarefaction alone.")
    return given | {"rarefaction": 0.0}


def _read(path: Path, flags: Flags, moving: bool) -> GrooveFile:
    parsers: dict[str, Callable[[str, str], object]] = {
        "walls": _surfaces,
        "falling": _surface,
        "rising": _surface,
        "level": _surface,
        "columns": lambda _, text: tuple(int(c) if c.isdecimal() else c for c in _parts(text)),
        "units": lambda _, text: tuple(_parts(text)) if "," in text else text,
        "stylus_radius": _length,
        "channel": lambda _, text: text,
        "simplify": number,
    }
    options = {k: parse(_flag(k), str(flags[k])) for k, parse in parsers.items() if k in flags}
    is_scan = groove_files.holds_scan(path, options)
    if is_scan and "drawn_period" in flags:
        raise InputError(f"{path.name} is read as a scan, so give --period, not --drawn-period.")
    if is_scan and "period" in flags:
        options["period"] = _length("--period", str(flags["period"]))
    elif "drawn_period" in flags:
        options["period"] = flags["drawn_period"]
    try:
        return groove_files.read_groove(path, options, is_scan=is_scan, moving=moving)
    except InputError as cause:
        raise type(cause)(_in_flags(str(cause), is_scan)) from None


def _in_flags(message: str, is_scan: bool) -> str:
    """A reader's message, with the arguments that it recommends spelt as flags."""

    def example(match: re.Match[str]) -> str:
        return f"--{match[1]} " + re.sub(r"""[\s'"]""", "", match[2])

    message = re.sub(r"\b(walls|columns|units)=[\[(]([^\])]*)[\])]", example, message)
    message = re.sub(
        r"`(walls|columns|units|stylus_radius|channel)`", lambda m: _flag(m[1]), message
    )
    return message.replace("`period`", "--period" if is_scan else "--drawn-period")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def number(flag: str, text: str) -> float:
    """The number in a flag's text. Raises `InputError` that names the flag."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} takes a plain number such as 0.5, not {text!r}.") from None


def _length(flag: str, text: str) -> float:
    """In metres, from "5e-6", "5um" or "inf"."""
    match = _LENGTH.fullmatch(text)
    if match is None or not match[2]:
        return number(flag, text)
    from ratchetopt.io.reading.units import metres

    # Without rounding, 50um would be printed as 4.9999999999999996e-05.
    return float(f"{float(match[1]) * metres(match[2]):.15g}")


def _emissivities(flag: str, text: str) -> list[float]:
    values = [number(flag, part) for part in _parts(text)]
    return values * 2 if len(values) == 1 else values


def _surface(flag: str, text: str) -> object:
    from ratchetopt.io.profiles.wall_names import parse_surface

    return parse_surface(text, flag)


def _surfaces(flag: str, text: str) -> object:
    surfaces = [_surface(flag, part) for part in _BETWEEN_SURFACES.split(text)]
    return surfaces if len(surfaces) > 1 else surfaces[0]
