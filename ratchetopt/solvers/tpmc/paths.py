"""One molecule's path, for pictures."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.tpmc.run import concrete

if TYPE_CHECKING:
    from ratchetopt.solvers.tpmc.walls import Walls


def reaching_into_gap(
    walls: "Walls", legs: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times [leg] at which each leg starts and ends, once it is drawn on into the gap.

    A leg through the mouth goes on to a flat wall, or half-way to a moving groove.
    """
    mouths = [walls.mouth, len(walls.table) - 1]
    enters, leaves = np.isin(legs["source"], mouths), np.isin(legs["target"], mouths)
    rise = np.where(enters | leaves, np.abs(legs["vy"]), 1.0)
    crossing = gap / len(walls.polygons) / rise
    return -crossing * enters, legs["duration"] + crossing * leaves


def sample_path(engine: Engine, count: int, seed: int) -> np.ndarray:
    """Successive straight legs of one molecule.

    Each is in the frame and the period of the groove that it touches. A moving groove is upside
    down at y = gap, and a leg from one groove to the other is cut in the middle of the gap.

    Args:
        engine: One with a finite gap.
        count: How many legs.
        seed: For the molecule.

    Returns:
        [leg, start or end, x or y], in periods.

    Raises:
        GeometryError: If the gas has no steady state.
        InputError: If the gap is infinite.
    """
    from ratchetopt.solvers.tpmc.chains import GROUP_CHAINS, Chains

    engine, count = concrete(engine), checked_count("count", count, least=0)
    if engine.gap == math.inf:
        raise InputError("A path across an infinite gap cannot be drawn. Give the engine a gap.")
    chains = Chains(engine, checked_count("seed", seed, least=0))
    chains.set_drift(0)
    legs = chains.legs(GROUP_CHAINS[0, :1], count, room=count)
    times = np.column_stack(reaching_into_gap(chains.walls, legs, float(engine.gap)))
    starts = np.column_stack([legs["x"], legs["y"]])[:, None]
    velocities = np.column_stack([legs["vx"], legs["vy"]])[:, None]
    points = starts + times[..., None] * velocities
    is_moving = legs["source"] > chains.walls.mouth
    points[is_moving, :, 1] = engine.gap - points[is_moving, :, 1]
    return points
