"""Follow all the rays from each wall through a triangulation, and through the mirrors.

A tube that enters a triangle is split at the opposite vertex, so nothing needs an occlusion test.
At a mirror the groove is unfolded, and the tube goes straight on into its image.
"""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import kernel, subroutine
from ratchetopt.solvers.fredholm.visibility import tubes as t
from ratchetopt.solvers.fredholm.visibility.tubes import MOST_CORNERS, Tables, set_row

# Columns of the table of half-edges, each with its triangle on its left. TWIN is -1 at a wall.
TAIL, NEXT, TWIN, WALL = range(4)
# A path in the tree of reflections has fewer nodes than 2 to this power.
DEPTH_BITS = 12
_MOST_BOUNCES = 2**DEPTH_BITS - 2


class Scene(NamedTuple):
    """A triangulated groove. Wall 0 is the mouth; wall w runs from base point w + 2 to the next.

    Attributes:
        edges: The half-edges.
        entries: For each wall, the half-edge on it.
        transforms: The identity, then each wall's frame and reflection, like `Tables.maps`.
        wanted: [source, target], whether to keep the tubes between two walls.
        most_diffuse: How often a tube may reflect off a wall that reflects nothing. Such a tube
            carries no molecules, but a derivative of that order in the accommodation.
    """

    edges: np.ndarray
    entries: np.ndarray
    transforms: np.ndarray
    wanted: np.ndarray
    most_diffuse: int


@subroutine
def _add_node(tables: Tables, parent: int, transforms: np.ndarray, transform: int) -> int:
    nodes, maps, node = tables.nodes, tables.maps, tables.used[t.NODES]
    tables.used[t.NODES] += 1
    for row in (0, 3):
        for column in range(3):
            maps[node, row + column] = (
                maps[parent, row] * transforms[transform, column]
                + maps[parent, row + 1] * transforms[transform, 3 + column]
            )
        maps[node, row + 2] += maps[parent, row + 2]
    factor = transforms[transform, t.WEIGHT]
    maps[node, t.HANDEDNESS] = maps[parent, t.HANDEDNESS] * transforms[transform, t.HANDEDNESS]
    maps[node, t.WEIGHT] = maps[parent, t.WEIGHT] * (factor if factor else 1.0)
    nodes[node, t.PARENT], nodes[node, t.TRANSFORM] = parent, transform
    nodes[node, t.DEPTH] = nodes[parent, t.DEPTH] + 1
    nodes[node, t.DIFFUSE] = nodes[parent, t.DIFFUSE] + (factor == 0)
    return node


@subroutine
def _half_fan(rows: np.ndarray, at: int, length: float, start: int, forwards: bool) -> None:
    """The rays from a wall on one side of its normal; `start + 1` is its other end."""
    grazing, upright = (at + 1, at + 2) if forwards else (at + 2, at + 1)
    set_row(rows, at, (0.0, 1.0, 0.0))
    set_row(rows, grazing, (1.0 if forwards else -1.0, 0.0, 0.0))
    set_row(rows, upright, (0.0, 1.0, -length))
    rows[at, t.EDGE], rows[at + 2, t.EDGE] = (start, t.NORMAL) if forwards else (t.NORMAL, start)
    rows[at + 1, t.EDGE] = start + 1


@subroutine
def _is_full(tables: Tables, corners: int) -> bool:
    """Whether one more step, for a tube with this many corners, might overflow a table."""
    used = tables.used
    return (
        used[t.POINTS] + 4 > len(tables.points)
        or max(used[t.NODES], used[t.TUBES]) >= len(tables.nodes)
        or used[t.CORNERS] + corners > len(tables.corners)
        or corners + 2 > MOST_CORNERS // 2
    )


@subroutine
def _trace_wall(
    scene: Scene, source: int, cutoff: float, tables: Tables, rows: np.ndarray, stack: np.ndarray
) -> float:
    """`trace_tubes` for one wall, depth first.

    A tube on the `stack` is its first row in `rows`, its number of rows, the half-edge that it has
    reached (-1 at the source) and its node.
    """
    edges, points, used = scene.edges, tables.points, tables.used
    root = _add_node(tables, 0, scene.transforms, 1 + 2 * source)
    for base in range(source + 2, source + 4):
        end = t.write_image(tables, root, base)
        used[t.POINTS] += 1
    length = math.hypot(points[end, t.X], points[end, t.Y])
    for half in range(2):
        _half_fan(rows, MOST_CORNERS + 3 * half, length, end - 1, half == 1)
        set_row(stack, half, (MOST_CORNERS + 3 * half, 3, -1, root))

    depth, dropped = 2, 0.0
    while depth:
        depth -= 1
        top, count, edge, node = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        if _is_full(tables, count) or depth + 2 >= len(stack) or top + 2 * count + 4 > len(rows):
            return math.nan
        if edge < 0:
            edge = scene.entries[source]
        elif edges[edge, TWIN] >= 0:
            edge = edges[edge, TWIN]
        else:
            wall, diffuse = edges[edge, WALL], tables.nodes[node, t.DIFFUSE]
            carried = t.measure(rows, top, count, points) * tables.maps[node, t.WEIGHT]
            if carried < cutoff or tables.nodes[node, t.DEPTH] > _MOST_BOUNCES:
                dropped += max(carried, 0.0) * (diffuse == 0)
                continue
            if scene.wanted[source, wall]:
                t.copy_rows(rows, top, tables.corners, used[t.CORNERS], count)
                set_row(tables.tubes, used[t.TUBES], (used[t.CORNERS], count, node, source, wall))
                used[t.TUBES] += 1
                used[t.CORNERS] += count
            diffuse += scene.transforms[2 + 2 * wall, t.WEIGHT] == 0
            if wall == 0 or diffuse > scene.most_diffuse:
                continue
            node = _add_node(tables, node, scene.transforms, 2 + 2 * wall)

        onward = edges[edge, NEXT]
        back = edges[onward, NEXT]
        vertex = t.write_image(tables, node, edges[back, TAIL])
        left, right = t.sides(rows, top, count, points, vertex)
        exits = (onward, back) if tables.maps[node, t.HANDEDNESS] > 0 else (back, onward)
        if left and right:
            t.copy_rows(rows, top, rows, 0, count)
            for side in range(2):
                size = t.clip(rows, 0, count, points, vertex, 1.0 - 2 * side, top)
                set_row(stack, depth, (top, size, exits[side], node))
                top, depth = top + size, depth + 1
            used[t.POINTS] += 1
        elif left or right:
            set_row(stack, depth, (top, count, exits[0] if left else exits[1], node))
            depth += 1
    return dropped


@kernel
def trace_tubes(
    scene: Scene, sources: np.ndarray, strengths: np.ndarray, cutoff: float, tables: Tables
) -> float:
    """Fill the tables with the tubes from some walls.

    Args:
        scene: The groove.
        sources: The walls to start from.
        strengths: For each wall, what its dropped tubes count for.
        cutoff: The least measure of a tube, times its weight.
        tables: From `Tables.empty`.

    Returns:
        The measure that was dropped, or NaN if a table is too small.
    """
    rows = np.empty((MOST_CORNERS + 4 * len(tables.nodes), 4))
    stack = np.empty((len(tables.nodes), 4), np.int64)
    dropped = 0.0
    for source in sources:
        if math.isnan(dropped) or _is_full(tables, 0):
            return math.nan
        dropped += strengths[source] * _trace_wall(scene, source, cutoff, tables, rows, stack)
    return dropped


@kernel
def mark_ancestors(parents: np.ndarray, marked: np.ndarray) -> None:
    """Extend `marked`, in place, to all the ancestors of the marked nodes."""
    for node in range(len(parents) - 1, 0, -1):
        marked[parents[node]] |= marked[node]
