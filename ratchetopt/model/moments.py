"""Velocity moments of the molecules that a diffuse wall emits in one direction."""

import math
from typing import cast

import jax.numpy as jnp
from jax.scipy.special import erfc

from ratchetopt.model.arrays import Scalar
from ratchetopt.model.quantities import magnitude


def velocity_moments(speed: Scalar, sine: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """G_2, G_3 and G_4 of Baier, Dölger and Hardt, exact at any wall speed.

    With z = speed * sine, G_n = (2 / √π) exp(z² - speed²) ∫₀^∞ cⁿ exp(-(c - z)²) dc, and
    integration by parts gives G_n = z G_(n-1) + (n - 1) G_(n-2) / 2.

    Args:
        speed: Of the wall, in its own thermal speed.
        sine: Of the angle between the direction of emission and the wall's normal.

    Returns:
        The weights of the number, the momentum and twice the energy of the molecules that leave in
        that direction, in the same unit. Arrays broadcast.
    """
    speed, sine = cast(list[Scalar], [magnitude("speed", speed), magnitude("sine", sine)])
    return raised_moments(*first_moments(speed, sine), speed * sine)


def first_moments(speed: Scalar, sine: Scalar) -> tuple[Scalar, Scalar]:
    """G_0, and G_1 - z G_0: the costly part of the moments."""
    z = speed * sine
    return jnp.exp(z * z - speed * speed) * erfc(-z), jnp.exp(-speed * speed) / math.sqrt(math.pi)


def raised_moments(g0: Scalar, rest: Scalar, z: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """G_2, G_3 and G_4 from `first_moments`."""
    g1 = z * g0 + rest
    g2 = z * g1 + g0 / 2
    g3 = z * g2 + g1
    return g2, g3, z * g3 + 1.5 * g2


def internal_energy(degrees_of_freedom: Scalar) -> Scalar:
    """Mean energy outside the plane of an emitted molecule, in m c² of the emitting wall."""
    return (degrees_of_freedom - 2) / 4
