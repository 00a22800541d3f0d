"""The triangles of one or two zones, with their edges numbered for the sweep."""

from collections.abc import Sequence

import numpy as np

from ratchetopt.solvers.shakhov.triangulation import triangle_areas, zone_corners
from ratchetopt.solvers.shakhov.zones import Zone

# The kinds of edge, in the order in which they are numbered.
_BOUNDARY, _PERIODIC, _INNER = range(3)
# Stands for the segment of an edge on the plane between two grooves.
PLANE = -1


def _edge_keys(zone: Zone, segments: int) -> tuple[np.ndarray, np.ndarray]:
    """A key (kind, node, node) for each side of each triangle, and its sense along that edge.

    Side k lies opposite vertex k. An edge on the left periodic side takes its partner's key.
    """
    starts, ends = (np.roll(zone.triangles, shift, axis=1).ravel() for shift in (-1, 1))
    keys = np.column_stack([np.full_like(starts, _INNER), *np.sort([starts, ends], axis=0)])
    signs = np.where(starts < ends, 1.0, -1.0)
    count = len(zone.sides)
    kinds, partners, senses = np.full(count, _BOUNDARY), np.arange(count), np.ones(count)
    if len(zone.corners) > segments + 1:
        right, left = (np.flatnonzero(zone.sides == segments + side) for side in (0, 2))
        kinds[right] = kinds[left] = _PERIODIC
        partners[left], senses[left] = right[::-1], -1.0
    outer = (starts < count) & (ends == (starts + 1) % count)
    keys[outer] = np.column_stack([kinds, partners, partners])[starts[outer]]
    signs[outer] = senses[starts[outer]]
    return keys, signs


class Mesh:
    """Zones deformed to an engine's grooves, each in its own frame.

    Edges are numbered with the boundary's first, then the periodic ones, then the inner ones.

    Attributes:
        height: Of each zone's top above its tooth tips: the gap, or half of it for two zones.
        points: [triangle, vertex, 2].
        midpoints: [triangle, side, 2], which are the nodes.
        zone_of_triangle: [triangle].
        areas: [triangle].
        normals: [triangle, side, 2], outward, as long as the side. Side k is opposite vertex k.
        edges: [triangle, side], the index of the edge.
        signs: [triangle, side], -1 where the side runs against its edge.
        neighbours: [triangle, side], the triangle across an inner edge, or else -1.
        periodic_count: The number of periodic edges.
        owners: The triangle and the side of each boundary edge, as an index into [triangle, side].
        segments: [boundary edge], the index into `Engine.surfaces`, or `PLANE`.
        zone_of_edge: [boundary edge].
        lengths: [boundary edge].
    """

    def __init__(self, zones: Sequence[Zone], grooves: Sequence[np.ndarray], gap: float) -> None:
        self._zones, self.height = zones, gap / len(zones)
        points, keys, signs, segments = [], [], [], []
        for index, (zone, vertices) in enumerate(zip(zones, grooves, strict=True)):
            count = len(vertices) - 1
            points.append(zone.deformed(zone_corners(vertices, self.height))[zone.triangles])
            own_keys, own_signs = _edge_keys(zone, count)
            keys.append(np.insert(own_keys, 1, index, axis=1))
            signs.append(own_signs)
            sides = zone.sides[np.sort(own_keys[own_keys[:, 0] == _BOUNDARY, 1])]
            top = count if len(zones) == 1 else PLANE
            segments.append(np.where(sides < count, sides + index * (len(grooves[0]) - 1), top))
        self.points, self.segments = np.vstack(points), np.concatenate(segments)
        self.zone_of_triangle = np.repeat(np.arange(len(zones)), [len(own) for own in points])
        self.midpoints = (self.points.sum(axis=1, keepdims=True) - self.points) / 2
        self.areas = triangle_areas(self.points)
        along = np.roll(self.points, 1, axis=1) - np.roll(self.points, -1, axis=1)
        self.normals = np.stack([along[..., 1], -along[..., 0]], axis=-1)
        self.signs = np.concatenate(signs).reshape(-1, 3)
        self._number_edges(np.vstack(keys))

    def _number_edges(self, keys: np.ndarray) -> None:
        unique, first, edges = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.edges = edges.reshape(-1, 3)
        self.periodic_count = int(np.count_nonzero(unique[:, 0] == _PERIODIC))
        self.owners = np.divmod(first[: len(self.segments)], 3)
        self.zone_of_edge = self.zone_of_triangle[self.owners[0]]
        self.lengths = np.linalg.norm(self.normals[self.owners], axis=1)
        own = np.repeat(np.arange(len(self.areas)), 3)
        both = np.bincount(edges, own).astype(np.int64)
        self.neighbours = np.where(keys[:, 0] == _INNER, both[edges] - own, -1).reshape(-1, 3)

    def pull_back(
        self, of_normals: np.ndarray, of_areas: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], float]:
        """Turn a gradient in `normals` and `areas` into one in the vertices and the gap."""
        of_along = np.stack([-of_normals[..., 1], of_normals[..., 0]], axis=-1)
        of_points = np.roll(of_along, -1, axis=1) - np.roll(of_along, 1, axis=1)
        of_points -= of_areas[:, None, None] * self.normals / 2
        of_corners = [
            np.einsum(
                "tvc,tvx->cx",
                zone.motion[zone.triangles],
                of_points[self.zone_of_triangle == index],
            )
            for index, zone in enumerate(self._zones)
        ]
        of_gap = np.mean([own[-2:, 1].sum() for own in of_corners]) if self.height else 0.0
        # The tooth tips cannot move.
        inner = (own[1 : -3 if self.height else -1] for own in of_corners)
        return tuple(np.pad(own, ((1, 1), (0, 0))) for own in inner), float(of_gap)
