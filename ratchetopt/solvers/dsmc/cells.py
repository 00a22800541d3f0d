"""The cells within which molecules find partners to collide with.

A cell is a connected part of the gas in one square of a grid. Each region has a table from the
squares that it spans to their cells, so a molecule's cell costs one look-up, and no cell reaches
through a thin fin.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ratchetopt.model.engine import Engine
from ratchetopt.solvers.dsmc.mesh import GAP, Mesh, cavities, profiles

# The squares that a region spans: their lower left corner, how many there are per unit length and
# in all, and where their table starts. `periodic` is 1 in the gap, where x counts modulo 1.
GRID = np.dtype(
    [(name, "f8") for name in ("x", "y", "columns_per_x", "rows_per_y", "periodic")]
    + [(name, "u8") for name in ("columns", "rows", "first")]
)
# A groove's own shape needs cells no wider than this, in periods, however long the free path.
WIDEST_IN_GROOVE = 0.25


class Cells(NamedTuple):
    """Where the cells are.

    Attributes:
        grids: [edge], the record of `GRID` for its region.
        table: The cell of each region's squares, row by row.
        areas: [cell].
    """

    grids: np.ndarray
    table: np.ndarray
    areas: np.ndarray


def build_cells(engine: Engine, mesh: Mesh, size: float) -> Cells:
    """Cells that are about `size` periods wide."""
    gap, grids = float(engine.gap), np.zeros(1 + len(mesh.triangles), GRID)
    columns, rows = math.ceil(1 / size), max(math.ceil(gap / size), 1)
    grids[GAP] = 0, 0, columns, rows / gap if gap else 0, 1, columns, rows, 0
    tables, areas = [np.arange(rows * columns)], [np.full(rows * columns, gap / rows / columns)]
    for wall, vertices in enumerate(profiles(engine)):
        if not (gas := cavities(vertices)):
            continue
        groove = _GrooveCells(gas, min(size, WIDEST_IN_GROOVE))
        for triangle in np.flatnonzero(mesh.walls == wall):
            corner, table = groove.table_of(mesh.triangles[triangle])
            grids[1 + triangle] = *corner, *1 / groove.size, 0, *table.shape[::-1], 0
            tables.append(table.ravel() + sum(map(len, areas)))
        areas.append(groove.areas)
    grids["first"][1:] = np.cumsum([*map(len, tables)])[:-1]
    table = np.concatenate(tables).astype(np.uint32)
    return Cells(grids[mesh.edges["region"]], table, np.concatenate(areas))


class _GrooveCells:
    """One groove's gas, cut by a grid over its bounding box."""

    def __init__(self, gas: list[shapely.Polygon], size: float) -> None:
        whole = shapely.MultiPolygon(gas)
        self._low, high = np.reshape(whole.bounds, (2, 2))
        self._counts = np.ceil((high - self._low) / size).astype(int)
        self.size = (high - self._low) / self._counts
        column, row = np.meshgrid(*map(np.arange, self._counts))
        lows = self._low + self.size * np.column_stack([column.ravel(), row.ravel()])
        squares = shapely.box(*lows.T, *(lows + self.size).T)

        shapely.prepare(whole)
        touched = np.flatnonzero(shapely.intersects(whole, squares))
        pieces = squares[touched]
        is_cut = ~shapely.contains(whole, pieces)
        pieces[is_cut] = shapely.intersection(pieces[is_cut], whole)
        parts, owners = shapely.get_parts(pieces, return_index=True)
        has_area = shapely.area(parts) > 0
        self._parts, squares_of_parts = parts[has_area], touched[owners[has_area]]
        self.areas = shapely.area(self._parts)

        # Only rounding puts a molecule in a square without gas. It then joins a nearby cell.
        nearest = np.searchsorted(squares_of_parts, np.arange(len(squares)))
        self._table = np.minimum(nearest, len(self.areas) - 1).reshape(row.shape)
        self._split = np.flatnonzero(np.bincount(squares_of_parts)[squares_of_parts] > 1)
        self._split_squares = np.unravel_index(squares_of_parts[self._split], row.shape)

    def table_of(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower left corner of the squares that a triangle spans, and their table of cells.

        Its share of a square is convex, so it lies in one cell even where the square has several.
        """
        table = self._table
        if len(self._split):
            shared = shapely.intersection(self._parts[self._split], shapely.Polygon(corners))
            overlaps, table = shapely.area(shared), table.copy()
            for part in np.argsort(overlaps)[np.count_nonzero(overlaps == 0) :]:
                table[self._split_squares[0][part], self._split_squares[1][part]] = self._split[
                    part
                ]
        places = np.clip((corners - self._low) / self.size, 0, self._counts - 1).astype(int)
        (left, bottom), (right, top) = places.min(axis=0), places.max(axis=0)
        return self._low + self.size * [left, bottom], table[bottom : top + 1, left : right + 1]
