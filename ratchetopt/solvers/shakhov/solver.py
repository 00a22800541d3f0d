"""`shakhov`: the results, the loads, the fields and the error estimate of one engine."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import is_traced, peek
from ratchetopt.model.engine import (
    Engine,
    require_engine,
    speed_doubt,
    warn_if_unmakeable,
    warn_of_doubts,
)
from ratchetopt.model.gas_fields import GasFields
from ratchetopt.model.loads import loads_table
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.records import Recorded
from ratchetopt.solvers.shakhov.autodiff import differentiable_results
from ratchetopt.solvers.shakhov.fields import gas_fields
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.resolution import ShakhovResolution, checked_resolution
from ratchetopt.solvers.shakhov.solution import Solution, SolvedEngine

if TYPE_CHECKING:
    import pandas as pd

# Twice the change on refining bounds an error of first order. But a new mesh's errors may cancel
# the old one's by chance, so the estimate is a larger multiple.
_SAFETY = 3.0
MOST_SEGMENTS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class ShakhovResult(Performance, Recorded):
    """The results, as a pytree.

    Attributes:
        engine: The engine that was solved.
        resolution: The settings that were used.
        doubts: The texts of any `AccuracyWarning`.
        solution: The meshes and the gas on them. None under `jit` and in a result from a file.
    """

    engine: Engine
    resolution: ShakhovResolution
    doubts: tuple[str, ...] = field(default=(), compare=False)
    solution: Solution | None = field(default=None, compare=False)

    solver: ClassVar[str] = "shakhov"
    _static = ("resolution", "doubts", "solution")

    @functools.cached_property
    def _seen(self) -> Engine:
        engine = peek(self.engine)
        if engine is None or np.ndim(self.efficiency):
            raise InputError(
                "The error, the loads and the fields need the result for one engine, outside jit "
                "and vmap."
            )
        return engine.validated()

    def _solved(self, resolution: ShakhovResolution) -> Solution:
        return cast(Solution, solve(self._seen, resolution).solution)

    @functools.cached_property
    def _solution(self) -> Solution:
        return self.solution or self._solved(self.resolution)

    @functools.cached_property
    def error(self) -> Performance:
        """Estimated absolute error of each result, as a solution of the model equation.

        The first use solves again with smaller triangles, with more velocities, and with more
        harmonics if there are any. It leaves out how far the model and a mixing plane are from the
        real gas, which `dsmc` shows.
        """
        own = self.resolution
        finer = [
            dataclasses.replace(own, cell_size=own.cell_size / 2),
            dataclasses.replace(own, directions=2 * own.directions, speeds=own.speeds + 3),
        ]
        if harmonics := self._solution.discretisation.harmonics:
            finer.append(dataclasses.replace(own, harmonics=2 * harmonics))
        changes = [self._solved(each).results - self._solution.results for each in finer]
        errors = _SAFETY * np.abs(changes).sum(axis=0)
        _, power, _, efficiency = np.abs(self._solution.results)
        if power:
            # The errors of the power and the heat must not be trusted to cancel.
            errors[3] = max(errors[3], efficiency / power * (errors[1] + efficiency * errors[2]))
        return Performance(*(errors + 10 * own.tolerance).tolist())

    @functools.cached_property
    def loads(self) -> "pd.DataFrame":
        """The force, heat and arrivals on each segment, as `loads_table` describes them."""
        return loads_table(self._seen, self._solution.loads)

    @functools.cached_property
    def fields(self) -> GasFields:
        """The gas's density, velocity and temperature on a grid, free of noise."""
        return gas_fields(self._solution, float(self._seen.gap), float(self._seen.speed))

    def __repr__(self) -> str:
        plain = not is_traced(self) and np.ndim(self.efficiency) == 0
        return f"<ShakhovResult: {self if plain else repr(self.efficiency)}>"


def shakhov(engine: Engine, resolution: str | ShakhovResolution = "default") -> ShakhovResult:
    """Evaluate an engine whose gas collides, by solving Shakhov's model equation.

    `jax.grad`, `jax.jacfwd`, `jit` and `vmap` work in every number of the engine, for first
    derivatives. Under `jit`, an error below reaches the caller as JAX's runtime error.

    Args:
        engine: One groove or two, at a finite gap, with 3 or 5 degrees of freedom. Two grooves
            meet at a mixing plane, which spreads what crosses it evenly along x.
        resolution: "coarse", "default", "fine", a `ShakhovResolution`, or "sliding", which
            follows two grooves in time instead, for about ten times the cost.

    Returns:
        The dimensionless `force_ratio`, `power`, `heat` and `efficiency`, with `error`, `loads` and
        `fields`.

    Raises:
        InputError: If the engine or the resolution is impossible.
        SolverLimitError: For a 2D gas or an infinite gap, or if the iteration does not converge.

    Example:
        >>> import jax
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), 0.04, gap=0.1, degrees_of_freedom=3, rarefaction=1)
        >>> print(f"{ro.shakhov(engine).force_ratio:.3f}")
        0.075
        >>> efficiency = lambda delta: ro.shakhov(engine.replace(rarefaction=delta)).efficiency
        >>> bool(jax.grad(efficiency)(1.0) < 0)
        True
    """
    engine = require_engine(engine)
    result = solve(engine, checked_resolution(resolution))
    warn_if_unmakeable(engine)
    warn_of_doubts(result.doubts)
    return result


def refusal(engine: Engine) -> str:
    """Why the solver cannot take engines of this kind, or an empty string if it can."""
    if engine.degrees_of_freedom == 2:
        return (
            "The Shakhov solver has no model of a 2D gas. Set degrees_of_freedom to 3 or 5, or use "
            "ro.fredholm or ro.tpmc."
        )
    if engine.has_wide_gap:
        return "The Shakhov solver needs a finite gap. Give one, or use ro.fredholm or ro.tpmc."
    if (count := max(groove.segment_count for groove in engine.grooves.values())) > MOST_SEGMENTS:
        return (
            f"The Shakhov solver takes up to {MOST_SEGMENTS} segments a groove, not {count}. "
            "Simplify the profile, or use ro.dsmc."
        )
    return ""


def solve(
    engine: Engine, resolution: ShakhovResolution, near: Solution | None = None
) -> ShakhovResult:
    """As `shakhov`, but without its warnings. `near` is as for `SolvedEngine`."""

    def require_able(engine: Engine) -> None:
        if reason := refusal(engine):
            raise SolverLimitError(reason)

    def on_host(seen: Engine, parameters: Parameters) -> SolvedEngine:
        # Under `jit`, this is the first sight of the engine's numbers.
        require_able(seen.validated())
        return SolvedEngine(parameters, seen.degrees_of_freedom, resolution, near)

    require_able(engine)
    (force, power, heat, efficiency), solution = differentiable_results(engine, on_host)
    doubts = tuple(filter(None, [speed_doubt(engine)]))
    return ShakhovResult(force, power, heat, efficiency, engine, resolution, doubts, solution)
