"""Streamlines of the gas, as contours of its stream function.

In a wall's own frame the mean flow is steady and has no divergence, and the wall is a streamline.
Fitting a stream function to the whole flow averages out the noise of a Monte Carlo run, which would
send traced lines spiralling.
"""

import contourpy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ratchetopt.model.engine import Engine
from ratchetopt.model.gas_fields import GasFields

# Of a point on the wall in the fit, against an edge of a cell.
_WALL_WEIGHT = 2.0
# Lines in each wall's part of the gas, at most. They are spaced half by area and half by the root
# of the stream function, so that a weak eddy deep in a groove shows beside the gap's flow.
_LINES = 11
# Lines must differ from the wall and from each other by this many times the root-mean-square noise,
# and by this share of the whole flow, below which the grid's own error rules.
_SIGNIFICANT, _RESOLVED = 3.5, 0.004
# A loop through fewer cells than this is a speck.
_FEWEST_POINTS = 16
# Far below any velocity that matters, and far above rounding.
_AT_REST = 1e-6


def streamlines(fields: GasFields, engine: Engine, periods: range) -> list[np.ndarray]:
    """The streamlines that stand out from the noise, each in the frame of the wall beside it.

    Args:
        fields: Of the engine's gas.
        engine: What was solved.
        periods: Those to cover.

    Returns:
        Lines [point, x or y] in the coordinates of `fields`, which run along with the flow.
    """
    y, lines = fields.y_edges, []
    middle = int(np.searchsorted((y[:-1] + y[1:]) / 2, fields.gap / 2))
    parts = [(slice(0, len(y) - 1), np.asarray(engine.groove.vertices), 0.0)]
    if engine.moving_groove is not None:
        flipped = np.asarray(engine.moving_groove.vertices) * [1, -1] + [0, fields.gap]
        upper = slice(middle, len(y) - 1), flipped, float(engine.speed)
        parts = [(slice(0, middle), *parts[0][1:]), upper]
    for rows, wall, frame_speed in parts:
        heights, density = y[rows.start : rows.stop + 1], fields.density[rows]
        flux = density * np.stack([fields.velocity_x[rows] - frame_speed, fields.velocity_y[rows]])
        errors = density * np.stack([fields.stderr[f"velocity_{axis}"][rows] for axis in "xy"])
        if len(heights) > 2 and np.nanmax(np.abs(flux), initial=0) > _AT_REST:
            lines += _contours(heights, wall, flux, errors, periods)
    return lines


def _contours(
    y: np.ndarray, wall: np.ndarray, flux: np.ndarray, errors: np.ndarray, periods: range
) -> list[np.ndarray]:
    noise = errors * np.random.default_rng(0).standard_normal((4, *errors.shape))
    stream, *of_noise = stream_functions(y, wall, np.vstack([flux[None], noise]))
    in_gas = np.isfinite(flux).all(axis=0)
    values = np.sort((stream[:-1] + np.roll(stream[1:], -1, axis=1))[in_gas] / 2)
    scatter = np.sqrt(np.mean(np.square(of_noise)[:, 1:][:, in_gas]))
    least = max(_SIGNIFICANT * scatter, _RESOLVED * np.ptp(values))
    roots = np.sign(values) * np.sqrt(np.abs(values))
    ranks = (np.linspace(0, 1, len(values)) + (roots - roots[0]) / np.ptp(roots)) / 2
    levels = [0.0]
    for level in np.interp((np.arange(_LINES) + 0.5) / _LINES, ranks, values):
        if np.abs(np.subtract(levels, level)).min() > least:
            levels.append(level)
    tiled = np.hstack([np.tile(stream, len(periods)), stream[:, :1]])
    x = np.linspace(periods.start, periods.stop, tiled.shape[1])
    # Its lines keep the higher values on their left, as the flow does.
    generator = contourpy.contour_generator(x, y, tiled, line_type="Separate")
    lines = [np.asarray(line) for level in levels[1:] for line in generator.lines(level)]
    return [line for line in lines if len(line) >= _FEWEST_POINTS or (line[0] != line[-1]).any()]


def stream_functions(y: np.ndarray, wall: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
    """The ψ that is 0 on the wall and whose (∂ψ/∂y, -∂ψ/∂x) fits a flux best.

    Args:
        y: [row + 1], the edges of the grid's rows. Its columns divide the period equally.
        wall: [vertex, 2], which may overhang.
        fluxes: [case, x or y, row, column]. The first case's NaN mark the solid.

    Returns:
        [case, row + 1, column], at the cells' corners.
    """
    columns = fluxes.shape[-1]
    corners = np.arange(len(y) * columns).reshape(len(y), columns)
    pick = sparse.identity(corners.size, format="csr")

    def at(row: np.ndarray, column: np.ndarray) -> sparse.csr_matrix:
        return pick[corners[row, column % columns]]

    # Each cell of gas says what flows through each of its four edges.
    row, column = np.nonzero(np.isfinite(fluxes[0]).all(axis=0))
    along_x, along_y = np.moveaxis(np.nan_to_num(fluxes[:, :, row, column]), 1, 0)
    equations = [at(row + 1, column + side) - at(row, column + side) for side in (0, 1)]
    equations += [at(row + side, column) - at(row + side, column + 1) for side in (0, 1)]
    flows = np.hstack([along_x * np.diff(y)[row]] * 2 + [along_y / columns] * 2)

    arc = np.append(0, np.cumsum(np.hypot(*np.diff(wall, axis=0).T)))
    stations = np.linspace(0, arc[-1], int(arc[-1] * columns) + 2)
    wall_x, wall_y = (np.interp(stations, arc, coordinate) for coordinate in wall.T)
    row, up = np.divmod(np.interp(wall_y, y, np.arange(len(y))).clip(max=len(y) - 1.000001), 1)
    column, right = np.divmod(wall_x * columns, 1)
    on_wall: sparse.csr_matrix = sum(
        sparse.diags(abs(1 - i - up) * abs(1 - j - right))
        @ at(row.astype(int) + i, column.astype(int) + j)
        for i in (0, 1)
        for j in (0, 1)
    )
    edges = sparse.vstack(equations)
    # The last term sets the corners deep in the solid to 0.
    system = edges.T @ edges + _WALL_WEIGHT**2 * on_wall.T @ on_wall + 1e-9 * pick
    return splu(system.tocsc()).solve(edges.T @ flows.T).T.reshape(-1, *corners.shape)
