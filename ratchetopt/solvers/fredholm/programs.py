"""`jax.jit`, with the machine code of the value and of the gradient kept between runs.

JAX's own cache is a setting of the whole process, and finds machine code only by tracing the
function again, which takes seconds. Here plain numbers and `jax.grad` or `jax.vjp` load it by the
function's fingerprint. Every other transformation gets the ordinary jitted function.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import jax
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ratchetopt._runtime import standard_jax
from ratchetopt.model.arrays import Array, is_traced
from ratchetopt.solvers.fredholm.executables import Executables, Signature, executables, with_values

Given = ParamSpec("Given")
Result = TypeVar("Result")
Leaves = list[jax.Array]


def program(
    static: int, is_dense: bool = False
) -> Callable[[Callable[Given, Result]], Callable[Given, Result]]:
    """Compile a function that takes its arguments by position and returns a pytree of floats.

    Args:
        static: How many of the first arguments are hashable settings. The rest are pytrees.
        is_dense: Whether it has long sums of products, which are worth a slower compilation.
    """
    return lambda function: _Program(function, static, is_dense)  # type: ignore[return-value]


class _Program:
    def __init__(self, function: Callable[..., object], static: int, is_dense: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._is_dense = function, static, is_dense
        self._jitted = jax.jit(function, static_argnums=tuple(range(static)))
        self._compiled: dict[Hashable, Executables] = {}

    @standard_jax()
    def __call__(self, *given: object) -> object:
        settings = given[: self._static]
        leaves, structure = jax.tree.flatten(given[self._static :])
        varied = tuple(i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer))
        # Saved machine code is tied to its device.
        is_one_cpu = [device.platform for device in jax.devices()] == ["cpu"]
        if not is_one_cpu or not all(_is_under_one_vjp(leaves[i]) for i in varied):
            return self._jitted(*given)
        leaves = [x if isinstance(x, jax.Array) else np.asarray(x) for x in leaves]
        key = settings, structure, varied, *((x.shape, x.dtype) for x in leaves)
        if key not in self._compiled:
            shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves]
            signature = Signature(settings, structure, shapes, varied)
            self._compiled[key] = executables(self._function, signature, self._is_dense)
        compiled = self._compiled[key]
        if not varied:
            return compiled.results(compiled.forward(*leaves)[0])
        values = [leaves[i] for i in varied]
        # What outlives this call must hold no tracer.
        fixed = [None if i in varied else leaf for i, leaf in enumerate(leaves)]

        def jitted(*values: Array) -> list[jax.Array]:
            arguments = jax.tree.unflatten(structure, with_values(fixed, varied, values))
            return jax.tree.leaves(self._jitted(*settings, *arguments))

        def jvp(values: Sequence[Array], tangents: Sequence[Array]) -> tuple[Leaves, Leaves]:
            if is_traced(values):
                # The leaves belong to different gradients, one inside the other.
                return jax.jvp(jitted, values, tangents)
            # Under a transformation, JAX would take its slow path to the same machine code.
            with jax.core.eval_context():
                results, residuals = compiled.forward(*with_values(fixed, varied, values))
            jacobian = _Jacobian(jitted, values, compiled, residuals)
            return results, _product.bind(*tangents, jacobian=jacobian)

        differentiable = jax.custom_jvp(jitted)
        differentiable.defjvp(jvp)
        return compiled.results(differentiable(*values))


def _is_under_one_vjp(tracer: jax.core.Tracer) -> bool:
    """Whether reverse mode, and nothing else, stands between this tracer and a number."""
    return not (isinstance(tracer, ad.JVPTracer) or is_traced(getattr(tracer, "primal", tracer)))


@dataclass(frozen=True, eq=False)
class _Jacobian:
    """The derivative of `function` at `values`, as a linear map.

    Because it is callable, JAX's caches refer to it weakly, and so let its residuals go.
    """

    function: Callable[..., list[jax.Array]]
    values: Sequence[Array]
    compiled: Executables
    residuals: list[jax.Array]

    @standard_jax()
    def __call__(self, *tangents: Array) -> list[jax.Array]:
        return jax.jvp(self.function, tuple(self.values), tangents)[1]

    @standard_jax()
    def transposed(self, cotangents: list[Array]) -> Sequence[jax.Array]:
        pairs = zip(cotangents, self.compiled.result_types, strict=True)
        given = [np.zeros(kind.shape) if isinstance(c, ad.Zero) else c for c, kind in pairs]
        if is_traced(given):
            return jax.vjp(self.function, *self.values)[1](given)
        return self.compiled.backward(self.residuals, given)


def _multiply(*tangents: Array, jacobian: _Jacobian) -> list[jax.Array]:
    return jacobian(*tangents)


def _multiply_batch(
    tangents: Sequence[Array], axes: Sequence[int | None], *, jacobian: _Jacobian
) -> tuple[list[jax.Array], list[int]]:
    products = jax.vmap(jacobian, tuple(axes))(*tangents)
    return products, [0] * len(products)


# A Jacobian times tangents. `jax.custom_vjp` would do for a gradient, but not for `jax.linearize`.
_product = Primitive("ratchetopt_jacobian_product")
_product.multiple_results = True
_product.def_impl(_multiply)
_product.def_abstract_eval(lambda *_, jacobian: jacobian.compiled.result_types)
ad.deflinear(_product, lambda cotangents, jacobian: jacobian.transposed(cotangents))
batching.primitive_batchers[_product] = _multiply_batch
mlir.register_lowering(_product, mlir.lower_fun(_multiply))
