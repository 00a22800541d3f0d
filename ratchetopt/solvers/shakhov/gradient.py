"""The gradient of a result in every parameter, from its adjoint.

It is the derivative of the Lagrangian with the solution and the adjoint held fixed. The transport
terms are linear in the triangles' normals and areas, and complex steps differentiate the rest.
"""

import functools
from collections.abc import Callable, Sequence

import jax
import numpy as np

from ratchetopt.solvers.shakhov.adjoint import Adjoint, AdjointEquation, complex_step
from ratchetopt.solvers.shakhov.boundary import Boundary, passed_through, wall_matrix
from ratchetopt.solvers.shakhov.equation import KineticEquation
from ratchetopt.solvers.shakhov.modes import WallModes
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.sliding import ALONG_EDGE


def _in_normals(equation: KineticEquation, adjoint: Adjoint) -> np.ndarray:
    """[triangle, side, 2], with the walls' polynomials held fixed."""
    mesh, grid = equation.mesh, equation.grid
    shape = (*adjoint.values.shape[:2], *mesh.edges.shape, -1)
    means = np.einsum("idtsc->idtc", equation.sweeper.values.reshape(shape))[..., None, :] / 3
    multipliers = adjoint.values.reshape(shape) * grid.channel_speeds
    rises = np.roll(multipliers, -1, axis=3) - np.roll(multipliers, 1, axis=3)
    upwind = equation.sweeper.traces[:, :, mesh.edges]
    terms = np.vecdot(means - upwind[..., 0, :], multipliers).mean(axis=0)
    terms -= mesh.signs / 3 * np.vecdot(upwind[..., 1, :], rises).mean(axis=0)
    on_boundary = equation.outer_traces(equation.sweeper)[0][:, :, 0].mean(axis=0)
    terms[:, *mesh.owners] += ((on_boundary * adjoint.direct) @ grid.channel_speeds).T
    return np.tensordot(terms, grid.directions, axes=(0, 0))


def _in_turning(equation: KineticEquation, leaving: np.ndarray, adjoint: Adjoint) -> np.ndarray:
    """[boundary edge, 2]: the part of the gradient in its normal that turns its polynomials."""
    normals, grid = equation.mesh.normals[equation.mesh.owners], equation.grid
    tangents = np.column_stack([-normals[:, 1], normals[:, 0]])

    def matrices(angle: complex) -> np.ndarray:
        modes = WallModes(normals + angle * tangents, grid)
        return np.stack([modes.emit, modes.collect.transpose(0, 2, 1)])

    emit, collect = complex_step(matrices)[:, :, None]
    entering = np.maximum(-equation.modes.cosines, 0)[:, None]
    traces = equation.outer_traces(equation.sweeper)[0] * grid.channel_speeds
    terms = entering * np.vecdot(emit @ leaving, adjoint.net)
    terms += np.vecdot(collect @ adjoint.arriving, traces)
    return (terms.sum(axis=3).mean(axis=0) @ ALONG_EDGE / equation.mesh.lengths)[:, None] * tangents


class Lagrangians:
    """The Lagrangians of several results of one solved equation.

    Each method takes changed parameters and gives [result]: the terms that depend on one group.
    """

    def __init__(
        self, linearised: AdjointEquation, state: np.ndarray, adjoints: Sequence[Adjoint]
    ) -> None:
        self._linearised, self._adjoints = linearised, adjoints
        self._equation = equation = linearised.equation
        self._leaving, self._arriving = equation.parts(state)[1], equation.arriving()
        along = np.outer(equation.mesh.lengths, ALONG_EDGE)[..., None] / equation.instants.count
        self._of_leaving = np.stack([along * adjoint.leaving for adjoint in adjoints])
        # [result, node, instant, instant]: the products that the time derivative weighs.
        self._products = np.stack(
            [np.einsum("idnc,jdnc->nij", own.values, equation.sweeper.values) for own in adjoints]
        )

    def _in_volume(self, parameters: Parameters) -> np.ndarray:
        """[result, node]: the collisions and the time derivative, per unit area."""
        collisions, instants = self._equation.collisions, self._equation.instants
        rate, target = collisions.relaxation(self._linearised.moments, parameters.transport)
        gains = [np.vecdot(own.gathered, target) - own.overlaps for own in self._adjoints]
        changes = np.tensordot(self._products, instants.derivative(parameters.speed), axes=2)
        return rate.mean(axis=0) * np.mean(gains, axis=1) - changes / instants.count

    def _gas(self, parameters: Parameters) -> np.ndarray:
        return self._in_volume(parameters) @ self._equation.node_areas

    def _wall(self, segment: int, parameters: Parameters) -> np.ndarray:
        edges = self._equation.mesh.segments == segment
        matrix = wall_matrix(self._equation.grid, parameters, segment)
        leaving = passed_through(self._arriving[:, edges], matrix)
        return np.tensordot(self._of_leaving[:, :, edges], leaving, axes=4)

    def _sliding(self, parameters: Parameters) -> np.ndarray:
        equation = self._equation
        boundary = Boundary(equation.mesh, equation.grid, equation.instants, parameters)
        leaving = boundary.reflect(self._arriving + 0j)
        return np.tensordot(self._of_leaving, leaving, axes=4) + self._gas(parameters)

    def _in_shape(self) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The gradients in each groove's vertices [result, vertex, 2], and in the gap [result]."""
        equation, mesh, rows = self._equation, self._equation.mesh, []
        in_areas = self._in_volume(equation.parameters)
        for adjoint, per_node in zip(self._adjoints, in_areas, strict=True):
            normals = _in_normals(equation, adjoint)
            normals[mesh.owners] += _in_turning(equation, self._leaving, adjoint)
            rows.append(mesh.pull_back(normals, per_node.reshape(-1, 3).mean(axis=1)))
        return jax.tree.map(lambda *each: np.stack(each), *rows)

    def gradients(self, wanted: Parameters) -> Parameters:
        """The gradients, with [result] as each leaf's first axis.

        Args:
            wanted: Has a bool for each leaf. Those that are not wanted may be left at 0.
        """
        parameters = self._equation.parameters
        leaves, structure = jax.tree.flatten(parameters)
        places, is_wanted = (
            jax.tree.unflatten(structure, range(len(leaves))),
            jax.tree.leaves(wanted),
        )

        def derivative(
            terms: Callable[[Parameters], np.ndarray], place: int, unit: np.ndarray | float = 1.0
        ) -> np.ndarray:
            def stepped(step: complex) -> np.ndarray:
                changed = [*leaves[:place], leaves[place] + step * unit, *leaves[place + 1 :]]
                return terms(jax.tree.unflatten(structure, changed))

            return complex_step(stepped) if is_wanted[place] else np.zeros(len(self._adjoints))

        walls = [functools.partial(self._wall, index) for index in range(len(places.surfaces))]
        temperatures = [
            derivative(wall, places.temperatures, unit)
            for wall, unit in zip(walls, np.eye(len(walls)), strict=True)
        ]
        surfaces = (
            jax.tree.map(functools.partial(derivative, wall), own)
            for wall, own in zip(walls, places.surfaces, strict=True)
        )
        groups = (
            *self._in_shape(),
            derivative(self._sliding, places.speed),
            np.column_stack(temperatures),
            tuple(surfaces),
            jax.tree.map(functools.partial(derivative, self._gas), places.transport),
        )
        return Parameters._make(groups)
