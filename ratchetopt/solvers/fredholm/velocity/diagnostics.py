"""Questions about a solved system: its spectrum, and what its finest basis functions contribute.

Both run in NumPy, so that they need no compilation. SciPy's sparse solvers are slow to import, so
they load on first use.
"""

from typing import NamedTuple

import numpy as np

from ratchetopt.model.arrays import Array
from ratchetopt.solvers.fredholm.velocity.basis import (
    MOLECULES,
    direction_projector,
    speed_projector,
)
from ratchetopt.solvers.fredholm.velocity.exchange import Layout
from ratchetopt.solvers.fredholm.velocity.results import panel_fluxes, panel_loads, totals_of
from ratchetopt.solvers.fredholm.velocity.sizing import Sizing
from ratchetopt.solvers.fredholm.velocity.system import Equations, Kernels, System

# The change is wanted to a digit or two. In equilibrium there is none, but for rounding.
_TOLERANCE, _ROUNDING = 3e-3, 1e-9
_MOST_STEPS = 200


class SolvedSystem(NamedTuple):
    """A system and its gas, with `leaving` and `lid_kernel` from its `Results`."""

    system: System
    leaving: Array
    lid_kernel: Array
    degrees_of_freedom: int

    @property
    def kernels(self) -> Kernels:
        """K."""
        _, _, diffuse, lobes = self.system.walls.grooves
        return Kernels(self.lid_kernel, diffuse, None if lobes is None else lobes[0])


def eigenvalues(layout: Layout, solved: SolvedSystem, count: int) -> np.ndarray:
    """At least `count` of the largest eigenvalues of K E."""
    from scipy.sparse.linalg import LinearOperator, eigs

    equations, size = Equations(layout, solved.system), len(solved.leaving)
    operator = LinearOperator(
        (size, size),
        lambda x: equations.scatter(solved.kernels, equations.transport(x)),
        dtype=float,
    )
    start = np.random.default_rng(0).normal(size=size)
    return eigs(operator, min(count + 1, size - 2), v0=start, return_eigenvectors=False)


class _TruncatedEquations(Equations):
    """The equations in the part of their own basis that a coarser one can hold."""

    def __init__(self, layout: Layout, system: System, own: Sizing, coarser: Sizing) -> None:
        super().__init__(layout, system)
        self._directions = list(map(direction_projector, own[:2], coarser[:2]))
        self._speeds = speed_projector(own.speeds, coarser.speeds, own.slowest)
        self._terms = coarser.terms

    def _truncated(self, vector: Array) -> Array:
        """Each wall's own Maxwellian is kept whole, so that equilibrium stays exact."""
        parts = []
        for side, moments in enumerate(self.split(vector)):
            count = moments @ self.carried[side][MOLECULES]
            maxwellian = count[..., None] * self.maxwellians[side][:, :, None]
            directions = self._directions[side]
            rest = (moments - maxwellian).reshape(-1, len(directions), len(self._speeds))
            kept = maxwellian + (directions @ rest @ self._speeds).reshape(moments.shape)
            parts.append(kept * (np.arange(count.shape[2]) < self._terms)[:, None])
        return self.joined(*parts)

    def scatter(self, kernels: Kernels, arriving: Array) -> Array:
        return self._truncated(super().scatter(kernels, self._truncated(arriving)))


def _force_and_heat(equations: Equations, leaving: Array) -> np.ndarray:
    both = (panel_fluxes(equations, x)[..., 0, :] for x in (equations.transport(leaving), leaving))
    totals = totals_of(panel_loads(equations, *both), equations.layout)
    return np.array([totals.tangential, totals.heats.sum()]) / totals.normal


def truncation_change(
    layout: Layout, own: Sizing, coarser: Sizing, solved: SolvedSystem
) -> np.ndarray:
    """How the force ratio and the heat change in a coarser basis.

    The solution is corrected by a few steps of GMRES, with no new tracing or assembly. The change
    is infinite if they do not converge.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    if own[:4] == coarser[:4]:
        return np.zeros(2)
    equations, leaving = _TruncatedEquations(layout, solved.system, own, coarser), solved.leaving
    apply = equations.operator(solved.kernels, 1.0)
    precondition = equations.preconditioner(solved.kernels, 1.0)
    step, failed = gmres(
        LinearOperator((len(leaving),) * 2, lambda x: apply(precondition(x)), dtype=float),
        equations.equilibrium - apply(leaving),
        rtol=_TOLERANCE,
        atol=_ROUNDING * np.linalg.norm(equations.equilibrium),
        restart=_MOST_STEPS,
        maxiter=2,
    )
    before, after = (_force_and_heat(equations, x) for x in (leaving, leaving + precondition(step)))
    # That is the heat in the plane. The other degrees of freedom carry theirs along the same paths.
    change = (after - before) * [1, (solved.degrees_of_freedom + 1) / 3]
    return np.full(2, np.inf) if failed else change
