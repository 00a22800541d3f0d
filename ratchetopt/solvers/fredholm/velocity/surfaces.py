"""Gather an engine's surfaces and temperatures, panel by panel, for the equations."""

import functools
from collections.abc import Hashable

import jax
import numpy as np

from ratchetopt.model.arrays import Array, Scalar, is_traced, namespace
from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove
from ratchetopt.model.surfaces import SurfaceLaw
from ratchetopt.solvers.fredholm.geometry import scattered_shares
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity import basis as bases
from ratchetopt.solvers.fredholm.velocity.basis import Basis
from ratchetopt.solvers.fredholm.velocity.scattering import grid_for, kernel
from ratchetopt.solvers.fredholm.velocity.sizing import Sizing
from ratchetopt.solvers.fredholm.velocity.system import Walls

# A law's matrix, and the two shares of energy that it keeps.
Kernel = tuple[Array, Array]
# The numbers of directions and of speeds, and the slowest thermal speed.
Shape = tuple[int, int, float]


def basis_of(shape: Shape) -> Basis:
    return Basis(bases.directions(shape[0]), bases.speeds(*shape[1:]))


@functools.lru_cache(maxsize=32)
def _fixed_kernel(law: SurfaceLaw, shape: Shape, temperature: float, drift: float) -> Kernel:
    with jax.core.eval_context():
        matrix, memory = kernel(law, basis_of(shape), grid_for(*shape), temperature, drift)
    return np.asarray(matrix), np.asarray(memory)


def _kernel(law: SurfaceLaw, shape: Shape, temperature: Scalar, drift: Scalar = 0.0) -> Kernel:
    if is_traced(law, temperature, drift):
        return kernel(law, basis_of(shape), grid_for(*shape), temperature, drift)
    return _fixed_kernel(law, shape, float(temperature), float(drift))


def _identity(*trees: object) -> Hashable:
    """Equal where the numbers are, and their derivatives must be."""
    leaves, structure = jax.tree.flatten(trees)
    return structure, *(("id", id(x)) if is_traced(x) else float(x) for x in leaves)


def _kernels(groove: Groove, default: Scalar, sizing: Sizing) -> tuple[list[Kernel], np.ndarray]:
    """The different kernels on a groove, and each segment's index among them."""
    shape = sizing.walls, sizing.speeds, sizing.slowest
    given, count = groove.temperature_ratios, groove.segment_count
    temperatures = [default] * count if given is None else list(given)
    places: dict[Hashable, int] = {}
    found: list[Kernel] = []
    index = np.zeros(count, int)
    for segment, surface in enumerate(groove.accommodation if _has_laws(groove) else ()):
        if isinstance(surface, SurfaceLaw):
            key = _identity(surface, temperatures[segment])
            index[segment] = places.setdefault(key, len(found))
            if index[segment] == len(found):
                found.append(_kernel(surface, shape, temperatures[segment] / sizing.unit**2))
    size = sizing.walls * sizing.speeds
    return found or [(np.zeros((size, size)), np.zeros(2))], index


def _has_laws(groove: Groove) -> bool:
    return isinstance(groove.accommodation, tuple)


def _stacked(kernels: list[Kernel], index: np.ndarray) -> Kernel:
    matrices, memories = zip(*kernels, strict=True)
    xp = namespace(kernels)
    return xp.stack(matrices)[index], xp.stack(memories)[index]


_stacked_in_one_step = program(static=0)(_stacked)


def _lobes(engine: Engine, sizing: Sizing, segments: np.ndarray) -> Kernel | tuple[None, None]:
    """`Walls.lobes` and `Walls.memory`. One matrix a groove is much faster than one a panel."""
    grooves = engine.grooves.values()
    if not any(map(_has_laws, grooves)):
        return None, None
    kernels: list[Kernel] = []
    rows = []
    for groove, default, own in zip(grooves, (engine.temperature_ratio, 1.0), segments):  # noqa: B905
        found, index = _kernels(groove, default, sizing)
        rows.append(len(kernels) + index[own])
        kernels += found
    index = np.arange(len(rows))[:, None] if len(kernels) == len(rows) else np.stack(rows)
    return (_stacked_in_one_step if is_traced(kernels) else _stacked)(kernels, index)


def walls_of(engine: Engine, speed: Scalar, sizing: Sizing, segments: np.ndarray) -> Walls:
    """The surfaces in the unit of `sizing`.

    Args:
        engine: What is solved.
        speed: Its speed in c1, or a tracer that stands for it.
        sizing: Its discretisation.
        segments: [groove, panel], the segment of its groove on which each panel lies.
    """
    grooves, unit = engine.grooves.values(), sizing.unit
    index = segments + np.array([0, engine.groove.segment_count])[: len(segments), None]
    shares = [scattered_shares(groove) for groove in grooves]
    scatters = namespace(shares).concatenate(shares)[index]
    surfaces = (g.accommodation if _has_laws(g) else [0] * g.segment_count for g in grooves)
    is_law = np.array([isinstance(surface, SurfaceLaw) for each in surfaces for surface in each])
    speed = speed / unit
    lid: Scalar | Kernel | None = None
    if isinstance(flat := engine.accommodation, SurfaceLaw):
        # The lid's own direction is -x.
        lid = _kernel(flat, (sizing.lid, sizing.speeds, sizing.slowest), 1 / unit**2, -speed)
    elif engine.moving_groove is None:
        lid = flat
    lobes, memory = _lobes(engine, sizing, segments)
    return Walls(
        engine.temperatures[index] / unit**2,
        scatters,
        scatters * ~is_law[index],
        lobes,
        memory,
        speed,
        1 / unit**2,
        lid,
    )
