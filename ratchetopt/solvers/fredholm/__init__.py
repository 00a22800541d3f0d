"""The Fredholm solver: a Galerkin method for the wall flux, in JAX."""

from ratchetopt._runtime import enable_jax_cache

enable_jax_cache()
