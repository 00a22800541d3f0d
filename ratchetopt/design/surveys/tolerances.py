"""`tolerance`: how a design's results scatter once the workshop's errors are in it."""

import dataclasses
import warnings
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt.design.problem.manufacturing_errors import Errors, resolved, with_errors
from ratchetopt.design.result.design import Design
from ratchetopt.design.seeds import seed_for
from ratchetopt.design.surveys.point_tables import results_row, scored, table_of, warn_of_points
from ratchetopt.design.surveys.scoring import Point, Scorer
from ratchetopt.design.surveys.variance_shares import variance_shares
from ratchetopt.errors import AccuracyWarning, GeometryError, InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.device import as_engine
from ratchetopt.model.family import Source, as_subject
from ratchetopt.solvers.protocols import stand_in
from ratchetopt.solvers.registry import SolverLike

if TYPE_CHECKING:
    import pandas as pd


def tolerance(
    engine: Source | Design,
    errors: Errors,
    samples: int = 400,
    seed: int = 0,
    *,
    solver: SolverLike = None,
    resolution: object = "default",
    rtol: float = 0.01,
    workers: int | None = None,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """Evaluate many copies of a design, each with its own random errors.

    The errors are normal and independent, and every period of one copy has the same ones. The
    speed is not tuned again. A copy is impossible if a value leaves its range, a wall crosses
    itself or its neighbours, or the gas has no steady state. It is neither drawn again nor
    corrected: it keeps its row, with NaN results and a `reason`, and there is a warning.

    Args:
        engine: An `Engine`, a `Device`, a `Family` or a `Design`.
        errors: The standard deviation of each parameter, by the names and in the units of
            `engine.parameters()`. The key "vertices" stands for x and y of every inner vertex.
        samples: How many copies.
        seed: For the errors, and for Monte Carlo.
        solver: A solver or its name. By default Fredholm's, which solves two grooves at the
            infinite gap, or Shakhov's with collisions. Monte Carlo's noise adds to the scatter.
        resolution: Of a deterministic solver, unless that is given as an object.
        rtol: The relative error at which Monte Carlo stops, likewise.
        workers: How many processes to spawn, or how many tasks to give `executor` at a time.
        executor: Any `concurrent.futures.Executor`.

    Returns:
        One row a copy: the parameters' values, then the columns of `sweep`. Its `attrs` hold
        "nominal", the results without errors; "impossible", the number of such copies; and
        "variance_share", which gives for each result the share of its variance that is due to each
        parameter alone. What the shares leave of 1 comes from parameters acting together.

    Raises:
        InputError: If an argument is wrong.
        GeometryError: If the design itself, or every copy, is impossible.

    Warns:
        AccuracyWarning: If any copy is impossible or in doubt, or the gap is not the real one.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), speed=0.07)
        >>> table = ro.tolerance(engine, {"alpha_deg": 2, "gamma_deg": 2}, samples=50)
        >>> table.attrs["variance_share"]["efficiency"]["alpha_deg"] > 0.9
        True
    """
    subject = engine.subject if isinstance(engine, Design) else engine
    real, deviations = as_engine(as_subject(subject)), resolved(subject, errors)
    samples, seed = checked_count("samples", samples, 2), checked_count("seed", seed, least=0)
    # A robust search with the same seed must not be judged on its own errors.
    draws = np.random.default_rng(seed_for(seed, 0, 1)).normal(size=(samples, len(deviations)))
    scaled = (draws * list(deviations.values())).tolist()
    changes = [with_errors(subject, dict(zip(deviations, row, strict=True))) for row in scaled]
    subjects: dict[int, Source] = {}
    points: dict[int, Point] = {}
    for index, values in enumerate(changes):
        try:
            subjects[index] = subject.replace(**values)
        except InputError as cause:
            points[index] = Point(reason=str(cause))

    scorer = Scorer(solver=solver, resolution=resolution, rtol=rtol, estimate_error=False)
    chosen = scorer.solver_for(subject, *subjects.values())
    scorer = dataclasses.replace(scorer, solver=chosen)
    scorer.check(subject)
    is_stand_in = stand_in(chosen, real) is not real
    if is_stand_in and deviations.get("gap"):
        raise InputError("An error in the gap between two grooves needs solver='tpmc'.")
    nominal = scorer(subject, seed_for(seed, samples))
    if nominal.source is None:
        raise GeometryError(f"The design itself cannot be evaluated. {nominal.reason}")
    points |= scored("tolerance", subjects, scorer, seed, workers, executor)

    ordered = [points[index] for index in range(samples)]
    possible = np.array([point.subject is not None for point in ordered])
    if not possible.any():
        raise GeometryError(f"Every sample is impossible. The first: {ordered[0].reason}")
    table = table_of([values | results_row(p) for values, p in zip(changes, ordered, strict=True)])
    results = {
        name: value
        for name, value in results_row(nominal).items()
        if isinstance(value, float) and not name.endswith("_error")
    }
    acting = {name: draws[possible, i] for i, name in enumerate(deviations) if deviations[name]}
    table.attrs = {
        "nominal": results,
        "impossible": int(np.sum(~possible)),
        "variance_share": {
            name: dict.fromkeys(deviations, 0.0)
            | variance_shares(acting, table[name].to_numpy(float)[possible])
            for name in results
        },
    }
    warn_of_points(table, ordered, "samples")
    if any(np.isnan(share) for share in table.attrs["variance_share"]["heat"].values()):
        message = f"{possible.sum()} samples are too few to share the variance among the errors."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    if is_stand_in:
        message = (
            "These two grooves were solved at the infinite gap. For theirs, use solver='tpmc'."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return table
