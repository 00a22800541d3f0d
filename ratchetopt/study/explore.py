"""`explore`: a global search with Optuna, finished by gradient and checked by Monte Carlo."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import cast

import optuna
from optuna.trial import FrozenTrial, TrialState

from ratchetopt._files import PathLike
from ratchetopt.design.problem.bounds import Bounds
from ratchetopt.design.problem.cases import Case, Cases
from ratchetopt.design.problem.goal import Constraints, Goal, Objective
from ratchetopt.design.result.check import CheckLike, validated_check
from ratchetopt.design.surveys.scoring import Scorer
from ratchetopt.design.surveys.workers import check_workers, open_pool
from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.family import Source
from ratchetopt.solvers.registry import SolverLike
from ratchetopt.study.dashboard import write_note
from ratchetopt.study.definition import StudyProblem
from ratchetopt.study.exploration import Exploration
from ratchetopt.study.interruptions import retrying
from ratchetopt.study.polish import finalists
from ratchetopt.study.resuming import open_study
from ratchetopt.study.samplers import Sampling
from ratchetopt.study.search_space import Builder, Families, SearchSpace, Vary
from ratchetopt.study.storage import DEFAULT_STORAGE, StudyLocation
from ratchetopt.study.trials import TrialRunner, study_bar

__all__ = ["Exploration", "explore"]


def _warn_of_doubts(trials: Sequence[FrozenTrial]) -> None:
    """A pruned trial's doubts change no result, so they stay in the table alone."""
    counted = (trial for trial in trials if trial.state == TrialState.COMPLETE)
    if doubts := [trial.user_attrs["doubts"] for trial in counted if "doubts" in trial.user_attrs]:
        message = f"{len(doubts)} trials are in doubt (see `doubts`). The first: {doubts[0]}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def explore(
    engine: Source | Builder,
    vary: Vary | None = None,
    tune: Bounds | None = None,
    *,
    families: Families | None = None,
    objective: Objective | Sequence[Objective] = "efficiency",
    min_power: float | None = None,
    constraints: Constraints = (),
    trials: int = 60,
    storage: PathLike | optuna.storages.BaseStorage = DEFAULT_STORAGE,
    name: str | None = None,
    artifacts: PathLike | None = None,
    sampler: str | optuna.samplers.BaseSampler | None = None,
    solver: SolverLike = None,
    resolution: object = "default",
    rtol: float = 0.01,
    allow_overlap: bool = False,
    polish: int = 3,
    check: CheckLike = True,
    workers: int | None = None,
    executor: Executor | None = None,
    seed: int = 0,
    min_knudsen: float | None = None,
    cases: Sequence[Case] | None = None,
    combine: str = "mean",
) -> Exploration:
    """Search with Optuna. The same call again resumes the study, and adds what is missing.

    By default, two collisionless grooves are scored at the infinite gap. If theirs is finite, TPMC
    gives the finalists' results there.

    Args:
        engine: An `Engine`, a `Device`, a `Family`, or a function from an Optuna trial to an engine
            or a device.
        vary: What Optuna samples, by the names and in the units of `engine.parameters()`. Each is
            (low, high), (low, high, "log"), a `range` of integers, a list of choices, a mapping
            from labels to choices, or an Optuna distribution. Choices can also set a whole
            surface, such as `accommodation_0`, every face's `surface`, a device's `gas` and
            `collisionless`, the `groove`, and the `moving_groove`, for which None is a flat wall.
            A `Family` takes any objects as choices.
        tune: Parameters, with bounds, that a gradient search sets inside each trial.
        families: Grooves to choose among, as {name: (groove, its own `vary`)}. A pair of grooves
            sets both walls.
        objective: As in `optimize`, or a pair such as ("efficiency", "power").
        min_power: The least power; for a device, in W/m².
        constraints: As in `optimize`: functions of the result that must stay at 0 or above, in a
            list or by name, and limits such as `{"heat_flux": {"max": 500}}`.
        trials: The study's total of finished trials.
        storage: A SQLite file, a database URL, or an Optuna storage.
        name: Of the study. The default follows from the problem.
        artifacts: The folder for the trials' pictures; by default beside the SQLite file.
        sampler: "tpe" (the default), "random", "qmc", "nsga2", "cmaes", "grid", or any Optuna
            sampler.
        solver: What scores the trials: a solver or its name. By default Fredholm, or Shakhov with
            collisions. A Monte Carlo solver stops early on trials that are clearly behind.
        resolution: Of a deterministic solver.
        rtol: The relative error at which Monte Carlo ends a trial.
        allow_overlap: Whether to accept a groove that cuts into its neighbours.
        polish: How many of the best trials to polish by gradient.
        check: Whether Monte Carlo checks the polished designs, the relative error to reach, or
            the solver that checks.
        workers: How many processes to spawn, or how many trials to give `executor` at a time.
        executor: Any `concurrent.futures.Executor`.
        seed: For a named sampler and for Monte Carlo.
        min_knudsen: A device's least Knudsen number, for when its period or pressure varies.
        cases: Changes by name, such as `[{}, {"temperature_ratio": 2}]`. Each trial is scored in
            all of them, each at its best speed unless it sets one.
        combine: "mean" or "worst": how the cases' objectives make the trial's.

    Returns:
        The study, a table of its trials, and the checked designs that the best ones lead to.

    Raises:
        InputError: If an argument is wrong, the storage cannot be opened, or a study of this name
            belongs to another problem.
        ConnectionError: If a database server goes away, and stays away for ten minutes.

    Warns:
        AccuracyWarning: If the solver has doubts about trials that count, or about a finalist.
        CheckWarning: If no trial is feasible, or Monte Carlo does not confirm a finalist.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(20), speed=0.06)
        >>> vary = {"alpha_deg": [10, 20, 30]}
        >>> found = ro.explore(engine, vary, sampler="grid", storage=":memory:", check=False)
        >>> len(found.trials), found.best.engine.groove.alpha_deg
        (3, 20.0)
    """
    objectives = [objective] if isinstance(objective, str) or callable(objective) else objective
    if not isinstance(objectives, list | tuple) or len(objectives) not in (1, 2):
        raise InputError(f"objective = {objective!r} must be one objective, or a pair.")
    goals = [Goal(each, min_power, constraints, min_knudsen) for each in objectives]
    several = Cases(cases, combine)
    if several and isinstance(vary, Mapping) and isinstance(vary.get("speed"), tuple):
        # Each case has its own best speed, which no sampler can draw.
        tune = {"speed": cast(tuple[float, float], vary["speed"]), **(tune or {})}
        vary = {name: given for name, given in vary.items() if name != "speed"}
    scorer = Scorer(tune, goals[0], solver, resolution, rtol, allow_overlap, cases=several)
    problem = StudyProblem.checked(SearchSpace(engine, vary, families), goals, scorer)
    total, count = checked_count("trials", trials), checked_count("polish", polish)
    seed = checked_count("seed", seed, least=0)
    validated_check(check)
    check_workers(workers, executor)
    name, location = name or problem.default_name(), StudyLocation(storage)

    def update_note(found: Exploration) -> None:
        with location.exclusive():
            write_note(found.study, problem.describe(), found.best)

    with contextlib.closing(location), study_bar(total) as bar:
        sampling = Sampling(sampler, seed)
        sampling.check(problem.space.ranges, len(goals))
        study = retrying(lambda: open_study(location, name, problem, sampling))
        runner = TrialRunner(study, location, problem, sampling, seed)
        with open_pool(workers, executor) as pool:
            runner.run(total, pool, location.artifact_folder(artifacts), bar)
        _warn_of_doubts(runner.trials)
        bar.set_description_str("polish and check")
        designs = finalists(runner.study, problem, count, check, seed)
        study.sampler = sampling.next_sampler(len(runner.trials))
        outside = frozenset(t.number for t in runner.trials if problem.space.out_of_bounds(t))
        found = Exploration(study, tuple(designs), outside)
        retrying(lambda: update_note(found))
    return found
