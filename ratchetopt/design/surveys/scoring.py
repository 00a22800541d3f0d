"""Evaluate one point of a sweep or a study: tune it, then score it by either solver."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ratchetopt.design.problem.bounds import Bounds, checked_bounds
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.result.check import doubts_of
from ratchetopt.design.searches.local_search import INVALID
from ratchetopt.design.searches.parameter_search import Search
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import unknown_name
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.engine import require_makeable
from ratchetopt.model.performance import QUANTITIES, Estimate, Performance
from ratchetopt.solvers.interface import (
    SOLVERS,
    FredholmResult,
    FredholmSolver,
    Settings,
    TpmcSolver,
    require_able,
    run_until,
)

__all__ = ["Point", "Scorer", "seed_for"]

# A noisy point is given up once it lies this many standard errors below the bar.
_HOPELESS = 3.0
# Near a force of zero no relative error can be reached, so `rtol` counts from this force ratio.
_SMALL_FORCE = 0.002


class Point(NamedTuple):
    """A tuned subject and its results, or else the reason why it has none.

    `error` is the Fredholm estimate or TPMC's standard error. `steps` holds TPMC's objective at
    each doubling of its run, and `hopeless` says that it stopped early. `doubts` are the solver's
    warnings, for the caller to pass on.
    """

    subject: Subject | None = None
    performance: Performance | None = None
    error: Performance | None = None
    reason: str = ""
    converged: bool = True
    steps: tuple[float, ...] = ()
    hopeless: bool = False
    doubts: tuple[str, ...] = ()

    def columns(self) -> dict[str, float]:
        """The four results, and their errors if those are known."""
        errors = {} if self.error is None else self.error.to_dict()
        results = {name: float(getattr(self.performance, name)) for name in QUANTITIES}
        return results | {f"{name}_error": value for name, value in errors.items()}


@dataclass(frozen=True)
class Scorer:
    """A function from a subject to a `Point`, which can travel to a worker.

    Two grooves at a finite gap are tuned at the infinite one. The Fredholm solver scores them
    there too, unless `at_real_gap` hands them to TPMC.
    """

    tune: Bounds | None = None
    goal: Goal = field(default_factory=Goal)
    solver: str = "fredholm"
    resolution: str | Settings = "default"
    rtol: float = 0.01
    allow_overlap: bool = False
    estimate_error: bool = True
    threads: int | None = None
    at_real_gap: bool = False

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise unknown_name("solver", self.solver, SOLVERS)
        FredholmSolver(self.resolution)
        checked_positive("rtol", self.rtol)

    def check(self, subject: Subject) -> None:
        """Refuse now what would fail at every point."""
        self.goal.check(subject)
        if self.tune:
            self._search(subject, self.tune)
        if self.tune or self.solver == "fredholm":
            solver = FredholmSolver(self.resolution)
            require_able(solver, solver.stand_in(as_engine(subject)))

    def __call__(self, subject: Subject, seed: int, bar: float | None = None) -> Point:
        try:
            return self._score(subject, seed, bar)
        except INVALID as cause:
            return Point(reason=str(cause))

    def _search(self, subject: Subject, tune: Bounds) -> Search:
        bounds = checked_bounds(subject, tune, "tune")
        return Search(subject, bounds, self.goal, self.resolution, self.allow_overlap)

    def _score(self, subject: Subject, seed: int, bar: float | None) -> Point:
        result: FredholmResult | None = None
        converged = True
        if self.tune:
            subject, result, trouble, *_ = self._search(subject, self.tune).best()
            converged = not trouble
        elif not self.allow_overlap:
            require_makeable(subject)
        solver, engine = FredholmSolver(self.resolution), as_engine(subject)
        solved = solver.stand_in(engine)
        if self.solver == "tpmc" or (self.at_real_gap and solved is not engine):
            return self._simulate(subject, seed, bar)._replace(converged=converged)
        result = result or solver.performance(solved)
        error = result.error if self.estimate_error else None
        return Point(subject, result, error, converged=converged, doubts=result.doubts)

    def _simulate(self, subject: Subject, seed: int, bar: float | None) -> Point:
        steps: dict[int, float] = {}
        hopeless = False

        def stop_early(estimate: Estimate, collisions: int) -> bool:
            nonlocal hopeless
            value = steps[collisions.bit_length()] = float(self.goal.value(subject, estimate))
            if bar is not None:
                hopeless = value + _HOPELESS * self.goal.error(subject, estimate) < bar
            return bool(hopeless or estimate.stderr.force_ratio < self.rtol * _SMALL_FORCE)

        run = TpmcSolver().start(as_engine(subject), seed)
        result = run_until(run, self.rtol, threads=self.threads, stop_early=stop_early)
        return Point(
            subject,
            result,
            result.stderr,
            steps=(*steps.values(),),
            hopeless=bool(hopeless),
            doubts=doubts_of(result),
        )
