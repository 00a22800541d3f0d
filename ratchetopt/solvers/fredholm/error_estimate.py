"""Estimate the discretisation error, by solving at a second resolution."""

import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.engine import Engine
from ratchetopt.model.moments import internal_energy
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.fredholm.discretisation import solve_at
from ratchetopt.solvers.fredholm.problem import SolvedProblem
from ratchetopt.solvers.fredholm.resolution import EqualCells, Settings

# The finer basis has 1.5 times the intervals. At the first order of convergence, which is the
# slowest, the error is then three times the difference. This leaves a margin.
_SAFETY = 4.0
# Force and heat come from one flux, so a difference that is small by chance is raised by this
# share of the other's.
_COUPLING = 0.1
_ROUNDING = 1e-12


def _second_solution(engine: Engine, settings: Settings) -> SolvedProblem:
    if isinstance(settings, EqualCells):
        return solve_at(engine, "default")
    try:
        return solve_at(engine, settings.refined())
    except SolverLimitError:
        # A coarser solution differs by more than a finer one would.
        return solve_at(engine, settings.coarsened())


def estimate_error(engine: Engine, settings: Settings) -> Performance:
    """The estimated absolute error of each result at these settings, for a plain engine."""
    solved, speed = solve_at(engine, settings), abs(float(engine.speed))
    own, other = (
        np.array(s.solution.quantities) for s in (solved, _second_solution(engine, settings))
    )
    force, _, heat, efficiency = _SAFETY * np.abs(own - other) + _ROUNDING
    heat += _COUPLING * force * max(speed, 0.1)
    force += _COUPLING * heat

    # Each ray left out carries at most the momentum and energy of the hottest wall's molecules.
    hottest = np.max(engine.temperatures) + speed**2
    force += solved.dropped * hottest**0.5
    heat += solved.dropped * hottest * (0.75 + internal_energy(engine.degrees_of_freedom))
    # The errors of force and heat must not be trusted to cancel.
    _, power, _, share = np.abs(own)
    if power > 0:
        efficiency = max(efficiency, (force * speed + heat * share) * share / power)
    return Performance(*map(float, (force, force * speed, heat, efficiency)))
