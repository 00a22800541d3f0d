"""One gradient search over the grooves' vertices and the speed, at a fixed number of segments."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ratchetopt.design.problem.bounds import Bounds, modest_steps, search_box
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.problem.limits import Limits, Margins, require_clear, with_ends
from ratchetopt.design.problem.manufacturing_errors import is_coordinate
from ratchetopt.design.problem.robust import ErrorSample, Robust
from ratchetopt.design.searches.gradients import Outcome, Solved, differentiated
from ratchetopt.design.searches.local_search import Climb, Sample
from ratchetopt.model.arrays import Array, Scalar, namespace
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.grooves import Profile
from ratchetopt.solvers.interface import FredholmSolver

# The mesh changes as the shape does, and each change moves the value by about ten times this.
_TOLERANCE = 2e-6
_LENGTH_STEP = 0.15
# A limit holds a design back if it is reached within this share of a modest step.
_HELD = 1e-3


def with_shapes(subject: Subject, shapes: list[Array], **changes: Scalar | Array) -> Subject:
    """The subject with these vertices for its grooves, which keep their surfaces."""
    grooves = {
        wall: Profile(vertices, groove.accommodation, groove.temperature_ratios)
        for (wall, groove), vertices in zip(subject.grooves.items(), shapes, strict=True)
    }
    return subject.replace(**grooves, **changes)


def _inner_vertices(subject: Subject, x: np.ndarray) -> list[np.ndarray]:
    """Each groove's part of the variables, as [inner vertex, x or y]."""
    ends = np.cumsum([2 * (groove.segment_count - 1) for groove in subject.grooves.values()])
    return [part.reshape(-1, 2) for part in np.split(x, ends)[:-1]]


@dataclass
class ShapeSearch:
    """A search, which keeps its solver near the cost of its best shape.

    Its variables are x and y of each inner vertex, the fixed groove's first; then the speed; then
    the other parameters in `vary`.
    """

    goal: Goal
    limits: Limits
    solver: FredholmSolver
    most_evaluations: int
    on_better: Callable[[Solved], None]
    on_evaluation: Callable[[], object]
    vary: Bounds = field(default_factory=dict)
    robust: Robust | None = None

    @property
    def _others(self) -> Bounds:
        return {"speed": (-np.inf, np.inf), **self.vary}

    def variable_names(self, subject: Subject) -> list[str]:
        return [*filter(is_coordinate, subject.groove_parameters()), *self._others]

    def _plain_sample(self, base: Subject, x: np.ndarray, goal: Goal) -> Sample[Solved]:
        inner, names = _inner_vertices(base, x), list(self._others)
        for vertices in inner:
            require_clear(with_ends(vertices))

        def build(*variables: Array) -> Subject:
            ends = np.zeros((1, 2)), np.array([[1.0, 0.0]])
            shapes = [
                namespace(v).concatenate([ends[0], v, ends[1]]) for v in variables[: len(inner)]
            ]
            return with_shapes(
                base, shapes, **dict(zip(names, variables[len(inner) :], strict=True))
            )

        variables = [*inner, *x[-len(names) :]]
        return differentiated(build, variables, goal, self.solver)

    def _margins(self, subject: Subject) -> list[Margins]:
        return [self.limits.margins(np.asarray(g.vertices)) for g in subject.grooves.values()]

    def _sample(self, start: Subject, errors: ErrorSample | None, x: np.ndarray) -> Sample[Solved]:
        if errors is None:
            scored = self._plain_sample(start, x, self.goal)
        else:
            scored = errors.sample(self._plain_sample, start, x, self.goal)
        margins = self._margins(scored.record.subject)
        self.on_evaluation()

        @functools.cache
        def jacobian() -> np.ndarray:
            blocks, first = [scored.jacobian()], 0
            for _, values, slopes in margins:
                count = slopes[0].size
                padding = (0, 0), (first, len(x) - first - count)
                blocks.append(np.pad(slopes.reshape(len(values), count), padding))
                first += count
            return np.vstack(blocks)

        values = np.hstack([scored.values, *(each.values for each in margins)])
        return Sample(values, jacobian, scored.record)

    def run(self, start: Subject, speed_step: float) -> Outcome:
        """Climb from profiles that meet the limits. `speed_step` is a modest change of speed."""
        names, others = self.variable_names(start), self._others
        parameters, coordinates = start.parameters(), len(names) - len(others)
        limited = self.limits.bounds(coordinates // 2, float(as_engine(start).gap))
        lower, upper = map(np.append, limited, search_box(start, others))
        x = np.array([parameters[name] for name in names], float)
        x[coordinates:] = np.clip(x, lower, upper)[coordinates:]
        steps = modest_steps(others, x[coordinates:])
        steps[0] = min(steps[0], speed_step)

        def on_better(_: np.ndarray, sample: Sample[Solved]) -> None:
            self.solver = self.solver.near(sample.record.result)
            if np.all(sample.values[1:] >= 0):
                self.on_better(sample.record)

        errors = ErrorSample(self.robust, start, names) if self.robust else None
        sample = functools.partial(self._sample, start, errors)
        unit = np.append(np.full(coordinates, _LENGTH_STEP), steps)
        climb = Climb(sample, lower, upper, unit, _TOLERANCE, self.most_evaluations, on_better)
        self.solver = self.solver.unlimited()
        trouble = climb.run(x, sample(x))
        subject, result, spread = climb.best.record
        return Outcome(subject, result, trouble, self._held(climb, names), spread)

    def _held(self, climb: Climb[Solved], variables: list[str]) -> tuple[str, ...]:
        """The constraints, limits and bounds that the best shape has reached."""
        margins = self._margins(climb.best.record.subject)
        names = self.goal.constraint_keys + [name for each in margins for name in each.names]
        held = [name for name, is_held in zip(names, climb.held(_HELD), strict=True) if is_held]
        near = 1e-5 * climb.unit
        at_ends = zip(climb.x <= climb.lower + near, climb.x >= climb.upper - near, strict=True)
        for name, (is_low, is_high) in zip(variables, at_ends, strict=True):
            if is_coordinate(name) and "y_" in name:
                held += ["max_depth"] * bool(is_low)
            elif is_low or is_high:
                held.append("overhang" if is_coordinate(name) else name)
        return tuple(dict.fromkeys(held))
