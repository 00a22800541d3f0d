"""Free flight and wall hits. Each molecule knows the next edge in its way, and when it gets there.

A molecule's position and velocity are in the frame of its region. It changes frame where it
crosses between the gap and the moving wall: x by that wall's offset at that moment, and the
velocity by its speed. So the sliding is exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, subroutine
from ratchetopt.solvers.dsmc.mesh import FIXED, GAP, MOVING, NONE
from ratchetopt.solvers.monte_carlo.random_numbers import Bits
from ratchetopt.solvers.monte_carlo.scattering import mean_reflection, reflect

# `internal` is the rotational energy in m c1². `flight` is the time left until the molecule reaches
# `edge`, which is one of its own region's. `partner` is the molecule that it last collided with,
# or `NONE` once it has hit a wall.
MOLECULE = np.dtype(
    [(name, "f8") for name in ("x", "y", "vx", "vy", "vz", "internal", "flight")]
    + [("edge", "i4"), ("partner", "i4")]
)
# Where `WallSums.noise` has its sums, all with a mean of zero. Collisions add the shear stress
# of the scattered pair, in the gap and in each groove. Then comes what walls emit, less its mean:
# the energy from each wall, and from each patch of wall the velocity along it, its square, and the
# squared normal speed.
SHEAR_NOISE, ENERGY_NOISE, PATCH_NOISE, NOISES_PER_PATCH = 0, 3, 5, 3


class Walls(NamedTuple):
    """All that the mover knows of an engine.

    Attributes:
        edges: As in `Mesh`.
        borders: As in `Mesh`.
        surfaces: From `surface_table`.
        patches: [segment, bin], the patch of wall whose noise is tallied together.
        gap: In periods.
        speed: The moving wall's, in c1.
        runaway: A squared speed that only a gas without a steady state reaches.
    """

    edges: np.ndarray
    borders: np.ndarray
    surfaces: np.ndarray
    patches: np.ndarray
    gap: float
    speed: float
    runaway: float


class WallSums(NamedTuple):
    """What wall hits add up, in each wall's own frame.

    Attributes:
        hits: [segment, bin].
        loads: [segment, 3]: the momentum received along x and y, and the energy given to the gas.
        noise: The control variates.
    """

    hits: np.ndarray
    loads: np.ndarray
    noise: np.ndarray


@inlined
def _time_to(molecule: np.void, edge: np.void) -> float:
    """Until the molecule passes the edge's line outwards; infinite if it never does."""
    approach = edge["normal_x"] * molecule["vx"] + edge["normal_y"] * molecule["vy"]
    way = edge["distance"] - edge["normal_x"] * molecule["x"] - edge["normal_y"] * molecule["y"]
    return max(way, 0.0) / approach if approach > 0 else math.inf


@inlined
def aim(molecule: np.void, edges: np.ndarray, gap: float) -> None:
    """Find the next edge of a molecule that has a new velocity, anywhere in its region."""
    number = molecule["edge"]
    if edges[number]["region"] == GAP:
        rises = molecule["vy"] > 0
        way = gap - molecule["y"] if rises else molecule["y"]
        molecule["edge"] = MOVING if rises else FIXED
        molecule["flight"] = max(way, 0.0) / abs(molecule["vy"]) if molecule["vy"] else math.inf
        return
    molecule["flight"] = math.inf
    for _ in range(3):
        time = _time_to(molecule, edges[number])
        if time < molecule["flight"]:
            molecule["edge"], molecule["flight"] = number, time
        number = edges[number]["right"]


@inlined
def _enter_triangle(molecule: np.void, edges: np.ndarray, entry: np.void) -> None:
    """One sign picks the way out, so rounding can never leave a molecule without a region."""
    to_apex_x, to_apex_y = entry["apex_x"] - molecule["x"], entry["apex_y"] - molecule["y"]
    passes_right = molecule["vx"] * to_apex_y > molecule["vy"] * to_apex_x
    number = entry["right"] if passes_right else entry["left"]
    time = _time_to(molecule, edges[uint64(number)])
    molecule["edge"], molecule["flight"] = number, time if time < math.inf else 0.0


@inlined
def _leave_gap(molecule: np.void, walls: Walls, offset: float) -> np.int64:
    """Change to the frame of the wall that the molecule has reached, and find the piece there."""
    wall = molecule["edge"]
    if wall == MOVING:
        molecule["x"] -= offset
        molecule["vx"] -= walls.speed
        molecule["vy"] = -molecule["vy"]
    molecule["x"] -= np.floor(molecule["x"])
    molecule["y"] = 0.0
    first, end = walls.borders[wall], walls.borders[wall + 1]
    while end - first > 1:
        middle = (first + end) // 2
        is_left = molecule["x"] < walls.edges[middle]["start_x"]
        first, end = (first, middle) if is_left else (middle, end)
    return first


@inlined
def _enter_gap(molecule: np.void, walls: Walls, wall: int, offset: float) -> None:
    """Change from a wall's frame to the gap's, and head for the other wall."""
    molecule["flight"] = walls.gap / abs(molecule["vy"]) if molecule["vy"] else math.inf
    molecule["edge"], molecule["y"] = MOVING, 0.0
    if wall == MOVING:
        molecule["x"] += offset
        molecule["vx"] += walls.speed
        molecule["edge"], molecule["y"], molecule["vy"] = FIXED, walls.gap, -molecule["vy"]


@inlined
def _hit_wall(molecule: np.void, edge: np.void, walls: Walls, sums: WallSums, state: Bits) -> Bits:
    """Scatter a molecule that is on a solid edge, and tally it."""
    nx, ny, segment = edge["normal_x"], edge["normal_y"], uint64(edge["segment"])
    vx, vy, vz, internal = molecule["vx"], molecule["vy"], molecule["vz"], molecule["internal"]
    along, normal = nx * vy - ny * vx, abs(nx * vx + ny * vy)
    arriving = (vx * vx + vy * vy + vz * vz) / 2 + internal
    means = mean_reflection(walls.surfaces, segment, along, normal, vz, internal)
    state, along, normal, vz, internal = reflect(
        walls.surfaces, segment, along, normal, vz, internal, state
    )
    leaving = (along * along + normal * normal + vz * vz) / 2 + internal
    molecule["vx"], molecule["vy"] = -ny * along - nx * normal, nx * along - ny * normal
    molecule["vz"], molecule["internal"], molecule["partner"] = vz, internal, NONE

    way = nx * (molecule["y"] - edge["start_y"]) - ny * (molecule["x"] - edge["start_x"])
    bins = sums.hits.shape[1]
    place = uint64(min(max(int(way / edge["length"] * bins), 0), bins - 1))
    sums.hits[segment, place] += 1
    sums.loads[segment, 0] += vx - molecule["vx"]
    sums.loads[segment, 1] += vy - molecule["vy"]
    sums.loads[segment, 2] += leaving - arriving
    sums.noise[uint64(ENERGY_NOISE + edge["wall"])] += leaving - means[3]
    first = PATCH_NOISE + NOISES_PER_PATCH * walls.patches[segment, place]
    sums.noise[uint64(first)] += along - means[0]
    sums.noise[uint64(first + 1)] += along * along - means[1]
    # Scaled to follow the speed rather than its square.
    sums.noise[uint64(first + 2)] += (normal * normal - means[2]) / math.sqrt(means[2] + 1e-12)
    return state


@inlined
def _fly(molecule: np.void, time: float) -> None:
    molecule["x"] += molecule["vx"] * time
    molecule["y"] += molecule["vy"] * time
    molecule["flight"] -= time


@subroutine
def move(
    molecules: np.ndarray,
    overshot: np.ndarray,
    walls: Walls,
    sums: WallSums,
    motion: tuple[float, float, float],
    state: Bits,
) -> tuple[Bits, bool]:
    """Move all molecules through one time step.

    Args:
        molecules: Records of `MOLECULE`.
        overshot: Room for the numbers of all molecules.
        walls: Of the engine.
        sums: They get this step's hits.
        motion: The time step, the moving wall's offset at its end, and how fast that grows.
        state: Of the random stream.

    Returns:
        The next state, and whether a molecule has run away. The step is then left unfinished.
    """
    time_step, last_offset, sliding = motion
    # Most molecules meet no edge. Listing the others first keeps this loop free of branches.
    count = uint64(0)
    for index in range(len(molecules)):
        _fly(molecules[index], time_step)
        overshot[count] = index
        count += uint64(molecules[index]["flight"] < 0)

    for listed in range(count):
        molecule = molecules[overshot[listed]]
        left = -molecule["flight"]
        _fly(molecule, -left)
        while molecule["flight"] < left:
            left -= molecule["flight"]
            _fly(molecule, molecule["flight"])
            number, offset = np.int64(molecule["edge"]), last_offset - sliding * left
            if number <= MOVING:
                number = _leave_gap(molecule, walls, offset)
                if not molecule["vx"] ** 2 + molecule["vy"] ** 2 < walls.runaway:
                    return state, True
            edge = walls.edges[uint64(number)]
            if edge["segment"] == NONE:
                edge = walls.edges[uint64(edge["twin"])]
            else:
                state = _hit_wall(molecule, edge, walls, sums, state)
            if edge["region"] == GAP:
                _enter_gap(molecule, walls, edge["wall"], offset)
            else:
                _enter_triangle(molecule, walls.edges, edge)
        _fly(molecule, left)
    return state, False
