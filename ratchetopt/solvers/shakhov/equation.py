"""The discrete kinetic equation, as a fixed point of one sweep."""

import math

import numpy as np

from ratchetopt.solvers.shakhov.boundary import Boundary
from ratchetopt.solvers.shakhov.collisions import collisions_on, gas_state
from ratchetopt.solvers.shakhov.discretisation import Discretisation
from ratchetopt.solvers.shakhov.mesh import PLANE, Mesh
from ratchetopt.solvers.shakhov.modes import WallModes
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.sliding import Instants
from ratchetopt.solvers.shakhov.sweep import Sweeper

FORCE_X, FORCE_Y, HEAT = range(3)


def joined(*parts: np.ndarray) -> np.ndarray:
    """The parts of a state as one vector."""
    return np.concatenate([part.ravel() for part in parts])


class KineticEquation:
    """One engine on one discretisation.

    The state has three parts, each with a first axis of instants: the moments [node, moment], the
    flux that leaves the boundary [edge, 2, mode, channel], and the traces on the periodic edges
    [direction, edge, 2, channel]. It is scaled to a normal force of 1, which is what makes the
    rarefaction come out as asked. The collision rate is its mean over time.

    Attributes:
        node_areas: [node], a third of its triangle's.
        carried: [load, direction, channel]: what a unit that hits a wall adds to each of its loads.
        on_groove: [boundary edge], whether it belongs to the fixed groove.
        sweeper: Holds the whole distribution of the last `step`.
    """

    def __init__(self, parameters: Parameters, discretisation: Discretisation) -> None:
        self.parameters, self.grid = parameters, discretisation.grid
        grid, grooves = self.grid, parameters.grooves
        self.mesh = mesh = Mesh(discretisation.zones, grooves, parameters.gap)
        self.collisions = collisions_on(grid)
        self.modes = WallModes(mesh.normals[mesh.owners], grid)
        self.instants = instants = Instants(discretisation.harmonics)
        self.boundary = Boundary(mesh, grid, instants, parameters)
        self.sweeper = Sweeper(mesh, grid, instants, parameters.speed, is_adjoint=False)
        self.node_areas = np.repeat(mesh.areas / 3, 3)
        self.on_groove = (mesh.segments != PLANE) & (mesh.segments < len(grooves[0]) - 1)
        momentum = grid.directions.T[..., None] * grid.channel_speeds * grid.molecules
        self.carried = np.stack([*momentum, np.broadcast_to(-grid.energies, momentum[0].shape)])
        channels = len(grid.channel_speeds)
        self._shapes = (
            (instants.count, len(self.node_areas), self.collisions.moments.shape[1]),
            (instants.count, len(mesh.lengths), 2, grid.mode_count, channels),
            (instants.count, grid.direction_count, mesh.periodic_count, 2, channels),
        )

    def parts(self, state: np.ndarray) -> list[np.ndarray]:
        """Views of a state's three parts."""
        pieces = np.split(state, np.cumsum([math.prod(shape) for shape in self._shapes]))
        return [piece.reshape(shape) for piece, shape in zip(pieces, self._shapes, strict=False)]

    def scales(self, *weights: np.ndarray | float) -> np.ndarray:
        """A state whose three parts are filled with these weights."""
        return joined(*map(np.broadcast_to, weights, self._shapes))

    def outer_traces(self, sweeper: Sweeper) -> tuple[np.ndarray, np.ndarray]:
        """Views of the traces on the boundary, with directions next to last, and the periodic."""
        count = len(self.mesh.lengths)
        periodic = sweeper.traces[:, :, count : count + self.mesh.periodic_count]
        return sweeper.traces[:, :, :count].transpose(0, 2, 3, 1, 4), periodic

    def norm_weights(self) -> np.ndarray:
        """Each entry's weight in the norm of a state."""
        return self.scales(
            0.1 * np.sqrt(self.node_areas)[:, None],
            np.sqrt(self.mesh.lengths)[:, None, None, None],
            np.sqrt(0.1 * self.grid.direction_count * self.grid.channel_speeds),
        )

    def first_guess(self) -> np.ndarray:
        """A uniform gas at rest, between the walls' temperatures."""
        grid = self.grid
        gas = self.collisions.maxwellian(math.sqrt(grid.coldest * grid.hottest))
        values = self.collisions.spreading @ gas.reshape(-1, len(grid.channel_speeds))
        flux = self.modes.collect @ values * grid.channel_speeds
        mean = np.array([[1.0], [0.0]])
        return self.scales(
            gas @ self.collisions.moments,
            flux[:, None] * mean[..., None],
            values[:, None, None] * mean,
        )

    def step(self, state: np.ndarray) -> np.ndarray | None:
        """The state after one sweep, or None if its density or temperature is not positive."""
        moments, leaving, periodic = self.parts(state)
        if moments[..., 0].min() <= 0 or gas_state(moments).temperature.min() <= 0:
            return None
        rate, target = self.collisions.relaxation(moments, self.parameters.transport)
        on_boundary, on_periodic = self.outer_traces(self.sweeper)
        np.matmul(self.modes.emit[:, None], leaving / self.grid.channel_speeds, out=on_boundary)
        on_periodic[...] = periodic
        losses = rate.mean(axis=0) * self.node_areas
        self.sweeper.sweep(losses, self.collisions.spreading, losses[:, None] * target)
        moments = self.sweeper.gathered(self.collisions.interpolation) @ self.collisions.moments
        normal_force = -self.edge_loads()[self.on_groove, FORCE_Y].sum()
        return joined(moments, self.boundary.reflect(self.arriving()), on_periodic) / normal_force

    def arriving(self) -> np.ndarray:
        """[instant, edge, 2, mode * channel]: the flux onto the boundary in the last sweep."""
        flux = self.modes.collect[:, None] @ self.outer_traces(self.sweeper)[0]
        return (flux * self.grid.channel_speeds).reshape(*flux.shape[:3], -1)

    def edge_loads(self) -> np.ndarray:
        """[boundary edge, load]: the last sweep's mean, in the frame of the edge's zone."""
        flux = self.outer_traces(self.sweeper)[0][:, :, 0].mean(axis=0)
        flux = flux * self.modes.cosines[..., None]
        carried = (self.carried * self.grid.channel_speeds).reshape(len(self.carried), -1)
        return self.mesh.lengths[:, None] * (flux.reshape(len(flux), -1) @ carried.T)
