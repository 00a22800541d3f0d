"""The choice of cells, time step and molecules, and the bias that they leave.

Collisions between molecules that are a cell apart, and only at whole steps, carry momentum and heat
too well. By Green-Kubo theory the relative excess is `CELL_ERROR` (Δx / λ)² plus `STEP_ERROR`
(c Δt / λ)². Walls shorten the flights that do the real transport, so here one factor 1 / λ is
1 / λ + 1 / ℓ, with ℓ the mean flight between walls. See "Bias" in docs/theory.md.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import shapely

from ratchetopt.model.engine import Engine
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.dsmc.cells import WIDEST_IN_GROOVE
from ratchetopt.solvers.dsmc.mesh import cavities, profiles

CELL_ERROR, STEP_ERROR = 16 / (45 * math.pi), 32 / (150 * math.pi)
# The bias to aim at is this share of rtol, within these limits.
_SHARE_OF_RTOL, _CHOSEN_BIAS = 0.25, (1e-4, 5e-3)
# To keep the shortest run within this many moves of a molecule (some minutes on one core), the bias
# may grow up to the second number. An engine that needs more is refused.
_MOST_MOVES, _MOST_BIAS = 3e10, 0.02
_MOLECULES_PER_CELL, _LEAST_MOLECULES = 5, 300
# In periods. Past these, positions are lost in rounding, or the cost overflows.
_WIDEST_GAP, _SHORTEST_FREE_PATH = 1e9, 1e-9
_LEAST_REPLICAS, _MOST_REPLICAS = 8, 64
# About the relaxation times in the shortest run of a replica, and the wall hits that 1% takes.
_SHORTEST_RUN, _HITS_FOR_ONE_PERCENT = 14, 1e6


class Scales(NamedTuple):
    """Rough values that are known before the run, in periods and c1.

    Attributes:
        gap_area: Of the gas in the gap, per period.
        groove_area: The same in the grooves.
        temperature: Of the gas, over T1.
        free_path: That of hard spheres with the gas's viscosity. Infinite without collisions.
        wall_path: The mean flight between two walls.
        relaxation_time: In which the gas forgets a disturbance.
    """

    gap_area: float
    groove_area: float
    temperature: float
    free_path: float
    wall_path: float
    relaxation_time: float

    @classmethod
    def of(cls, engine: Engine) -> Self:
        from ratchetopt.solvers.monte_carlo import scattering

        walls, gap = profiles(engine), float(engine.gap)
        lengths = np.hstack([*map(segment_lengths, walls)])
        groove_area = float(shapely.area([*cavities(walls[0]), *cavities(walls[1])]).sum())
        laws = scattering.surface_table(engine)
        kept = (laws[..., scattering.KEPT_ALONG] ** 2 + laws[..., scattering.KEPT_NORMAL] ** 2) / 2
        exchange = lengths * np.maximum(1 - (laws[..., scattering.SHARE] * kept).sum(axis=1), 1e-3)
        temperature = math.exp(np.average(np.log(engine.temperatures), weights=exchange))
        temperature += float(engine.speed) ** 2 / 6

        speed = mean_speed(temperature)
        rate = 1.25 * float(engine.rarefaction) / temperature ** float(engine.viscosity_exponent)
        wall_path = 4 * (gap + groove_area) / lengths.sum()
        to_accommodate = wall_path / speed * lengths.sum() / exchange.sum()
        # Heat diffuses across the gas to a wall, and molecules along it into the grooves.
        across = max(gap, wall_path / 2)
        along = gap + sum(np.hypot(v[:, 0] - 0.5, v[:, 1]).max() for v in walls if len(v) > 2)
        to_diffuse = 2 / (math.pi**2 * speed) * (across**2 * rate / speed + along**2 / wall_path)
        free_path = speed / rate if rate else math.inf
        return cls(gap, groove_area, temperature, free_path, wall_path, to_accommodate + to_diffuse)

    @property
    def flight_time(self) -> float:
        """Between two wall hits."""
        return self.wall_path / mean_speed(self.temperature)


class Numerics(NamedTuple):
    """How finely a run resolves the gas.

    Attributes:
        cell_size: In periods.
        time_step: In periods over c1.
        molecules: In each replica.
        replicas: Independent copies of the gas, which the threads share out.
    """

    cell_size: float
    time_step: float
    molecules: int
    replicas: int


def mean_speed(temperature: float) -> float:
    return 2 * math.sqrt(temperature / math.pi)


def numerics_for_bias(scales: Scales, bias: float) -> Numerics:
    """The cheapest numerics with about this relative bias: two thirds of it is from the cells."""
    squared_path = scales.free_path / (1 / scales.free_path + 1 / scales.wall_path)
    size = min(math.sqrt(2 / 3 * bias / CELL_ERROR * squared_path), max(scales.gap_area, 1.0))
    time_step = math.sqrt(bias / 3 / STEP_ERROR * squared_path / scales.temperature)
    cells = scales.gap_area / size / min(size, 1.0)
    cells += scales.groove_area / min(size, WIDEST_IN_GROOVE) ** 2
    molecules = max(_MOLECULES_PER_CELL * cells, _LEAST_MOLECULES, 0.75 / bias)
    return Numerics(size, min(time_step, scales.flight_time), math.ceil(molecules), _LEAST_REPLICAS)


def _least_moves(scales: Scales, numerics: Numerics) -> float:
    steps = _SHORTEST_RUN * scales.relaxation_time / numerics.time_step
    return numerics.replicas * numerics.molecules * steps


def choose_numerics(scales: Scales, rtol: float) -> Numerics:
    """Numerics whose bias is small beside `rtol`, or the finest that can be afforded."""
    bias = float(np.clip(_SHARE_OF_RTOL * rtol, *_CHOSEN_BIAS))
    while _least_moves(scales, numerics_for_bias(scales, bias)) > _MOST_MOVES and bias < _MOST_BIAS:
        bias *= 1.1
    numerics = numerics_for_bias(scales, bias)
    # Each replica must warm up, so only a long run can afford many.
    hits = _HITS_FOR_ONE_PERCENT * (0.01 / rtol) ** 2
    moves = min(hits * scales.flight_time / numerics.time_step, _MOST_MOVES / 10)
    while numerics.replicas < _MOST_REPLICAS and 25 * _least_moves(scales, numerics) < moves:
        numerics = numerics._replace(replicas=2 * numerics.replicas)
    return numerics


def refusal(engine: Engine) -> str:
    """Why DSMC cannot do this engine, or an empty string if it can."""
    if engine.degrees_of_freedom == 2:
        return "DSMC has no 2D gas. Use ro.tpmc, or set degrees_of_freedom to 3 or 5."
    if engine.gap > _WIDEST_GAP:
        return f"DSMC needs a finite gap, of up to {_WIDEST_GAP:g} periods. Use ro.tpmc."
    scales = Scales.of(engine)
    is_rarefied = scales.free_path > _SHORTEST_FREE_PATH
    if is_rarefied and _least_moves(scales, numerics_for_bias(scales, _MOST_BIAS)) <= _MOST_MOVES:
        return ""
    if not engine.has_collisions:
        return "This gas would settle too slowly for DSMC. It has no collisions, so use ro.tpmc."
    return (
        f"rarefaction = {engine.rarefaction:g} is past DSMC's range for this shape and gap: the "
        f"mean free path is {scales.free_path:.2g} periods, and even a bias of {_MOST_BIAS:.0%} "
        f"would take over {_MOST_MOVES:.0g} moves of a molecule. Lower the rarefaction or the gap."
    )


def measured_bias(cells: np.ndarray, omega: float, time_step: float, wall_rate: float) -> float:
    """The relative error of transport in each cell, averaged over the molecules.

    Args:
        cells: [replica, cell], records of `collisions.CELL`.
        omega: The viscosity exponent.
        time_step: Of the run.
        wall_rate: The wall hits of one molecule in unit time.
    """
    used = cells["collisions"].sum(axis=0) > 0
    if not used.any():
        return 0.0
    occupancy, collisions, repeats, speeds, distances, boost = (
        cells[name].sum(axis=0)[used]
        for name in ("occupancy", "collisions", "repeats", "speeds", "distances", "boost")
    )
    temperature = speeds / collisions / (5 - 2 * omega)
    # Hard spheres of the same viscosity collide this much less often.
    rate = 2 * (collisions - repeats) / (occupancy * time_step)
    rate *= (5 - 2 * omega) * (7 - 2 * omega) / 24
    # In a square cell, partners are a mean squared distance of Δx² / 3 apart.
    from_cells = CELL_ERROR * 3 * distances / collisions / (4 * temperature / math.pi)
    from_steps = STEP_ERROR * time_step**2 * math.pi / 4
    # The share of the collisions that is still missing, where repeats were too many to make up for.
    missing = np.maximum(1 - boost / len(cells) * (1 - repeats / collisions), 0)
    errors = (from_cells + from_steps) * rate * (rate + wall_rate)
    errors += missing * rate / (rate + wall_rate)
    return float((errors * occupancy).sum() / cells["occupancy"].sum())
