"""One entry of `vary`: the values that a name may take, and how Optuna draws one."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalChoiceType,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial

from ratchetopt.design.problem.bounds import checked_range, in_own_unit
from ratchetopt.errors import InputError
from ratchetopt.model.checks import build
from ratchetopt.model.family import Family, Source, plain_value
from ratchetopt.model.gases import GASES, Gas
from ratchetopt.model.grooves import Groove, plain_data
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    Mixture,
    SurfaceLaw,
    checked_surface,
    describe_surface,
)
from ratchetopt.model.wall_pair import describe_groove

WALLS = ("groove", "moving_groove")
_SURFACE_KEYS = {key.name for law in (CercignaniLampis, Mixture) for key in dataclasses.fields(law)}


@dataclass(frozen=True)
class Range:
    """The values that one name may take.

    Attributes:
        distribution: What Optuna draws from. It stores only numbers and text.
        labelled: The grooves, surfaces, gases or other objects that its choices stand for.
    """

    distribution: FloatDistribution | IntDistribution | CategoricalDistribution
    labelled: Mapping[CategoricalChoiceType, object] = field(default_factory=dict)

    @property
    def choices(self) -> list[object]:
        """The values of a list of choices; nothing for a range of numbers."""
        labels = getattr(self.distribution, "choices", ())
        return [self.labelled.get(label, label) for label in labels]

    @property
    def examples(self) -> list[object]:
        """All of the choices, or the upper end of a range of integers, or else the middle."""
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            return self.choices
        return [given.high if isinstance(given, IntDistribution) else (given.low + given.high) / 2]

    def suggest(self, trial: BaseTrial, name: str) -> object:
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            label = trial.suggest_categorical(name, given.choices)
            return self.labelled.get(label, label)
        if isinstance(given, IntDistribution):
            return trial.suggest_int(name, given.low, given.high, step=given.step, log=given.log)
        return trial.suggest_float(name, given.low, given.high, step=given.step, log=given.log)

    def describe(self) -> list[object]:
        """Plain data, by which a stored study is matched to its problem."""
        given = self.distribution
        if isinstance(given, CategoricalDistribution):
            meanings = [{label: _data(v) for label, v in self.labelled.items()}]
            return ["choices", *given.choices, *(meanings if self.labelled else ())]
        kind = "integers" if isinstance(given, IntDistribution) else "reals"
        scale = ["log"] if given.log else []
        step = [] if given.step is None else ["step", given.step]
        return [kind, given.low, given.high, *scale, *step]


def range_of(name: str, given: object, source: Source) -> Range:
    """Read an entry of `vary`, in the units of `source`. Raises `InputError` for a wrong one."""
    is_wall = name in WALLS and not isinstance(source, Family)
    if is_wall and not (isinstance(given, list | Mapping) and given):
        raise InputError(f"{name}: {given!r} must be a list of grooves, or {{label: groove}}.")
    if isinstance(given, FloatDistribution | IntDistribution | CategoricalDistribution):
        return Range(given)
    if isinstance(given, range) and len(given) and given.step > 0:
        return Range(IntDistribution(given[0], given[-1], step=given.step))
    if isinstance(given, list) and given:
        return _listed(name, given, source)
    if isinstance(given, Mapping) and given:
        if given.keys() <= _SURFACE_KEYS:
            raise InputError(f"{name}: {given!r} is one surface. Put the choices in a list.")
        labelled = {str(label): _choice(name, value, source) for label, value in given.items()}
        return Range(CategoricalDistribution(list(labelled)), dict(labelled.items()))
    if isinstance(given, tuple) and len(given) == 3 and str(given[2]) == "log":
        low, high = checked_range(name, given[:2], source)
        if low <= 0:
            raise InputError(f"The bounds of {name} must be above 0 for a log scale.")
        return Range(FloatDistribution(low, high, log=True))
    if isinstance(given, tuple):
        return Range(FloatDistribution(*checked_range(name, given, source)))
    raise InputError(
        f"{name}: {given!r} must be (low, high), (low, high, 'log'), a range of integers, a list "
        "of choices, a mapping from labels to choices, or an Optuna distribution."
    )


def contains(distribution: BaseDistribution, value: object) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except ValueError:
        return False


def is_continuous(distribution: BaseDistribution) -> bool:
    return isinstance(distribution, FloatDistribution) and distribution.step is None


def _choice(name: str, value: object, source: Source) -> object:
    if isinstance(source, Family):
        return value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Mapping):
        value = in_own_unit(name, value, source)
        return value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]
    if name == "gas":
        return build(Gas, value)
    return Groove.from_dict(value) if name in WALLS else checked_surface(name, value)


def _listed(name: str, given: Sequence[object], source: Source) -> Range:
    values = [_choice(name, value, source) for value in given]
    labels = [_label(name, value, source) for value in values]
    # Two profiles can differ in more than their short descriptions say.
    labels = [
        f"{label} ({index})" if label is not value and labels.count(label) > 1 else label
        for index, (label, value) in enumerate(zip(labels, values, strict=True))
    ]
    labelled = {k: value for k, value in zip(labels, values, strict=True) if k is not value}
    return Range(CategoricalDistribution(labels), labelled)


def _label(name: str, value: object, source: Source) -> CategoricalChoiceType:
    if isinstance(value, Groove):
        return describe_groove(value)
    if isinstance(value, SurfaceLaw):
        return describe_surface(value)
    if isinstance(value, Gas):
        return value.name
    if value is None and name == "moving_groove":
        return "flat"
    if isinstance(value, int | float | str):
        return value
    if isinstance(source, Family):
        return str(plain_value(value))
    raise InputError(f"{name}: the choice {value!r} is no number, name, surface, gas or groove.")


def _data(value: object) -> object:
    if isinstance(value, Groove):
        return value.to_dict()
    if not isinstance(value, Gas):
        return plain_value(plain_data(value) if isinstance(value, SurfaceLaw) else value)
    # A built-in gas has its rate of rotation by name, and stored studies describe it without.
    implied = {"rotational_collision_number"} if value == GASES.get(value.name) else set()
    return {name: number for name, number in value.to_dict().items() if name not in implied}
