"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.errors import SolverLimitError

_DEPTH = 60
# Keeps the normal equations regular when successive steps are nearly parallel.
_RIDGE = 1e-13
# How often a step that went too far may be halved.
_MOST_RETREATS = 100


class Anderson:
    """Extrapolates from the latest steps to the point whose residual would be least.

    It remembers them between solves, which speeds up iterations that differ only by a constant.

    Args:
        scales: Each entry's weight in the norm.
        most_steps: When a solve gives up.
    """

    def __init__(self, scales: np.ndarray, most_steps: int) -> None:
        self._scales, self._most_steps, self._count = scales, most_steps, 0
        self._residual_changes, self._image_changes = np.empty((2, _DEPTH, len(scales)))
        self._gram, self._projections = np.zeros((_DEPTH, _DEPTH)), np.zeros(_DEPTH)

    def _extrapolated(
        self, image: np.ndarray, residual: np.ndarray, last: tuple[np.ndarray, np.ndarray] | None
    ) -> np.ndarray:
        """The next point, from this step's image and residual and those of the step before."""
        if last is not None and (length := np.linalg.norm(change := residual - last[1])):
            row, self._count = self._count % _DEPTH, self._count + 1
            np.divide(change, length, out=self._residual_changes[row])
            np.divide(image - last[0], length, out=self._image_changes[row])
            overlaps = self._residual_changes[: self._count] @ self._residual_changes[row]
            self._gram[row, : self._count] = self._gram[: self._count, row] = overlaps
            self._projections[: self._count] += length * overlaps
            self._projections[row] = self._residual_changes[row] @ residual
        else:
            self._projections[: self._count] = self._residual_changes[: self._count] @ residual
        used = min(self._count, _DEPTH)
        regular = self._gram[:used, :used] + _RIDGE * np.eye(used)
        mixture = np.linalg.solve(regular, self._projections[:used])
        return image - mixture @ self._image_changes[:used]

    def solve(
        self, step: Callable[[np.ndarray], np.ndarray | None], start: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, int]:
        """Solve x = step(x).

        Args:
            step: The iteration. It returns None for an x that makes no physical sense.
            start: The first x.
            tolerance: For the norm of step(x) - x, over that of step(x).

        Returns:
            The solution, which is the last x that `step` was given, and the number of steps.

        Raises:
            SolverLimitError: If it does not converge.
        """
        x, sensible, last, error, retreats = start, start, None, np.inf, 0
        with progress("Shakhov", None, "sweeps") as bar:
            for steps in range(1, self._most_steps + 1):
                image = step(x)
                if image is None or not np.isfinite(whole := np.linalg.norm(image * self._scales)):
                    if (retreats := retreats + 1) > _MOST_RETREATS:
                        raise SolverLimitError(
                            "The Shakhov solver did not converge: the density or the temperature "
                            "keeps turning negative. The wall may be too fast for the gas to have "
                            'a steady state. Try resolution="fine", or use ro.dsmc.'
                        )
                    x = (x + sensible) / 2
                    continue
                residual = (image - x) * self._scales
                if (size := np.linalg.norm(residual)) <= tolerance * whole:
                    return x, steps
                sensible, x = x, self._extrapolated(image, residual, last)
                last, error = (image, residual), float(size / whole)
                bar.update()
        raise SolverLimitError(
            f"The Shakhov solver did not converge: after {self._most_steps} sweeps its residual is "
            f"{error:.1g}, not {tolerance:.1g}. A dense gas, a long channel or a very wide gap "
            "needs more: raise most_sweeps in a ShakhovResolution, or use ro.dsmc."
        )
