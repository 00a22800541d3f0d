"""Several cases, such as temperatures, gases or surfaces, that one shape must serve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ratchetopt.design.problem.bounds import Bounds, reachable_engines
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.device import Subject
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family, Source, as_subject, plain_value
from ratchetopt.model.grooves import Profile
from ratchetopt.model.wall_pair import SHARED_PREFIX

# Changes by name, as `replace` takes them.
Case = Mapping[str, object]
_COMBINATIONS = ("mean", "worst")


@dataclass(frozen=True)
class Cases:
    """The arguments `cases` and `combine` of a search. It is false if there are no cases.

    Attributes:
        changes: What each case changes in the start.
        combine: "mean" or "worst": which of the cases' objectives is maximised.
    """

    changes: Sequence[Case] | None = None
    combine: str = "mean"

    def __post_init__(self) -> None:
        if not isinstance(self.combine, str) or self.combine not in _COMBINATIONS:
            raise unknown_name("way to combine cases", self.combine, _COMBINATIONS)
        given = self.changes
        is_list = isinstance(given, list | tuple) and all(isinstance(c, Mapping) for c in given)
        if given is not None and not (is_list and given):
            raise InputError(
                f"cases = {given!r} must be a list with the changes of each case, as "
                "[{}, {'temperature_ratio': 2}]."
            )

    def __bool__(self) -> bool:
        return self.changes is not None

    @property
    def sets_speed(self) -> list[bool]:
        """For each case, whether it has a speed of its own, rather than the best one."""
        return ["speed" in case for case in self.changes or [{}]]

    def applied(self, source: Source) -> list[Source]:
        """The start of each case; without cases, the start itself.

        Raises:
            InputError: If a case has an unknown name or an impossible value. It names the case.
        """
        speed = as_subject(source).speed
        if self.changes is None:
            return [source]
        if isinstance(source, Family) and "speed" not in source.parameters():
            source = source.changed({"speed": speed})
        starts: list[Source] = []
        for index, case in enumerate(self.changes):
            try:
                starts.append(_changed(source, case))
            except InputError as cause:
                raise type(cause)(f"In case {index}: {cause}") from None
        return starts

    def engines(self, source: Source, bounds: Bounds) -> list[Engine]:
        """The engines by which to choose a solver for these cases and bounds."""
        return [each for start in self.applied(source) for each in reachable_engines(start, bounds)]

    def require_apart_from(self, varied: Iterable[str]) -> None:
        """Raise `InputError` if a case sets what the search varies for all cases together."""
        for name in varied:
            is_surface = "accommodation" in name or name.startswith(SHARED_PREFIX)
            for index, case in enumerate(self.changes or ()):
                if name != "speed" and (name in case or (is_surface and "surface" in case)):
                    raise InputError(f"{name} is varied, but case {index} sets it. Choose one.")

    def combined(self, values: Sequence[float]) -> float:
        """The mean or the least of one value a case."""
        return float(np.mean(values) if self.combine == "mean" else np.min(values))

    def describe(self) -> dict[str, object]:
        """Their part of a stored problem."""
        return {"cases": plain_value(self.changes), "combine": self.combine} if self else {}


def _changed(source: Source, case: Case) -> Source:
    if isinstance(source, Family):
        return source.changed(case)
    is_named = not all(isinstance(groove, Profile) for groove in source.grooves.values())
    return _Coated(source, case) if is_named and "surface" in case else source.replace(**case)


class _Coated(Family):
    """A case that gives a `Triangle` or its like one surface, which turns it into a `Profile`.

    The case is applied last, so that a search can still set the groove's own parameters.
    """

    def __init__(self, uncoated: Subject, case: Case) -> None:
        super().__init__(lambda: uncoated.replace(**case))
        self._uncoated, self._case = uncoated, case

    def parameters(self) -> dict[str, Scalar]:
        return self._uncoated.parameters() | {"speed": self.subject.speed}

    def changed(self, changes: Case) -> Self:
        return type(self)(self._uncoated.replace(**changes), self._case)
