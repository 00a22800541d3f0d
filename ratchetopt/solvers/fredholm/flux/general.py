"""The flux in any groove, in JAX, from the beams that the tracer found."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import namespace
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.fredholm.beams import gauss_rule, sum_over_beams
from ratchetopt.solvers.fredholm.flux import system
from ratchetopt.solvers.fredholm.flux.exchange import Blocks, adder, empty_table
from ratchetopt.solvers.fredholm.geometry import segment_shares
from ratchetopt.solvers.fredholm.problem import Solution
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.visibility import beam_slicing, scene
from ratchetopt.solvers.fredholm.visibility.tracing import Plan


class Numbers(NamedTuple):
    """An engine's numbers, which travel into `jit` as one padded vector. Wall 0 is the mouth."""

    ring: jax.Array
    accommodation: jax.Array
    temperatures: jax.Array
    gap: jax.Array
    speed: jax.Array
    degrees_of_freedom: jax.Array

    @classmethod
    def unpack(cls, vector: jax.Array) -> "Numbers":
        walls = (len(vector) - 5) // 4
        ring, per_wall = vector[: 2 * walls + 2], vector[2 * walls + 2 : -3]
        return cls(ring.reshape(-1, 2), per_wall[:walls], per_wall[walls:], *vector[-3:])


def pack(walls: int, engine: Engine) -> jax.Array:
    """The vector for `Numbers`, with room for this many walls."""
    groove = engine.groove
    one, rest = np.ones(1), np.ones(walls - groove.segment_count - 1)
    ring = scene.padded_ring(groove.vertices, walls).ravel()
    per_wall = [one, segment_shares(groove), rest, one, engine.segment_temperatures, rest]
    scalars = [engine.gap * one, engine.speed * one, engine.degrees_of_freedom * one]
    return namespace(engine).concatenate([ring, *per_wall, *scalars])


def _assemble(
    terms: int, nodes: int, vector: jax.Array, plan: Plan, flux: jax.Array | None
) -> system.Assembly:
    numbers = Numbers.unpack(vector)
    moves = (plan.panel_wall == 0) * 1.0
    add = adder(moves, numbers.speed, gauss_rule(nodes), flux)
    table = empty_table(len(moves), terms, flux)
    table = sum_over_beams(add, table, numbers.ring, numbers.accommodation, numbers.gap, plan)
    steps = (numbers.ring[1:] - numbers.ring[:-1])[plan.panel_wall]
    return system.Assembly(
        Blocks.unpack(table),
        length=plan.panel_width * jnp.sqrt((steps * steps).sum(axis=1)),
        accommodation=numbers.accommodation[plan.panel_wall],
        temperature=numbers.temperatures[plan.panel_wall],
        moves=moves,
        far=beam_slicing.FAR_PANEL,
        degrees_of_freedom=numbers.degrees_of_freedom,
    )


@program(static=2)
def solve(terms: int, nodes: int, plan: Plan, vector: jax.Array) -> Solution:
    """With `terms` polynomials a panel, and `nodes` across each beam. NaN for bad numbers."""
    numbers, assemble = Numbers.unpack(vector), functools.partial(_assemble, terms, nodes)
    temperatures = numbers.temperatures[plan.panel_wall]
    solution = system.solve(
        assemble, vector, plan, plan.panel_wall == 0, temperatures, numbers.speed
    )
    valid = jnp.isfinite(vector).all() & (numbers.temperatures > 0).all()
    return jax.tree.map(lambda part: part * jnp.where(valid, 1.0, jnp.nan), solution)


@program(static=2)
def balance(terms: int, nodes: int, plan: Plan, vector: jax.Array) -> system.Balance:
    """The equation that `solve` solves."""
    return system.balance(_assemble(terms, nodes, vector, plan, None), None)
