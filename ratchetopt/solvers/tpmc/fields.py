"""The gas's fields, from the time that molecules spend in each cell of a grid.

This is a run of its own, with speeds drawn and legs recorded, so the kernels pay nothing for it.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._progress import progress
from ratchetopt._runtime import kernel
from ratchetopt.model.engine import Engine
from ratchetopt.model.gas_fields import GasFields
from ratchetopt.solvers.monte_carlo.fields import SQUARED_SPEED, TIME, VX, VY, FieldGrid, gas_fields
from ratchetopt.solvers.monte_carlo.threads import thread_pool
from ratchetopt.solvers.tpmc.chains import GROUP_CHAINS, Chains
from ratchetopt.solvers.tpmc.layout import CHAINS, GROUPS, WIDEST_GAP
from ratchetopt.solvers.tpmc.paths import reaching_into_gap
from ratchetopt.solvers.tpmc.run import LEAST_WARM_UP, WARM_UP_SHARE

# Collisions of each chain whose legs are held at once.
_BATCH = 4096
# A grazing leg is sampled at no more points than this, each standing for more time.
_MOST_POINTS = 256
# Its multiples spread the first point of successive legs evenly.
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def _deposit(
    legs: np.ndarray, starts: np.ndarray, ends: np.ndarray, zones: np.ndarray, sums: np.ndarray
) -> None:
    """Add each leg to the cells that it crosses, from evenly spaced points along it.

    Args:
        legs: [leg] of `LEG`, all of one groove.
        starts: [leg], the time at which it starts.
        ends: The same for its end.
        zones: The rows per period in the groove and in the gap, and the number in the groove.
        sums: [row, column, sum], in the groove's own frame.
    """
    rows, columns = sums.shape[:2]
    phase = 0.0
    for leg in range(len(legs)):
        vx, vy = legs[leg].vx, legs[leg].vy
        square = vx * vx + vy * vy + 2 * legs[leg].z_energy
        time = ends[leg] - starts[leg]
        # About one point for every other cell: closer ones would tell little more.
        points = int(min(0.5 * time * max(abs(vx), abs(vy)) * columns, _MOST_POINTS)) + 1
        step = time / points
        phase += _GOLDEN - (phase >= 1 - _GOLDEN)
        for point in range(points):
            t = starts[leg] + (point + phase) * step
            x, y = legs[leg].x + t * vx, legs[leg].y + t * vy
            height = zones[2] + y * (zones[0] if y < 0 else zones[1])
            row = uint64(min(max(int(height), 0), rows - 1))
            column = uint64(min(int((x - np.floor(x)) * columns), columns - 1))
            sums[row, column, TIME] += step
            sums[row, column, VX] += step * vx
            sums[row, column, VY] += step * vy
            sums[row, column, SQUARED_SPEED] += step * square


def map_gas(
    engine: Engine, collisions: int, columns: int, seed: int, threads: int | None
) -> GasFields:
    """The fields of a valid engine, from this many collisions, on this many columns."""
    chains = Chains(engine, seed, draws_speeds=True)
    walls, length = chains.walls, math.ceil(collisions / CHAINS)
    gap = 1.0 if engine.gap > WIDEST_GAP else float(engine.gap)
    grids = [
        FieldGrid(corners[:-1], gap / len(walls.polygons), columns, GROUPS)
        for corners in walls.polygons
    ]
    normal_momentum = np.zeros(GROUPS)

    def add_batch(group: int) -> None:
        legs = chains.legs(GROUP_CHAINS[group], flights)
        crosses = (legs["source"] == walls.mouth) | (legs["target"] == walls.mouth)
        normal_momentum[group] += np.abs(legs["vy"][crosses]).sum()
        for is_moving, grid in enumerate(grids):
            own = legs[(legs["source"] > walls.mouth) == is_moving]
            _deposit(own, *reaching_into_gap(walls, own, gap), grid.zones, grid.sums[group])

    batches = math.ceil(length / _BATCH)
    with thread_pool(threads) as thread_map, progress("Fields", batches, "batches") as bar:
        warm_up = max(length // (2 * WARM_UP_SHARE), LEAST_WARM_UP)
        for until in (*range(_BATCH, warm_up, _BATCH), warm_up):
            chains.advance(until, thread_map)
        flights = math.ceil(length / batches * CHAINS * chains.flights / chains.collisions)
        chains.set_drift(length)
        for _ in range(batches):
            list(thread_map(add_batch, range(GROUPS)))
            bar.update()
    return gas_fields(engine, grids, gap, normal_momentum)
