"""Solve the equations, and find the forces, the heat and the flux of molecules on each panel."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, namespace
from ratchetopt.solvers.fredholm.problem import Solution, Totals, quantities
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity import krylov
from ratchetopt.solvers.fredholm.velocity.basis import ACROSS, ALONG, ENERGY, MOLECULES, TAIL
from ratchetopt.solvers.fredholm.velocity.exchange import Layout
from ratchetopt.solvers.fredholm.velocity.scattering import change_of_frame, maxwellian, mirror
from ratchetopt.solvers.fredholm.velocity.system import Equations, Kernels, System

# For each number of degrees of freedom: how many lie along z, and how many are internal.
_OUT_OF_PLANE = {2: (), 3: (1,), 5: (1, 2)}


class Results(NamedTuple):
    """All that one solve gives.

    Attributes:
        solution: Its flux has the rows of each groove in turn, the lid's first.
        loads: [groove, panel, 4]: the gas's force along each panel and into it, the heat that it
            gives, and its arrivals, scaled as `loads_table` says. A flat wall's heat is left 0.
        tail: The share of the molecules crossing the gap that is near the top speed.
        leaving, lid_kernel: x, and the lid's part of K.
    """

    solution: Solution
    loads: jax.Array
    tail: jax.Array
    leaving: jax.Array
    lid_kernel: jax.Array


def _kernels(equations: Equations) -> Kernels:
    """K and each R, stacked by mode. A change of frame serves all modes, and is held once."""
    basis, (grooves, flat, speed, _) = equations.bases[0], equations.walls
    is_first = np.eye(3)[0, :, None, None]
    if flat is None:
        # The lid's own direction is -x, so the moving frame adds the speed.
        lid = change_of_frame(basis, -speed)[None]
    else:
        emission = maxwellian(basis, flat.temperature, -speed)
        diffuse = flat.diffuse * jnp.outer(emission, equations.carried[0][MOLECULES])
        lid = jnp.asarray(is_first) * diffuse + (1 - flat.scattered) * mirror(basis)
        lid = (lid if flat.lobes is None else lid + flat.lobes)[:, None]
    return Kernels(lid, is_first * grooves.diffuse, grooves.lobes)


def _steady(equations: Equations, kernels: Kernels, modes: int) -> jax.Array:
    """[mode, unknown]: the fluxes that leave the panels, at an arbitrary density."""
    whole, walls = jax.tree.map(lambda part: part[0], kernels), equations.walls
    on_lid, on_walls = equations.split(jnp.ones_like(equations.equilibrium))
    temperatures = equations.joined(
        walls.lid_temperature * on_lid, walls.grooves.temperature[..., None, None] * on_walls
    )

    def solve(flux: jax.Array, mode: jax.Array) -> tuple[jax.Array, jax.Array]:
        own = jax.tree.map(lambda part: part[mode if len(part) > 1 else 0], kernels)
        is_first, right = 1.0 * (mode == 0), equations.equilibrium
        if modes > 1:
            arriving = equations.transport(flux)
            forgotten = equations.scatter(whole, arriving) - equations.scatter(own, arriving)
            right = is_first * right + temperatures / 4 * forgotten
        precondition = equations.preconditioner(own, is_first)
        found = krylov.solve(equations.operator(own, is_first), right, precondition)
        return flux + is_first * found, found

    return jax.lax.scan(solve, jnp.zeros_like(equations.equilibrium), jnp.arange(modes))[1]


def panel_fluxes(equations: Equations, vector: Array) -> Array:
    """[groove, panel, term, 5]: the fluxes of `Basis.carried`. Term 0 is a panel's total."""
    xp, parts = namespace(vector), zip(equations.split(vector), equations.carried, strict=True)
    lid, walls = (part @ carried.T for part, carried in parts)
    lid = xp.pad(lid, ((0, 0), (0, 0), (0, walls.shape[2] - lid.shape[2]), (0, 0)))
    return xp.hstack([lid, walls]) * equations.roots[..., None, None]


def panel_loads(equations: Equations, arriving: Array, leaving: Array) -> Array:
    """[groove, panel, 3]: the force along each panel and into it, and the heat that it gives.

    The arguments are [groove, panel, 5]. Mirror bounces on the walls arrive, but do not leave.
    """
    xp, lid = namespace(arriving), equations.layout.lid.panels
    # The lid's kernel holds its mirror bounces, so it sends out all that it gets.
    scattered = xp.pad(equations.walls.grooves.scattered, ((0, 0), (lid, 0)), constant_values=1.0)
    along = -leaving[..., ALONG] - scattered * arriving[..., ALONG]
    into = leaving[..., ACROSS] + (2 - scattered) * arriving[..., ACROSS]
    heats = (leaving[..., ENERGY] - scattered * arriving[..., ENERGY]) * equations.walls.unit / 2
    return xp.stack([along, into, heats * (np.arange(heats.shape[1]) >= lid)], axis=-1)


def totals_of(loads: Array, layout: Layout) -> Totals:
    """What `panel_loads` add up to."""
    along, into, _ = loads[0, : layout.lid.panels].sum(axis=0)
    return Totals(-along, into, loads[0, :, 2])


@program(static=2)
def results(layout: Layout, degrees_of_freedom: int, system: System) -> Results:
    """Solve the equations of a gas with these degrees of freedom."""
    equations, walls, lid = Equations(layout, system), system.walls, layout.lid.panels
    kernels, counts = _kernels(equations), np.array(_OUT_OF_PLANE[degrees_of_freedom], float)
    modes = _steady(equations, kernels, 1 + len(counts))
    both = jnp.concatenate([jax.vmap(equations.transport)(modes), modes])
    fluxes = jax.vmap(lambda vector: panel_fluxes(equations, vector))(both)
    fluxes = fluxes.reshape(2, len(modes), *fluxes.shape[1:])
    out_of_plane = jnp.einsum("m,dmgp->dgp", 2 * counts, fluxes[:, 1:, ..., 0, MOLECULES])
    arriving, leaving = jnp.asarray(fluxes)[:, 0, ..., 0, :].at[..., ENERGY].add(out_of_plane)
    loads = panel_loads(equations, arriving, leaving)

    totals, speed = totals_of(loads, layout), walls.speed * walls.unit
    heats, temperatures = loads[:, lid:, 2].ravel(), walls.grooves.temperature.ravel()
    if walls.flat is not None:
        heats = jnp.append(heats, totals.tangential * speed - heats.sum())
        temperatures = jnp.append(temperatures, walls.flat.temperature)

    count, on_lid = arriving[..., MOLECULES], 0.0 if walls.flat is None else walls.flat.scattered
    scattered = on_lid * count[:, :lid].sum() + (walls.grooves.scattered * count[:, lid:]).sum()
    terms, lengths = np.arange(layout.walls.terms), equations.roots[..., None] ** 2
    # The lid runs towards -x, against the way that users count along it.
    signs = np.where(np.arange(count.shape[1])[:, None] < lid, (-1.0) ** terms, 1.0)
    series = fluxes[0, 0, ..., MOLECULES] * signs * np.sqrt(2 * terms + 1)
    series /= jnp.where(lengths > 0, lengths, 1.0) * scattered
    return Results(
        Solution(quantities(totals, speed, heats, temperatures), series.reshape(-1, len(terms))),
        jnp.concatenate([loads / totals.normal, count[..., None] / scattered], axis=-1),
        arriving[:, :lid, TAIL].sum() / count[:, :lid].sum(),
        *jax.lax.stop_gradient((modes[0], kernels.lid[0])),
    )
