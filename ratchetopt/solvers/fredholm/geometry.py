"""What the tracer needs of an engine: plain numbers, which `grad` shows and `jit` hides."""

import math
from collections.abc import Callable

import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.arrays import Array, Scalar, derivative_order, is_traced, namespace, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove, Profile
from ratchetopt.model.surfaces import Surface, SurfaceLaw, components
from ratchetopt.solvers.fredholm.visibility.tracing import Geometry


def laws_of(surface: Surface) -> list[tuple[Scalar, SurfaceLaw]]:
    """The components of a surface that are not Maxwell's, each with its share."""
    return [(share, part) for share, part in components(surface) if isinstance(part, SurfaceLaw)]


def _maxwell_parts(surface: Surface) -> list[tuple[Scalar, Scalar]]:
    return [
        (share, part) for share, part in components(surface) if not isinstance(part, SurfaceLaw)
    ]


def diffuse_share(surface: Surface) -> Scalar:
    """The share of hits that leave with the wall's own Maxwellian."""
    return sum((share * part for share, part in _maxwell_parts(surface)), 0.0)


def scattered_share(surface: Surface) -> Scalar:
    """The share of hits that are not mirror bounces."""
    if not isinstance(surface, SurfaceLaw):
        return surface
    # Without its diffuse parts, a mixture that has no mirror stays visible under `jit`.
    parts = [
        (share, part) for share, part in _maxwell_parts(surface) if is_traced(part) or part < 1
    ]
    mirrored = sum((share * (1 - part) for share, part in parts), 0.0)
    return 1 - mirrored


def segment_shares(groove: Groove, share: Callable[[Surface], Scalar] = scattered_share) -> Array:
    """`scattered_share` or `diffuse_share` for each segment. On a Maxwell wall they are equal."""
    if not isinstance(groove.accommodation, tuple):
        return groove.accommodation
    shares = [share(surface) for surface in groove.accommodation]
    return namespace(shares).array(shares)


def geometry_of(groove: Groove, gap: Scalar) -> Geometry:
    """Raises `SolverLimitError` if `jit` hides the shape, or its derivative is not finite."""
    shares = segment_shares(groove)
    seen, seen_gap = peek((groove.vertices, shares)), peek(gap)
    if seen is None or seen_gap is None:
        raise SolverLimitError(
            "Under jit or vmap the solver cannot see the groove, its accommodation or the gap, "
            "and it must trace them. Keep those constant there (speed and temperatures may "
            "vary), and use plain jax.grad, jax.jacfwd or ro.sweep over the geometry."
        )
    if seen_gap == 0 and is_traced(gap):
        raise SolverLimitError(
            "The derivative in the gap is not finite at gap = 0. Start from a small gap."
        )
    vertices, accommodation = map(np.asarray, seen)
    at_0 = derivative_order(shares)
    # In a family only the mirrors' accommodation varies, and the diffuse wall's stays at 1.
    at_1 = at_0 if isinstance(groove, Profile) or accommodation.min() == 1 else 0
    flat = tuple(vertices.ravel().tolist())
    return Geometry(flat, tuple(accommodation.tolist()), float(seen_gap), at_0, at_1)


def has_diffuse_lid(engine: Engine) -> bool:
    """Whether the moving wall is flat and diffuse, with no derivative in its accommodation."""
    flat = engine.accommodation
    is_number = not (isinstance(flat, SurfaceLaw) or is_traced(flat))
    return engine.moving_groove is None and is_number and bool(flat == 1)


def speed_ratio(speed: Scalar) -> int:
    """The speed rounded up, or 1 under `jit`. A wall's emission is narrower by about this."""
    seen = peek(speed)
    return 1 if seen is None else min(max(math.ceil(abs(float(seen))), 1), 32)
