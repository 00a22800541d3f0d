"""A local search with SciPy's optimizers, in a trust region that keeps it from invalid points.

SciPy cannot be told that a point has no value. So an invalid point ends its run, and a new one
starts from the best point so far, in a trust region too small to reach the invalid one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ratchetopt.design.searches.nonlinear_program import Program, epigraph, maximised, step_inside
from ratchetopt.errors import GeometryError, SolverLimitError

INVALID = (GeometryError, SolverLimitError)
_SMALLEST_RADIUS = 1e-6
_MOST_RESTARTS, _MOST_RESTORING_STEPS = 200, 3
# SLSQP can circle a point for ever; this many evaluations in a row near earlier ones end its run.
_MOST_IDLE = 10
Record = TypeVar("Record")


class Sample(NamedTuple, Generic[Record]):
    """What is known at one point.

    Attributes:
        scores: One or more. The search maximises the least.
        margins: One a constraint, 0 or more where it is met.
        jacobian: Gives the gradients of the scores and then of the margins, as [row, variable].
        record: Whatever the caller wants to keep.
    """

    scores: np.ndarray
    margins: np.ndarray
    jacobian: Callable[[], np.ndarray]
    record: Record

    @property
    def rank(self) -> tuple[float, float]:
        """Larger is better. Meeting the constraints comes before the score."""
        return float(np.minimum(self.margins, 0).sum()), float(self.scores.min())


class Stop(NamedTuple):
    """Whether a search ended because it could gain no more, and why it ended."""

    converged: bool
    reason: str


@dataclass
class LocalSearch(Generic[Record]):
    """The state of one search.

    Attributes:
        sample: Evaluates a point, or raises one of `INVALID` where there is no value.
        lower, upper: The bounds of the variables.
        scales: A typical step in each variable.
        tolerance: The relative gain below which a fresh run of SciPy has found nothing more.
        most_evaluations: The search ends unconverged after these.
        on_better: Is given each point that is the best so far, and its sample.
        x, best: The best point so far, and its sample.
    """

    sample: Callable[[np.ndarray], Sample[Record]]
    lower: np.ndarray
    upper: np.ndarray
    scales: np.ndarray
    tolerance: float
    most_evaluations: int
    on_better: Callable[[np.ndarray, Sample[Record]], None] = lambda *_: None
    evaluations: int = 0
    x: np.ndarray = field(init=False)
    best: Sample[Record] = field(init=False)
    _last: tuple[np.ndarray, Sample[Record]] = field(init=False)
    _tried: list[np.ndarray] = field(init=False)
    _idle: int = field(init=False)

    def active(self, within: float) -> np.ndarray:
        """Which margins of the best point would be used up by this share of a typical step."""
        scores, margins, jacobian, _ = self.best
        if not margins.size:
            return np.zeros(0, bool)
        return margins <= within * np.abs(jacobian()[len(scores) :] * self.scales).max(axis=1)

    def run(self, start: np.ndarray, first: Sample[Record]) -> Stop:
        """Search from a valid start, whose sample is given."""
        self.x, self.best, self._last = start, first, (start, first)
        self.on_better(start, first)
        radius = np.inf
        for _ in range(_MOST_RESTARTS):
            origin, before = self.x, self.best.rank
            self._tried, self._idle = [origin], 0
            try:
                reason = self._run_scipy(radius)
                self._restore_feasibility()
            except _OutOfEvaluations:
                break
            except INVALID as cause:
                radius = min(self._distance(self._tried[-1], self.x), radius) / 2
                if radius < _SMALLEST_RADIUS:
                    return Stop(False, f"it stopped at the edge of the valid shapes ({cause})")
                continue
            met, score = self.best.rank
            gained = score - before[1] > self.tolerance * abs(score) or met > before[0] * 0.999
            if self._distance(self.x, origin) >= 0.99 * radius:
                radius *= 3
            elif not gained:
                if met == 0 and self._is_better_but_infeasible():
                    return Stop(False, "it found a better point, but not within the constraints")
                return Stop(True, reason)
        return Stop(False, f"it was still improving after {self.evaluations} evaluations")

    def _distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.abs((first - second) / self.scales).max())

    def _at(self, x: np.ndarray) -> Sample[Record]:
        x = np.clip(x, self.lower, self.upper)
        for known, sample in (self._last, (self.x, self.best)):
            if np.array_equal(x, known):
                return sample
        if self.evaluations >= self.most_evaluations:
            raise _OutOfEvaluations
        self.evaluations += 1
        nearest = np.abs((np.array(self._tried) - x) / self.scales).max(axis=1).min()
        self._idle = 0 if nearest > self.tolerance**0.5 / 10 else self._idle + 1
        self._tried.append(x)
        if self._idle > _MOST_IDLE:
            raise _Stalled
        sample = self.sample(x)
        self._last = x, sample
        if sample.rank > self.best.rank:
            self.x, self.best = x, sample
            self.on_better(x, sample)
        return sample

    def _run_scipy(self, radius: float) -> str:
        """One run from the best point, with all scaled to order 1. Returns SciPy's message."""
        origin, count = self.x, len(self.best.scores)
        sizes = np.maximum(
            np.abs(np.append(self.best.scores, self.best.margins)),
            np.abs(self.best.jacobian() * self.scales).max(axis=1),
        )
        # The scores are compared with each other, so they share the size of the least.
        sizes[:count] = sizes[self.best.scores.argmin()]
        sizes[sizes == 0] = 1.0
        low, high = (self.lower - origin) / self.scales, (self.upper - origin) / self.scales

        def at(z: np.ndarray) -> Sample[Record]:
            left = self.most_evaluations - self.evaluations
            is_nearly_spent = left <= _MOST_RESTORING_STEPS < self.evaluations
            if is_nearly_spent and self._is_better_but_infeasible():
                raise _FewEvaluationsLeft
            # Rounding must not keep a variable just short of its bound.
            on_bounds = [z <= low + 1e-12, z >= high - 1e-12]
            return self._at(
                np.select(on_bounds, [self.lower, self.upper], origin + z * self.scales)
            )

        program = Program(
            lambda z: np.append(at(z).scores, at(z).margins) / sizes,
            lambda z: at(z).jacobian() * self.scales / sizes[:, None],
            np.zeros(len(origin)),
            np.maximum(low, -radius),
            np.minimum(high, radius),
        )
        program = program if count == 1 else epigraph(program, count)
        try:
            return maximised(program, self.tolerance, self.most_evaluations)[1]
        except _Stalled:
            return "its steps became too small to matter"
        except _FewEvaluationsLeft:
            self._restore_feasibility()
            raise _OutOfEvaluations from None

    def _is_better_but_infeasible(self) -> bool:
        """Whether the last point breaks a constraint, and has a higher score than the best."""
        (violation, score), best = self._last[1].rank, self.best.rank[1]
        return violation < 0 and score > best + self.tolerance * abs(best)

    def _restore_feasibility(self) -> None:
        """Take Newton steps into the constraints, from a last point that beats the best score.

        SLSQP nears a curved constraint from outside, and may end a hair short of it. The best point
        that meets the constraints can then still be the start.
        """
        for _ in range(_MOST_RESTORING_STEPS):
            if not self._is_better_but_infeasible():
                return
            (x, last), self._idle = self._last, 0
            gradients = last.jacobian()[len(last.scores) :] * self.scales
            low, high = ((bound - x) / self.scales for bound in (self.lower, self.upper))
            self._at(x + self.scales * step_inside(last.margins, gradients, low, high))


class _Stalled(Exception):
    pass


class _FewEvaluationsLeft(Exception):
    """The last ones are kept for getting back inside the constraints."""


class _OutOfEvaluations(Exception):
    pass
