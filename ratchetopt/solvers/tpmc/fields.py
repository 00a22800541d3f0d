"""The gas's fields, from the time that molecules spend in each cell of a grid.

This is a run of its own, with speeds drawn and legs recorded, so the tracers pay nothing for it.
"""

import math

import numpy as np
import shapely
from numba import uint64

from ratchetopt._progress import progress
from ratchetopt._runtime import kernel
from ratchetopt.errors import InputError
from ratchetopt.model.engine import Engine
from ratchetopt.model.gas_fields import FIELD_NAMES, GasFields
from ratchetopt.solvers.monte_carlo.statistics import jackknife_ratio
from ratchetopt.solvers.monte_carlo.threads import thread_pool
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc.chains import Chains
from ratchetopt.solvers.tpmc.paths import reaching_into_gap
from ratchetopt.solvers.tpmc.run import LEAST_WARM_UP, WARM_UP_SHARE
from ratchetopt.solvers.tpmc.tallies import CHAINS, GROUPS

# What a cell adds up: the time, and the time times vx, vy and the squared speed.
_TIME, _VX, _VY, _SQUARE = range(4)
# The sums of 32 groups then take up to 200 MB.
_MOST_COLUMNS = 128
# A groove or a gap gets square cells, up to this many rows for each column.
_MOST_ROWS = 4
# Collisions of each chain whose legs are held at once.
_BATCH = 4096
# A grazing leg is sampled at no more points than this, each standing for more time.
_MOST_POINTS = 256
# Its multiples spread the first point of successive legs evenly.
_GOLDEN = (math.sqrt(5) - 1) / 2
# A cell with less gas than this share of it counts as solid.
_SLIVER = 0.02


@kernel
def _deposit(
    legs: np.ndarray, starts: np.ndarray, ends: np.ndarray, zones: np.ndarray, sums: np.ndarray
) -> None:
    """Add each leg to the cells that it crosses, from evenly spaced points along it.

    Args:
        legs: [leg, column], all of one groove.
        starts: [leg], the time at which it starts.
        ends: The same for its end.
        zones: The rows per period in the groove and in the gap, and the number in the groove.
        sums: [row, column, sum], in the groove's own frame.
    """
    rows, columns = sums.shape[:2]
    phase = 0.0
    for leg in range(len(legs)):
        vx, vy = legs[leg, c.LEG_VELOCITY_X], legs[leg, c.LEG_VELOCITY_Y]
        square = vx * vx + vy * vy + 2 * legs[leg, c.LEG_Z_ENERGY]
        time = ends[leg] - starts[leg]
        # About one point for every other cell: closer ones would tell little more.
        points = int(min(0.5 * time * max(abs(vx), abs(vy)) * columns, _MOST_POINTS)) + 1
        step = time / points
        phase += _GOLDEN - (phase >= 1 - _GOLDEN)
        for point in range(points):
            t = starts[leg] + (point + phase) * step
            x, y = legs[leg, c.LEG_X] + t * vx, legs[leg, c.LEG_Y] + t * vy
            height = zones[2] + y * (zones[0] if y < 0 else zones[1])
            row = uint64(min(max(int(height), 0), rows - 1))
            column = uint64(min(int((x - np.floor(x)) * columns), columns - 1))
            sums[row, column, _TIME] += step
            sums[row, column, _VX] += step * vx
            sums[row, column, _VY] += step * vy
            sums[row, column, _SQUARE] += step * square


class _Half:
    """The grid over one groove and its part of the gap, in the groove's own frame."""

    def __init__(self, corners: np.ndarray, reach: float, columns: int) -> None:
        depth = -corners[:, 1].min()
        below, above = (min(math.ceil(h * columns), _MOST_ROWS * columns) for h in (depth, reach))
        self.zones = np.array([below / (depth or 1.0), above / (reach or 1.0), below])
        self.edges = np.append(
            np.linspace(-depth, 0, below + 1)[:-1], np.linspace(0, reach, above + 1)
        )
        self.sums = np.zeros((GROUPS, below + above, columns, _SQUARE + 1))
        whole = np.diff(self.edges)[:, None] / np.full(columns, columns)
        self.areas = whole.copy()
        self.areas[:below] = _gas_areas(corners, self.edges[: below + 1], columns)
        self.areas[self.areas < _SLIVER * whole] = np.nan


def _gas_areas(corners: np.ndarray, y_edges: np.ndarray, columns: int) -> np.ndarray:
    """[row, column]: the area of the groove in each cell, with its overhangs folded in."""
    # A roof keeps the polygon proper where a flat tooth top lies on the mouth.
    gas = shapely.polygons(np.vstack([corners[:-1], [0.5, 0.5]]))
    areas = np.zeros((len(y_edges) - 1, columns))
    for row, strip in enumerate(areas):
        low, high = y_edges[row : row + 2]
        box = shapely.box(corners[:, 0].min(), low, corners[:, 0].max(), high)
        part = shapely.intersection(gas, box)
        left, _, right, _ = part.bounds
        cells = np.arange(math.floor(left * columns), math.ceil(right * columns))
        boxes = shapely.box(cells / columns, low, (cells + 1) / columns, high)
        np.add.at(strip, cells % columns, shapely.area(shapely.intersection(part, boxes)))
    return areas


def map_gas(
    engine: Engine, collisions: int, columns: int, seed: int, threads: int | None
) -> GasFields:
    """The fields of a valid engine, from this many collisions, on this many columns."""
    if columns > _MOST_COLUMNS:
        raise InputError(f"fields = {columns} must be {_MOST_COLUMNS} columns or fewer.")
    chains = Chains(engine, seed, draws_speeds=True)
    walls, length = chains.walls, math.ceil(collisions / CHAINS)
    gap = 1.0 if engine.gap > c.WIDEST_GAP else float(engine.gap)
    halves = [_Half(corners, gap / len(walls.polygons), columns) for corners in walls.polygons]
    pushes = np.zeros(GROUPS)

    def add_batch(group: int) -> int:
        legs = chains.legs(group, flights, drift)
        legs = legs[np.isfinite(legs[:, c.LEG_TIME])]
        crosses = (legs[:, [c.LEG_FROM, c.LEG_TO]] == walls.mouth).any(axis=1)
        pushes[group] += np.abs(legs[crosses, c.LEG_VELOCITY_Y]).sum()
        for is_moving, half in enumerate(halves):
            own = legs[(legs[:, c.LEG_FROM] > walls.mouth) == is_moving]
            _deposit(own, *reaching_into_gap(walls, own, gap), half.zones, half.sums[group])
        return len(legs)

    batches = math.ceil(length / _BATCH)
    with thread_pool(threads) as spread, progress("Fields", batches, "batches") as bar:
        warm_up = max(length // (2 * WARM_UP_SHARE), LEAST_WARM_UP)
        for until in (*range(_BATCH, warm_up, _BATCH), warm_up):
            chains.advance(until, spread)
        flights = math.ceil(length / batches * CHAINS * chains.flights / chains.collisions)
        drift = chains.drift(length)
        for _ in range(batches):
            list(spread(add_batch, range(GROUPS)))
            bar.update()
    return _fields(engine, halves, gap, pushes)


def _fields(engine: Engine, halves: list[_Half], gap: float, pushes: np.ndarray) -> GasFields:
    """With t a cell's time, A its area and P the normal momentum given to the moving wall in the
    same run, n k T1 / p = t / (2 A P). A velocity's variance is T / 2.
    """
    fixed, moving = halves[0], halves[1:]
    sums = np.hstack([fixed.sums, *(half.sums[:, ::-1] for half in moving)])
    areas = np.vstack([fixed.areas, *(half.areas[::-1] for half in moving)])
    edges = np.hstack([fixed.edges, *(gap - half.edges[-2::-1] for half in moving)])
    density, density_pulls = jackknife_ratio(sums[..., _TIME] / areas, 2 * pushes[:, None, None])
    entered = sums[..., _TIME].any(axis=0) & np.isfinite(areas)
    times = np.where(entered, sums[..., _TIME], np.nan)
    (vx, vx_pulls), (vy, vy_pulls), (square, square_pulls) = (
        jackknife_ratio(sums[..., moment], times) for moment in (_VX, _VY, _SQUARE)
    )
    scale = 2 / min(engine.degrees_of_freedom, 3)
    temperature = scale * (square - vx**2 - vy**2)
    temperature_pulls = scale * (square_pulls - 2 * vx * vx_pulls - 2 * vy * vy_pulls)
    vx[len(fixed.areas) :] += engine.speed
    vy[len(fixed.areas) :] *= -1
    pulls = density_pulls, vx_pulls, vy_pulls, temperature_pulls
    return GasFields(
        np.linspace(0, 1, sums.shape[2] + 1),
        edges,
        gap,
        density,
        vx,
        vy,
        temperature,
        {name: np.linalg.norm(p, axis=0) for name, p in zip(FIELD_NAMES, pulls, strict=True)},
    )
