"""Where every picture puts an engine's walls, and how it colours them.

A segment's colour is its temperature, from blue for the coldest to red for the hottest. A real
surface is paler, a partial mirror is dashed, and a wall that takes no heat is grey.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ratchetopt.model import outline
from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.surfaces import Surface, SurfaceLaw, diffuseness, exchanges_heat

HOT_COLOUR = "#c0392b"
COLD_COLOUR = "#1f6fb2"
# Halfway between the two. Their mean would look like a mirror.
_TEPID_COLOUR = "#9b4dca"
MIRROR_COLOUR = "#5f6b73"
SOLID_COLOUR = "#e9e9e9"
# The share of white in a real surface's colour.
_PALENESS = 0.25
# In units of the grooves' size: a wider gap would dwarf them, and is drawn at the second width.
_WIDEST_GAP, _SHORTENED_GAP = 2.0, 0.3
# With more kinds of wall than this, a legend leaves out the temperatures between the extremes.
_MOST_LABELS = 5
_FLAT_WALL = np.array([[0.0, 0.0], [1.0, 0.0]])


class GrooveLike(Protocol):
    """What a picture needs of a groove."""

    @property
    def vertices(self) -> Array: ...
    @property
    def surfaces(self) -> tuple[Surface, ...]: ...
    @property
    def temperature_ratios(self) -> Array | None: ...


@runtime_checkable
class EngineLike(Protocol):
    """What a picture needs of an engine."""

    @property
    def grooves(self) -> Mapping[str, GrooveLike]: ...
    @property
    def surfaces(self) -> tuple[Surface, ...]: ...
    @property
    def temperatures(self) -> Array: ...
    @property
    def gap(self) -> Scalar: ...


class Pen(NamedTuple):
    """How one segment is drawn, and what a legend calls it."""

    colour: str
    dashed: bool
    label: str


@dataclass(frozen=True, eq=False)
class DrawnWall:
    """One period of a wall, in place.

    Attributes:
        vertices: [segments + 1, 2], in periods. The moving wall is flipped, at offset 0.
        pens: One for each segment.
        is_moving: Whether the solid lies above the line.
    """

    vertices: np.ndarray
    pens: Sequence[Pen]
    is_moving: bool

    def segments(self, shift: int = 0) -> np.ndarray:
        """[segment, end, x or y], moved along by `shift` periods."""
        return np.stack([self.vertices[:-1], self.vertices[1:]], axis=1) + np.array([shift, 0])

    def solid(self, shifts: range, back: float) -> np.ndarray:
        """The polygon of the material over these periods, out to y = `back`."""
        tips = np.array([0, self.vertices[0, 1]])
        face = outline.repeated(self.vertices - tips, shifts[0], shifts[-1]) + tips
        return np.vstack([face, [[face[-1, 0], back], [face[0, 0], back]]])


@dataclass(frozen=True, eq=False)
class DrawnWalls:
    """The walls of one picture.

    Attributes:
        walls: The groove, then the moving wall if there is one.
        gap: As drawn, in periods.
        is_shortened: Whether the real gap is wider.
        legend: The pens to explain.
    """

    walls: tuple[DrawnWall, ...]
    gap: float
    is_shortened: bool
    legend: tuple[Pen, ...]

    def frame(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top of a view with some of the neighbours and of the solid."""
        points = np.vstack([wall.vertices for wall in self.walls])
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        margin = 0.04 * max(right - left + 0.5, top - bottom)
        beside = max(0.25, (0.6 * (top - bottom) - (right - left)) / 2)
        return left - beside, right + beside, bottom - margin, top + margin

    def shifts(self) -> range:
        """The periods that reach into the frame."""
        left, right, _, _ = self.frame()
        reach = int(np.ceil(right - left))
        return range(-reach, reach + 1)


def drawn_walls(
    subject: GrooveLike | EngineLike, kelvin: float | None = None, gap: float | None = None
) -> DrawnWalls:
    """Place and colour the walls of a groove or an engine.

    Args:
        subject: A groove with no temperatures of its own is drawn hot.
        kelvin: T1 in K, to label a device's walls.
        gap: The width to draw, in periods. By default the real one, unless that is very wide.
    """
    if not isinstance(subject, EngineLike):
        pens, legend = _pens(subject.surfaces, subject.temperature_ratios, kelvin)
        return DrawnWalls((DrawnWall(np.asarray(subject.vertices), pens, False),), 0, False, legend)
    lower, upper, *_ = *(np.asarray(g.vertices) for g in subject.grooves.values()), _FLAT_WALL
    real, size = float(subject.gap), max(1.0, -lower[:, 1].min(), -upper[:, 1].min())
    if gap is None:
        gap = real if real <= _WIDEST_GAP * size else _SHORTENED_GAP * size
    pens, legend = _pens(subject.surfaces, subject.temperatures, kelvin)
    walls = (
        DrawnWall(lower, pens[: len(lower) - 1], False),
        DrawnWall(upper * [1, -1] + [0, gap], pens[len(lower) - 1 :], True),
    )
    return DrawnWalls(walls, gap, gap < real, legend)


def _blend(first: str, second: str, share: float) -> str:
    ends = np.array([list(bytes.fromhex(colour[1:])) for colour in (first, second)])
    return "#" + bytes(np.rint([1 - share, share] @ ends).astype(int).tolist()).hex()


def _pens(
    surfaces: Sequence[Surface], ratios: Array | None, kelvin: float | None
) -> tuple[list[Pen], tuple[Pen, ...]]:
    """Each segment's pen, and those of them that a legend needs."""
    temperatures = np.ones(len(surfaces)) if ratios is None else np.asarray(ratios, float)
    felt = temperatures[[exchanges_heat(surface) for surface in surfaces]]
    coldest, hottest = (felt.min(), felt.max()) if len(felt) else (1.0, 1.0)

    def pen(surface: Surface, temperature: float) -> Pen:
        if diffuseness(surface) == 0:
            return Pen(MIRROR_COLOUR, False, "mirror")
        if not exchanges_heat(surface):
            return Pen(MIRROR_COLOUR, True, "rough, takes no heat")
        if ratios is None:
            colour, said = HOT_COLOUR, ""
        else:
            warmth = (temperature - coldest) / (hottest - coldest) if hottest > coldest else 0.5
            colour = _blend(
                _TEPID_COLOUR, HOT_COLOUR if warmth > 0.5 else COLD_COLOUR, abs(2 * warmth - 1)
            )
            relative = "T1" if temperature == 1 else f"{temperature:.3g} T1"
            said = f", {temperature * kelvin:.4g} K" if kelvin else f", {relative}"
        if isinstance(surface, SurfaceLaw):
            return Pen(_blend(colour, "#ffffff", _PALENESS), False, f"real surface{said}")
        is_partial = diffuseness(surface) < 1
        return Pen(colour, is_partial, ("partial mirror" if is_partial else "diffuse") + said)

    pens = [pen(*segment) for segment in zip(surfaces, temperatures, strict=True)]
    is_short = len(set(pens)) <= _MOST_LABELS
    shown = (
        pen
        for pen, temperature in zip(pens, temperatures, strict=True)
        if is_short or temperature in (coldest, hottest) or pen.colour == MIRROR_COLOUR
    )
    return pens, tuple(dict.fromkeys(shown))
