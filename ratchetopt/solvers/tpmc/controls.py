"""Control variates: tables that predict what a random draw will add to the tallies.

A *step* runs from one draw to the next. It starts in a *state*, which is a range of places and of
arrival speeds. The wall first draws a speed, whose square differs from its known mean by the
step's *noise*. It then draws a direction, which falls into one *cell* of a row. The step's control
is its noise times its state's slope, plus its *weight* times its cell's entry.

Each row is centred with the exact probabilities of its cells, and the weight does not depend on the
cell. So the controls have mean zero whatever the tables hold, and good tables only make their sum
follow the tallies' noise. `learning` fits them to steps that are already over.

A chain's sum also gets the value of the state in which it starts, less that of the one in which it
ends. In a steady state that has mean zero too; before then, it cancels most of the start's bias.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined
from ratchetopt.solvers.tpmc.layout import (
    CONTROLS,
    NORMAL,
    SCORES,
    TANGENTIAL,
    Controls,
    Log,
)


@inlined
def place_on(wall: np.record, fraction: float) -> int:
    """The place of a point on a wall. Places are shorter near corners, where molecules linger."""
    end = math.sqrt(0.5 * min(fraction, 1 - fraction))
    return int(wall.first_place + (end if fraction < 0.5 else 1 - end) * wall.place_span)


@inlined
def end_step(
    controls: Controls, log: Log, sums: np.ndarray, molecule: np.record, next_state: int
) -> None:
    """Add a molecule's step to its chain's sums [column], record it, and begin the next."""
    sums[TANGENTIAL] += molecule.tangential
    sums[NORMAL] += molecule.normal
    cell, slope = controls.cells[molecule.cell], controls.slopes[molecule.state]
    weight, noise = molecule.weight, molecule.noise
    for score in range(SCORES):
        sums[CONTROLS + score] += weight * cell[score] + noise * slope[score]
    if molecule.steps < uint64(log.steps.shape[1]):
        step = log.steps[molecule.chain, molecule.steps]
        step.state, step.cell, step.next_state = molecule.state, molecule.cell, next_state
        step.weight, step.noise, step.heat = weight, noise, molecule.heat
        step.tangential, step.normal = molecule.tangential, molecule.normal
        molecule.steps += uint64(1)
    molecule.state = next_state
    molecule.tangential = molecule.normal = molecule.heat = 0.0
