"""A groove: one period of a wall, with the gas on its left. `Profile` is the general kind."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self, cast

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model import outline
from ratchetopt.model.arrays import Array, Scalar, namespace, peek
from ratchetopt.model.checks import Rule, build, check_names, checked_array, checked_number
from ratchetopt.model.pytrees import Value
from ratchetopt.model.sketch import sketch
from ratchetopt.model.surfaces import (
    Surface,
    SurfaceLaw,
    SurfaceLike,
    changed_surface,
    checked_surface,
    diffuseness,
    is_law,
    surface_data,
    surface_parameters,
)

# Each kind of groove enters itself here, under the name that files give it.
KINDS: dict[str, type["Groove"]] = {}


class Groove(Value):
    """A polyline from (0, 0) to (1, 0), in periods, with a surface on each segment.

    Attributes:
        vertices: [segments + 1, 2].
        accommodation: Each segment's surface: an array if all are Maxwell's, or else a tuple.
        temperature_ratios: Each segment's temperature over T1, or None for its wall's own.
    """

    kind: ClassVar[str]

    if TYPE_CHECKING:

        @property
        def vertices(self) -> Array: ...
        @property
        def accommodation(self) -> Array | tuple[Surface, ...]: ...
        @property
        def temperature_ratios(self) -> Array | None: ...

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """Each segment's surface: a Maxwell coefficient or a law."""
        given = self.accommodation
        return tuple(given.tolist() if isinstance(given, np.ndarray) else given)

    @property
    def segment_count(self) -> int:
        return len(self.accommodation)

    @property
    def diffuseness(self) -> np.ndarray:
        """For each segment, from 0 for a mirror to 1 for a diffuse wall."""
        given = self.accommodation
        return np.array([*map(diffuseness, given)] if isinstance(given, tuple) else peek(given))

    @functools.cached_property
    def makeable(self) -> bool:
        """False if the groove cuts into its neighbours."""
        return not outline.overlaps_neighbours(np.asarray((peek(self) or self).vertices))

    def parameters(self) -> dict[str, Scalar]:
        """The numbers that `replace`, and so the optimizers, can change."""
        raise NotImplementedError

    def named_surfaces(self) -> dict[str, Surface]:
        """The surfaces that `replace` can change as a whole, by name."""
        raise NotImplementedError

    def replace(self, **changes: SurfaceLike) -> Self:
        """A validated copy with other values of any parameters, or with other surfaces."""
        check_names("parameter", changes, self.parameters() | self.named_surfaces())
        return self._replace(changes)

    def _replace(self, changes: Mapping[str, object]) -> Self:
        raise NotImplementedError

    def to_profile(self) -> "Profile":
        """The same wall, with its vertices as its parameters."""
        return Profile(self.vertices, self.accommodation, self.temperature_ratios)

    def to_dict(self) -> dict[str, object]:
        """Plain data, which `from_dict` reads back."""
        given = {name: value for name, value in self._fields().items() if value is not None}
        return {"kind": self.kind} | {name: plain_data(value) for name, value in given.items()}

    @staticmethod
    def from_dict(description: object) -> "Groove":
        """The groove that a mapping describes: its `kind`, and that class's arguments."""
        if not isinstance(description, Mapping) or "kind" not in description:
            raise InputError(f"A groove needs a 'kind', one of: {', '.join(KINDS)}.")
        fields = dict(description)
        kind = fields.pop("kind")
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown_name("groove kind", kind, KINDS)
        return build(KINDS[kind], fields)

    def _repr_svg_(self) -> str:
        return sketch(self)


def plain_data(value: object) -> object:
    """Numbers, arrays and surfaces as the lists and mappings that JSON holds."""
    if isinstance(value, SurfaceLaw):
        return surface_data(value)
    return [*map(plain_data, value)] if isinstance(value, tuple) else np.asarray(value).tolist()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Profile(Groove):
    """Any polyline, with a surface on each segment.

    Its parameters are `x_1`, `y_1`, ... for the inner vertices, `accommodation_0`, ... for Maxwell
    segments, `accommodation_0_normal`, ... for the coefficients of real surfaces and, if
    temperatures are given, `temperature_ratio_0`, ...

    Args:
        vertices: [segments + 1, 2], in periods, from (0, 0) to (1, 0) with y <= 0. The wall may
            overhang.
        accommodation: For each segment, a Maxwell coefficient from 0 (mirror) to 1 (diffuse), a
            scattering law such as `CercignaniLampis`, or the name of a measured surface.
        temperature_ratios: Each segment's temperature over T1. By default, that of its wall.

    Raises:
        GeometryError: If the polyline crosses itself, rises above its ends or does not span a
            period.
        InputError: If a value is out of range, or there is not one for each segment.

    Example:
        >>> import ratchetopt as ro
        >>> ro.Profile([[0, 0], [0, -0.3], [1, 0]], [1, 0]).replace(y_1=-0.4).vertices[1].tolist()
        [0.0, -0.4]
    """

    vertices: Array
    accommodation: Array | tuple[Surface, ...]
    temperature_ratios: Array | None = None

    kind = "profile"

    def __init__(
        self,
        vertices: ArrayLike | Sequence[Sequence[Scalar]],
        accommodation: ArrayLike | Sequence[SurfaceLike],
        temperature_ratios: ArrayLike | Sequence[Scalar] | None = None,
    ) -> None:
        self._set(
            vertices=vertices, accommodation=accommodation, temperature_ratios=temperature_ratios
        )
        self.__post_init__()

    def __post_init__(self) -> None:
        vertices = checked_array("vertices", self.vertices)
        if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 2:
            raise InputError(
                f"vertices has shape {vertices.shape}; it must be two or more (x, y) pairs."
            )
        if (seen := peek(vertices)) is not None:
            outline.check_outline(np.asarray(seen))
        self._set(vertices=vertices)
        given = self.accommodation
        is_listed = isinstance(given, list | tuple) or getattr(given, "dtype", float) == "O"
        if is_law(given) or (is_listed and any(map(is_law, given))):
            self._check_count("accommodation", () if is_law(given) else (len(given),))
            checked = (checked_surface(f"accommodation[{i}]", s) for i, s in enumerate(given))
            self._set(accommodation=tuple(checked))
        else:
            self._check_segments("accommodation", "from 0 to 1", lambda a: (a >= 0) & (a <= 1))
        if self.temperature_ratios is not None:
            self._check_segments("temperature_ratios", "greater than 0", lambda t: t > 0)

    def _check_count(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != (len(self.vertices) - 1,):
            raise InputError(
                f"{name} has shape {shape}; it needs one value for each of the "
                f"{len(self.vertices) - 1} segments."
            )

    def _check_segments(self, name: str, rule: str, holds: Rule) -> None:
        values = checked_array(name, getattr(self, name))
        self._check_count(name, values.shape)
        if (seen := peek(values)) is None:
            values = values * jnp.where(holds(values), 1.0, jnp.nan)
        elif not np.all(holds(seen)):
            index = int(np.argmin(holds(seen)))
            raise InputError(f"{name}[{index}] = {seen[index]:g} must be {rule}.")
        self._set(**{name: values})

    def _slots(self) -> dict[str, tuple[str, int | tuple[int, int]]]:
        """The field and the index of each parameter that is an entry of an array."""
        segments = range(self.segment_count)
        slots: dict[str, tuple[str, int | tuple[int, int]]] = {}
        for i in segments[1:]:
            slots |= {f"x_{i}": ("vertices", (i, 0)), f"y_{i}": ("vertices", (i, 1))}
        if self.temperature_ratios is not None:
            slots |= {f"temperature_ratio_{i}": ("temperature_ratios", i) for i in segments}
        return slots

    def named_surfaces(self) -> dict[str, Surface]:
        return {f"accommodation_{i}": surface for i, surface in enumerate(self.surfaces)}

    def parameters(self) -> dict[str, Scalar]:
        entries = {name: getattr(self, field)[at] for name, (field, at) in self._slots().items()}
        found = {name: value for name, value in entries.items() if name[0] in "xy"}
        for name, surface in self.named_surfaces().items():
            found |= surface_parameters(name, surface)
        return found | entries

    def replace(self, **changes: SurfaceLike) -> Self:
        # A change of shape alone must not take a traced accommodation apart, which is slow.
        only_entries = changes.keys() <= self._slots().keys()
        return self._replace(changes) if only_entries else super().replace(**changes)

    def _replace(self, changes: Mapping[str, object]) -> Self:
        fields, slots = self._fields(), self._slots()
        for name in filter(slots.__contains__, changes):
            field, at = slots[name]
            array, value = cast(Array, fields[field]), checked_number(name, changes[name])
            chosen = np.zeros(array.shape, bool)
            chosen[at] = True
            fields[field] = namespace(value, array).where(chosen, value, array)
        if changes.keys() - slots.keys():
            named = self.named_surfaces().items()
            fields["accommodation"] = [changed_surface(name, s, changes) for name, s in named]
        return build(type(self), fields)

    def __repr__(self) -> str:
        shown = ", ".join(
            f"{name}={' '.join(np.array2string(value, separator=', ', threshold=70).split())}"
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self._fields().items()
            if value is not None
        )
        return f"Profile({shown})"
