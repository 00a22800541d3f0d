"""`design_profile`: free-form design of one groove or two."""

import dataclasses
import warnings
from collections.abc import Mapping

from ratchetopt._files import PathLike
from ratchetopt.design.problem.bounds import Bounds
from ratchetopt.design.problem.goal import Constraints, Goal, Objective
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.problem.robust import Robust, checked_robust
from ratchetopt.design.result.check import check_rtol, prepare
from ratchetopt.design.result.design import Design
from ratchetopt.design.result.finishing import finished
from ratchetopt.design.searches.profile_stages import ProfileDesign
from ratchetopt.errors import AccuracyWarning
from ratchetopt.model.checks import checked_count
from ratchetopt.model.device import Subject

DEFAULT_SEGMENTS = 8


def design_profile(
    engine: Subject,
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
    check: bool | float = True,
    seed: int = 0,
    vary: Bounds | None = None,
    min_knudsen: float | None = None,
    robust: Robust | Mapping[str, object] | None = None,
) -> Design:
    """Move the vertices of both grooves and the speed together, by gradient.

    Lengths are in periods, and the limits hold for both grooves. Two grooves at a finite gap are
    designed at the infinite one, and TPMC gives their results. After Ctrl-C it warns and returns
    its best design so far, unchecked. Pass that design's engine to go on from it.

    Args:
        engine: An `Engine` or a `Device`, with any grooves that can be made.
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
        check: Whether TPMC checks the result, or the relative error that it should reach.
        seed: For the check.
        vary: Bounds for the speed, and for other parameters to vary too, such as the pressure.
        min_knudsen: A device's least Knudsen number.
        robust: A `Robust`, to maximise the objective's mean over random errors. Its names are
            those of the finished profiles.

    Returns:
        The best design, with its results at the fine resolution.

    Raises:
        InputError: If an argument is wrong, the checkpoint is another problem's, the start feels
            no force, or no design meets the constraints.
        GeometryError: If the start cannot be brought within the limits, or has no steady state.
        SolverLimitError: If the Fredholm solver cannot do the problem.

    Warns:
        AccuracyWarning: If the search did not converge, or the solver has doubts about its result.
        CheckWarning: If TPMC disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> design = ro.design_profile(ro.Engine(ro.Triangle(20)), segments=2, check=False)
        >>> design.engine.groove.segment_count, bool(design.performance.efficiency > 0.011)
        (3, True)
    """
    goal, rtol = Goal(objective, min_power, constraints, min_knudsen), check_rtol(check)
    limits = Limits(max_depth, overhang, min_segment_length, min_thickness)
    segments, seed = checked_count("segments", segments), checked_count("seed", seed, least=0)
    most = checked_count("max_evaluations", max_evaluations)
    work = ProfileDesign(engine, goal, limits, checkpoint, vary, checked_robust(robust))
    if rtol is not None:
        prepare(engine)
    design: Design | None = None
    try:
        design, trouble = work.run(segments, most)
        design = finished(design, trouble, rtol, seed, goal)
    except KeyboardInterrupt:
        if (design := design or work.best_so_far()) is None:
            raise
        message = "Interrupted: this is the best design so far, and TPMC has not checked it."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return dataclasses.replace(design, problem=design.problem | {"interrupted": True})
    finally:
        work.save(design or work.best_so_far())
    return design
