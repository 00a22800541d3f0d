"""`pareto_front`: the trade-off between efficiency and power."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds, checked_bounds
from ratchetopt.design.problem.goal import Constraints, Goal, Objective, power_of
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.result.check import check_rtol, prepare
from ratchetopt.design.result.design import Design
from ratchetopt.design.result.finishing import finished, require_constraints_met
from ratchetopt.design.searches.parameter_search import Search
from ratchetopt.design.searches.profile_stages import ProfileDesign
from ratchetopt.design.surveys.point_tables import si_columns
from ratchetopt.errors import InputError
from ratchetopt.model.checks import checked_count, checked_number
from ratchetopt.model.device import Subject
from ratchetopt.model.performance import QUANTITIES, Estimate

if TYPE_CHECKING:
    import pandas as pd

_MOST_EVALUATIONS = 3000
Optimizer = Callable[[Subject, Goal], tuple[Design, str]]


def _optimizer(
    subject: Subject, vary: Bounds | None, segments: int | None, limits: Limits
) -> Optimizer:
    if (vary is None) == (segments is None):
        raise InputError("Give either vary, for named parameters, or segments, for a free profile.")
    if segments is not None:
        pieces = checked_count("segments", segments)
        return lambda start, goal: ProfileDesign(start, goal, limits).run(pieces, _MOST_EVALUATIONS)
    if limits != Limits():
        raise InputError("Limits on the shape go with segments. With vary, set the bounds.")
    bounds = checked_bounds(subject, vary)
    return lambda start, goal: Search(start, bounds, goal, "default", False).run()


def _power(design: Design) -> float:
    """As the search saw it, free of Monte Carlo noise."""
    return float(power_of(design.subject, design.wide_gap or design.performance))


def _row(design: Design, names: Iterable[str]) -> dict[str, object]:
    result, parameters = design.performance, design.subject.parameters()
    row: dict[str, object] = {name: float(getattr(result, name)) for name in QUANTITIES}
    if isinstance(result, Estimate):
        row |= {f"{name}_error": error for name, error in result.stderr.to_dict().items()}
    if design.wide_gap is not None:
        row["wide_gap_efficiency"] = float(design.wide_gap.efficiency)
    row |= si_columns(design.subject, result) | {name: parameters[name] for name in names}
    row |= {"converged": design.converged, "design": design}
    check = design.check
    return row | ({} if check is None else {"agrees": check.agrees, "verdict": check.verdict})


def pareto_front(
    engine: Subject,
    vary: Bounds | None = None,
    segments: int | None = None,
    *,
    points: int = 8,
    least_share: float = 0.2,
    max_depth: float | None = None,
    overhang: bool = True,
    min_segment_length: float | None = None,
    min_thickness: float | None = None,
    check: bool | float = True,
    seed: int = 0,
    objective: Objective = "efficiency",
    constraints: Constraints = (),
    min_knudsen: float | None = None,
) -> "pd.DataFrame":
    """The most efficient designs at a range of least powers, the most powerful first.

    Args:
        engine: An `Engine` or a `Device`.
        vary: Named parameters with bounds, as in `optimize`. Give this or `segments`.
        segments: The pieces of free profiles, as in `design_profile`.
        points: How many designs. There are fewer if the two aims do not conflict.
        least_share: The front ends at this share of the greatest power, if not before.
        max_depth: With `segments`, as in `design_profile`.
        overhang: The same.
        min_segment_length: The same.
        min_thickness: The same.
        check: Whether TPMC checks each design, or the relative error that it should reach.
        seed: For the checks.
        objective: What is traded against the power, such as a device's "net_efficiency".
        constraints: For every design, as in `optimize`.
        min_knudsen: A device's least Knudsen number.

    Returns:
        One row a design: the dimensionless results, a device's SI results, the varied parameters,
        `converged`, the whole `design`, and the check's `agrees` and `verdict`. Two grooves at a
        finite gap have TPMC's results with `_error` columns, beside `wide_gap_efficiency`.

    Raises:
        InputError: If an argument is wrong, or no design gives power within the constraints.
    """
    import pandas as pd

    limits = Limits(max_depth, overhang, min_segment_length, min_thickness)
    optimizer, rtol = _optimizer(engine, vary, segments, limits), check_rtol(check)
    points, seed = checked_count("points", points, least=2), checked_count("seed", seed, least=0)
    checked_number("least_share", least_share, "between 0 and 1", lambda share: 0 < share < 1)
    goal = Goal(objective, None, constraints, min_knudsen)
    goal.check(engine)
    if rtol is not None:
        prepare(engine)
    designs: list[Design] = []

    with progress("Pareto front", points, "designs") as bar:

        def solve(start: Subject, least_power: float | None) -> Design:
            aim = "power" if least_power is None else objective
            step = dataclasses.replace(goal, objective=aim, min_power=least_power)
            design, trouble = optimizer(start, step)
            require_constraints_met(design, step)
            designs.append(finished(design, trouble, rtol, seed + len(designs), goal))
            bar.update()
            return designs[-1]

        last = solve(engine, None)
        if (most := _power(last)) <= 0:
            raise InputError("No design in this space gives power, so there is no trade-off.")
        least = _power(solve(last.subject, least_share * most))
        # Power is flat at its peak, so even steps in efficiency need smaller steps in power there.
        for share in np.linspace(0, 1, points)[1:-1] ** 2:
            last = solve(last.subject, most - share * (most - least))

    rows, best = [], -np.inf
    for design in sorted(designs, key=_power, reverse=True):
        value = float(goal.value(design.subject, design.wide_gap or design.performance))
        if value - 1e-6 * abs(value) > best:
            rows.append(_row(design, vary or ["speed"]))
            best = value
    return pd.DataFrame(rows)
