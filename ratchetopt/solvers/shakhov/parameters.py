"""The numbers of an engine that the solver reads, and in which it gives gradients."""

from typing import NamedTuple

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.surfaces import Surface, components


class Transport(NamedTuple):
    """The numbers of the collision term, named as in `Engine`."""

    rarefaction: float
    viscosity_exponent: float
    rotational_collision_number: float


class Parameters(NamedTuple):
    """A pytree, whichever families and laws the engine is made of.

    The types are those that the solve sees. The same tree also holds tracers, and gradients.

    Attributes:
        grooves: The vertices of one groove or two.
        gap: In periods.
        speed: In c1.
        temperatures: [segment], over T1, in the order of `Engine.surfaces`.
        surfaces: For each segment, the share and the law of each component.
        transport: The gas.
    """

    grooves: tuple[np.ndarray, ...]
    gap: float
    speed: float
    temperatures: np.ndarray
    surfaces: tuple[tuple[tuple[float, Surface], ...], ...]
    transport: Transport


def parameters_of(engine: Engine) -> Parameters:
    """The engine's numbers, traced wherever the engine's are."""
    numbers = (
        tuple(groove.vertices for groove in engine.grooves.values()),
        engine.gap,
        engine.speed,
        engine.temperatures,
        tuple(tuple(components(surface)) for surface in engine.surfaces),
        Transport(*(getattr(engine, name) for name in Transport._fields)),
    )
    return Parameters._make(numbers)
