"""What an engine and a device share: two facing walls, and the names of their parameters."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import ClassVar, Self, cast

import jax

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, is_traced, peek
from ratchetopt.model.checks import build, check_names, checked_number
from ratchetopt.model.grooves import Groove, Profile, plain_data
from ratchetopt.model.pytrees import Structure, Value
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.surfaces import (
    Surface,
    SurfaceLaw,
    changed_surface,
    checked_surface,
    describe_surface,
    surface_parameters,
)

# The moving groove's parameters are its own names after this.
MOVING_PREFIX = "moving_"
# A coefficient that several real surfaces share is also this and its name, as in `all_normal`.
SHARED_PREFIX = "all_"
_WALL_FIELDS = ("groove", "moving_groove", "accommodation")


class WallPair(Value):
    """A fixed groove, and a moving wall that is flat or carries a groove too."""

    groove: Groove
    moving_groove: Groove | None
    accommodation: Surface
    gap: Scalar
    speed: Scalar

    # Stored problems are compared key by key, and older ones lack these keys.
    _unwritten_defaults: ClassVar[dict[str, object]] = {}

    def _check_walls(self) -> None:
        for name in ("groove", "moving_groove")[: 1 + (self.moving_groove is not None)]:
            if not isinstance(groove := getattr(self, name), Groove):
                raise InputError(
                    f"{name} = {groove!r} must be a Triangle, Square, RayGuide or Profile."
                )
            self._set(**{name: groove.validated()})
        self._set(
            speed=checked_number("speed", self.speed),
            gap=_checked_gap(self.gap),
            accommodation=checked_surface("accommodation", self.accommodation),
        )
        if self.moving_groove is not None and peek(self.accommodation) not in (1.0, None):
            raise InputError(
                "accommodation describes a flat moving wall, so it cannot go with moving_groove. "
                "Give the moving groove's segments their own surfaces."
            )

    @classmethod
    def _unflatten(cls, structure: Structure, children: Iterable[object]) -> Self:
        """Under `grad` of a whole engine, hold a closed gap and a wholly diffuse flat wall fixed.

        Each lies on the edge of its range, and selects a method that has no derivative in it.
        Their gradient is then 0, as after `stop_gradient`, so a step leaves them where they are.
        """
        pair = super()._unflatten(structure, children)

        def is_at(value: object, edge: float) -> bool:
            return (
                isinstance(value, jax.core.Tracer) and value.ndim == 0 and bool(peek(value) == edge)
            )

        if is_at(pair.gap, 0.0) or is_at(pair.gap, math.inf):
            pair._set(gap=float(cast(float, peek(pair.gap))))
        if is_at(pair.accommodation, 1.0) and not pair.has_wide_gap and not pair.has_laws:
            pair._set(accommodation=1.0)
        return pair

    @property
    def grooves(self) -> dict[str, Groove]:
        """The one or two grooves, by the names of their fields."""
        moving = {} if self.moving_groove is None else {"moving_groove": self.moving_groove}
        return {"groove": self.groove} | moving

    @property
    def makeable(self) -> bool:
        """False if either groove cuts into its neighbours."""
        return all(groove.makeable for groove in self.grooves.values())

    @property
    def has_wide_gap(self) -> bool:
        """Whether the gap is infinite."""
        return bool(peek(self.gap) == math.inf)

    def _prefixed_grooves(self) -> list[tuple[str, Groove]]:
        return list(zip(("", MOVING_PREFIX), self.grooves.values(), strict=False))

    def named_surfaces(self) -> dict[str, Surface]:
        """The surfaces that `replace` can change as a whole, by name."""
        flat = {"accommodation": self.accommodation} if self.moving_groove is None else {}
        return {
            prefix + name: surface
            for prefix, groove in self._prefixed_grooves()
            for name, surface in groove.named_surfaces().items()
        } | flat

    @property
    def has_laws(self) -> bool:
        """Whether any surface is a real one, rather than Maxwell's."""
        held = [self.accommodation, *self.grooves.values()]
        leaves = jax.tree.leaves(held, is_leaf=lambda node: isinstance(node, SurfaceLaw))
        return any(isinstance(leaf, SurfaceLaw) for leaf in leaves)

    def _coefficient_groups(self) -> dict[str, dict[str, Scalar]]:
        """The parameters that each name such as `all_normal` stands for, inside mixtures too."""
        groups: dict[str, dict[str, Scalar]] = {}
        for name, law in self.named_surfaces().items() if self.has_laws else ():
            for key, value in law.parameters().items() if isinstance(law, SurfaceLaw) else ():
                coefficient = re.sub(r"^(surface_\d+_)+(?=[a-z]+$)", "", key)
                groups.setdefault(SHARED_PREFIX + coefficient, {})[f"{name}_{key}"] = value
        return groups

    def _shared_coefficients(self) -> dict[str, Scalar]:
        groups = {name: [*group.values()] for name, group in self._coefficient_groups().items()}
        return {
            name: first
            for name, (first, *others) in groups.items()
            if others and all(peek(other) == peek(first) for other in others)
        }

    def groove_parameters(self) -> dict[str, Scalar]:
        """The parameters of both grooves. The moving one's start with `moving_`."""
        return {
            prefix + name: value
            for prefix, groove in self._prefixed_grooves()
            for name, value in groove.parameters().items()
        }

    def _own_parameters(self) -> dict[str, Scalar]:
        return {k: cast(Scalar, v) for k, v in self._fields().items() if k not in _WALL_FIELDS}

    def parameters(self) -> dict[str, Scalar]:
        """Every number, by the name that `replace`, `vary`, `over` and `tolerance` take.

        The moving groove's names start with `moving_`. A real surface has one name a coefficient,
        such as `accommodation_0_normal`. Where all real surfaces have a coefficient in common,
        a name such as `all_normal` or `all_share_1` changes it on all of them.
        """
        flat = surface_parameters("accommodation", self.accommodation)
        return (
            self.groove_parameters()
            | self._own_parameters()
            | (flat if self.moving_groove is None else {})
            | self._shared_coefficients()
        )

    def replace(self, **changes: object) -> Self:
        """A validated copy with other arguments, or with other values of any parameters.

        Args:
            **changes: By the name of an argument, such as `groove`; of a parameter, as in
                `parameters()`; or of a surface, such as `accommodation_0`. `surface` changes every
                segment of both walls, which makes each groove a `Profile`.

        Raises:
            InputError: If a name is unknown, or the result is impossible.
        """
        if "surface" in changes:
            surface = checked_surface("surface", changes.pop("surface"))
            later = [k for k in changes if "accommodation" in k or k.startswith(SHARED_PREFIX)]
            coefficients = {name: changes.pop(name) for name in later}
            return self.replace(**changes)._coated(surface).replace(**coefficients)
        fields = self._fields()
        named = {name: value for name, value in changes.items() if name not in fields}
        fields |= {name: value for name, value in changes.items() if name in fields}
        if named:
            draft = object.__new__(type(self))
            draft._set(**fields)
            draft._check_walls()
            fields |= draft._changed_fields(named)
        return build(type(self), fields)

    def _coated(self, surface: Surface) -> Self:
        grooves = {
            name: Profile(each.vertices, [surface] * each.segment_count, each.temperature_ratios)
            for name, each in self.grooves.items()
        }
        flat = {"accommodation": surface} if self.moving_groove is None else {}
        return self.replace(**grooves, **flat)

    def _changed_fields(self, changes: Mapping[str, object]) -> dict[str, object]:
        """The fields that change with these parameters and surfaces."""
        check_names(
            "parameter", changes, self.parameters() | self.named_surfaces() | self._fields()
        )
        shared = {
            member: changes[name]
            for name, members in self._coefficient_groups().items()
            if name in changes
            for member in members
        }
        changes = shared | dict(changes)
        flat = changed_surface("accommodation", self.accommodation, changes)
        fields: dict[str, object] = {"accommodation": flat}
        for field, (prefix, groove) in zip(self.grooves, self._prefixed_grooves(), strict=True):
            names = groove.parameters() | groove.named_surfaces()
            if own := {name: changes[prefix + name] for name in names if prefix + name in changes}:
                fields[field] = groove._replace(own)
        return fields

    def to_dict(self) -> dict[str, object]:
        """Plain data for JSON, which `from_dict` reads back. An infinite gap is "inf"."""
        unused = "moving_groove" if self.moving_groove is None else "accommodation"
        data = {
            name: value.to_dict() if isinstance(value, Groove) else plain_data(value)
            for name, value in self._fields().items()
            if name != unused
        }
        data |= {"gap": "inf"} if self.has_wide_gap else {}
        return {k: v for k, v in data.items() if (k, v) not in self._unwritten_defaults.items()}

    @classmethod
    def from_dict(cls, description: Mapping[str, object]) -> Self:
        """The value that `to_dict` describes. Raises `InputError` for a wrong key or value."""
        if not isinstance(description, Mapping):
            raise InputError(f"{description!r} must be a mapping with a 'groove' in it.")
        fields = dict(description)
        for name in ("groove", "moving_groove"):
            if fields.get(name) is not None:
                fields[name] = Groove.from_dict(fields[name])
        return build(cls, fields)

    def _describe_walls(self) -> str:
        walls = describe_groove(self.groove)
        if self.moving_groove is None:
            return walls
        if self.moving_groove == self.groove:
            return f"on both walls a {walls}"
        return f"{walls}, under a moving {describe_groove(self.moving_groove)}"

    def _describe_flat_wall(self) -> str:
        is_diffuse = self.accommodation == 1
        return "" if is_diffuse else f", accommodation {describe_surface(self.accommodation)}"

    def _is_printable(self) -> bool:
        return not is_traced(self) and getattr(self.speed, "ndim", 0) == 0


def _checked_gap(gap: object) -> Scalar:
    gap = magnitude("gap", gap)
    if isinstance(gap, str):
        is_wide = gap.strip().lower() in ("inf", "infinity")
    else:
        is_wide = getattr(gap, "ndim", 0) == 0 and peek(gap) == math.inf
    if is_wide:
        return math.inf
    return checked_number("gap", gap, "0 or more", lambda width: width >= 0)


def describe_groove(groove: Groove) -> str:
    """For people: the kind of groove, its main numbers, and any real surfaces."""
    named = groove.named_surfaces().values()
    laws = dict.fromkeys(describe_surface(s) for s in named if isinstance(s, SurfaceLaw))
    if groove.kind == "profile":
        depth = abs(float(groove.vertices[:, 1].min()))
        surfaces = f", surface {' and '.join(laws)}" if 0 < len(laws) < 3 else ""
        return f"profile of {groove.segment_count} segments, depth {depth:.4g}{surfaces}"
    shown = [
        f"{name} {describe_surface(cast(Surface, value))}"
        for name, value in groove._fields().items()
        if name != "mirror_accommodation" or value != 0
    ]
    return f"{groove.kind.replace('_', ' ')} with {', '.join(shown)}"
