"""Smooth programs with bounds and constraints, and their solution by SciPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# SciPy aims this far inside each constraint, so that what it returns truly meets it.
_INSIDE = 1e-7


class Program(NamedTuple):
    """Maximise `values(z)[0]` from a start, within bounds, while the others stay at 0 or above."""

    values: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def epigraph(program: Program, count: int) -> Program:
    """The smooth form of maximising the least of the first `count` values f_i.

    It maximises a new last variable t subject to f_i - t >= 0. The least itself has a kink wherever
    two are equal, which is where its optimum tends to lie.
    """
    first = program.values(program.start)
    in_t = np.append(1.0, np.where(np.arange(len(first)) < count, -1.0, 0.0))
    return Program(
        lambda z: np.append(0.0, program.values(z[:-1])) + in_t * z[-1],
        lambda z: np.column_stack([np.pad(program.jacobian(z[:-1]), ((1, 0), (0, 0))), in_t]),
        np.append(program.start, first[:count].min()),
        np.append(program.lower, -np.inf),
        np.append(program.upper, np.inf),
    )


def step_inside(
    margins: np.ndarray, gradients: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The shortest step that takes linear constraints as far inside as they are now outside.

    It keeps within the bounds, and within 1 in each variable.
    """
    slopes = np.linalg.norm(gradients, axis=1)
    slopes[slopes == 0] = 1.0
    distances, normals = margins / slopes, gradients / slopes[:, None]
    unit = -distances.min()
    spare = distances / unit - np.minimum(np.abs(distances) / unit, 1)
    program = Program(
        lambda z: np.append(-z @ z / 2, spare + normals @ z),
        lambda z: np.vstack([-z, normals]),
        np.zeros(len(lower)),
        np.maximum(lower, -1) / unit,
        np.minimum(upper, 1) / unit,
    )
    return unit * maximised(program, 1e-6, 100)[0]


def maximised(program: Program, tolerance: float, most_iterations: int) -> tuple[np.ndarray, str]:
    """SciPy's last point, and its message."""
    from scipy import optimize

    values, jacobian, start, lower, upper = program
    options = {"ftol": tolerance / 100, "maxiter": most_iterations}
    if len(values(start)) > 1:
        margins = {"fun": lambda z: values(z)[1:] - _INSIDE, "jac": lambda z: jacobian(z)[1:]}
        method, constraints = "SLSQP", [{"type": "ineq", **margins}]
    else:
        method, constraints = "L-BFGS-B", []
        options |= {"gtol": tolerance**0.5 / 100, "maxls": 8}
    found = optimize.minimize(
        lambda z: -values(z)[0],
        start,
        method=method,
        jac=lambda z: -jacobian(z)[0],
        bounds=optimize.Bounds(lower, upper),
        constraints=constraints,
        options=options,
    )
    return found.x, f"{method}: {found.message.strip(': ')}"
