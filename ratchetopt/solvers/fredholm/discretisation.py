"""Choose the method for an engine, and say clearly where there is none."""

from typing import cast

import jax
import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import is_traced, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.groove_families import Triangle
from ratchetopt.model.surfaces import simplest
from ratchetopt.solvers.fredholm.flux import problems
from ratchetopt.solvers.fredholm.geometry import has_diffuse_lid
from ratchetopt.solvers.fredholm.problem import SolvedProblem
from ratchetopt.solvers.fredholm.resolution import (
    EqualCells,
    Resolution,
    Settings,
    name_of,
    settings_for,
)
from ratchetopt.solvers.fredholm.velocity.problems import resolving_velocity
from ratchetopt.solvers.fredholm.visibility.tracing import SIZES


def refusal(engine: Engine) -> str:
    """Why no method applies to engines of this kind, or an empty string if one does."""
    if engine.has_collisions or is_traced(engine.rarefaction):
        return (
            "The Fredholm solver is for a collisionless gas. For a rarefaction above 0, or a "
            "derivative in it, use ro.shakhov."
        )
    if engine.moving_groove is not None and not engine.has_wide_gap:
        return (
            "The Fredholm solver does two grooves only at the infinite gap, because at a finite "
            "one the flux changes as they slide. Set gap=math.inf, or use ro.tpmc."
        )
    return ""


def without_limiting_laws(engine: Engine) -> Engine:
    """The same engine, with Maxwell's wall for each law that is just a mirror or diffuse."""
    if not engine.has_laws:
        return engine
    changes = {
        name: limit
        for name, surface in engine.named_surfaces().items()
        if (limit := simplest(surface, engine.degrees_of_freedom)) is not surface
    }
    return engine.replace(**changes) if changes else engine


def _is_convex_triangle(engine: Engine) -> bool:
    """Under `jit` any triangle counts as convex, and gives NaN if it turns out not to be."""
    groove = engine.groove
    if not isinstance(groove, Triangle) or engine.moving_groove is not None or engine.has_laws:
        return False
    alpha, gamma = peek(groove.alpha_deg), peek(groove.gamma_deg)
    if alpha is None or gamma is None:
        return all(
            peek(value) is None or (not is_traced(value) and value == needed)
            for value, needed in ((engine.gap, 0), (engine.accommodation, 1))
        )
    is_closed = not is_traced(engine.gap) and engine.gap == 0
    return bool(_forgets_velocity(engine) and is_closed and gamma <= alpha)


def _forgets_velocity(engine: Engine) -> bool:
    """Whether what leaves each wall depends only on the flux there, and the gap is finite."""
    return has_diffuse_lid(engine) and not (engine.has_wide_gap or engine.has_laws)


def general_settings(engine: Engine, settings: Settings) -> Resolution:
    """Settings for the traced methods, as fine as those that a convex triangle was solved with."""
    name = name_of(settings) if _is_convex_triangle(without_limiting_laws(engine)) else ""
    return cast(Resolution, settings_for(name or settings, "maxwell"))


def solve_at(engine: Engine, resolution: str | Settings, sizes: range = SIZES) -> SolvedProblem:
    """Solve at just this resolution, by the fastest method that covers the engine.

    Raises:
        SolverLimitError: If there is none, or it would not fit in `sizes` of the tracer.
    """
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise InputError(
            "The Fredholm solver needs double precision, which has been switched off. Call "
            "jax.config.update('jax_enable_x64', True)."
        )
    if reason := refusal(engine):
        raise SolverLimitError(reason)
    engine = without_limiting_laws(engine)
    if _is_convex_triangle(engine):
        return problems.convex_triangle(engine, settings_for(resolution, "triangle"))
    settings = settings_for(resolution, "laws" if engine.has_laws else "maxwell")
    if isinstance(settings, EqualCells):
        raise SolverLimitError(
            "Equal cells need a Triangle with gamma_deg <= alpha_deg, at gap = 0 under a diffuse "
            "flat wall. Use another resolution."
        )
    method = problems.any_groove if _forgets_velocity(engine) else resolving_velocity
    return method(engine, settings, sizes)
