"""From the traffic on the panels to the forces, the heat and the flux."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Scalar
from ratchetopt.solvers.fredholm.problem import Solution, Totals, quantities
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity.basis import Basis
from ratchetopt.solvers.fredholm.velocity.exchange import Exchange, Layout
from ratchetopt.solvers.fredholm.velocity.system import (
    ACROSS,
    ALONG,
    ENERGY,
    MOLECULES,
    TAIL,
    Equations,
    Walls,
    traffic,
)


class Results(NamedTuple):
    """All that one solve gives.

    Attributes:
        solution: Its flux has the rows of each groove in turn, the lid's first.
        loads: [groove, panel, 4]: the gas's force along each panel and into it, the heat that it
            gives, and its arrivals, scaled as `loads_table` says. A flat wall's heat is left 0.
        tail: The share of the molecules crossing the gap that is near the top speed.
        beam: As in `Traffic`.
    """

    solution: Solution
    loads: jax.Array
    tail: jax.Array
    beam: jax.Array


@program(static=2)
def results(
    layout: Layout,
    freedoms: tuple[int, ...],
    bases: tuple[Basis, Basis],
    exchanges: tuple[Exchange, ...],
    walls: Walls,
    unit: Scalar,
) -> Results:
    """Solve, with the arguments of `traffic`. `unit` is that of the speeds, in c1."""
    arriving, leaving, series, beam = traffic(layout, freedoms, bases, exchanges, walls)
    lid = layout.lid.panels
    # The lid's law holds its mirror bounces, so it sends out all that it gets.
    scatters = jnp.pad(walls.scatters, ((0, 0), (lid, 0)), constant_values=1.0)
    along = -leaving[..., ALONG] - scatters * arriving[..., ALONG]
    into = leaving[..., ACROSS] + (2 - scatters) * arriving[..., ACROSS]
    heats = (leaving[..., ENERGY] - scatters * arriving[..., ENERGY]).at[:, :lid].set(0.0) * unit
    totals = Totals(-along[0, :lid].sum(), into[0, :lid].sum(), heats[0])

    speed, own, temperatures = walls.speed * unit, heats[:, lid:].ravel(), walls.temperature.ravel()
    if walls.lid is not None:
        own = jnp.append(own, totals.tangential * speed - own.sum())
        temperatures = jnp.append(temperatures, walls.lid_temperature)
    found = quantities(totals, speed, own, temperatures)

    on_lid = 0.0 if walls.lid is None else 1.0 if isinstance(walls.lid, tuple) else walls.lid
    count = arriving[..., MOLECULES]
    scattered = (scatters.at[:, :lid].set(on_lid) * count).sum()
    against = np.arange(len(series[0]))[:, None] < lid
    flux = series * np.where(against, (-1.0) ** np.arange(series.shape[-1]), 1.0) / scattered
    loads = jnp.stack([along, into, heats], axis=-1) / totals.normal
    return Results(
        Solution(found, flux.reshape(-1, flux.shape[-1])),
        jnp.concatenate([loads, count[..., None] / scattered], axis=-1),
        arriving[:, :lid, TAIL].sum() / count[:, :lid].sum(),
        jax.lax.stop_gradient(beam),
    )


@program(static=1)
def one_flight(
    layout: Layout,
    bases: tuple[Basis, Basis],
    exchanges: tuple[Exchange, ...],
    walls: Walls,
    leaving: jax.Array,
) -> jax.Array:
    """K E x."""
    equations = Equations(layout, bases, exchanges, walls)
    whole = jax.tree.map(lambda part: part[0], equations.hits())
    return equations.scatter(whole, equations.fly(leaving))
