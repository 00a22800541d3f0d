"""The Monte Carlo check of a result."""

import threading
import warnings
from typing import NamedTuple

from ratchetopt.design.result.comparison import Check, compared
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import CheckWarning, InputError
from ratchetopt.model.checks import checked_count, checked_positive
from ratchetopt.model.device import as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.protocols import MonteCarlo, Preparing, Solver, doubts_of, require_able
from ratchetopt.solvers.records import Recorded
from ratchetopt.solvers.registry import SOLVERS, SolverLike, checker_for, configured, default_name

# The `check` argument of a search: whether to check, the relative error to reach, or the solver.
CheckLike = bool | float | Solver | str
# A result that is 1% off lies eight of these standard errors away.
_RTOL = 0.00125
# A model equation is itself off by a few percent, so a sharper check would only cost time.
_MODEL_RTOL = 0.0025
# For the same reason its check ends once the force ratio's standard error is this small.
_MODEL_FORCE_ERROR = 2.5e-4


def verify(
    engine: Source,
    performance: Performance,
    rtol: float | None = None,
    seed: int = 0,
    solver: SolverLike = None,
) -> Check:
    """Run an engine by Monte Carlo, and compare a result with that run.

    Args:
        engine: An `Engine`, a `Device` or a `Family`.
        performance: The dimensionless result to check. Its own errors count too.
        rtol: The relative standard error that the run should reach. By default 0.00125, or 0.0025
            with collisions, or that of a solver passed as an object.
        seed: For the run. If the result may have come from this seed, another is derived from it.
        solver: A Monte Carlo solver or its name. By default TPMC, or DSMC with collisions.

    Returns:
        The run's result, with `agrees`, `conclusive`, `z_score` and, in one word, `verdict`.

    Raises:
        InputError: If `performance` is no solver's result, or `solver` is not Monte Carlo.
        GeometryError: If the gas has no steady state.
        SolverLimitError: If the solver cannot do this engine.

    Warns:
        CheckWarning: If the run disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), speed=0.1)
        >>> ro.verify(engine, ro.fredholm(engine), rtol=0.01).verdict
        'agrees'
    """
    if not isinstance(performance, Performance):
        raise InputError(f"Expected a solver's result, not a {type(performance).__name__}.")
    checker = Checker(solver, None if rtol is None else checked_positive("rtol", rtol))
    check = checker.check(as_engine(as_subject(engine)), performance, seed)
    if check.warning:
        warnings.warn(check.warning, CheckWarning, stacklevel=2)
    return check


class Checker(NamedTuple):
    """How results are to be checked. What is None follows from each engine."""

    given: SolverLike = None
    rtol: float | None = None

    def solver(self, engine: Engine) -> Solver:
        """The Monte Carlo solver for this engine, at its precision."""
        if self.given is None or isinstance(self.given, str):
            rtol = self.rtol or (_MODEL_RTOL if engine.has_collisions else _RTOL)
            return checker_for(engine, given=self.given, rtol=rtol)
        return configured(checker_for(given=self.given), rtol=self.rtol)

    def prepare(self, engine: Engine) -> None:
        """Get the check's compiled code ready in a thread, while the search runs."""
        if isinstance(solver := self.solver(engine), Preparing):
            threading.Thread(target=solver.prepare, args=(engine,)).start()

    def check(self, engine: Engine, claimed: Performance, seed: int) -> Check:
        """Run the engine and compare, with no warning."""
        solver, tolerance = self.solver(engine), _model_tolerance(engine, claimed)
        require_able(solver, engine)
        seed = _unused_seed(claimed, seed)
        if tolerance and isinstance(solver, MonteCarlo) and self == Checker():
            run: Performance = _run_for_a_model(solver, engine, seed)
        else:
            run = solver.performance(engine, seed)
        if not isinstance(run, Estimate):
            raise InputError(
                f"The solver {solver.name} gives no standard errors, so it cannot check a result. "
                "Use a Monte Carlo solver, whose results are ro.Estimate."
            )
        rtol = self.rtol or getattr(solver, "rtol", 0.01)
        return compared(claimed, run, solver.name, rtol, tolerance)


def _run_for_a_model(solver: MonteCarlo, engine: Engine, seed: int) -> Performance:
    """A run to `rtol`, or to the force error that suffices for a model if that comes first."""

    def suffices(found: Estimate, collisions: int = 0) -> bool:
        return bool(found.stderr.force_ratio < _MODEL_FORCE_ERROR)

    run = solver.performance_until(engine, seed, suffices)
    if not (suffices(run) and doubts_of(run)):
        return run
    # Only a run that ends by `rtol` waits until it has settled.
    return configured(solver, rtol=max(relative_error(run), solver.rtol)).performance(engine, seed)


def validated_check(check: object) -> Checker | None:
    """The `check` argument of a search, or None if it is False."""
    if isinstance(check, bool):
        return Checker() if check else None
    if not (isinstance(check, str) or hasattr(check, "performance")):
        return Checker(rtol=float(checked_positive("check", check)))
    if checker_for(given=check).differentiable:  # type: ignore[arg-type]
        raise InputError(f"check = {check!r} must be a Monte Carlo solver.")
    return Checker(check)  # type: ignore[arg-type]


def _model_tolerance(engine: Engine, claimed: Performance) -> float:
    """Bare numbers are taken to rest on the same equation as the engine's own solver."""
    if isinstance(claimed, Estimate):
        return 0.0
    name = claimed.solver if isinstance(claimed, Recorded) else default_name("designs", engine)
    return SOLVERS[name].model_tolerance if name in SOLVERS else 0.0


def _unused_seed(claimed: Performance, seed: int) -> int:
    """A run must not be checked against its own random numbers, which always agree."""
    seed = checked_count("seed", seed, least=0)
    if isinstance(claimed, Recorded) and not isinstance(claimed, Estimate):
        return seed
    # Bare numbers may have been copied from a run, so they count as having come from this seed.
    return seed_for(seed, 1) if getattr(claimed, "seed", seed) == seed else seed
