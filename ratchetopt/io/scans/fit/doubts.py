"""What may be wrong with a groove that was fitted to a trace."""

from collections.abc import Iterator

import numpy as np

from ratchetopt.io.profiles.drawing import has_odd_depth
from ratchetopt.io.scans.fit import polyline
from ratchetopt.io.scans.fit.folding import Folding

# In degrees from the trace's x: no common tip is slender enough to follow a steeper wall.
_STEEPEST = 80
# The flanks of cones of 60°, 45° and 90°. A wall within half a degree of one may be its image.
_FLANKS, _SAME_ANGLE = (60.0, 67.5, 45.0), 0.5
# A face counts as a wall if it takes this share of the depth.
_WALL = 0.2
# As shares of the period and of the depth: a ball that hides more than this changes the result.
_HIDDEN = 0.02
# The shares of the points that may be outliers, and of the depth that their scatter may be.
_MOST_OUTLIERS, _MOST_NOISE = 0.05, 0.05
# In periods: how far the floor may move between subtracting a tilt and turning the part back.
_MOST_LEAN = 0.03


def doubts_about(folding: Folding, stylus_radius: float | None) -> Iterator[str]:
    """Each doubt, as the rest of a sentence that starts with the file's name."""
    line = np.append(folding.corners, folding.corners[0] + 1)
    depth = np.ptp(line.imag)
    yield from _stylus_doubts(folding, np.diff(line), stylus_radius)
    if (outliers := 1 - folding.is_used.mean()) > _MOST_OUTLIERS or not folding.is_groove.all():
        yield (
            f"{outliers:.0%} of the trace is unlike its other periods, and was left out. Look at "
            "ro.plot_scan."
        )
    if folding.noise > _MOST_NOISE * depth:
        yield (
            f"the points scatter about the mean groove by {folding.noise / depth:.0%} of its "
            "depth, so its shape is uncertain. Look at ro.plot_scan."
        )
    if abs(folding.slope) * depth > _MOST_LEAN:
        yield (
            f"the trace is tilted by {np.degrees(np.arctan(abs(folding.slope))):.2g}°, which was "
            "subtracted from the heights. If the part itself was turned, each wall leans wrongly "
            "by up to that angle: level the stage and scan again."
        )
    if has_odd_depth(np.column_stack([line.real, line.imag])):
        yield (
            f"the groove is {depth:.3g} periods deep, so the unit of x or of the height may be "
            "wrong. Check them, or give `units`."
        )


def _stylus_doubts(folding: Folding, steps: np.ndarray, radius: float | None) -> Iterator[str]:
    depth = np.ptp(folding.corners.imag)
    # The stylus stands square to the instrument's x, and not to the tilted part.
    angles = np.degrees(np.arctan2(np.abs(steps.imag + folding.slope * steps.real), steps.real))
    steepest = angles[np.abs(steps.imag) >= min(_WALL * depth, np.abs(steps.imag).max())].max()
    _, places = folding.lattice.folded(folding.points[folding.is_used])
    found = polyline.project_periodic(places, folding.corners)
    seen = np.bincount(found.segment[np.abs(found.share - 0.5) < 0.4], minlength=len(steps))
    flanks = _FLANKS if radius else _FLANKS[:1]
    if steepest > _STEEPEST:
        yield (
            f"a wall is {steepest:.0f}° steep, which a stylus could not have followed. The real "
            "one may be steeper or overhang: check it on a cross-section."
        )
    elif np.any((seen == 0) & (np.abs(steps.imag) >= _WALL * depth)):
        yield (
            "no point lies on one wall, so the stylus or probe did not follow it. It was drawn "
            "straight across the gap: check it on a cross-section."
        )
    elif any(abs(steepest - flank) < _SAME_ANGLE for flank in flanks):
        yield (
            f"the steepest wall, at {steepest:.1f}°, matches the flank of a conical stylus, which "
            "could not have followed a steeper one. Check it on a cross-section."
        )
    if radius and _hidden_share(steps, radius / folding.lattice.pitch, depth) > _HIDDEN:
        yield (
            f"a stylus of radius {radius * 1e6:g} µm could not have followed these walls into "
            "their corners, so the real groove is deeper and sharper. Use a finer stylus."
        )


def _hidden_share(steps: np.ndarray, radius: float, depth: float) -> float:
    """How much a ball of this radius, in pitches, distorts the groove.

    Its lowest point traces a face at the angle θ shifted by r tan(θ / 2) along x. Between faces
    at θ1 and θ2 it stops short of the bottom by r (cos((θ1 + θ2) / 2) / cos((θ2 - θ1) / 2) - 1).
    """
    falling, rising = np.angle(steps).min(), np.angle(steps).max()
    shift = radius * np.tan(max(-falling, rising) / 2)
    opening = max(np.cos((rising - falling) / 2), 0.5)
    return float(max(shift, radius * (np.cos((falling + rising) / 2) / opening - 1) / depth))
