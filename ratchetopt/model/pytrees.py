"""The base of the immutable values that JAX can map over and differentiate."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import ClassVar, Self

import jax
import numpy as np

# The names of the fields that hold leaves, then the static fields with their values.
Structure = tuple[tuple[str, ...], tuple[tuple[str, Hashable], ...]]


def _hashable(value: object) -> object:
    if isinstance(value, np.ndarray | jax.Array):
        return float(value) if value.ndim == 0 else (value.shape, tuple(value.ravel().tolist()))
    return tuple(map(_hashable, value)) if isinstance(value, tuple) else value


class Value:
    """Base of frozen dataclasses that are pytrees and compare by content.

    JAX rebuilds a pytree without its constructor, and also fills it with gradients and
    placeholders. So a rebuilt value is only marked, and `validated` checks it where it is used.
    """

    # The fields that belong to the tree's structure rather than to its leaves. One value may add to
    # its class's, and what JAX rebuilds from it then does too.
    _static: ClassVar[tuple[str, ...]] = ()
    _rebuilt = False

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(
            cls, cls._flatten_with_keys, cls._unflatten, cls._flatten
        )

    def validated(self) -> Self:
        """This value, checked again if JAX has rebuilt it. Raises `InputError` if impossible."""
        return type(self)(**self._fields()) if self._rebuilt else self

    def _fields(self) -> dict[str, object]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def _set(self, **values: object) -> None:
        self.__dict__.update(values)

    def _flatten(self) -> tuple[list[object], Structure]:
        fields = self._fields()
        names = tuple(name for name in fields if name not in self._static)
        static = tuple((name, getattr(self, name)) for name in self._static)
        return [fields[name] for name in names], (names, static)

    def _flatten_with_keys(self) -> tuple[list[tuple[object, object]], Structure]:
        children, structure = self._flatten()
        keys = map(jax.tree_util.GetAttrKey, structure[0])
        return list(zip(keys, children, strict=True)), structure

    @classmethod
    def _unflatten(cls, structure: Structure, children: Iterable[object]) -> Self:
        value = object.__new__(cls)
        value._set(**dict(zip(structure[0], children, strict=True)), **dict(structure[1]))
        if hasattr(cls, "__post_init__"):
            value._set(_rebuilt=True, _static=tuple(name for name, _ in structure[1]))
        return value

    def _content(self) -> tuple[object, ...]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return tuple(_hashable(getattr(self, field.name)) for field in fields if field.compare)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._content()))
