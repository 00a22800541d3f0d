"""Compile a function's forward and backward passes to machine code, or load them from the cache."""

import functools
import os
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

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
        input_count: The number of leaves.
        passes: The forward pass and, if any leaf is varied, the backward pass.
    """

    structure: PyTreeDef
    input_count: int
    passes: Sequence[jax.stages.Compiled]

    @property
    def forward(self) -> jax.stages.Compiled:
        """From the leaves to two lists: the results, and the residuals for `backward`."""
        return self.passes[0]

    @property
    def backward(self) -> jax.stages.Compiled:
        """From the residuals and the results' cotangents to the varied leaves' gradients."""
        return self.passes[1]

    @property
    def result_types(self) -> list[jax.core.ShapedArray]:
        return [jax.core.ShapedArray(each.shape, each.dtype) for each in self.forward.out_info[0]]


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
        passes = [serialize_executable.deserialize_and_load(*each) for each in saved.passes]
        return saved._replace(passes=passes)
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
            changed = dict(enumerate(leaves)) | dict(zip(varied, values, strict=True))
            found = function(*settings, *arguments.unflatten(changed.values()))
            results, structures["results"] = jax.tree.flatten(found)
            return results

        if not varied:
            return of_varied(), []
        results, pullback = jax.vjp(of_varied, *(leaves[i] for i in varied))
        residuals, structures["pullback"] = jax.tree.flatten(pullback)
        return results, residuals

    def backward(residuals: Sequence[jax.Array], cotangents: list[jax.Array]) -> object:
        return structures["pullback"].unflatten(residuals)(cotangents)

    # The two passes compile side by side.
    with ThreadPoolExecutor(1) as pool:
        lowered = jax.jit(forward).lower(*inputs)
        first, others = pool.submit(lowered.compile, options), []
        if varied:
            results, residuals = lowered.out_info
            others.append(jax.jit(backward).lower(tuple(residuals), results).compile(options))
        return Executables(structures["results"], len(inputs), [first.result(), *others])
