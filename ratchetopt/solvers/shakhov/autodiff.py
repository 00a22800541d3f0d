"""Give JAX the results of a solve in NumPy, and their derivatives.

The whole solve, meshing included, runs outside JAX. So `jit` compiles only a call to it, whatever
the shape, and a derivative is the Jacobian from the adjoints times the change of the parameters.
"""

from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from ratchetopt._runtime import standard_jax
from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, is_traced, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import QUANTITIES
from ratchetopt.solvers.shakhov.parameters import Parameters, parameters_of
from ratchetopt.solvers.shakhov.solution import Solution, SolvedEngine

Solve = Callable[[Engine, Parameters], SolvedEngine]


def _on_host(leaf: object) -> float | np.ndarray:
    array = np.asarray(leaf, float)
    return array if array.ndim else float(array)


class _HostSolve:
    """A solve as a function of the traced leaves of the parameters and the engine.

    JAX keeps it after a trace has ended, so it must hold no tracer.
    """

    def __init__(self, parameters: Parameters, engine: Engine, solve: Solve) -> None:
        self._solve, self._parameters = solve, jax.tree.structure(parameters)
        self._parameter_count = len(jax.tree.leaves(parameters))
        leaves, self._structure = jax.tree.flatten((parameters, engine))
        self._places = [place for place, leaf in enumerate(leaves) if is_traced(leaf)]
        self._constants = [None if is_traced(leaf) else _on_host(leaf) for leaf in leaves]
        seen = peek([leaves[place] for place in self._places])
        # None under `jit` and `vmap`, which hide the numbers until the program runs.
        self.solved = None if seen is None else self._solved_at(seen)

    def _solved_at(self, values: Sequence[object]) -> SolvedEngine:
        leaves = list(self._constants)
        for place, value in zip(self._places, values, strict=True):
            leaves[place] = _on_host(value)
        parameters, engine = jax.tree.unflatten(self._structure, leaves)
        return self._solve(engine, parameters)

    def _table(self, solved: SolvedEngine, places: list[int]) -> np.ndarray:
        """[4, 1 + numbers]: the results, then their gradients in these leaves of the parameters."""
        columns = [solved.solution.results]
        if places:
            wanted = [place in places for place in range(self._parameter_count)]
            gradients = solved.jacobian(jax.tree.unflatten(self._parameters, wanted))
            columns += [gradients[place].reshape(len(QUANTITIES), -1) for place in places]
        return np.column_stack(columns)

    def _evaluate(
        self, values: Sequence[jax.Array], places: list[int], numbers: int
    ) -> jax.Array | np.ndarray:
        if self.solved is not None:
            return self._table(self.solved, places)
        return jax.pure_callback(
            lambda *seen: self._table(self._solved_at(seen), places),
            jax.ShapeDtypeStruct((len(QUANTITIES), 1 + numbers), float),
            *values,
            vmap_method="sequential",
        )

    def results(self, *values: jax.Array) -> tuple[jax.Array, ...]:
        return tuple(map(jnp.asarray, self._evaluate(values, [], 0)[:, 0]))

    @standard_jax()
    def jvp(
        self, values: Sequence[jax.Array], changes: Sequence[jax.Array | SymbolicZero]
    ) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
        if self.solved is not None and is_traced(values):
            raise InputError("ro.shakhov has first derivatives only. Take differences of them.")
        # The engine's own leaves come last. They are there to be validated, and enter no result.
        moving = {
            place: jnp.ravel(change).astype(float)
            for place, change in zip(self._places, changes, strict=True)
            if place < self._parameter_count and not isinstance(change, SymbolicZero)
        }
        change = jnp.concatenate(list(moving.values()) or [jnp.zeros(0)])
        table = self._evaluate(values, list(moving), change.size)
        return tuple(map(jnp.asarray, table[:, 0])), jnp.unstack(jnp.dot(table[:, 1:], change))


@standard_jax()
def differentiable_results(
    engine: Engine, solve: Solve
) -> tuple[tuple[Scalar, ...], Solution | None]:
    """The four results under any of JAX's transformations, and the solution if they show it.

    Args:
        engine: It may hold tracers.
        solve: Is given the engine and its parameters as floats and NumPy arrays.
    """
    parameters = parameters_of(engine)
    host = _HostSolve(parameters, engine, solve)
    traced = list(filter(is_traced, jax.tree.leaves((parameters, engine))))
    solution = None if host.solved is None else host.solved.solution
    if not traced:
        return tuple(cast(Solution, solution).results), solution
    results = jax.custom_jvp(host.results)
    results.defjvp(host.jvp, symbolic_zeros=True)
    return results(*traced), solution
