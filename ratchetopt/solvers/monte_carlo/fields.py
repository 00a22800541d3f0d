"""The gas's fields, from the time that molecules spend in each cell of a grid."""

import math

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.engine import Engine
from ratchetopt.model.gas_fields import FIELD_NAMES, GasFields
from ratchetopt.solvers.monte_carlo.statistics import jackknife_ratio

# What a cell adds up: the time, and the time times vx, vy and the squared speed.
TIME, VX, VY, SQUARED_SPEED = range(4)
# With the most, the sums of 32 groups take up to 200 MB.
_DEFAULT_COLUMNS, _MOST_COLUMNS = 32, 128
# A groove or a gap gets square cells, up to this many rows for each column.
_MOST_ROWS = 4
# A cell with less gas than this share of it counts as solid.
_SLIVER = 0.02


def field_columns(fields: bool | int) -> int:
    """The columns that a solver's argument `fields` asks for; 0 if it asks for no fields."""
    if isinstance(fields, bool | np.bool_):
        return _DEFAULT_COLUMNS * bool(fields)
    if (columns := checked_count("fields", fields)) > _MOST_COLUMNS:
        raise InputError(f"fields = {columns} must be {_MOST_COLUMNS} columns or fewer.")
    return columns


class FieldGrid:
    """The grid over one groove and its part of the gap, in the groove's own frame.

    Args:
        vertices: [vertex, 2] of the groove.
        reach: How far the grid extends above the tooth tips.
        columns: Over one period.
        groups: How many independent sets of sums to keep.

    Attributes:
        zones: The rows per period in the groove and in the gap, and the number in the groove. A
            height y is in row `zones[2] + y * zones[y >= 0]`.
        edges: [row + 1], the rows' heights.
        areas: [row, column] of the gas; NaN in the solid.
        sums: [group, row, column, sum], for the solver to fill.
    """

    def __init__(self, vertices: np.ndarray, reach: float, columns: int, groups: int) -> None:
        depth = -vertices[:, 1].min()
        below, above = (min(math.ceil(h * columns), _MOST_ROWS * columns) for h in (depth, reach))
        self.zones = np.array([below / (depth or 1.0), above / (reach or 1.0), below])
        self.edges = np.append(
            np.linspace(-depth, 0, below + 1)[:-1], np.linspace(0, reach, above + 1)
        )
        self.sums = np.zeros((groups, below + above, columns, SQUARED_SPEED + 1))
        whole = np.diff(self.edges)[:, None] / np.full(columns, columns)
        self.areas = whole.copy()
        self.areas[:below] = _gas_areas(vertices, self.edges[: below + 1], columns)
        self.areas[self.areas < _SLIVER * whole] = np.nan


def _gas_areas(vertices: np.ndarray, y_edges: np.ndarray, columns: int) -> np.ndarray:
    """[row, column]: the area of the groove in each cell, with its overhangs folded in."""
    import shapely

    # A roof keeps the polygon proper where a flat tooth top lies on the mouth.
    gas = shapely.polygons(np.vstack([vertices, [0.5, 0.5]]))
    areas = np.zeros((len(y_edges) - 1, columns))
    for row, strip in enumerate(areas):
        low, high = y_edges[row : row + 2]
        box = shapely.box(vertices[:, 0].min(), low, vertices[:, 0].max(), high)
        part = shapely.intersection(gas, box)
        left, _, right, _ = part.bounds
        cells = np.arange(math.floor(left * columns), math.ceil(right * columns))
        boxes = shapely.box(cells / columns, low, (cells + 1) / columns, high)
        np.add.at(strip, cells % columns, shapely.area(shapely.intersection(part, boxes)))
    return areas


def gas_fields(engine: Engine, grids: list[FieldGrid], gap: float, normal: np.ndarray) -> GasFields:
    """The fields and their standard errors.

    With t a cell's time, A its area and P the normal momentum given to the moving wall in the same
    run, n k T1 / p = t / (2 A P). A velocity's variance is T / 2.

    Args:
        engine: What was simulated.
        grids: The fixed groove's, and a moving groove's if there is one.
        gap: The height of the gap that the grids cover together.
        normal: [group], that momentum P.
    """
    fixed, moving = grids[0], grids[1:]
    sums = np.hstack([fixed.sums, *(grid.sums[:, ::-1] for grid in moving)])
    areas = np.vstack([fixed.areas, *(grid.areas[::-1] for grid in moving)])
    edges = np.hstack([fixed.edges, *(gap - grid.edges[-2::-1] for grid in moving)])
    density, d_density = jackknife_ratio(sums[..., TIME] / areas, 2 * normal[:, None, None])
    entered = sums[..., TIME].any(axis=0) & np.isfinite(areas)
    times = np.where(entered, sums[..., TIME], np.nan)
    (vx, d_vx), (vy, d_vy), (square, d_square) = (
        jackknife_ratio(sums[..., moment], times) for moment in (VX, VY, SQUARED_SPEED)
    )
    scale = 2 / min(engine.degrees_of_freedom, 3)
    temperature = scale * (square - vx**2 - vy**2)
    d_temperature = scale * (d_square - 2 * vx * d_vx - 2 * vy * d_vy)
    vx[len(fixed.areas) :] += engine.speed
    vy[len(fixed.areas) :] *= -1
    errors = [np.linalg.norm(d, axis=0) for d in (d_density, d_vx, d_vy, d_temperature)]
    x_edges, stderr = np.linspace(0, 1, sums.shape[2] + 1), zip(FIELD_NAMES, errors, strict=True)
    return GasFields(x_edges, edges, gap, density, vx, vy, temperature, dict(stderr))
