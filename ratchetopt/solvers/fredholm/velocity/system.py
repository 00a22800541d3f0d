"""The equations for the flux in position, direction and speed.

With x the moments that leave the panels, E the exchange matrix and K the walls' kernels,

    x = K E x.

E acts on position and direction, K on direction and speed, and GMRES applies them in turn. Energy
along z, and internal energy, change no path. If a hit keeps the part R of such a flux g, then

    g = R E g + (T / 4) (K - R) E x    for each degree of freedom.

The fluxes x, g along z and g of the internal energy are the three *modes*. Each groove is described
in its own frame, and two are joined at their mouths by a change of frame.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace
from ratchetopt.solvers.fredholm.velocity.basis import MOLECULES, Basis
from ratchetopt.solvers.fredholm.velocity.exchange import Exchange, Layout
from ratchetopt.solvers.fredholm.velocity.scattering import maxwellian
from ratchetopt.solvers.fredholm.velocity.surfaces import Walls

# Keeps the preconditioner finite where no wall accommodates the energy of a mode.
_SHIFT = 1e-4


class System(NamedTuple):
    """All that the equations are made of.

    Attributes:
        bases: The lid's functions of velocity, and the walls'.
        exchanges: One for each groove.
        walls: The surfaces, and the speed at which they slide.
    """

    bases: tuple[Basis, Basis]
    exchanges: tuple[Exchange, ...]
    walls: Walls


class Kernels(NamedTuple):
    """K or R on every panel.

    Attributes:
        lid: [groove, leaving, arriving].
        diffuse: [groove, panel], the share that leaves as the wall's Maxwellian.
        lobes: [groove, panel or 1, leaving, arriving], for the rest, if there is any.
    """

    lid: Array
    diffuse: Array
    lobes: Array | None


class Equations:
    """The operators of one engine, on vectors that are [groove, unknown, speed] flattened.

    They run in JAX inside a compiled program, and in NumPy on a system of plain arrays.

    Attributes:
        carried: `Basis.carried` on the lid, and on the walls.
        roots: [groove, panel], the square root of each panel's length, the lid's first.
        maxwellians: One molecule at the temperature of the lid, and of each panel of the walls:
            [groove or 1, panel or 1, a K + k].
        equilibrium: The vector in which all panels have the same flux, with those Maxwellians.
    """

    def __init__(self, layout: Layout, system: System) -> None:
        self.layout, self._xp = layout, namespace(system)
        self.bases, self.exchanges, self.walls = system
        self.carried = [basis.carried() for basis in self.bases]
        lengths = self._xp.stack([exchange.lengths for exchange in self.exchanges])
        self.roots = self._xp.sqrt(self._xp.where(lengths > 0, lengths, 1.0)) * (lengths > 0)
        lid = maxwellian(self.bases[0], self.walls.lid_temperature, 0.0)[None, None]
        self.maxwellians = lid, maxwellian(self.bases[1], self.walls.grooves.temperature, 0.0)
        # A flux of 1 all along each panel has only a term 0, of the size of `roots`.
        roots = self._xp.split(self.roots[..., None], [layout.lid.panels], axis=1)
        even = [root * np.eye(part.terms)[0] for root, part in zip(roots, layout, strict=True)]
        self._even = self.joined(*even)
        emitted = self.joined(even[0], even[1] * self.walls.grooves.scattered[..., None])
        equilibrium = self._emitted(emitted / (self._even @ emitted))
        self.equilibrium = _held_fixed(equilibrium)

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The parts on the lid and on the walls, each as [groove, panel, term, a K + k]."""
        lid, walls = self.layout
        rows = vector.reshape(len(self.exchanges), lid.size + walls.size, -1)
        return (
            rows[:, : lid.size].reshape(len(rows), lid.panels, lid.terms, -1),
            rows[:, lid.size :].reshape(len(rows), walls.panels, walls.terms, -1),
        )

    def joined(self, *parts: Array) -> Array:
        """The inverse of `split`."""
        return self._xp.hstack([part.reshape(len(part), -1) for part in parts]).ravel()

    def _counts(self, vector: Array) -> Array:
        """The molecules in a vector, as [groove, (panel, term)] flattened."""
        parts = zip(self.split(vector), self.carried, strict=True)
        return self.joined(*(part @ carried[MOLECULES] for part, carried in parts))

    def _emitted(self, counts: Array) -> Array:
        """The vector in which these `_counts` have their walls' Maxwellians."""
        lid, grooves = self.layout.lid, len(self.exchanges)
        rows = self._xp.split(counts.reshape(grooves, -1), [lid.panels * lid.terms], axis=1)
        parts = zip(rows, self.layout, self.maxwellians, strict=True)
        return self.joined(
            *(row.reshape(grooves, -1, part.terms, 1) * one[:, :, None] for row, part, one in parts)
        )

    def transport(self, leaving: Array) -> Array:
        """E x."""
        rows = leaving.reshape(len(self.exchanges), len(self.exchanges[0].matrix), -1)
        return self.joined(
            self._xp.stack([(x.T @ e.matrix).T for e, x in zip(self.exchanges, rows, strict=True)])
        )

    def scatter(self, kernels: Kernels, arriving: Array) -> Array:
        """K x, or R x."""
        lid, walls = self.split(arriving)
        # What reaches one groove's mouth enters the other's. A flat wall returns it.
        lid = lid[::-1].reshape(len(lid), -1, lid.shape[-1]) @ kernels.lid.mT
        count = walls @ self.carried[1][MOLECULES]
        leaving = count[..., None] * (kernels.diffuse[..., None] * self.maxwellians[1])[:, :, None]
        if (lobes := kernels.lobes) is not None:
            alike = walls.reshape(*lobes.shape[:2], -1, walls.shape[-1])
            leaving += (alike @ lobes.mT).reshape(walls.shape)
        return self.joined(lid, leaving)

    def operator(self, kernels: Kernels, is_first: Scalar) -> Callable[[Array], Array]:
        """I - K E for the first mode, or I - R E.

        Conservation makes one equation of the first mode redundant. Adding the total flux to all
        of them, as a term of rank one, gives a regular system with `equilibrium` on its right.
        """
        source = is_first * self.equilibrium
        return lambda x: (
            x - self.scatter(kernels, self.transport(x)) + (self._even @ self._counts(x)) * source
        )

    def _over_directions(self, matrix: Array) -> Array:
        """From [row, unknown] to [(panel, term), row], by an integral over directions."""
        parts = self._xp.split(matrix, [self.layout.lid.size], axis=1)
        ones = [basis.directions.exact[0] for basis in self.bases]
        sums = [p.reshape(len(p), -1, len(one)) @ one for p, one in zip(parts, ones, strict=True)]
        return self._xp.hstack(sums).T

    def preconditioner(self, kernels: Kernels, is_first: Scalar) -> Callable[[Array], Array]:
        """Near the inverse of `operator`: exact for the density, were all scattering diffuse.

        The density is what plain iteration spreads most slowly along a deep groove.
        """
        xp, size, grooves = self._xp, len(self._even), np.eye(len(self.exchanges))
        blocks = [self._over_directions(self._over_directions(e.matrix)) for e in self.exchanges]
        view_factors = xp.vstack([*map(xp.kron, grooves[:, None], blocks)]) / 2
        source = np.arange(size).reshape(len(grooves), -1)
        lid = self.layout.lid.panels * self.layout.lid.terms
        source[:, :lid] = source[::-1, :lid].copy()
        kept = self._counts(self.scatter(kernels, self._emitted(xp.ones(size))))
        matrix = (1 + _SHIFT) * xp.eye(size) - kept[:, None] * view_factors[source.ravel()]
        matrix += is_first * xp.outer(self._counts(self.equilibrium), self._even)
        correction = xp.linalg.inv(_held_fixed(matrix)) - xp.eye(size)
        return lambda x: x + self._emitted(correction @ self._counts(x))


def _held_fixed(array: Array) -> Array:
    return jax.lax.stop_gradient(array) if is_traced(array) else array
