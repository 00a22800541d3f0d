"""The polar grid of velocities in the plane, and the polynomials that interpolate on it.

The gas is described by reduced distributions: the molecules, their vz², and for a diatomic gas
twice their rotational energy. Each value includes its quadrature weight. A *channel* is one
distribution at one speed, and arrays end in an axis of channels.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ratchetopt.solvers.shakhov.resolution import ShakhovResolution

# The top speed, in thermal speeds of the hottest gas.
_REACH = 4.0


def circle(count: int) -> np.ndarray:
    """[count, 2]: evenly spread unit vectors. With a multiple of 4, none lies along an axis."""
    angles = (np.arange(count) + 0.5) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class VelocityGrid:
    """Evenly spread directions, times speeds from a Gauss rule for Maxwellians.

    Attributes:
        direction_count: A multiple of 4.
        speed_count: The number of speeds.
        mode_count: The number of polynomials in the direction that describe a flux at a wall.
        coldest: The lowest temperature that the grid is made for, over T1.
        hottest: The highest.
        drift: A whole number of c1 that covers the walls' relative speed.
        distributions: 2 for a monatomic gas and 3 for a diatomic one.
    """

    direction_count: int
    speed_count: int
    mode_count: int
    coldest: float
    hottest: float
    drift: int
    distributions: int

    @property
    def _linear_share(self) -> float:
        """The speed is a parabola in a variable t from 0 to 1, with this share linear in t."""
        return (self.coldest / self.hottest) ** 0.3

    @property
    def _top_speed(self) -> float:
        return _REACH * math.sqrt(self.hottest) + self.drift

    def _speed_at(self, t: np.ndarray) -> np.ndarray:
        return self._top_speed * t * (self._linear_share + (1 - self._linear_share) * t)

    @functools.cached_property
    def directions(self) -> np.ndarray:
        """[direction, 2]. The second half are exactly the opposites of the first."""
        half = circle(self.direction_count)[: self.direction_count // 2]
        return np.vstack([half, -half])

    @functools.cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's nodes in t for the weight of the hottest Maxwellian, and their plain weights."""

        def maxwellian(t: np.ndarray) -> np.ndarray:
            return np.exp(-((_REACH * self._speed_at(t) / self._top_speed) ** 2))

        # Golub and Welsch's eigenproblem: that of t, among polynomials orthonormal on a fine rule.
        x, fine = legendre.leggauss(4 * self.speed_count + 40)
        t = (x + 1) / 2
        roots = np.sqrt(maxwellian(t) * fine / 2)
        basis = np.linalg.qr(roots[:, None] * legendre.legvander(x, self.speed_count - 1)).Q
        nodes, vectors = np.linalg.eigh(basis.T @ (t[:, None] * basis))
        return nodes, (roots @ basis @ vectors) ** 2 / maxwellian(nodes)

    @functools.cached_property
    def speeds(self) -> np.ndarray:
        """[speed], in c1."""
        return self._speed_at(self._rule[0])

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """[speed], for the integral of a function times the speed."""
        (t, weights), linear = self._rule, self._linear_share
        return weights * self._top_speed * (linear + 2 * (1 - linear) * t) * self.speeds

    @functools.cached_property
    def channel_speeds(self) -> np.ndarray:
        """[channel]."""
        return np.tile(self.speeds, self.distributions)

    @functools.cached_property
    def energies(self) -> np.ndarray:
        """[channel]: the energy that a unit in each carries, in m c1²."""
        return np.append(self.speeds**2, np.ones((self.distributions - 1) * self.speed_count)) / 2

    @functools.cached_property
    def molecules(self) -> np.ndarray:
        """[channel]: 1 where it counts molecules, and otherwise 0."""
        return np.repeat(np.eye(self.distributions)[0], self.speed_count)

    def maxwellian_flux(self, temperature: complex) -> np.ndarray:
        """[speed]: the shares of the molecules that a diffuse wall emits."""
        flux = self.weights * self.speeds * np.exp(-(self.speeds**2) / temperature)
        return flux / flux.sum()

    def interpolation(self, speeds: np.ndarray) -> np.ndarray:
        """[..., speed]: the weights that interpolate a function of the grid's speeds at others.

        They are exact for 1, the speed and its square, so depositing molecules by them conserves
        number, momentum and energy. Just past the last speed they continue a fitted parabola.
        """
        # The kink must miss the last speed, or a nearly perfect mirror would have no derivative.
        limit = self.speeds[-1] + (self.speeds[-1] - self.speeds[-2]) / 8
        inside = np.where(speeds.real < limit, speeds, limit)
        linear, scaled = self._linear_share, inside / self._top_speed
        t = 2 * scaled / (linear + np.sqrt(linear**2 + 4 * (1 - linear) * scaled))
        degree = self.speed_count - 1
        at_nodes = legendre.legvander(2 * self._rule[0] - 1, degree)
        beyond = np.stack([speeds - inside, speeds**2 - inside**2], axis=-1)
        parabola = np.linalg.pinv(np.vander(self.speeds, 3, increasing=True))[1:]
        return legendre.legvander(2 * t - 1, degree) @ np.linalg.inv(at_nodes) + beyond @ parabola


def grid_for(
    temperatures: np.ndarray, speed: float, degrees_of_freedom: int, resolution: ShakhovResolution
) -> VelocityGrid:
    """The grid for these temperatures and this speed. Nearby values get the very same grid."""
    coldest, hottest = (
        2 ** (round(2 * math.log2(value)) / 2) for value in (temperatures.min(), temperatures.max())
    )
    drift = int(abs(speed) + 0.43)
    span = (math.sqrt(hottest) + drift / 2) / math.sqrt(coldest)
    speeds = round(resolution.speeds * math.sqrt(max(span / 2, 1)))
    distributions = 3 if degrees_of_freedom > 3 else 2
    # Without a mixing plane, what mirrors pass between the grooves stays sharp in direction.
    least = min(3 * resolution.directions // 8, 16) if resolution.harmonics else 6
    modes = max(resolution.directions // 6, least)
    return VelocityGrid(
        resolution.directions, speeds, modes, coldest, hottest, drift, distributions
    )
