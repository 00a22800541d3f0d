"""What each method of the Fredholm solver offers, once it has discretised an engine."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.performance import efficiency, heat_drawn
from ratchetopt.solvers.fredholm.resolution import Settings


class Totals(NamedTuple):
    """The forces on the moving wall, and the heat that each panel of the fixed groove gives."""

    tangential: jax.Array
    normal: jax.Array
    heats: jax.Array


class Solution(NamedTuple):
    """The four quantities, in the order of `QUANTITIES`, and the flux as [panel, term].

    On a flat moving wall the flux is a series in +x, as users count, against the wall's direction.
    """

    quantities: tuple[Scalar, ...]
    flux: Array


class Problem(NamedTuple):
    """A discretised engine.

    Attributes:
        solve: Gives the solution. JAX can differentiate it in the engine's numbers.
        eigenvalues: Gives at least this many of the largest of K in ν = K ν.
        settings: The resolution in use.
        walls, edges: Each panel's wall, as `Flux` numbers them, and its fractions. A flat moving
            wall runs from x = 1.
        dropped: The measure of the rays left out.
        size: Which of the tracer's padded sizes is in use.
        doubts: After a solve, gives what may make it less accurate than its resolution promises.
    """

    solve: Callable[[], Solution]
    eigenvalues: Callable[[int], np.ndarray]
    settings: Settings
    walls: np.ndarray
    edges: np.ndarray
    dropped: float = 0.0
    size: int = 0
    doubts: Callable[[], tuple[str, ...]] = tuple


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
