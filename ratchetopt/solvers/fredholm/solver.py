"""`fredholm`: the results, the flux, the spectrum and the error estimate of one engine."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt._runtime import standard_jax
from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import is_traced, peek
from ratchetopt.model.checks import checked_count
from ratchetopt.model.engine import (
    Engine,
    require_engine,
    speed_doubt,
    warn_if_unmakeable,
    warn_of_doubts,
)
from ratchetopt.model.flux import MOVING, NO_WALL, Flux
from ratchetopt.model.loads import loads_table
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.fredholm.discretisation import general_settings, solve_at
from ratchetopt.solvers.fredholm.error_estimate import estimate_error
from ratchetopt.solvers.fredholm.loads import segment_loads
from ratchetopt.solvers.fredholm.refinement import (
    LEAST_FORCE,
    LEAST_FORCE_IN_SEARCHES,
    solve_adaptively,
)
from ratchetopt.solvers.fredholm.resolution import Settings
from ratchetopt.solvers.fredholm.visibility.tracing import SIZES
from ratchetopt.solvers.records import Recorded

if TYPE_CHECKING:
    import pandas as pd

# Rays of a larger measure than this, left out, could show in the fourth digit.
_NOTABLE_DROP = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class FredholmResult(Performance, Recorded):
    """The results, as a pytree.

    Attributes:
        flux: Call it as `flux(wall, fractions)`.
        engine: The engine that was solved.
        resolution: The settings that were used, which are finer than those asked for if the
            engine needed that.
        doubts: The texts of any `AccuracyWarning`.
        size: Which of the tracer's padded sizes was used. A search keeps near it.
    """

    flux: Flux
    engine: Engine
    resolution: Settings
    doubts: tuple[str, ...] = field(default=(), compare=False)
    size: int = field(default=0, compare=False)

    solver = "fredholm"
    _static = ("resolution", "doubts", "size")

    def _visible_engine(self, what: str) -> Engine:
        engine = peek(self.engine)
        if engine is None or np.ndim(self.efficiency):
            raise InputError(f"{what} needs the result for one engine, outside jit and vmap.")
        return engine.validated()

    @functools.cached_property
    @standard_jax()
    def error(self) -> Performance:
        """Estimated absolute error of each result. The first use solves again, more finely."""
        return estimate_error(self._visible_engine("The error estimate"), self.resolution)

    @functools.cached_property
    @standard_jax()
    def loads(self) -> "pd.DataFrame":
        """The force, heat and arrivals on each segment, as `loads_table` describes them.

        The first use solves again, with directions on every wall.
        """
        engine = self._visible_engine("The table of loads")
        settings = general_settings(engine, self.resolution)
        return loads_table(engine, segment_loads(engine, settings, self))

    @standard_jax()
    def eigenvalues(self, count: int = 5) -> np.ndarray:
        """The leading eigenvalues of K in ν = K ν, largest in size first."""
        count = checked_count("count", count)
        problem = solve_at(self._visible_engine("The spectrum"), self.resolution)
        values = problem.eigenvalues(count)
        return values[np.lexsort((-values.real, -np.abs(values).round(12)))][:count]

    def __repr__(self) -> str:
        plain = not is_traced(self) and np.ndim(self.efficiency) == 0
        return f"<FredholmResult: {self if plain else repr(self.efficiency)}>"


def fredholm(engine: Engine, resolution: str | Settings = "default") -> FredholmResult:
    """Evaluate an engine by solving the Fredholm equation for its wall flux.

    `jax.grad` and `jax.jacfwd` work in every parameter. `jit` and `vmap` work in the speed, the
    temperatures and the coefficients of real surfaces, and for a convex triangle at zero gap in
    its angles too. What would be an error gives NaN there.

    Args:
        engine: One groove at any gap, or two grooves at `gap=math.inf`, with any surfaces.
        resolution: "coarse", "default", "fine", a `Resolution` or `EqualCells`. Where walls
            remember the velocity, the solver refines it if the solution shows the need.

    Returns:
        The dimensionless `force_ratio`, `power`, `heat` and `efficiency`, with `error`, `flux`,
        `loads` and `eigenvalues`.

    Raises:
        GeometryError: If mirrors speed molecules up without end, so that there is no steady state.
        InputError: If the engine is impossible.
        SolverLimitError: For collisions, two grooves at a finite gap, or a groove too intricate
            for memory.

    Warns:
        AccuracyWarning: If the estimated error stays above 2%, or rays had to be left out.

    Example:
        >>> import jax
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), speed=0.1)
        >>> print(f"{ro.fredholm(engine).efficiency:.5f}")
        0.00708
        >>> slope = jax.grad(lambda speed: ro.fredholm(engine.replace(speed=speed)).efficiency)
        >>> print(f"{slope(0.1):.3f}")
        -0.146
    """
    engine = require_engine(engine)
    result = solve(engine, resolution, SIZES, LEAST_FORCE)
    warn_if_unmakeable(engine)
    warn_of_doubts(result.doubts)
    return result


@standard_jax()
def solve(
    engine: Engine,
    resolution: str | Settings,
    sizes: range = SIZES,
    least_force: float = LEAST_FORCE_IN_SEARCHES,
) -> FredholmResult:
    """As `fredholm`, but without its checks and warnings. See `solve_adaptively` for the rest."""
    problem, doubt = solve_adaptively(engine, resolution, sizes, least_force)
    quantities, series = problem.solution
    seen = peek(quantities)
    if seen is not None and not np.isfinite(np.array(seen)).all():
        raise SolverLimitError(
            f"The Fredholm solver failed on this engine ({engine}). Use ro.tpmc."
        )
    walls = problem.walls
    edges = np.where((walls == MOVING)[:, None], 1 - problem.edges[:, ::-1], problem.edges)
    if not is_traced(quantities):
        used = walls != NO_WALL
        quantities = tuple(np.float64(value) for value in quantities)
        walls, edges, series = walls[used], edges[used], np.asarray(series)[used]
    force, power, heat, efficiency = quantities
    flux = Flux(walls, edges, series)
    doubts = [speed_doubt(engine), doubt]
    if problem.dropped > _NOTABLE_DROP:
        doubts.append(
            f"Rays of measure {problem.dropped:.1g} bounce too often to be followed, and were "
            "left out. See result.error, or use ro.tpmc."
        )
    return FredholmResult(
        force,
        power,
        heat,
        efficiency,
        flux,
        engine,
        problem.settings,
        tuple(filter(None, doubts)),
        problem.size,
    )
