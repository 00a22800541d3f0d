"""Find the beams between the panels of any groove, and pad them to a `Plan` of a standard size."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.fredholm.mesh import Mesh, build_mesh
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.visibility import beam_slicing, scene, tube_search, tubes
from ratchetopt.solvers.fredholm.visibility.beam_slicing import (
    PANEL,
    WEIGHT_NODE,
    BeamTable,
    Panels,
)
from ratchetopt.solvers.fredholm.visibility.tubes import PARENT, Tables

MOST_SEGMENTS = 200
LARGEST_SIZE = 4
SIZES = range(LARGEST_SIZE + 1)
# The beams are summed in this many batches, and those that hold only padding are skipped.
BATCHES = 12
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
    def of(cls, size: int) -> "Capacity":
        linear, square = 2**size, 4**size
        return cls(
            36 * linear, 48 * linear, 320 * linear, 768 * square, 2048 * square, 6144 * square
        )


class Geometry(NamedTuple):
    """All that the tracing depends on. The last two count derivatives in the accommodation."""

    vertices: tuple[float, ...]
    accommodation: tuple[float, ...]
    gap: float
    derivatives_at_0: int = 0
    derivatives_at_1: int = 0

    @property
    def drawn_gap(self) -> float:
        """Under a single even panel, any width serves for the infinite gap."""
        return 1.0 if self.gap == math.inf else self.gap

    def walls(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ring, and each wall's accommodation and whether it needs panels; the mouth first."""
        accommodation = np.array([1.0, *self.accommodation])
        emits = (accommodation > 0) | (self.derivatives_at_0 > 0)
        return scene.ring_of(np.reshape(self.vertices, (-1, 2))), accommodation, emits


class Plan(NamedTuple):
    """What JAX needs to rebuild the beams from the shape. Every array is padded with zeros.

    Attributes:
        bases: The points of the groove itself.
        panel_wall, panel_width: Each panel's wall, and its share of that wall's length.
        parent, transform: The tree of reflections. A node adds a row of `scene.transforms`.
        handedness: For each node, -1 if it has an odd number of reflections, or else 1.
        point_node, point_base: Each point is the image of a base point through a node.
        beams, fixed: A `BeamTable`, as [batch, row, beam].
        beams_in_use: How many of the beams are not padding.
    """

    bases: scene.BasePoints
    panel_wall: np.ndarray
    panel_width: np.ndarray
    parent: np.ndarray
    transform: np.ndarray
    handedness: np.ndarray
    point_node: np.ndarray
    point_base: np.ndarray
    beams: np.ndarray
    fixed: np.ndarray
    beams_in_use: np.ndarray


class Trace(NamedTuple):
    """A plan, with its mesh, size and padded walls, and the measure of the rays left out."""

    plan: Plan
    mesh: Mesh
    size: int
    walls: int
    dropped: float


def _size_for(**needs: int) -> int:
    fits = (all(getattr(Capacity.of(s), k) >= n for k, n in needs.items()) for s in SIZES)
    return next((size for size, fit in zip(SIZES, fits, strict=True) if fit), LARGEST_SIZE + 1)


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    padded = np.zeros((*array.shape[:-1], length), array.dtype)
    padded[..., : array.shape[-1]] = array
    return padded


def _capacity_for(needs: dict[str, int], size: int) -> Capacity:
    """Small sizes grow as one, to save compilations. Large ones grow by parts, to save memory."""
    lengths: dict[str, int] = {}
    for part in (("walls", "panels", "bases"), ("nodes", "points"), ("beams",)):
        room = Capacity.of(max(_size_for(**{name: needs[name] for name in part}), min(size, 1)))
        lengths |= {name: getattr(room, name) for name in part}
    return Capacity(**lengths)


def _attempts(sizes: range, cutoff: float) -> Iterator[tuple[int, float, float]]:
    """A size, a cutoff, and the most that may be dropped with them.

    Among many mirrors most tubes carry almost nothing, so a larger cutoff goes before a large size.
    """
    for size in sizes:
        # What fits in size 2 comes out the same from size 3, and a failed attempt is wasted.
        if size != 2 or 3 not in sizes:
            yield size, cutoff, _MOST_DROPPED
        if size > 2:
            yield size, 30 * cutoff, min(1e4 * cutoff, _MOST_DROPPED)
    for larger in (1e-9, 1e-8, 1e-7):
        if larger > cutoff and LARGEST_SIZE in sizes:
            yield LARGEST_SIZE, larger, _MOST_DROPPED


def _scene_of(geometry: Geometry) -> tube_search.Scene:
    ring, accommodation, emits = geometry.walls()
    # Between two perfect mirrors, molecules travel only in the second derivative.
    diffuse = (accommodation > 0) | (geometry.derivatives_at_0 > 1)
    wanted = np.triu(np.outer(emits, emits) & (diffuse[:, None] | diffuse[None, :]))
    edges, entries = scene.triangulate(ring[1:], geometry.drawn_gap)
    transforms = np.asarray(scene.transforms(ring, accommodation))
    return tube_search.Scene(edges, entries, transforms, wanted, geometry.derivatives_at_1)


def _pruned(tables: Tables, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and nodes that the beams need. The beams' indices are renumbered in place.

    Returns:
        The points as rows of node and base point, and the nodes as rows of parent, transform and
        handedness.
    """
    kept_points, kept_nodes = (np.zeros(tables.used[k], bool) for k in (tubes.POINTS, tubes.NODES))
    kept_points[tubes.ORIGIN] = kept_points[beams[:PANEL]] = True
    node, base = tables.points[np.flatnonzero(kept_points), tubes.NODE :].T.astype(np.int32)
    kept_nodes[node] = kept_nodes[beams[WEIGHT_NODE]] = True
    tube_search.mark_ancestors(tables.nodes[: len(kept_nodes), PARENT], kept_nodes)
    new_point, new_node = (kept.cumsum(dtype=np.int32) - 1 for kept in (kept_points, kept_nodes))
    beams[:PANEL], beams[WEIGHT_NODE] = new_point[beams[:PANEL]], new_node[beams[WEIGHT_NODE]]
    rows = np.flatnonzero(kept_nodes)
    nodes = new_node[tables.nodes[rows, PARENT]], tables.nodes[rows, tubes.TRANSFORM]
    handedness = tables.maps[rows, tubes.HANDEDNESS].astype(np.int32)
    return np.array([new_node[node], base]), np.array([*nodes, handedness], np.int32)


def _find_beams(
    geometry: Geometry, bases: np.ndarray, panels: Panels, cutoff: float, sizes: range
) -> tuple[np.ndarray, np.ndarray, BeamTable, float]:
    """The points, nodes, beams and dropped measure of the first attempt that fits its tables."""
    groove, strengths = _scene_of(geometry), np.array([1.0, *geometry.accommodation])
    sources = np.flatnonzero(groove.wanted.any(axis=1))
    # Along a curved mirror, tubes multiply far faster than its pieces do.
    finest = cutoff * max(len(strengths) / 20, 1.0) ** 2
    for size, cutoff, allowed in _attempts(sizes, finest):
        room = Capacity.of(size)
        # The search also visits what the plan leaves out.
        tables = Tables.empty(bases, 2 * room.points, 2 * room.nodes)
        dropped = tube_search.trace_tubes(groove, sources, strengths, cutoff, tables)
        if not dropped <= allowed:
            continue
        indices = np.empty((beam_slicing.BEAM_ROWS, room.beams), np.int32)
        beams = BeamTable(indices, np.empty((2, room.beams)))
        count, slivers = beam_slicing.cut_into_beams(tables, panels, cutoff, beams)
        if count > 0:
            beams = BeamTable(*(table[:, :count] for table in beams))
            points, nodes = _pruned(tables, beams.indices)
            if _size_for(points=points.shape[1], nodes=nodes.shape[1]) <= LARGEST_SIZE:
                return points, nodes, beams, dropped + slivers
    raise SolverLimitError(
        "Rays bounce between this groove's mirrors in too many ways for the Fredholm solver to "
        f"hold in memory. {_TO_TPMC}"
    )


@functools.lru_cache(maxsize=4)
def trace(
    geometry: Geometry, resolution: Resolution, sizes: range = SIZES, mouth_span: float = 2.0
) -> Trace:
    """Trace a geometry. If its tubes are too many, give up the thinnest, or else refuse.

    `sizes` lets a search keep to a padded size that is compiled, and refuse costly shapes early.
    `mouth_span` can make the beams that cross the mouth narrower than `angle_span` does.
    """
    if len(geometry.accommodation) > MOST_SEGMENTS:
        raise SolverLimitError(
            f"The profile has {len(geometry.accommodation)} segments; the Fredholm solver takes "
            f"up to {MOST_SEGMENTS}. Use ro.tpmc, or ro.simplify the profile."
        )
    ring, accommodation, emits = geometry.walls()
    mesh = build_mesh(ring[1:], accommodation[1:], emits[1:], geometry.gap, resolution)
    bases, ends, after = scene.base_points(len(emits), mesh, geometry.drawn_gap, resolution.reach)
    needs = {"walls": len(emits), "panels": len(mesh.wall) + 1, "bases": len(after)}
    if _size_for(**needs) > LARGEST_SIZE:
        raise SolverLimitError(
            f"The groove needs {len(mesh.wall)} panels, too many for memory. {_TO_TPMC}"
        )
    walls, widths = np.append(0, mesh.wall), np.append(0.0, np.diff(mesh.edges)[:, 0])
    lengths = widths * segment_lengths(ring)[walls]
    lengths[beam_slicing.FAR_PANEL] = 1.0
    spans = float(min(mouth_span, resolution.angle_span)), float(resolution.angle_span)
    points, nodes, beams, dropped = _find_beams(
        geometry,
        np.asarray(bases.at(ring, geometry.drawn_gap)),
        Panels(ends, after, lengths, spans),
        resolution.cutoff,
        range(max(_size_for(**needs), 1), sizes.stop),
    )
    needs |= {"nodes": nodes.shape[1], "points": points.shape[1], "beams": beams.fixed.shape[1]}
    size = max(_size_for(**needs), sizes.start)
    room = _capacity_for(needs, size)
    parent, transform, handedness = _padded(nodes, room.nodes)
    point_node, point_base = _padded(points, room.points)
    plan = Plan(
        scene.BasePoints(*(_padded(column, room.bases) for column in bases)),
        _padded(walls.astype(np.int32), room.panels),
        _padded(widths, room.panels),
        parent,
        transform,
        handedness,
        point_node,
        point_base,
        _batched(beams.indices, room.beams),
        _batched(beams.fixed, room.beams),
        np.array(needs["beams"], np.int32),
    )
    return Trace(plan, mesh, size, room.walls, dropped)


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
