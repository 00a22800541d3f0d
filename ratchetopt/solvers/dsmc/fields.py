"""The gas's fields, from where the molecules are at each step of a run that has settled."""

import math

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.model.gas_fields import GasFields
from ratchetopt.solvers.dsmc.mesh import profiles
from ratchetopt.solvers.dsmc.replicas import Replicas
from ratchetopt.solvers.dsmc.run import LONGEST_ROUND
from ratchetopt.solvers.dsmc.stepping import FieldSums
from ratchetopt.solvers.dsmc.tallies import BATCHES
from ratchetopt.solvers.monte_carlo.fields import FieldGrid, gas_fields
from ratchetopt.solvers.monte_carlo.threads import thread_pool

# The sums are kept apart for this many stretches of time, over all replicas, to give the errors.
_LEAST_GROUPS = 32
# At least this many molecules are counted. On the default grid that resolves a flow of 0.01 c1.
_LEAST_SAMPLES = 3 * 10**7


def map_gas(replicas: Replicas, columns: int, threads: int | None) -> GasFields:
    """Continue a run for at least as long again, and map its gas. That uses up its tallies."""
    engine, count, molecules = (
        replicas.engine,
        replicas.numerics.replicas,
        replicas.gas.molecules.size,
    )
    gap, walls = float(engine.gap), profiles(engine)[: len(engine.grooves)]
    stretches = math.ceil(_LEAST_GROUPS / count)
    grids = [
        FieldGrid(vertices, gap / len(walls), columns, stretches * count) for vertices in walls
    ]
    zones = np.array([grids[0].zones, grids[-1].zones])
    moving = grids[1].sums if len(grids) > 1 else np.zeros((stretches * count, 0, 0, 0))

    steps = math.ceil(max(replicas.steps, _LEAST_SAMPLES / molecules) / stretches)
    normal = [replicas.normal_momentum().sum(axis=1)]
    with thread_pool(threads) as thread_map, progress("Fields", stretches * steps, "steps") as bar:
        for groups in np.arange(stretches * count).reshape(stretches, count):
            sums = [FieldSums(grids[0].sums[group], moving[group], zones) for group in groups]
            end = replicas.steps + steps
            while (start := replicas.steps) < end:
                replicas.make_room()
                longest = start + max(LONGEST_ROUND // molecules, 1)
                replicas.advance(
                    min(end, longest, BATCHES * replicas.batch_steps), thread_map, sums
                )
                bar.update(replicas.steps - start)
            normal.append(replicas.normal_momentum().sum(axis=1))
    return gas_fields(engine, grids, gap, np.diff(normal, axis=0).ravel())
