import gc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ratchetopt.solvers.fredholm.programs import program

X = np.array([0.3, 0.5, 0.7])


def plain(power, numbers):
    waves = jnp.sin(numbers["x"] ** power)[numbers["order"]]
    return {"waves": waves, "total": waves @ numbers["x"] * numbers["weight"]}


def linearized(f):
    return jax.linearize(f, X)[1]


TRANSFORMATIONS = {
    "value": lambda f: f(X),
    "grad": lambda f: jax.value_and_grad(f)(X),
    "jacfwd": lambda f: jax.jacfwd(f)(X),
    "jacrev": lambda f: jax.jacrev(f)(X),
    "hessian": lambda f: jax.hessian(f)(X),
    "jit of grad": lambda f: jax.jit(jax.grad(f))(X),
    "grad of jit": lambda f: jax.grad(jax.jit(f))(X),
    "constant under jit": lambda f: jax.jit(lambda s: jax.grad(lambda x: s * f(x))(X))(2.0),
    "vmap of grad": lambda f: jax.vmap(jax.grad(f))(np.stack([X, 2 * X])),
    "checkpoint": lambda f: jax.grad(jax.checkpoint(f))(X),
    "linearize": lambda f: linearized(f)(X),
    "jit of linearized": lambda f: jax.jit(linearized(f))(X),
    "jacfwd of linearized": lambda f: jax.jacfwd(linearized(f))(X),
    "grad of linearized": lambda f: jax.grad(linearized(f))(X),
}
COMPILED = program(static=1)(plain)


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_a_program_transforms_as_its_function_does(name):
    def transformed(function):
        numbers = {"order": np.array([2, 0, 1]), "weight": 2.0}
        return TRANSFORMATIONS[name](lambda x: function(3, numbers | {"x": x})["total"])

    found, expected = (jax.tree.leaves(transformed(f)) for f in (COMPILED, plain))
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-13)


def test_a_mixed_derivative_in_two_arguments():
    def mixed(function):
        def total(x, weight):
            return function(3, {"order": np.array([2, 0, 1]), "weight": weight, "x": x})["total"]

        return jax.grad(lambda x: jax.grad(total, 1)(x, 2.0))(X)

    np.testing.assert_allclose(mixed(COMPILED), mixed(plain), rtol=1e-13)


def test_a_gradient_leaves_no_arrays_behind():
    def arrays_after_a_gradient():
        numbers = {"order": np.array([2, 0, 1]), "weight": 2.0}
        jax.grad(lambda x: COMPILED(3, numbers | {"x": x})["total"])(X)
        gc.collect()
        return len(jax.live_arrays())

    assert arrays_after_a_gradient() >= arrays_after_a_gradient()
