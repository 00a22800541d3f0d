"""Solve one engine in NumPy: its four results, its loads, and the results' Jacobian."""

import dataclasses
from dataclasses import dataclass

import jax
import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.performance import efficiency
from ratchetopt.model.surfaces import SurfaceLaw
from ratchetopt.solvers.shakhov.adjoint import AdjointEquation
from ratchetopt.solvers.shakhov.anderson import Anderson
from ratchetopt.solvers.shakhov.collisions import gas_state
from ratchetopt.solvers.shakhov.discretisation import Discretisation, discretise
from ratchetopt.solvers.shakhov.equation import FORCE_X, FORCE_Y, HEAT, KineticEquation
from ratchetopt.solvers.shakhov.gradient import Lagrangians
from ratchetopt.solvers.shakhov.mesh import PLANE, Mesh
from ratchetopt.solvers.shakhov.parameters import Parameters
from ratchetopt.solvers.shakhov.resolution import ShakhovResolution
from ratchetopt.solvers.shakhov.velocities import grid_for

# Friction may heat the gas this far past the velocity grid's temperature, which is then raised.
_MOST_HEATING, _MOST_GRIDS = 1.4, 4
# The least relative residual that rounding lets the iteration reach.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Solution:
    """What a result keeps of its solve.

    Attributes:
        results: [4], in the order of `QUANTITIES`.
        loads: [segment, column], as `loads_table` takes them.
        discretisation: The meshes and the velocities.
        mesh: Those meshes on the engine's grooves.
        state: The fixed point of `KineticEquation`.
        moments: [node, moment], their mean over time.
        sweeps: How many the fixed point took.
        adjoint_states: The fixed points of the adjoints, by the index of the result, once solved.
    """

    results: np.ndarray
    loads: np.ndarray
    discretisation: Discretisation
    mesh: Mesh
    state: np.ndarray
    moments: np.ndarray
    sweeps: int
    adjoint_states: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)


def _segment_loads(equation: KineticEquation) -> np.ndarray:
    """[segment, column] of the last sweep, as `loads_table` takes them."""
    mesh, parameters, grid = equation.mesh, equation.parameters, equation.grid
    arrivals = equation.arriving().mean(axis=0)[:, 0, : grid.speed_count].sum(axis=1) * mesh.lengths
    walls, loads = mesh.segments != PLANE, np.zeros((len(parameters.surfaces), 4))
    np.add.at(
        loads, mesh.segments[walls], np.column_stack([equation.edge_loads(), arrivals])[walls]
    )
    count = len(parameters.grooves[0]) - 1
    loads /= -loads[:count, FORCE_Y].sum()
    # This turns a moving groove over, and removes the little that a change of frame loses.
    loads[count:, FORCE_Y] /= loads[count:, FORCE_Y].sum()
    if len(parameters.grooves) == 1:
        # The flat wall's heat, in its own frame.
        loads[-1, HEAT] += parameters.speed * loads[-1, FORCE_X]
    scattered = [
        sum(share * (1 if isinstance(law, SurfaceLaw) else law) for share, law in surface)
        for surface in parameters.surfaces
    ]
    loads[:, -1] /= loads[:, -1] @ np.array(scattered)
    return loads


def _heat_drawn(parameters: Parameters, loads: np.ndarray) -> tuple[np.ndarray, float]:
    """The heat drawn, as weights on each segment's heat and on the power.

    Walls at one temperature are one reservoir. All the heats sum to the power, so the last
    segment's reservoir, which is on the moving wall, needs no weight.
    """
    gives = np.equal.outer(parameters.temperatures, parameters.temperatures) @ loads[:, HEAT] > 0
    return gives - float(gives[-1]), float(gives[-1])


def _results(parameters: Parameters, loads: np.ndarray) -> np.ndarray:
    """[4], in the order of `QUANTITIES`."""
    on_groove = loads[: len(parameters.grooves[0]) - 1].sum(axis=0)
    force, power = -on_groove[FORCE_X], -on_groove[FORCE_X] * parameters.speed
    of_heats, of_power = _heat_drawn(parameters, loads)
    drawn = of_heats @ loads[:, HEAT] + of_power * power
    return np.array([force, power, on_groove[HEAT], efficiency(power, drawn)])


class SolvedEngine:
    """Solves the kinetic equation when it is made, and keeps all that a gradient needs.

    Args:
        parameters: The engine's numbers, as floats and NumPy arrays.
        degrees_of_freedom: 3 or 5.
        resolution: The settings.
        near: A similar engine's solution. Its meshes are kept while they suit, and it is the start.

    Raises:
        SolverLimitError: If the iteration does not converge, or the gas heats up without end.
    """

    def __init__(
        self,
        parameters: Parameters,
        degrees_of_freedom: int,
        resolution: ShakhovResolution,
        near: Solution | None = None,
    ) -> None:
        self._resolution = resolution
        temperatures = parameters.temperatures
        held = None if near is None else near.discretisation
        for _ in range(_MOST_GRIDS):
            grid = grid_for(temperatures, parameters.speed, degrees_of_freedom, resolution)
            discretisation = discretise(parameters, resolution, grid, held)
            discretisation.require_memory()
            self._equation = KineticEquation(parameters, discretisation)
            self._near = near if discretisation == held else None
            self.solution = self._solve(discretisation)
            hottest = gas_state(self.solution.moments).temperature.max()
            if hottest < _MOST_HEATING * grid.hottest:
                return
            temperatures = np.append(temperatures, hottest)
        raise SolverLimitError(
            f"The moving wall heats the gas past {hottest:.3g} T1, and the Shakhov solver finds no "
            "steady state. Lower the speed, or give the mirrors some accommodation."
        )

    def _solve(self, discretisation: Discretisation) -> Solution:
        equation = self._equation
        # Near equilibrium, the results are as small as what drives them.
        temperatures, speed = equation.parameters.temperatures, equation.parameters.speed
        drive = min(np.ptp(temperatures) / np.min(temperatures) + abs(speed), 1)
        state, sweeps = Anderson(equation.norm_weights(), self._resolution.most_sweeps).solve(
            equation.step,
            equation.first_guess() if self._near is None else self._near.state,
            max(self._resolution.tolerance * drive, _ROUNDING),
        )
        moments, loads = equation.parts(state)[0].mean(axis=0), _segment_loads(equation)
        results = _results(equation.parameters, loads)
        return Solution(results, loads, discretisation, equation.mesh, state, moments, sweeps)

    def _gradients(self, all_weights: list[np.ndarray], wanted: Parameters) -> Parameters:
        """The gradients of sums of the loads, each with its weights [segment, load]."""
        solution, segments = self.solution, self._equation.mesh.segments
        linearised = AdjointEquation(self._equation, solution.state, self._resolution)
        starts = {} if self._near is None else self._near.adjoint_states
        adjoints = []
        for index, weights in enumerate(all_weights):
            on_edges = np.where((segments == PLANE)[:, None], 0.0, weights[segments])
            adjoints.append(linearised.solve(on_edges, starts.get(index)))
            solution.adjoint_states[index] = adjoints[-1].state
        return Lagrangians(linearised, solution.state, adjoints).gradients(wanted)

    def jacobian(self, wanted: Parameters) -> list[np.ndarray]:
        """The gradients of the four results, as [4, ...] for each leaf of the parameters.

        Args:
            wanted: Has a bool for each leaf. Those that are not wanted may be left at 0.
        """
        parameters, loads = self._equation.parameters, self.solution.loads
        force, power, _, ratio = self.solution.results
        on_groove, unit = np.arange(len(loads)) < len(parameters.grooves[0]) - 1, np.eye(3)
        heats, power_drawn = _heat_drawn(parameters, loads)
        weights = [np.outer(on_groove, -unit[FORCE_X]), np.outer(on_groove, unit[HEAT])]
        # With two reservoirs, the heat drawn follows from those two and needs no third adjoint.
        follows = np.array_equal(heats, heats[0] * on_groove)
        weights += [] if follows else [np.outer(heats, unit[HEAT])]
        gradients = self._gradients(weights, wanted)

        # The chain rule, on the weighted sums and then the speed.
        of_force, of_heat, *of_others, of_speed = np.eye(len(weights) + 1)
        of_power = parameters.speed * of_force + force * of_speed
        of_drawn = (heats[0] * of_heat if follows else of_others[0]) + power_drawn * of_power
        drawn = heats @ loads[:, HEAT] + power_drawn * power
        of_efficiency = (of_power - ratio * of_drawn) / drawn if drawn > 0 else 0 * of_power
        chain = np.stack([of_force, of_power, of_heat, of_efficiency])
        gradients = jax.tree.map(lambda leaf: np.tensordot(chain[:, :-1], leaf, axes=1), gradients)
        return jax.tree.leaves(gradients._replace(speed=gradients.speed + chain[:, -1]))
