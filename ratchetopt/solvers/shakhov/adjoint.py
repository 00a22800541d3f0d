"""The adjoint of the solved equation: how much a molecule added anywhere changes a result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ratchetopt.solvers.shakhov.anderson import Anderson
from ratchetopt.solvers.shakhov.equation import FORCE_Y, KineticEquation, joined
from ratchetopt.solvers.shakhov.resolution import ShakhovResolution
from ratchetopt.solvers.shakhov.sweep import Sweeper

# A gradient needs only this share of the digits of the value, from which differences are taken.
_DIGITS = 0.6
_STEP = 1e-30


def complex_step(function: Callable[[complex], np.ndarray]) -> np.ndarray:
    """The derivative at 0 of a function that is analytic and real on the real axis, to rounding."""
    return function(1j * _STEP).imag / _STEP


class Adjoint(NamedTuple):
    """The solved adjoint of one result. Its arrays, but `state` and `direct`, start with instants.

    Attributes:
        state: Its fixed point, from which a nearby engine's can start.
        values: [direction, node, channel], the multiplier of the kinetic equation.
        gathered: [node, few * channel], the same on the directions of the collision term.
        overlaps: [node], its product with the distribution.
        direct: [edge, direction, channel], what a unit that hits the boundary adds by itself.
        net: [edge, 2, direction, channel], its trace on the boundary, less `direct`.
        leaving: [edge, 2, mode * channel], the multiplier of the flux that leaves the boundary.
        arriving: [edge, 2, mode, channel], that of the flux that arrives.
    """

    state: np.ndarray
    values: np.ndarray
    gathered: np.ndarray
    overlaps: np.ndarray
    direct: np.ndarray
    net: np.ndarray
    leaving: np.ndarray
    arriving: np.ndarray


class AdjointEquation:
    """The kinetic equation, linearised about its solution and transposed.

    Its state has the three parts of the equation's, and then the multiplier of the normal force.

    Args:
        equation: One whose last `step` was from its solution.
        state: That solution.
        resolution: Sets the tolerance and the most sweeps.
    """

    def __init__(
        self, equation: KineticEquation, state: np.ndarray, resolution: ShakhovResolution
    ) -> None:
        self.equation, self.moments = equation, equation.parts(state)[0]
        collisions, transport = equation.collisions, equation.parameters.transport
        rates, self._target = collisions.relaxation(self.moments, transport)
        self._rate = rates.mean(axis=0)

        def relaxation(change: np.ndarray) -> np.ndarray:
            rate, target = collisions.relaxation(self.moments + change, transport)
            return np.concatenate([rate[..., None], target], axis=-1)

        # [instant, node, moment, 1 + few * channel]: the rate's derivative, then the target's.
        self._jacobian = np.stack(
            [
                complex_step(lambda step, unit=unit: relaxation(step * unit))  # type: ignore[misc]
                for unit in np.eye(self.moments.shape[-1])
            ],
            axis=2,
        )
        self._anderson = Anderson(self._norm_weights(), resolution.most_sweeps)
        self._tolerance, self._size = resolution.tolerance**_DIGITS, len(state) + 1
        self._sweeper = Sweeper(
            equation.mesh,
            equation.grid,
            equation.instants,
            equation.parameters.speed,
            is_adjoint=True,
        )
        modes = equation.modes
        self._absorb = (modes.emit * np.maximum(-modes.cosines, 0)[..., None]).transpose(0, 2, 1)

    def _norm_weights(self) -> np.ndarray:
        equation, grid = self.equation, self.equation.grid
        # Few molecules are fast, so an error in their importance counts for less.
        shares = np.tile(np.sqrt(grid.maxwellian_flux(2 * grid.hottest)), grid.distributions)
        weights = equation.scales(
            0.3 / np.sqrt(equation.node_areas * np.maximum(self._rate, 1.0))[:, None],
            np.sqrt(equation.mesh.lengths)[:, None, None, None] * shares,
            np.sqrt(0.3 / grid.direction_count) * shares,
        )
        return np.append(weights, 1.0)

    def _step(self, state: np.ndarray, weights: np.ndarray, result: float) -> Adjoint:
        equation, sweeper, collisions = self.equation, self._sweeper, self.equation.collisions
        moments, arriving, periodic = equation.parts(state)
        weights = weights - state[-1] * np.outer(equation.on_groove, np.eye(3)[FORCE_Y])
        direct = np.tensordot(weights, equation.carried, axes=1)
        on_boundary, on_periodic = equation.outer_traces(sweeper)
        np.matmul(equation.modes.values[:, None], arriving, out=on_boundary)
        on_boundary[:, :, 0] += direct
        on_periodic[...] = periodic
        losses = self._rate * equation.node_areas
        sweeper.sweep(losses, collisions.interpolation, moments @ collisions.moments.T)

        on_boundary[:, :, 0] -= direct
        leaving = (self._absorb[:, None] @ on_boundary).reshape(*arriving.shape[:3], -1)
        gathered = sweeper.gathered(collisions.spreading)
        overlaps = np.einsum("idnc,idnc->in", sweeper.values, equation.sweeper.values)
        of_rate = equation.node_areas * (np.vecdot(gathered, self._target) - overlaps).mean(axis=0)
        moments = (
            self._jacobian @ np.insert(losses[:, None] * gathered, 0, of_rate, axis=2)[..., None]
        )
        # The result and the collision rate are both divided by the normal force.
        of_normal_force = np.array(-result - of_rate @ self._rate)
        following = equation.boundary.reflect(leaving, is_adjoint=True)
        state = joined(moments, following, on_periodic, of_normal_force)
        return Adjoint(
            state, sweeper.values, gathered, overlaps, direct, on_boundary, leaving, arriving
        )

    def solve(self, weights: np.ndarray, start: np.ndarray | None) -> Adjoint:
        """The adjoint of a weighted sum of loads, over the normal force.

        Args:
            weights: [boundary edge, load].
            start: The `state` of a nearby engine's adjoint on the same discretisation, if any.
        """
        result = float((weights * self.equation.edge_loads()).sum())
        last = list[Adjoint]()

        def step(state: np.ndarray) -> np.ndarray:
            last[:] = [self._step(state, weights, result)]
            return last[0].state

        self._anderson.solve(
            step, np.zeros(self._size) if start is None else start, self._tolerance
        )
        # The next solve overwrites the sweeper's arrays.
        return Adjoint(*(part.copy() for part in last[0]))
