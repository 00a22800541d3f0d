"""One flight of a molecule: from a scattering, past any mirrors, to the next scattering.

The gap is crossed in one step. The molecule's own clock gives the moving groove's offset, which
makes the sliding exact in time.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined
from ratchetopt.solvers.monte_carlo.random_numbers import uniform
from ratchetopt.solvers.monte_carlo.scattering import KIND, MIRROR, choose_law
from ratchetopt.solvers.tpmc import layout as c
from ratchetopt.solvers.tpmc.controls import end_step, place_on
from ratchetopt.solvers.tpmc.layout import Controls, Log, Scene, Tallies
from ratchetopt.solvers.tpmc.line_index import next_wall, off_the_corners

# A flight this long is caught between mirrors; it is given up and counted as lost.
_MOST_LEGS = 10_000_000


@inlined
def _energy(molecule: np.record) -> float:
    in_plane = 0.5 * (molecule.vx * molecule.vx + molecule.vy * molecule.vy)
    return in_plane + molecule.z_energy + molecule.internal_energy


@inlined
def _score_crossing(molecule: np.record, way: float) -> None:
    """Score a molecule that crosses the gap, towards the moving wall if `way` is 1, or from it.

    Its velocity must be in the fixed wall's frame.
    """
    molecule.tangential += way * molecule.vx
    molecule.normal += abs(molecule.vy)
    molecule.heat += way * _energy(molecule)


@inlined
def _across_gap(gap: float, molecule: np.record, x: float) -> float:
    """Where in its period a molecule that reaches `x` arrives. Over a wide gap it is anywhere."""
    if gap > c.WIDEST_GAP:
        molecule.random, x = uniform(molecule.random)
    return off_the_corners(x - np.floor(x))


@inlined
def _change_groove(
    scene: Scene, controls: Controls, log: Log, sums: np.ndarray, molecule: np.record, x: float
) -> float:
    """Take a molecule from x in one mouth to the other, into that frame, and return its x there."""
    from_moving = 0.0 if molecule.wall == scene.mouth else 1.0
    way = 1 - 2 * from_moving
    molecule.vx += scene.speed * from_moving
    _score_crossing(molecule, way)
    duration = scene.gap / molecule.vy if scene.gap <= c.WIDEST_GAP else 0.0
    # The offset counts on arrival at the moving groove, or on leaving it.
    offset = molecule.offset + molecule.offset_rate * duration * (1 - from_moving)
    x += molecule.vx * duration - way * offset
    x = _across_gap(scene.gap, molecule, x)
    molecule.offset += molecule.offset_rate * duration
    sums[c.TIME] += duration
    molecule.vx, molecule.vy = molecule.vx - scene.speed * (1 - from_moving), -molecule.vy
    molecule.wall = scene.mouth + uint64(len(scene.walls) - 1) - molecule.wall

    places, arrival_bins, departure_bins, headings, directions = controls.binning
    if headings:
        # The place of entry was a random draw, so a new step begins.
        speed = math.sqrt(molecule.vx * molecule.vx + molecule.vy * molecule.vy)
        heading = min(int((molecule.vx / speed + 1) * 0.5 * headings), headings - 1)
        heading += headings * int(from_moving)
        end_step(controls, log, sums, molecule, places * arrival_bins + heading)
        molecule.cell = (places * departure_bins + heading) * directions + int(x * directions)
        molecule.weight, molecule.noise = speed, 0.0
    return x


@inlined
def _record_leg(
    log: Log, molecule: np.record, x: float, y: float, duration: float, target: np.uint64
) -> None:
    if log.leg_count[0] < len(log.legs):
        leg = log.legs[log.leg_count[0]]
        leg.x, leg.y, leg.vx, leg.vy = x, y, molecule.vx, molecule.vy
        leg.duration, leg.z_energy = duration, molecule.z_energy
        leg.source, leg.target = molecule.wall, target
    log.leg_count[0] += 1


@inlined
def _next_leg(
    scene: Scene, log: Log, sums: np.ndarray, loads: np.ndarray, molecule: np.record, is_flat: bool
) -> bool:
    """Move a molecule to the wall or mouth ahead of it. Returns False if there is none."""
    source, fraction, vx, vy = molecule.wall, molecule.fraction, molecule.vx, molecule.vy
    wall = scene.walls[source]
    if is_flat and source == scene.mouth:
        _score_crossing(molecule, -1.0)
        # A mouth runs from x = 1 to 0.
        fraction = _across_gap(scene.gap, molecule, fraction + scene.gap * vx / vy)
    x = wall.x + fraction * (wall.next_x - wall.x)
    y = wall.y + fraction * (wall.next_y - wall.y)
    target, fraction, duration = next_wall(scene.walls, scene.lines, source, x, y, vx, vy)
    if duration == math.inf:
        return False
    if len(log.legs):
        _record_leg(log, molecule, x, y, duration, target)

    loads[source, c.FORCE_X] -= vx
    loads[source, c.FORCE_Y] -= vy
    loads[target, c.FORCE_X] += vx
    loads[target, c.FORCE_Y] += vy
    if not is_flat:
        sums[c.TIME] += duration
        molecule.offset += molecule.offset_rate * duration
    elif target == scene.mouth:
        _score_crossing(molecule, 1.0)
        fraction = _across_gap(scene.gap, molecule, fraction - scene.gap * vx / vy)
    molecule.wall, molecule.fraction = target, fraction
    return True


@inlined
def fly(
    scene: Scene, controls: Controls, tallies: Tallies, log: Log, molecule: np.record, is_flat: bool
) -> None:
    """Follow a molecule that has just been emitted until it lands, and add to the tallies.

    `is_flat` says that the moving wall has no groove. As a constant, it compiles to less code.
    """
    walls, source, start = scene.walls, molecule.wall, molecule.fraction
    group, last_row = molecule.chain // uint64(c.CHAINS_PER_GROUP), uint64(len(walls) - 1)
    sums, hits, loads = tallies.sums[molecule.chain], tallies.hits[group], tallies.loads[group]
    emitted = _energy(molecule)
    # The squared speed at the last wall that could have scattered it.
    thermal = molecule.vx * molecule.vx + molecule.vy * molecule.vy
    for _ in range(_MOST_LEGS):
        if not _next_leg(scene, log, sums, loads, molecule, is_flat):
            break
        row = molecule.wall
        if not is_flat and (row == scene.mouth) | (row == last_row):
            x = _change_groove(scene, controls, log, sums, molecule, 1 - molecule.fraction)
            molecule.fraction = 1 - x
            sums[c.GAIN] = max(sums[c.GAIN], molecule.vx**2 + molecule.vy**2 - 2 * thermal)
            if sums[c.GAIN] > scene.runaway_gain:
                break
            continue

        wall = walls[row]
        sums[c.COLLISIONS] += 1
        hits[row, uint64(int(molecule.fraction * hits.shape[1]))] += 1
        law = uint64(0)
        if wall.scattering > 0 and scene.laws.shape[1] > 1:
            molecule.random, law = choose_law(scene.laws, row, molecule.random)
        normal = molecule.vx * wall.tangent_y - molecule.vy * wall.tangent_x
        if wall.scattering == 0 or (wall.scattering < 1 and scene.laws[row, law, KIND] == MIRROR):
            molecule.vx -= 2 * normal * wall.tangent_y
            molecule.vy += 2 * normal * wall.tangent_x
            if wall.scattering > 0:
                thermal = molecule.vx * molecule.vx + molecule.vy * molecule.vy
            continue

        # A flat moving wall's heat is not in its own frame here; the energy balance corrects it.
        absorbed = _energy(molecule)
        sums[uint64(c.HEATS) + walls[source].reservoir] += emitted
        sums[uint64(c.HEATS) + wall.reservoir] -= absorbed
        loads[source, c.HEAT] += emitted
        loads[row, c.HEAT] -= absorbed
        bins = controls.binning.arrival_bins
        speed_bin = min(int(normal * wall.speed_scale), bins - 1)
        molecule.law, molecule.place = law, place_on(wall, molecule.fraction)
        end_step(controls, log, sums, molecule, int(molecule.place) * bins + speed_bin)
        return
    sums[c.LOST] += 1
    sums[c.COLLISIONS] += 1
    molecule.wall, molecule.fraction = source, start
    end_step(controls, log, sums, molecule, int(molecule.state))
