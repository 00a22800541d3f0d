"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.errors import SolverLimitError

_DEPTH = 50
# Keeps the normal equations regular when successive steps are nearly parallel.
_RIDGE = 1e-13


def fixed_point(
    step: Callable[[np.ndarray], np.ndarray | None],
    start: np.ndarray,
    scales: np.ndarray,
    tolerance: float,
    most_steps: int,
) -> tuple[np.ndarray, int]:
    """Solve x = step(x).

    Args:
        step: The iteration. It returns None for an x that makes no physical sense.
        start: The first x.
        scales: Each entry's weight in the norm.
        tolerance: For the norm of step(x) - x, over that of step(x).
        most_steps: When to give up.

    Returns:
        The solution, which is the last x that `step` was given, and the number of steps.

    Raises:
        SolverLimitError: If it does not converge.
    """
    residual_changes, image_changes = np.empty((2, _DEPTH, len(start)))
    gram, projections = np.zeros((_DEPTH, _DEPTH)), np.zeros(_DEPTH)
    x, last, count, error = start, None, 0, np.inf
    with progress("Shakhov", None, "sweeps") as bar:
        for steps in range(1, most_steps + 1):
            image = step(x)
            if image is None or not np.isfinite(image).all():
                if last is None:
                    break
                # The extrapolation went too far, so start again from the last plain step.
                x, last, count = last[0], None, 0
                continue
            residual = (image - x) * scales
            size, whole = np.linalg.norm(residual), np.linalg.norm(image * scales)
            if size <= tolerance * whole:
                return x, steps
            x, error = image, size / whole
            if last is not None and (length := np.linalg.norm(change := residual - last[1])):
                row, count = count % _DEPTH, count + 1
                used = min(count, _DEPTH)
                np.divide(change, length, out=residual_changes[row])
                np.divide(image - last[0], length, out=image_changes[row])
                overlaps = residual_changes[:used] @ residual_changes[row]
                gram[row, :used] = gram[:used, row] = overlaps
                projections[:used] += length * overlaps
                projections[row] = residual_changes[row] @ residual
                regular = gram[:used, :used] + _RIDGE * np.eye(used)
                x = image - np.linalg.solve(regular, projections[:used]) @ image_changes[:used]
            last = image, residual
            bar.update()
    raise SolverLimitError(
        f"The Shakhov solver did not converge: after {steps} sweeps its residual is {error:.1g}, "
        f"not {tolerance:.1g}. A very dense gas or nearly perfect mirrors need more: raise "
        "most_sweeps in a ShakhovResolution, or use ro.dsmc."
    )
