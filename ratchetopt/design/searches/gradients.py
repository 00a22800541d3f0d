"""Some numbers at one point of a space, with their Jacobian: by JAX, or by finite differences."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import numpy as np

from ratchetopt._runtime import standard_jax
from ratchetopt.design.problem.definition import Solution, too_noisy
from ratchetopt.design.problem.spaces import ParameterSpace
from ratchetopt.design.searches.local_search import INVALID
from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Array, Scalar, is_traced, peek
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.protocols import Solver, solved, stand_in

# Of a typical step. Central differences then err by 1e-8, and magnify a solver's noise 1e4 times.
_DIFFERENCE_STEP = 1e-4
# The numbers that are wanted of a solved engine or device.
Outputs = Callable[[Subject, Performance], list[Scalar]]


class Linearisation(NamedTuple):
    """The outputs at a point. Their Jacobian, [output, variable], is computed when first asked."""

    values: np.ndarray
    jacobian: Callable[[], np.ndarray]
    solution: Solution


def linearised(
    solver: Solver, space: ParameterSpace, base: Source, x: np.ndarray, outputs: Outputs
) -> Linearisation:
    """Solve `base` with the variables of `space` set to x.

    Raises:
        GeometryError, SolverLimitError: If this point has no value.
        InputError: If the outputs have no gradient.
    """
    method = _by_jax if solver.differentiable else _by_differences
    values, jacobian, solution = method(solver, space, base, x, outputs)

    @functools.cache
    def checked_jacobian() -> np.ndarray:
        if not np.isfinite(rows := jacobian()).all():
            raise InputError("The objective or a constraint has a gradient that is not finite.")
        return rows

    return Linearisation(values, checked_jacobian, solution)


def _by_jax(
    solver: Solver, space: ParameterSpace, base: Source, x: np.ndarray, outputs: Outputs
) -> Linearisation:
    arguments = space.arguments(x)
    source, results = space.build(base, arguments), []

    def traced_outputs(*traced: Array) -> list[Scalar]:
        subject = as_subject(space.build(base, traced))
        try:
            result = solved(solver, stand_in(solver, as_engine(subject)))
        except jax.errors.JAXTypeError as cause:
            raise InputError(
                f"JAX cannot differentiate the solver {solver.name}. Write it with jax.numpy, or "
                "set its `differentiable` to False, for finite differences."
            ) from cause
        results.append(cast(Performance, peek(result)))
        return [value if is_traced(value) else float(value) for value in outputs(subject, result)]

    with standard_jax():
        values, pullback = jax.vjp(traced_outputs, *arguments)

    @standard_jax()
    def jacobian() -> np.ndarray:
        return np.array([space.gradient(pullback(list(row))) for row in np.eye(len(values))])

    return Linearisation(np.array(values, float), jacobian, Solution(source, results[0]))


def _by_differences(
    solver: Solver, space: ParameterSpace, base: Source, x: np.ndarray, outputs: Outputs
) -> Linearisation:
    def at(point: np.ndarray) -> tuple[np.ndarray, Solution]:
        source = space.build(base, space.arguments(point))
        result = solved(solver, stand_in(solver, as_engine(as_subject(source))))
        if isinstance(result, Estimate):
            raise too_noisy(solver)
        return np.array(outputs(as_subject(source), result), float), Solution(source, result)

    values, solution = at(x)

    def derivative(step: np.ndarray) -> np.ndarray:
        # At a bound, or at the edge of the valid shapes, the difference is one-sided.
        ends = [(0.0, values), (0.0, values)]
        for side, sign in enumerate((-1, 1)):
            point = x + sign * step
            if np.all((step == 0) | ((space.lower <= point) & (point <= space.upper))):
                with contextlib.suppress(*INVALID):
                    ends[side] = sign * step.sum(), at(point)[0]
        (low, below), (high, above) = ends
        return (above - below) / (high - low or 1.0)

    def jacobian() -> np.ndarray:
        return np.column_stack([*map(derivative, np.diag(_DIFFERENCE_STEP * space.scales(x)))])

    return Linearisation(values, jacobian, solution)
