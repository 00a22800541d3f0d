"""What diffuse walls, mirrors and a change of frame do to the moments of a molecule's velocity.

A kernel is a matrix from arriving to leaving moments. An arrival is named by the direction that it
came from, so its velocity along the wall is -c sin θ. Each kernel projects the mean of a test
function after the hit on to the test functions before it. The constant projects on to itself, so
molecules are conserved to rounding.
"""

import jax
import jax.numpy as jnp

from ratchetopt.model.arrays import Array, Scalar, namespace
from ratchetopt.solvers.fredholm.velocity.basis import MOLECULES, Basis


def maxwellian(basis: Basis, temperature: Array | Scalar, drift: Array | Scalar) -> Array:
    """[..., a K + k]: one molecule from each diffuse wall that slides along itself at `drift`."""
    xp = namespace(basis, temperature, drift)
    temperature, drift = xp.broadcast_arrays(temperature, drift)
    along, across = (part[..., None] for part in basis.nodes())
    energies = ((along - drift.ravel()) ** 2 + across**2) / temperature.ravel()
    moments = basis.project(xp.exp(basis.speeds.nodes[:, None] - energies))
    return (moments / (basis.carried()[MOLECULES] @ moments)).T.reshape(*temperature.shape, -1)


def mirror(basis: Basis) -> jax.Array:
    """The kernel of a perfect mirror."""
    return jnp.kron(basis.directions.reflection, jnp.eye(basis.speeds.values.shape[1]))


def change_of_frame(basis: Basis, shift: Scalar) -> jax.Array:
    """The two kernels that add `shift`, and minus `shift`, to the velocity along a groove's mouth.

    The nodes stay in the frame that the molecules come from, so each is smooth in the shift. With
    no shift they are a mirror's.
    """
    along, across = basis.nodes()
    angles, speeds = basis.at(shift - along, across)
    own, speed = basis
    # Summing over the speeds first keeps every array a few times smaller than all the products.
    both = (speed.values * speed.weights[:, None])[:, :, None] * speeds[:, :, None, :]
    rows = jnp.einsum("nmkl,nmb->nblk", both, angles)
    there = jnp.einsum("nblk,na->blak", rows, own.values * own.weights[:, None])
    back = jnp.einsum("cb,blak,ad->cldk", own.reflection, there, own.reflection)
    return jnp.stack([there, back]).reshape(2, own.values.shape[1] * speed.values.shape[1], -1)
