"""One gradient search of a problem over a space, and the confirmation of its optimum."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ratchetopt.design.problem.cases import Cases
from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.problem.spaces import ParameterSpace
from ratchetopt.design.searches.evaluation import Evaluation, Evaluator, working_speed
from ratchetopt.design.searches.local_search import LocalSearch, Stop
from ratchetopt.model.device import as_engine
from ratchetopt.model.family import Source
from ratchetopt.solvers.protocols import Coarsening, Solver, solved, stand_in

# The relative gains at which a slow solver's search ends: at a lower resolution, and at its own.
_COARSE_TOLERANCE, _SLOW_TOLERANCE = 1e-3, 3e-5
# If a higher resolution moves the objective by more than this, the search goes on at that one.
_TRUSTED_CHANGE = 1e-3
# Is given a point, by the names of its variables, and its evaluation.
Observer = Callable[[dict[str, float], Evaluation], None]


class Settings(NamedTuple):
    """How a search runs.

    Attributes:
        tolerance: The relative gain below which it has converged.
        most_evaluations: It ends unconverged after these.
        active_within: A constraint counts as reached within this share of a typical step.
        on_point: Sees every point that is evaluated.
        on_better: Sees each point that meets the constraints and is the best so far.
    """

    tolerance: float
    most_evaluations: int
    active_within: float
    on_point: Observer
    on_better: Observer = lambda *_: None

    def suited_to(self, solver: Solver, final: Solver) -> "Settings":
        """For a stage that uses `solver`, in a search whose last stage uses `final`."""
        if not isinstance(final, Coarsening):
            return self
        return self._replace(tolerance=_SLOW_TOLERANCE if solver == final else _COARSE_TOLERANCE)


class Optimum(NamedTuple):
    """Where a search ended, with a solution and a solver for each case. `rank` is its sample's."""

    solutions: list[Solution]
    solvers: list[Solver]
    stop: Stop
    at_bounds: tuple[str, ...]
    rank: tuple[float, float]

    @property
    def sources(self) -> list[Source]:
        """Where a further search starts."""
        return [solution.source for solution in self.solutions]

    def findings(self) -> dict[str, object]:
        """Its part of the attributes of a `Design`."""
        converged, reason = self.stop
        return {"converged": converged, "stop_reason": reason, "at_bounds": self.at_bounds}

    def solved_again(self, solver: Solver | None = None) -> "Optimum":
        """With whole results, free of what JAX's tracing left out: by the search's own solvers,
        or by another."""
        solvers = self.solvers if solver is None else [solver] * len(self.solutions)
        solutions = [
            each._replace(result=solved(own, stand_in(own, as_engine(each.subject))))
            for own, each in zip(solvers, self.solutions, strict=True)
        ]
        return self._replace(solutions=solutions, solvers=solvers)


def maximise(
    problem: Problem, space: ParameterSpace, starts: Sequence[Source], settings: Settings
) -> Optimum:
    """Search from one start for each case. A solver that holds its mesh makes a new one first.

    Raises:
        GeometryError, SolverLimitError: If the start has no value.
    """
    evaluator = Evaluator(problem, space, starts)

    def evaluate(x: np.ndarray) -> Evaluation:
        sample = evaluator(x)
        settings.on_point(dict(zip(evaluator.names, x.tolist(), strict=True)), sample)
        return sample

    def on_better(x: np.ndarray, sample: Evaluation) -> None:
        evaluator.keep_near(sample.record)
        if np.all(sample.margins >= 0):
            settings.on_better(dict(zip(evaluator.names, x.tolist(), strict=True)), sample)

    first = evaluate(x := evaluator.start)
    if not np.array_equal(moving := _at_working_speeds(problem, evaluator, first.record), x):
        first = evaluate(x := moving)
    lower, upper, scales = evaluator.lower, evaluator.upper, evaluator.scales(x)
    search = LocalSearch(
        evaluate, lower, upper, scales, settings.tolerance, settings.most_evaluations, on_better
    )
    stop = search.run(x, first)
    margins = np.array(evaluator.margin_names(search.x, len(first.margins)), object)
    near = np.where(lower < upper, 1e-5 * scales, -1.0)
    at_bounds = [
        space.bound_name(name, is_lower)
        for is_lower, distances in ((True, search.x - lower), (False, upper - search.x))
        for name in np.array(evaluator.names, object)[distances <= near]
    ]
    at_bounds += list(margins[search.active(settings.active_within)])
    names = tuple(dict.fromkeys(filter(None, at_bounds)))
    optimum = Optimum(search.best.record, evaluator.solvers, stop, names, search.best.rank)
    return (
        optimum if len(first.scores) == 1 else _with_best_speeds(problem, space, optimum, settings)
    )


def _at_working_speeds(
    problem: Problem, evaluator: Evaluator, solutions: Sequence[Solution]
) -> np.ndarray:
    """The start, with a useful speed for each case that gives no power there.

    At rest the efficiency is zero for every shape, and a driven wall's gradient misleads.
    """
    x = evaluator.start.copy()
    for index, solution in zip(evaluator.speeds, solutions, strict=False):
        is_free = evaluator.lower[index] < evaluator.upper[index]
        if is_free and solution.result.power <= 0 and isinstance(problem.goal.objective, str):
            x[index] = working_speed(problem.solver, solution.subject)
    return np.clip(x, evaluator.lower, evaluator.upper)


def _with_best_speeds(
    problem: Problem, space: ParameterSpace, optimum: Optimum, settings: Settings
) -> Optimum:
    """The worst case leaves the speeds of the others undecided, so each is tuned by itself."""
    alone = dataclasses.replace(problem, cases=Cases())
    index = space.names.index("speed")
    bounds = {"speed": (space.lower[index], space.upper[index])}
    quiet = settings._replace(on_point=lambda *_: None, on_better=lambda *_: None)
    solutions, solvers = list(optimum.solutions), list(optimum.solvers)
    for case, start in enumerate(optimum.sources):
        if not problem.cases.sets_speed[case]:
            speed = ParameterSpace(start, bounds, allow_overlap=True)
            tuned = maximise(alone.with_solver(solvers[case]), speed, [start], quiet)
            solutions[case], solvers[case] = tuned.solutions[0], tuned.solvers[0]
    return optimum._replace(solutions=solutions, solvers=solvers)


def was_misled(goal: Goal, searched: Optimum, refined: Optimum) -> bool:
    """Whether a search has followed the solver's discretisation error instead of the objective.

    It has if a higher resolution breaks a constraint that was met, or gives another objective.
    """
    for pair in zip(searched.solutions, refined.solutions, strict=True):
        before, after = (float(goal.search_value(each.subject, each.result)) for each in pair)
        met, still = (np.array(goal.margins(each.subject, each.result)) >= 0 for each in pair)
        if np.any(met & ~still) or abs(after - before) > _TRUSTED_CHANGE * abs(after):
            return True
    return False
