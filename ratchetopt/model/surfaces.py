"""How a wall scatters molecules: Maxwell's law, the laws of real surfaces, and mixtures of them.

A surface is a number, which is Maxwell's accommodation coefficient, or a `SurfaceLaw`. Code above
the solvers handles surfaces only through the functions here, so a new law changes none of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Array, Scalar, is_traced, peek
from ratchetopt.model.checks import build, check_names, checked_fraction
from ratchetopt.model.measured_surfaces import coefficients_of, spelled_plainly
from ratchetopt.model.pytrees import Value
from ratchetopt.model.shares import changed_shares, checked_shares

_ELASTIC_DIFFUSE = "elastic diffuse"


class SurfaceLaw(Value):
    """Base of the laws that remember something of a molecule's velocity."""

    def parameters(self) -> dict[str, Scalar]:
        """The coefficients, each from 0 to 1, by name."""
        return cast(dict[str, Scalar], self._fields())

    def replace(self, **changes: Scalar) -> Self:
        """A validated copy with other coefficients."""
        return build(type(self), self._fields() | changes)

    def to_dict(self) -> Mapping[str, object]:
        """The coefficients as plain data, which stands for the surface in any file."""
        return {name: float(value) for name, value in self.parameters().items()}

    def describe(self) -> str:
        """For people, such as "(normal 0.1, tangential 0.9)"."""
        return f"({', '.join(f'{key} {value:.4g}' for key, value in self.to_dict().items())})"

    @property
    def diffuseness(self) -> float:
        """0 for a mirror and 1 for a diffuse wall. It colours pictures, and enters no result."""
        raise NotImplementedError

    def flat_sample(self) -> tuple[Scalar, Scalar, Scalar, Scalar]:
        """How one hit accommodates a Maxwellian gas's tangential momentum, and then its normal,
        tangential and internal energy. A mixture's follow from its `components`."""
        raise NotImplementedError

    def as_maxwell(self, degrees_of_freedom: int) -> float | None:
        """The Maxwell accommodation that scatters this gas in just the same way, if any does."""
        return None


@dataclass(frozen=True, eq=False)
class CercignaniLampis(SurfaceLaw):
    """A real surface, which scatters in a lobe. It stands wherever an accommodation does.

    (1, 1) is the diffuse wall and (0, 0) the mirror. "Surfaces" in docs/theory.md has the law.

    Args:
        normal: The accommodation of the kinetic energy normal to the wall, from 0 to 1.
        tangential: The accommodation of the momentum along the wall, from 0 to 1.
        internal: The share of a diatomic gas's internal energy that each hit accommodates.

    Raises:
        InputError: If a coefficient is outside its range.

    Example:
        >>> import ratchetopt as ro
        >>> helium = ro.CercignaniLampis(normal=0.1, tangential=0.9)
        >>> fin = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [helium, helium])
        >>> fin.parameters()["accommodation_1_normal"]
        0.1
    """

    normal: Scalar
    tangential: Scalar
    internal: Scalar = 1.0

    def __post_init__(self) -> None:
        self._set(**{name: checked_fraction(name, value) for name, value in self._fields().items()})

    def to_dict(self) -> dict[str, object]:
        return {k: v for k, v in super().to_dict().items() if (k, v) != ("internal", 1.0)}

    @property
    def diffuseness(self) -> float:
        return float(np.max(np.array(peek((self.normal, self.tangential)))))

    def flat_sample(self) -> tuple[Scalar, Scalar, Scalar, Scalar]:
        return self.tangential, self.normal, self.tangential * (2 - self.tangential), self.internal

    def as_maxwell(self, degrees_of_freedom: int) -> float | None:
        used = [self.normal, self.tangential, self.internal][: 3 if degrees_of_freedom > 3 else 2]
        if is_traced(used):
            return None
        return next((limit for limit in (0.0, 1.0) if all(c == limit for c in used)), None)


@dataclass(frozen=True, eq=False)
class ElasticDiffuse(SurfaceLaw):
    """A rough surface that exchanges no energy, such as one with fine striations along z.

    In the wall's frame, a molecule keeps its speed in the x-y plane, and takes a new direction in
    that plane by the cosine law. Its velocity along z and its internal energy stay. In a file, the
    surface is the text "elastic diffuse".
    """

    def describe(self) -> str:
        return _ELASTIC_DIFFUSE

    @property
    def diffuseness(self) -> float:
        return 1.0

    def flat_sample(self) -> tuple[Scalar, Scalar, Scalar, Scalar]:
        return 1.0, 0.0, 0.0, 0.0


Surface = Scalar | SurfaceLaw
# What a user may write for one: also a law's plain data, or the name of a measured surface.
SurfaceLike = Surface | Mapping[str, object] | str


@dataclass(frozen=True, eq=False, init=False)
class Mixture(SurfaceLaw):
    """A surface that scatters each molecule by one of several laws, drawn by fixed shares.

    Its parameters are `share_0`, `share_1`, ... and its surfaces' own, such as `surface_0_normal`.
    When one share changes, the others fill the rest in their old proportions.

    Args:
        shares: The chance of each surface. None is negative, and they sum to 1.
        surfaces: One for each share: Maxwell coefficients, laws, or names of measured surfaces.

    Raises:
        InputError: If the shares break their rule, or there is not one for each surface.

    Example:
        >>> import ratchetopt as ro
        >>> rough = ro.Mixture([0.9, 0.1], [ro.CercignaniLampis(0.1, 0.9), ro.ElasticDiffuse()])
        >>> rough.replace(share_1=0.25).shares.tolist()
        [0.75, 0.25]
    """

    shares: Array
    surfaces: tuple[Surface, ...]

    def __init__(
        self, shares: ArrayLike | Sequence[Scalar], surfaces: Sequence[SurfaceLike]
    ) -> None:
        self._set(shares=shares, surfaces=surfaces)
        self.__post_init__()

    def __post_init__(self) -> None:
        if not isinstance(self.surfaces, list | tuple) and np.ndim(self.surfaces) != 1:
            raise InputError(f"surfaces = {self.surfaces!r} must be a list, one for each share.")
        given = (checked_surface(f"surfaces[{i}]", s) for i, s in enumerate(self.surfaces))
        self._set(shares=checked_shares(self.shares, len(self.surfaces)), surfaces=tuple(given))

    def parameters(self) -> dict[str, Scalar]:
        found = {f"share_{index}": share for index, share in enumerate(self.shares)}
        for index, surface in enumerate(self.surfaces):
            found |= surface_parameters(f"surface_{index}", surface)
        return found

    def replace(self, **changes: Scalar) -> Self:
        check_names("parameter", changes, self.parameters())
        surfaces = [
            changed_surface(f"surface_{i}", s, changes) for i, s in enumerate(self.surfaces)
        ]
        return type(self)(changed_shares(self.shares, changes), surfaces)

    def to_dict(self) -> dict[str, object]:
        return {"shares": self.shares.tolist(), "surfaces": [*map(surface_data, self.surfaces)]}

    def describe(self) -> str:
        parts = zip(self.shares, map(describe_surface, self.surfaces), strict=True)
        return f"({' + '.join(f'{share:.4g} × {surface}' for share, surface in parts)})"

    @property
    def diffuseness(self) -> float:
        return float(np.dot(np.array(peek(self.shares)), [*map(diffuseness, self.surfaces)]))

    def as_maxwell(self, degrees_of_freedom: int) -> float | None:
        if is_traced(self):
            return None
        parts = [(share, simplest(s, degrees_of_freedom)) for share, s in components(self) if share]
        if any(isinstance(surface, SurfaceLaw) for _, surface in parts):
            return None
        return min(float(sum(share * cast(float, surface) for share, surface in parts)), 1.0)


def components(surface: Surface) -> list[tuple[Scalar, Surface]]:
    """A surface as (share, surface) pairs with no mixture among them. The shares sum to 1."""
    if not isinstance(surface, Mixture):
        return [(1.0, surface)]
    # The division keeps a derivative in one share from making molecules.
    shares = surface.shares / surface.shares.sum()
    return [
        (share * inner_share, part)
        for share, each in zip(shares, surface.surfaces, strict=True)
        for inner_share, part in components(each)
    ]


def is_law(given: object) -> bool:
    """Whether this stands for a `SurfaceLaw` rather than for a number."""
    if isinstance(given, str):
        return not given.strip().lstrip("+-").replace(".", "", 1)[:1].isdigit()
    return isinstance(given, SurfaceLaw | Mapping)


def checked_surface(name: str, given: object) -> Surface:
    """The surface that a number, a law, a law's plain data or a measured name stands for."""
    if not is_law(given):
        return checked_fraction(name, given, "from 0 (mirror) to 1 (diffuse)")
    try:
        if isinstance(given, SurfaceLaw):
            return given.validated()
        if isinstance(given, str) and spelled_plainly(given) == _ELASTIC_DIFFUSE:
            return ElasticDiffuse()
        if isinstance(given, Mapping) and given.keys() & {"shares", "surfaces"}:
            return build(Mixture, given)
        coefficients = given if isinstance(given, Mapping) else coefficients_of(str(given))
        return build(CercignaniLampis, coefficients)
    except InputError as cause:
        raise InputError(f"In {name}: {cause}") from None


def surface_data(surface: Surface) -> float | str | Mapping[str, object]:
    """Plain data, which `checked_surface` reads back."""
    if isinstance(surface, ElasticDiffuse):
        return _ELASTIC_DIFFUSE
    return surface.to_dict() if isinstance(surface, SurfaceLaw) else float(surface)


def surface_parameters(name: str, surface: Surface) -> dict[str, Scalar]:
    """A number goes by `name`, and a law's coefficients by `name_normal` and so on."""
    if isinstance(surface, SurfaceLaw):
        return {f"{name}_{key}": value for key, value in surface.parameters().items()}
    return {name: surface}


def changed_surface(name: str, surface: Surface, changes: Mapping[str, object]) -> Surface:
    """The surface after those `changes` that name it, or one of its coefficients."""
    if name in changes:
        surface = checked_surface(name, changes[name])
    if not isinstance(surface, SurfaceLaw):
        return surface
    keys = {key: f"{name}_{key}" for key in surface.parameters()}
    own = {key: checked_fraction(k, changes[k]) for key, k in keys.items() if k in changes}
    return surface.replace(**own) if own else surface


def diffuseness(surface: Surface) -> float:
    """0 for a mirror and 1 for a diffuse wall; Maxwell's coefficient, or a law's nearest to it."""
    return (
        surface.diffuseness if isinstance(surface, SurfaceLaw) else float(np.array(peek(surface)))
    )


def exchanges_heat(surface: Surface) -> bool:
    """Whether the wall's temperature has any effect on the gas. Under `jit`, whether it may."""
    seen = peek(surface)
    return seen is None or any(
        share > 0 and (any(part.flat_sample()[1:3]) if isinstance(part, SurfaceLaw) else part > 0)
        for share, part in components(seen)
    )


def simplest(surface: Surface, degrees_of_freedom: int) -> Surface:
    """The same surface, as a Maxwell coefficient if it is a law at one of its limits."""
    limit = surface.as_maxwell(degrees_of_freedom) if isinstance(surface, SurfaceLaw) else None
    return surface if limit is None else limit


def describe_surface(surface: Surface) -> str:
    """For people: "0.05", or "(normal 0.1, tangential 0.9)"."""
    return surface.describe() if isinstance(surface, SurfaceLaw) else f"{surface:.4g}"
