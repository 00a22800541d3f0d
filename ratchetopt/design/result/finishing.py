"""The last steps of every search: Monte Carlo at the real gap, the check, and the warnings."""

import dataclasses
import math
import warnings
from collections.abc import Iterator

from ratchetopt.design.problem.goal import OBJECTIVES, Goal, power_of
from ratchetopt.design.result.check import Checker, CheckLike, validated_check
from ratchetopt.design.result.design import Design
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import AccuracyWarning, CheckWarning, InputError

# The precision of the figure at the real gap, where no check sets it.
UNCHECKED_RTOL = 0.005


def require_constraints_met(design: Design, goal: Goal) -> None:
    """Raise `InputError` if the best that a search found breaks a constraint in any case."""
    for index, case in enumerate(design.case_designs or [design]):
        if broken := goal.broken(case.subject, case.performance):
            where = f" in case {index}" if design.case_designs else ""
            raise InputError(
                f"No design was found that meets {' and '.join(broken)}{where}. The nearest has a "
                f"power of {power_of(case.subject, case.performance):.4g}. Relax the constraint, "
                "or widen the search."
            )


def finished(design: Design, goal: Goal, check: CheckLike, seed: int) -> Design:
    """Add what Monte Carlo has to say about each case, and warn of whatever went wrong.

    Args:
        design: As a search left it.
        goal: Its constraints are tested again wherever Monte Carlo gives the figure to report.
        check: The search's argument of that name.
        seed: For Monte Carlo.
    """
    checker = validated_check(check)
    if design.case_designs:
        cases = enumerate(design.case_designs)
        design = design.with_cases(
            [_simulated(case, goal, checker, seed_for(seed, 4, index)) for index, case in cases]
        )
    else:
        design = _simulated(design, goal, checker, seed)
    for message, category in _warnings(design, goal):
        warnings.warn(message, category, stacklevel=3)
    return design


def _simulated(design: Design, goal: Goal, checker: Checker | None, seed: int) -> Design:
    engine, claimed = design.engine, design.wide_gap or design.performance
    if design.wide_gap is not None:
        solver = (checker or Checker(rtol=UNCHECKED_RTOL)).solver(engine)
        real = solver.performance(engine, seed_for(seed, 2))
        design, engine = dataclasses.replace(design, performance=real), engine.replace(gap=math.inf)
    if checker is not None:
        design = dataclasses.replace(design, check=checker.check(engine, claimed, seed))
    if design.reported is claimed:
        return design
    return dataclasses.replace(design, unmet=tuple(goal.broken(design.subject, design.reported)))


def _warnings(design: Design, goal: Goal) -> Iterator[tuple[str, type[Warning]]]:
    if not design.converged:
        yield f"The search did not converge: {design.stop_reason}.", AccuracyWarning
    for doubt in design.doubts:
        yield doubt, AccuracyWarning
    for index, case in enumerate(design.case_designs or [design]):
        where = f"Case {index}: " if design.case_designs else ""
        if goal.objective in OBJECTIVES and case.performance.power <= 0:
            direction = "negative" if case.performance.force_ratio < 0 else "positive"
            advice = (
                f"The gas pushes its wall towards {direction} speeds; let the speed vary that way."
            )
            yield f"{where}The best design gives no power. {advice}", AccuracyWarning
        # This warns of a dense gas now, not when someone first prints the design.
        _ = case.si
        if case.check and case.check.warning:
            yield where + case.check.warning, CheckWarning
