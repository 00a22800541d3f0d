"""`Shakhov`: the Shakhov solver as an object for the searches."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

from ratchetopt.model.checks import build
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.shakhov.resolution import PRESETS, ShakhovResolution, checked_resolution
from ratchetopt.solvers.shakhov.solution import Solution
from ratchetopt.solvers.shakhov.solver import MOST_SEGMENTS, ShakhovResult, refusal, solve


@dataclass(frozen=True)
class Shakhov:
    """The deterministic solver for a gas with collisions, to pass as `solver`. See `shakhov`.

    Args:
        resolution: "coarse", "default", "fine", "sliding", a `ShakhovResolution`, or a mapping of
            the arguments of one.

    Raises:
        InputError: If the resolution is none of these.
    """

    resolution: str | ShakhovResolution = "default"
    _near: Solution | None = field(default=None, repr=False, compare=False)

    name: ClassVar[str] = "shakhov"
    differentiable: ClassVar[bool] = True
    result_type: ClassVar[type[ShakhovResult]] = ShakhovResult
    most_segments: ClassVar[int] = MOST_SEGMENTS

    def __post_init__(self) -> None:
        if isinstance(given := self.resolution, Mapping):
            object.__setattr__(self, "resolution", build(ShakhovResolution, given))
        checked_resolution(self.resolution)

    def refusal(self, engine: Engine) -> str:
        """Why it cannot solve engines of this kind, or an empty string if it can."""
        return refusal(engine)

    def performance(self, engine: Engine, seed: int = 0) -> ShakhovResult:
        """As `shakhov`, with its warnings in `doubts` alone. The seed is not used."""
        return solve(engine, checked_resolution(self.resolution), self._near)

    def near(self, result: Performance) -> Self:
        """Deform this result's meshes and start from its solution.

        Results then vary smoothly with the shape. A shape that would stretch or squeeze a triangle
        twofold is meshed anew.
        """
        suits = getattr(result, "resolution", None) == checked_resolution(self.resolution)
        return dataclasses.replace(self, _near=getattr(result, "solution", None) if suits else None)

    def coarsened(self) -> Self:
        """The solver at the "coarse" resolution, with as many harmonics. A user's own is kept."""
        own = checked_resolution(self.resolution)
        if dataclasses.replace(own, harmonics=0) not in PRESETS.values():
            return self
        coarse = dataclasses.replace(PRESETS["coarse"], harmonics=own.harmonics)
        return type(self)(coarse if own.harmonics else "coarse")
