"""The Fredholm solver: a Galerkin method for the wall flux, in JAX."""
