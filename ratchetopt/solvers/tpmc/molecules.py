"""The tracer for walls that remember a molecule's velocity: real surfaces, and a moving groove.

A flight runs from one scattering to the next. Inside each groove the molecule is followed in that
groove's own frame, where the moving one is upside down, so both look alike. The molecule's own
clock gives the moving groove's offset, which makes the sliding exact in time.

The energies along z and inside the molecule change no path. So their means are carried, which the
scattering law gives exactly, and only the velocity in the plane is drawn.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.monte_carlo.random_numbers import gaussian
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc.line_index import LineIndex, grid_shape, next_wall
from ratchetopt.solvers.tpmc.steps import (
    Wall,
    across_gap,
    mirrored,
    place_on,
    point_on,
    record_leg,
    scatters,
)


@subroutine
def _state_on(walls: np.ndarray, wall: Wall, fraction: float, across: float, memories: int) -> int:
    """The control variates' state: the place, and the normal speed if the wall remembers it."""
    memory = min(int(across * walls[wall, c.MEMORY_SCALE]), memories - 1)
    return place_on(walls, wall, fraction) * memories + memory


@subroutine
def _normal_speed(walls: np.ndarray, wall: Wall, vx: float, vy: float) -> float:
    return abs(vx * walls[wall, c.TANGENT_Y] - vy * walls[wall, c.TANGENT_X])


@subroutine
def _kind_of_draw(g1: float, g2: float, g3: float, remembers: bool) -> tuple[int, float]:
    """One of `DIRECTIONS` equally likely bins for three Gaussians, and their length.

    Their direction is uniform on a sphere, whatever their length. So its first component is
    uniform too, and on a diffuse wall it is the sine of the emission. Where the wall remembers
    the normal speed, the turn from the second to the third matters as well.
    """
    length = math.sqrt(g1 * g1 + g2 * g2 + g3 * g3)
    sine = min(int((g1 / length + 1) * (c.DIRECTIONS / 2)), c.DIRECTIONS - 1)
    quarter = 2 * int(g2 > 0) + int(abs(g2) > abs(g3))
    return (sine & ~3) + quarter if remembers else sine, length


@subroutine
def _record_step(
    records: np.ndarray, step: int, cell: int, landing: int, size: float, scores: tuple[float, ...]
) -> None:
    if step < len(records):
        records[step, c.CELL], records[step, c.LANDING], records[step, c.SIZE] = cell, landing, size
        for score in range(c.FORETOLD):
            records[step, c.SCORES + score] = scores[score]


@kernel
def follow(
    walls: np.ndarray,
    index: LineIndex,
    mouth_and_memories: tuple[int, int],
    wall_speed: float,
    gap: float,
    drift: float,
    runaway_gain: float,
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
    """Take a group of chains through some flights, as `flights.fly` does.

    With g three Gaussians, each scattering is, in the wall's frame and with the wall's columns,

        along' = KEPT_ALONG along + SPREAD_ALONG g1
        across' = |(KEPT_ACROSS across + SPREAD_ACROSS g2, SPREAD_ACROSS g3)|

    Args:
        mouth_and_memories: The row of the fixed groove's mouth, and the states at each place.
        drift: How much faster the moving groove's offset grows than its speed says, for odd
            chains; for even ones, how much slower.
        runaway_gain: A chain stops once perfect mirrors have added this to its squared speed.
        The rest: As in `flights.fly`.

    Returns:
        The number of legs.
    """
    mouth, memories = uint64(mouth_and_memories[0]), mouth_and_memories[1]
    moving_mouth, shape, bins = uint64(len(walls) - 1), grid_shape(index), histogram.shape[1]
    is_flat = mouth == moving_mouth
    # Time counts only where it moves the offset.
    slides = not is_flat and gap <= c.WIDEST_GAP
    worth = len(table) // (c.DIRECTIONS + 1) * c.DIRECTIONS
    first_heading = worth // c.DIRECTIONS - 2 * c.HEADINGS
    legs = 0
    for chain in range(len(molecules)):
        state, tally, molecule = random_states[chain], sums[chain], molecules[chain]
        source, start = uint64(int(molecule[c.WALL])), molecule[c.FRACTION]
        in_x, in_y = molecule[c.VELOCITY_X], molecule[c.VELOCITY_Y]
        z_energy, internal = molecule[c.Z_ENERGY], molecule[c.INTERNAL_ENERGY]
        rate = wall_speed + (drift if chain & 1 else -drift) if slides else 0.0
        time, collisions, steps = 0.0, 0, int(molecule[c.STEPS])
        across = _normal_speed(walls, source, in_x, in_y)
        here = first = _state_on(walls, source, start, across, memories)
        for _ in range(flights[0], flights[1]):
            law, groove = walls[source], uint64(int(source > mouth))
            shift = wall_speed if source == mouth else 0.0
            along = (in_x - shift) * law[c.TANGENT_X] + in_y * law[c.TANGENT_Y]
            state, g1 = gaussian(state)
            state, g2 = gaussian(state)
            state, g3 = gaussian(state)
            kept, kick = law[c.KEPT_ALONG] * along, law[c.SPREAD_ALONG] * g1
            kept_across, spread = law[c.KEPT_ACROSS] * across, law[c.SPREAD_ACROSS]
            new_along = kept + kick
            across_squared = (kept_across + spread * g2) ** 2 + (spread * g3) ** 2
            new_across = math.sqrt(across_squared)
            vx = new_along * law[c.TANGENT_X] - new_across * law[c.TANGENT_Y] + shift
            vy = new_along * law[c.TANGENT_Y] + new_across * law[c.TANGENT_X]

            calm = new_along**2 + across_squared
            heat = 0.5 * (calm - along**2 - across**2) - z_energy - internal
            z_energy = law[c.KEPT_Z] * z_energy + law[c.ADDED_Z]
            internal = law[c.KEPT_INTERNAL] * internal + law[c.ADDED_INTERNAL]
            heat += z_energy + internal
            tally[uint64(c.HEATS + int(law[c.RESERVOIR]))] += heat
            loads[source, c.HEAT] += heat

            noise = uint64(c.NOISE + (c.NOISES // 2) * int(source >= mouth))
            tally[noise] += kick * law[c.TANGENT_X]
            tally[noise + uint64(1)] += new_along**2 - kept**2 - law[c.SPREAD_ALONG] ** 2
            tally[noise + uint64(2)] += across_squared - kept_across**2 - 2 * spread**2
            kind, size = _kind_of_draw(g1, g2, g3, law[c.MEMORY_SCALE] > 0)
            cell = here * c.DIRECTIONS + kind
            for score in range(c.FORETOLD):
                tally[c.CONTROLS + score] += size * table[uint64(cell), score]

            # Every molecule that crosses the gap carries momentum from one wall to the other.
            tangential = normal = 0.0
            given = heat if source < mouth else 0.0
            last, fraction, give_up = source, start, legs + c.MOST_BOUNCES
            x, y = point_on(walls, source, start)
            while True:
                if is_flat and last == mouth:
                    tangential -= vx
                    normal -= vy
                    state, x = across_gap(gap, fraction - gap * vx / vy, state)
                wall, fraction, duration = next_wall(walls, index, shape, groove, x, y, vx, vy)
                if legs < len(path):
                    record_leg(path, legs, (x, y, vx, vy, duration), last, wall, z_energy)
                legs += 1
                if duration == math.inf or legs > give_up:
                    tally[c.LOST] += 1
                    break

                loads[last, c.FORCE_X] -= vx
                loads[last, c.FORCE_Y] -= vy
                loads[wall, c.FORCE_X] += vx
                loads[wall, c.FORCE_Y] += vy
                x, y = point_on(walls, wall, fraction)
                time += duration
                if (wall == mouth) | (wall == moving_mouth):
                    normal += vy
                    if is_flat:
                        tangential += vx
                        state, fraction = across_gap(gap, x + gap * vx / vy, state)
                    else:
                        # 1 from the fixed groove into the moving one, and -1 back.
                        way = 1.0 - 2.0 * groove
                        fixed_vx = vx + wall_speed * groove
                        tangential += way * fixed_vx
                        crossing = gap / vy if slides else 0.0
                        # The offset counts on arrival at the moving groove, or on leaving it.
                        offset = molecule[c.OFFSET] + rate * (time + crossing * (1.0 - groove))
                        state, x = across_gap(gap, x + fixed_vx * crossing - way * offset, state)
                        time += crossing
                        vx, vy = vx - way * wall_speed, -vy
                        groove, last = uint64(1) - groove, mouth + moving_mouth - wall
                        tally[c.GAIN] = max(tally[c.GAIN], vx * vx + vy * vy - 2 * calm)
                        if tally[c.GAIN] > runaway_gain:
                            return legs
                        if not slides:
                            speed = math.sqrt(vx * vx + vy * vy)
                            heading = min(int((vx / speed + 1) * (c.HEADINGS / 2)), c.HEADINGS - 1)
                            here = first_heading + int(groove) * c.HEADINGS + heading
                            scores = tangential, normal, given
                            _record_step(records[chain], steps, cell, here, size, scores)
                            tally[c.TANGENTIAL] += tangential
                            tally[c.NORMAL] += normal
                            tangential = normal = given = 0.0
                            cell, size = here * c.DIRECTIONS + int(x * c.DIRECTIONS), speed
                            steps += 1
                            for score in range(c.FORETOLD):
                                tally[c.CONTROLS + score] += size * table[uint64(cell), score]
                        continue
                collisions += 1
                histogram[wall, uint64(int(fraction * bins))] += 1

                state, lands = scatters(walls, wall, state)
                if lands:
                    source, start, in_x, in_y = wall, fraction, vx, vy
                    break
                calm = vx * vx + vy * vy if walls[wall, c.SCATTERS] > 0 else calm
                vx, vy = mirrored(walls, wall, vx, vy)
                last = wall

            tally[c.TANGENTIAL] += tangential
            tally[c.NORMAL] += normal
            across = _normal_speed(walls, source, in_x, in_y)
            here = _state_on(walls, source, start, across, memories)
            _record_step(records[chain], steps, cell, here, size, (tangential, normal, given))
            steps += 1

        for score in range(c.FORETOLD):
            tally[c.CONTROLS + score] += table[worth + first, score] - table[worth + here, score]
        tally[c.COLLISIONS] += max(collisions, flights[1] - flights[0])
        tally[c.TIME] += time
        random_states[chain] = state
        molecule[c.WALL], molecule[c.FRACTION], molecule[c.STEPS] = source, start, steps
        molecule[c.VELOCITY_X], molecule[c.VELOCITY_Y] = in_x, in_y
        molecule[c.Z_ENERGY], molecule[c.INTERNAL_ENERGY] = z_energy, internal
        offset = molecule[c.OFFSET] + rate * time
        molecule[c.OFFSET] = offset - np.floor(offset)
    return legs
