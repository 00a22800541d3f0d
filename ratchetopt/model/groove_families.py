"""The paper's three grooves. Each has one diffuse segment, and mirrors for the rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar, Self, cast

import numpy as np

from ratchetopt.errors import GeometryError
from ratchetopt.model import outline
from ratchetopt.model.arrays import Array, Scalar, namespace, peek
from ratchetopt.model.checks import build, checked_number, checked_positive
from ratchetopt.model.grooves import Groove
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.surfaces import (
    Surface,
    SurfaceLaw,
    changed_surface,
    checked_surface,
    surface_parameters,
)

_MIRROR = "mirror_accommodation"


class _Family(Groove):
    """A groove given by a few numbers. `_diffuse` is 1 for its diffuse segment."""

    _diffuse: ClassVar[tuple[float, ...]]
    mirror_accommodation: Surface
    temperature_ratios = None

    def _inner_vertices(self, xp: ModuleType) -> list[list[Scalar]]:
        raise NotImplementedError

    def _dimensions(self) -> dict[str, Scalar]:
        return {name: cast(Scalar, v) for name, v in self._fields().items() if name != _MIRROR}

    @property
    def vertices(self) -> Array:
        xp = namespace(self._dimensions())
        return xp.array([[0.0, 0.0], *self._inner_vertices(xp), [1.0, 0.0]])

    @property
    def accommodation(self) -> Array | tuple[Surface, ...]:
        if isinstance(self.mirror_accommodation, SurfaceLaw):
            return tuple(diffuse or self.mirror_accommodation for diffuse in self._diffuse)
        diffuse = np.array(self._diffuse)
        return diffuse + (1 - diffuse) * self.mirror_accommodation

    def named_surfaces(self) -> dict[str, Surface]:
        return {_MIRROR: self.mirror_accommodation}

    def parameters(self) -> dict[str, Scalar]:
        return self._dimensions() | surface_parameters(_MIRROR, self.mirror_accommodation)

    def _replace(self, changes: Mapping[str, object]) -> Self:
        fields = {name: changes.get(name, value) for name, value in self._dimensions().items()}
        mirror = changed_surface(_MIRROR, self.mirror_accommodation, changes)
        return build(type(self), fields | {_MIRROR: mirror})

    def _check_mirror(self) -> None:
        self._set(mirror_accommodation=checked_surface(_MIRROR, self.mirror_accommodation))


@dataclass(frozen=True, eq=False)
class Triangle(_Family):
    """A sawtooth: a diffuse wall that falls, then a mirror that rises.

    Args:
        alpha_deg: The mirror's slope, in degrees, between 0 and 90.
        gamma_deg: How far the diffuse wall leans from the vertical, in degrees, between
            `alpha_deg` - 90 and 90. A negative angle overhangs.
        mirror_accommodation: The mirror's surface: a Maxwell coefficient, or a scattering law.

    Raises:
        GeometryError: If the two walls do not meet.

    Example:
        >>> import ratchetopt as ro
        >>> ro.Triangle(45).vertices.round(12).tolist()
        [[0.0, 0.0], [0.0, -1.0], [1.0, 0.0]]
    """

    alpha_deg: Scalar
    gamma_deg: Scalar = 0.0
    mirror_accommodation: Surface = 0.0

    kind = "triangle"
    _diffuse = (1.0, 0.0)

    def __post_init__(self) -> None:
        alpha = checked_number(
            "alpha_deg",
            magnitude("alpha_deg", self.alpha_deg, "degree"),
            "between 0 and 90",
            lambda a: (a > 0) & (a < 90),
            GeometryError,
        )
        seen = peek(alpha)
        least = (alpha if seen is None else seen) - 90
        gamma = checked_number(
            "gamma_deg",
            magnitude("gamma_deg", self.gamma_deg, "degree"),
            f"between alpha_deg - 90{'' if seen is None else f' = {least:g}'} and 90, or the two "
            "walls do not meet",
            lambda g: (g > least) & (g < 90),
            GeometryError,
        )
        self._set(alpha_deg=alpha, gamma_deg=gamma)
        self._check_mirror()

    def _inner_vertices(self, xp: ModuleType) -> list[list[Scalar]]:
        alpha, gamma = xp.radians(self.alpha_deg), xp.radians(self.gamma_deg)
        length = xp.sin(alpha) / xp.cos(alpha - gamma)
        return [[length * xp.sin(gamma), -length * xp.cos(gamma)]]


@dataclass(frozen=True, eq=False)
class Square(_Family):
    """A diffuse left wall, with a mirror for the floor and another for the right wall.

    Args:
        depth: In periods.
        mirror_accommodation: The mirrors' surface: a Maxwell coefficient, or a scattering law.

    Raises:
        GeometryError: If the depth is not positive.
    """

    depth: Scalar
    mirror_accommodation: Surface = 0.0

    kind = "square"
    _diffuse = (1.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(depth=checked_positive("depth", self.depth, GeometryError))
        self._check_mirror()

    def _inner_vertices(self, xp: ModuleType) -> list[list[Scalar]]:
        return [[0.0, -self.depth], [1.0, -self.depth]]


@dataclass(frozen=True, eq=False)
class RayGuide(_Family):
    """Two mirrors that lead down to a diffuse end wall.

    A guide wider than about sin α cuts into its neighbours: it can be solved, but not made.

    Args:
        alpha_deg: The guide's slope, in degrees, above 0 and up to 90.
        length: From the middle of the mouth to the middle of the end wall, in periods.
        width: Of the end wall, in periods.
        mirror_accommodation: The mirrors' surface: a Maxwell coefficient, or a scattering law.

    Raises:
        GeometryError: If the end wall would rise above the tooth tips.
    """

    alpha_deg: Scalar
    length: Scalar
    width: Scalar
    mirror_accommodation: Surface = 0.0

    kind = "ray_guide"
    _diffuse = (0.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        self._set(
            alpha_deg=checked_number(
                "alpha_deg",
                magnitude("alpha_deg", self.alpha_deg, "degree"),
                "above 0, up to 90",
                lambda a: (a > 0) & (a <= 90),
                GeometryError,
            ),
            length=checked_positive("length", self.length, GeometryError),
            width=checked_positive("width", self.width, GeometryError),
        )
        self._check_mirror()
        if (seen := peek(self)) is None:
            return
        widest = 2 * seen.length * math.tan(math.radians(seen.alpha_deg))
        if seen.width >= widest:
            raise GeometryError(
                f"width = {seen.width:g} must be below 2 length tan(alpha) = {widest:g}, or the "
                "end wall rises above the tooth tips. Make the guide narrower, longer or steeper."
            )
        outline.check_outline(np.asarray(seen.vertices))

    def _inner_vertices(self, xp: ModuleType) -> list[list[Scalar]]:
        sin, cos = xp.sin(xp.radians(self.alpha_deg)), xp.cos(xp.radians(self.alpha_deg))
        x, y, half = 0.5 - self.length * cos, -self.length * sin, self.width / 2
        return [[x - half * sin, y + half * cos], [x + half * sin, y - half * cos]]
