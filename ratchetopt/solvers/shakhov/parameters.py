"""The numbers of an engine that the solver reads, and in which it gives gradients."""

from typing import NamedTuple

from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.engine import Engine
from ratchetopt.model.surfaces import Surface, components


class Transport(NamedTuple):
    """The numbers of the collision term, named as in `Engine`."""

    rarefaction: Scalar
    viscosity_exponent: Scalar
    rotational_collision_number: Scalar


class Parameters(NamedTuple):
    """A pytree, whichever families and laws the engine is made of.

    Attributes:
        grooves: The vertices of one groove or two.
        gap: In periods.
        speed: In c1.
        temperatures: [segment], over T1, in the order of `Engine.surfaces`.
        surfaces: For each segment, the share and the law of each component.
        transport: The gas.
    """

    grooves: tuple[Array, ...]
    gap: Scalar
    speed: Scalar
    temperatures: Array
    surfaces: tuple[tuple[tuple[Scalar, Surface], ...], ...]
    transport: Transport


def parameters_of(engine: Engine) -> Parameters:
    """The engine's numbers, traced wherever the engine's are."""
    return Parameters(
        tuple(groove.vertices for groove in engine.grooves.values()),
        engine.gap,
        engine.speed,
        engine.temperatures,
        tuple(tuple(components(surface)) for surface in engine.surfaces),
        Transport(*(getattr(engine, name) for name in Transport._fields)),
    )
