"""A problem's scores and margins at one point, over all its cases and random errors."""

import functools
from collections.abc import Sequence

import numpy as np

from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.limits import Margins
from ratchetopt.design.problem.robust import ErrorSample
from ratchetopt.design.problem.spaces import ParameterSpace
from ratchetopt.design.searches.gradients import Linearisation, linearised
from ratchetopt.design.searches.local_search import Sample
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.device import Subject, as_engine, speed_unit
from ratchetopt.model.family import Source
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import Solver, WarmStarting, solved, stand_in

Evaluation = Sample[list[Solution]]


class Evaluator:
    """Evaluates the points of one search.

    A point holds the space's variables for the first case, and then the speed of each other case.

    Attributes:
        names: Of the entries of a point.
        speeds: For each case, the index of its speed in a point; empty if no speed varies.
        lower, upper: The bounds of a point. They are equal for a speed that a case sets.
        start: The point of the starts.
        solvers: The solver of each case, which may hold that case's mesh and last solution.
    """

    def __init__(self, problem: Problem, space: ParameterSpace, starts: Sequence[Source]) -> None:
        self._problem, self._space, self._bases = problem, space, starts
        self.solvers: list[Solver] = [problem.solver] * len(starts)
        self._errors = [
            ErrorSample(problem.robust, start, space.names) if problem.robust else None
            for start in starts
        ]
        others = range(1, len(starts))
        self.names = [*space.names, *(f"case_{case}_speed" for case in others)]
        is_speed, count = np.array(space.names) == "speed", len(space.names)
        self.speeds = [*np.flatnonzero(is_speed), *(count + case - 1 for case in others)]
        # For each case, where its variables are in a point.
        self._columns = [np.where(is_speed, i, np.arange(count)) for i in self.speeds or [0]]
        self.start = self._joined([space.point(start) for start in starts])
        self.lower = self._joined([space.lower] * len(starts))
        self.upper = self._joined([space.upper] * len(starts))
        for case in np.flatnonzero(problem.cases.sets_speed).tolist():
            index, speed = self.speeds[case], starts[case].parameters()["speed"]
            self.start[index] = self.lower[index] = self.upper[index] = speed

    def _joined(self, cases: Sequence[np.ndarray]) -> np.ndarray:
        return np.append(cases[0], [values[self.speeds[0]] for values in cases[1:]])

    def scales(self, x: np.ndarray) -> np.ndarray:
        """A typical step in each entry of a point."""
        return self._joined([self._space.scales(x[columns]) for columns in self._columns])

    def margin_names(self, x: np.ndarray, count: int) -> list[str]:
        """The names of a sample's `count` margins."""
        keys, limits = self._problem.goal.constraint_keys, self._limits(x).names
        shape = ["shape"] * (count - len(keys) * len(self._bases) - len(limits))
        return [*shape, *keys * len(self._bases), *limits]

    def keep_near(self, solutions: Sequence[Solution]) -> None:
        """Let each case's solver reuse its work on these solutions."""
        self.solvers = [
            solver.near(solution.result) if isinstance(solver, WarmStarting) else solver
            for solver, solution in zip(self.solvers, solutions, strict=True)
        ]

    def __call__(self, x: np.ndarray) -> Evaluation:
        cases = [self._case(case, x[columns]) for case, columns in enumerate(self._columns)]
        limits = self._limits(x)

        def combined(rows: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            scores = np.array([each[0] for each in rows])
            if self._problem.cases.combine == "mean":
                scores = scores.mean(axis=0, keepdims=True)
            return scores, np.concatenate([each[1:] for each in rows])

        @functools.cache
        def jacobian() -> np.ndarray:
            into_point = [np.eye(len(x))[columns] for columns in self._columns]
            rows = [case.jacobian() @ to for case, to in zip(cases, into_point, strict=True)]
            return np.vstack([*combined(rows), limits.jacobian @ into_point[0]])

        scores, margins = combined([case.values for case in cases])
        solutions = [case.solution for case in cases]
        return Sample(scores, np.append(margins, limits.values), jacobian, solutions)

    def _limits(self, x: np.ndarray) -> Margins:
        return self._space.limit_margins(x[self._columns[0]])

    def _case(self, case: int, x: np.ndarray) -> Linearisation:
        """One case's score, then its margins. All share the shape, so the first has its margins."""
        goal, base, errors = self._problem.goal, self._bases[case], self._errors[case]
        solve = functools.partial(linearised, self.solvers[case], self._space)
        # A case that sets its speed may stay driven, and then counts with its true objective.
        score = goal.value if self._problem.cases.sets_speed[case] else goal.search_value

        def outputs(subject: Subject, result: Performance) -> list[Scalar]:
            shape = [] if case else self._space.shape_margins(subject)
            return [score(subject, result), *shape, *goal.margins(subject, result)]

        nominal = solve(base, x, outputs)
        if errors is None:
            return nominal
        values, gradients = [], []
        for copy, moved, signs in errors.copies(base, x):
            one = solve(copy, moved, lambda subject, result: [goal.value(subject, result)])
            values.append(one.values[0])
            # The gradient is taken now, so that only one solve's intermediate arrays stay alive.
            gradients.append(one.jacobian()[0] * signs)
        spread, gradient = errors.spread(np.array(values), np.array(gradients))

        def jacobian() -> np.ndarray:
            margins = [*nominal.jacobian()[1:]] if len(nominal.values) > 1 else []
            return np.vstack([gradient, *margins])

        scores = np.append(spread.score, nominal.values[1:])
        return Linearisation(scores, jacobian, nominal.solution._replace(spread=spread))


def working_speed(solver: Solver, subject: Subject) -> float:
    """Half the speed at which the force vanishes, if it falls linearly; near the best speed.

    It is in the subject's units, and 0 if the gas exerts no force on the wall at rest.
    """
    engine = stand_in(solver, as_engine(subject))

    def force(speed: float) -> float:
        return float(solved(solver, engine.replace(speed=speed)).force_ratio)

    at_rest = force(0.0)
    drag = (at_rest - force(at_rest)) / at_rest if abs(at_rest) > 1e-9 else 0.0
    return float(speed_unit(subject)) * at_rest / drag / 2 if drag > 0 else 0.0
