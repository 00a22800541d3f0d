"""How the package uses JAX and numba. Double precision is its only process-wide setting."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])


def enable_float64() -> None:
    """Switch JAX to double precision without importing it.

    This cannot wait for the first solve: `jax.grad(f)(20.0)` rounds its argument before `f` runs.
    """
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


@contextlib.contextmanager
def standard_jax() -> Iterator[None]:
    """Set aside the user's strict and debugging settings, in this thread and for this block only.

    Our solvers broadcast, pass NumPy arrays to JAX, mark failure with NaN until they can raise,
    and would take hours without compilation. It also works as a decorator.
    """
    import jax

    with (
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.check_tracer_leaks(False),
        jax.enable_checks(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
    ):
        yield


def kernel(function: Function) -> Function:
    """Compile with numba, free of the GIL, and keep the machine code between runs.

    It is compiled again when a function or a constant that it reaches by name has changed. That
    does not cover implementations registered with `numba.extending.overload`.
    """
    import numba

    from ratchetopt._kernel_cache import KernelCache

    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = KernelCache(compiled)  # type: ignore[attr-defined]
    return cast(Function, compiled)


def subroutine(function: Function, *, inline: bool = False) -> Function:
    """A part of a kernel. It allocates nothing and Python cannot call it, so it compiles faster."""
    import numba

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    # numba's own types leave these options out.
    jit: Callable[..., Callable[[Function], object]] = numba.jit
    compiler = jit(nopython=True, error_model="numpy", forceinline=inline, **options)
    return cast(Function, compiler(function))


def inlined(function: Function) -> Function:
    """A `subroutine` that is copied into its callers, where passing its arrays would cost time."""
    return subroutine(function, inline=True)
