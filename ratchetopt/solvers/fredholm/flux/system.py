"""From the blocks to the flux, and from the flux to forces, heat and efficiency."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

from ratchetopt._runtime import standard_jax
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.moments import internal_energy
from ratchetopt.solvers.fredholm.flux.exchange import Blocks
from ratchetopt.solvers.fredholm.problem import Solution, Totals, under_flat_wall
from ratchetopt.solvers.fredholm.visibility.tracing import Plan


class Assembly(NamedTuple):
    """The blocks, and arrays with one entry a panel. Padding has no length.

    `far` is the index of a stand-in for the distant parts of the moving wall, if there is a gap.
    """

    blocks: Blocks
    length: jax.Array
    accommodation: jax.Array
    temperature: jax.Array
    moves: jax.Array
    far: int | None
    degrees_of_freedom: jax.Array


class Balance(NamedTuple):
    """The equation `emitted ν = arrived ν`: [panel, i, j] and [panel, i, panel, j]."""

    emitted: jax.Array
    arrived: jax.Array


# (numbers, the tracer's plan if any, flux): the assembly for the basis, or for the one given flux.
Assembler = Callable[..., Assembly]
Steady = tuple[jax.Array, Totals]


def balance(assembly: Assembly, flux: jax.Array | None) -> Balance:
    """Each panel's equation, divided by its own accommodation so that it holds for mirrors too."""
    blocks, other, far = assembly.blocks, assembly.accommodation, assembly.far
    emitted = (blocks.emitted * other[None, :, None, None]).sum(axis=1)
    arrived = (blocks.arrived * other[:, None, None, None]).transpose(1, 2, 0, 3)
    if far is None:
        return Balance(emitted, arrived)

    # Each panel of the moving wall also emits to the distance, and gets an even share of what
    # comes back. The distant wall itself has the mean flux.
    count, terms = emitted.shape[:2]
    trials = np.broadcast_to(np.eye(terms), emitted.shape) if flux is None else flux[:, :, None]
    widths = assembly.length * assembly.moves
    mass = widths[:, None, None] / (2 * np.arange(terms) + 1)[None, :, None] * trials
    emitted += emitted[far, 0, 0] / trials[far, 0, 0] * mass
    constant = np.eye(terms)[:1, :, None, None]
    arrived += constant * widths[:, None, None, None] * arrived[far, 0][None, None]
    is_far = (np.arange(count) == far)[:, None, None]
    return Balance(
        jnp.where(is_far, trials, emitted),
        jnp.where(is_far[..., None], constant * mass[None, None, :, 0], arrived),
    )


def _totals(assembly: Assembly, flux: jax.Array) -> Totals:
    blocks, temperature = assembly.blocks, assembly.temperature
    pairs = assembly.accommodation[:, None] * assembly.accommodation[None, :]

    def total(block: jax.Array, scale: jax.Array) -> jax.Array:
        return (block * (flux * scale[:, None])[:, None, :]).sum(axis=-1) * pairs

    internal = internal_energy(assembly.degrees_of_freedom) * blocks.emitted[..., 0, :]
    flow = total(blocks.energy + internal, temperature)
    return Totals(
        total(blocks.tangential, jnp.sqrt(temperature)).sum(),
        total(blocks.normal, jnp.sqrt(temperature)).sum(),
        (flow.sum(axis=1) - flow.sum(axis=0)) * (1 - assembly.moves),
    )


def _factor(assembly: Assembly) -> tuple[Callable[[jax.Array, jax.Array], jax.Array], jax.Array]:
    """A solver for the flux that has a given imbalance and total emission, and the steady flux.

    Conservation makes one equation redundant. Adding the total emission to all of them, as a
    rank-one term, gives a regular system for the eigenvector with eigenvalue 1.
    """
    emitted, arrived = balance(assembly, None)
    count, terms = emitted.shape[:2]
    used = emitted[:, 0, 0] > 0
    scale = jax.lax.stop_gradient(1 / jnp.where(used, emitted[:, 0, 0], 1.0))[:, None]
    diagonal = jnp.where(used[:, None, None], emitted, np.eye(terms)[None])
    matrix = jnp.eye(count)[:, None, :, None] * diagonal[:, :, None, :] - arrived
    constant = np.eye(terms)[:1]
    source = used[:, None] * constant
    emission = (assembly.length * assembly.accommodation)[:, None] * constant
    matrix = matrix * scale[..., None, None] + source[..., None, None] * emission[None, None]
    factors = lu_factor(matrix.reshape(count * terms, -1))

    def flux_for(imbalance: Scalar, emitted_in_all: Scalar) -> jax.Array:
        right = imbalance * scale + source * emitted_in_all
        return lu_solve(factors, right.ravel()).reshape(count, terms)

    return flux_for, flux_for(0.0, 1.0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _steady_state(assemble: Assembler, numbers: jax.Array, plan: Plan | None) -> Steady:
    assembly = assemble(numbers, plan, None)
    _, flux = _factor(assembly)
    return flux, _totals(assembly, flux)


@_steady_state.defjvp
@standard_jax()
def _steady_state_jvp(
    assemble: Assembler, primals: tuple[jax.Array, Plan | None], tangents: tuple[jax.Array, object]
) -> tuple[Steady, Steady]:
    """Differentiate the equation at its solution: one trial function instead of the whole basis."""
    numbers, plan = primals
    assembly = assemble(numbers, plan, None)
    flux_for, flux = _factor(assembly)

    # Storing nothing keeps the residuals few, and JAX's overhead grows with their number.
    @jax.checkpoint
    def at_fixed_flux(numbers: jax.Array) -> tuple[jax.Array, jax.Array, Totals]:
        single = assemble(numbers, plan, flux)
        emitted, arrived = balance(single, flux)
        return (
            emitted[..., 0] - arrived.sum(axis=(2, 3)),
            (single.length * single.accommodation * flux[:, 0]).sum(),
            _totals(single, jnp.ones((len(flux), 1))),
        )

    _, (imbalance, emission, direct) = jax.jvp(at_fixed_flux, (numbers,), (tangents[0],))
    change = -flux_for(imbalance, emission)
    indirect = _totals(assembly, change)
    return (flux, _totals(assembly, flux)), (change, jax.tree.map(jnp.add, direct, indirect))


def solve(
    assemble: Assembler,
    numbers: jax.Array,
    plan: Plan | None,
    moves: jax.Array,
    temperatures: jax.Array,
    speed: jax.Array,
) -> Solution:
    """The steady flux, scaled so that the walls emit 1 in all, and what follows from it."""
    flux, totals = _steady_state(assemble, numbers, plan)
    signs = jnp.where(moves[:, None], (-1.0) ** np.arange(flux.shape[1])[None], 1.0)
    return Solution(under_flat_wall(totals, temperatures, speed), flux * signs)


def eigenvalues(system: Balance) -> np.ndarray:
    """Those of K in ν = K ν, over the panels in use."""
    emitted, arrived = np.asarray(system.emitted), np.asarray(system.arrived)
    used = emitted[:, 0, 0] > 0
    size = used.sum() * emitted.shape[1]
    rows = arrived[used][:, :, used].reshape(used.sum(), -1, size)
    return np.linalg.eigvals(np.linalg.solve(emitted[used], rows).reshape(size, size))
