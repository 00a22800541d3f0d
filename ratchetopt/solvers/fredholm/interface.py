"""`Fredholm`: the Fredholm solver as an object for the searches."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self, cast

from ratchetopt.model.checks import build
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.fredholm import solver
from ratchetopt.solvers.fredholm.discretisation import refusal
from ratchetopt.solvers.fredholm.resolution import EqualCells, Resolution, Settings, settings_for
from ratchetopt.solvers.fredholm.solver import FredholmResult
from ratchetopt.solvers.fredholm.visibility.tracing import MOST_SEGMENTS, SIZES
from ratchetopt.solvers.protocols import SubjectType


@dataclass(frozen=True)
class Fredholm:
    """The deterministic solver for a collisionless gas, to pass as `solver`. See `fredholm`.

    Args:
        resolution: "coarse", "default", "fine", a `Resolution` or `EqualCells`, or a mapping of
            the arguments of either.

    Raises:
        InputError: If the resolution is none of these.
    """

    resolution: str | Settings = "default"
    _sizes: range = field(default=SIZES, repr=False, compare=False)

    name: ClassVar[str] = "fredholm"
    differentiable: ClassVar[bool] = True
    result_type: ClassVar[type[FredholmResult]] = FredholmResult
    analytic_in_speed: ClassVar[bool] = True
    most_segments: ClassVar[int] = MOST_SEGMENTS

    def __post_init__(self) -> None:
        if isinstance(given := self.resolution, Mapping):
            kind = EqualCells if "cells" in given else Resolution
            object.__setattr__(self, "resolution", build(kind, given))
        settings_for(self.resolution, "maxwell")

    def refusal(self, engine: Engine) -> str:
        """Why no method applies to engines of this kind, or an empty string if one does."""
        return refusal(engine)

    def performance(self, engine: Engine, seed: int = 0) -> FredholmResult:
        """As `fredholm`, with its warnings in `doubts` alone. The seed is not used."""
        return solver.solve(engine, self.resolution, self._sizes)

    def stand_in(self, subject: SubjectType) -> SubjectType:
        """Two collisionless grooves are designed at the infinite gap."""
        is_finite_pair = subject.moving_groove is not None and not subject.has_wide_gap
        if not is_finite_pair or subject.has_collisions:
            return subject
        return cast(SubjectType, subject.replace(gap=math.inf))

    def near(self, result: Performance) -> Self:
        """Keep to programs that are compiled already, and refuse a far costlier shape than this."""
        size = getattr(result, "size", 0)
        return dataclasses.replace(self, _sizes=SIZES[min(size, 1) : size + 2])

    def refined(self) -> Self:
        """The solver at the "fine" resolution, unless the user has chosen another."""
        return type(self)("fine") if self.resolution == "default" else self

    def needs_refinement(self, engine: Engine) -> bool:
        """Walls that remember a molecule's velocity are resolved less sharply than others."""
        remembers = engine.has_laws or engine.moving_groove is not None or engine.accommodation != 1
        return self.resolution == "default" and bool(remembers)
