"""Make a study, or find the stored one and make sure that it asked the same."""

import contextlib
import json
import logging
import math
import threading
from collections.abc import Iterator, Mapping

import optuna
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.problem.same_problem import differences, require_same_problem
from ratchetopt.design.surveys.scoring import Point
from ratchetopt.errors import InputError
from ratchetopt.model.family import as_subject
from ratchetopt.solvers.registry import SOLVERS
from ratchetopt.study.dashboard import write_note
from ratchetopt.study.definition import FORMAT, SAMPLED, TUNED, StudyProblem
from ratchetopt.study.recording import case_prefix, recorded_cases
from ratchetopt.study.samplers import Sampling, experimental
from ratchetopt.study.storage import StudyLocation

# The study's system attribute for its problem. Renaming a study in the dashboard drops those, so a
# user attribute holds a copy, with the name that the study was made under.
PROBLEM, ORIGIN = "ratchetopt:problem", "ratchetopt:origin"
_REPLAYED_TRIALS = 4
# A trial that is scored again may differ from its stored efficiency by this many of their errors.
_MOST_ERRORS = 5.0


def open_study(
    location: StudyLocation, name: str, problem: StudyProblem, sampling: Sampling
) -> optuna.Study:
    """The study of this name, which is made if it is missing, and followed if it was renamed.

    Raises:
        InputError: If it belongs to another problem, or was not made by `explore`.
    """
    # JSON turns tuples into lists, as it did for the stored problem.
    storage, asked = location.storage, json.loads(json.dumps(problem.describe()))
    with location.exclusive(), _without_info_messages():
        study = optuna.create_study(
            storage=storage,
            study_name=_current_name(storage, name, asked),
            directions=["maximize"] * len(problem.goals),
            load_if_exists=True,
        )
        stored = storage.get_study_system_attrs(study._study_id).get(PROBLEM)
        if stored is None:
            _require_same(study, study.user_attrs.get(ORIGIN, {}).get("problem"), problem)
            with experimental():
                study.set_metric_names(problem.objective_names)
            write_note(study, asked, None)
            sampling.fast_forward(study)
            storage.set_study_system_attr(study._study_id, PROBLEM, asked)
    if stored is not None:
        _require_same(study, stored, problem)
    if ORIGIN not in study.user_attrs:
        study.set_user_attr(ORIGIN, {"name": study.study_name, "problem": asked})
    return study


@contextlib.contextmanager
def _without_info_messages() -> Iterator[None]:
    """Drop what Optuna logs in this thread below a warning. Its verbosity stays as it is."""
    thread, handlers = threading.get_ident(), optuna.logging.get_logger("optuna").handlers[:]

    def is_shown(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or record.thread != thread

    with contextlib.ExitStack() as undo:
        for handler in handlers:
            handler.addFilter(is_shown)
            undo.callback(handler.removeFilter, is_shown)
        yield


def _current_name(storage: BaseStorage, name: str, asked: Mapping[str, object]) -> str:
    origins = {s.study_name: s.user_attrs.get(ORIGIN, {}) for s in storage.get_all_studies()}
    renamed = (
        current
        for current, origin in origins.items()
        if origin.get("name") == name and not any(differences(origin["problem"], asked))
    )
    return name if name in origins else next(renamed, name)


def _require_same(
    study: optuna.Study, stored: Mapping[str, object] | None, problem: StudyProblem
) -> None:
    """Raise `InputError`, with what has changed, unless the study asked the same."""
    what, trials = f"The study {study.study_name!r}", study.get_trials(deepcopy=False)
    finished = [t for t in trials if t.state in (TrialState.COMPLETE, TrialState.PRUNED)]
    scored = [trial for trial in finished if TUNED in trial.system_attrs]
    if stored is None:
        has_our_directions = [d.name for d in study.directions] == ["MAXIMIZE"] * len(problem.goals)
        has_started = any(trial.state != TrialState.WAITING for trial in trials)
        if not has_our_directions or (has_started and not scored):
            raise InputError(f"{what} is not one of ours. Choose a new name.")
    elif stored["format"] != FORMAT:
        raise InputError(f"{what} has format {stored['format']}. Upgrade ratchetopt.")
    else:
        require_same_problem(what, stored, problem.describe())
    # A user's code cannot be compared, so it is run again on some stored trials. So is the
    # whole problem, where a study of an earlier release has lost its own by being renamed.
    for trial in scored[:: math.ceil(len(scored) / _REPLAYED_TRIALS) or 1]:
        if stored is None or problem.space.has_function:
            _replay_sampling(what, trial, problem)
        if stored is None or any(goal.has_functions for goal in problem.goals):
            _replay_goals(what, trial, problem)
    if scored and (stored is None or problem.solver.name not in SOLVERS):
        _replay_scoring(what, scored[0], problem)


def _replay_sampling(what: str, trial: FrozenTrial, problem: StudyProblem) -> None:
    fixed = optuna.trial.FixedTrial(trial.params, trial.number)
    try:
        engine = as_subject(problem.space.build(fixed)).to_dict()
    except ValueError as cause:
        engine = {"error": str(cause)}
    old, new = ({k: repr(v) for k, v in each.distributions.items()} for each in (trial, fixed))
    before = {"engine": trial.system_attrs[SAMPLED], "vary": old}
    require_same_problem(what, before, {"engine": engine, "vary": new})


def _replay_goals(what: str, trial: FrozenTrial, problem: StudyProblem) -> None:
    cases = [Point(*case[:2]) for case in recorded_cases(trial, problem, solve=True)]
    point, scorer = cases[0]._replace(cases=tuple(cases)), problem.scorer
    margins = zip(scorer.goal.constraint_keys, scorer.margins(point), strict=True)
    pairs = [(key, -trial.constraints.get(key, math.nan), margin) for key, margin in margins]
    if trial.state == TrialState.COMPLETE:
        values = [scorer.value(point, goal) for goal in problem.goals]
        pairs += zip(problem.objective_names, trial.values, values, strict=True)
    for name, old, new in pairs:
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-12):
            require_same_problem(what, {name: old}, {name: new})


def _replay_scoring(what: str, trial: FrozenTrial, problem: StudyProblem) -> None:
    sampled, prefix = problem.sampled(trial), case_prefix(problem, 0)
    point = problem.scorer_for(sampled)(sampled, trial.number)
    old = trial.user_attrs[f"{prefix}efficiency"]
    new = float(point.performance.efficiency) if point.performance else math.nan
    errors = trial.user_attrs.get(f"{prefix}error", 0), point.error.efficiency if point.error else 0
    if not math.isclose(old, new, rel_tol=1e-6, abs_tol=_MOST_ERRORS * math.hypot(*errors)):
        name = f"the efficiency of trial {trial.number}"
        require_same_problem(what, {name: old}, {name: new})
