"""The last steps of every search: its warnings, TPMC at the real gap, and the check."""

import dataclasses
import warnings

from ratchetopt.design.problem.goal import OBJECTIVES, Goal, power_of
from ratchetopt.design.result.check import RTOL, verify
from ratchetopt.design.result.design import Design
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.solvers.interface import TpmcSolver, relative_error

# The precision of the figure at the real gap, where no check sets it.
_UNCHECKED_RTOL = 4 * RTOL


def require_constraints_met(design: Design, goal: Goal) -> None:
    if broken := goal.broken(design.subject, design.performance):
        raise InputError(
            f"No design was found that meets {' and '.join(broken)}. The nearest has a power of "
            f"{power_of(design.subject, design.performance):.4g}. Relax the constraint, or widen "
            "the search."
        )


def finished(
    design: Design, trouble: str, rtol: float | None, seed: int, goal: Goal | None = None
) -> Design:
    """Warn of whatever went wrong, and add what TPMC has to say.

    Args:
        design: As a search left it.
        trouble: Why the search did not converge, or an empty string.
        rtol: The relative error that the check should reach, or None for no check.
        seed: For TPMC.
        goal: Its constraints are tested again at the real gap, if the search was not there.
    """
    messages = [f"The search did not converge: {trouble}."] if trouble else []
    checked = design.engine if design.wide_gap is None else design.wide_gap.engine
    claimed = design.wide_gap or design.performance
    if design.wide_gap is not None:
        precision = rtol or _UNCHECKED_RTOL
        real = TpmcSolver(precision).performance(design.engine, seed_for(seed, 2))
        unmet = goal.broken(design.subject, real) if goal else ()
        design = dataclasses.replace(design, performance=real, unmet=tuple(unmet))
        if relative_error(real) > precision:
            messages.append(f"At the real gap TPMC's relative error is {relative_error(real):.2g}.")
    if design.problem["objective"] in OBJECTIVES and design.performance.power <= 0:
        direction = "negative" if design.performance.force_ratio < 0 else "positive"
        messages.append(
            f"The best design gives no power. The gas pushes its wall towards {direction} speeds; "
            "let the speed vary that way."
        )
    for message in (*messages, *design.doubts):
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    # A dense gas is reported now, not when someone first prints the design.
    _ = design.si
    if rtol is None:
        return design
    return dataclasses.replace(design, check=verify(checked, claimed, rtol, seed))
