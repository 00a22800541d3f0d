"""Compile a function's forward and backward passes to machine code, or load them from the cache."""

import functools
import os
import pickle
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.tree_util import PyTreeDef

from ratchetopt import _cache
from ratchetopt._fingerprint import fingerprint

# XLA's older code generator compiles our programs in half the time, and most run as fast.
_QUICK_COMPILER: dict[str, str | bool] = (
    {"xla_cpu_use_fusion_emitters": False} if jaxlib.__version__ == "0.10.2" else {}
)


class Signature(NamedTuple):
    """The kind of call that a function is compiled for.

    Attributes:
        settings: Its first arguments, which are compiled in.
        structure: The pytree of the others.
        shapes: Their leaves.
        varied: The indices of the leaves in which the backward pass differentiates.
    """

    settings: tuple[object, ...]
    structure: PyTreeDef
    shapes: list[jax.ShapeDtypeStruct]
    varied: tuple[int, ...]


class Executables(NamedTuple):
    """A compiled function of the leaves of its arguments.

    Attributes:
        structure: The pytree of its results.
        result_types: Their leaves.
        passes: The forward pass and, if any leaf is varied, the backward pass.
    """

    structure: PyTreeDef
    result_types: list[jax.core.ShapedArray]
    passes: Sequence[jax.stages.Compiled]

    def results(self, leaves: Sequence[object]) -> object:
        """The pytree of these results."""
        return jax.tree.unflatten(self.structure, leaves)

    @property
    def forward(self) -> jax.stages.Compiled:
        """From the leaves to two lists: the results, and the residuals for `backward`."""
        return self.passes[0]

    @property
    def backward(self) -> jax.stages.Compiled:
        """From the residuals and the results' cotangents to the varied leaves' gradients."""
        return self.passes[1]


def with_values(
    leaves: Sequence[object], varied: Sequence[int], values: Sequence[object]
) -> list[object]:
    """The leaves, with these values at the indices in `varied`."""
    changed = dict(zip(varied, values, strict=True))
    return [changed.get(index, leaf) for index, leaf in enumerate(leaves)]


def executables(
    function: Callable[..., object], signature: Signature, is_dense: bool
) -> Executables:
    """The machine code of a function. If it `is_dense`, a plain value is compiled for speed."""
    options = {} if is_dense and not signature.varied else _QUICK_COMPILER
    compiler = jax, jaxlib, jax.devices()[0].device_kind, os.environ.get("XLA_FLAGS"), options
    arguments = signature.structure.unflatten(f"{x.dtype}{x.shape}" for x in signature.shapes)
    key = fingerprint(function, signature.settings, arguments, signature.varied, compiler, _compile)
    if isinstance(saved := _cache.load(key), Executables):
        _load_lapack()
        serialized = cast(list[tuple[bytes, PyTreeDef, PyTreeDef]], saved.passes)
        passes = [serialize_executable.deserialize_and_load(*each) for each in serialized]
        return saved._replace(passes=passes)
    # The user's choice of precision must not reach code that other processes will load.
    with jax.default_matmul_precision(None):
        compiled = _compile(function, signature, options)
    passes = [serialize_executable.serialize(each) for each in compiled.passes]
    _cache.save(key, pickle.dumps(compiled._replace(passes=passes)))
    return compiled


@functools.cache
def _load_lapack() -> None:
    """JAX links LAPACK when it first lowers a call to it. Loaded code would crash without that."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


def _compile(
    function: Callable[..., object], signature: Signature, options: dict[str, str | bool]
) -> Executables:
    settings, arguments, inputs, varied = signature
    structures: dict[str, PyTreeDef] = {}

    def forward(*leaves: jax.Array) -> tuple[list[jax.Array], list[jax.Array]]:
        def of_varied(*values: jax.Array) -> list[jax.Array]:
            found = function(*settings, *arguments.unflatten(with_values(leaves, varied, values)))
            results, structures["results"] = jax.tree.flatten(found)
            return results

        if not varied:
            return of_varied(), []
        results, pullback = jax.vjp(of_varied, *(leaves[i] for i in varied))
        residuals, structures["pullback"] = jax.tree.flatten(pullback)
        return results, residuals

    def backward(residuals: Sequence[jax.Array], cotangents: list[jax.Array]) -> object:
        return structures["pullback"].unflatten(residuals)(cotangents)

    # An executable that came from JAX's own cache is saved without its machine code. New names
    # keep them from being found there.
    forward.__name__ = backward.__name__ = f"{function.__name__}_{uuid.uuid4().hex}"
    lowered = jax.jit(forward).lower(*inputs)
    results, residuals = lowered.out_info
    # The two passes compile side by side.
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(lowered.compile, options)
        rest = [jax.jit(backward).lower(residuals, results).compile(options)] if varied else []
    types = [jax.core.ShapedArray(result.shape, result.dtype) for result in results]
    return Executables(structures["results"], types, [first.result(), *rest])
