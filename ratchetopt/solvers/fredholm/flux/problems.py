"""Solve an engine whose walls forget the velocity: Maxwell's, under a diffuse flat wall."""

import dataclasses

import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.arrays import is_traced, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import MOVING, NO_WALL
from ratchetopt.solvers.fredholm.flux import equal_cells, general, system, triangle
from ratchetopt.solvers.fredholm.geometry import geometry_of, speed_ratio
from ratchetopt.solvers.fredholm.problem import SolvedProblem
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.resolution import EqualCells, Resolution, Settings
from ratchetopt.solvers.fredholm.visibility import tracing

# Outside jit, differentiating one compiled function costs about as much as one array operation.
_pack_triangle = program(static=0)(triangle.pack)
_pack_general = program(static=1)(general.pack)


def convex_triangle(engine: Engine, settings: Settings) -> SolvedProblem:
    """A convex `Triangle` at zero gap, which needs no tracing."""
    vector = (_pack_triangle if is_traced(engine) else triangle.pack)(engine)
    mirror = engine.groove.parameters()["mirror_accommodation"]
    if isinstance(settings, EqualCells):
        if peek(mirror) or (peek(mirror) is not None and is_traced(mirror)):
            raise SolverLimitError("Equal cells need a perfect mirror. Use another resolution.")
        cells = settings.cells
        return SolvedProblem(
            equal_cells.solve(cells, vector),
            settings,
            *equal_cells.layout(cells),
            lambda _: np.linalg.eigvals(equal_cells.transition_matrix(cells, vector)),
        )
    resolution, emits = settings, is_traced(mirror) or bool(mirror > 0)
    return SolvedProblem(
        triangle.solve(resolution, emits, vector),
        settings,
        *triangle.mesh(settings, emits).layout(),
        lambda _: system.eigenvalues(triangle.balance(resolution, emits, vector)),
    )


def any_groove(engine: Engine, settings: Resolution, sizes: range) -> SolvedProblem:
    """Any groove at any finite gap. `sizes` are the tracer's padded sizes that may be used."""
    span = max(settings.angle_span / speed_ratio(engine.speed), 0.001)
    geometry = geometry_of(engine.groove, engine.gap)
    traced = tracing.trace(geometry, dataclasses.replace(settings, angle_span=span), sizes)
    fixed = settings.degree + 1, settings.angle_nodes, traced.plan
    vector = (_pack_general if is_traced(engine) else general.pack)(traced.walls, engine)
    # The far panel comes first, and the padding last.
    panels, rows = len(traced.plan.panel_wall), slice(1, len(traced.mesh.wall) + 1)
    walls, edges = np.full(panels, NO_WALL), np.zeros((panels, 2))
    walls[rows], edges[rows] = traced.mesh.wall + MOVING, traced.mesh.edges
    return SolvedProblem(
        general.solve(*fixed, vector),
        settings,
        walls,
        edges,
        lambda _: system.eigenvalues(general.balance(*fixed, vector)),
        traced.dropped,
        traced.size,
    )
