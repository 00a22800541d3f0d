"""Transport: linear discontinuous Galerkin elements, solved triangle by triangle downwind.

A triangle's unknowns are the values at the midpoints of its sides, where the mass matrix is
diagonal. A *trace* on an edge is the upwind side's mean, and half its rise along the edge.
"""

from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.shakhov.mesh import Mesh
from ratchetopt.solvers.shakhov.sliding import Instants
from ratchetopt.solvers.shakhov.velocities import VelocityGrid

_MOST_PASSES = 32


class _Routes(NamedTuple):
    """How each direction passes through the mesh.

    Attributes:
        flows: [direction, triangle, side], the outward normal's component along the flight.
        order: [direction, triangle], downwind.
        passes: [direction]. A grazing ray crosses many periods, and each pass takes it through one.
        edges: As in `Mesh`.
        signs: As in `Mesh`.
    """

    flows: np.ndarray
    order: np.ndarray
    passes: np.ndarray
    edges: np.ndarray
    signs: np.ndarray


@kernel
def _downwind_order(flows: np.ndarray, neighbours: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` [direction, triangle] by Kahn's topological sort."""
    waiting = np.empty(len(neighbours), np.int64)
    for direction in range(len(flows)):
        count = 0
        for triangle in range(len(neighbours)):
            waiting[triangle] = 0
            for side in range(3):
                if neighbours[triangle, side] >= 0 and flows[direction, triangle, side] < 0:
                    waiting[triangle] += 1
            if waiting[triangle] == 0:
                order[direction, count] = triangle
                count += 1
        done = 0
        while done < count:
            triangle = order[direction, done]
            done += 1
            for side in range(3):
                following = neighbours[triangle, side]
                if following >= 0 and flows[direction, triangle, side] > 0:
                    waiting[following] -= 1
                    if waiting[following] == 0:
                        order[direction, count] = following
                        count += 1


@subroutine
def _solve_triangle(
    flows: np.ndarray, losses: np.ndarray, slowness: np.ndarray, values: np.ndarray
) -> None:
    """Turn the right-hand sides [side, channel] into the solution, by Cramer's rule."""
    a0, a1, a2 = flows[0] / 3, flows[1] / 3, flows[2] / 3
    p0, p1, p2 = max(a0, 0.0), max(a1, 0.0), max(a2, 0.0)
    m01, m02, m10, m12, m20, m21 = -a0 - p2, -a0 - p1, -a1 - p2, -a1 - p0, -a2 - p1, -a2 - p0
    d0, d1, d2 = 3 * p0 - a0 + p1 + p2, 3 * p1 - a1 + p0 + p2, 3 * p2 - a2 + p0 + p1
    loss0, loss1, loss2 = losses[0], losses[1], losses[2]
    for channel in range(len(slowness)):
        time = slowness[channel]
        m00, m11, m22 = d0 + loss0 * time, d1 + loss1 * time, d2 + loss2 * time
        r0, r1, r2 = values[0, channel], values[1, channel], values[2, channel]
        c00, c01, c02 = m11 * m22 - m12 * m21, m12 * m20 - m10 * m22, m10 * m21 - m11 * m20
        c10, c11, c12 = m02 * m21 - m01 * m22, m00 * m22 - m02 * m20, m01 * m20 - m00 * m21
        c20, c21, c22 = m01 * m12 - m02 * m11, m02 * m10 - m00 * m12, m00 * m11 - m01 * m10
        scale = 1 / (m00 * c00 + m01 * c01 + m02 * c02)
        values[0, channel] = (c00 * r0 + c10 * r1 + c20 * r2) * scale
        values[1, channel] = (c01 * r0 + c11 * r1 + c21 * r2) * scale
        values[2, channel] = (c02 * r0 + c12 * r1 + c22 * r2) * scale


@subroutine
def _sweep_direction(
    routes: _Routes,
    direction: int,
    losses: np.ndarray,
    slowness: np.ndarray,
    values: np.ndarray,
    traces: np.ndarray,
) -> None:
    """Solve one direction in place: `values` [triangle, side, channel], `traces` [edge, 2, ...]."""
    flows, edges, signs = routes.flows[direction], routes.edges, routes.signs
    for triangle in routes.order[direction]:
        own = values[triangle]
        for side in range(3):
            flow, edge = flows[triangle, side], edges[triangle, side]
            if flow < 0:
                start, end, tilt = (side + 1) % 3, (side + 2) % 3, flow * signs[triangle, side] / 3
                for channel in range(len(slowness)):
                    own[side, channel] -= flow * traces[edge, 0, channel]
                for channel in range(len(slowness)):
                    rise = tilt * traces[edge, 1, channel]
                    own[start, channel] -= rise
                    own[end, channel] += rise
        _solve_triangle(flows[triangle], losses[triangle], slowness, own)
        for side in range(3):
            if flows[triangle, side] > 0:
                start, end = (side + 1) % 3, (side + 2) % 3
                edge, sign = edges[triangle, side], signs[triangle, side]
                for channel in range(len(slowness)):
                    traces[edge, 0, channel] = own[side, channel]
                    traces[edge, 1, channel] = sign * (own[start, channel] - own[end, channel])


@kernel
def _sweep_directions(
    routes: _Routes,
    losses: np.ndarray,
    slowness: np.ndarray,
    values: np.ndarray,
    traces: np.ndarray,
) -> None:
    for direction in range(len(values)):
        own, on_edges = values[direction], traces[direction]
        for _ in range(routes.passes[direction] - 1):
            _sweep_direction(routes, direction, losses, slowness, own.copy(), on_edges)
        _sweep_direction(routes, direction, losses, slowness, own, on_edges)


class Sweeper:
    """Solves df/dt + speed * direction . grad f + rate * f = source, for every velocity.

    Args:
        mesh: The triangles.
        grid: The velocities.
        instants: Those at which f is held. With one, it is steady.
        speed: The moving wall's, which sets the frequency.
        is_adjoint: Whether to solve the transposed equations, which are those of reversed flight.

    Attributes:
        values: [instant, direction, node, channel], the last solution. Node 3 t + k is side k of
            triangle t.
        traces: [instant, direction, edge, 2, channel]. Set what enters on the boundary and the
            periodic edges before a sweep, which writes all the others.
    """

    def __init__(
        self, mesh: Mesh, grid: VelocityGrid, instants: Instants, speed: float, is_adjoint: bool
    ) -> None:
        self._mesh, self._instants, self._slowness = mesh, instants, 1 / grid.channel_speeds
        sense = -1 if is_adjoint else 1
        self._rates = instants.rates(sense * speed)
        x, y = sense * grid.directions.T
        # Without a matrix product, the two sides of an edge get exactly opposite flows.
        flows = np.multiply.outer(x, mesh.normals[..., 0])
        flows += np.multiply.outer(y, mesh.normals[..., 1])
        order = np.zeros(flows.shape[:2], np.int64)
        _downwind_order(flows, mesh.neighbours, order)
        passes = np.minimum(1 + mesh.height * np.abs(x / y) / 2, _MOST_PASSES).astype(int)
        self._routes = _Routes(flows, order, passes, mesh.edges, mesh.signs)
        channels = len(self._slowness)
        self.values = np.empty((instants.count, len(x), mesh.edges.size, channels))
        self.traces = np.zeros((instants.count, len(x), mesh.edges.max() + 1, 2, channels))

    def _solve(self, losses: np.ndarray, values: np.ndarray, traces: np.ndarray) -> None:
        """One steady problem or one harmonic, in place."""
        values = values.reshape(len(values), -1, 3, len(self._slowness))
        _sweep_directions(self._routes, losses.reshape(-1, 3), self._slowness, values, traces)

    def _solve_harmonics(self, losses: np.ndarray) -> None:
        """The harmonics are independent, and the time derivative adds to each one's losses."""
        both = self.values, self.traces
        values, traces = (np.tensordot(self._instants.analysis, each, axes=1) for each in both)
        self._solve(losses, values[0], traces[0])
        for cosine, rate in zip(range(1, len(values), 2), self._rates, strict=True):
            waves = [each[cosine] + 1j * each[cosine + 1] for each in (values, traces)]
            self._solve(losses + rate * np.repeat(self._mesh.areas / 3, 3), *waves)
            for each, wave in zip((values, traces), waves, strict=True):
                each[cosine], each[cosine + 1] = wave.real, wave.imag
        for own, each in zip(both, (values, traces), strict=True):
            rows = len(own), -1
            np.matmul(self._instants.synthesis, each.reshape(rows), out=own.reshape(rows))

    def sweep(self, losses: np.ndarray, spreading: np.ndarray, sources: np.ndarray) -> None:
        """Update `values` and `traces`.

        Args:
            losses: [node], the collision rate times the node's area.
            spreading: [direction, few], which interpolates the sources to every direction.
            sources: [instant, node, few * channel], times the node's area.
        """
        instants, directions, nodes, channels = self.values.shape
        sources = sources.reshape(instants, nodes, -1, channels).swapaxes(1, 2)
        sources = np.multiply(sources, self._slowness, order="C").reshape(*sources.shape[:2], -1)
        np.matmul(spreading, sources, out=self.values.reshape(instants, directions, -1))
        if instants == 1:
            self._solve(losses, self.values[0], self.traces[0])
        else:
            self._solve_harmonics(losses)

    def gathered(self, spreading: np.ndarray) -> np.ndarray:
        """[instant, node, few * channel]: the transpose of `spreading`, on the last solution."""
        instants, directions, nodes, channels = self.values.shape
        few = spreading.T @ self.values.reshape(instants, directions, -1)
        return (
            few.reshape(instants, -1, nodes, channels).swapaxes(1, 2).reshape(instants, nodes, -1)
        )
