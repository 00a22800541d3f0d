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
from ratchetopt.solvers.fredholm.executables import Executables, Signature, executables

Given = ParamSpec("Given")
Result = TypeVar("Result")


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
        self._variants: dict[Hashable, _Variant] = {}

    @standard_jax()
    def __call__(self, *given: object) -> object:
        settings = given[: self._static]
        leaves, structure = jax.tree.flatten(given[self._static :])
        varied = tuple(i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer))
        # Saved machine code is tied to its device.
        if len(jax.devices()) > 1 or not all(_is_under_one_vjp(leaves[i]) for i in varied):
            return self._jitted(*given)
        leaves = [x if isinstance(x, jax.Array) else np.asarray(x) for x in leaves]
        key = settings, structure, varied, *((x.shape, x.dtype) for x in leaves)
        if key not in self._variants:
            shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves]
            signature = Signature(settings, structure, shapes, varied)
            self._variants[key] = _Variant(
                executables(self._function, signature, self._is_dense),
                lambda *flat: jax.tree.leaves(self._jitted(*settings, *structure.unflatten(flat))),
                varied,
            )
        return self._variants[key](leaves)


def _is_under_one_vjp(tracer: jax.core.Tracer) -> bool:
    """Whether reverse mode, and nothing else, stands between this tracer and a number."""
    return not (isinstance(tracer, ad.JVPTracer) or is_traced(getattr(tracer, "primal", tracer)))


@dataclass(frozen=True, eq=False)
class _Variant:
    """A program for one set of shapes. It is differentiated in the leaves that `varied` lists."""

    compiled: Executables
    jitted: Callable[..., list[jax.Array]]
    varied: tuple[int, ...]

    def __call__(self, leaves: list[Array]) -> object:
        def forward(*values: Array) -> tuple[list[jax.Array], list[Array]]:
            inputs = self._with_values(leaves, values)
            results, residuals = self.compiled.forward(*inputs)
            return results, [*inputs, *residuals]

        if not self.varied:
            return self.compiled.structure.unflatten(forward()[0])

        def jvp(values: Sequence[Array], tangents: Sequence[Array]) -> tuple[object, object]:
            results, point = forward(*values)
            return results, _jacobian_product.bind(*tangents, *point, variant=self)

        run = jax.custom_jvp(lambda *values: forward(*values)[0])
        run.defjvp(jvp)
        return self.compiled.structure.unflatten(run(*(leaves[i] for i in self.varied)))

    def _with_values(self, leaves: Sequence[Array], values: Sequence[Array]) -> list[Array]:
        changed = dict(zip(self.varied, values, strict=True))
        return [changed.get(i, leaf) for i, leaf in enumerate(leaves)]

    def traceable(self, point: Sequence[Array]) -> tuple[Callable[..., object], list[Array]]:
        """The jitted function of the varied leaves alone, and their values at a point."""
        inputs = point[: self.compiled.input_count]
        values = [inputs[i] for i in self.varied]
        return lambda *values: self.jitted(*self._with_values(inputs, values)), values


# The Jacobian at a point (the inputs, then the residuals) times some tangents. `jax.custom_vjp`
# would do for a gradient, but it cannot run forwards, as `jax.linearize` needs.
_jacobian_product = Primitive("ratchetopt_jacobian_product")
_jacobian_product.multiple_results = True
_jacobian_product.def_abstract_eval(lambda *_, variant: variant.compiled.result_types)


@_jacobian_product.def_impl
@standard_jax()
def _push_forward(*operands: Array, variant: _Variant) -> list[jax.Array]:
    count = len(variant.varied)
    return jax.jvp(*variant.traceable(operands[count:]), list(operands[:count]))[1]


@standard_jax()
def _pull_back(cotangents: list[Array], *operands: Array, variant: _Variant) -> list[Array | None]:
    point = operands[len(variant.varied) :]
    cotangents = [np.zeros(c.aval.shape) if isinstance(c, ad.Zero) else c for c in cotangents]
    if is_traced(cotangents, point):
        function, values = variant.traceable(point)
        gradients = jax.vjp(function, *values)[1](cotangents)
    else:
        gradients = variant.compiled.backward(point[variant.compiled.input_count :], cotangents)
    return [*gradients, *(None for _ in point)]


def _batched(
    operands: Sequence[Array], axes: Sequence[int | None], *, variant: _Variant
) -> tuple[list[jax.Array], list[int]]:
    results = jax.vmap(functools.partial(_push_forward, variant=variant), tuple(axes))(*operands)
    return results, [0] * len(results)


def _differentiated(
    operands: Sequence[Array], tangents: Sequence[Array], *, variant: _Variant
) -> tuple[list[jax.Array], list[jax.Array]]:
    product = functools.partial(_push_forward, variant=variant)
    return jax.jvp(product, list(operands), [*map(ad.instantiate_zeros, tangents)])


ad.primitive_transposes[_jacobian_product] = _pull_back
ad.primitive_jvps[_jacobian_product] = _differentiated
batching.primitive_batchers[_jacobian_product] = _batched
mlir.register_lowering(_jacobian_product, mlir.lower_fun(_push_forward))
