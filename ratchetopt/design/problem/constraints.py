"""What a design must respect, from the forms in which users write it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ratchetopt.design.problem.measures import NAMED_RESULTS, Measure, measured, name_of
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.checks import check_names, checked_number
from ratchetopt.model.device import Subject
from ratchetopt.model.performance import Performance

# A list of functions, or a mapping from names to functions and from results to their limits.
Constraints = Sequence[Measure] | Mapping[str, Measure | Mapping[str, float]]
_SIDES = {"min": 1.0, "max": -1.0}


@dataclass(frozen=True)
class Constraint:
    """A measure that must stay on one side of a limit.

    Attributes:
        key: Stands for it in `at_bounds` and in a study's database.
        name: Stands for it in messages.
        description: Stands for it where two problems are compared.
        measure: A named result, or a function.
        limit: In the measure's units.
        side: 1 if the measure must stay at the limit or above, and -1 for at or below.
    """

    key: str
    name: str
    description: str
    measure: str | Measure
    limit: float = 0.0
    side: float = 1.0

    def margin(self, subject: Subject, performance: Performance) -> Scalar:
        """Negative where it is broken. It is a share of the limit, unless that is 0."""
        value = measured(self.measure, subject, performance)
        return (
            self.side * (value - self.limit) / abs(self.limit) if self.limit else self.side * value
        )


def limit_on(measure: str | Measure, limit: float, key: str, side: str = "min") -> Constraint:
    return Constraint(key, key, f"{key} = {limit!r}", measure, limit, _SIDES[side])


def parsed(given: object) -> list[Constraint]:
    """The `constraints` argument of a search. Raises `InputError` if it has no known form."""
    if isinstance(given, Mapping):
        return [each for name, rule in given.items() for each in _named(name, rule)]
    functions = [given] if callable(given) else given
    if not isinstance(functions, list | tuple) or not all(map(callable, functions)):
        raise _malformed(f"constraints = {given!r}")
    return [_numbered(f"constraint_{i}", function) for i, function in enumerate(functions)]


def _numbered(key: str, function: Measure) -> Constraint:
    own = getattr(function, "__name__", "")
    return Constraint(key, own if own.isidentifier() else key, name_of(function), function)


def _named(name: object, rule: object) -> list[Constraint]:
    if isinstance(name, str) and callable(rule):
        return [Constraint(name, name, name, rule)]
    if not isinstance(name, str) or not isinstance(rule, Mapping) or not rule:
        raise _malformed(f"The constraint {name!r}, {rule!r},")
    if name not in NAMED_RESULTS:
        raise unknown_name("result to constrain", name, NAMED_RESULTS)
    check_names(f"limit on {name}", rule, _SIDES)
    limits = {side: float(checked_number(f"The {side} of {name}", v)) for side, v in rule.items()}
    if len(limits) == 2 and limits["min"] >= limits["max"]:
        raise InputError(f"The min of {name}, {limits['min']:g}, must lie below its max.")
    return [limit_on(name, limit, f"{side}_{name}", side) for side, limit in limits.items()]


def _malformed(what: str) -> InputError:
    return InputError(
        f"{what} must be functions of the result that are to stay at 0 or above, in a list or by "
        "name, or limits such as {'heat': {'max': 0.2}}. For a least power, use min_power."
    )
