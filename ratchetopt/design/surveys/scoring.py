"""Evaluate one point of a sweep, a tolerance or a study: tune it, then score it by any solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ratchetopt.design.problem.bounds import Bounds, checked_bounds
from ratchetopt.design.problem.cases import Cases
from ratchetopt.design.problem.definition import Problem
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.problem.measures import result_columns
from ratchetopt.design.searches.local_search import INVALID
from ratchetopt.design.searches.parameter_search import ParameterSearch
from ratchetopt.design.seeds import seed_for
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.engine import Engine, require_makeable
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.protocols import (
    MonteCarlo,
    Solver,
    doubts_of,
    error_of,
    require_able,
    solved,
    stand_in,
)
from ratchetopt.solvers.registry import SolverLike, checker_for, solver_for

# A random run is given up once its objective lies this many standard errors below the one to beat.
_PRUNING_ERRORS = 3.0
# Near a force of zero no relative error can be reached, so `rtol` counts from this force ratio.
_SMALL_FORCE = 0.002


class Point(NamedTuple):
    """A tuned engine, device or family with its results, or else the reason why it has none.

    Attributes:
        source: As tuned. With several cases, this and the results are the first case's.
        performance: Its dimensionless results.
        error: Their standard errors, or the solver's estimate of its error if that was asked for.
        reason: Why there are no results, or an empty string.
        converged: Whether the tuning did.
        steps: Monte Carlo's objective at each doubling of its run.
        pruned: Whether that run stopped early, because it was clearly behind.
        doubts: The solver's warnings, for the caller to pass on.
        cases: A point for each case, if there are cases.
        tuned: The values that tuning gave.
    """

    source: Source | None = None
    performance: Performance | None = None
    error: Performance | None = None
    reason: str = ""
    converged: bool = True
    steps: tuple[float, ...] = ()
    pruned: bool = False
    doubts: tuple[str, ...] = ()
    cases: tuple["Point", ...] = ()
    tuned: Mapping[str, float] = {}

    @property
    def subject(self) -> Subject | None:
        return None if self.source is None else as_subject(self.source)

    def solved_cases(self) -> list[tuple[Subject, Performance]]:
        """The subject and the results of each case, or of the point itself if it has no cases."""
        return [
            (p.subject, p.performance) for p in self.cases or [self] if p.subject and p.performance
        ]

    def columns(self) -> dict[str, object]:
        """The four results, their errors if those are known, and a device's SI results."""
        return result_columns(*self.solved_cases()[0], self.error)


@dataclass(frozen=True)
class Scorer:
    """A function from an engine, a device or a family to a `Point`. It can travel to a worker.

    Attributes:
        tune: Parameters, with bounds, that a gradient search sets first.
        goal: What that search maximises.
        solver: A solver or its name. With None, each source gets the one that designs it. If it is
            Monte Carlo, that one still does the tuning.
        resolution, rtol, threads: Settings for the solvers that have them.
        allow_overlap: Whether to accept a groove that cuts into its neighbours.
        estimate_error: Whether a deterministic solver estimates its error.
        at_real_gap: Whether Monte Carlo scores what the solver would solve at the infinite gap.
        cases: Each is scored, at its own best speed unless it sets one.
    """

    tune: Bounds | None = None
    goal: Goal = field(default_factory=Goal)
    solver: SolverLike = None
    resolution: object = "default"
    rtol: float = 0.01
    allow_overlap: bool = False
    estimate_error: bool = True
    threads: int | None = None
    at_real_gap: bool = False
    cases: Cases = field(default_factory=Cases)

    def __post_init__(self) -> None:
        checked_positive("rtol", self.rtol)
        if self.solver is not None:
            self._solver(self.solver)

    def _solver(self, given: SolverLike, *engines: Engine) -> Solver:
        settings = {"resolution": self.resolution, "rtol": self.rtol, "threads": self.threads}
        return solver_for(*engines, given=given, **settings)

    def _bounds(self, source: Source) -> Bounds:
        return checked_bounds(source, self.tune, "tune") if self.tune else {}

    def solver_for(self, *sources: Source) -> Solver:
        """The solver that scores these sources, in all their cases and wherever tuning leads."""
        return self._solver(self.solver, *([] if self.solver else self._engines(sources)))

    def tuner_for(self, *sources: Source) -> Solver:
        """The solver that tunes them."""
        solver = self.solver_for(*sources)
        return (
            self._solver(None, *self._engines(sources))
            if isinstance(solver, MonteCarlo)
            else solver
        )

    def _engines(self, sources: Sequence[Source]) -> list[Engine]:
        return [e for each in sources for e in self.cases.engines(each, self._bounds(each))]

    def _search(self, source: Source) -> ParameterSearch | None:
        if not self.tune and (not self.cases or all(self.cases.sets_speed)):
            return None
        problem = Problem(self.goal, self.tuner_for(source), None, self.cases)
        return ParameterSearch(problem, source, self._bounds(source), self.allow_overlap)

    def check(self, source: Source) -> None:
        """Refuse now what would fail at every point."""
        self.goal.check(as_subject(source))
        self._search(source)
        solver = self.solver_for(source)
        for engine in self._engines([source]):
            require_able(solver, stand_in(solver, engine))

    def value(self, point: Point, goal: Goal | None = None) -> float:
        """The objective of a point that has results, over its cases; by default the tuned one."""
        values = [float((goal or self.goal).value(*case)) for case in point.solved_cases()]
        return self.cases.combined(values)

    def margins(self, point: Point) -> list[float]:
        """For each constraint, its least margin in any case."""
        margins = [self.goal.margins(*case) for case in point.solved_cases()]
        return list(np.min(np.array(margins, float), axis=0).tolist())

    def __call__(self, source: Source, seed: int, to_beat: float | None = None) -> Point:
        """Score a source. A random run that clearly cannot reach `to_beat` stops early."""
        try:
            return self._score(source, seed, to_beat)
        except INVALID as cause:
            return Point(reason=str(cause))

    def _score(self, source: Source, seed: int, to_beat: float | None) -> Point:
        solver, converged = self.solver_for(source), True
        known: list[tuple[Source, Performance | None]]
        if search := self._search(source):
            optimum = search.best()
            known, converged = [each[:2] for each in optimum.solutions], optimum.stop.converged
        else:
            known = [(start, None) for start in self.cases.applied(source)]
        if self.cases:
            cases = [self._case(solver, *each, seed_for(seed, i)) for i, each in enumerate(known)]
            doubts = dict.fromkeys(doubt for case in cases for doubt in case.doubts)
            point = cases[0]._replace(cases=tuple(cases), doubts=tuple(doubts))
        else:
            point = self._case(solver, *known[0], seed, to_beat)
        values = known[0][0].parameters() if self.tune else {}
        return point._replace(
            converged=converged, tuned={k: float(values[k]) for k in self.tune or ()}
        )

    def _case(
        self,
        solver: Solver,
        source: Source,
        tuned: Performance | None,
        seed: int,
        to_beat: float | None = None,
    ) -> Point:
        if not self.allow_overlap:
            require_makeable(as_subject(source))
        engine = as_engine(as_subject(source))
        designed = stand_in(solver, engine)
        if self.at_real_gap and designed is not engine:
            solver = checker_for(engine, rtol=self.rtol, threads=self.threads)
        if isinstance(solver, MonteCarlo):
            return self._simulate(solver, source, seed, to_beat)
        result = tuned or solved(solver, designed, seed)
        error = error_of(result) if self.estimate_error or isinstance(result, Estimate) else None
        return Point(source, result, error, doubts=doubts_of(result))

    def _simulate(
        self, solver: MonteCarlo, source: Source, seed: int, to_beat: float | None
    ) -> Point:
        subject, steps, pruned = as_subject(source), dict[int, float](), False

        def stop_early(estimate: Estimate, collisions: int) -> bool:
            nonlocal pruned
            if not np.isfinite(estimate.stderr.force_ratio):
                return False
            value = steps[collisions.bit_length()] = float(self.goal.value(subject, estimate))
            if to_beat is not None:
                pruned = value + _PRUNING_ERRORS * self.goal.error(subject, estimate) < to_beat
            return bool(pruned or estimate.stderr.force_ratio < solver.rtol * _SMALL_FORCE)

        require_able(solver, as_engine(subject))
        result = solver.performance_until(as_engine(subject), seed, stop_early)
        point = Point(source, result, result.stderr, doubts=doubts_of(result))
        return point._replace(steps=tuple(steps.values()), pruned=bool(pruned))
