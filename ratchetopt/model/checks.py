"""Checks on what users pass in. Each returns the value in the form that the package works with.

Under `jit` and `vmap` a value is hidden and cannot be refused. There it becomes NaN if it breaks
its rule, so that no plausible result can follow from it.
"""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar, overload

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Array, Scalar, namespace, peek
from ratchetopt.model.quantities import magnitude

Built = TypeVar("Built")
# Whether a number obeys a rule. To work on a hidden number, it joins its parts with `&`.
Rule = Callable[..., bool | Array]


@overload
def checked_number(
    name: str, value: float, rule: str = ..., holds: Rule = ..., error: type[InputError] = ...
) -> float: ...
@overload
def checked_number(
    name: str, value: object, rule: str = ..., holds: Rule = ..., error: type[InputError] = ...
) -> Scalar: ...
def checked_number(
    name: str,
    value: object,
    rule: str = "",
    holds: Rule = lambda _: True,
    error: type[InputError] = InputError,
) -> Scalar:
    """One finite number that obeys a rule.

    Args:
        name: What the message calls the value.
        value: What the user gave. A quantity must be dimensionless: `magnitude` converts others.
        rule: Completes the sentence "it must be ...".
        holds: Tests the rule.
        error: What to raise if the rule is broken.

    Returns:
        A float, or the tracer if the value is traced.
    """
    value = magnitude(name, value)
    if isinstance(value, np.ndarray | jax.Array):
        is_real = value.dtype.kind in "fiu" and value.ndim == 0
    else:
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real:
        hint = "Write it without quotes." if isinstance(value, str) else "For many, use ro.sweep."
        raise InputError(f"{name} = {value!r} must be one real number. {hint}")
    if isinstance(value, jax.core.Tracer) and peek(value) is None:
        return value * jnp.where(jnp.isfinite(value) & holds(value), 1.0, jnp.nan)
    seen = float(np.asarray(peek(value), float))
    if not math.isfinite(seen):
        raise InputError(f"{name} = {seen} must be a finite number.")
    if isinstance(obeys := holds(seen), jax.core.Tracer) and peek(obeys) is None:
        return jnp.where(obeys, 1.0, jnp.nan) * jnp.asarray(value)
    if not obeys:
        raise error(f"{name} = {seen:g} must be {rule}.")
    return value if isinstance(value, jax.core.Tracer) else seen


def checked_fraction(name: str, value: object, rule: str = "from 0 to 1") -> Scalar:
    return checked_number(name, value, rule, lambda share: (share >= 0) & (share <= 1))


@overload
def checked_positive(name: str, value: float, error: type[InputError] = ...) -> float: ...
@overload
def checked_positive(name: str, value: object, error: type[InputError] = ...) -> Scalar: ...
def checked_positive(name: str, value: object, error: type[InputError] = InputError) -> Scalar:
    return checked_number(name, value, "greater than 0", lambda number: number > 0, error)


def checked_count(name: str, value: object, least: int = 1) -> int:
    """A whole number; 1e7 is one too."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        whole = value if isinstance(value, numbers.Integral) else float(value)
        if (isinstance(whole, numbers.Integral) or whole.is_integer()) and int(whole) >= least:
            return int(whole)
    raise InputError(f"{name} = {value!r} must be a whole number, {least} or more.")


def checked_array(name: str, value: object) -> Array:
    """A read-only copy as floats, or a traced array, with every visible entry finite."""
    array: Array
    value = magnitude(name, value)
    if any(np.asarray(leaf).dtype.kind in "cmM" for leaf in jax.tree.leaves(peek(value))):
        raise InputError(f"{name} must hold real numbers, not complex ones, dates or durations.")
    try:
        if isinstance(value, jax.core.Tracer) and value.dtype == np.float64:
            array = value
        else:
            array = namespace(value).array(value, dtype=float)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} must be a rectangular array of numbers: {cause}") from None
    seen = peek(array)
    if seen is not None and not np.all(np.isfinite(seen)):
        row = int(np.argwhere(~np.isfinite(np.atleast_1d(seen)))[0][0])
        raise InputError(f"{name}[{row}] = {np.atleast_1d(seen)[row]} must be finite.")
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return array


def check_names(what: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first given name that is not known, and suggest the nearest one."""
    choices = dict.fromkeys(known)
    for name in given:
        if name not in choices:
            raise unknown_name(what, name, choices)


def build(cls: type[Built], fields: Mapping[str, object]) -> Built:
    """A dataclass from a mapping, naming any key that is misspelt or missing."""
    known = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    check_names(f"{cls.__name__} key", fields, known)
    for name, field in known.items():
        if field.default is dataclasses.MISSING and name not in fields:
            raise InputError(f"A {cls.__name__} needs a value for {name!r}.")
    return cls(**fields)
