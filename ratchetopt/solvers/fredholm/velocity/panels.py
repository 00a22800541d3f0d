"""Trace an engine's grooves, lay their panels out among the unknowns, and assemble E."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import numpy as np

from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import NO_WALL
from ratchetopt.model.grooves import Groove
from ratchetopt.solvers.fredholm.geometry import geometry_of, segment_shares
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.velocity.exchange import Exchange, Layout, Shape, exchange
from ratchetopt.solvers.fredholm.velocity.sizing import layout_for, sizing_for
from ratchetopt.solvers.fredholm.visibility import scene, tracing

# At the infinite gap, nearly all rays may as well come from the distance.
_WIDE_REACH = 0.1


class _Request(NamedTuple):
    """The arguments of `tracing.trace`."""

    geometry: tracing.Geometry
    resolution: Resolution
    sizes: range
    mouth_span: float


def _slots(traced: tracing.Trace, layout: Layout) -> np.ndarray:
    """Where each of the plan's panels lies in the layout. The far panel and padding lie past it."""
    on_lid = traced.mesh.wall == 0
    slots = np.full(len(traced.plan.panel_wall), layout.lid.panels + layout.walls.panels, np.int32)
    lid_padding = layout.lid.panels - on_lid.sum()
    slots[1 : len(on_lid) + 1] = np.arange(len(on_lid)) + ~on_lid * lid_padding
    return slots


def _padded(walls: int, vertices: Array, shares: Array) -> tuple[Array, Array]:
    rest = np.ones(walls - len(shares) - 1)
    padded = namespace(shares).concatenate([np.ones(1), shares, rest])
    return scene.padded_ring(vertices, walls), padded


# Outside jit, differentiating one compiled function costs about as much as one array operation.
_padded_in_one_step = program(static=1)(_padded)


def _assembled(
    request: _Request, layout: Layout, vertices: Array, shares: Array, gap: Scalar
) -> Exchange:
    traced, nodes = tracing.trace(*request), request.resolution.angle_nodes
    pad = _padded_in_one_step if is_traced(vertices, shares) else _padded
    shape = Shape(*pad(traced.walls, vertices, shares), gap)
    return exchange(layout, nodes, shape, traced.plan, _slots(traced, layout))


@functools.lru_cache(maxsize=2)
def _fixed_exchange(request: _Request, layout: Layout) -> Exchange:
    """Speed, temperatures and laws change no geometry, so a sweep over them assembles once."""
    geometry = request.geometry
    vertices, shares = np.reshape(geometry.vertices, (-1, 2)), np.array(geometry.accommodation)
    with jax.core.eval_context():
        return _assembled(request, layout, vertices, shares, geometry.drawn_gap)


class Panels:
    """The panels of an engine's one or two grooves.

    Args:
        engine: One groove at any gap, or two at the infinite one.
        settings: The resolution.
        sizes: The tracer's padded sizes that may be used.
        on_mirrors: Whether perfect mirrors get panels too, to measure their loads.

    Attributes:
        traces: What the tracer found in each groove.
        layout: The numbers of unknowns.
        segments: [groove, panel], the segment under each panel: -1 on the lid, -2 for padding.
        edges: [groove, panel, 2], its fractions of that.
    """

    def __init__(
        self, engine: Engine, settings: Resolution, sizes: range, on_mirrors: bool = False
    ) -> None:
        sizing = sizing_for(engine, settings)
        # A beam spans about one interval of the splines at either of its ends.
        mouth_span, span = (min(3 / (n - 3), settings.angle_span) for n in sizing[:2])
        reach = _WIDE_REACH if engine.has_wide_gap else settings.reach
        fine = dataclasses.replace(settings, angle_span=span, reach=reach)
        gap = np.inf if engine.has_wide_gap else engine.gap
        shapes = [geometry_of(groove, gap) for groove in engine.grooves.values()]
        if on_mirrors:
            shapes = [geometry._replace(derivatives_at_0=1) for geometry in shapes]
        self._engine = engine
        self._requests = [_Request(geometry, fine, sizes, mouth_span) for geometry in shapes]
        self.traces = [tracing.trace(*request) for request in self._requests]
        on_lid = [traced.mesh.wall == 0 for traced in self.traces]
        self.layout = layout = layout_for(sizing, on_lid, engine.has_wide_gap)
        self.segments = np.full((len(shapes), layout.lid.panels + layout.walls.panels), NO_WALL)
        self.edges = np.zeros((*self.segments.shape, 2))
        for row, traced in enumerate(self.traces):
            slots = _slots(traced, layout)[1 : len(traced.mesh.wall) + 1]
            self.segments[row, slots] = traced.mesh.wall - 1
            self.edges[row, slots] = traced.mesh.edges

    def _exchange(self, request: _Request, groove: Groove) -> Exchange:
        gap = request.geometry.drawn_gap if self._engine.has_wide_gap else self._engine.gap
        shape = groove.vertices, segment_shares(groove), gap
        if is_traced(shape):
            return _assembled(request, self.layout, *shape)
        return _fixed_exchange(request, self.layout)

    def exchanges(self) -> tuple[Exchange, ...]:
        """Each groove's matrix, which JAX can differentiate in its shape and its mirrors."""
        return tuple(map(self._exchange, self._requests, self._engine.grooves.values()))
