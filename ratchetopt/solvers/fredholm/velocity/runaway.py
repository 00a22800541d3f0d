"""Find facing mirrors that trap molecules, and may speed them up without end.

Near the normal of two parallel mirrors that approach, a molecule gains speed at each bounce and
turns ever nearer to that normal. If nothing else is in the way, some never leave. At a low speed
of the wall they are too few for any spline to see, so the test is one of geometry.
"""

import numpy as np

from ratchetopt.errors import GeometryError
from ratchetopt.model.arrays import peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove
from ratchetopt.model.surfaces import CercignaniLampis, Surface, components

# Mirrors this near to parallel, in radians, hold a molecule for thousands of bounces.
_PARALLEL = 1e-4
_REMEDY = "Give the mirrors an accommodation such as 0.05, or tilt them against each other."


def runaway(cause: str) -> GeometryError:
    return GeometryError(f"The gas has no steady state (runaway): {cause} {_REMEDY}")


def _reflects(surface: Surface) -> bool:
    """Whether every molecule leaves with the speed across the wall that it came with."""
    parts = (part for share, part in components(surface) if share)
    return all((part.normal if isinstance(part, CercignaniLampis) else part) == 0 for part in parts)


def _tilts(groove: Groove) -> np.ndarray:
    return np.angle(np.diff(np.asarray(groove.vertices) @ [1, 1j]))


def _returned(groove: Groove, mirrors: np.ndarray, tilt: float) -> float:
    """The share of the rays that enter across this tilt, and meet one of `mirrors` head on."""
    # Turn the groove, so that the rays run straight down.
    points = np.asarray(groove.vertices) @ [1, 1j] * np.exp(-1j * tilt)
    x, steps = points.real, np.diff(points)
    edges = np.unique(np.clip(x, x[0], x[-1]))
    wide = np.diff(edges) > _PARALLEL
    rays, widths = ((edges[1:] + edges[:-1]) / 2)[wide, None], np.diff(edges)[wide]
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = points.imag[:-1] + (rays - x[:-1]) * steps.imag / steps.real
    below_mouth = heights < -rays * np.tan(tilt) + 1e-12
    first = np.where((x[:-1] <= rays) & (rays < x[1:]) & below_mouth, heights, -np.inf).argmax(1)
    head_on = np.abs(np.angle(steps[first])) < _PARALLEL
    return float((widths * mirrors[first] * head_on).sum() / max(widths.sum(), _PARALLEL))


def runaway_signs(engine: Engine) -> set[float]:
    """The signs of the speed at which two grooves' mirrors trap molecules and approach."""
    grooves = peek(list(engine.grooves.values()))
    if grooves is None or len(grooves) < 2:
        return set()
    mirrors = [np.array([*map(_reflects, groove.surfaces)]) for groove in grooves]
    tilts, others = (_tilts(groove)[own] for groove, own in zip(grooves, mirrors, strict=True))
    # The moving groove is flipped, so its mirror is parallel if it has the opposite tilt.
    paired = tilts[(np.abs(tilts[:, None] + others[None]) < _PARALLEL).any(axis=1)]
    return {
        float(np.sign(tilt))
        for tilt in paired
        if _PARALLEL < abs(tilt) < np.pi / 2 - _PARALLEL
        and _returned(grooves[0], mirrors[0], tilt) * _returned(grooves[1], mirrors[1], -tilt)
        > 1 - 1e-9
    }
