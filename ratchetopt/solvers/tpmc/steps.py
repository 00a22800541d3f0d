"""The small steps that both tracers take."""

import math

import numpy as np

from ratchetopt._runtime import subroutine
from ratchetopt.solvers.monte_carlo.random_numbers import Bits, uniform
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc.line_index import off_the_corners

Wall = np.uint64


@subroutine
def point_on(walls: np.ndarray, wall: Wall, fraction: float) -> tuple[float, float]:
    return (
        walls[wall, c.X] + fraction * (walls[wall, c.NEXT_X] - walls[wall, c.X]),
        walls[wall, c.Y] + fraction * (walls[wall, c.NEXT_Y] - walls[wall, c.Y]),
    )


@subroutine
def place_on(walls: np.ndarray, wall: Wall, fraction: float) -> int:
    """The place, in the table of control variates, of a point on a wall."""
    # Places are shorter towards a wall's ends, where molecules linger in sharp corners.
    end = math.sqrt(0.5 * min(fraction, 1 - fraction))
    fraction = end if fraction < 0.5 else 1 - end
    return int(walls[wall, c.FIRST_PLACE] + fraction * walls[wall, c.PLACE_SPAN])


@subroutine
def mirrored(walls: np.ndarray, wall: Wall, dx: float, dy: float) -> tuple[float, float]:
    along = 2 * (dx * walls[wall, c.TANGENT_X] + dy * walls[wall, c.TANGENT_Y])
    return along * walls[wall, c.TANGENT_X] - dx, along * walls[wall, c.TANGENT_Y] - dy


@subroutine
def scatters(walls: np.ndarray, wall: Wall, state: Bits) -> tuple[Bits, bool]:
    """Whether a hit scatters the molecule. If not, it mirrors it."""
    chance = walls[wall, c.SCATTERS]
    if 0 < chance < 1:
        state, draw = uniform(state)
        return state, draw < chance
    return state, chance == 1


@subroutine
def across_gap(gap: float, x: float, state: Bits) -> tuple[Bits, float]:
    """Where in its period a molecule that reaches `x` arrives. Over a wide gap it is anywhere."""
    if gap > c.WIDEST_GAP:
        state, x = uniform(state)
    return state, off_the_corners(x - np.floor(x))


@subroutine
def record_leg(
    path: np.ndarray, row: int, motion: tuple[float, ...], start: Wall, end: Wall, z_energy: float
) -> None:
    """Write a leg, whose `motion` is its start, its velocity and its time."""
    for column in range(c.LEG_FROM):
        path[row, column] = motion[column]
    path[row, c.LEG_FROM], path[row, c.LEG_TO], path[row, c.LEG_Z_ENERGY] = start, end, z_energy
