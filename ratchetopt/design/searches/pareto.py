"""`pareto_front`: the trade-off between efficiency and power."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds, checked_bounds, reachable_engines
from ratchetopt.design.problem.definition import Problem
from ratchetopt.design.problem.goal import Constraints, Goal, Objective, power_of
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.result.check import CheckLike, validated_check
from ratchetopt.design.result.design import Design
from ratchetopt.design.result.finishing import finished, require_constraints_met
from ratchetopt.design.searches.parameter_search import ParameterSearch
from ratchetopt.design.searches.profile_stages import ProfileSearch, checked_vary
from ratchetopt.errors import InputError
from ratchetopt.model.checks import checked_count, checked_number
from ratchetopt.model.family import Family, Source, as_subject
from ratchetopt.solvers.registry import SolverLike, solver_for

if TYPE_CHECKING:
    import pandas as pd

_MOST_EVALUATIONS = 3000


def _power(design: Design) -> float:
    """As the search saw it, free of Monte Carlo noise."""
    return float(power_of(design.subject, design.wide_gap or design.performance))


def _source_of(design: Design, start: Source, bounds: Bounds) -> Source:
    """The design as the start of a further search: a family stays one."""
    if isinstance(start, Family):
        return start.replace(**{name: design.parameters[name] for name in bounds})
    return design.subject


def pareto_front(
    engine: Source,
    vary: Bounds | None = None,
    segments: int | None = None,
    *,
    points: int = 8,
    least_share: float = 0.2,
    max_depth: float | None = None,
    overhang: bool = True,
    min_segment_length: float | None = None,
    min_thickness: float | None = None,
    check: CheckLike = True,
    seed: int = 0,
    objective: Objective = "efficiency",
    constraints: Constraints = (),
    min_knudsen: float | None = None,
    solver: SolverLike = None,
    same_grooves: bool = False,
) -> "pd.DataFrame":
    """The most efficient designs at a range of least powers, the most powerful first.

    Args:
        engine: An `Engine`, a `Device` or a `Family`.
        vary: Named parameters with bounds, as in `optimize`. With `segments`, they are the others
            that vary beside the shape, such as the pressure.
        segments: The pieces of free profiles, as in `design_profile`.
        points: How many designs. There are fewer if the two aims do not conflict.
        least_share: The front ends at this share of the greatest power, if not before.
        max_depth: With `segments`, as in `design_profile`.
        overhang: The same.
        min_segment_length: The same.
        min_thickness: The same.
        check: For each design, as in `optimize`.
        seed: For the checks.
        objective: What is traded against the power, such as a device's "net_efficiency".
        constraints: For every design, as in `optimize`.
        min_knudsen: A device's least Knudsen number.
        solver: As in `optimize`.
        same_grooves: With `segments`, as in `design_profile`.

    Returns:
        One row a design: the dimensionless results, a device's SI results, the varied parameters,
        `converged`, the whole `design`, and the check's `agrees` and `verdict`. Where Monte
        Carlo gives the results, they have `_error` columns, beside the `wide_gap_efficiency` or
        the `model_efficiency` that the search saw.

    Raises:
        InputError: If an argument is wrong, or no design gives power within the constraints.
    """
    import pandas as pd

    limits = Limits(max_depth, overhang, min_segment_length, min_thickness, same_grooves)
    if segments is not None:
        engine, segments = as_subject(engine), checked_count("segments", segments)
        bounds = checked_vary(engine, vary)
    elif vary is None:
        raise InputError("Give either vary, for named parameters, or segments, for a free profile.")
    elif limits != Limits():
        raise InputError("Limits on the shape go with segments. With vary, set the bounds.")
    else:
        bounds = checked_bounds(engine, vary)
    points, seed = checked_count("points", points, least=2), checked_count("seed", seed, least=0)
    share = checked_number("least_share", least_share, "between 0 and 1", lambda s: 0 < s < 1)
    goal, engines = (
        Goal(objective, None, constraints, min_knudsen),
        reachable_engines(engine, bounds),
    )
    goal.check(as_subject(engine))
    chosen, designs = solver_for(*engines, given=solver), list[Design]()
    if checker := validated_check(check):
        checker.prepare(engines[-1])

    def solve(last: Design | None, least_power: float | None) -> Design:
        aim = "power" if least_power is None else objective
        problem = Problem(dataclasses.replace(goal, objective=aim, min_power=least_power), chosen)
        start = engine if last is None else _source_of(last, engine, bounds)
        if segments is None:
            design = ParameterSearch(problem, start, bounds).run()
        else:
            search = ProfileSearch(problem, as_subject(start), limits, bounds)
            design = search.run(segments, _MOST_EVALUATIONS)
        require_constraints_met(design, problem.goal)
        designs.append(finished(design, goal, check, seed + len(designs)))
        bar.update()
        return designs[-1]

    with progress("Pareto front", points, "designs") as bar:
        last = solve(None, None)
        if (most := _power(last)) <= 0:
            raise InputError("No design in this space gives power, so there is no trade-off.")
        least = _power(solve(last, share * most))
        # Power is flat at its peak, so even steps in efficiency need smaller steps in power there.
        for step in np.linspace(0, 1, points)[1:-1] ** 2:
            last = solve(last, most - step * (most - least))

    rows, best = [], -np.inf
    names = list(bounds) if segments is None else ["speed", *bounds]
    for design in sorted(designs, key=_power, reverse=True):
        value = float(goal.value(design.subject, design.wide_gap or design.performance))
        if value - 1e-6 * abs(value) > best:
            values = design.parameters or design.subject.parameters()
            found = {"converged": design.converged, "design": design}
            rows.append(design.columns() | {name: values[name] for name in names} | found)
            best = value
    return pd.DataFrame(rows)
