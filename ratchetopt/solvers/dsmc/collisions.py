"""Collisions of variable hard spheres, with Larsen and Borgnakke's exchange of rotational energy.

Every pair in a cell collides as a Poisson process, at a rate of σ g over the cell's area, where g
is the pair's relative speed. As in the no-time-counter scheme, candidates are drawn at a bound on
that rate and then thinned. "Direct simulation Monte Carlo" in docs/theory.md has the formulas.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, subroutine
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.dsmc.cells import Cells
from ratchetopt.solvers.dsmc.mesh import GAP, MOVING
from ratchetopt.solvers.dsmc.mover import SHEAR_NOISE, Walls, aim
from ratchetopt.solvers.monte_carlo.random_numbers import Bits, gaussian, uniform

# A cell's state. `bound` is the largest g^(2 - 2ω) expected, and `boost` makes up for repeats: see
# `_tally`. Its molecules are a linked list from `first`. The rest are sums over the whole run: of
# the molecules in each step, and over collisions, of 1, of 1 for each repeat, of g², and of the
# squared distance between the partners.
CELL = np.dtype(
    [(name, "f8") for name in ("inverse_area", "bound", "boost")]
    + [("count", "i4"), ("first", "u4")]
    + [(name, "f8") for name in ("occupancy", "collisions", "repeats", "speeds", "distances")]
)
# A cell's share of repeats starts from this many collisions without one, and counts up to a half.
_PRIOR_COLLISIONS, _MOST_BOOST = 20.0, 2.0


class Gas(NamedTuple):
    """One replica's state, or all replicas' with one more axis in front.

    Attributes:
        molecules: [molecule], records of `mover.MOLECULE`.
        cells: [cell], records of `CELL`.
        stream: [1], the state of its random numbers.
    """

    molecules: np.ndarray
    cells: np.ndarray
    stream: np.ndarray


class MolecularModel(NamedTuple):
    """The gas, in units where its viscosity at T1 is 1, so that the pressure is δ.

    Attributes:
        viscosity_exponent: ω. σ g is `cross_section` times g^(2 - 2ω).
        cross_section: That factor.
        relaxation: The chance 1 / Z that a collision redraws a molecule's rotational energy.
    """

    viscosity_exponent: float
    cross_section: float
    relaxation: float

    @classmethod
    def of(cls, engine: Engine) -> Self:
        omega = float(engine.viscosity_exponent)
        mean_speed_factor = 2 ** (1 - omega) * math.gamma(2.5 - omega) / math.gamma(1.5)
        # At T1 the pressure is half the density.
        cross_section = collisions_per_relaxation(omega) / 2 / mean_speed_factor
        rotates = engine.degrees_of_freedom == 5
        return cls(omega, cross_section, rotates / float(engine.rotational_collision_number))


def collisions_per_relaxation(viscosity_exponent: float) -> float:
    """The collision frequency over p / μ, to the second term of the Chapman-Enskog viscosity."""
    omega = viscosity_exponent
    first_term = 30 / ((5 - 2 * omega) * (7 - 2 * omega))
    return first_term * (1 + 6 * (1 - omega) ** 2 / (104 - 6 * omega))


@inlined
def _relax(
    molecule: np.void, energy: float, model: MolecularModel, state: Bits
) -> tuple[Bits, float]:
    """Perhaps share the pair's translational `energy` anew with one molecule's rotation."""
    state, draw = uniform(state)
    if draw < model.relaxation:
        state, draw = uniform(state)
        whole = energy + molecule["internal"]
        energy = whole * (1 - draw) ** (1 / (2.5 - model.viscosity_exponent))
        molecule["internal"] = whole - energy
    return state, energy


@inlined
def _squared_relative_speed(a: np.void, b: np.void) -> float:
    return (a["vx"] - b["vx"]) ** 2 + (a["vy"] - b["vy"]) ** 2 + (a["vz"] - b["vz"]) ** 2


@inlined
def collide_pair(a: np.void, b: np.void, model: MolecularModel, state: Bits) -> Bits:
    """Scatter two molecules isotropically about their centre of mass. Returns the next state."""
    energy = _squared_relative_speed(a, b) / 4
    if model.relaxation > 0:
        state, energy = _relax(a, energy, model, state)
        state, energy = _relax(b, energy, model, state)
    state, x = gaussian(state)
    state, y = gaussian(state)
    state, z = gaussian(state)
    scale = math.sqrt(energy / (x * x + y * y + z * z))
    vx, vy, vz = (a["vx"] + b["vx"]) / 2, (a["vy"] + b["vy"]) / 2, (a["vz"] + b["vz"]) / 2
    a["vx"], a["vy"], a["vz"] = vx + scale * x, vy + scale * y, vz + scale * z
    b["vx"], b["vy"], b["vz"] = vx - scale * x, vy - scale * y, vz - scale * z
    return state


@subroutine
def sort_into_cells(
    molecules: np.ndarray, links: np.ndarray, states: np.ndarray, cells: Cells
) -> None:
    """Put each molecule on its cell's list, which must be empty. `links` gets the next on it."""
    for index in range(len(molecules)):
        molecule = molecules[index]
        grid = cells.grids[uint64(molecule["edge"])]
        x = molecule["x"] - grid["periodic"] * np.floor(molecule["x"])
        column = uint64(int((x - grid["x"]) * grid["columns_per_x"]))
        row = uint64(int((molecule["y"] - grid["y"]) * grid["rows_per_y"]))
        column, row = min(column, grid["columns"] - uint64(1)), min(row, grid["rows"] - uint64(1))
        links[index] = cells.table[grid["first"] + row * grid["columns"] + column]
    # In a loop of its own, so that the processor need not guess which molecules share a cell.
    for index in range(len(molecules)):
        cell = states[links[index]]
        links[index], cell["first"] = cell["first"], index
        cell["count"] += 1


@inlined
def _exponential(state: Bits) -> tuple[Bits, float]:
    """A draw with a mean of 1. Two Gaussians cost less than a logarithm."""
    state, first = gaussian(state)
    state, second = gaussian(state)
    return state, (first * first + second * second) / 2


@inlined
def _draw_pair(cell: np.void, links: np.ndarray, state: Bits) -> tuple[Bits, int, int]:
    """Two different molecules of a cell, with every pair equally likely."""
    state, draw = uniform(state)
    one = int(draw * cell["count"])
    state, draw = uniform(state)
    other = int(draw * (cell["count"] - 1))
    other += other >= one
    first = cell["first"]
    for _ in range(min(one, other)):
        first = links[first]
    second = first
    for _ in range(abs(one - other)):
        second = links[second]
    return state, first, second


@inlined
def _tally(cell: np.void, molecules: np.ndarray, first: int, second: int) -> None:
    """Count a collision that is about to happen.

    With few molecules in a cell, a pair may collide again before either has met anything else.
    Such a repeat relaxes nothing, so the cell's rate is raised by its own measured share of them.
    """
    a, b = molecules[first], molecules[second]
    cell["collisions"] += 1
    cell["repeats"] += a["partner"] == second and b["partner"] == first
    a["partner"], b["partner"] = second, first
    counted = cell["collisions"] + _PRIOR_COLLISIONS
    cell["boost"] = min(counted / (counted - cell["repeats"]), _MOST_BOOST)
    apart = a["x"] - b["x"]
    if a["edge"] <= MOVING:
        apart -= np.floor(apart + 0.5)
    cell["distances"] += apart**2 + (a["y"] - b["y"]) ** 2
    cell["speeds"] += _squared_relative_speed(a, b)


@subroutine
def collide(
    gas: Gas,
    links: np.ndarray,
    walls: Walls,
    model: MolecularModel,
    exposure: float,
    noise: np.ndarray,
    state: Bits,
) -> Bits:
    """One time step of collisions in every cell, whose lists it then empties.

    Args:
        gas: One replica.
        links: From `sort_into_cells`.
        walls: Of the engine.
        model: Of the molecules.
        exposure: The time step, times the real molecules that a simulated one stands for.
        noise: As in `WallSums`.
        state: Of the random stream.

    Returns:
        The next state.
    """
    molecules, exponent = gas.molecules, np.float32(1 - model.viscosity_exponent)
    # One Poisson process runs through all cells in turn, so a cell without a candidate is free.
    state, until_next = _exponential(state)
    for index in range(len(gas.cells)):
        cell = gas.cells[index]
        pairs, bound = cell["count"] * (cell["count"] - 1.0) / 2, cell["bound"]
        rate = model.cross_section * bound * cell["inverse_area"] * cell["boost"]
        until_next -= pairs * rate * exposure
        while until_next < 0:
            state, wait = _exponential(state)
            until_next += wait
            state, first, second = _draw_pair(cell, links, state)
            a, b = molecules[first], molecules[second]
            speed_factor = np.float32(_squared_relative_speed(a, b)) ** exponent
            cell["bound"] = max(cell["bound"], speed_factor)
            state, draw = uniform(state)
            if draw * bound < speed_factor:
                _tally(cell, molecules, first, second)
                state = collide_pair(a, b, model, state)
                edge = walls.edges[uint64(a["edge"])]
                zone = uint64(SHEAR_NOISE + (edge["region"] != GAP) * (1 + edge["wall"]))
                noise[zone] += (a["vx"] - b["vx"]) * (a["vy"] - b["vy"])
                aim(a, walls.edges, walls.gap)
                aim(b, walls.edges, walls.gap)
        cell["occupancy"] += cell["count"]
        cell["count"] = 0
    return state
