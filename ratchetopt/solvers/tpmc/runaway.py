"""Mirrors that approach each other can speed a molecule up without end.

There is then no steady state, yet the tallies settle on a plausible ratio with no scatter at all.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt.errors import GeometryError
from ratchetopt.solvers.monte_carlo.limits import RUNAWAY_REMEDY

if TYPE_CHECKING:
    from ratchetopt.solvers.tpmc.walls import Walls

# What perfect mirrors alone may add to a molecule's speed, in the fastest speeds of the engine
# itself. Past the first, rare molecules carry much of the result. The second is a runaway.
_DOUBTFUL, _ENDLESS = 10.0, 50.0


def _own_speed(walls: "Walls", speed: float) -> float:
    return math.sqrt(walls.temperatures.max()) + abs(speed)


def most_gain(walls: "Walls", speed: float) -> float:
    """The gain in squared speed that counts as a runaway."""
    return (_ENDLESS * _own_speed(walls, speed)) ** 2


def refuse_gain(walls: "Walls", speed: float, gains: np.ndarray) -> None:
    """Raise `GeometryError` if one of the chains' `gains` shows a runaway."""
    if gains.max() > most_gain(walls, speed):
        raise GeometryError(
            "Runaway: between perfect mirrors that approach each other, a molecule passed "
            f"{math.sqrt(gains.max()):.0f} thermal speeds. The gas has no steady state. "
            + RUNAWAY_REMEDY
        )


def gain_doubt(walls: "Walls", speed: float, gains: np.ndarray) -> str:
    """What is suspect about a run that came near a runaway, or else an empty string."""
    if gains.max() <= (_DOUBTFUL * _own_speed(walls, speed)) ** 2:
        return ""
    return (
        "The engine is near a runaway: perfect mirrors that approach each other took a molecule "
        f"past {math.sqrt(gains.max()):.0f} thermal speeds. There may be no steady state, and the "
        f"errors are too small. {RUNAWAY_REMEDY}"
    )
