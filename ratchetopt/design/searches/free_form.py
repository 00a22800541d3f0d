"""`design_profile`: free-form design of one groove or two."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence

from ratchetopt._files import PathLike
from ratchetopt.design.problem.bounds import Bounds
from ratchetopt.design.problem.cases import Case, Cases
from ratchetopt.design.problem.definition import Problem
from ratchetopt.design.problem.goal import Constraints, Goal, Objective
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.problem.robust import Robust, checked_robust
from ratchetopt.design.result.check import CheckLike, validated_check
from ratchetopt.design.result.design import Design
from ratchetopt.design.result.finishing import finished
from ratchetopt.design.searches.profile_stages import ProfileSearch, checked_vary
from ratchetopt.errors import AccuracyWarning
from ratchetopt.model.checks import checked_count
from ratchetopt.model.family import Source, as_subject
from ratchetopt.solvers.registry import SolverLike, solver_for

DEFAULT_SEGMENTS = 8


def design_profile(
    engine: Source,
    segments: int = DEFAULT_SEGMENTS,
    objective: Objective = "efficiency",
    *,
    max_depth: float | None = None,
    overhang: bool = True,
    min_segment_length: float | None = None,
    min_thickness: float | None = None,
    min_power: float | None = None,
    constraints: Constraints = (),
    checkpoint: PathLike | None = None,
    max_evaluations: int = 3000,
    check: CheckLike = True,
    seed: int = 0,
    vary: Bounds | None = None,
    min_knudsen: float | None = None,
    robust: Robust | Mapping[str, object] | None = None,
    solver: SolverLike = None,
    same_grooves: bool = False,
    cases: Sequence[Case] | None = None,
    combine: str = "mean",
) -> Design:
    """Move the vertices of both grooves and the speed together, by gradient.

    Lengths are in periods, and the limits hold for both grooves. The solver and the check follow
    from the engine, as in `optimize`. After Ctrl-C it warns and returns its best design so far,
    unchecked. Pass that design's engine to go on from it.

    Args:
        engine: An `Engine`, a `Device` or a `Family`, with any grooves that can be made.
        segments: How many pieces each groove's mirror ends with. In a groove with no mirror, it
            counts all pieces.
        objective: As in `optimize`.
        max_depth: Below the tooth tips.
        overhang: Whether a wall may lean over the groove.
        min_segment_length: Of every segment.
        min_thickness: Of the solid between any vertex and a wall that it backs on to.
        min_power: The least power; for a device, in W/m².
        constraints: As in `optimize`.
        checkpoint: A design file that always holds the best so far. The same call resumes from it.
        max_evaluations: For each number of segments on the way.
        check: As in `optimize`.
        seed: For the check.
        vary: Bounds for the speed, and for other parameters to vary too, such as the pressure.
        min_knudsen: A device's least Knudsen number.
        robust: A `Robust`, to maximise the objective's mean over random errors. Its names are
            those of the finished profiles.
        solver: As in `optimize`.
        same_grooves: Whether both walls come from one mould, and so have the same vertices. The
            search starts from the fixed groove's.
        cases: As in `optimize`. They must not change the shape.
        combine: As in `optimize`.

    Returns:
        The best design, with Fredholm's results at the fine resolution, or the solver's own.

    Raises:
        InputError: If an argument is wrong, the checkpoint is another problem's, the start feels
            no force, or no design meets the constraints.
        GeometryError: If the start cannot be brought within the limits, or has no steady state.
        SolverLimitError: If the solver cannot do the problem.

    Warns:
        AccuracyWarning: If the search did not converge, or the solver has doubts about its result.
        CheckWarning: If Monte Carlo disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> design = ro.design_profile(ro.Engine(ro.Triangle(20)), segments=2, check=False)
        >>> design.engine.groove.segment_count, bool(design.performance.efficiency > 0.011)
        (3, True)
    """
    goal, checker = Goal(objective, min_power, constraints, min_knudsen), validated_check(check)
    limits = Limits(max_depth, overhang, min_segment_length, min_thickness, same_grooves)
    segments, seed = checked_count("segments", segments), checked_count("seed", seed, least=0)
    most = checked_count("max_evaluations", max_evaluations)
    subject = as_subject(engine)
    bounds, scenarios = checked_vary(subject, vary), Cases(cases, combine)
    engines = scenarios.engines(subject, bounds)
    problem = Problem(goal, solver_for(*engines, given=solver), checked_robust(robust), scenarios)
    work = ProfileSearch(problem, subject, limits, bounds, checkpoint)
    if checker is not None:
        checker.prepare(engines[-1])
    design: Design | None = None
    try:
        design = work.run(segments, most)
        design = finished(design, goal, check, seed)
    except KeyboardInterrupt:
        if (design := design or work.best_so_far()) is None:
            raise
        message = "Interrupted: this is the best design so far, and Monte Carlo has not checked it."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return dataclasses.replace(design, problem=design.problem | {"interrupted": True})
    finally:
        work.save(design or work.best_so_far())
    return design
