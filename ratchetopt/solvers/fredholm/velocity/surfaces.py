"""Gather an engine's surfaces and temperatures, panel by panel, for the equations."""

import functools
from collections.abc import Hashable
from typing import NamedTuple, cast

import jax
import numpy as np

from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace
from ratchetopt.model.engine import Engine
from ratchetopt.model.surfaces import Surface, SurfaceLaw
from ratchetopt.solvers.fredholm.geometry import (
    diffuse_share,
    laws_of,
    scattered_share,
    segment_shares,
)
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity.basis import BasisSize, basis_of
from ratchetopt.solvers.fredholm.velocity.laws import grid_for, kernel
from ratchetopt.solvers.fredholm.velocity.sizing import Sizing


class Surfaces(NamedTuple):
    """How panels scatter. Each array is [groove, panel] on grooves, and a number on a flat wall.

    Attributes:
        temperature: In the square of the bases' unit of speed.
        scattered: The share of hits that are not mirror bounces.
        diffuse: The share that are diffuse.
        lobes: The kernels of all other laws, each times its share, or None if there are none:
            [mode, groove, panel or 1, leaving, arriving], or [mode, leaving, arriving].
    """

    temperature: Array
    scattered: Array
    diffuse: Array
    lobes: Array | None


class Walls(NamedTuple):
    """Both walls.

    Attributes:
        grooves: The fixed one, and the moving one if there is any.
        flat: The moving wall, if it has no groove.
        speed: The moving wall's, in `unit`.
        unit: The bases' unit of speed, in c1.
    """

    grooves: Surfaces
    flat: Surfaces | None
    speed: Scalar
    unit: Scalar

    @property
    def lid_temperature(self) -> Scalar:
        return 1 / self.unit**2


@functools.lru_cache(maxsize=32)
def _fixed_kernel(law: SurfaceLaw, size: BasisSize, temperature: float, drift: float) -> Array:
    with jax.core.eval_context():
        return np.asarray(kernel(law, basis_of(size), grid_for(size), temperature, drift))


def _lobes(surface: Surface, size: BasisSize, temperature: Scalar, drift: Scalar) -> Array:
    """[mode, leaving, arriving]: the sum over a surface's laws of their shares of K and each R."""

    def of(law: SurfaceLaw) -> Array:
        if is_traced(law, temperature, drift):
            return kernel(law, basis_of(size), grid_for(size), temperature, drift)
        return _fixed_kernel(law, size, float(temperature), float(drift))

    moments = size.directions * size.speeds
    return sum(
        (share * of(law) for share, law in laws_of(surface)), np.zeros((3, moments, moments))
    )


def _identity(*trees: object) -> Hashable:
    """Equal where the numbers are, and their derivatives must be."""
    leaves, structure = jax.tree.flatten(trees)
    return structure, *(id(x) if is_traced(x) else np.asarray(x).tobytes() for x in leaves)


def _gathered(lobes: list[Array], index: Array) -> Array:
    return namespace(lobes).stack(lobes, axis=1)[:, index]


# Outside jit, differentiating one compiled function costs about as much as one array operation.
_gathered_in_one_step = program(static=0)(_gathered)


def _groove_lobes(engine: Engine, sizing: Sizing, segments: np.ndarray) -> Array | None:
    """`Surfaces.lobes`, for panels on these segments, which count through both grooves."""
    surfaces: list[Surface] = []
    temperatures: list[Scalar] = []
    for groove, default in zip(engine.grooves.values(), (engine.temperature_ratio, 1.0)):  # noqa: B905
        given, count = groove.temperature_ratios, groove.segment_count
        surfaces += groove.accommodation if isinstance(groove.accommodation, tuple) else [0] * count
        temperatures += [default] * count if given is None else list(given)
    if not any(map(laws_of, surfaces)):
        return None
    keys = list(map(_identity, surfaces, temperatures))
    distinct, index = np.unique(np.array([*map(keys.index, keys)])[segments], return_inverse=True)
    index = index.reshape(segments.shape)
    size, scale = sizing.basis_sizes[1], sizing.unit**2
    lobes = [_lobes(surfaces[i], size, temperatures[i] / scale, 0.0) for i in distinct]
    # One matrix a groove is much faster than one a panel.
    index = index[:, :1] if (index == index[:, :1]).all() else index
    return (_gathered_in_one_step if is_traced(lobes) else _gathered)(lobes, index)


def walls_of(engine: Engine, sizing: Sizing, segments: np.ndarray) -> Walls:
    """The surfaces in the unit of `sizing`.

    Args:
        engine: What is solved.
        sizing: Its discretisation.
        segments: [groove, panel], the segment of its groove on which each panel lies.
    """
    unit, speed = sizing.unit, engine.speed / sizing.unit
    segments = segments + np.array([0, engine.groove.segment_count])[: len(segments), None]
    scattered, diffuse = (
        [segment_shares(groove, share) for groove in engine.grooves.values()]
        for share in (scattered_share, diffuse_share)
    )
    grooves = Surfaces(
        engine.temperatures[segments] / unit**2,
        namespace(scattered).concatenate(scattered)[segments],
        namespace(diffuse).concatenate(diffuse)[segments],
        _groove_lobes(engine, sizing, segments),
    )
    if engine.moving_groove is not None:
        return Walls(grooves, None, speed, unit)
    surface, temperature = engine.accommodation, 1 / unit**2
    # The lid's own direction is -x.
    lobes = (
        _lobes(surface, sizing.basis_sizes[0], temperature, -speed) if laws_of(surface) else None
    )
    numbers = temperature, scattered_share(surface), diffuse_share(surface)
    flat = Surfaces(*cast(tuple[Array, Array, Array], numbers), lobes)
    return Walls(grooves, flat, speed, unit)
