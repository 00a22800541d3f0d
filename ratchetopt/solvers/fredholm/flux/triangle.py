"""The convex triangle at zero gap, in pure JAX.

With its mirror image the triangle is a convex kite, in which every panel sees every other whole.
So the list of beams is fixed, and only their numbers depend on the angles.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, namespace
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import MOVING
from ratchetopt.model.surfaces import Surface
from ratchetopt.solvers.fredholm.beams import (
    Beams,
    Point,
    add_in_chunks,
    chunks_for,
    gauss_rule,
    half_tangent,
)
from ratchetopt.solvers.fredholm.flux import system
from ratchetopt.solvers.fredholm.flux.exchange import Blocks, adder, empty_table
from ratchetopt.solvers.fredholm.problem import Solution
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.resolution import GRADING, Resolution

# Corners, anticlockwise from the wedge, and the wall that starts at each.
WEDGE, TIP, APEX = range(3)
_WALL_NAMES = np.array([MOVING, 0, 1])


class Numbers(NamedTuple):
    """A triangular engine's numbers, which travel into `jit` as one vector."""

    alpha_deg: jax.Array
    gamma_deg: jax.Array
    mirror_accommodation: jax.Array
    speed: jax.Array
    temperature_ratio: jax.Array
    degrees_of_freedom: jax.Array
    gap: jax.Array
    accommodation: jax.Array

    def corners(self) -> jax.Array:
        """As complex numbers, with the wedge at 0 so that its tiny panels keep their digits."""
        alpha, gamma = jnp.radians(self.alpha_deg), jnp.radians(self.gamma_deg)
        apex = -jnp.cos(gamma) / jnp.cos(alpha - gamma) * jnp.exp(1j * alpha)
        return jnp.stack([0j, -1 + 0j, apex])

    def validity(self) -> jax.Array:
        """1 in the solver's range and NaN outside it; as a factor, it spoils gradients too."""
        valid = (
            (self.alpha_deg > 0)
            & (self.alpha_deg < 90)
            & (self.gamma_deg > self.alpha_deg - 90)
            & (self.gamma_deg <= self.alpha_deg)
            & (self.mirror_accommodation >= 0)
            & (self.mirror_accommodation <= 1)
            & (self.temperature_ratio > 0)
            & (self.gap == 0)
            & (self.accommodation == 1)
        )
        return jnp.where(valid & jnp.isfinite(jnp.stack(self)).all(), 1.0, jnp.nan)


def pack(engine: Engine) -> jax.Array:
    """The vector for `Numbers`."""
    numbers: list[Surface] = [
        *engine.groove.parameters().values(),
        engine.speed,
        engine.temperature_ratio,
    ]
    numbers += [engine.degrees_of_freedom, engine.gap, engine.accommodation]
    return namespace(numbers).array(numbers, float)


class Mesh(NamedTuple):
    """Panels as weights on the three corners, and the pairs of panels that see each other."""

    wall: np.ndarray
    ends: np.ndarray
    source: np.ndarray
    target: np.ndarray
    mirrored: np.ndarray

    def layout(self) -> tuple[np.ndarray, np.ndarray]:
        """Each panel's wall, by its public index, and its fractions along that wall."""
        return _WALL_NAMES[self.wall], self.ends[np.arange(len(self.wall)), :, (self.wall + 1) % 3]


def _graded(start_levels: int, stop_levels: int, panel_size: float) -> np.ndarray:
    """Cuts along a wall, as weights on its two ends."""
    even = np.linspace(0, 1, max(math.ceil(1 / panel_size), 2) + 1)
    head = even[1] * GRADING ** -np.arange(start_levels, 0, -1.0)
    tail = even[1] * GRADING ** -np.arange(1.0, stop_levels + 1)
    from_start = np.concatenate([[0], head, even[1:-1], 1 - tail, [1]])
    from_stop = np.concatenate([[1], 1 - head, 1 - even[1:-1], tail, [0]])
    return np.column_stack([from_stop, from_start])


@functools.cache
def mesh(resolution: Resolution, mirror_emits: bool) -> Mesh:
    corner, wedge = resolution.corner_levels, resolution.wedge_levels
    # A shallow groove's hot wall is short, so the moving wall needs a level more to match it.
    levels = [(wedge, corner + 1), (corner, max(corner - 1, 0)), (corner + 1, wedge)]
    walls, ends = [], []
    for wall, (start, stop) in enumerate(levels[: 2 + mirror_emits]):
        cuts = _graded(start, stop, resolution.panel_size) @ np.eye(3)[[wall, (wall + 1) % 3]]
        walls += [wall] * (len(cuts) - 1)
        ends.append(np.stack([cuts[:-1], cuts[1:]], axis=1))
    wall_of = np.array(walls)
    source, target = np.triu_indices(len(walls))
    direct = wall_of[source] != wall_of[target]
    mirrored = wall_of[target] != APEX
    return Mesh(
        wall_of,
        np.concatenate(ends),
        np.concatenate([source[direct], source[mirrored]]),
        np.concatenate([target[direct], target[mirrored]]),
        np.repeat([False, True], [direct.sum(), mirrored.sum()]),
    )


def _beams(numbers: Numbers, panels: Mesh) -> Beams:
    """Three beams for each pair: its four corner-to-corner directions bound three ranges."""
    corners = numbers.corners()
    image = jnp.conj(corners) * jnp.exp(2j * jnp.radians(numbers.alpha_deg))
    mirrored = panels.mirrored
    source, target = panels.ends[panels.source], panels.ends[panels.target]
    # A mirror image runs clockwise; `near` and `far` are the target's ends in anticlockwise order.
    ordered = np.where(mirrored[:, None, None], target[:, ::-1], target)

    def place(weights: np.ndarray, reflect: np.ndarray | bool) -> jax.Array:
        tip, apex = (jnp.where(reflect, image[k], corners[k]) * weights[:, k] for k in (TIP, APEX))
        return tip + apex

    frames = jnp.conj(jnp.roll(corners, -1) - corners)
    frame = (frames / jnp.abs(frames))[panels.wall[panels.source]]
    start, stop = (place(source[:, k], False) * frame for k in (0, 1))
    near, far = (place(ordered[:, k], mirrored) * frame for k in (0, 1))

    def touch(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (own == other).all(axis=1) & (~mirrored | (own[:, TIP] == 0))

    def direction(ray: jax.Array) -> jax.Array:
        return half_tangent(ray.real, ray.imag)

    # Where two panels share a corner, one side of their quadrilateral has no direction.
    left_side = direction(jnp.where(touch(source[:, 0], ordered[:, 1]), near - stop, far - start))
    right_side = direction(jnp.where(touch(source[:, 1], ordered[:, 0]), far - start, near - stop))
    narrows = left_side > right_side
    middle = jnp.where(narrows, right_side, left_side), jnp.where(narrows, left_side, right_side)

    def points(*parts: jax.Array) -> Point:
        joined = jnp.concatenate(parts * (3 // len(parts)), axis=-1)
        return joined.real, joined.imag

    # A panel and its own image are one pair, whose rays and their reverses are the same set.
    share = np.where(panels.source == panels.target, 0.5, 1.0)
    return Beams(
        first=jnp.concatenate([direction(far - stop), *middle]),
        last=jnp.concatenate([*middle, direction(near - start)]),
        left=points(far, jnp.where(narrows, far, start), start),
        right=points(stop, jnp.where(narrows, near, stop), near),
        weight=jnp.tile(share * (1 - mirrored * numbers.mirror_accommodation), 3),
        start=points(jnp.stack([start, jnp.where(mirrored, far, near)])),
        stop=points(jnp.stack([stop, jnp.where(mirrored, near, far)])),
    )


def _assemble(
    resolution: Resolution, mirror_emits: bool, vector: jax.Array, _: None, flux: jax.Array | None
) -> system.Assembly:
    numbers, panels = Numbers(*vector), mesh(resolution, mirror_emits)
    pairs = np.tile(np.stack([panels.source, panels.target]), 3)
    spare = -pairs.shape[1] % chunks_for(pairs.shape[1])

    def padded(array: Array) -> jax.Array:
        return jnp.concatenate([array, array[..., :spare]], axis=-1)

    beams = _beams(numbers, panels)
    beams = jax.tree.map(padded, beams)._replace(weight=jnp.pad(beams.weight, (0, spare)))
    table = empty_table(len(panels.wall), resolution.degree + 1, flux)
    moves = panels.wall == WEDGE
    add = adder(moves * 1.0, numbers.speed, gauss_rule(resolution.angle_nodes), flux)
    return system.Assembly(
        Blocks.unpack(add_in_chunks(add, table, beams, padded(pairs))),
        length=jnp.abs((panels.ends[:, 1] - panels.ends[:, 0]).astype(complex) @ numbers.corners()),
        accommodation=jnp.where(panels.wall == APEX, numbers.mirror_accommodation, 1.0),
        temperature=jnp.where(moves, 1.0, numbers.temperature_ratio),
        moves=moves.astype(float),
        far=None,
        degrees_of_freedom=numbers.degrees_of_freedom,
    )


@program(static=2, is_dense=True)
def solve(resolution: Resolution, mirror_emits: bool, vector: jax.Array) -> Solution:
    """NaN for numbers outside the method's range, which `jit` may have hidden."""
    numbers, moves = Numbers(*vector), mesh(resolution, mirror_emits).wall == WEDGE
    assemble = functools.partial(_assemble, resolution, mirror_emits)
    temperatures = jnp.where(moves, 1.0, numbers.temperature_ratio)
    solution = system.solve(assemble, vector, None, moves, temperatures, numbers.speed)
    return jax.tree.map(lambda part: part * numbers.validity(), solution)


@program(static=2)
def balance(resolution: Resolution, mirror_emits: bool, vector: jax.Array) -> system.Balance:
    """The equation that `solve` solves."""
    return system.balance(_assemble(resolution, mirror_emits, vector, None, None), None)
