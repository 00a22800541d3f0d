"""The compiled loop over the time steps of one replica, and what it records."""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.dsmc.cells import Cells
from ratchetopt.solvers.dsmc.collisions import Gas, MolecularModel, collide, sort_into_cells
from ratchetopt.solvers.dsmc.mesh import GAP, MOVING
from ratchetopt.solvers.dsmc.mover import Walls, WallSums, aim, move
from ratchetopt.solvers.dsmc.tallies import HARMONICS, Tallies
from ratchetopt.solvers.monte_carlo.fields import SQUARED_SPEED, TIME, VX, VY


class Steps(NamedTuple):
    """A stretch of a run.

    Attributes:
        first: The number of its first step.
        end: One more than the number of its last.
        per_batch: The steps in each batch of the tallies.
        time_step: In periods over c1.
        weight: The real molecules, per unit length along the grooves, for each simulated one.
        offset: How far the moving groove has slid at its start.
        sliding: How fast that grows.
    """

    first: int
    end: int
    per_batch: int
    time_step: float
    weight: float
    offset: float
    sliding: float


class FieldSums(NamedTuple):
    """The `sums` [row, column, sum] and the `zones` [wall, 3] of each wall's `FieldGrid`.

    Without rows, nothing is mapped. With no rows for the moving wall, the other covers the gap.
    """

    fixed: np.ndarray
    moving: np.ndarray
    zones: np.ndarray


@subroutine
def _observe(molecules: np.ndarray, walls: Walls, sums: np.ndarray) -> None:
    """Add up the quantities that relax slowest, as `tallies.OBSERVABLES` describes them."""
    for index in range(len(molecules)):
        molecule = molecules[index]
        vx, vy, y = molecule["vx"], molecule["vy"], molecule["y"]
        edge = walls.edges[molecule["edge"]]
        if edge["region"] != GAP and edge["wall"] == MOVING:
            vx, vy, y = vx + walls.speed, -vy, walls.gap - y
        energy = (vx * vx + vy * vy + molecule["vz"] ** 2) / 2
        for column, value in enumerate(
            (energy, molecule["internal"], vx, vy, y, y * energy, y * vx)
        ):
            sums[column] += value


@subroutine
def _map(
    molecules: np.ndarray, walls: Walls, fields: FieldSums, offset: float, time: float
) -> None:
    """Add each molecule, for this much time, to the grid of the nearer wall."""
    middle = walls.gap / 2 if len(fields.moving) else math.inf
    for index in range(len(molecules)):
        molecule = molecules[index]
        x, y, vx, vy = molecule["x"], molecule["y"], molecule["vx"], molecule["vy"]
        edge = walls.edges[molecule["edge"]]
        is_moving = y > middle if edge["region"] == GAP else edge["wall"] == MOVING
        if is_moving and edge["region"] == GAP:
            x, y, vx, vy = x - offset, walls.gap - y, vx - walls.speed, -vy
        sums, zones = fields.moving if is_moving else fields.fixed, fields.zones[int(is_moving)]
        rows, columns = sums.shape[:2]
        row = uint64(min(max(int(zones[2] + y * zones[int(y >= 0)]), 0), rows - 1))
        column = uint64(min(int((x - np.floor(x)) * columns), columns - 1))
        sums[row, column, TIME] += time
        sums[row, column, VX] += time * vx
        sums[row, column, VY] += time * vy
        sums[row, column, SQUARED_SPEED] += time * (vx * vx + vy * vy + molecule["vz"] ** 2)


@kernel
def take_steps(
    gas: Gas,
    walls: Walls,
    cells: Cells,
    model: MolecularModel,
    steps: Steps,
    tallies: Tallies,
    fields: FieldSums,
    scratch: np.ndarray,
) -> bool:
    """Move and collide one replica's molecules, and add to its tallies and fields.

    `scratch` has room for a number for each molecule. Returns whether the gas has run away.
    """
    molecules, state, time_step = gas.molecules, gas.stream[0], steps.time_step
    if steps.first == 0:
        for index in range(len(molecules)):
            aim(molecules[index], walls.edges, walls.gap)
    for step in range(steps.first, steps.end):
        batch = step // steps.per_batch
        offset = steps.offset + steps.sliding * time_step * (step + 1 - steps.first)
        sums = WallSums(tallies.hits[batch], tallies.loads[batch], tallies.noise[batch])
        motion = time_step, offset, steps.sliding
        state, has_run_away = move(molecules, scratch, walls, sums, motion, state)
        if has_run_away:
            return True
        if len(fields.fixed):
            _map(molecules, walls, fields, offset, time_step)
        if steps.weight > 0:
            sort_into_cells(molecules, scratch, gas.cells, cells)
            state = collide(gas, scratch, walls, model, steps.weight * time_step, sums.noise, state)

        tallies.weights[batch] += steps.weight
        for order in range(HARMONICS if steps.sliding else 0):
            phase = 2 * math.pi * (order + 1) * offset
            tallies.phases[batch, 2 * order] += math.cos(phase)
            tallies.phases[batch, 2 * order + 1] += math.sin(phase)
        if (step + 1) % steps.per_batch == 0:
            _observe(molecules, walls, tallies.observables[batch])
    gas.stream[0] = state
    return False
