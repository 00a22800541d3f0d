"""The tracer for Maxwell surfaces under a flat wall, where every scattering forgets the velocity.

A flight runs from one diffuse emission to the next diffuse landing. No speed is drawn: a flight
carries the mean speed and energy of all molecules in its direction. The moving wall is the
polygon's last wall, the mouth; the gap above it is crossed in one step.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.monte_carlo.random_numbers import UNIT, Bits, random_bits, uniform
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc import emission as e
from ratchetopt.solvers.tpmc.line_index import LineIndex, grid_shape, next_wall
from ratchetopt.solvers.tpmc.steps import (
    across_gap,
    mirrored,
    place_on,
    point_on,
    record_leg,
    scatters,
)

# The spacing of draws from 32 bits.
_HALF_UNIT = 2.0**-32


@subroutine
def _cubic(cells: np.ndarray, cell: Bits, column: int, t: float) -> float:
    low = cells[cell, column] + t * cells[cell, column + 1]
    return low + t * t * (cells[cell, column + 2] + t * cells[cell, column + 3])


@subroutine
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


@kernel
def fly(
    walls: np.ndarray,
    index: LineIndex,
    cells: np.ndarray,
    wall_speed: float,
    gap: float,
    table: np.ndarray,
    flights: tuple[int, int],
    random_states: np.ndarray,
    molecules: np.ndarray,
    sums: np.ndarray,
    histogram: np.ndarray,
    loads: np.ndarray,
    records: np.ndarray,
    path: np.ndarray,
) -> int:
    """Take a group of chains through some flights, and add to their tallies.

    `columns` describes the arrays.

    Args:
        walls: [wall, column].
        index: Of those walls.
        cells: The moving wall's `EmissionTable.cells`.
        wall_speed: In c1.
        gap: In periods.
        table: The control variates, from `controls.learn`.
        flights: The number of the first flight, and of the one after the last.
        random_states: [chain].
        molecules: [chain, column].
        sums: [chain, column].
        histogram: The group's hits: [wall, bin].
        loads: The group's: [wall, column].
        records: [chain, flight, column], for as many flights as it has room.
        path: [leg, column], for as many legs as it has room.

    Returns:
        The number of legs.
    """
    mouth, shape, bins = uint64(len(walls) - 1), grid_shape(index), histogram.shape[1]
    worth = len(table) // (c.DIRECTIONS + 1) * c.DIRECTIONS
    legs = 0
    for chain in range(len(molecules)):
        state, tally, first_leg = random_states[chain], sums[chain], legs
        source, start = uint64(int(molecules[chain, c.WALL])), molecules[chain, c.FRACTION]
        place = first_place = place_on(walls, source, start)
        for flight in range(flights[0], flights[1]):
            tangential = normal = 0.0
            if source == mouth:
                state, cell, t = _draw_from_moving_wall(cells, state)
                dx = cells[cell, e.START] + t * cells[cell, e.WIDTH]
                dy = -math.sqrt(max((1 - dx) * (1 + dx), 1e-30))
                speed = _cubic(cells, cell, e.SPEED, t)
                energy = _cubic(cells, cell, e.ENERGY, t) + walls[mouth, c.MEAN_ENERGY]
                tangential, normal = -speed * dx, -speed * dy
                direction = int(cells[cell, e.BIN])
                tally[c.NOISE] += speed * dx - wall_speed
                state, x = across_gap(gap, start - gap * dx / dy, state)
                y = 0.0
            else:
                state, draw = uniform(state)
                sine = 2 * draw - 1 + UNIT
                cosine = math.sqrt((1 - sine) * (1 + sine))
                dx = sine * walls[source, c.TANGENT_X] - cosine * walls[source, c.TANGENT_Y]
                dy = sine * walls[source, c.TANGENT_Y] + cosine * walls[source, c.TANGENT_X]
                speed, energy = walls[source, c.MEAN_SPEED], walls[source, c.MEAN_ENERGY]
                direction = int(draw * c.DIRECTIONS)
                tally[c.NOISE + 1] += sine
                x, y = point_on(walls, source, start)

            emission = uint64(place * c.DIRECTIONS + direction)
            for score in range(c.FORETOLD):
                tally[c.CONTROLS + score] += table[emission, score]

            last, origin, give_up = source, source, legs + c.MOST_BOUNCES
            while True:
                wall, fraction, length = next_wall(walls, index, shape, uint64(0), x, y, dx, dy)
                if legs < len(path):
                    record_leg(path, legs, (x, y, dx, dy, length), last, wall, 0.0)
                legs += 1
                if length == math.inf or legs > give_up:
                    tally[c.LOST] += 1
                    break

                loads[last, c.FORCE_X] -= speed * dx
                loads[last, c.FORCE_Y] -= speed * dy
                loads[wall, c.FORCE_X] += speed * dx
                loads[wall, c.FORCE_Y] += speed * dy
                x, y = point_on(walls, wall, fraction)
                if wall == mouth:
                    state, fraction = across_gap(gap, x + gap * dx / dy, state)
                    tangential += speed * dx
                    normal += speed * dy
                histogram[wall, uint64(int(fraction * bins))] += 1

                state, lands = scatters(walls, wall, state)
                if lands:
                    tally[uint64(c.HEATS + int(walls[source, c.RESERVOIR]))] += energy
                    tally[uint64(c.HEATS + int(walls[wall, c.RESERVOIR]))] -= energy
                    loads[source, c.HEAT] += energy
                    loads[wall, c.HEAT] -= energy
                    source, start = wall, fraction
                    break
                dx, dy = mirrored(walls, wall, dx, dy)
                if wall == mouth:
                    tangential -= speed * dx
                    normal -= speed * dy
                    state, x = across_gap(gap, fraction - gap * dx / dy, state)
                last = wall

            tally[c.TANGENTIAL] += tangential
            tally[c.NORMAL] += normal
            place = place_on(walls, source, start)
            if flight < records.shape[1]:
                records[chain, flight, c.CELL] = emission
                records[chain, flight, c.LANDING] = place
                records[chain, flight, c.SIZE] = 1.0
                records[chain, flight, c.SCORES] = tangential
                records[chain, flight, c.SCORES + 1] = normal
                given = int(source == mouth) - int(origin == mouth)
                records[chain, flight, c.SCORES + 2] = energy * given

        for score in range(c.FORETOLD):
            change = table[worth + first_place, score] - table[worth + place, score]
            tally[c.CONTROLS + score] += change
        tally[c.COLLISIONS] += legs - first_leg
        random_states[chain] = state
        molecules[chain, c.WALL], molecules[chain, c.FRACTION] = source, start
    return legs
