"""`optimize`: a bounded gradient search over named parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import (
    Bounds,
    checked_bounds,
    modest_steps,
    search_box,
    shape_margins,
    working_speed,
)
from ratchetopt.design.problem.goal import Constraints, Goal, Objective
from ratchetopt.design.problem.robust import ErrorSample, Robust, checked_robust, described
from ratchetopt.design.result.check import check_rtol, prepare
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import finished, require_constraints_met
from ratchetopt.design.searches.confirming import misleads
from ratchetopt.design.searches.gradients import Outcome, Solved, differentiated
from ratchetopt.design.searches.local_search import INVALID, Climb, Sample
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.checks import checked_count, checked_number
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.engine import require_makeable
from ratchetopt.solvers.interface import FredholmSolver, Settings

_TOLERANCE = 1e-9
_SPARE_STARTS = 32
# A constraint holds a design back if it is reached within this share of a modest step.
_HELD = 1e-4
# Values for some of the parameters, or None for a scattered start.
Start = Mapping[str, float] | None


def _scattered(dimensions: int, seed: int) -> Iterator[np.ndarray]:
    """Points spread over the unit cube. Most searches need none, and the import is slow."""
    from scipy.stats import qmc

    halton = qmc.Halton(dimensions, rng=seed)
    while True:
        yield halton.random(1)[0]


class Search:
    """Gradient searches over one space, with the record of all their evaluations."""

    def __init__(
        self,
        subject: Subject,
        bounds: Bounds,
        goal: Goal,
        resolution: str | Settings,
        allow_overlap: bool,
        robust: Robust | None = None,
    ) -> None:
        goal.check(subject)
        self._subject, self._goal, self._bounds, self._robust = subject, goal, bounds, robust
        self._solver, self._allow_overlap = FredholmSolver(resolution), allow_overlap
        self._names = list(bounds)
        self._lower, self._upper = search_box(subject, bounds)
        self._errors = ErrorSample(robust, subject, self._names) if robust else None
        self._shapes_vary = not set(bounds).isdisjoint(subject.groove_parameters())
        self._rows: list[dict[str, object]] = []
        self._start = 0

    def _subject_at(self, x: Sequence[Scalar] | np.ndarray, base: Subject | None = None) -> Subject:
        subject = (base or self._subject).replace(**dict(zip(self._names, x, strict=True)))
        if not self._allow_overlap:
            require_makeable(subject)
        return subject

    def _shape_margins(self, subject: Subject) -> list[Scalar]:
        grooves = subject.grooves.values() if self._shapes_vary else ()
        return [m for groove in grooves for m in shape_margins(groove, self._allow_overlap)]

    def _plain_sample(self, base: Subject, x: np.ndarray, goal: Goal) -> Sample[Solved]:
        def build(*values: Scalar) -> Subject:
            return self._subject_at(values, base)

        if goal is self._goal:
            return differentiated(build, list(x), goal, self._solver, self._shape_margins)
        return differentiated(build, list(x), goal, self._solver)

    def _sample(self, x: np.ndarray) -> Sample[Solved]:
        if self._errors is None:
            sample = self._plain_sample(self._subject, x, self._goal)
        else:
            sample = self._errors.sample(self._plain_sample, self._subject, x, self._goal)
        subject, result, spread = sample.record
        value = spread.score if spread else float(self._goal.value(subject, result))
        self._rows.append(
            {"start": self._start, "evaluation": len(self._rows) + 1}
            | dict(zip(self._names, x.tolist(), strict=True))
            | result.to_dict()
            | {"objective": value, "feasible": bool(np.all(sample.values[1:] >= 0))}
        )
        return sample

    def _candidates(self, given: Start, spread: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        if given is not None:
            values = self._subject.parameters() | dict(given)
            yield np.clip([values[name] for name in self._names], self._lower, self._upper)
        may_help = self._shapes_vary or "gap" in self._names
        for _ in range(_SPARE_STARTS if may_help else 1):
            yield self._lower + next(spread) * (self._upper - self._lower)

    def _first_sample(self, candidates: Iterator[np.ndarray]) -> tuple[np.ndarray, Sample[Solved]]:
        causes = []
        for x in candidates:
            try:
                sample = self._sample(x)
                # At rest the efficiency is zero for every shape, and a driven wall misleads.
                is_idle = sample.record.result.power <= 0 and isinstance(self._goal.objective, str)
                if is_idle and "speed" in self._names:
                    speed = working_speed(sample.record.subject, self._solver.resolution)
                    x = np.where(np.array(self._names) == "speed", speed, x)
                    x = np.clip(x, self._lower, self._upper)
                    sample = self._sample(x)
                return x, sample
            except INVALID as cause:
                causes.append(cause)
        raise causes[0]

    def _climb(
        self, candidates: Iterator[np.ndarray], most: int, tick: Callable[[], object]
    ) -> tuple[Climb[Solved], str]:
        x, first = self._first_sample(candidates)
        unit = modest_steps(self._bounds, x)
        # The useful speeds may be a sliver of their range, as at a small temperature ratio.
        is_speed = (np.array(self._names) == "speed") & (x != 0) & (first.record.result.power > 0)
        unit = np.where(is_speed, np.clip(np.abs(x), unit / 1000, unit), unit)

        def sample(x: np.ndarray) -> Sample[Solved]:
            tick()
            return self._sample(x)

        climb = Climb(sample, self._lower, self._upper, unit, _TOLERANCE, most)
        return climb, climb.run(x, first)

    def best(self, starts: Sequence[Start] = ({},), seed: int = 0, most: int = 500) -> Outcome:
        """The best of the optima that the starts lead to, with at most `most` evaluations each."""
        spread, outcomes = _scattered(len(self._names), seed), []
        with progress("optimize", None, "evaluations") as bar:
            for self._start, given in enumerate(starts):
                outcomes.append(self._climb(self._candidates(given, spread), most, bar.update))
        climb, trouble = max(outcomes, key=lambda o: (-o[0].shortfall, o[0].best.values[0]))
        on_bound = (climb.x == self._lower) | (climb.x == self._upper)
        keys = self._goal.constraint_keys
        names = [*self._names, *keys, *["shape"] * (len(climb.best.values) - 1 - len(keys))]
        held = np.array(names)[np.append(on_bound, climb.held(_HELD))].tolist()
        subject = climb.best.record.subject
        result = self._solver.performance(self._solver.stand_in(as_engine(subject)))
        return Outcome(
            subject, result, trouble, tuple(dict.fromkeys(held)), climb.best.record.spread
        )

    def _confirmed(self, outcome: Outcome, seed: int, most: int) -> Outcome:
        """Search on at the fine resolution, if the default one may have misled and did."""
        engine = outcome.performance.engine
        if not self._solver.is_worth_confirming(engine):
            return outcome
        finer = FredholmSolver("fine")
        fine = finer.performance(engine)
        if not misleads(self._goal, outcome.subject, outcome.performance, fine):
            return outcome
        self._solver, values = finer, outcome.subject.parameters()
        return self.best([{name: float(values[name]) for name in self._names}], seed, most)

    def run(
        self, starts: Sequence[Start] = ({},), seed: int = 0, most: int = 500
    ) -> tuple[Design, str]:
        """The best design, unchecked, and why it did not converge."""
        import pandas as pd

        outcome = self._confirmed(self.best(starts, seed, most), seed, most)
        vary = {name: [float(end) for end in ends] for name, ends in self._bounds.items()}
        design = design_of(
            outcome.subject,
            outcome.performance,
            converged=not outcome.trouble,
            history=pd.DataFrame(self._rows),
            at_bounds=outcome.at_bounds,
            problem=self._goal.describe() | {"vary": vary} | described(self._robust),
            spread=outcome.spread,
        )
        return design, outcome.trouble


def _checked_starts(starts: object, bounds: Bounds) -> list[Start]:
    if not isinstance(starts, list | tuple):
        return [{}, *[None] * (checked_count("starts", starts) - 1)]
    if not starts or not all(isinstance(start, Mapping) for start in starts):
        raise InputError("starts must be a number, or a list of {parameter: value} mappings.")
    for start in starts:
        for name, value in start.items():
            if name not in bounds:
                raise unknown_name("varied parameter", name, bounds)
            checked_number(name, value)
    return list(starts)


def optimize(
    engine: Subject,
    vary: Bounds,
    objective: Objective = "efficiency",
    *,
    min_power: float | None = None,
    constraints: Constraints = (),
    starts: int | Sequence[Mapping[str, float]] = 1,
    resolution: str | Settings = "default",
    allow_overlap: bool = False,
    max_evaluations: int = 500,
    check: bool | float = True,
    seed: int = 0,
    min_knudsen: float | None = None,
    robust: Robust | Mapping[str, object] | None = None,
) -> Design:
    """Maximise an objective over named parameters, by gradient.

    Two grooves at a finite gap are designed at the infinite one, and TPMC gives their results.

    Args:
        engine: An `Engine` or a `Device`. Its values, brought within the bounds, are the start.
        vary: Bounds for each parameter to vary, by the names and in the units of
            `engine.parameters()`.
        objective: "efficiency", "power", a device's "net_efficiency" or "power_density", or a JAX
            function of the Fredholm result. That result is dimensionless; a device's also has its
            SI values in `result.si`, and the device in `result.device`.
        min_power: The least power; for a device, in W/m².
        constraints: Functions like the objective that must stay at 0 or above, in a list or by
            name. A mapping may also hold limits, such as `{"heat_flux": {"max": 500}}`, which are
            in SI units for a device.
        starts: How many starts (all but the first are scattered), or a list of them.
        resolution: Of the Fredholm solver.
        allow_overlap: Whether to accept a groove that cuts into its neighbours.
        max_evaluations: For each start.
        check: Whether TPMC checks the result, or the relative error that it should reach.
        seed: For the scattered starts and the check.
        min_knudsen: A device's least Knudsen number, for when its period or pressure varies.
        robust: A `Robust`, to maximise the objective's mean over random errors.

    Returns:
        The best design.

    Raises:
        InputError: If an argument is wrong, or no design meets the constraints.
        GeometryError: If no start gives a valid shape with a steady state.
        SolverLimitError: If the Fredholm solver cannot do the problem.

    Warns:
        AccuracyWarning: If the search did not converge, or the solver has doubts about its result.
        CheckWarning: If TPMC disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> vary = {"alpha_deg": (2, 45), "speed": (0, 0.3)}
        >>> design = ro.optimize(ro.Engine(ro.Triangle(25)), vary, check=False)
        >>> round(design.engine.groove.alpha_deg)
        18
    """
    goal, rtol = Goal(objective, min_power, constraints, min_knudsen), check_rtol(check)
    bounds = checked_bounds(engine, vary)
    seed, most = checked_count("seed", seed, 0), checked_count("max_evaluations", max_evaluations)
    search = Search(engine, bounds, goal, resolution, allow_overlap, checked_robust(robust))
    points = _checked_starts(starts, bounds)
    if rtol is not None:
        prepare(engine)
    design, trouble = search.run(points, seed, most)
    require_constraints_met(design, goal)
    return finished(design, trouble, rtol, seed, goal)
