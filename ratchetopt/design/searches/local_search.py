"""A local search with SciPy's optimizers that backs off from invalid points.

SciPy cannot be told that a point has no value. So an invalid point ends its run, and a new one
starts from the best point so far, inside a box too small to reach the invalid one.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ratchetopt.errors import GeometryError, SolverLimitError

INVALID = (GeometryError, SolverLimitError)
# SciPy aims this far inside each constraint, so that what it returns truly meets it.
_INSIDE = 1e-7
_SMALLEST_BOX = 1e-6
_MOST_RESTARTS = 200
# SLSQP can circle a point for ever; this many evaluations on one spot end its run.
_ON_THE_SPOT = 10
Record = TypeVar("Record")


class Sample(NamedTuple, Generic[Record]):
    """The score, then the margins (0 or more where met); their Jacobian; the caller's record."""

    values: np.ndarray
    jacobian: Callable[[], np.ndarray]
    record: Record


@dataclass
class Climb(Generic[Record]):
    """The state of one search. `unit` is a modest step in each variable.

    `sample` raises one of `INVALID` where there is no value. `tolerance` is the relative gain
    below which a fresh run counts as having found nothing more.
    """

    sample: Callable[[np.ndarray], Sample[Record]]
    lower: np.ndarray
    upper: np.ndarray
    unit: np.ndarray
    tolerance: float
    most_evaluations: int
    on_better: Callable[[np.ndarray, Sample[Record]], None] = lambda *_: None
    evaluations: int = 0
    x: np.ndarray = field(init=False)
    best: Sample[Record] = field(init=False)
    _last: tuple[np.ndarray, Sample[Record]] = field(init=False)
    _tried: np.ndarray = field(init=False)
    _idle: int = field(init=False)

    @property
    def shortfall(self) -> float:
        return -_rank(self.best)[0]

    def held(self, within: float) -> np.ndarray:
        """Which margins of the best point would be used up by this share of a modest step."""
        margins = self.best.values[1:]
        if not margins.size:
            return np.zeros(0, bool)
        return margins <= within * np.abs(self.best.jacobian()[1:] * self.unit).max(axis=1)

    def _at(self, x: np.ndarray) -> Sample[Record]:
        x = np.clip(x, self.lower, self.upper)
        for known, sample in (self._last, (self.x, self.best)):
            if np.array_equal(x, known):
                return sample
        if self.evaluations >= self.most_evaluations:
            raise _OutOfEvaluations
        self.evaluations += 1
        moved = np.abs((x - self._tried) / self.unit).max() > self.tolerance**0.5 / 10
        self._tried, self._idle = x, 0 if moved else self._idle + 1
        if self._idle > _ON_THE_SPOT:
            raise _Stalled
        sample = self.sample(x)
        self._last = x, sample
        if _rank(sample) > _rank(self.best):
            self.x, self.best = x, sample
            self.on_better(x, sample)
        return sample

    def _run_scipy(self, box: float) -> None:
        """One run from the best point, at most `box` units away, with all scaled to order 1."""
        from scipy import optimize

        origin, values = self.x, self.best.values
        slopes = np.abs(self.best.jacobian() * self.unit).max(axis=1)
        scales = np.maximum(np.abs(values), slopes)
        scales = np.where(scales > 0, scales, 1.0)
        low, high = (self.lower - origin) / self.unit, (self.upper - origin) / self.unit

        def at(z: np.ndarray) -> Sample[Record]:
            # Rounding must not keep a variable just short of its bound.
            inside = origin + z * self.unit
            return self._at(
                np.select([z <= low + 1e-12, z >= high - 1e-12], [self.lower, self.upper], inside)
            )

        def slope(z: np.ndarray) -> np.ndarray:
            return at(z).jacobian() * self.unit / scales[:, None]

        margins = {
            "type": "ineq",
            "fun": lambda z: at(z).values[1:] / scales[1:] - _INSIDE,
            "jac": lambda z: slope(z)[1:],
        }
        options = {"ftol": self.tolerance / 100, "maxiter": self.most_evaluations}
        method: dict[str, object] = (
            {"method": "SLSQP", "constraints": [margins], "options": options}
            if len(values) > 1
            else {
                "method": "L-BFGS-B",
                "options": options | {"gtol": self.tolerance**0.5 / 100, "maxls": 8},
            }
        )
        optimize.minimize(
            lambda z: -at(z).values[0] / scales[0],
            np.zeros(len(origin)),
            jac=lambda z: -slope(z)[0],
            bounds=optimize.Bounds(np.maximum(low, -box), np.minimum(high, box)),
            **method,
        )

    def run(self, start: np.ndarray, first: Sample[Record]) -> str:
        """Climb from a valid start. Returns why it did not converge, or else an empty string."""
        self.x, self.best, self._last = start, first, (start, first)
        self.on_better(start, first)
        box = np.inf
        for _ in range(_MOST_RESTARTS):
            origin, before = self.x, _rank(self.best)
            self._tried, self._idle = origin, 0
            try:
                with contextlib.suppress(_Stalled):
                    self._run_scipy(box)
            except _OutOfEvaluations:
                break
            except INVALID as cause:
                box = min(np.abs((self._tried - self.x) / self.unit).max(), box) / 2
                if box < _SMALLEST_BOX:
                    return f"it stopped at the edge of the valid shapes ({cause})"
                continue
            met, score = _rank(self.best)
            gained = score - before[1] > self.tolerance * abs(score) or met > before[0] * 0.999
            if np.abs((self.x - origin) / self.unit).max() >= 0.99 * box:
                box *= 3
            elif not gained:
                return ""
        return f"it was still improving after {self.evaluations} evaluations"


class _Stalled(Exception):
    pass


class _OutOfEvaluations(Exception):
    pass


def _rank(sample: Sample[Record]) -> tuple[float, float]:
    """Meeting the constraints comes before the score."""
    return float(np.minimum(sample.values[1:], 0).sum()), float(sample.values[0])
