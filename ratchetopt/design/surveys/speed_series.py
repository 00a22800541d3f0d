"""The results at many speeds of one engine, from a few solves.

The force and the heat are analytic in the speed, so a polynomial through Chebyshev's points
converges faster than any power. It is used only once it has predicted new solves to nine digits.
"""

import numpy as np
from numpy.polynomial import chebyshev

from ratchetopt.design.searches.local_search import INVALID
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance, efficiency, heat_drawn
from ratchetopt.solvers.protocols import Solver, doubts_of

# Each set of Chebyshev's points contains the one before.
_DEGREES = (8, 16, 32)
_AGREEMENT = 1e-9


def over_speeds(solver: Solver, engine: Engine, speeds: np.ndarray) -> list[Performance] | None:
    """The engine's results at each of these speeds, in c1.

    Returns:
        None if they are better solved one by one: there are few, the series does not converge,
        a solve fails or has doubts, or a wall has several temperatures.
    """
    walls = np.asarray(engine.segment_temperatures), np.asarray(engine.moving_temperatures)
    if solver.refusal(engine) or any(map(np.ptp, walls)) or not np.ptp(speeds):
        return None
    middle, half = (speeds.max() + speeds.min()) / 2, np.ptp(speeds) / 2
    solved: dict[float, tuple[float, float]] = {}
    series = None
    for degree in _DEGREES:
        if 2 * degree > len(speeds) or (series is None and 4 * degree > len(speeds)):
            return None
        nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
        for node in set(nodes) - solved.keys():
            try:
                result = solver.performance(engine.replace(speed=middle + half * node))
            except INVALID:
                return None
            if doubts_of(result):
                return None
            solved[node] = float(result.force_ratio), float(result.heat)
        values = np.array([solved[node] for node in nodes])
        predicted = np.inf if series is None else chebyshev.chebval(nodes, series).T
        series = chebyshev.chebfit(nodes, values, degree)
        if np.all(np.abs(values - predicted) <= _AGREEMENT * np.abs(values).max(axis=0)):
            break
    else:
        return None
    temperatures = np.array([wall[0] for wall in walls])

    def performance(speed: float, force: float, heat: float) -> Performance:
        drawn = heat_drawn(np.array([heat, force * speed - heat]), temperatures)
        return Performance(force, force * speed, heat, float(efficiency(force * speed, drawn)))

    return list(map(performance, speeds, *chebyshev.chebval((speeds - middle) / half, series)))
