"""The compiled tracer. A flight runs from one diffuse emission to the next diffuse landing.

No speed is drawn: a flight carries the mean speed and energy of all molecules in its direction.
The moving wall is the polygon's last wall, the mouth; the gap above it is crossed in one step.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.tpmc.controls import CELL, DIRECTIONS, FORETOLD, LANDING, SCORES, WORTH
from ratchetopt.solvers.tpmc.emission import (
    ACCEPT,
    ALIAS,
    BIN,
    ENERGY,
    KEEP,
    SPEED,
    START,
    WIDTH,
)

Bits = np.uint64

# Columns of the wall table. The last two map a fraction of the wall to a place in `controls`.
X, Y, NEXT_X, NEXT_Y, TANGENT_X, TANGENT_Y, ACCOMMODATION = range(7)
MEAN_SPEED, MEAN_ENERGY, RESERVOIR, FIRST_PLACE, PLACE_SPAN = range(7, 12)
# Columns of a chain's tally. CONTROLS starts the three sums from the table, and then the emitted
# tangential momentum less its mean, for the moving wall and for the groove.
COLLISIONS, LOST, RECORDED, TANGENTIAL, NORMAL, CONTROLS = range(6)
HEATS = CONTROLS + FORETOLD + 2

# A flight this long is caught between mirrors; it is given up and counted as lost.
MOST_BOUNCES = 10_000_000
# Landings stay this fraction away from a corner, so that rounding cannot put them behind a wall.
_CORNER_MARGIN = 1e-11
_BEHIND = -1e-14
_UNIT = 2.0**-53
_HALF_UNIT = 2.0**-32


@subroutine
def _advance(state: Bits) -> tuple[Bits, Bits]:
    """SplitMix64 (Steele, Lea and Flood, 2014): the next state, and 64 random bits."""
    state = uint64(state + uint64(0x9E3779B97F4A7C15))
    bits = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> uint64(31))


@subroutine
def _uniform(state: Bits) -> tuple[Bits, float]:
    state, bits = _advance(state)
    return state, np.int64(bits >> uint64(11)) * _UNIT


@subroutine
def _cubic(cells: np.ndarray, cell: int, column: int, t: float) -> float:
    low = cells[cell, column] + t * cells[cell, column + 1]
    return low + t * t * (cells[cell, column + 2] + t * cells[cell, column + 3])


@subroutine
def _draw_from_moving_wall(cells: np.ndarray, state: Bits) -> tuple[Bits, Bits, float]:
    """A cell by the alias method, then a place in it by rejection."""
    while True:
        state, pick = _uniform(state)
        pick *= len(cells)
        cell = uint64(int(pick))
        cell = cell if pick - int(pick) < cells[cell, KEEP] else uint64(int(cells[cell, ALIAS]))
        state, bits = _advance(state)
        t = (np.int64(bits >> uint64(32)) + 0.5) * _HALF_UNIT
        if np.int64(bits & uint64(0xFFFFFFFF)) * _HALF_UNIT < _cubic(cells, cell, ACCEPT, t):
            return state, cell, t


@subroutine
def _place(walls: np.ndarray, wall: int, fraction: float) -> int:
    # Places are shorter towards a wall's ends, where molecules linger in sharp corners.
    end = math.sqrt(0.5 * min(fraction, 1 - fraction))
    fraction = end if fraction < 0.5 else 1 - end
    return int(walls[wall, FIRST_PLACE] + fraction * walls[wall, PLACE_SPAN])


@kernel
def fly(
    walls: np.ndarray,
    index: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    cells: np.ndarray,
    table: np.ndarray,
    wall_speed: float,
    gap: float,
    until: float,
    random_states: np.ndarray,
    places: np.ndarray,
    tallies: np.ndarray,
    histogram: np.ndarray,
    records: np.ndarray,
    path: np.ndarray,
) -> int:
    """Run each chain until its tally has `until` collisions, and finish the flight it is on.

    A chain's place is a wall and a fraction along it. Its first flights go to `records`. The rows
    of `path`, if it has any, get (x, y, dx, dy) at the start of each straight leg. Returns how
    many rows were written.
    """
    spans, starts, listed, centre = index
    mouth = uint64(len(walls) - 1)
    rows, columns = len(spans), (len(starts) - 1) // len(spans)
    bins = histogram.shape[1]
    written = 0
    for chain in range(len(places)):
        state, tally = random_states[chain], tallies[chain]
        source, source_fraction = uint64(int(places[chain, 0])), places[chain, 1]
        collisions, recorded = tally[COLLISIONS], int(tally[RECORDED])
        first_place = _place(walls, source, source_fraction)
        while collisions < until:
            tangential = normal = 0.0
            if source == mouth:
                state, cell, t = _draw_from_moving_wall(cells, state)
                dx = cells[cell, START] + t * cells[cell, WIDTH]
                dy = -math.sqrt(max((1 - dx) * (1 + dx), 1e-30))
                speed = _cubic(cells, cell, SPEED, t)
                energy = _cubic(cells, cell, ENERGY, t) + walls[mouth, MEAN_ENERGY]
                tangential -= speed * dx
                normal -= speed * dy
                direction = int(cells[cell, BIN])
                tally[CONTROLS + FORETOLD] += speed * dx - wall_speed
                x, y = source_fraction, gap
            else:
                state, draw = _uniform(state)
                sine = 2 * draw - 1 + _UNIT
                cosine = math.sqrt((1 - sine) * (1 + sine))
                dx = sine * walls[source, TANGENT_X] - cosine * walls[source, TANGENT_Y]
                dy = sine * walls[source, TANGENT_Y] + cosine * walls[source, TANGENT_X]
                speed, energy = walls[source, MEAN_SPEED], walls[source, MEAN_ENERGY]
                direction = int(draw * DIRECTIONS)
                tally[CONTROLS + FORETOLD + 1] += sine
                x = walls[source, X] + source_fraction * (walls[source, NEXT_X] - walls[source, X])
                y = walls[source, Y] + source_fraction * (walls[source, NEXT_Y] - walls[source, Y])

            emission = uint64(_place(walls, source, source_fraction) * DIRECTIONS + direction)
            for score in range(FORETOLD):
                tally[CONTROLS + score] += table[emission, score]

            wall, origin, give_up = source, source, collisions + MOST_BOUNCES
            while True:
                if written < len(path):
                    path[written, 0], path[written, 1] = x, y
                    path[written, 2], path[written, 3] = dx, dy
                    written += 1
                if wall == mouth:
                    x -= gap * dx / dy
                    x = min(max(x - np.floor(x), _CORNER_MARGIN), 1 - _CORNER_MARGIN)
                    y = 0.0

                scale = 1 / (abs(dx) + abs(dy))
                turn = 1 - dx * scale if dy >= 0 else 3 + dx * scale
                row = uint64(min(int(turn * 0.25 * rows), rows - 1))
                offset = (dx * (y - centre[1]) - dy * (x - centre[0])) * scale
                column = min(max(int((offset - spans[row, 0]) * spans[row, 1]), 0), columns - 1)
                cell = row * uint64(columns) + uint64(column)
                nearest, fraction = np.inf, 0.0
                for entry in range(uint64(starts[cell]), uint64(starts[cell + uint64(1)])):
                    other = uint64(listed[entry])
                    x0, y0 = walls[other, X] - x, walls[other, Y] - y
                    x1, y1 = walls[other, NEXT_X] - x, walls[other, NEXT_Y] - y
                    # Two walls compute the same side for the corner that they share: no gaps.
                    side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
                    inverse = 1 / (side1 - side0)
                    distance = (x0 * y1 - y0 * x1) * inverse
                    hits = (side0 <= 0) & (side1 > 0) & (distance > _BEHIND) & (distance < nearest)
                    nearest = distance if hits else nearest
                    fraction = -side0 * inverse if hits else fraction
                    wall = other if hits else wall
                collisions += 1
                if nearest == np.inf or collisions > give_up:
                    tally[LOST] += 1
                    break

                fraction = min(max(fraction, _CORNER_MARGIN), 1 - _CORNER_MARGIN)
                x = walls[wall, X] + fraction * (walls[wall, NEXT_X] - walls[wall, X])
                y = walls[wall, Y] + fraction * (walls[wall, NEXT_Y] - walls[wall, Y])
                if wall == mouth:
                    x += gap * dx / dy
                    x = fraction = x - np.floor(x)
                    y = gap
                    normal += speed * dy
                histogram[wall, uint64(min(int(fraction * bins), bins - 1))] += 1

                accommodation = walls[wall, ACCOMMODATION]
                if 0 < accommodation < 1:
                    state, draw = _uniform(state)
                    accommodation = 1.0 if draw < accommodation else 0.0
                if accommodation == 1:
                    tangential += speed * dx if wall == mouth else 0.0
                    tally[uint64(HEATS + int(walls[source, RESERVOIR]))] += energy
                    tally[uint64(HEATS + int(walls[wall, RESERVOIR]))] -= energy
                    source, source_fraction = wall, fraction
                    break
                normal += speed * dy if wall == mouth else 0.0
                along = 2 * (dx * walls[wall, TANGENT_X] + dy * walls[wall, TANGENT_Y])
                dx, dy = along * walls[wall, TANGENT_X] - dx, along * walls[wall, TANGENT_Y] - dy

            tally[TANGENTIAL] += tangential
            tally[NORMAL] += normal
            if recorded < records.shape[2]:
                records[chain, CELL, recorded] = emission
                records[chain, LANDING, recorded] = _place(walls, source, source_fraction)
                records[chain, SCORES, recorded] = tangential
                records[chain, SCORES + 1, recorded] = normal
                records[chain, SCORES + 2, recorded] = energy * (
                    int(source == mouth) - int(origin == mouth)
                )
                recorded += 1

        last_place = _place(walls, source, source_fraction)
        for score in range(FORETOLD):
            worth = table[WORTH + first_place, score] - table[WORTH + last_place, score]
            tally[CONTROLS + score] += worth
        random_states[chain] = state
        places[chain, 0], places[chain, 1] = source, source_fraction
        tally[COLLISIONS], tally[RECORDED] = collisions, recorded
    return written
