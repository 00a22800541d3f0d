"""A groove, the moving wall above it, and the gas between them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ratchetopt.errors import GeometryError, InputError, OverlapWarning
from ratchetopt.model import outline
from ratchetopt.model.grooves import Groove, build, check_names
from ratchetopt.model.sketch import sketch
from ratchetopt.model.values import (
    Numeric,
    Value,
    checked_fraction,
    checked_number,
    checked_positive,
    namespace,
    peek,
    peek_all,
)


@dataclass(frozen=True, eq=False)
class Engine(Value):
    """The dimensionless engine: lengths in periods, speeds in c1 = sqrt(2 k T1 / m).

    Attributes:
        groove: One period of the fixed wall.
        speed: Velocity of the flat wall, positive towards +x.
        gap: Height of the flat wall above the tooth tips.
        temperature_ratio: The groove's temperature over the flat wall's, T2 / T1.
        degrees_of_freedom: 2 for a strictly 2D gas, 3 for a monatomic one, 5 for a diatomic one.
        accommodation: Maxwell accommodation coefficient of the flat wall.
    """

    groove: Groove
    speed: Numeric = 0.0
    gap: Numeric = 0.0
    temperature_ratio: Numeric = 4.0
    degrees_of_freedom: int = 2
    accommodation: Numeric = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.groove, Groove):
            raise InputError(
                f"groove = {self.groove!r} must be a Triangle, Square, RayGuide or Profile."
            )
        self._set(
            speed=checked_number("speed", self.speed),
            gap=checked_number("gap", self.gap, "0 or more", lambda gap: gap >= 0),
            temperature_ratio=checked_positive("temperature_ratio", self.temperature_ratio),
            degrees_of_freedom=checked_degrees_of_freedom(self.degrees_of_freedom),
            accommodation=checked_fraction("accommodation", self.accommodation),
        )
        if (groove := peek_all(self.groove)) is not None:
            self._check_steady_state(groove)

    def _check_steady_state(self, groove: Groove) -> None:
        if peek(self.gap) == 0 and outline.touches_mouth(groove.vertices):
            raise GeometryError(
                "At gap = 0 the profile may reach y = 0 only at its ends: a flat tooth top or a "
                "second sealed cavity has no defined steady state. Give the engine a gap."
            )
        if peek(self.accommodation) == 0 and not np.any(groove.accommodation):
            raise GeometryError(
                "Every wall is a perfect mirror, so the gas has no defined steady state. "
                "Give one wall an accommodation above 0."
            )

    def _is_structure(self, name: str, value: Any) -> bool:
        return name == "degrees_of_freedom" or chooses_the_method(name, value)

    @property
    def segment_temperatures(self) -> Numeric:
        """Each groove segment's temperature over T1."""
        if self.groove.temperature_ratios is not None:
            return self.groove.temperature_ratios
        segments = len(self.groove.accommodation)
        return namespace(self.temperature_ratio).full(segments, self.temperature_ratio)

    def parameters(self) -> dict[str, Numeric]:
        """The engine's and the groove's numbers, by the names that `replace` and `vary` take."""
        own = {name: value for name, value in self._fields().items() if name != "groove"}
        return self.groove.parameters() | own

    def replace(self, **changes: Any) -> Self:
        """A validated copy with another `groove`, or other values of any parameters."""
        return replace_with_groove(self, changes)

    def to_dict(self) -> dict[str, Any]:
        own = {
            name: np.asarray(v).tolist() for name, v in self._fields().items() if name != "groove"
        }
        return {"groove": self.groove.to_dict()} | own

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        return build_with_groove(cls, description)

    def __str__(self) -> str:
        return (
            f"{describe_groove(self.groove)}; speed {self.speed:.4g}, gap {self.gap:.4g}, "
            f"T2/T1 {self.temperature_ratio:.4g}, {self.degrees_of_freedom} degrees of freedom"
            + (f", accommodation {self.accommodation:.4g}" if self.accommodation != 1 else "")
            if all(type(value) is float for value in (self.speed, self.gap, self.temperature_ratio))
            else repr(self)
        )

    def _repr_svg_(self) -> str:
        return sketch(self.groove.vertices, self.groove.accommodation, self.gap, str(self))


def chooses_the_method(name: str, value: Any) -> bool:
    """A zero gap and a wholly diffuse moving wall, neither of which the solver differentiates.

    As a pytree's structure, they stay visible when a whole engine passes through `jit`.
    """
    return type(value) is float and (name, value) in {("gap", 0.0), ("accommodation", 1.0)}


def checked_degrees_of_freedom(value: Any) -> int:
    if np.ndim(value) != 0 or value not in (2, 3, 5):
        raise InputError(
            f"degrees_of_freedom = {value!r} must be 2 (a 2D gas), 3 (monatomic) or 5 (diatomic)."
        )
    return int(value)


def describe_groove(groove: Groove) -> str:
    if groove.kind == "profile":
        depth = abs(float(np.min(groove.vertices[:, 1])))
        return f"profile of {len(groove.accommodation)} segments, depth {depth:.4g}"
    shown = [
        f"{name} {value:.4g}"
        for name, value in groove.parameters().items()
        if name != "mirror_accommodation" or value != 0
    ]
    return f"{groove.kind.replace('_', ' ')} with {', '.join(shown)}"


def replace_with_groove(holder: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of an engine or device; each name goes to it or to its groove."""
    fields = holder._fields()
    groove_changes = {name: value for name, value in changes.items() if name not in fields}
    fields |= {name: value for name, value in changes.items() if name in fields}
    if groove_changes:
        known = fields["groove"].parameters() | fields
        check_names("parameter", groove_changes, known)
        fields["groove"] = fields["groove"].replace(**groove_changes)
    return type(holder)(**fields)


def build_with_groove(cls: Any, description: Mapping[str, Any]) -> Any:
    if not isinstance(description, Mapping):
        raise InputError(f"{description!r} must be a mapping with a 'groove' in it.")
    fields = dict(description)
    if "groove" in fields:
        fields["groove"] = Groove.from_dict(fields["groove"])
    return build(cls, fields)


def require_engine(engine: Any) -> Engine:
    if not isinstance(engine, Engine):
        remedy = "Pass device.engine." if hasattr(engine, "engine") else "Use ro.Engine(groove)."
        raise InputError(f"Expected an Engine, not a {type(engine).__name__}. {remedy}")
    return engine


def revalidated(engine: Engine) -> Engine:
    """The engine, checked again: `jax.tree.map` builds engines without their constructors."""
    return engine.replace(groove=engine.groove.replace())


def warn_if_unmakeable(groove: Groove) -> None:
    if not groove.makeable:
        warnings.warn(
            f"The {describe_groove(groove)} cuts into its neighbours. The result holds for one "
            "cell, but the wall cannot be made.",
            OverlapWarning,
            stacklevel=3,
        )
