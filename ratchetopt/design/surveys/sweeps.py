"""`sweep`: evaluate every combination of some parameter values."""

import itertools
import warnings
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds
from ratchetopt.design.problem.goal import Goal, Objective
from ratchetopt.design.surveys.point_tables import results_row, scored, table_of, warn_of_points
from ratchetopt.design.surveys.scoring import Point, Scorer
from ratchetopt.design.surveys.speed_series import over_speeds
from ratchetopt.errors import AccuracyWarning, GeometryError, InputError
from ratchetopt.model.checks import check_names, checked_count
from ratchetopt.model.device import Subject, as_engine, speed_unit
from ratchetopt.model.performance import Estimate
from ratchetopt.model.surfaces import SurfaceLike
from ratchetopt.solvers.interface import FredholmSolver, Settings

if TYPE_CHECKING:
    import pandas as pd


def _axes(subject: Subject, over: object, tune: Bounds | None) -> dict[str, list[object]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(f"over = {over!r} must map parameters to values, as {{'gap': [0, 0.1]}}.")
    as_engine(subject)
    check_names("parameter", over, subject.parameters() | subject.named_surfaces())
    axes = {}
    for name, values in over.items():
        if name in (tune or {}):
            raise InputError(f"{name} is both swept and tuned. Choose one.")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes[name] = [_plain(name, value) for value in values] if is_list else []
        if not axes[name]:
            raise InputError(f"over[{name!r}] = {values!r} must be a list of one or more values.")
    return axes


def _plain(name: str, value: object) -> object:
    """A Python number in place of an array's, or of the "inf" that files have for a gap."""
    if name == "gap" and isinstance(value, str) and value.strip().lower() in ("inf", "infinity"):
        return np.inf
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value


def _along_speeds(
    subjects: Mapping[int, Subject], rest: Mapping[int, Hashable], solver: FredholmSolver
) -> dict[int, Point]:
    """The points that a series in the speed gives. Those with one `rest` differ in speed alone."""
    groups: dict[Hashable, list[int]] = {}
    for index, key in rest.items():
        groups.setdefault(key, []).append(index)
    points: dict[int, Point] = {}
    with progress("sweep", len(subjects), "points") as bar:
        for indices in groups.values():
            first = subjects[indices[0]]
            speeds = np.array([subjects[i].speed for i in indices]) / speed_unit(first)
            results = over_speeds(solver, as_engine(first), np.asarray(speeds)) or ()
            points |= {i: Point(subjects[i], r) for i, r in zip(indices, results, strict=False)}
            bar.update(len(results))
    return points


def sweep(
    engine: Subject,
    over: Mapping[str, Iterable[SurfaceLike]],
    tune: Bounds | None = None,
    objective: Objective = "efficiency",
    *,
    solver: str = "fredholm",
    resolution: str | Settings = "default",
    rtol: float = 0.01,
    estimate_error: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Evaluate every combination of some values.

    Args:
        engine: An `Engine` or a `Device`.
        over: The values of each parameter, in its own units. A whole surface, such as
            `mirror_accommodation`, also takes real surfaces and the names of measured ones.
        tune: Parameters, with bounds, that a gradient search sets at each point.
        objective: What `tune` maximises, as in `optimize`.
        solver: "fredholm" or "tpmc". Tuning always uses the Fredholm solver. Two grooves at a
            finite gap are tuned at the infinite one, and their results are always TPMC's.
        resolution: Of the Fredholm solver.
        rtol: The relative error at which TPMC stops.
        estimate_error: Whether the Fredholm solver fills the `_error` columns, as TPMC does.
        workers: How many processes to spawn, or how many tasks to give `executor` at a time.
        executor: Any `concurrent.futures.Executor`.
        seed: For TPMC.

    Returns:
        One row a combination, the last parameter changing fastest: the values, the dimensionless
        results, a device's SI results, and `makeable`. An impossible point has NaN results and a
        `reason`. If the solver has warnings, they are in a column `doubts`.

    Raises:
        InputError: If an argument is wrong.
        GeometryError: If no point can be evaluated.

    Warns:
        AccuracyWarning: If any point has a `reason` or `doubts`, or had to go to TPMC.

    Example:
        >>> import ratchetopt as ro
        >>> table = ro.sweep(ro.Engine(ro.Triangle(25)), {"speed": [0, 0.05, 0.1]})
        >>> (100 * table["efficiency"]).round(2).tolist()
        [0.0, 0.86, 0.71]
    """
    axes, seed = _axes(engine, over, tune), checked_count("seed", seed, least=0)
    places = list(itertools.product(*(range(len(values)) for values in axes.values())))
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    shaping = {"gap", *engine.groove_parameters(), *engine.named_surfaces()}
    # Points with one geometry come together, so that it is traced once.
    geometry = [axis for axis, name in enumerate(axes) if name in shaping]
    subjects: dict[int, Subject] = {}
    points: dict[int, Point] = {}
    for index in sorted(range(len(grid)), key=lambda i: [places[i][axis] for axis in geometry]):
        try:
            subjects[index] = engine.replace(**grid[index])
        except GeometryError as cause:
            points[index] = Point(reason=str(cause))

    keeps_shape = set(tune or {}).isdisjoint(engine.groove_parameters())
    scorer = Scorer(
        tune, Goal(objective), solver, resolution, rtol, keeps_shape, estimate_error, None, True
    )
    scorer.check(next(iter(subjects.values()), engine))
    if solver == "fredholm" and "speed" in axes and not (tune or estimate_error):
        speed = list(axes).index("speed")
        rest = {index: places[index][:speed] + places[index][speed + 1 :] for index in subjects}
        points |= _along_speeds(subjects, rest, FredholmSolver(resolution))
        subjects = {index: each for index, each in subjects.items() if index not in points}
    points |= scored("sweep", subjects, scorer, seed, workers, executor)

    ordered = [points[index] for index in range(len(grid))]
    if all(point.subject is None for point in ordered):
        raise GeometryError(
            f"No point of the sweep can be evaluated. The first: {ordered[0].reason}"
        )
    rows = zip(grid, ordered, strict=True)
    table = table_of([changes | results_row(point, [*(tune or ())]) for changes, point in rows])
    warn_of_points(table, ordered, "points")
    sampled = sum(isinstance(point.performance, Estimate) for point in ordered)
    if sampled and solver != "tpmc":
        warnings.warn(
            f"{sampled} points have two grooves at a finite gap, so their results are TPMC's, with "
            "standard errors in the `_error` columns. Pass solver='tpmc' to ask for that.",
            AccuracyWarning,
            stacklevel=2,
        )
    return table
