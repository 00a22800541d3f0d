"""Find who sees whom in any groove. The result is a `Plan`: integers, padded to a few sizes."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.fredholm import scene, walk
from ratchetopt.solvers.fredholm.cutting import BEAM_ROWS, FAR_PANEL, cut_into_beams
from ratchetopt.solvers.fredholm.mesh import Mesh, build_mesh
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.tubes import BASE, NODE

MOST_SEGMENTS = 200
LARGEST_SIZE = 4
# The beams are summed in this many batches, and those that hold only padding are skipped.
BATCHES = 32
# Past this, the rays given up would spoil the result.
_MOST_DROPPED = 1e-3
_TO_TPMC = "Use ro.tpmc, a coarser resolution, or a profile simplified by ro.simplify."


class Capacity(NamedTuple):
    """The padded lengths of one size. Each size is compiled once."""

    walls: int
    panels: int
    bases: int
    nodes: int
    points: int
    beams: int

    @classmethod
    def of(cls, size: int, mesh_size: int | None = None) -> "Capacity":
        """Few panels may have very many beams; past size 2, padding them would cost too much."""
        linear, square = 2 ** (size if mesh_size is None else max(mesh_size, min(size, 2))), 4**size
        mesh = 36 * linear, 48 * linear, 320 * linear
        return cls(*mesh, 1024 * square, 8192 * square, 8192 * square)


class Geometry(NamedTuple):
    """All that the tracing depends on. The last two count derivatives in the accommodation."""

    vertices: tuple[float, ...]
    accommodation: tuple[float, ...]
    gap: float
    derivatives_at_0: int = 0
    derivatives_at_1: int = 0


class Plan(NamedTuple):
    """What JAX needs to rebuild the beams from the shape. See `cutting` for `beams` and `fixed`."""

    recipe: scene.Recipe
    panel_wall: np.ndarray
    panel_width: np.ndarray
    parent: np.ndarray
    move: np.ndarray
    point_node: np.ndarray
    point_base: np.ndarray
    beams: np.ndarray
    fixed: np.ndarray
    count: np.ndarray


class Trace(NamedTuple):
    """A plan, its mesh, size and padded number of walls, and the measure of the rays that it leaves out."""

    plan: Plan
    mesh: Mesh
    size: int
    walls: int
    dropped: float


def _size_for(**needs: int) -> int:
    sizes = range(LARGEST_SIZE + 1)
    fits = (all(getattr(Capacity.of(s), k) >= n for k, n in needs.items()) for s in sizes)
    return next((size for size, fit in zip(sizes, fits, strict=True) if fit), LARGEST_SIZE + 1)


def _padded(array: np.ndarray, length: int, dtype: type | None = None) -> np.ndarray:
    padded = np.zeros((*array.shape[:-1], length), dtype or array.dtype)
    padded[..., : array.shape[-1]] = array
    return padded


def _attempts(least: int, cutoff: float) -> Iterator[tuple[int, float, float]]:
    """A size, a cutoff, and the most that may be dropped with them.

    Among many mirrors most tubes carry almost nothing, so a larger cutoff goes before a large size.
    """
    for size in range(max(least, 1), LARGEST_SIZE + 1):
        yield size, cutoff, _MOST_DROPPED
        if size > 1:
            yield size, 30 * cutoff, min(1e5 * cutoff, _MOST_DROPPED)
    for larger in (1e-9, 1e-8, 1e-7):
        if larger > cutoff:
            yield LARGEST_SIZE, larger, _MOST_DROPPED


def _tables(capacity: Capacity, moves: np.ndarray) -> tuple[np.ndarray, ...]:
    points, maps = np.empty((capacity.points, 5)), np.empty((capacity.nodes, 8))
    nodes = np.empty((capacity.nodes, 4), np.int64)
    points[:2], nodes[0], maps[0] = [[0, 0, 1, 0, 0], [0, 1, 0, 0, 1]], 0, moves[0]
    tubes = np.empty((2 * capacity.nodes, 5), np.int64)
    return points, nodes, maps, tubes, np.empty((16 * capacity.nodes, 4))


@functools.lru_cache(maxsize=2)
def trace(geometry: Geometry, resolution: Resolution, least_size: int = 0) -> Trace:
    """Trace a geometry. If its tubes are too many, give up the thinnest, or else refuse."""
    vertices = np.reshape(geometry.vertices, (-1, 2))
    if len(vertices) - 1 > MOST_SEGMENTS:
        raise SolverLimitError(
            f"The profile has {len(vertices) - 1} segments; the Fredholm solver takes up to "
            f"{MOST_SEGMENTS}. Use ro.tpmc, or ro.simplify the profile."
        )
    ring, accommodation = scene.ring_of(vertices), np.array([1.0, *geometry.accommodation])
    diffuse = accommodation > 0
    emits = diffuse | (geometry.derivatives_at_0 > 0)
    mesh = build_mesh(ring[1:], accommodation[1:], emits[1:], geometry.gap, resolution)
    cuts = scene.list_cuts(len(emits), mesh, geometry.gap, resolution.reach)
    needs = {"walls": len(emits), "panels": len(mesh.wall) + 1, "bases": len(cuts.panel_after)}
    if (mesh_size := _size_for(**needs)) > LARGEST_SIZE:
        raise SolverLimitError(
            f"The groove needs {len(mesh.wall)} panels, too many for memory. {_TO_TPMC}"
        )
    # Between two perfect mirrors, molecules travel only in the second derivative.
    wanted = np.triu(np.outer(emits, emits))
    wanted &= diffuse[:, None] | diffuse[None, :] | (geometry.derivatives_at_0 > 1)
    bases, moves = cuts.recipe.points(ring, geometry.gap), scene.moves(ring, accommodation)
    edges, entries = scene.triangulate(ring[1:], geometry.gap)
    widths = np.append(0.0, np.diff(mesh.edges)[:, 0])
    walls = np.append(0, mesh.wall)
    lengths = widths * segment_lengths(ring)[walls]
    lengths[FAR_PANEL] = 1.0

    used, zeros = np.zeros(4, np.int64), geometry.derivatives_at_1
    for size, cutoff, allowed in _attempts(mesh_size, resolution.cutoff):
        room = Capacity.of(size)
        tables = _tables(room, moves)
        dropped = walk.walk(
            edges, entries, bases, moves, wanted, accommodation, zeros, cutoff, tables, used
        )
        if not dropped <= allowed:
            continue
        beams, fixed = np.empty((BEAM_ROWS, room.beams), np.int32), np.empty((2, room.beams))
        count, slivers = cut_into_beams(
            tables, used, bases, cuts.walls, cuts.panel_after, cutoff * lengths,
            resolution.angle_span, beams, fixed,
        )  # fmt: skip
        if count > 0:
            break
    else:
        raise SolverLimitError(
            "Rays bounce between this groove's mirrors in too many ways for the Fredholm "
            f"solver to hold in memory. {_TO_TPMC}"
        )

    points, nodes = tables[0][: used[walk.POINTS]], tables[1][: used[walk.NODES]]
    size = max(_size_for(**needs, nodes=len(nodes), points=len(points), beams=count), least_size)
    room = Capacity.of(size, mesh_size)
    plan = Plan(
        recipe=scene.Recipe(*(_padded(column, room.bases) for column in cuts.recipe)),
        panel_wall=_padded(walls, room.panels, np.int32),
        panel_width=_padded(widths, room.panels),
        parent=_padded(nodes[:, walk.PARENT], room.nodes, np.int32),
        move=_padded(nodes[:, walk.MOVE], room.nodes, np.int32),
        point_node=_padded(points[:, NODE], room.points, np.int32),
        point_base=_padded(points[:, BASE], room.points, np.int32),
        beams=_batched(beams[:, :count], room.beams),
        fixed=_batched(fixed[:, :count], room.beams),
        count=np.int32(count),
    )
    return Trace(plan, mesh, size, room.walls, dropped + slivers)


def _batched(table: np.ndarray, length: int) -> np.ndarray:
    """[batch, row, beam]. The last batch in use is filled up with copies of the first beam."""
    width = length // BATCHES
    full, rest = divmod(table.shape[1], width)
    batches = np.zeros((BATCHES, len(table), width), table.dtype)
    batches[:full] = table[:, : full * width].reshape(len(table), full, width).swapaxes(0, 1)
    if rest:
        batches[full] = table[:, :1]
        batches[full, :, :rest] = table[:, full * width :]
    return batches
