"""`Robust`: search for the design that does best once the workshop's errors are in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ratchetopt.design.problem.bounds import domain
from ratchetopt.design.problem.manufacturing_errors import (
    Errors,
    balanced_normals,
    checked_deviations,
    is_coordinate,
    resolved,
    sets,
    with_errors,
)
from ratchetopt.errors import InputError
from ratchetopt.model.checks import build, checked_count, checked_number
from ratchetopt.model.family import Source
from ratchetopt.model.wall_pair import MOVING_PREFIX


class Spread(NamedTuple):
    """The objective over a robust search's own sample of errors. `score` is what it maximised."""

    mean: float
    deviation: float
    score: float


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


class ErrorSample:
    """The fixed sets of errors of one search, whose variables have the given names."""

    def __init__(self, robust: Robust, source: Source, names: Sequence[str]) -> None:
        deviations = resolved(source, robust.errors)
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

    def copies(
        self, base: Source, x: np.ndarray
    ) -> Iterator[tuple[Source, np.ndarray, np.ndarray]]:
        """For each set of errors: the base and the variables with them, and d(variables) / dx."""
        for errors in self._sets:
            fixed = {name: error for name, error in errors.items() if name not in self._names}
            changes = {k: _reflected(base, k, v)[0] for k, v in with_errors(base, fixed).items()}
            named = zip(self._names, x, strict=True)
            moved, signs = np.transpose(
                [_reflected(base, name, value + errors.get(name, 0.0)) for name, value in named]
            )
            yield base.replace(**changes) if changes else base, moved, signs

    def spread(self, values: np.ndarray, gradients: np.ndarray) -> tuple[Spread, np.ndarray]:
        """The score m - k s of the copies' objectives, and its gradient.

        For the N values f_i with mean m and standard deviation s, that gradient is
        sum_i (1 - k (f_i - m) / s) grad f_i / N.
        """
        mean, deviation = float(np.mean(values)), float(np.std(values))
        weights = (1 - self._weight * (values - mean) / (deviation or 1.0)) / len(values)
        return Spread(mean, deviation, mean - self._weight * deviation), weights @ gradients


def _reflected(source: Source, name: str, value: float) -> tuple[float, float]:
    """The value, mirrored into its parameter's range, and the derivative of that."""
    low, high = domain(name, source)
    if low <= value <= high:
        return value, 1.0
    return 2 * (low if value < low else high) - value, -1.0
