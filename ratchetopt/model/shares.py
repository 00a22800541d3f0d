"""The shares of a mixture, which are never negative and always sum to 1."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Array, Scalar, namespace, peek
from ratchetopt.model.checks import checked_array, checked_fraction

# Wide enough for shares that were once single-precision numbers.
_ROUNDING = 1e-6


def checked_shares(given: object, count: int) -> Array:
    """[count] shares. Under `jit`, where they cannot be refused, wrong ones become NaN."""
    shares = checked_array("shares", given)
    if shares.shape != (count,):
        raise InputError(
            f"shares has shape {shares.shape}; it needs one value for each of the {count} surfaces."
        )
    if (seen := peek(shares)) is None:
        is_valid = (shares >= 0).all() & (abs(shares.sum() - 1) <= _ROUNDING)
        return shares * jnp.where(is_valid, 1.0, jnp.nan)
    if np.any(seen < 0):
        raise InputError(f"shares = {seen.tolist()} must not be negative.")
    if abs(seen.sum() - 1) > _ROUNDING:
        raise InputError(f"shares = {seen.tolist()} sum to {seen.sum():.7g}; they must sum to 1.")
    return shares


def changed_shares(shares: Array, changes: Mapping[str, Scalar]) -> Array:
    """The shares after the `changes` named `share_0` and so on.

    The others fill the rest in their old proportions, or equally if all of them were 0.
    """
    names = [f"share_{index}" for index in range(len(shares))]
    is_free = np.array([name not in changes for name in names])
    if is_free.all():
        return shares
    xp = namespace(shares, changes)
    given = xp.array([checked_fraction(name, changes.get(name, 0.0)) for name in names])
    if not is_free.any():
        return given
    free = xp.where(is_free, xp.where(xp.where(is_free, shares, 0.0).sum() > 0, shares, 1.0), 0.0)
    # Shares that exceed 1 together leave nothing, and `checked_shares` then names their sum.
    rest = 1 - given.sum()
    return given + xp.where(rest >= 0, rest, 0.0) * free / free.sum()
