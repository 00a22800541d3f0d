"""The kernel for Maxwell surfaces under a flat wall, where every scattering forgets the velocity.

No speed is drawn: a flight carries the mean speed and energy of all molecules in its direction.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, kernel
from ratchetopt.solvers.monte_carlo.random_numbers import UNIT, Bits, random_bits, uniform
from ratchetopt.solvers.tpmc import emission_table as e
from ratchetopt.solvers.tpmc.flight import fly
from ratchetopt.solvers.tpmc.layout import MOMENTUM_NOISE, Controls, Log, Scene, Tallies

# The spacing of draws from 32 bits.
_HALF_UNIT = 2.0**-32


@inlined
def _cubic(cells: np.ndarray, cell: Bits, column: int, t: float) -> float:
    low = cells[cell, column] + t * cells[cell, column + 1]
    return low + t * t * (cells[cell, column + 2] + t * cells[cell, column + 3])


@inlined
def _draw_from_moving_wall(cells: np.ndarray, state: Bits) -> tuple[Bits, Bits, float]:
    """A cell by the alias method, then a place in it by rejection."""
    while True:
        state, pick = uniform(state)
        pick *= len(cells)
        cell = uint64(int(pick))
        alias = uint64(int(cells[cell, e.ALIAS]))
        cell = cell if pick - int(pick) < cells[cell, e.KEEP] else alias
        state, bits = random_bits(state)
        t = (np.int64(bits >> uint64(32)) + 0.5) * _HALF_UNIT
        if np.int64(bits & uint64(0xFFFFFFFF)) * _HALF_UNIT < _cubic(cells, cell, e.ACCEPT, t):
            return state, cell, t


@inlined
def _emit(scene: Scene, cells: np.ndarray, tallies: Tallies, molecule: np.record) -> None:
    """Draw a molecule's direction from a diffuse wall, and begin a step of the controls."""
    wall, sums = scene.walls[molecule.wall], tallies.sums[molecule.chain]
    if molecule.wall == scene.mouth:
        molecule.random, cell, t = _draw_from_moving_wall(cells, molecule.random)
        sine = cells[cell, e.START] + t * cells[cell, e.WIDTH]
        speed = _cubic(cells, cell, e.SPEED, t)
        energy = _cubic(cells, cell, e.ENERGY, t) + wall.mean_energy
        molecule.vx = speed * sine
        molecule.vy = -speed * math.sqrt(max((1 - sine) * (1 + sine), 1e-30))
        direction = int(cells[cell, e.BIN])
        sums[MOMENTUM_NOISE + 1] += molecule.vx - scene.speed
    else:
        molecule.random, draw = uniform(molecule.random)
        sine, speed, energy = 2 * draw - 1 + UNIT, wall.mean_speed, wall.mean_energy
        cosine = math.sqrt((1 - sine) * (1 + sine))
        molecule.vx = speed * (sine * wall.tangent_x - cosine * wall.tangent_y)
        molecule.vy = speed * (sine * wall.tangent_y + cosine * wall.tangent_x)
        direction = int(draw * e.DIRECTIONS)
        sums[MOMENTUM_NOISE] += sine
    # All the energy that the mean speed leaves out.
    molecule.z_energy, molecule.internal_energy = 0.0, energy - 0.5 * speed * speed
    molecule.cell = int(molecule.place) * e.DIRECTIONS + direction


@kernel
def follow_mean_speeds(
    cells: np.ndarray,
    scene: Scene,
    controls: Controls,
    tallies: Tallies,
    log: Log,
    molecules: np.ndarray,
    chains: np.ndarray,
    flights: int,
) -> None:
    """As `follow_molecules`, given the moving wall's `EmissionTable.cells`."""
    for index in range(len(chains)):
        molecule = molecules[chains[index]]
        for _ in range(flights):
            _emit(scene, cells, tallies, molecule)
            fly(scene, controls, tallies, log, molecule, True)
