"""Refine the basis where a solution shows that it is too coarse, and warn where that fails.

Each solution is probed: `SolvedProblem.change_at` gives how its force and heat would change in a
coarser basis, which as a rule is more than their error. See "Error control" in docs/theory.md.
"""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import numpy as np

from ratchetopt.errors import AccuracyWarning, SolverLimitError
from ratchetopt.model.arrays import Scalar, peek
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.fredholm.discretisation import solve_at
from ratchetopt.solvers.fredholm.error_estimate import estimate_error
from ratchetopt.solvers.fredholm.problem import SolvedProblem
from ratchetopt.solvers.fredholm.resolution import Resolution, Settings

# A larger estimated error than this, relative to the force or the heat, is reported.
_TOLERANCE = 0.02
# The relative changes past which the basis is refined. Mirrors leave jumps in direction across the
# gap, so the error there falls slowly and unevenly, and may be as large as the change. In all else
# the flux is smooth, and the error is several times smaller than the change.
_MOUTH_CHANGE, _SMOOTH_CHANGE = 0.004, 0.03
_MOST_MOUTH_SPLINES = 131
# The force passes through 0 at the stall speed, so a smaller one is held to the absolute error of
# this one. A search asks less, since its optimum is far from there.
LEAST_FORCE, LEAST_FORCE_IN_SEARCHES = 0.01, 0.1
# In equilibrium the heat is 0, but for rounding.
_LEAST_HEAT = 1e-6
_CAUSES = (
    "That happens near a runaway between facing mirrors, where grooves pass little heat, and where "
    "a lobe is too narrow, the wall too fast or the temperatures too far apart."
)


class _Probes(NamedTuple):
    """The results, and their change with fewer splines across the mouth, or fewer of all else."""

    quantities: tuple[Scalar, ...]
    mouth: Callable[[], np.ndarray]
    smooth: Callable[[], np.ndarray]

    def relative(self, differences: np.ndarray, least_force: float) -> float:
        """The larger of a difference in the force ratio and one in the heat, each over its size."""
        force, power, heat, _ = np.abs(np.array(self.quantities))
        sizes = max(force, least_force), max(heat, power, _LEAST_HEAT)
        return float(np.max(np.abs(differences) / sizes))

    def changes(self, least_force: float) -> tuple[float, float]:
        return self.relative(self.mouth(), least_force), self.relative(self.smooth(), least_force)


def _probes(solved: SolvedProblem) -> _Probes | None:
    if solved.change_at is None:
        return None
    settings = cast(Resolution, solved.settings)
    halved = dataclasses.replace(settings, mouth_splines=max((settings.mouth_splines + 3) // 2, 4))
    # Constants on the panels are too poor to say anything of the error of a higher degree.
    degree = settings.degree - 1 if settings.degree > 1 else settings.degree
    others = dataclasses.replace(
        settings.coarsened(), mouth_splines=settings.mouth_splines, degree=degree
    )
    return _Probes(solved.solution.quantities, solved.change_at(halved), solved.change_at(others))


def _is_suspect(mouth: float, smooth: float) -> bool:
    return mouth > _TOLERANCE / 2 or smooth > _SMOOTH_CHANGE


def _warn_if_suspect(probes: _Probes) -> None:
    """Under `jit` or `vmap` the basis is fixed before the solution is known."""
    probes = jax.tree.map(np.asarray, probes)
    is_valid = np.isfinite(probes.quantities).all()
    if is_valid and _is_suspect(*probes.changes(LEAST_FORCE_IN_SEARCHES)):
        warnings.warn(
            f"The result may be over {_TOLERANCE:.0%} off, and under jit or vmap the Fredholm "
            "solver cannot refine. Solve once outside them, and pass that result's `resolution`.",
            AccuracyWarning,
            stacklevel=1,
        )


def _doubt(engine: Engine, settings: Settings, probes: _Probes, least_force: float) -> str:
    error = estimate_error(engine, settings)
    relative = probes.relative(np.array([error.force_ratio, error.heat]), least_force)
    if relative <= _TOLERANCE:
        return ""
    return (
        f"The Fredholm solver's splines do not resolve this engine: the estimated error is "
        f"{relative:.1%}. {_CAUSES} See result.error, or use ro.tpmc."
    )


def solve_adaptively(
    engine: Engine, resolution: str | Settings, sizes: range, least_force: float
) -> tuple[SolvedProblem, str]:
    """Solve at this resolution, or at a finer one if the engine needs it.

    Args:
        engine, resolution, sizes: As `solve_at` takes them.
        least_force: The smallest force ratio that is held to a relative error.

    Returns:
        The last solution, and the text of a warning if it is not accurate, or else "".
    """
    solved, is_refined = solve_at(engine, resolution, sizes), False
    while (probes := _probes(solved)) is not None:
        if (seen := peek(probes)) is None:
            jax.debug.callback(_warn_if_suspect, jax.lax.stop_gradient(probes))
            break
        settings, (mouth, smooth) = cast(Resolution, solved.settings), seen.changes(least_force)
        finer = None
        if mouth > _MOUTH_CHANGE and settings.mouth_splines < _MOST_MOUTH_SPLINES:
            doubled = min(2 * settings.mouth_splines - 3, _MOST_MOUTH_SPLINES)
            finer = dataclasses.replace(settings, mouth_splines=doubled)
        elif smooth > _SMOOTH_CHANGE and not is_refined:
            finer, is_refined = settings.refined(), True
        if finer is not None:
            with contextlib.suppress(SolverLimitError):
                solved = solve_at(engine, finer, sizes)
                continue
        if _is_suspect(mouth, smooth):
            return solved, _doubt(peek(engine) or engine, settings, seen, least_force)
        break
    return solved, ""
