"""From a study's best trials to checked designs."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.result.check import CheckLike
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import UNCHECKED_RTOL, finished
from ratchetopt.design.searches.parameter_search import ParameterSearch
from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import AccuracyWarning, CheckWarning, GeometryError, SolverLimitError
from ratchetopt.model.device import as_engine
from ratchetopt.solvers.protocols import stand_in
from ratchetopt.solvers.registry import checker_for
from ratchetopt.study.definition import TUNED, StudyProblem, subject_of
from ratchetopt.study.exploration import pareto_trials
from ratchetopt.study.recording import DRIVEN

# Polished trials whose efficiencies are this close have found the same optimum. The efficiency is
# flat there and the power is not, so the power may differ by more.
_SAME_EFFICIENCY, _SAME_POWER = 1e-3, 2e-2


class _Polished(NamedTuple):
    design: Design
    number: int


def _contenders(candidates: Sequence[FrozenTrial], several: bool, count: int) -> list[FrozenTrial]:
    """The best trials; with `several` objectives, some from along their front."""
    complete = [trial for trial in candidates if trial.state == TrialState.COMPLETE]
    trials = pareto_trials(complete) if several else complete
    if not trials:
        # A gradient may still lead a driven wall back to the working range.
        driven = [t for t in candidates if DRIVEN in t.constraints]
        return sorted(driven, key=lambda trial: trial.constraints[DRIVEN])[:count]
    trials.sort(key=lambda trial: -trial.values[0])
    if not several or len(trials) <= count:
        return trials[:count]
    return [trials[index] for index in np.linspace(0, len(trials) - 1, count).astype(int)]


def _goal_from(trial: FrozenTrial, problem: StudyProblem) -> Goal:
    """With two objectives, the first is to improve while the second does not fall."""
    first, *others = problem.goals
    return first.keeping(others[0], trial.values[1]) if others and trial.values else first


def _polish(trial: FrozenTrial, problem: StudyProblem, rtol: float, seed: int) -> Design:
    subject, goal = subject_of(trial), _goal_from(trial, problem)
    scorer, engine = problem.scorer_for(subject), as_engine(subject)
    bounds = problem.space.smooth_bounds(trial) | dict(scorer.tune or {})
    if subject.moving_groove is not None:
        bounds.pop("gap", None)
    solver = scorer.tuner_for(subject)
    # Where Fredholm's answer needs confirming or is for another gap, a choice of TPMC stands.
    if scorer.solver == "fredholm" or not solver.needs_refinement(stand_in(solver, engine)):
        try:
            if bounds:
                return ParameterSearch(
                    Problem(goal, solver), subject, bounds, scorer.allow_overlap
                ).run()
            return design_of(
                Problem(goal, solver),
                [Solution(subject, solver.performance(stand_in(solver, engine)))],
            )
        except SolverLimitError:
            pass
    # A fresh, longer run takes away the trial's luck.
    solver = checker_for(engine, rtol=rtol)
    return design_of(Problem(goal, solver), [Solution(subject, solver.performance(engine, seed))])


def _distinct(polished: list[_Polished]) -> Iterator[_Polished]:
    results = [each.design.performance for each in polished]
    for index, own in enumerate(results):
        if not any(
            math.isclose(own.efficiency, other.efficiency, rel_tol=_SAME_EFFICIENCY)
            and math.isclose(own.power, other.power, rel_tol=_SAME_POWER)
            for other in results[:index]
        ):
            yield polished[index]


def _drop(number: int, cause: GeometryError) -> None:
    warnings.warn(f"Trial {number} gives no design: {cause}", AccuracyWarning, stacklevel=4)


def finalists(
    study: optuna.Study, problem: StudyProblem, count: int, rtol: CheckLike, seed: int
) -> list[Design]:
    """The distinct optima that the best trials lead to, best first, each checked afresh.

    Args:
        study: With its trials run.
        problem: What it asks.
        count: How many trials to start from.
        rtol: The relative error that each check should reach, or None for no checks.
        seed: For TPMC.
    """
    goal = problem.goals[0]

    def rank(design: Design) -> tuple[bool, float]:
        return bool(design.unmet), -float(goal.value(design.subject, design.performance))

    polished, designs = [], []
    scored = (t for t in study.get_trials(deepcopy=False) if TUNED in t.system_attrs)
    candidates = [trial for trial in scored if not problem.space.out_of_bounds(trial)]
    for trial in _contenders(candidates, len(problem.goals) > 1, count):
        fresh = seed_for(seed, trial.number, 2)
        try:
            design = _polish(trial, problem, UNCHECKED_RTOL, fresh)
        except GeometryError as cause:
            _drop(trial.number, cause)
            continue
        if not goal.broken(design.subject, design.performance):
            origin = design.problem | {"study": study.study_name, "trial": trial.number}
            design = dataclasses.replace(design, problem=origin)
            polished.append(_Polished(design, trial.number))
    polished.sort(key=lambda each: rank(each.design))
    for design, number in _distinct(polished):
        try:
            designs.append(finished(design, goal, rtol, seed_for(seed, number, 3)))
        except GeometryError as cause:
            _drop(number, cause)
    if not designs:
        message = "No trial gave a feasible design; the trials' `reason` column says why."
        warnings.warn(message, CheckWarning, stacklevel=3)
    # The real gap may have changed their order.
    return sorted(designs, key=rank)
