"""A goal's scores at one design, with their gradients, as a local search takes them."""

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import numpy as np

from ratchetopt._runtime import standard_jax
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.result.design import Spread
from ratchetopt.design.searches.local_search import Sample
from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, peek
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.solvers.interface import FredholmResult, FredholmSolver


class Solved(NamedTuple):
    """What a search remembers of a point. Two grooves have been solved at the infinite gap."""

    subject: Subject
    result: FredholmResult
    spread: Spread | None = None


class Outcome(NamedTuple):
    """Where a search ended. `trouble` says why it did not converge, or is empty."""

    subject: Subject
    performance: FredholmResult
    trouble: str
    at_bounds: tuple[str, ...]
    spread: Spread | None = None


@standard_jax()
def differentiated(
    build: Callable[..., Subject],
    variables: list[Scalar | np.ndarray],
    goal: Goal,
    solver: FredholmSolver,
    more_margins: Callable[[Subject], list[Scalar]] = lambda _: [],
) -> Sample[Solved]:
    """Evaluate now; each row of the Jacobian costs one backward pass, when it is first needed.

    Args:
        build: From the variables, which JAX traces, to an engine or a device.
        variables: Numbers or arrays. The Jacobian has their entries in order as its columns.
        goal: Gives the score and the first margins.
        solver: The Fredholm solver at some resolution.
        more_margins: Further limits on the subject.
    """

    def scores(*traced: Scalar) -> tuple[list[Scalar], FredholmResult]:
        subject = build(*traced)
        result = solver.performance(solver.stand_in(as_engine(subject)))
        seen = cast(FredholmResult, peek(result))
        return goal.scores(subject, result) + more_margins(subject), seen

    values, pull_back, result = jax.vjp(scores, *variables, has_aux=True)

    @functools.cache
    @standard_jax()
    def jacobian() -> np.ndarray:
        slopes = (pull_back(list(row)) for row in np.eye(len(values)))
        rows = np.array([np.hstack([np.asarray(part).ravel() for part in row]) for row in slopes])
        if not np.isfinite(rows).all():
            raise InputError("The objective or a constraint has a gradient that is not finite.")
        return rows

    return Sample(np.array(values, float), jacobian, Solved(build(*variables), result))
