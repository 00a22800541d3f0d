"""Rebuild the traced beams in JAX, so that they move with the shape, and lay nodes on them.

A beam is all the rays, within a range of directions, that pass between two points. It is drawn in
the frame of its source panel (x along the wall, y into the gas), with any mirrors unfolded. The
measure of rays is dp dθ, with p a ray's offset.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, Tree
from ratchetopt.solvers.fredholm.visibility import beam_slicing, scene
from ratchetopt.solvers.fredholm.visibility.tracing import BATCHES, Plan
from ratchetopt.solvers.fredholm.visibility.tube_search import DEPTH_BITS

Point = tuple[jax.Array, jax.Array]
Rule = tuple[np.ndarray, np.ndarray]
# Beams are summed this many at a time, so that the work stays in the processor's cache.
CHUNK = 256


class Beams(NamedTuple):
    """Arrays with one entry a beam; the last two are [end, beam], for source and target.

    Attributes:
        first, last: The range of directions, as `half_tangent` gives them.
        left, right: The points that the rays pass between.
        weight: The share of the molecules that the mirrors on the way let through.
        start, stop: The two panels.
    """

    first: jax.Array
    last: jax.Array
    left: Point
    right: Point
    weight: jax.Array
    start: Point
    stop: Point


class Rays(NamedTuple):
    """The rays of one direction in each beam, where they meet its two panels: [..., end, beam].

    Attributes:
        place, extent: Their middle and half their width, on a panel that runs from -1 to 1.
        sine, cosine: Of their angle to the normal, looking from the panel into the gas.
        measure: w dp dθ, for each unit of the beam's range. It is the same at both ends.
    """

    place: jax.Array
    extent: jax.Array
    sine: jax.Array
    cosine: jax.Array
    measure: jax.Array


# (table, beams, their panels as [end, beam]): the table with those beams added.
Adder = Callable[[jax.Array, Beams, jax.Array], jax.Array]


def gauss_rule(count: int) -> Rule:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def half_tangent(x: jax.Array, y: jax.Array) -> jax.Array:
    """tan(θ / 2) of a direction at θ from the y axis: sines and cosines are rational in it."""
    return x / (jnp.sqrt(x * x + y * y) + y)


def stored(values: Tree, always: Array) -> Tree:
    """The same arrays, but in memory, so that XLA does not compute them again in each consumer.

    On the CPU, XLA fuses across `optimization_barrier`, but not across a branch whose condition
    it cannot see. This is worth a factor of about ten in the assembly.
    """
    return jax.lax.cond(always, lambda v: v, lambda v: jax.tree.map(jnp.zeros_like, v), values)


def legendre_powers(terms: int) -> np.ndarray:
    """[k, i]: the coefficient of x^k in the Legendre polynomial i."""
    polynomials = (np.polynomial.legendre.leg2poly(row) for row in np.eye(terms))
    return np.column_stack([np.pad(polynomial, (0, terms))[:terms] for polynomial in polynomials])


def horner(coefficients: Array, x: jax.Array) -> jax.Array:
    """Σ coefficients[k] x^k."""
    total = coefficients[-1] + 0 * x
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _middle_and_half(a: Point, b: Point) -> tuple[Point, Point]:
    return ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2), ((b[0] - a[0]) / 2, (b[1] - a[1]) / 2)


def rays_of(beams: Beams) -> Callable[[Array], Rays]:
    """A function from a fraction of each beam's range of directions to the rays there."""
    centre, along = _middle_and_half(beams.start, beams.stop)
    middle, across = _middle_and_half(beams.right, beams.left)
    relative = middle[0][None] - centre[0], middle[1][None] - centre[1]
    length = jnp.sqrt(along[0] ** 2 + along[1] ** 2)
    # At the target, the gas lies back along the ray.
    facing = np.array([[1.0], [-1.0]]) / length
    span = (beams.last - beams.first)[None]

    def at(fraction: Array) -> Rays:
        tau = beams.first[None] + span * fraction
        scale = 1 / (1 + tau * tau)
        dx, dy = 2 * tau * scale, (1 - tau * tau) * scale
        width = dx * across[1][None] - dy * across[0][None]
        seen = dx * along[1] - dy * along[0]
        # A panel seen edge-on has no rays; keep its empty beam finite.
        inverse = 1 / jnp.where(jnp.abs(seen) < 1e-14 * length, 1.0, seen)
        return Rays(
            (dx * relative[1] - dy * relative[0]) * inverse,
            width * inverse,
            facing * (dx * along[0] + dy * along[1]),
            jnp.abs(facing * seen),
            4 * span * beams.weight[None] * scale * width,
        )

    return at


def chunks_for(beams: int) -> int:
    return -(-beams // CHUNK)


def add_in_chunks(add: Adder, table: jax.Array, beams: Beams, pairs: jax.Array) -> jax.Array:
    """Apply `add` chunk by chunk. The beams must divide evenly into `chunks_for` their number."""
    chunks = chunks_for(pairs.shape[1])

    def split(array: jax.Array) -> jax.Array:
        return jnp.moveaxis(array.reshape(*array.shape[:-1], chunks, -1), -2, 0)

    parts = jax.tree.map(split, (beams, pairs))
    return jax.lax.scan(lambda table, part: (add(table, *part), None), table, parts)[0]


def _along_paths(combine: Callable[..., jax.Array], values: Tree, ancestors: jax.Array) -> Tree:
    """Combine the values of each node and all its ancestors, by pointer jumping."""

    def jump(values: Tree, ancestor: jax.Array) -> tuple[Tree, None]:
        return jax.tree.map(lambda v: combine(v, _take(v, ancestor)), values), None

    return jax.lax.scan(jump, values, ancestors)[0]


def _take(values: Array, indices: Array) -> jax.Array:
    return (
        jnp.asarray(values).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def _unfold(
    ring: jax.Array, accommodation: jax.Array, gap: jax.Array, plan: Plan
) -> tuple[Point, jax.Array]:
    """Every point in its source wall's frame, and every node's weight.

    A node maps a point by a flip, if its handedness is -1, then a rotation and a shift. Along a
    path of the tree the angles add, and so do the shifts once their parents have turned them.
    """
    cos, _, x, sin, _, y, _, weight = jnp.asarray(scene.transforms(ring, accommodation)).T
    angle, x, y, weight = (_take(v, plan.transform) for v in (jnp.arctan2(sin, cos), x, y, weight))
    parent = jnp.asarray(plan.parent)
    ancestors = jax.lax.scan(lambda up, _: (_take(up, up), up), parent, length=DEPTH_BITS)[1]
    angle = _along_paths(jnp.add, _take(plan.handedness, plan.parent) * angle, ancestors)
    rotation = stored((jnp.cos(angle), jnp.sin(angle)), plan.beams_in_use > 0)

    def turned(nodes: Array, x: jax.Array, y: jax.Array) -> Point:
        cos, sin, handedness = (_take(v, nodes) for v in (*rotation, plan.handedness))
        return cos * x - sin * handedness * y, sin * x + cos * handedness * y

    shift = _along_paths(jnp.add, turned(plan.parent, x, y), ancestors)
    x, y, w = (_take(v, plan.point_base) for v in jnp.asarray(plan.bases.at(ring, gap)).T)
    x, y = turned(plan.point_node, x, y)
    points = x + w * _take(shift[0], plan.point_node), y + w * _take(shift[1], plan.point_node)
    return points, _along_paths(jnp.multiply, weight, ancestors)


def _beams(batch: jax.Array, fixed: jax.Array, points: Point, weight: jax.Array) -> Beams:
    x, y = (_take(part, batch[: beam_slicing.PANEL]) for part in points)

    def rows(start: int) -> Point:
        return x[start : start + 2], y[start : start + 2]

    tails, heads = (
        slice(beam_slicing.FIRST, beam_slicing.LEFT, 2),
        slice(beam_slicing.FIRST + 1, beam_slicing.LEFT, 2),
    )
    is_fixed = batch[tails] == batch[heads]
    first, last = fixed + half_tangent(x[heads] - x[tails], y[heads] - y[tails] + is_fixed)
    return Beams(
        first,
        last,
        left=(x[beam_slicing.LEFT], y[beam_slicing.LEFT]),
        right=(x[beam_slicing.RIGHT], y[beam_slicing.RIGHT]),
        weight=weight * (1 - 0.5 * batch[beam_slicing.HALVED]),
        start=rows(beam_slicing.START),
        stop=rows(beam_slicing.STOP),
    )


def sum_over_beams(
    add: Adder,
    table: jax.Array,
    ring: jax.Array,
    accommodation: jax.Array,
    gap: jax.Array,
    plan: Plan,
) -> jax.Array:
    """Apply `add` to all the beams of a plan, as they lie in this shape.

    Args:
        add: What a chunk of beams adds to the table.
        table: Its start.
        ring: [wall + 1, 2], from `scene.padded_ring`. Wall 0 is the mouth.
        accommodation: [wall], Maxwell's coefficient.
        gap: As it was traced.
        plan: From the tracer.
    """
    points, weights = _unfold(ring, accommodation, gap, plan)
    width = plan.beams.shape[-1]

    def add_batch(
        table: jax.Array, batch: jax.Array, fixed: jax.Array, start: jax.Array
    ) -> jax.Array:
        in_use = start + jnp.arange(width) < plan.beams_in_use
        beams = _beams(
            batch, fixed, points, _take(weights, batch[beam_slicing.WEIGHT_NODE]) * in_use
        )
        return add_in_chunks(add, table, beams, batch[beam_slicing.PANEL : beam_slicing.PANEL + 2])

    @jax.checkpoint
    def step(table: jax.Array, batch: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        is_used = batch[2] < plan.beams_in_use
        return jax.lax.cond(is_used, add_batch, lambda same, *_: same, table, *batch), None

    return jax.lax.scan(step, table, (plan.beams, plan.fixed, width * np.arange(BATCHES)))[0]
