"""What searches, surveys, studies and the check may ask of a solver.

`Solver` is all that is required. Each other protocol here is one thing that only some solvers can
do. A solver offers it by defining the method, and callers find out with `isinstance`.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import peek
from ratchetopt.model.device import Device
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import QUANTITIES, Estimate, Performance

SubjectType = TypeVar("SubjectType", bound=Engine | Device)
# Given the estimate so far and the wall collisions behind it, whether to end a run now.
StopEarly = Callable[[Estimate, int], bool]


@runtime_checkable
class Solver(Protocol):
    """Any object with these four members can be passed as `solver`.

    Example:
        >>> import ratchetopt as ro
        >>> class Linear:
        ...     name = "linear"
        ...     differentiable = True
        ...     def refusal(self, engine):
        ...         return ""
        ...     def performance(self, engine, seed=0):
        ...         force = 0.1 - engine.speed
        ...         power = force * engine.speed
        ...         return ro.Performance(force, power, heat=0.5, efficiency=power / 0.5)
        >>> engine = ro.Engine(ro.Triangle(25))
        >>> design = ro.optimize(engine, {"speed": (0, 0.3)}, solver=Linear(), check=False)
        >>> design.solver, round(design.engine.speed, 4)
        ('linear', 0.05)
    """

    @property
    def name(self) -> str:
        """What printouts and saved designs call the solver."""

    @property
    def differentiable(self) -> bool:
        """Whether JAX can differentiate `performance`. If not, searches take finite differences."""

    def refusal(self, engine: Engine) -> str:
        """Why it cannot solve engines of this kind, or an empty string if it can. Keep it cheap."""

    def performance(self, engine: Engine, seed: int = 0) -> Performance:
        """The engine's results: an `Estimate` if they are random.

        It does not warn. The texts of any warnings go in the result's optional `doubts`, so that a
        search can pass on those of the designs that it keeps.

        Raises:
            GeometryError: If the gas has no steady state. A search steps back from such a point.
            SolverLimitError: If the engine is beyond this solver. A search does the same.
        """


@runtime_checkable
class MonteCarlo(Solver, Protocol):
    """A random solver whose run can be watched, and stopped early."""

    @property
    def rtol(self) -> float:
        """The relative standard error at which a run ends."""

    def performance_until(self, engine: Engine, seed: int, stop_early: StopEarly) -> Estimate:
        """As `performance`, asking `stop_early` after each round of the run."""


@runtime_checkable
class Approximating(Protocol):
    """A solver that designs two grooves at the infinite gap, in place of their own."""

    def stand_in(self, subject: SubjectType) -> SubjectType:
        """The engine or device at that gap, or the same object if it is solved as it is."""


@runtime_checkable
class WarmStarting(Protocol):
    """A solver that can reuse the work behind one result for engines close to it."""

    def near(self, result: Performance) -> Solver:
        """The solver for the next steps of a search, whose best result so far is this one.

        It may keep the result's mesh, so that values vary smoothly, and start from its solution.
        """


@runtime_checkable
class Coarsening(Protocol):
    """A solver that is slow, so that a search starts at a lower resolution and ends sooner."""

    def coarsened(self) -> Solver:
        """The solver for a search's early stages."""


@runtime_checkable
class Refining(Protocol):
    """A solver with a higher resolution, at which an optimum is confirmed."""

    def refined(self) -> Solver:
        """The solver at that resolution."""

    def needs_refinement(self, engine: Engine) -> bool:
        """Whether even a search over a few named parameters could exploit this one's error."""


@runtime_checkable
class Analytic(Protocol):
    """A solver whose results are so smooth in the speed that a sweep can interpolate them."""

    @property
    def analytic_in_speed(self) -> bool: ...


@runtime_checkable
class Preparing(Protocol):
    """A solver whose start-up can overlap with other work."""

    def prepare(self, engine: Engine) -> None:
        """Load or compile what engines of this kind need. It is called in a thread of its own."""


@runtime_checkable
class PathSampling(Protocol):
    """A solver that can follow one molecule, for a picture."""

    def sample_path(self, engine: Engine, count: int, seed: int) -> np.ndarray:
        """`count` successive flights, as [flight, start or end, x or y] in periods."""


def stand_in(solver: Solver, subject: SubjectType) -> SubjectType:
    """What this solver designs in the subject's place; mostly the subject itself."""
    return solver.stand_in(subject) if isinstance(solver, Approximating) else subject


def require_able(solver: Solver, engine: Engine) -> None:
    """Raise `SolverLimitError` for an engine that the solver refuses."""
    if reason := solver.refusal(engine):
        raise SolverLimitError(reason)


def solved(solver: Solver, engine: Engine, seed: int = 0) -> Performance:
    """`solver.performance`, once it is sure that the solver takes the engine and gives numbers.

    Raises:
        SolverLimitError: If the solver refuses the engine, or a result is not finite.
        InputError: If it returns no `Performance`.
    """
    require_able(solver, engine)
    result = solver.performance(engine, seed)
    if not isinstance(result, Performance):
        raise InputError(
            f"The solver {solver.name} must return a ro.Performance, not a {type(result).__name__}."
        )
    numbers = peek([getattr(result, name) for name in QUANTITIES])
    if numbers is not None and not np.isfinite(numbers).all():
        raise SolverLimitError(f"The solver {solver.name} gave results that are not finite.")
    return result


def doubts_of(result: object) -> tuple[str, ...]:
    """The texts of a result's accuracy warnings. A bare `Performance` has none."""
    return tuple(getattr(result, "doubts", ()))


def error_of(result: Performance) -> Performance | None:
    """An estimate's standard errors, or a deterministic result's `error` if it has one."""
    return result.stderr if isinstance(result, Estimate) else getattr(result, "error", None)
