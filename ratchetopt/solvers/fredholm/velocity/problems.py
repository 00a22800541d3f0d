"""Solve an engine whose walls remember the velocity, or whose gap is infinite."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import FIRST_MOVING_SEGMENT, MOVING, NO_WALL
from ratchetopt.solvers.fredholm.problem import SolvedProblem
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.velocity import diagnostics
from ratchetopt.solvers.fredholm.velocity.basis import basis_of
from ratchetopt.solvers.fredholm.velocity.panels import Panels
from ratchetopt.solvers.fredholm.velocity.results import Results, results
from ratchetopt.solvers.fredholm.velocity.runaway import runaway, runaway_signs
from ratchetopt.solvers.fredholm.velocity.sizing import MOST_RATIO_UNDER_JIT, sizing_for
from ratchetopt.solvers.fredholm.velocity.surfaces import walls_of
from ratchetopt.solvers.fredholm.velocity.system import System

# Past this share near the top speed, the range of speeds is too short.
_MOST_TAIL = 1e-3
# How often that range is extended by √2, at most, before the gas counts as running away.
_WIDENINGS = (0, 2, 4, 6)


class SteadyState(NamedTuple):
    """The results, the equations that gave them, and the `widening` that `sizing_for` took."""

    results: Results
    system: System
    widening: int


def _nan_if_invalid(engine: Engine, found: Results, signs: set[float]) -> Results:
    valid, temperatures = jnp.abs(found.tail) < _MOST_TAIL, engine.temperatures
    if peek(temperatures) is None:
        valid &= temperatures.max() <= MOST_RATIO_UNDER_JIT * temperatures.min()
    for sign in signs:
        valid &= jnp.sign(engine.speed) != sign
    return jax.tree.map(lambda part: part * jnp.where(valid, 1.0, jnp.nan), found)


def steady_state(engine: Engine, settings: Resolution, panels: Panels) -> SteadyState:
    """Solve, over a range of speeds that is wide enough to hold the gas.

    Raises:
        GeometryError: If the gas runs away. Where `jit` hides that, the results are NaN.
    """
    signs = runaway_signs(engine)
    if (speed := peek(engine.speed)) is not None and np.sign(speed) in signs:
        raise runaway("perfect mirrors face each other in parallel and approach.")
    segments = panels.segments[:, panels.layout.lid.panels :]
    # Padding takes the surface of the first real panel.
    segments = np.where(segments < 0, segments[:, :1].clip(0), segments)
    exchanges = panels.exchanges()
    for widening in _WIDENINGS:
        sizing = sizing_for(engine, settings, widening)
        lid, walls = map(basis_of, sizing.basis_sizes)
        system = System((lid, walls), exchanges, walls_of(engine, sizing, segments))
        found = results(panels.layout, engine.degrees_of_freedom, system)
        if (tail := peek(found.tail)) is None:
            return SteadyState(_nan_if_invalid(engine, found, signs), system, widening)
        if abs(tail) < _MOST_TAIL:
            return SteadyState(found, system, widening)
    raise runaway("the sliding walls speed molecules up faster than any wall cools them.")


def resolving_velocity(engine: Engine, settings: Resolution, sizes: range) -> SolvedProblem:
    """One groove at any gap, or two at the infinite gap, with any surfaces."""
    panels = Panels(engine, settings, sizes)
    state = steady_state(engine, settings, panels)
    found = state.results
    solved = diagnostics.SolvedSystem(
        state.system, found.leaving, found.lid_kernel, engine.degrees_of_freedom
    )

    def change_at(coarser: Resolution) -> Callable[[], np.ndarray]:
        own, fewer = (sizing_for(engine, each, state.widening) for each in (settings, coarser))
        change = functools.partial(diagnostics.truncation_change, panels.layout, own, fewer)
        return jax.tree_util.Partial(change, solved)

    walls = panels.segments.copy()
    if engine.moving_groove is not None:
        walls[walls == MOVING] = NO_WALL
        walls[1] = np.where(walls[1] == NO_WALL, NO_WALL, FIRST_MOVING_SEGMENT - walls[1])
    return SolvedProblem(
        found.solution,
        settings,
        walls.ravel(),
        panels.edges.reshape(-1, 2),
        lambda count: diagnostics.eigenvalues(panels.layout, jax.device_get(solved), count),
        sum(traced.dropped for traced in panels.traces),
        max(traced.size for traced in panels.traces),
        change_at,
    )
