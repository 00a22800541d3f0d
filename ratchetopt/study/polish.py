"""From a study's best trials to checked designs."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.result.check import Checker, CheckLike, validated_check
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import UNCHECKED_RTOL, finished
from ratchetopt.design.searches.parameter_search import ParameterSearch
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import (
    AccuracyWarning,
    CheckWarning,
    GeometryError,
    InputError,
    SolverLimitError,
)
from ratchetopt.model.device import as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family, as_subject
from ratchetopt.solvers.protocols import MonteCarlo, Refining, Solver, solved, stand_in
from ratchetopt.solvers.registry import SOLVERS, configured
from ratchetopt.study.definition import TUNED, StudyProblem, ignores_gap
from ratchetopt.study.exploration import pareto_trials
from ratchetopt.study.recording import DRIVEN, recorded_cases

# Polished trials whose efficiencies are this close have found the same optimum. The efficiency is
# flat there and the power is not, so the power may differ by more.
_SAME_EFFICIENCY, _SAME_POWER = 1e-3, 2e-2


def _best_trials(candidates: Sequence[FrozenTrial], several: bool, count: int) -> list[FrozenTrial]:
    """The best trials; with `several` objectives, some from along their front."""
    complete = [trial for trial in candidates if trial.state == TrialState.COMPLETE]
    trials = pareto_trials(complete) if several else complete
    if not trials:
        # A gradient may still lead a driven wall back to the working range.
        driven = [trial for trial in candidates if DRIVEN in trial.constraints]
        return sorted(driven, key=lambda trial: trial.constraints[DRIVEN])[:count]
    trials.sort(key=lambda trial: -trial.values[0])
    if not several or len(trials) <= count:
        return trials[:count]
    return [trials[index] for index in np.linspace(0, len(trials) - 1, count).astype(int)]


def _goal_from(trial: FrozenTrial, study: StudyProblem) -> Goal:
    """With two objectives, the first is to improve while the second does not fall."""
    first, *others = study.goals
    if not others or trial.state != TrialState.COMPLETE:
        return first
    floor = trial.values[1]
    if study.scorer.cases:
        # A constraint holds in each case, so its floor is the worst of them.
        cases = recorded_cases(trial, study, solve=others[0].has_functions)
        floor = min(float(others[0].value(case.subject, case.result)) for case in cases)
    return first.keeping(others[0], floor)


def _may_overrule(tuner: Solver, solver: Solver, engine: Engine) -> bool:
    """Whether the deterministic solver is exact enough to improve on a choice of Monte Carlo."""
    is_rough = isinstance(tuner, Refining) and tuner.needs_refinement(stand_in(tuner, engine))
    is_model = SOLVERS[tuner.name].model_tolerance > 0
    return solver.name in SOLVERS and not (is_rough or is_model)


def _polish(trial: FrozenTrial, study: StudyProblem, checker: Checker, seed: int) -> Design:
    source, goal = study.tuned(trial), _goal_from(trial, study)
    scorer, subject = study.scorer_for(source), as_subject(source)
    solver, tuner, engine = scorer.solver_for(source), scorer.tuner_for(source), as_engine(subject)
    bounds = study.space.smooth_bounds(trial) | dict(scorer.tune or {})
    bounds = {name: ends for name, ends in bounds.items() if name in source.parameters()}
    if ignores_gap(tuner, subject):
        bounds.pop("gap", None)

    def unpolished(solver: Solver) -> Design:
        solutions = [
            Solution(case.source, solved(solver, stand_in(solver, as_engine(case.subject)), seed))
            for case in recorded_cases(trial, study)
        ]
        return design_of(Problem(goal, solver, None, scorer.cases), solutions)

    if not isinstance(solver, MonteCarlo) or _may_overrule(tuner, solver, engine):
        problem = Problem(goal, tuner, None, scorer.cases)
        try:
            search = bounds and ParameterSearch(problem, source, bounds, scorer.allow_overlap)
            return search.run() if search else unpolished(tuner)
        except InputError as cause:
            # Sampling needs no gradient, so a family's function need not have one.
            if not (isinstance(source, Family) or isinstance(cause, SolverLimitError)):
                raise
    # A fresh, longer run takes away a random trial's luck.
    return unpolished(configured(solver, rtol=getattr(checker.solver(engine), "rtol", None)))


def _distinct(designs: Sequence[Design]) -> Iterator[Design]:
    results = [design.performance for design in designs]
    for index, own in enumerate(results):
        if not any(
            math.isclose(own.efficiency, other.efficiency, rel_tol=_SAME_EFFICIENCY)
            and math.isclose(own.power, other.power, rel_tol=_SAME_POWER)
            for other in results[:index]
        ):
            yield designs[index]


def _warn_of_dropped(number: object, cause: GeometryError) -> None:
    warnings.warn(f"Trial {number} gives no design: {cause}", AccuracyWarning, stacklevel=4)


def finalists(
    stored: optuna.Study, study: StudyProblem, count: int, check: CheckLike, seed: int
) -> list[Design]:
    """The distinct optima that the best trials lead to, best first, each checked afresh.

    Args:
        stored: The study, with its trials run.
        study: What it asks.
        count: How many trials to start from.
        check: The argument of `explore`.
        seed: For Monte Carlo.
    """
    goal, checker = study.goals[0], validated_check(check) or Checker(rtol=UNCHECKED_RTOL)

    def rank(design: Design) -> tuple[bool, float]:
        cases = design.case_designs or [design]
        values = [float(goal.value(case.subject, case.reported)) for case in cases]
        return any(case.unmet for case in cases), -study.scorer.cases.combined(values)

    trials = stored.get_trials(deepcopy=False)
    scored = [t for t in trials if TUNED in t.system_attrs and not study.space.out_of_bounds(t)]
    polished, designs = [], []
    for trial in _best_trials(scored, len(study.goals) > 1, count):
        try:
            design = _polish(trial, study, checker, seed_for(seed, trial.number, 2))
        except GeometryError as cause:
            _warn_of_dropped(trial.number, cause)
            continue
        if not any(goal.broken(c.subject, c.performance) for c in design.case_designs or [design]):
            origin = design.problem | {"study": stored.study_name, "trial": trial.number}
            polished.append(dataclasses.replace(design, problem=origin))
    for design in _distinct(sorted(polished, key=rank)):
        number = cast(int, design.problem["trial"])
        try:
            designs.append(finished(design, goal, check, seed_for(seed, number, 3)))
        except GeometryError as cause:
            _warn_of_dropped(number, cause)
    if not designs:
        message = "No trial gave a feasible design; the trials' `reason` column says why."
        warnings.warn(message, CheckWarning, stacklevel=3)
    # Monte Carlo may have changed their order.
    return sorted(designs, key=rank)
