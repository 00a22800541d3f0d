"""Discretise an engine whose walls remember the velocity, or whose gap is infinite."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import FIRST_MOVING_SEGMENT, MOVING, NO_WALL
from ratchetopt.model.grooves import Groove
from ratchetopt.solvers.fredholm.geometry import geometry_of, scattered_shares
from ratchetopt.solvers.fredholm.problem import Problem, Solution
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.velocity import sizing as sizes_of_velocity
from ratchetopt.solvers.fredholm.velocity.basis import Basis, roughness
from ratchetopt.solvers.fredholm.velocity.exchange import Exchange, Layout, exchange
from ratchetopt.solvers.fredholm.velocity.results import Results, one_flight, results
from ratchetopt.solvers.fredholm.velocity.runaway import runaway, runaway_sign
from ratchetopt.solvers.fredholm.velocity.sizing import (
    FAINT,
    FAINTEST,
    Sizing,
    layout_for,
    passed_share,
    sizing_for,
)
from ratchetopt.solvers.fredholm.velocity.surfaces import basis_of, walls_of
from ratchetopt.solvers.fredholm.visibility import scene, tracing
from ratchetopt.solvers.fredholm.visibility.tracing import Geometry

# At the infinite gap, nearly all rays may as well come from the distance.
_WIDE_REACH = 0.1
# Past this share near the top speed, the range of speeds is too short.
_MOST_TAIL = 1e-3
# How often that range is extended by √2, at most, before the gas counts as running away.
_WIDENINGS = (0, 2, 4, 6)
# Past this `roughness`, what crosses between two grooves of mirrors is not resolved. Between
# nearly parallel mirrors, it was 0.06 or less where TPMC agreed, and about 0.2 or more where the
# error was above 3%. It does not show the error of grooves that pass little heat.
_MOST_ROUGHNESS = 0.1
# For each number of degrees of freedom: how many lie along z, and how many are internal.
_FREEDOMS = {2: (), 3: (1,), 5: (1, 2)}


class _Request(NamedTuple):
    """The arguments of `tracing.trace`."""

    geometry: Geometry
    resolution: Resolution
    sizes: range
    mouth_span: float


def _slots(traced: tracing.Trace, layout: Layout) -> np.ndarray:
    """Where each of the plan's panels lies in the layout. The far panel and padding lie past it."""
    on_lid = traced.mesh.wall == 0
    slots = np.full(len(traced.plan.panel_wall), layout.lid.panels + layout.walls.panels, np.int32)
    slots[1 : len(on_lid) + 1] = np.arange(len(on_lid)) + ~on_lid * (
        layout.lid.panels - sum(on_lid)
    )
    return slots


def _padded(walls: int, vertices: Array, shares: Array) -> tuple[Array, Array]:
    rest = np.ones(walls - len(shares) - 1)
    padded = namespace(shares).concatenate([np.ones(1), shares, rest])
    return scene.padded_ring(vertices, walls), padded


# Outside jit, differentiating one compiled function costs about as much as one array operation.
_padded_in_one_step = program(static=1)(_padded)


def _assembled(
    request: _Request, layout: Layout, ring: Array, shares: Array, gap: Scalar
) -> Exchange:
    traced = tracing.trace(*request)
    nodes, slots = request.resolution.angle_nodes, _slots(traced, layout)
    return exchange(layout, nodes, ring, shares, gap, traced.plan, slots)


@functools.lru_cache(maxsize=2)
def _fixed_exchange(request: _Request, layout: Layout) -> Exchange:
    """Speed, temperatures and laws change no geometry, so a sweep over them assembles once."""
    geometry = request.geometry
    shape = np.reshape(geometry.vertices, (-1, 2)), np.array(geometry.accommodation)
    with jax.core.eval_context():
        padded = _padded(tracing.trace(*request).walls, *shape)
        return _assembled(request, layout, *padded, geometry.drawn_gap)


class Discretised:
    """An engine's panels and splines, and the solves on them.

    Args:
        engine: One groove at any gap, or two at the infinite one.
        settings: The resolution.
        sizes: The tracer's padded sizes that may be used.
        on_mirrors: Whether perfect mirrors get panels too, to measure their loads.
        is_faint: Whether the grooves pass so little heat that it takes the most directions.

    Attributes:
        segments: [groove, panel], the segment under each panel: -1 on the lid, -2 for padding.
        edges: [groove, panel, 2], its fractions of that.
        doubts: What the splines do not resolve. A solve may add to them.
    """

    def __init__(
        self,
        engine: Engine,
        settings: Resolution,
        sizes: range,
        on_mirrors: bool = False,
        is_faint: bool = False,
    ) -> None:
        self.engine, self.settings, self.is_faint = engine, settings, is_faint
        self.sizing = sizing = sizing_for(engine, settings, 0, is_faint)
        self.doubts = sizing.doubts
        # A beam spans about one interval of the splines at either of its ends.
        mouth_span, span = (min(3 / (n - 3), settings.angle_span) for n in sizing[:2])
        reach = _WIDE_REACH if engine.has_wide_gap else settings.reach
        fine = dataclasses.replace(settings, angle_span=span, reach=reach)
        gap = np.inf if engine.has_wide_gap else engine.gap
        shapes = [geometry_of(groove, gap) for groove in engine.grooves.values()]
        if on_mirrors:
            shapes = [geometry._replace(derivatives_at_0=1) for geometry in shapes]
        self.requests = [_Request(geometry, fine, sizes, mouth_span) for geometry in shapes]
        self.traces = [tracing.trace(*request) for request in self.requests]
        on_lid = [traced.mesh.wall == 0 for traced in self.traces]
        self.layout = layout = layout_for(sizing, settings, on_lid, engine.has_wide_gap)
        self.segments = np.full((len(shapes), layout.lid.panels + layout.walls.panels), NO_WALL)
        self.edges = np.zeros((*self.segments.shape, 2))
        for row, traced in enumerate(self.traces):
            slots = _slots(traced, layout)[1 : len(traced.mesh.wall) + 1]
            self.segments[row, slots], self.edges[row, slots] = (
                traced.mesh.wall - 1,
                traced.mesh.edges,
            )

    def _exchange(self, request: _Request, groove: Groove) -> Exchange:
        gap = request.geometry.drawn_gap if self.engine.has_wide_gap else self.engine.gap
        shape = groove.vertices, scattered_shares(groove)
        if not is_traced(shape, gap):
            return _fixed_exchange(request, self.layout)
        pad = _padded_in_one_step if is_traced(shape) else _padded
        return _assembled(request, self.layout, *pad(tracing.trace(*request).walls, *shape), gap)

    def _exchanges(self) -> tuple[Exchange, ...]:
        return tuple(map(self._exchange, self.requests, self.engine.grooves.values()))

    def _bases(self, sizing: Sizing) -> tuple[Basis, Basis]:
        lid, walls = (basis_of((count, sizing.speeds, sizing.slowest)) for count in sizing[:2])
        return lid, walls

    def _wall_segments(self) -> np.ndarray:
        return np.maximum(self.segments[:, self.layout.lid.panels :], 0)

    def results(self) -> Results:
        """Solve.

        Raises:
            GeometryError: If the gas runs away. Where `jit` hides that, the results are NaN.
        """
        engine = self.engine
        signs = runaway_sign(engine)
        if (seen := peek(engine.speed)) is not None and np.sign(seen) in signs:
            raise runaway("perfect mirrors face each other in parallel and approach.")
        exchanges = self._exchanges()
        for widening in _WIDENINGS:
            self.sizing = sizing = sizing_for(engine, self.settings, widening, self.is_faint)
            walls = walls_of(engine, engine.speed, sizing, self._wall_segments())
            freedoms = _FREEDOMS[engine.degrees_of_freedom]
            found = results(
                self.layout, freedoms, self._bases(sizing), exchanges, walls, sizing.unit
            )
            if (tail := peek(found.tail)) is None:
                return self._spoilt_if_invalid(found, signs)
            if abs(tail) < _MOST_TAIL:
                self._doubt_sharp_beams(np.asarray(peek(found.beam)))
                return found
        raise runaway("the sliding walls speed molecules up faster than any wall cools them.")

    def _doubt_sharp_beams(self, beam: np.ndarray) -> None:
        if len(beam) > 1 and not self.engine.has_laws and roughness(beam) > _MOST_ROUGHNESS:
            self.doubts += (
                "The engine is near a runaway: facing mirrors gather molecules into a beam too "
                "narrow for the Fredholm solver's splines. Use ro.tpmc, give the mirrors more "
                "accommodation, or tilt them against each other.",
            )

    def _spoilt_if_invalid(self, found: Results, signs: set[float]) -> Results:
        temperatures = self.engine.temperatures
        valid = jnp.abs(found.tail) < _MOST_TAIL
        if peek(temperatures) is None:
            valid &= temperatures.max() <= sizes_of_velocity.HIDDEN_RATIO * temperatures.min()
        for sign in signs:
            valid &= jnp.sign(self.engine.speed) != sign
        return jax.tree.map(lambda part: part * jnp.where(valid, 1.0, jnp.nan), found)

    def eigenvalues(self, count: int) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator, eigs

        self.results()
        layout, sizing = self.layout, self.sizing
        size = len(self.traces) * (layout.lid.size + layout.walls.size) * sizing.speeds
        walls = walls_of(self.engine, self.engine.speed, sizing, self._wall_segments())
        step = functools.partial(one_flight, layout, self._bases(sizing), self._exchanges(), walls)
        operator = LinearOperator((size, size), lambda x: np.array(step(x)), dtype=float)
        start = np.random.default_rng(0).normal(size=size)
        return eigs(operator, min(count + 1, size - 2), v0=start, return_eigenvectors=False)


def resolving_velocity(engine: Engine, settings: Resolution, sizes: range) -> Problem:
    """One groove at any gap, or two at the infinite gap, with any surfaces."""
    discretised = Discretised(engine, settings, sizes)
    walls = discretised.segments.copy()
    if engine.moving_groove is not None:
        walls[walls == MOVING] = NO_WALL
        walls[1] = np.where(walls[1] == NO_WALL, NO_WALL, FIRST_MOVING_SEGMENT - walls[1])
    doubts: list[str] = []

    def solve() -> Solution:
        used, found = discretised, discretised.results().solution
        if passed_share(engine, *found.quantities[1:3]) < FAINT:
            used = Discretised(engine, settings, sizes, is_faint=True)
            found = used.results().solution
        doubts[:] = used.doubts
        if passed_share(engine, *found.quantities[1:3]) < FAINTEST:
            doubts.append(
                "The grooves pass too little heat for the Fredholm solver's splines. See "
                "result.error, or use ro.tpmc."
            )
        return found

    return Problem(
        solve,
        discretised.eigenvalues,
        settings,
        walls.ravel(),
        discretised.edges.reshape(-1, 2),
        sum(traced.dropped for traced in discretised.traces),
        max(traced.size for traced in discretised.traces),
        lambda: (*doubts,) or discretised.doubts,
    )
