"""The paper's scheme: a constant flux on each of N equal cells, matched at the cells' midpoints.

It does not conserve molecules, so its leading eigenvalue is only near 1.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

from ratchetopt.model.flux import MOVING
from ratchetopt.model.moments import internal_energy, velocity_moments
from ratchetopt.solvers.fredholm.beams import gauss_rule
from ratchetopt.solvers.fredholm.flux.triangle import Numbers
from ratchetopt.solvers.fredholm.problem import Solution, Totals, under_flat_wall
from ratchetopt.solvers.fredholm.programs import program

_INVERSE_ITERATIONS = 8


def layout(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's wall, and its fractions along that wall."""
    cuts = np.linspace(0, 1, cells + 1)
    edges = np.column_stack([cuts[:-1], cuts[1:]])
    return np.repeat([MOVING, 0], cells), np.tile(edges, (2, 1))


def _seen(points: jax.Array, tangent: jax.Array, nodes: jax.Array) -> jax.Array:
    """Sines, along `tangent`, of the directions in which rays from `nodes` reach `points`."""
    rays = (points[:, None] - nodes[None, :]) * jnp.conj(tangent)
    return rays.real / jnp.abs(rays)


def _arrivals(numbers: Numbers, cells: int) -> jax.Array:
    """[number, x momentum, y momentum, energy] at each midpoint, from a unit flux on each cell."""
    wedge, tip, apex = numbers.corners()
    mirror = jnp.exp(2j * jnp.radians(numbers.alpha_deg))
    cuts = np.linspace(0, 1, cells + 1)
    # Anticlockwise: the moving wall, the hot wall, and their images.
    walls = [wedge + (tip - wedge) * cuts, tip + (apex - tip) * cuts]
    walls += [jnp.conj(wall[::-1]) * mirror for wall in walls[::-1]]
    tangents = [(wall[-1] - wall[0]) / jnp.abs(wall[-1] - wall[0]) for wall in walls]
    nodes, weights = gauss_rule(2)
    rows = []
    for target in (0, 1):
        points, tangent = (walls[target][1:] + walls[target][:-1]) / 2, tangents[target]
        blocks = [jnp.zeros((4, cells, cells))] * 2
        for source in {0, 1, 2, 3} - {target}:
            sines = _seen(points, tangent, walls[source])
            span = sines[:, 1:] - sines[:, :-1]
            sine = sines[None, :, :-1] + span[None] * nodes[:, None, None]
            ray = tangent * (sine - 1j * jnp.sqrt(jnp.maximum(1 - sine * sine, 1e-30)))
            # The moving wall slides against its own direction, and its image along its own.
            slide = {0: -numbers.speed, 3: numbers.speed}.get(source)
            leaving = (ray * jnp.conj(tangents[source])).real
            number, momentum, energy = (
                velocity_moments(0.0, 0.0) if slide is None else velocity_moments(slide, leaving)
            )
            temperature = numbers.temperature_ratio if slide is None else 1.0
            momentum *= jnp.sqrt(temperature) * ray
            energy = (
                energy / 2 + internal_energy(numbers.degrees_of_freedom) * number
            ) * temperature
            carried = jnp.stack(jnp.broadcast_arrays(number, momentum.real, momentum.imag, energy))
            block = jnp.abs(span)[None] * sum(w * carried[:, k] for k, w in enumerate(weights))
            own = min(source, 3 - source)
            blocks[own] += block if source < 2 else block[..., ::-1]
        rows.append(jnp.concatenate(blocks, axis=2))
    return jnp.concatenate(rows, axis=1)


@program(static=1, is_dense=True)
def transition_matrix(cells: int, vector: jax.Array) -> jax.Array:
    return _arrivals(Numbers(*vector), cells)[0]


@program(static=1, is_dense=True)
def solve(cells: int, vector: jax.Array) -> Solution:
    """The moving wall's cells run from x = 1 to x = 0."""
    numbers = Numbers(*vector)
    arrivals = _arrivals(numbers, cells)
    _, tip, apex = numbers.corners()
    moves = np.repeat([1.0, 0.0], cells)
    widths = jnp.where(moves, 1.0, jnp.abs(apex - tip)) / cells
    # The shift keeps the matrix regular at rest, where the eigenvalue is exactly 1.
    factors = lu_factor((1 + 1e-6) * jnp.eye(2 * cells) - arrivals[0])

    def iterate(flux: jax.Array, _: None) -> tuple[jax.Array, None]:
        flux = lu_solve(factors, flux)
        return flux / (flux @ widths), None

    flux, _ = jax.lax.scan(iterate, jnp.ones(2 * cells), length=_INVERSE_ITERATIONS)
    _, along, up, energy = (arrivals @ flux * widths[None]) @ moves
    emitted, speed = (flux * widths) @ moves, numbers.speed
    # As in the paper, the heat is what the moving wall takes in.
    heat = energy - emitted * (0.75 + internal_energy(numbers.degrees_of_freedom) + speed**2 / 2)
    totals = Totals(along - speed * emitted, up + emitted * np.pi**0.5 / 2, heat[None])
    results = under_flat_wall(totals, numbers.temperature_ratio[None], speed)
    valid = numbers.validity() * jnp.where(numbers.mirror_accommodation == 0, 1.0, jnp.nan)
    return Solution(tuple(result * valid for result in results), flux[:, None] * valid)
