"""The collision term: each node's gas relaxes, at one rate, towards a target set by its moments.

The target is smooth in the direction, so it is evaluated on a few and interpolated to the rest.
Every function here is analytic in its numbers, so a complex step gives its derivative.
"""

import functools
from typing import NamedTuple

import numpy as np

from ratchetopt.solvers.shakhov.parameters import Transport
from ratchetopt.solvers.shakhov.velocities import VelocityGrid, circle

_PRANDTL = 2 / 3


class GasState(NamedTuple):
    """The gas at each node, in c1 and T1. Vectors have x and y on a first axis.

    The pressure is `density * temperature / 2`. A monatomic gas has zeros for rotation.
    """

    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray
    heat_flux: np.ndarray
    rotational_temperature: np.ndarray
    rotational_heat_flux: np.ndarray


def gas_state(moments: np.ndarray) -> GasState:
    """The state that the moments [..., moment] of `Collisions.moments` describe."""
    rows = np.moveaxis(moments, -1, 0)
    density, velocity = rows[0], rows[1:3] / rows[0]
    square, xx, xy, yy = rows[3:7]
    drift = density * (velocity**2).sum(axis=0)
    carried = np.stack([xx * velocity[0] + xy * velocity[1], xy * velocity[0] + yy * velocity[1]])
    heat_flux = rows[7:9] / 2 - carried + velocity * (drift - square / 2)
    rotation = rows[9:] if len(rows) > 9 else np.zeros_like(rows[:3])
    return GasState(
        density,
        velocity,
        (square - drift) / (1.5 * density),
        heat_flux,
        rotation[0] / density,
        (rotation[1:] - velocity * rotation[0]) / 2,
    )


def _exchanged(gas: GasState, transport: Transport) -> GasState:
    """A diatomic gas's target: its energies and heat fluxes relax at Mason and Monchick's rates.

    The rate of exchange and that of diffusion are those of DSMC's variable hard spheres.
    """
    spheres = 7 - 2 * transport.viscosity_exponent
    exchange = 50 / spheres**2 / transport.rotational_collision_number
    excess = exchange * (gas.temperature - gas.rotational_temperature)
    flux = exchange * (gas.heat_flux / 3 - gas.rotational_heat_flux / 2)
    return gas._replace(
        temperature=gas.temperature - 0.4 * excess,
        rotational_temperature=gas.rotational_temperature + 0.6 * excess,
        heat_flux=(1 - _PRANDTL) * gas.heat_flux - flux,
        rotational_heat_flux=(1 - 5 / spheres) * gas.rotational_heat_flux + 0.6 * flux,
    )


class Collisions:
    """Moments and targets on a few directions, as arrays [..., direction * channel].

    Attributes:
        interpolation: [grid direction, direction], trigonometric.
        spreading: The same for values that include their quadrature weights.
        moments: [direction * channel, moment]. The moments are of 1, vx, vy, v², vx², vx vy, vy²,
            vx v² and vy v²; and of twice the rotational energy times 1, vx and vy.
    """

    def __init__(self, grid: VelocityGrid) -> None:
        self._grid = grid
        count = min(9 + 6 * grid.drift, grid.direction_count - 3)
        angles = [np.angle(unit @ [1, 1j]) for unit in (grid.directions, circle(count))]
        waves = np.multiply.outer(np.subtract.outer(*angles), np.arange(count) - count // 2)
        self.interpolation = np.cos(waves).sum(axis=2) / count
        self.spreading = self.interpolation * count / grid.direction_count
        self._velocities = circle(count).T[..., None] * grid.speeds
        self._weights = 2 / count * grid.weights

        x, y = circle(count).T[..., None] * grid.channel_speeds
        kinds = np.repeat(np.eye(3)[:, : grid.distributions], grid.speed_count, axis=1)
        molecules, z, rotation = kinds[:, None, :] * np.ones((count, 1))
        square = (x * x + y * y) * molecules + z
        tests = [molecules * test for test in (1, x, y)] + [square]
        tests += [molecules * test for test in (x * x, x * y, y * y)] + [x * square, y * square]
        tests += [rotation, x * rotation, y * rotation] if grid.distributions > 2 else []
        self.moments = np.stack(tests, axis=-1).reshape(-1, len(tests))

        # Number, momentum and energy as sums of moments, and changes of a target that set each.
        self._invariants = np.eye(len(tests))[:, :4]
        self._invariants[9:10, 3] = 1
        typical = np.sqrt(grid.coldest * grid.hottest)
        shapes = np.stack([np.ones_like(x), x, y, x * x + y * y]).reshape(4, -1)
        shapes = shapes * self.maxwellian(typical)
        self._corrections = np.linalg.solve(shapes @ self.moments @ self._invariants, shapes)

    def maxwellian(self, temperature: float) -> np.ndarray:
        """[1, direction * channel]: a gas at rest with a pressure of 1."""
        warm, none = np.array([temperature]), np.zeros((2, 1))
        return self._distribution(GasState(2 / warm, none, warm, none, warm, none))

    def _distribution(self, gas: GasState) -> np.ndarray:
        """Shakhov's distribution with this state."""
        density, velocity, temperature, flux, rotational, rotational_flux = (
            field[..., None, None] for field in gas
        )
        x, y = (own - mean for own, mean in zip(self._velocities, velocity, strict=True))
        energy = (x * x + y * y) / temperature
        maxwellian = density / temperature * self._weights * np.exp(-energy)
        flux = flux * (1.6 / (density * temperature**2))
        skew = maxwellian * (x * flux[0] + y * flux[1])
        molecules = maxwellian + skew * (energy - 2)
        parts = [molecules, temperature / 2 * (molecules + skew)]
        if self._grid.distributions > 2:
            flux = rotational_flux * (4 / (density * temperature))
            parts.append(rotational * molecules + maxwellian * (x * flux[0] + y * flux[1]))
        return np.concatenate(parts, axis=-1).reshape(*energy.shape[:-2], -1)

    def relaxation(
        self, moments: np.ndarray, transport: Transport
    ) -> tuple[np.ndarray, np.ndarray]:
        """The collision rate, in c1 / L at a normal force of 1, and the target.

        The target has exactly the number, momentum and energy of the `moments` [..., moment].
        """
        gas = gas_state(moments)
        pressure = gas.density * gas.temperature / 2
        rate = transport.rarefaction * pressure * gas.temperature**-transport.viscosity_exponent
        if self._grid.distributions > 2:
            target = self._distribution(_exchanged(gas, transport))
        else:
            target = self._distribution(gas._replace(heat_flux=(1 - _PRANDTL) * gas.heat_flux))
        missing = moments @ self._invariants - target @ (self.moments @ self._invariants)
        return rate, target + missing @ self._corrections


collisions_on = functools.lru_cache(maxsize=8)(Collisions)
