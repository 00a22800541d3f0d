"""Process-wide settings: double precision, and how JAX and numba compile."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
# JAX keeps only what took this long to compile. Many of our programs take less, and they add up.
_JAX_DEFAULT_SECONDS, _OUR_SECONDS = 1.0, 0.05
# XLA's older code generator compiles our programs in half the time, and most run as fast. XLA
# ends the process over a flag that it does not know, so only these releases of jaxlib get it.
_NEWER_GENERATOR, _HAS_QUICK_COMPILER = "xla_cpu_use_fusion_emitters", ("0.10.2",)


def enable_float64() -> None:
    """Switch JAX to double precision without importing it.

    This cannot wait for the first solve: `jax.grad(f)(20.0)` rounds its argument before `f` runs.
    """
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


def prefer_quick_compiler() -> None:
    """Choose XLA's code generator, unless the user has set flags or has started XLA already."""
    # JAX must come first, or XLA starts with its log switched on.
    import jax  # noqa: F401
    from jaxlib import xla_client

    if not usual_compiler() or "XLA_FLAGS" in os.environ:
        return
    os.environ["XLA_FLAGS"] = f"--{_NEWER_GENERATOR}=false"
    try:
        # XLA reads its flags once, here. Programs that this one starts must not inherit them.
        xla_client.CompileOptions()
    finally:
        del os.environ["XLA_FLAGS"]


def usual_compiler() -> dict[str, str | bool]:
    """The options that undo `prefer_quick_compiler` for one program; none where it is unused."""
    import jaxlib.version

    return {_NEWER_GENERATOR: True} if jaxlib.version.__version__ in _HAS_QUICK_COMPILER else {}


def enable_jax_cache() -> None:
    """Keep JAX's compiled programs between runs. Whatever the user has set stays as it is."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    from ratchetopt._cache import cache_folder
    from ratchetopt._compile_notice import watch_jax

    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"] or (
        settings["jax_compilation_cache_dir"] is not None
    ):
        return
    # Under a limit of its own, JAX cannot work in a folder that it has filled without one.
    is_limited = settings["jax_compilation_cache_max_size"] != -1
    folder = cache_folder("jax-limited" if is_limited else "jax")
    watch_jax(folder is not None)
    if folder is None:
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if (
        _LEAST_SECONDS.upper() not in os.environ
        and settings[_LEAST_SECONDS] == _JAX_DEFAULT_SECONDS
    ):
        jax.config.update(_LEAST_SECONDS, _OUR_SECONDS)
    # JAX decides at its first compilation whether it has a cache.
    compilation_cache.reset_cache()


@functools.cache
def _fingerprint(folder: Path) -> str:
    """Of a folder's sources, and of those that the Monte Carlo solvers beside it share."""
    paths = {*folder.glob("*.py"), *folder.parent.glob("monte_carlo/*.py")}
    sources = b"".join(path.read_bytes() for path in sorted(paths))
    return hashlib.sha256(sources).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile with numba, free of the GIL, and cache the result in the user's cache folder."""
    import numba

    from ratchetopt._cache import cache_folder
    from ratchetopt._compile_notice import watch_numba

    # Numba misses a change to a callee in another file, so the folder is keyed on all of them.
    folder = cache_folder(f"numba/{_fingerprint(Path(function.__code__.co_filename).parent)}")
    watch_numba(folder is not None)
    settings = vars(numba.config)
    users_folder, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, error_model="numpy")
        return cast(Function, compiler(function))
    finally:
        settings["CACHE_DIR"] = users_folder


def subroutine(function: Function) -> Function:
    """A part of a kernel. It allocates nothing and Python cannot call it, so it compiles faster."""
    import numba

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    # numba's own types leave these options out.
    jit: Callable[..., Callable[[Function], object]] = numba.jit
    return cast(Function, jit(nopython=True, error_model="numpy", **options)(function))
