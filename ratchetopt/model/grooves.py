"""The four kinds of groove. Each is one period of the fixed wall, with the gas on its left."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ratchetopt.errors import GeometryError, InputError, unknown_name
from ratchetopt.model import outline
from ratchetopt.model.values import (
    Numeric,
    Value,
    checked_array,
    checked_fraction,
    checked_number,
    checked_positive,
    namespace,
    peek,
    peek_all,
)


class Groove(Value):
    """A polyline from (0, 0) to (1, 0), with an accommodation coefficient on each segment."""

    kind: ClassVar[str]
    vertices: Numeric
    accommodation: Numeric
    temperature_ratios: Numeric | None

    @property
    def makeable(self) -> bool:
        """False if the groove cuts into its neighbours."""
        return not outline.overlaps_neighbours(np.asarray(peek(self.vertices)))

    def parameters(self) -> dict[str, Numeric]:
        """The numbers that `replace`, and so the optimizers, can change."""
        return self._fields()

    def replace(self, **changes: Numeric) -> Self:
        check_names("parameter", changes, self.parameters())
        return self._replace(changes)

    def _replace(self, changes: Mapping[str, Numeric]) -> Self:
        return type(self)(**{**self._fields(), **changes})

    def to_profile(self) -> "Profile":
        return Profile(self.vertices, self.accommodation, self.temperature_ratios)

    def to_dict(self) -> dict[str, Any]:
        given = {name: value for name, value in self._fields().items() if value is not None}
        return {"kind": self.kind} | {name: np.asarray(v).tolist() for name, v in given.items()}

    @staticmethod
    def from_dict(description: Mapping[str, Any]) -> "Groove":
        if not isinstance(description, Mapping) or "kind" not in description:
            raise InputError(f"A groove needs a 'kind', one of: {', '.join(KINDS)}.")
        fields = dict(description)
        kind = fields.pop("kind")
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown_name("groove kind", kind, KINDS)
        return build(KINDS[kind], fields)

    def _repr_svg_(self) -> str:
        from ratchetopt.model.sketch import sketch

        return sketch(self.vertices, self.accommodation)


def check_names(what: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in given:
        if name not in known:
            raise unknown_name(what, name, known)


def build(cls: Any, fields: Mapping[str, Any]) -> Any:
    """A dataclass from a mapping, naming any key that is misspelt or missing."""
    known = {field.name: field for field in dataclasses.fields(cls)}
    check_names(f"{cls.__name__} key", fields, known)
    for name, field in known.items():
        if field.default is dataclasses.MISSING and name not in fields:
            raise InputError(f"A {cls.__name__} needs a value for {name!r}.")
    return cls(**fields)


class _NamedGroove(Groove):
    """A family with one diffuse segment; all its other segments are mirrors."""

    _diffuse: ClassVar[tuple[float, ...]]
    mirror_accommodation: Numeric
    temperature_ratios = None

    def _inner_vertices(self, xp: Any) -> list[list[Numeric]]:
        raise NotImplementedError

    @property
    def vertices(self) -> Numeric:
        xp = namespace(self)
        return xp.array([[0.0, 0.0], *self._inner_vertices(xp), [1.0, 0.0]])

    @property
    def accommodation(self) -> Numeric:
        diffuse = np.array(self._diffuse)
        return diffuse + (1 - diffuse) * self.mirror_accommodation

    def _check_mirror(self) -> None:
        mirror = checked_fraction("mirror_accommodation", self.mirror_accommodation)
        self._set(mirror_accommodation=mirror)


@dataclass(frozen=True, eq=False)
class Triangle(_NamedGroove):
    """A diffuse wall leaning γ from the vertical, then a mirror that rises at α."""

    alpha_deg: Numeric
    gamma_deg: Numeric = 0.0
    mirror_accommodation: Numeric = 0.0

    kind = "triangle"
    _diffuse = (1.0, 0.0)

    def __post_init__(self) -> None:
        alpha = checked_number(
            "alpha_deg", self.alpha_deg, "between 0 and 90", lambda a: 0 < a < 90, GeometryError
        )
        least = (peek(alpha) or 0.0) - 90
        gamma = checked_number(
            "gamma_deg",
            self.gamma_deg,
            f"between alpha_deg - 90 = {least:g} and 90, or the two walls do not meet",
            lambda g: least < g < 90,
            GeometryError,
        )
        self._set(alpha_deg=alpha, gamma_deg=gamma)
        self._check_mirror()

    def _inner_vertices(self, xp: Any) -> list[list[Numeric]]:
        alpha, gamma = xp.radians(self.alpha_deg), xp.radians(self.gamma_deg)
        length = xp.sin(alpha) / xp.cos(alpha - gamma)
        return [[length * xp.sin(gamma), -length * xp.cos(gamma)]]


@dataclass(frozen=True, eq=False)
class Square(_NamedGroove):
    """A diffuse left wall, with a mirror for the floor and another for the right wall."""

    depth: Numeric
    mirror_accommodation: Numeric = 0.0

    kind = "square"
    _diffuse = (1.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(depth=checked_positive("depth", self.depth, GeometryError))
        self._check_mirror()

    def _inner_vertices(self, xp: Any) -> list[list[Numeric]]:
        return [[0.0, -self.depth], [1.0, -self.depth]]


@dataclass(frozen=True, eq=False)
class RayGuide(_NamedGroove):
    """Two mirrors that lead down at α, over `length`, to a diffuse end wall `width` wide."""

    alpha_deg: Numeric
    length: Numeric
    width: Numeric
    mirror_accommodation: Numeric = 0.0

    kind = "ray_guide"
    _diffuse = (0.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        self._set(
            alpha_deg=checked_number(
                "alpha_deg",
                self.alpha_deg,
                "above 0, up to 90",
                lambda a: 0 < a <= 90,
                GeometryError,
            ),
            length=checked_positive("length", self.length, GeometryError),
            width=checked_positive("width", self.width, GeometryError),
        )
        self._check_mirror()
        if (seen := peek_all(self)) is None:
            return
        widest = 2 * seen.length * math.tan(math.radians(seen.alpha_deg))
        if seen.width >= widest:
            raise GeometryError(
                f"width = {seen.width:g} must be below 2 length tan(alpha) = {widest:g}, or the "
                "end wall rises above the tooth tips. Make the guide narrower, longer or steeper."
            )
        outline.check_outline(seen.vertices)

    def _inner_vertices(self, xp: Any) -> list[list[Numeric]]:
        sin, cos = xp.sin(xp.radians(self.alpha_deg)), xp.cos(xp.radians(self.alpha_deg))
        x, y, half = 0.5 - self.length * cos, -self.length * sin, self.width / 2
        return [[x - half * sin, y + half * cos], [x + half * sin, y - half * cos]]


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Groove):
    """Any polyline. `accommodation` and `temperature_ratios` hold one value a segment.

    Its parameters are `x_1`, `y_1`, ... for the inner vertices, `accommodation_0`, ... for the
    segments and, if temperatures are given, `temperature_ratio_0`, ...
    """

    vertices: Numeric
    accommodation: Numeric
    temperature_ratios: Numeric | None = None

    kind = "profile"

    def __post_init__(self) -> None:
        vertices = checked_array("vertices", self.vertices)
        if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 2:
            raise InputError(
                f"vertices has shape {vertices.shape}; it must be two or more (x, y) pairs."
            )
        if (seen := peek(vertices)) is not None:
            outline.check_outline(seen)
        self._set(vertices=vertices)
        self._check_segments("accommodation", "from 0 to 1", lambda a: (a >= 0) & (a <= 1))
        if self.temperature_ratios is not None:
            self._check_segments("temperature_ratios", "greater than 0", lambda t: t > 0)

    def _check_segments(self, name: str, rule: str, holds: Any) -> None:
        values = checked_array(name, getattr(self, name))
        segments = len(self.vertices) - 1
        if values.shape != (segments,):
            raise InputError(
                f"{name} has shape {values.shape}; it needs one value for each of the "
                f"{segments} segments."
            )
        if (seen := peek(values)) is not None and not np.all(holds(seen)):
            index = int(np.argmin(holds(seen)))
            raise InputError(f"{name}[{index}] = {seen[index]:g} must be {rule}.")
        self._set(**{name: values})

    def _slots(self) -> dict[str, tuple[str, Any]]:
        segments = range(len(self.vertices) - 1)
        slots: dict[str, tuple[str, Any]] = {}
        for i in segments[1:]:
            slots |= {f"x_{i}": ("vertices", (i, 0)), f"y_{i}": ("vertices", (i, 1))}
        slots |= {f"accommodation_{i}": ("accommodation", i) for i in segments}
        if self.temperature_ratios is not None:
            slots |= {f"temperature_ratio_{i}": ("temperature_ratios", i) for i in segments}
        return slots

    def parameters(self) -> dict[str, Numeric]:
        return {name: getattr(self, field)[at] for name, (field, at) in self._slots().items()}

    def _replace(self, changes: Mapping[str, Numeric]) -> Self:
        fields, slots = self._fields(), self._slots()
        for name, value in changes.items():
            field, at = slots[name]
            chosen = np.zeros(fields[field].shape, bool)
            chosen[at] = True
            xp = namespace(value, fields[field])
            fields[field] = xp.where(chosen, checked_number(name, value), fields[field])
        return type(self)(**fields)

    def __repr__(self) -> str:
        shown = ", ".join(
            f"{name}={' '.join(np.array2string(value, separator=', ', threshold=70).split())}"
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self._fields().items()
            if value is not None
        )
        return f"Profile({shown})"


KINDS: dict[str, type[Groove]] = {cls.kind: cls for cls in (Triangle, Square, RayGuide, Profile)}
