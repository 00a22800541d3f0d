"""What a search maximises, and what it must respect."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from ratchetopt.design.problem.constraints import Constraint, Constraints, limit_on, parsed
from ratchetopt.design.problem.measures import (
    IN_SI,
    SI_RESULTS,
    Measure,
    measured,
    name_of,
    power_of,
    require_device,
)
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Scalar, peek
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.device import Device, Subject
from ratchetopt.model.performance import Estimate, Performance

__all__ = ["OBJECTIVES", "Constraints", "Goal", "Measure", "Objective", "name_of", "power_of"]

Objective = str | Measure
OBJECTIVES = ("efficiency", "power", "net_efficiency", "power_density")
_EFFICIENCIES = ("efficiency", "net_efficiency")


@dataclass(frozen=True)
class Goal:
    """An objective to maximise, and its constraints. Named results are in SI units for a device.

    Attributes:
        objective: One of `OBJECTIVES`, or a function of the result.
        min_power: The least power.
        constraints: Functions that must stay at 0 or above, and limits on named results.
        min_knudsen: A device's least Knudsen number.
        floors: Further constraints, from `keeping`.
    """

    objective: Objective = "efficiency"
    min_power: float | None = None
    constraints: Constraints = ()
    min_knudsen: float | None = None
    floors: tuple[Constraint, ...] = ()

    def __post_init__(self) -> None:
        if not callable(self.objective) and self.objective not in OBJECTIVES:
            raise unknown_name("objective", self.objective, OBJECTIVES)
        for name in ("min_power", "min_knudsen"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_positive(name, getattr(self, name)))
        if callable(self.constraints):
            object.__setattr__(self, "constraints", (self.constraints,))
        keys = self.constraint_keys
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"Two constraints are called {twice[0]}. Drop or rename one.")

    @functools.cached_property
    def _rules(self) -> list[Constraint]:
        least = {"min_power": "power", "min_knudsen": "knudsen_number"}
        given = [
            limit_on(measure, getattr(self, key), key)
            for key, measure in least.items()
            if getattr(self, key) is not None
        ]
        return [*given, *parsed(self.constraints), *self.floors]

    @property
    def _measures(self) -> list[str | Measure]:
        return [self.objective, *(rule.measure for rule in self._rules)]

    @property
    def has_functions(self) -> bool:
        """Whether any part is the user's own code, which cannot be stored or compared."""
        return any(map(callable, self._measures))

    @property
    def constraint_names(self) -> list[str]:
        """For messages, in the order of `margins`."""
        return [rule.name for rule in self._rules]

    @property
    def constraint_keys(self) -> list[str]:
        """For `at_bounds` and databases. A function from a list is `constraint_0` and so on."""
        return [rule.key for rule in self._rules]

    def check(self, subject: Subject) -> None:
        """Raise `InputError` now if the goal asks an engine for what only a device has."""
        names = [name_of(self.objective), *self.constraint_names]
        for name, measure in zip(names, self._measures, strict=True):
            if measure in SI_RESULTS:
                require_device(subject, name)

    def describe(self) -> dict[str, object]:
        """Plain data, by which stored work is matched to its problem."""
        return {
            "objective": name_of(self.objective),
            "min_power": self.min_power,
            "constraints": [rule.description for rule in parsed(self.constraints)],
        } | ({} if self.min_knudsen is None else {"min_knudsen": self.min_knudsen})

    def column(self, subject: Subject) -> str:
        """The name of `value` in a table: a device's "power" is its "power_density"."""
        if isinstance(subject, Device) and isinstance(self.objective, str):
            return IN_SI.get(self.objective, self.objective)
        return name_of(self.objective)

    def keeping(self, other: "Goal", floor: float) -> Self:
        """This goal, while the other's objective, for the design at hand, stays at `floor`."""
        kept = limit_on(other.objective, float(floor), f"{name_of(other.objective)}_floor")
        return dataclasses.replace(self, floors=(*self.floors, kept))

    def value(self, subject: Subject, performance: Performance) -> Scalar:
        return measured(self.objective, subject, performance)

    def error(self, subject: Subject, estimate: Estimate) -> float:
        """The standard error of a named objective."""
        if isinstance(subject, Device):
            return float(getattr(subject.convert(estimate).stderr, self.column(subject)))
        return float(self.value(subject, estimate.stderr))

    def margins(self, subject: Subject, performance: Performance) -> list[Scalar]:
        """One number a constraint, negative where it is broken."""
        return [rule.margin(subject, performance) for rule in self._rules]

    def broken(self, subject: Subject, performance: Performance) -> list[str]:
        """The names of the constraints that this result breaks by more than rounding."""
        margins = zip(self.constraint_names, self.margins(subject, performance), strict=True)
        return [name for name, margin in margins if margin < -1e-12]

    def search_value(self, subject: Subject, performance: Performance) -> Scalar:
        """What a gradient search maximises: the objective, unless the wall is driven.

        A driven wall's efficiency is flat at -1 once friction turns the heat round. There the
        power takes its place, which has the same sign and leads back to the working range.
        """
        if self.objective in _EFFICIENCIES and float(np.asarray(peek(performance.power))) < 0:
            return performance.power
        return self.value(subject, performance)
