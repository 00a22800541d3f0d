"""Surfaces as text: in a table's cell, a DXF layer's name, or the argument `walls`."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import clean, is_number, number
from ratchetopt.model.measured_surfaces import is_measured
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.surfaces import (
    ElasticDiffuse,
    Mixture,
    Surface,
    SurfaceLaw,
    SurfaceLike,
    checked_surface,
    components,
)

Walls = SurfaceLike | Sequence[SurfaceLike] | np.ndarray

_KINDS = {"diffuse": 1.0, "specular": 0.0, "mirror": 0.0}
_VALUE = r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?|\.\d+"
_COEFFICIENT = re.compile(rf"[ _,;(]*([a-z]+)[ _=:]+({_VALUE})\)?")
_SHARE = re.compile(rf"({_VALUE})[ _]of[ _](.+)")
_TEMPERATURE = re.compile(rf"[ _]temperature[ _]ratio[ _]({_VALUE})$")


class Wall(NamedTuple):
    """What a file says of one segment: its surface or None, and its temperature ratio or NaN."""

    surface: Surface | None = None
    temperature_ratio: float = math.nan

    def is_like(self, other: "Wall") -> bool:
        ours, theirs = self.temperature_ratio, other.temperature_ratio
        both_absent = math.isnan(ours) and math.isnan(theirs)
        return bool(self.surface == other.surface) and (both_absent or ours == theirs)


def named_surface(text: str) -> Surface | None:
    """The surface that clean text names in words, or None if it names none.

    Raises:
        InputError: If it gives coefficients, but wrong ones.
    """
    if text in _KINDS:
        return _KINDS[text]
    if re.fullmatch("elastic[ _-]?diffuse", text):
        return ElasticDiffuse()
    if _SHARE.fullmatch(text):
        return _mixture(text)
    if is_measured(text):
        return checked_surface("the wall", text)
    if len(text) > 200 or _COEFFICIENT.sub("", text):
        return None
    given = {name: float(value.replace(",", ".")) for name, value in _COEFFICIENT.findall(text)}
    if list(given) == ["accommodation"]:
        return checked_surface("accommodation", given["accommodation"])
    return checked_surface("the wall", given) if {"normal", "tangential"} & set(given) else None


def _mixture(text: str) -> Mixture | None:
    """From text such as "0.9 of normal=0.1 tangential=0.9 and 0.1 of elastic diffuse"."""
    shares, surfaces = [], []
    for part in map(_SHARE.fullmatch, re.split("[ _]and[ _]", text)):
        if part is None or _SHARE.fullmatch(name := part[2].replace(",", ".")):
            return None
        if (surface := number(name, ".") if is_number(name) else named_surface(name)) is None:
            return None
        shares.append(float(part[1].replace(",", ".")))
        surfaces.append(surface)
    return Mixture(shares, surfaces)


def parse_surface(given: object, name: str = "the wall") -> Surface:
    """A surface from anything that stands for one, text such as "mirror" or "0.05" included."""
    if not isinstance(given, str):
        return checked_surface(name, given)
    text = clean(given)
    found = number(text, ".") if is_number(text) else named_surface(text)
    return checked_surface(name, given if found is None else found)


def checked_walls(walls: Walls | None) -> list[Surface] | Surface | None:
    """The argument `walls`: a list of surfaces, or one surface for every segment."""
    if walls is None:
        return None
    walls = cast(Walls, magnitude("walls", walls))
    is_several = isinstance(walls, Sequence) or getattr(walls, "ndim", 0) > 0
    if isinstance(walls, str | Mapping) or not is_several:
        return parse_surface(walls, "walls")
    return [parse_surface(wall, f"walls[{i}]") for i, wall in enumerate(walls)]  # type: ignore[arg-type]


def surface_text(surface: Surface) -> str:
    """For a cell: "0.05", or "normal=0.1 tangential=0.9". Nested mixtures are flattened."""
    if isinstance(surface, Mixture):
        is_flat = not any(isinstance(part, Mixture) for part in surface.surfaces)
        parts = (
            zip(surface.shares, surface.surfaces, strict=True) if is_flat else components(surface)
        )
        return " and ".join(f"{float(share)!r} of {surface_text(part)}" for share, part in parts)
    if isinstance(surface, ElasticDiffuse):
        return surface.describe()
    if isinstance(surface, SurfaceLaw):
        return " ".join(f"{name}={value!r}" for name, value in surface.to_dict().items())
    return repr(float(surface))


def layer_name(wall: Wall) -> str:
    """Such as "diffuse", "accommodation_0.05" or "normal_0.1_tangential_0.9"."""
    assert wall.surface is not None
    name = re.sub("[ =]", "_", surface_text(wall.surface))
    if not isinstance(wall.surface, SurfaceLaw):
        name = {"0.0": "specular", "1.0": "diffuse"}.get(name, f"accommodation_{name}")
    if math.isnan(wall.temperature_ratio):
        return name
    return f"{name}_temperature_ratio_{wall.temperature_ratio!r}"


def wall_of_layer(layer: str) -> Wall:
    """The inverse of `layer_name`. Any other layer gives a wall with no surface."""
    name, temperature = clean(layer), math.nan
    if match := _TEMPERATURE.search(name):
        name, temperature = name[: match.start()], float(match[1].replace(",", "."))
    try:
        surface = named_surface(name)
    except InputError as cause:
        raise InputError(f"the layer {layer!r} is wrongly named. {cause}") from None
    return Wall() if surface is None else Wall(surface, temperature)
