"""Preconditioned GMRES that JAX can differentiate, and whose work grows only with its steps.

JAX's own and lineax's orthogonalise each step against a whole buffer of fixed size. That is slow
with a long buffer, and a short one stalls on grooves in which molecules linger.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from ratchetopt.model.arrays import Array

Operator = Callable[..., Array]
# Residuals, relative to the right side. The first leaves the results smooth enough for finite
# differences. The second is for the adjoint equation, which sets only a gradient's last digits.
_TOLERANCE, _ADJOINT_TOLERANCE = 1e-10, 1e-7
# The vectors kept before a restart, in blocks that are orthogonalised together.
_BLOCK, _MOST_VECTORS = 8, 192
_RESTARTS = 8


class _Arnoldi(NamedTuple):
    """After `steps` steps, `rotation` @ H = `triangle` for the Hessenberg matrix H of `vectors`."""

    steps: jax.Array
    vectors: jax.Array
    rotation: jax.Array
    triangle: jax.Array


def _block(array: jax.Array, index: jax.Array) -> jax.Array:
    return jax.lax.dynamic_slice_in_dim(array, index * _BLOCK, _BLOCK)


def _extended(apply: Operator, state: _Arnoldi) -> _Arnoldi:
    steps, vectors, rotation, triangle = state

    def remove(index: jax.Array, found: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        rows = _block(vectors, index)
        shares = rows @ found[0]
        column = jax.lax.dynamic_update_slice_in_dim(found[1], shares, index * _BLOCK, 0)
        return found[0] - shares @ rows, column

    start = apply(vectors[steps]), jnp.zeros(_MOST_VECTORS)
    new, column = jax.lax.fori_loop(0, steps // _BLOCK + 1, remove, start)
    length = jnp.linalg.norm(new)
    column = rotation @ column
    diagonal = jnp.hypot(column[steps], length)
    cos, sin = column[steps] / diagonal, length / diagonal
    pair = jnp.array([[cos, sin], [-sin, cos]]) @ jax.lax.dynamic_slice_in_dim(rotation, steps, 2)
    return _Arnoldi(
        steps + 1,
        vectors.at[steps + 1].set(new / jnp.where(length > 0, length, 1.0)),
        jax.lax.dynamic_update_slice_in_dim(rotation, pair, steps, 0),
        triangle.at[steps].set(column.at[steps].set(diagonal)),
    )


def _cycle(apply: Operator, residual: jax.Array, target: jax.Array) -> jax.Array:
    """The x that brings |residual - apply(x)| under `target`, or nearest to it."""
    size, identity = jnp.linalg.norm(residual), jnp.eye(_MOST_VECTORS)
    vectors = jnp.zeros((_MOST_VECTORS, len(residual))).at[0].set(residual / size)
    steps, vectors, rotation, triangle = jax.lax.while_loop(
        lambda s: (s.steps < _MOST_VECTORS - 1) & (size * jnp.abs(s.rotation[s.steps, 0]) > target),
        lambda s: _extended(apply, s),
        _Arnoldi(jnp.array(0), vectors, identity, identity),
    )
    right = jnp.where(jnp.arange(_MOST_VECTORS) < steps, size * rotation[:, 0], 0.0)
    return solve_triangular(triangle.T, right) @ vectors


def _gmres(
    apply: Operator, right: jax.Array, precondition: Operator, tolerance: float
) -> jax.Array:
    target = tolerance * jnp.linalg.norm(right)
    # A cycle's own measure of its residual drifts from the true one by rounding.
    enough = 10 * target

    def restart(state: tuple[int, jax.Array, jax.Array]) -> tuple[int, jax.Array, jax.Array]:
        x = state[1] + precondition(_cycle(lambda y: apply(precondition(y)), state[2], target))
        return state[0] + 1, x, right - apply(x)

    _, x, residual = jax.lax.while_loop(
        lambda state: (state[0] < _RESTARTS) & (jnp.linalg.norm(state[2]) > enough),
        restart,
        (0, jnp.zeros_like(right), right),
    )
    return jnp.where(jnp.linalg.norm(residual) <= enough, x, jnp.nan)


def solve(apply: Operator, right: Array, precondition: Operator) -> jax.Array:
    """The vector x with `apply(x) = right`, or NaN if it is not found.

    The derivative is that of the equation at its solution, so it costs one more solve.

    Args:
        apply: A linear map.
        right: The right side.
        precondition: A cheap linear map that is near the inverse of `apply`.
    """

    def adjoint(transposed: Operator, cotangent: jax.Array) -> jax.Array:
        transpose = jax.linear_transpose(precondition, cotangent)
        return _gmres(transposed, cotangent, lambda x: transpose(x)[0], _ADJOINT_TOLERANCE)

    return jax.lax.custom_linear_solve(
        apply, right, lambda same, side: _gmres(same, side, precondition, _TOLERANCE), adjoint
    )
