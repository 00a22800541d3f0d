"""`sweep`: evaluate every combination of some parameter values."""

import dataclasses
import itertools
import warnings
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds, in_own_unit
from ratchetopt.design.problem.goal import Goal, Objective
from ratchetopt.design.surveys.point_tables import results_row, scored, table_of, warn_of_points
from ratchetopt.design.surveys.scoring import Point, Scorer
from ratchetopt.design.surveys.speed_series import over_speeds
from ratchetopt.errors import AccuracyWarning, GeometryError, InputError
from ratchetopt.model.checks import check_names, checked_count
from ratchetopt.model.device import Device, as_engine, speed_unit
from ratchetopt.model.family import Family, Source, as_subject
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.protocols import Analytic, Approximating, Solver
from ratchetopt.solvers.registry import SolverLike

if TYPE_CHECKING:
    import pandas as pd


def _axes(source: Source, over: object, tune: Bounds | None) -> dict[str, list[object]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(f"over = {over!r} must map parameters to values, as {{'gap': [0, 0.1]}}.")
    as_subject(source)
    wholes = [] if isinstance(source, Family) else [*source.named_surfaces(), "surface"]
    wholes += ["gas", "collisionless"] if isinstance(source, Device) else []
    check_names("parameter", over, [*source.parameters(), *wholes])
    axes = {}
    for name, given in over.items():
        if name in (tune or {}):
            raise InputError(f"{name} is both swept and tuned. Choose one.")
        values = in_own_unit(name, given, source)
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        is_list = is_list and getattr(values, "ndim", 1) > 0
        axes[name] = [_plain(name, value, source) for value in values] if is_list else []  # type: ignore[attr-defined]
        if not axes[name]:
            raise InputError(f"over[{name!r}] = {given!r} must be a list of one or more values.")
    return axes


def _plain(name: str, value: object, source: Source) -> object:
    """A Python number in place of an array's, a quantity, or the "inf" of a gap in a file."""
    if name == "gap" and isinstance(value, str) and value.strip().lower() in ("inf", "infinity"):
        return np.inf
    value = in_own_unit(name, value, source)
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value


def _shaping(source: Source) -> set[str]:
    """The names that may change which walls see each other."""
    if isinstance(source, Family):
        return set(source.parameters()) - {"speed"}
    return {"surface", *source.groove_parameters(), *source.named_surfaces()}


def _along_speeds(
    sources: Mapping[int, Source], rest: Mapping[int, Hashable], solver: Solver
) -> dict[int, Point]:
    """The points that a series in the speed gives. Those with one `rest` differ in speed alone."""
    groups: dict[Hashable, list[int]] = {}
    for index, key in rest.items():
        groups.setdefault(key, []).append(index)
    points: dict[int, Point] = {}
    subjects = {index: as_subject(source) for index, source in sources.items()}
    with progress("sweep", len(subjects), "points") as bar:
        for indices in groups.values():
            first = subjects[indices[0]]
            speeds = np.array([subjects[i].speed for i in indices]) / speed_unit(first)
            results = over_speeds(solver, as_engine(first), np.asarray(speeds)) or ()
            points |= {i: Point(subjects[i], r) for i, r in zip(indices, results, strict=False)}
            bar.update(len(results))
    return points


def sweep(
    engine: Source,
    over: Mapping[str, Iterable[object]],
    tune: Bounds | None = None,
    objective: Objective = "efficiency",
    *,
    solver: SolverLike = None,
    resolution: object = "default",
    rtol: float = 0.01,
    estimate_error: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Evaluate every combination of some values.

    Args:
        engine: An `Engine`, a `Device` or a `Family`.
        over: The values of each parameter, in its own units. A whole surface, such as
            `mirror_accommodation` or `surface` for every wall's, also takes real surfaces and the
            names of measured ones. A device's `gas` takes gases.
        tune: Parameters, with bounds, that a gradient search sets at each point.
        objective: What `tune` maximises, as in `optimize`.
        solver: A solver or its name. By default Fredholm's, or Shakhov's for all points if any has
            collisions; that one also tunes for Monte Carlo. Two collisionless grooves at a finite
            gap are tuned at the infinite one, and their results are TPMC's.
        resolution: Of a deterministic solver, unless that is given as an object.
        rtol: The relative error at which Monte Carlo stops, likewise.
        estimate_error: Whether a deterministic solver fills the `_error` columns too.
        workers: How many processes to spawn, or how many tasks to give `executor` at a time.
        executor: Any `concurrent.futures.Executor`.
        seed: For Monte Carlo.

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
    # Points with one geometry come together, so that it is traced once.
    geometry = [axis for axis, name in enumerate(axes) if name in {"gap", *_shaping(engine)}]
    sources: dict[int, Source] = {}
    points: dict[int, Point] = {}
    for index in sorted(range(len(grid)), key=lambda i: [places[i][axis] for axis in geometry]):
        try:
            sources[index] = engine.replace(**grid[index])
        except GeometryError as cause:
            points[index] = Point(reason=str(cause))

    keeps_shape = _shaping(engine).isdisjoint(tune or {})
    scorer = Scorer(tune, Goal(objective), solver, resolution, rtol, keeps_shape, estimate_error)
    # One solver does all points, so that no change of method shows as a step between two.
    kinds = {as_engine(as_subject(each)).has_collisions: each for each in [*sources.values()][::-1]}
    chosen = scorer.solver_for(*kinds.values() or [engine])
    scorer = dataclasses.replace(scorer, solver=chosen, at_real_gap=True)
    for each in kinds.values() or [engine]:
        scorer.check(each)
    is_plain = not (tune or estimate_error or isinstance(engine, Family))
    if is_plain and "speed" in axes and isinstance(chosen, Analytic):
        speed = list(axes).index("speed")
        rest = {index: places[index][:speed] + places[index][speed + 1 :] for index in sources}
        points |= _along_speeds(sources, rest, chosen)
        sources = {index: each for index, each in sources.items() if index not in points}
    points |= scored("sweep", sources, scorer, seed, workers, executor)

    ordered = [points[index] for index in range(len(grid))]
    if all(point.source is None for point in ordered):
        raise GeometryError(
            f"No point of the sweep can be evaluated. The first: {ordered[0].reason}"
        )
    table = table_of([values | results_row(p) for values, p in zip(grid, ordered, strict=True)])
    warn_of_points(table, ordered, "points")
    sampled = sum(isinstance(point.performance, Estimate) for point in ordered)
    if sampled and isinstance(chosen, Approximating):
        warnings.warn(
            f"{sampled} points have two grooves at a finite gap, so their results are TPMC's, with "
            "standard errors in the `_error` columns. Pass solver='tpmc' to ask for that.",
            AccuracyWarning,
            stacklevel=2,
        )
    return table
