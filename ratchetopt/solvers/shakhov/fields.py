"""The gas's fields, as exact means of the solution over the cells of a regular grid."""

import math

import numpy as np
import shapely

from ratchetopt.model.gas_fields import FIELD_NAMES, GasFields
from ratchetopt.solvers.shakhov.collisions import gas_state
from ratchetopt.solvers.shakhov.solution import Solution

_COLUMNS = 48
# A groove or a gap gets square cells, up to this many rows.
_MOST_ROWS = 4 * _COLUMNS
# A cell with less gas than this share of it counts as solid.
_SLIVER = 0.02


def _row_edges(depth: float, height: float) -> np.ndarray:
    below, above = (min(math.ceil(h * _COLUMNS), _MOST_ROWS) for h in (depth, height))
    return np.append(np.linspace(-depth, 0, below + 1)[:-1], np.linspace(0, height, above + 1))


def _cell_means(points: np.ndarray, values: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """[row, column, value] over the gas in each cell, with overhangs folded in. NaN where solid.

    Args:
        points: [triangle, vertex, 2].
        values: [triangle, side, value], at the midpoints of the sides.
        y_edges: [rows + 1].
    """
    first, last = np.floor(_COLUMNS * np.array([points[..., 0].min(), points[..., 0].max()]))
    rows, columns = np.mgrid[: len(y_edges) - 1, int(first) : int(last) + 1].reshape(2, -1)
    cells = shapely.box(
        columns / _COLUMNS, y_edges[rows], (columns + 1) / _COLUMNS, y_edges[rows + 1]
    )
    triangles = shapely.polygons(points)
    triangle, cell = shapely.STRtree(cells).query(triangles, predicate="intersects")
    pieces = shapely.intersection(triangles[triangle], cells[cell])
    areas = shapely.area(pieces)
    triangle, cell, pieces, areas = (x[areas > 0] for x in (triangle, cell, pieces, areas))

    # A linear function's mean over a piece is its value at the centroid.
    midpoints = (points.sum(axis=1, keepdims=True) - points) / 2
    planes = np.linalg.solve(np.insert(midpoints, 0, 1.0, axis=2), values)
    centroids = np.insert(shapely.get_coordinates(shapely.centroid(pieces)), 0, 1.0, axis=1)
    means = np.einsum("pc,pcv->pv", centroids, planes[triangle])
    sums = np.zeros((len(y_edges) - 1, _COLUMNS, 1 + values.shape[2]))
    place = rows[cell], columns[cell] % _COLUMNS
    np.add.at(sums, place, areas[:, None] * np.insert(means, 0, 1.0, axis=1))
    has_gas = sums[..., :1] >= _SLIVER * np.diff(y_edges)[:, None, None] / _COLUMNS
    return sums[..., 1:] / np.where(has_gas, sums[..., :1], np.nan)


def gas_fields(solution: Solution, gap: float, speed: float) -> GasFields:
    """The fields of a solved engine. Their `stderr` is 0."""
    mesh = solution.mesh
    moments = solution.moments.reshape(len(mesh.points), 3, -1)
    y_edges, fields = np.empty(0), np.empty((len(FIELD_NAMES), 0, _COLUMNS))
    for zone in range(len(solution.discretisation.zones)):
        own = mesh.zone_of_triangle == zone
        edges = _row_edges(-mesh.points[own, :, 1].min(), mesh.height)
        means = _cell_means(mesh.points[own], moments[own], edges)
        gas = gas_state(means.reshape(-1, means.shape[2]))
        # The normal force is 1, and the pressure is half the density times the temperature.
        part = np.stack([gas.density / 2, *gas.velocity, gas.temperature])
        part = part.reshape(-1, *means.shape[:2])
        if zone:
            edges, part = gap - edges[-2::-1], part[:, ::-1]
            part[1], part[2] = part[1] + speed, -part[2]
        y_edges, fields = np.append(y_edges, edges), np.concatenate([fields, part], axis=1)
    stderr = {name: 0 * np.abs(field) for name, field in zip(FIELD_NAMES, fields, strict=True)}
    density, velocity_x, velocity_y, temperature = fields
    x_edges = np.linspace(0, 1, _COLUMNS + 1)
    return GasFields(x_edges, y_edges, gap, density, velocity_x, velocity_y, temperature, stderr)
