"""Process-wide settings: double precision, and the caches of compiled code."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs


def enable_float64() -> None:
    """Switch JAX to double precision without importing it.

    This cannot wait for the first solve: `jax.grad(f)(20.0)` rounds its argument before `f` runs.
    """
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


def cache_folder(name: str) -> Path | None:
    """A writable folder in the user's cache, or None where there can be none."""
    root = os.environ.get("RATCHETOPT_CACHE") or platformdirs.user_cache_dir("ratchetopt")
    folder = Path(root) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def enable_jax_cache() -> None:
    """Keep JAX's compiled programs between runs, unless the user has a cache already."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := cache_folder("jax")):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
        # JAX decides at its first compilation whether it has a cache.
        compilation_cache.reset_cache()


@functools.cache
def _fingerprint(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:16]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with numba, free of the GIL, and cache the result in the user's cache folder."""
    import numba

    # Numba misses a change to a callee in another file, so the folder is keyed on all of them.
    folder = cache_folder(f"numba/{_fingerprint(Path(function.__code__.co_filename).parent)}")
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function)
    finally:
        config.CACHE_DIR = users_folder


def subroutine(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It allocates nothing and Python cannot call it, so it compiles faster."""
    import numba

    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)
