"""The dimensionless engine: a groove, the moving wall above it, and the gas between them."""

import itertools
import math
import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ratchetopt.errors import AccuracyWarning, GeometryError, InputError, OverlapWarning
from ratchetopt.model import outline
from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace, peek
from ratchetopt.model.checks import checked_number, checked_positive
from ratchetopt.model.grooves import Groove
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.sketch import sketch
from ratchetopt.model.surfaces import Surface, exchanges_heat
from ratchetopt.model.wall_pair import WallPair, describe_groove

# In thermal speeds of the hottest wall. Every engine that we know stalls below a quarter of this.
_FAR_TOO_FAST = 2.0
# Nitrogen's, and the default for any diatomic gas.
USUAL_ROTATIONAL_COLLISIONS = 5.0
_COLLISION_DEFAULTS: dict[str, object] = {
    "rarefaction": 0.0,
    "viscosity_exponent": 0.5,
    "rotational_collision_number": USUAL_ROTATIONAL_COLLISIONS,
}


@dataclass(frozen=True, eq=False)
class Engine(WallPair):
    """The dimensionless engine: lengths in periods, speeds in c1 = sqrt(2 k T1 / m).

    Args:
        groove: One period of the fixed wall.
        speed: The moving wall's velocity in c1, positive towards +x.
        gap: From the tooth tips to the moving wall, or to its own tips. With `math.inf`, a
            molecule arrives anywhere along the other wall with equal chance.
        temperature_ratio: The groove's temperature over the moving wall's, T2 / T1.
        degrees_of_freedom: 2 for a strictly 2D gas, 3 for a monatomic one, 5 for a diatomic one.
        accommodation: A flat moving wall's surface: a Maxwell coefficient or a scattering law.
        moving_groove: A groove on the moving wall. It is described like any other and then flipped
            upside down, so `moving_groove=groove` is the mirror image. It is at T1 unless it gives
            temperatures.
        rarefaction: δ = p L / (μ(T1) c1), with p the mean normal stress on the moving wall and L
            the period. It is about 0.9 over the Knudsen number, and 0 is collisionless.
        viscosity_exponent: ω in μ ∝ T^ω, from 0.5 (hard spheres) to 1.
        rotational_collision_number: How many collisions it takes to relax a diatomic molecule's
            rotation: about 5 for nitrogen, and 280 for hydrogen.

    Raises:
        GeometryError: If the gas would have no defined steady state.
        InputError: If a value is out of range, `accommodation` comes with `moving_groove`, or
            collisions come with a 2D gas or an infinite gap.

    Example:
        >>> import math
        >>> import ratchetopt as ro
        >>> saw = ro.Triangle(25)
        >>> engine = ro.Engine(saw, speed=0.11, gap=math.inf, moving_groove=saw)
        >>> engine.replace(moving_alpha_deg=30).moving_groove.alpha_deg
        30.0
    """

    groove: Groove
    speed: Scalar = 0.0
    gap: Scalar = 0.0
    temperature_ratio: Scalar = 4.0
    degrees_of_freedom: int = 2
    accommodation: Surface = 1.0
    moving_groove: Groove | None = None
    rarefaction: Scalar = 0.0
    viscosity_exponent: Scalar = 0.5
    rotational_collision_number: Scalar = USUAL_ROTATIONAL_COLLISIONS

    _static = ("degrees_of_freedom",)
    _unwritten_defaults: ClassVar = _COLLISION_DEFAULTS

    def __post_init__(self) -> None:
        self._check_walls()
        self._set(
            temperature_ratio=checked_positive("temperature_ratio", self.temperature_ratio),
            degrees_of_freedom=checked_degrees_of_freedom(self.degrees_of_freedom),
        )
        self._check_collisions()
        if (grooves := peek(list(self.grooves.values()))) is not None:
            self._check_steady_state(grooves)

    def _check_collisions(self) -> None:
        self._set(
            rarefaction=checked_number(
                "rarefaction", self.rarefaction, "0 or more", lambda delta: delta >= 0
            ),
            viscosity_exponent=checked_number(
                "viscosity_exponent",
                self.viscosity_exponent,
                "from 0.5 (hard spheres) to 1 for a gas with collisions",
                lambda omega: (omega >= 0.5) & (omega <= 1),
            ),
            rotational_collision_number=checked_rotational_collisions(
                self.rotational_collision_number
            ),
        )
        if not self.has_collisions:
            # They have no effect, so code that maps over an engine's numbers does not meet them.
            if not is_traced([getattr(self, name) for name in _COLLISION_DEFAULTS]):
                self._set(_static=(*self._static, *_COLLISION_DEFAULTS))
        elif self.degrees_of_freedom == 2:
            raise InputError(
                "A 2D gas has no collision model. With a rarefaction above 0, set "
                "degrees_of_freedom to 3 (monatomic) or 5 (diatomic)."
            )
        elif self.has_wide_gap:
            raise InputError(
                "With collisions, nothing crosses an infinite gap. Give a finite gap, or a "
                "rarefaction of 0."
            )

    @property
    def has_collisions(self) -> bool:
        """Whether the rarefaction is above 0. Where `jit` hides it, it is taken to be."""
        return bool(peek(self.rarefaction) != 0)

    def _check_steady_state(self, grooves: list[Groove]) -> None:
        if peek(self.gap) == 0 and all(
            outline.touches_mouth(np.asarray(groove.vertices)) for groove in grooves
        ):
            raise GeometryError(
                "At gap = 0 the profile may reach y = 0 only at its ends: a flat tooth top or a "
                "second sealed cavity has no defined steady state. Give the engine a gap."
            )
        flat = [self.accommodation] if len(grooves) == 1 else []
        surfaces = itertools.chain(flat, *(groove.surfaces for groove in grooves))
        if not any(map(exchanges_heat, surfaces)):
            raise GeometryError(
                "Every wall is a perfect mirror or scatters elastically, so the gas has no defined "
                "steady state. Give one wall an accommodation above 0."
            )

    @property
    def segment_temperatures(self) -> Array:
        """Each segment's temperature over T1, on the fixed groove."""
        if self.groove.temperature_ratios is not None:
            return self.groove.temperature_ratios
        return np.ones(self.groove.segment_count) * self.temperature_ratio

    @property
    def moving_temperatures(self) -> Array:
        """The same on the moving wall. A flat one counts as one segment."""
        if self.moving_groove is None:
            return np.ones(1)
        given = self.moving_groove.temperature_ratios
        return np.ones(self.moving_groove.segment_count) if given is None else given

    @property
    def temperatures(self) -> Array:
        """Every segment's temperature over T1: the groove's, then the moving wall's."""
        both = self.segment_temperatures, self.moving_temperatures
        return namespace(both).concatenate(both)

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """Every segment's surface: the groove's, then the moving wall's."""
        moving = (
            (self.accommodation,) if self.moving_groove is None else self.moving_groove.surfaces
        )
        return self.groove.surfaces + moving

    def __str__(self) -> str:
        if not self._is_printable():
            return repr(self)
        collisions = f", δ {self.rarefaction:.4g}, viscosity exponent {self.viscosity_exponent:.4g}"
        return (
            f"{self._describe_walls()}; speed {self.speed:.4g}, gap {self.gap:.4g}, "
            f"T2/T1 {self.temperature_ratio:.4g}, {self.degrees_of_freedom} degrees of freedom"
            + self._describe_flat_wall()
            + (collisions if self.has_collisions else "")
        )

    def _repr_svg_(self) -> str:
        return sketch(self, str(self))


def checked_rotational_collisions(value: object) -> Scalar:
    return checked_number("rotational_collision_number", value, "1 or more", lambda z: z >= 1)


def checked_degrees_of_freedom(value: object) -> int:
    value = magnitude("degrees_of_freedom", value)
    for allowed in (2, 3, 5):
        if getattr(value, "ndim", 0) == 0 and value == allowed:
            return allowed
    raise InputError(
        f"degrees_of_freedom = {value!r} must be 2 (a 2D gas), 3 (monatomic) or 5 (diatomic)."
    )


def require_engine(engine: object) -> Engine:
    """The engine, validated even if JAX has rebuilt it. Raises `InputError` for anything else."""
    if not isinstance(engine, Engine):
        kind = type(engine).__name__
        own = f"Pass {kind.lower()}.engine."
        remedy = own if hasattr(engine, "engine") else "Use ro.Engine(groove)."
        raise InputError(f"Expected an Engine, not a {kind}. {remedy}")
    return engine.validated()


def speed_doubt(engine: Engine) -> str:
    """What is suspect about a speed far past any that gives power, or else an empty string."""
    speed, temperatures = peek(engine.speed), peek(engine.temperatures)
    if speed is None or temperatures is None:
        return ""
    if abs(float(speed)) <= _FAR_TOO_FAST * math.sqrt(max(temperatures.max(), 1.0)):
        return ""
    return (
        f"speed = {speed:g} thermal speeds is far past any that gives power, so the wall is "
        "driven. If it is in m/s, describe the engine with ro.Device."
    )


def warn_if_unmakeable(engine: Engine) -> None:
    """Warn a solver's caller of each groove that cuts into its neighbours."""
    for groove in peek(list(engine.grooves.values())) or ():
        if not groove.makeable:
            warnings.warn(
                f"The {describe_groove(groove)} cuts into its neighbours. The result holds for one "
                "cell, but the wall cannot be made.",
                OverlapWarning,
                stacklevel=3,
            )


def require_makeable(walls: WallPair) -> None:
    """Raise `GeometryError` if a groove of this engine or device cuts into its neighbours."""
    if not walls.makeable:
        raise GeometryError("The groove cuts into its neighbours, so the wall cannot be made.")


def warn_of_doubts(doubts: tuple[str, ...]) -> None:
    """Raise a result's doubts as warnings, for the caller of the function that calls this."""
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
