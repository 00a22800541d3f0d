"""The splines in direction and speed, and the quadrature that goes with them.

The flux ψ(θ, c) counts molecules per cos θ dθ dc. It is held as its moments against test functions
D_a(θ) S_k(c), and rebuilt from them as Σ m_ak D_a(θ) S_k(c) c² exp(-c). Both families are
orthonormal in that sense. Speeds are in a unit near the hottest wall's thermal speed.

D is a cubic spline in τ = tan(θ / 2), over 1 + τ². So 1, sin θ and cos θ are exact in it, as 1, c
and c² are in S, and molecules, momentum and energy are among the moments.
"""

import functools
from typing import NamedTuple

import numpy as np

from ratchetopt.model.arrays import Array, namespace
from ratchetopt.solvers.fredholm.beams import gauss_rule

# A Maxwellian of the hottest wall has 1e-15 of its flux beyond this speed.
TOP_SPEED = 6.0
# [power of the place in an interval, spline]: the four even B-splines that are not zero there.
CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# The rows of `Basis.carried`.
MOLECULES, ALONG, ACROSS, ENERGY, TAIL = range(5)


class Cubics(NamedTuple):
    """Piecewise cubic functions, whose first and last pieces run on for ever.

    Attributes:
        starts: [piece], where each begins.
        coefficients: [piece, power of the distance from its start, function].
    """

    starts: np.ndarray
    coefficients: np.ndarray

    def __call__(self, x: Array) -> Array:
        """Every function at every x, as [..., function]."""
        xp = namespace(self, x)
        piece = (x[..., None] >= self.starts[1:]).sum(axis=-1)
        step = (x - xp.asarray(self.starts)[piece])[..., None]
        a, b, c, d = xp.moveaxis(xp.asarray(self.coefficients)[piece], -2, 0)
        return a + step * (b + step * (c + step * d))

    def mixed(self, matrix: np.ndarray) -> "Cubics":
        """The combinations that the rows of `matrix` give."""
        return Cubics(self.starts, self.coefficients @ matrix.T)


def b_splines(knots: np.ndarray) -> Cubics:
    """The cubic B-splines on rising knots, of which three lie beyond each end (Cox and de Boor)."""
    pieces = len(knots) - 7
    starts = knots[3:-4]
    table = np.zeros((pieces, 4, len(knots) - 1))
    table[np.arange(pieces), 0, np.arange(pieces) + 3] = 1.0
    for degree in (1, 2, 3):
        # Each spline, times the ramp from 0 to 1 across its own support.
        low, high = knots[:-degree], knots[degree:]
        ramped = table * (starts[:, None, None] - low) + np.roll(table, 1, axis=1)
        ramped /= np.where(high > low, high - low, 1.0)
        table = ramped[..., :-1] + (table - ramped)[..., 1:]
    return Cubics(starts, table)


def _nodes(edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss_rule(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _orthonormaliser(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(values.T @ (weights[:, None] * values)))


class Directions(NamedTuple):
    """The functions D_a, and a rule for ∫ cos θ dθ.

    Attributes:
        splines: (1 + τ²) D_a, as functions of τ.
        from_b_splines: [a, B-spline], which makes them from the even B-splines.
        sines, cosines, weights: [node].
        values: [node, a].
        exact: [3, a], the coefficients of 1, sin θ and cos θ.
        reflection: [a, a], which turns θ into -θ.
    """

    splines: Cubics
    from_b_splines: np.ndarray
    sines: np.ndarray
    cosines: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    exact: np.ndarray
    reflection: np.ndarray


@functools.cache
def directions(count: int) -> Directions:
    """`count` functions, 4 or more, on even knots in τ."""
    pieces = count - 3
    knots = np.arange(-3, pieces + 4) * 2 / pieces - 1
    tau, weights = _nodes(knots[3:-3], max(4, 16 // pieces))
    scale = 1 / (1 + tau**2)
    sines, cosines = 2 * tau * scale, (1 - tau**2) * scale
    weights = 2 * weights * scale * cosines
    raw = b_splines(knots)
    mix = _orthonormaliser(raw(tau) * scale[:, None], weights)
    values = np.asarray(raw.mixed(mix)(tau)) * scale[:, None]
    exact = np.stack([np.ones_like(tau), sines, cosines]) * weights @ values
    reflection = values[::-1].T @ (weights[:, None] * values)
    return Directions(raw.mixed(mix), mix, sines, cosines, weights, values, exact, reflection)


def _projector(values: np.ndarray, weights: np.ndarray, coarser: np.ndarray) -> np.ndarray:
    """On to the span of some coarser functions, in an orthonormal basis. Both are [node, ...]."""
    span = np.linalg.qr(values.T @ (weights[:, None] * coarser))[0]
    return span @ span.T


@functools.cache
def direction_projector(count: int, fewer: int) -> np.ndarray:
    """[a, a]: keeps of `count` functions of direction what `fewer` of them can hold."""
    own = directions(count)
    tau = own.sines / (1 + own.cosines)
    coarser = np.asarray(directions(fewer).splines(tau)) / (1 + tau**2)[:, None]
    return _projector(own.values, own.weights, coarser)


class Speeds(NamedTuple):
    """The functions S_k, and a rule for ∫ c² exp(-c) dc.

    Attributes:
        splines: S_k.
        nodes, weights: [node].
        values: [node, k].
        exact: [4, k], the coefficients of 1, c, c², and the last B-spline. That one rises from 0
            at the last knot to 1 at the top speed, so its moment tells of a tail out of reach.
    """

    splines: Cubics
    nodes: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    exact: np.ndarray


def graded(top: float, fine: float, count: int) -> np.ndarray:
    """`count` points from 0 to `top`: evenly spaced below `fine`, and geometrically above it."""
    return fine * np.sinh(np.linspace(0, np.arcsinh(top / fine), count))


@functools.lru_cache(maxsize=16)
def speeds(count: int, slowest: float) -> Speeds:
    """`count` functions, graded for a coldest wall whose thermal speed is `slowest`."""
    edges = graded(TOP_SPEED, 0.6 * slowest, count - 2)
    nodes, weights = _nodes(edges, 6)
    weights = weights * nodes**2 * np.exp(-nodes)
    raw = b_splines(np.pad(edges, 3, "edge"))
    splines = raw.mixed(_orthonormaliser(np.asarray(raw(nodes)), weights))
    values = np.asarray(splines(nodes))
    exact = np.stack([np.ones_like(nodes), nodes, nodes**2, raw(nodes)[:, -1]]) * weights @ values
    return Speeds(splines, nodes, weights, values, exact)


@functools.lru_cache(maxsize=16)
def speed_projector(count: int, fewer: int, slowest: float) -> np.ndarray:
    """[k, k]: keeps of `count` functions of speed what `fewer` of them can hold."""
    own = speeds(count, slowest)
    return _projector(
        own.values, own.weights, np.asarray(speeds(fewer, slowest).splines(own.nodes))
    )


class Basis(NamedTuple):
    """The products D_a S_k, numbered a K + k."""

    directions: Directions
    speeds: Speeds

    def at(self, along: Array, across: Array) -> tuple[Array, Array]:
        """D and S for velocities along a wall and away from it, as [..., a] and [..., k]."""
        speed = namespace(along, across).sqrt(along**2 + across**2)
        tau = along / (speed + across)
        return self.directions.splines(tau) / (1 + tau**2)[..., None], self.speeds.splines(speed)

    def nodes(self) -> tuple[Array, Array]:
        """The quadrature's velocities along the wall and away from it, as [direction, speed]."""
        angles, speed = self.directions, self.speeds.nodes
        return angles.sines[:, None] * speed, angles.cosines[:, None] * speed

    def project(self, values: Array) -> Array:
        """The coefficients, as [a K + k, ...], of functions given as [direction, speed, ...]."""
        angles, speed = self.directions, self.speeds
        found = namespace(self, values).einsum(
            "na,mk,nm...->ak...",
            angles.values * angles.weights[:, None],
            speed.values * speed.weights[:, None],
            values,
            optimize="greedy",
        )
        return found.reshape(-1, *values.shape[2:])

    def carried(self) -> Array:
        """[5, a K + k]: what turns moments into the fluxes that they hold.

        Those are of molecules, of momentum along and across the wall, of twice the energy, and
        of the tail.
        """
        angles, speed = self.directions.exact, self.speeds.exact
        pairs = ((0, 0), (1, 1), (2, 1), (0, 2), (0, 3))
        return namespace(self).stack([(angles[a, :, None] * speed[k]).ravel() for a, k in pairs])


class BasisSize(NamedTuple):
    """The numbers of functions, and the coldest wall's thermal speed, which grades the speeds."""

    directions: int
    speeds: int
    slowest: float


def basis_of(size: BasisSize) -> Basis:
    return Basis(directions(size.directions), speeds(size.speeds, size.slowest))
