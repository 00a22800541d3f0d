"""`Robust`: search for the design that does best once the workshop's errors are in it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ratchetopt.design.problem.bounds import domain
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.problem.manufacturing_errors import (
    Errors,
    balanced_normals,
    checked_deviations,
    is_coordinate,
    resolved,
    sets,
    with_errors,
)
from ratchetopt.design.result.design import Spread
from ratchetopt.design.searches.gradients import Solved
from ratchetopt.design.searches.local_search import Sample
from ratchetopt.errors import InputError
from ratchetopt.model.checks import build, checked_count, checked_number
from ratchetopt.model.device import Subject
from ratchetopt.model.wall_pair import MOVING_PREFIX

# The scores of a goal, for a subject whose varied parameters are set to the given values.
Sampler = Callable[[Subject, np.ndarray, Goal], Sample[Solved]]


@dataclass(frozen=True)
class Robust:
    """Ask a search to maximise the objective's mean over random errors, less some deviations.

    The errors are drawn once, so the search sees a smooth function. Each of its steps costs
    `samples` more solves. Constraints and limits apply to the design as drawn. An error that would
    take a parameter out of its range, such as an accommodation below 0, is reflected back into it.

    Args:
        errors: The standard deviation of each parameter, in its own units. The key "vertices"
            stands for x and y of every inner vertex of a profile.
        deviations: How many standard deviations of the objective to take from its mean.
        samples: How many sets of errors. Twice the number of errors is enough for the mean.
        seed: For those sets.

    Raises:
        InputError: If a value is out of range.

    Example:
        >>> import ratchetopt as ro
        >>> engine, careful = ro.Engine(ro.Triangle(25)), ro.Robust({"alpha_deg": 3}, samples=4)
        >>> vary = {"alpha_deg": (10, 45), "speed": (0, 0.3)}
        >>> design = ro.optimize(engine, vary, robust=careful, check=False)
        >>> bool(design.spread.mean < design.performance.efficiency)
        True
    """

    errors: Errors
    deviations: float = 0.0
    samples: int = 16
    seed: int = 0

    def __post_init__(self) -> None:
        checked = {
            "errors": checked_deviations(self.errors),
            "deviations": checked_number(
                "deviations", self.deviations, "0 or more", lambda k: k >= 0
            ),
            "samples": checked_count("samples", self.samples, least=2),
            "seed": checked_count("seed", self.seed, least=0),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def checked_robust(given: object) -> Robust | None:
    """The `robust` argument: a `Robust`, a mapping of its arguments, or just the errors."""
    if given is None or isinstance(given, Robust):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"robust = {given!r} must be a ro.Robust, or a mapping of its arguments.")
    return build(Robust, given) if "errors" in given else Robust(given)


def described(robust: Robust | None) -> dict[str, object]:
    """Its part of a stored problem."""
    return {} if robust is None else {"robust": dataclasses.asdict(robust)}


class ErrorSample:
    """The fixed sets of errors of one search, whose variables have the given names."""

    def __init__(self, robust: Robust, subject: Subject, names: Sequence[str]) -> None:
        deviations = resolved(subject, robust.errors)
        for varied in names:
            for name in deviations:
                if sets(varied, name) or sets(name, varied):
                    raise InputError(
                        f"{varied} is varied and {name} has an error, but one sets the other. "
                        "Use the same name for both."
                    )
        points = balanced_normals(robust.samples, len(deviations), robust.seed)
        scaled = points * list(deviations.values())
        self._sets = [dict(zip(deviations, row, strict=True)) for row in scaled.tolist()]
        self._names, self._weight = list(names), robust.deviations

    def closest_approach(self) -> float:
        """The most by which any set of errors moves one vertex of a groove against another."""
        most = 0.0
        for errors in self._sets:
            for prefix in ("", MOVING_PREFIX):
                indices = {name.rpartition("_")[2] for name in errors if is_coordinate(name)}
                moves = [[errors.get(f"{prefix}{c}_{i}", 0.0) for c in "xy"] for i in indices]
                points = np.array([[0.0, 0.0], *moves]) @ [1, 1j]
                most = max(most, np.abs(points[:, None] - points).max())
        return float(most)

    def sample(self, plain: Sampler, base: Subject, x: np.ndarray, goal: Goal) -> Sample[Solved]:
        """The plain sample, with the score m - k s in place of its own.

        For the N values f_i with mean m and standard deviation s, that score's gradient is
        sum_i (1 - k (f_i - m) / s) grad f_i / N.
        """
        nominal, bare = plain(base, x, goal), Goal(goal.objective, leads_back=False)
        values, slopes = [], []
        for errors in self._sets:
            fixed = {name: error for name, error in errors.items() if name not in self._names}
            changes = {k: _reflected(k, v)[0] for k, v in with_errors(base, fixed).items()}
            named = zip(self._names, x, strict=True)
            moved, signs = np.transpose([_reflected(k, v + errors.get(k, 0.0)) for k, v in named])
            sample = plain(base.replace(**changes), moved, bare)
            values.append(sample.values[0])
            # The gradient is taken now, so that only one solve's intermediate arrays stay alive.
            slopes.append(sample.jacobian()[0] * signs)
        mean, deviation = float(np.mean(values)), float(np.std(values))
        spread = Spread(mean, deviation, mean - self._weight * deviation)
        shares = 1 - self._weight * (np.array(values) - mean) / (deviation or 1.0)
        gradient = shares @ np.array(slopes) / len(values)
        return Sample(
            np.append(spread.score, nominal.values[1:]),
            lambda: np.vstack([gradient, nominal.jacobian()[1:]]),
            nominal.record._replace(spread=spread),
        )


def _reflected(name: str, value: float) -> tuple[float, float]:
    """The value, mirrored into its parameter's range, and the derivative of that."""
    low, high = domain(name)
    if low <= value <= high:
        return value, 1.0
    return 2 * (low if value < low else high) - value, -1.0
