"""What each method of the Fredholm solver returns, and the results that follow from its totals."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.performance import efficiency, heat_drawn
from ratchetopt.solvers.fredholm.resolution import Resolution, Settings


class Totals(NamedTuple):
    """The forces on the moving wall, and the heat that each panel of the fixed groove gives."""

    tangential: jax.Array
    normal: jax.Array
    heats: Array


class Solution(NamedTuple):
    """The four quantities, in the order of `QUANTITIES`, and the flux as [panel, term].

    On a flat moving wall the flux is a series in +x, as users count, against the wall's direction.
    """

    quantities: tuple[Scalar, ...]
    flux: Array


class SolvedProblem(NamedTuple):
    """An engine, solved at one resolution.

    Attributes:
        solution: JAX can differentiate it in the engine's numbers.
        settings: The resolution.
        walls, edges: Each panel's wall, as `Flux` numbers them, and its fractions. A flat moving
            wall runs from x = 1.
        eigenvalues: Gives at least this many of the largest of K in ν = K ν.
        dropped: The measure of the rays left out.
        size: Which of the tracer's padded sizes is in use.
        change_at: For fewer splines or a lower degree, a cheap function that gives how the force
            ratio and the heat would change. That function is a pytree, to be called once `peek`
            can see it. Methods that keep no velocities have None.
    """

    solution: Solution
    settings: Settings
    walls: np.ndarray
    edges: np.ndarray
    eigenvalues: Callable[[int], np.ndarray]
    dropped: float = 0.0
    size: int = 0
    change_at: Callable[[Resolution], Callable[[], np.ndarray]] | None = None


def quantities(
    totals: Totals, speed: Scalar, heats: Array, temperatures: Array
) -> tuple[Scalar, ...]:
    """Force ratio, power, heat and efficiency; `heats` and `temperatures` cover both walls."""
    tangential, normal, own = totals
    work = tangential * speed
    drawn = heat_drawn(heats, temperatures)
    return tangential / normal, work / normal, own.sum() / normal, efficiency(work, drawn)


def under_flat_wall(
    totals: Totals, temperatures: jax.Array, speed: jax.Array
) -> tuple[Scalar, ...]:
    """The four quantities. The flat wall's heat follows from the balance of energy."""
    heats = jnp.append(totals.heats, totals.tangential * speed - totals.heats.sum())
    return quantities(totals, speed, heats, jnp.append(temperatures, 1.0))
