"""`optimize`: a bounded gradient search over named parameters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import (
    UNBOUNDED,
    Bounds,
    checked_bounds,
    in_own_unit,
)
from ratchetopt.design.problem.cases import Case, Cases
from ratchetopt.design.problem.definition import Problem
from ratchetopt.design.problem.goal import Constraints, Goal, Objective
from ratchetopt.design.problem.robust import Robust, checked_robust
from ratchetopt.design.problem.spaces import ParameterSpace
from ratchetopt.design.result.check import CheckLike, validated_check
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import finished, require_constraints_met
from ratchetopt.design.searches.evaluation import Evaluation
from ratchetopt.design.searches.local_search import INVALID
from ratchetopt.design.searches.search import Optimum, Settings, maximise, was_misled
from ratchetopt.errors import InputError
from ratchetopt.model.checks import check_names, checked_count, checked_number
from ratchetopt.model.device import as_engine
from ratchetopt.model.family import Source
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import Coarsening, Refining, stand_in
from ratchetopt.solvers.registry import SolverLike, solver_for

_TOLERANCE, _ACTIVE_WITHIN = 1e-9, 1e-4
# How many scattered points may be tried in the place of a start that is no valid shape.
_SPARE_STARTS = 32
# Values for some of the parameters, or None for a scattered start.
Start = Mapping[str, float] | None


def _scattered(dimensions: int, seed: int) -> Iterator[np.ndarray]:
    """Points spread over the unit cube. Most searches need none, and the import is slow."""
    from scipy.stats import qmc

    halton = qmc.Halton(dimensions, rng=seed)
    while True:
        yield halton.random(1)[0]


class ParameterSearch:
    """Gradient searches over some named parameters, with the record of all their evaluations.

    Args:
        problem: What is asked. If it has cases, their speeds vary too.
        source: The start, before any case is applied to it.
        bounds: Of the parameters, already checked.
        allow_overlap: Whether to accept a groove that cuts into its neighbours.

    Raises:
        InputError: If the problem cannot be searched by gradient over these parameters.
    """

    def __init__(
        self, problem: Problem, source: Source, bounds: Bounds, allow_overlap: bool = False
    ) -> None:
        self._problem, self._bounds, self._starts = problem, bounds, problem.starts(source, bounds)
        speed = {"speed": UNBOUNDED} if problem.cases and "speed" not in bounds else {}
        self._space = ParameterSpace(source, {**bounds, **speed}, allow_overlap)
        self._rows: list[dict[str, object]] = []

    def run(self, starts: Sequence[Start] = ({},), seed: int = 0, most: int = 500) -> Design:
        """The best design, unchecked. Each start may take `most` evaluations."""
        import pandas as pd

        problem, optimum = self._problem, self.best(starts, seed, most)
        solver = problem.solver
        engines = (stand_in(solver, as_engine(each.subject)) for each in optimum.solutions)
        if isinstance(solver, Refining) and any(map(solver.needs_refinement, engines)):
            refined = problem.with_solver(solver.refined())
            if was_misled(problem.goal, optimum, optimum.solved_again(refined.solver)):
                optimum = self._maximise(refined, optimum.sources, 0, most).solved_again()
        vary = {name: [float(end) for end in ends] for name, ends in self._bounds.items()}
        return design_of(
            problem,
            optimum.solutions,
            history=pd.DataFrame(self._rows),
            problem=problem.describe() | {"vary": vary},
            **optimum.findings(),
        )

    def best(self, starts: Sequence[Start] = ({},), seed: int = 0, most: int = 500) -> Optimum:
        """The best of the optima that the starts lead to, at the solver's own resolution."""
        problem, solver = self._problem, self._problem.solver
        early = (
            problem.with_solver(solver.coarsened()) if isinstance(solver, Coarsening) else problem
        )
        points = _scattered(len(self._bounds), seed)
        optima = [
            self._from_first_valid(early, self._candidates(given, points), number, most)
            for number, given in enumerate(starts)
        ]
        number, optimum = max(enumerate(optima), key=lambda each: each[1].rank)
        if early.solver != solver:
            optimum = self._maximise(problem, optimum.sources, number, most)
        return optimum.solved_again()

    def _candidates(self, given: Start, points: Iterator[np.ndarray]) -> Iterator[dict[str, float]]:
        count = len(self._bounds)
        lower, upper = self._space.lower[:count], self._space.upper[:count]
        if given is not None:
            ranges = dict(zip(self._bounds, zip(lower, upper, strict=True), strict=True))
            yield {name: float(np.clip(value, *ranges[name])) for name, value in given.items()}
        may_help = self._space.changes_shape or "gap" in self._bounds
        for _ in range(_SPARE_STARTS if may_help else 1):
            values = lower + next(points) * (upper - lower)
            yield dict(zip(self._bounds, values.tolist(), strict=True))

    def _from_first_valid(
        self, problem: Problem, candidates: Iterator[dict[str, float]], number: int, most: int
    ) -> Optimum:
        causes = []
        for values in candidates:
            unset = {name: value for name, value in values.items() if name != "speed"}
            try:
                starts = [
                    start.replace(**(unset if sets_speed else values))
                    for start, sets_speed in zip(
                        self._starts, problem.cases.sets_speed, strict=True
                    )
                ]
                return self._maximise(problem, starts, number, most)
            except INVALID as cause:
                causes.append(cause)
        raise causes[0]

    def _maximise(
        self, problem: Problem, starts: Sequence[Source], number: int, most: int
    ) -> Optimum:
        def record(point: dict[str, float], sample: Evaluation) -> None:
            self._rows.append(
                {"start": number, "evaluation": len(self._rows) + 1, **point}
                | Performance.to_dict(sample.record[0].result)
                | {"objective": problem.value(sample.record)}
                | {"feasible": bool(np.all(sample.margins >= 0))}
            )
            bar.update()

        settings = Settings(_TOLERANCE, most, _ACTIVE_WITHIN, record)
        settings = settings.suited_to(problem.solver, self._problem.solver)
        with progress("optimize", None, "evaluations") as bar:
            return maximise(problem, self._space, starts, settings)


def _checked_starts(source: Source, starts: object, bounds: Bounds) -> list[Start]:
    if not isinstance(starts, list | tuple):
        return [{}, *[None] * (checked_count("starts", starts) - 1)]
    if not starts or not all(isinstance(start, Mapping) for start in starts):
        raise InputError("starts must be a number, or a list of {parameter: value} mappings.")
    for start in starts:
        check_names("varied parameter", start, bounds)
    return [
        {k: float(checked_number(k, in_own_unit(k, value, source))) for k, value in start.items()}
        for start in starts
    ]


def optimize(
    engine: Source,
    vary: Bounds,
    objective: Objective = "efficiency",
    *,
    min_power: float | None = None,
    constraints: Constraints = (),
    starts: int | Sequence[Mapping[str, float]] = 1,
    resolution: object = "default",
    allow_overlap: bool = False,
    max_evaluations: int = 500,
    check: CheckLike = True,
    seed: int = 0,
    min_knudsen: float | None = None,
    robust: Robust | Mapping[str, object] | None = None,
    solver: SolverLike = None,
    cases: Sequence[Case] | None = None,
    combine: str = "mean",
) -> Design:
    """Maximise an objective over named parameters, by gradient.

    Two collisionless grooves at a finite gap are designed at the infinite one, and TPMC gives their
    results. With collisions the Shakhov model designs, and DSMC gives the figure to report.

    Args:
        engine: An `Engine`, a `Device` or a `Family`. Its values, brought within the bounds, are
            the start.
        vary: Bounds for each parameter to vary, by the names and in the units of
            `engine.parameters()`.
        objective: "efficiency", "power", a device's "net_efficiency" or "power_density", or a JAX
            function of the solver's result. That result is dimensionless; a device's also has its
            SI values in `result.si`, and the device in `result.device`.
        min_power: The least power; for a device, in W/m².
        constraints: Functions like the objective that must stay at 0 or above, in a list or by
            name. A mapping may also hold limits, such as `{"heat_flux": {"max": 500}}`, which are
            in SI units for a device.
        starts: How many starts (all but the first are scattered), or a list of them.
        resolution: Of the solver, unless that is given as an object.
        allow_overlap: Whether to accept a groove that cuts into its neighbours.
        max_evaluations: For each start.
        check: Whether Monte Carlo checks the result; or the relative error that it should reach;
            or the Monte Carlo solver to use.
        seed: For the scattered starts and the check.
        min_knudsen: A device's least Knudsen number, for when its period or pressure varies.
        robust: A `Robust`, to maximise the objective's mean over random errors.
        solver: A deterministic solver or its name. By default Fredholm's, or Shakhov's if any
            engine within the bounds has collisions.
        cases: Conditions that the one design must serve, each as changes by name, such as
            `[{}, {"temperature_ratio": 2}]`. Each gets its own best speed, unless it sets one. The
            constraints hold in all of them.
        combine: Whether to maximise the objective's "mean" over the cases, or its "worst".

    Returns:
        The best design.

    Raises:
        InputError: If an argument is wrong, or no design meets the constraints.
        GeometryError: If no start gives a valid shape with a steady state.
        SolverLimitError: If the solver cannot do the problem.

    Warns:
        AccuracyWarning: If the search did not converge, or the solver has doubts about its result.
        CheckWarning: If Monte Carlo disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> vary = {"alpha_deg": (2, 45), "speed": (0, 0.3)}
        >>> design = ro.optimize(ro.Engine(ro.Triangle(25)), vary, check=False)
        >>> round(design.engine.groove.alpha_deg)
        18
    """
    goal, checker = Goal(objective, min_power, constraints, min_knudsen), validated_check(check)
    bounds = checked_bounds(engine, vary)
    seed, most = checked_count("seed", seed, 0), checked_count("max_evaluations", max_evaluations)
    scenarios = Cases(cases, combine)
    engines = scenarios.engines(engine, bounds)
    chosen = solver_for(*engines, given=solver, resolution=resolution)
    problem = Problem(goal, chosen, checked_robust(robust), scenarios)
    search = ParameterSearch(problem, engine, bounds, allow_overlap)
    points = _checked_starts(engine, starts, bounds)
    if checker is not None:
        checker.prepare(engines[-1])
    design = search.run(points, seed, most)
    require_constraints_met(design, goal)
    return finished(design, goal, check, seed)
