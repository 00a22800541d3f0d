"""Panels on the walls of any groove, graded towards the corners where the flux is not smooth.

Every cut is a round fraction of its wall. So the mesh stays the same over small changes of shape,
and the gradient is that of the computed value.
"""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt._runtime import kernel
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.fredholm.resolution import GRADING, Resolution

# A bend of less than this between like walls needs no grading.
_GENTLE = math.radians(30)
# A tooth tip sharper than the first is a wedge; one sharper than the second gets half as many
# levels again.
_WEDGE, _THIN_WEDGE = math.radians(60), math.radians(10)
# Shorter panels would be lost in the tracer's rounding errors.
_SHORTEST = 2e-8
# A wall longer than this, in periods, gets no more even cuts.
_LONGEST_EVEN = 8.0
_ROOM = 4096


class Mesh(NamedTuple):
    """Each panel's wall, with the moving wall as 0, and its two fractions along that wall."""

    wall: np.ndarray
    edges: np.ndarray


def _features(
    vertices: np.ndarray, accommodation: np.ndarray, gap: float, resolution: Resolution
) -> np.ndarray:
    """(x, y, shortest panel) for each vertex that needs grading."""
    steps = np.diff(vertices, axis=0) @ np.array([1, 1j])
    lengths = np.minimum(np.abs(steps), resolution.panel_size)
    ordinary = np.minimum(np.append(lengths, lengths[-1]), np.append(lengths[0], lengths))
    ordinary /= GRADING**resolution.corner_levels
    unlike = np.abs(np.diff(accommodation)) > 0.2
    sharp = np.abs(np.angle(steps[1:] / steps[:-1])) > _GENTLE
    clearance = (gap - vertices[:, 1]) / 2**resolution.corner_levels
    chosen = np.concatenate([[True], unlike | sharp, [True]]) | (clearance < ordinary / GRADING)

    deepest = np.full(len(vertices), resolution.panel_size / GRADING**resolution.wedge_levels)
    for tip, opening in ((0, abs(np.angle(steps[0]))), (-1, abs(np.angle(steps[-1])))):
        if opening > _WEDGE and gap == 0:
            deepest[tip] = ordinary[tip] / GRADING
        elif opening < _THIN_WEDGE:
            deepest[tip] /= GRADING ** (resolution.wedge_levels // 2)
    shortest = np.minimum(ordinary, np.maximum(clearance, deepest))
    return np.column_stack([vertices, np.maximum(shortest, _SHORTEST)])[chosen]


@kernel
def _grade(ends: np.ndarray, features: np.ndarray, count: int, cuts: np.ndarray) -> int:
    """Cut a wall evenly, then split each panel that is long for its distance from a feature."""
    x, y, dx, dy = ends[0, 0], ends[0, 1], ends[1, 0] - ends[0, 0], ends[1, 1] - ends[0, 1]
    length = math.hypot(dx, dy)
    pending = [1 - index / count for index in range(count)]
    cuts[0], found = 0.0, 1
    while pending and found < len(cuts):
        low, high = cuts[found - 1], pending[-1]
        size, towards_start, towards_stop, inside = (high - low) * length, False, False, False
        for fx, fy, shortest in features:
            foot = min(max(((fx - x) * dx + (fy - y) * dy) / length**2, low), high)
            distance = math.hypot(x + foot * dx - fx, y + foot * dy - fy)
            if size > 1.01 * max(shortest, (GRADING - 1) * distance):
                place = (foot - low) / (high - low)
                towards_start |= place < 0.26
                towards_stop |= place > 0.74
                inside = True
        if inside:
            share = 1 / GRADING if towards_start else 1 - 1 / GRADING if towards_stop else 0.5
            pending.append(low + (high - low) * share)
        else:
            cuts[found], found = pending.pop(), found + 1
    return found


def _seen_from_above(features: np.ndarray, gap: float, resolution: Resolution) -> np.ndarray:
    """For the moving wall, vertices count as nearer than they are, the more so the finer."""
    periodic = features.copy()
    periodic[:, 1] = gap - (gap - features[:, 1]) / 2**resolution.corner_levels
    if gap > 0:
        periodic = np.tile(periodic, (3, 1))
        periodic[:, 0] = periodic[:, 0] % 1 + np.repeat([-1, 0, 1], len(features))
    return periodic


def build_mesh(
    vertices: np.ndarray,
    accommodation: np.ndarray,
    emits: np.ndarray,
    gap: float,
    resolution: Resolution,
) -> Mesh:
    """Panels on the moving wall, which runs from x = 1 to x = 0, and on the walls that emit.

    At the infinite gap the flux is even along the moving wall, which is then one panel.
    """
    features = _features(vertices, accommodation, gap, resolution)
    cuts, lengths = np.empty(_ROOM), segment_lengths(vertices)
    walls, edges = ([0], [np.array([[0.0, 1.0]])]) if gap == math.inf else ([], [])
    for wall in (0, *(np.flatnonzero(emits) + 1))[len(walls) :]:
        ends = vertices[wall - 1 : wall + 1] if wall else np.array([[1.0, gap], [0.0, gap]])
        # The moving wall counts double: the edges of shadows leave kinks in its flux.
        length = min(lengths[wall - 1], _LONGEST_EVEN) if wall else 2.0
        count = math.ceil(length / resolution.panel_size / 1.01)
        near = features if wall else _seen_from_above(features, gap, resolution)
        found = _grade(ends, near, count, cuts)
        walls += [wall] * (found - 1)
        edges.append(np.column_stack([cuts[: found - 1], cuts[1:found]]))
    return Mesh(np.array(walls), np.concatenate(edges))
