"""Immutable values whose numbers may be JAX tracers, and the checks on those numbers."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.errors import InputError

# A float, a NumPy or JAX array, or a JAX tracer.
Numeric = Any


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*values: Any) -> Any:
    """NumPy where it will do: it compiles nothing, and its results stay visible under `jit`."""
    return jnp if is_traced(*values) else np


def peek(value: Numeric) -> Numeric:
    """The number behind a value. `grad` lets us see it; `jit` and `vmap` give None."""
    if isinstance(value, jax.core.Tracer):
        value = value.to_concrete_value()
        return None if value is None else np.asarray(value)[()]
    return np.asarray(value)[()] if isinstance(value, jax.Array) else value


def peek_all(tree: Any) -> Any | None:
    """A copy of a pytree without tracers, or None if any of its numbers is hidden."""
    leaves, structure = jax.tree.flatten(tree)
    seen = [peek(leaf) for leaf in leaves]
    return None if any(leaf is None for leaf in seen) else jax.tree.unflatten(structure, seen)


def derivative_order(value: Numeric) -> int:
    """How many derivatives are being taken with respect to this value."""
    order = 0
    while isinstance(value, jax.core.Tracer):
        order += 1
        value = getattr(value, "primal", None)
    return order


def checked_number(
    name: str,
    value: Numeric,
    rule: str = "",
    holds: Callable[[float], bool] = lambda _: True,
    error: type[InputError] = InputError,
) -> Numeric:
    """`value` as a float, or still traced, once it is known to be finite and to obey the rule."""
    traced = isinstance(value, jax.core.Tracer)
    is_array = isinstance(value, np.ndarray | jax.Array)
    is_real = value.dtype.kind in "fiu" if is_array else isinstance(value, numbers.Real)
    if not is_real or isinstance(value, bool) or np.ndim(value) != 0:
        raise InputError(
            f"{name} = {value!r} must be one real number. For many values, use ro.sweep."
        )
    seen = peek(value)
    if seen is not None and not math.isfinite(seen):
        raise InputError(f"{name} = {seen} must be a finite number.")
    if seen is not None and not holds(float(seen)):
        raise error(f"{name} = {float(seen):g} must be {rule}.")
    return value if traced else float(value)


def checked_fraction(name: str, value: Numeric) -> Numeric:
    return checked_number(name, value, "from 0 (mirror) to 1 (diffuse)", lambda a: 0 <= a <= 1)


def checked_positive(name: str, value: Numeric, error: type[InputError] = InputError) -> Numeric:
    return checked_number(name, value, "greater than 0", lambda number: number > 0, error)


def checked_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number; 1e7 is one too."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not math.isfinite(value) or value != int(value) or value < least:
        raise InputError(f"{name} = {value!r} must be a whole number, {least} or more.")
    return int(value)


def checked_array(name: str, value: Any) -> Numeric:
    """A read-only copy as floats, or a traced array, with every visible entry finite."""
    try:
        is_ready = isinstance(value, jax.core.Tracer) and value.dtype == np.float64
        array = value if is_ready else namespace(value).array(value, dtype=float)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} must be a rectangular array of numbers: {cause}") from None
    seen = peek(array)
    if seen is not None and not np.all(np.isfinite(seen)):
        row = int(np.argwhere(~np.isfinite(np.atleast_1d(seen)))[0][0])
        raise InputError(f"{name}[{row}] = {np.atleast_1d(seen)[row]} must be finite.")
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return array


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | jax.Array):
        return float(value) if value.ndim == 0 else (value.shape, tuple(value.ravel().tolist()))
    return value


class Value:
    """Base of frozen dataclasses that are pytrees and compare by content."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(
            cls, cls._flatten_with_keys, cls._unflatten, cls._flatten
        )

    def _fields(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def _is_structure(self, name: str, value: Any) -> bool:
        """Whether a field belongs to the tree's structure rather than to its leaves."""
        return False

    def _flatten(self) -> tuple[list[Any], Any]:
        fields = self._fields()
        fixed = {name: value for name, value in fields.items() if self._is_structure(name, value)}
        names = tuple(name for name in fields if name not in fixed)
        return [fields[name] for name in names], (names, tuple(fixed.items()))

    def _flatten_with_keys(self) -> tuple[list[Any], Any]:
        children, structure = self._flatten()
        keys = map(jax.tree_util.GetAttrKey, structure[0])
        return list(zip(keys, children, strict=True)), structure

    @classmethod
    def _unflatten(cls, structure: Any, children: Any) -> Self:
        # No validation: JAX also fills these trees with gradients and placeholders.
        value = object.__new__(cls)
        value._set(**dict(zip(structure[0], children, strict=True)), **dict(structure[1]))
        return value

    def _content(self) -> tuple[Any, ...]:
        return tuple(_hashable(value) for value in self._fields().values())

    def __eq__(self, other: object) -> bool:
        same_type = isinstance(other, Value) and type(other) is type(self)
        return same_type and self._content() == other._content()  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._content()))
