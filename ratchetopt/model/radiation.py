"""Thermal radiation between two grey, diffuse, grooved walls, by the radiosity method.

"Radiation" in docs/theory.md has the method. All lengths are in periods. The view factors are
continuous in the vertices, so JAX's gradient includes the moving edges of the shadows.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt._runtime import standard_jax
from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.pytrees import Value

# Panels on each wall, bins along its mouth, and positions of one wall along the other.
_PANELS, _MOUTH_BINS, _OFFSETS = 72, 9, 8
# The bins of direction, as angles from +x. Each serves a ray and its reverse.
_ANGLE_STEP = math.pi / 512
_ANGLES = np.arange(_ANGLE_STEP / 2, math.pi, _ANGLE_STEP)


@dataclass(frozen=True, eq=False)
class GreyWall(Value):
    """One period of a wall.

    Attributes:
        vertices: [segments + 1, 2], as in a `Profile`.
        emissivity: Of a flat piece of it.
        blackbody_flux: [segments], σT⁴ of each segment, in any one unit.
    """

    vertices: Array
    emissivity: Scalar
    blackbody_flux: Array


class _ExchangeLengths(NamedTuple):
    """A panel's length times its view factor, to the groove's panels and to its mouth.

    Attributes:
        within: [panel, panel], symmetric.
        to_mouth: [direction, bin along the mouth, panel].
    """

    within: jax.Array
    to_mouth: jax.Array


def _exchange_lengths(vertices: jax.Array) -> _ExchangeLengths:
    """Cut the rays of each direction into strips that meet the same panels, and add them up."""
    segments = len(vertices) - 1
    count = math.ceil(_PANELS / segments)
    panels = segments * count
    cuts = (1 - np.cos(np.linspace(0, math.pi, count + 1))) / 2
    edges = jnp.diff(vertices, axis=0)
    panel_ends = vertices[:-1, None] + cuts[None, :-1, None] * edges[:, None]
    mouth = np.linspace([1.0, 0.0], [0.0, 0.0], _MOUTH_BINS, endpoint=False)
    along = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    across = np.column_stack([np.sin(_ANGLES), -np.cos(_ANGLES)])
    borders = jnp.sort(across @ jnp.vstack([panel_ends.reshape(-1, 2), mouth]).T, axis=1)
    measures = (jnp.diff(borders, axis=1) * _ANGLE_STEP / 2)[..., None]

    # Which panels a strip meets is constant between events, and takes no derivative.
    borders, corners = jax.lax.stop_gradient((borders, vertices))
    middles = (borders[:, 1:, None] + borders[:, :-1, None]) / 2
    sides, heights = (across @ corners.T)[:, None] - middles, (along @ corners.T)[:, None]
    crosses = (sides[..., :-1] > 0) != (sides[..., 1:] > 0)
    fractions = -sides[..., :-1] / jnp.where(crosses, jnp.diff(sides), 1.0)
    distances = heights[..., :-1] + fractions * jnp.diff(heights)
    on_segment = jnp.searchsorted(cuts[1:-1], fractions, method="compare_all").astype(int)
    # The index `panels` stands for no wall, and is dropped from the sums.
    met = jnp.where(crosses, count * np.arange(segments)[None, None] + on_segment, panels)
    order = jnp.argsort(jnp.where(crosses, distances, np.finfo(float).max))
    met = jnp.take_along_axis(met, order, axis=-1)
    met = jnp.pad(met, [(0, 0), (0, 0), (0, segments % 2)], constant_values=panels)

    # A rising ray enters the gas and leaves it in turn, for the last time perhaps by the mouth.
    sources, targets = met[..., 0::2], met[..., 1::2]
    measures = jnp.broadcast_to(measures, sources.shape)
    within = jnp.zeros((panels, panels)).at[sources, targets].add(measures, mode="drop")
    bins = (_MOUTH_BINS * middles / np.sin(_ANGLES)[:, None, None]).astype(int)
    index = np.arange(len(_ANGLES))[:, None, None], bins.clip(0, _MOUTH_BINS - 1), sources
    escaping = jnp.where(targets == panels, measures, 0.0)
    to_mouth = jnp.zeros((len(_ANGLES), _MOUTH_BINS, panels)).at[index].add(escaping, mode="drop")
    return _ExchangeLengths(within + within.T, to_mouth)


def _gap_crossing(gap: Scalar) -> jax.Array:
    """The share of each bin of one mouth that reaches each bin of the other.

    A crossing shifts the radiance along x, which is done on its Fourier series. The spread of the
    shifts within a bin of direction damps each mode, and an infinite gap leaves only the mean.

    Returns:
        [direction, offset, bin of the fixed wall, bin of the moving wall].
    """
    is_finite = jnp.isfinite(gap)
    gap = jnp.where(is_finite, gap, 0.0)
    modes = np.arange(1.0, _MOUTH_BINS // 2 + 1).reshape(-1, 1, 1, 1, 1)
    angles = _ANGLES.reshape(1, -1, 1, 1, 1)
    bins = np.arange(_MOUTH_BINS) / _MOUTH_BINS
    offsets = (np.arange(_OFFSETS) / _OFFSETS)[:, None, None] + (bins[:, None] - bins)[None]
    phases = 2 * math.pi * modes * (gap / np.tan(angles) + offsets[None, None])
    damping = jnp.sinc(gap * (modes * _ANGLE_STEP / np.sin(angles) ** 2))
    ripple = 2 * (damping * jnp.cos(phases)).sum(axis=0)
    return (1 + jnp.where(is_finite, ripple, 0.0)) / _MOUTH_BINS


@standard_jax()
@jax.jit
def radiated_heat(fixed: GreyWall, moving: GreyWall, gap: Scalar) -> jax.Array:
    """The net heat that the fixed wall radiates to the moving one, averaged over their offset.

    Args:
        fixed: The wall below the gap.
        moving: The wall above it, described like a groove and then flipped upside down.
        gap: Between the tips, in periods. It may be 0 or infinite.

    Returns:
        The heat per unit area of the gap, in the unit of `blackbody_flux`.
    """
    lower, upper = (_exchange_lengths(jnp.asarray(wall.vertices)) for wall in (fixed, moving))
    bin_measures = np.sin(_ANGLES)[:, None, None, None] * _ANGLE_STEP / 2 / _MOUTH_BINS
    # The flip reverses the order of the directions.
    between = jnp.einsum(
        "dqa,dsqr,drb->sab", lower.to_mouth, _gap_crossing(gap) / bin_measures, upper.to_mouth[::-1]
    )
    counts = len(lower.within), len(upper.within)
    # Between two perfect reflectors nothing fixes the radiosity, and no heat passes.
    radiates = fixed.emissivity + moving.emissivity > 0
    emissivity = jnp.repeat(
        jnp.where(radiates, jnp.array([fixed.emissivity, moving.emissivity]), 1.0), np.array(counts)
    )
    blackbody = jnp.concatenate(
        [
            jnp.repeat(wall.blackbody_flux, count // len(wall.blackbody_flux))
            for wall, count in zip((fixed, moving), counts, strict=True)
        ]
    )

    def at_offset(coupling: jax.Array) -> jax.Array:
        exchange = jnp.block([[lower.within, coupling], [coupling.T, upper.within]])
        view_factors = exchange / exchange.sum(axis=1, keepdims=True)
        system = jnp.eye(sum(counts)) - (1 - emissivity)[:, None] * view_factors
        radiosity = jnp.linalg.solve(system, emissivity * blackbody)
        return (coupling * (radiosity[: counts[0], None] - radiosity[None, counts[0] :])).sum()

    return jnp.where(radiates, jax.vmap(at_offset)(between).mean(), 0.0)
