"""Turn a scored point into a finished Optuna trial: its results, its picture and its verdict."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import optuna
from optuna.artifacts import FileSystemArtifactStore, upload_artifact
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.problem.definition import Solution
from ratchetopt.design.surveys.scoring import Point
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import QUANTITIES, Performance
from ratchetopt.solvers.protocols import MonteCarlo, solved, stand_in
from ratchetopt.study.definition import TUNED, StudyProblem
from ratchetopt.study.picture import trial_picture

# The constraint that a strongly driven wall breaks, and the user attribute for a stand-in's score.
DRIVEN, SCORED_AT = "driven", "scored_at"
# A driven wall's efficiency reaches -80 and its power has no floor, while the useful values of
# both are about 0.01. So a trial below this would flatten every plot of the study.
_DRIVEN_BELOW = -0.01


def shown(name: str, value: object) -> str:
    """A name and its value, in few letters."""
    if not isinstance(value, float):
        return f"{name} {value}"
    return f"{name} {100 * value:.4g}%" if name.endswith("efficiency") else f"{name} {value:.4g}"


def case_prefix(problem: StudyProblem, index: int) -> str:
    """What the names of a case's user attributes start with; nothing if there are no cases."""
    return f"case_{index}_" if problem.scorer.cases else ""


def recorded_cases(
    trial: FrozenTrial, problem: StudyProblem, *, solve: bool = False
) -> list[Solution]:
    """Each case of a scored trial, or the trial itself, with the four results that it stored.

    With `solve`, a deterministic solver adds all else that a user's function may ask of a result.
    """
    tuned, cases = problem.tuned(trial), []
    solver = problem.scorer_for(tuned).solver_for(tuned)
    for index, source in enumerate(problem.scorer.cases.applied(tuned)):
        if prefix := case_prefix(problem, index):
            source = source.replace(speed=trial.user_attrs[f"{prefix}speed"])
        stored = {name: trial.user_attrs[prefix + name] for name in QUANTITIES}
        result = Performance(**stored)
        if solve and not isinstance(solver, MonteCarlo):
            whole = solved(solver, stand_in(solver, as_engine(as_subject(source))))
            result = dataclasses.replace(whole, **stored)
        cases.append(Solution(source, result))
    return cases


@dataclass(frozen=True)
class Recorder:
    """Finishes trials.

    Attributes:
        pictures: The folder that keeps them, or None for no pictures.
        scratch: A folder for a picture on its way there.
    """

    study: optuna.Study
    problem: StudyProblem
    pictures: Path | None
    scratch: Path

    def record(self, trial: optuna.Trial, sampled: Source | None, point: Point) -> None:
        """Finish a trial. `sampled` is its source before tuning, if its parameters made one."""
        goals, scorer = self.problem.goals, self.problem.scorer
        trial.set_constraint("geometry", float(point.performance is None))
        if sampled is None or point.performance is None:
            self._finish(trial, as_subject(sampled) if sampled else None, [], point.reason)
            return
        tuned = as_subject(sampled.replace(**point.tuned) if point.tuned else sampled)
        trial.storage.set_trial_system_attr(trial._trial_id, TUNED, tuned.to_dict())  # type: ignore[arg-type]
        for name, value in self._attributes(tuned, point).items():
            trial.set_user_attr(name, value)
        reason = self._apply_constraints(trial, point)
        has_one_curve = len(goals) == 1 and not scorer.cases
        for step, value in enumerate(point.steps if has_one_curve and not reason else ()):
            trial.report(value, step)
        if point.pruned and not reason:
            reason = "Its run stopped early: it is clearly behind the best trials."
        values = [] if reason else [scorer.value(point, goal) for goal in goals]
        self._finish(trial, tuned, values, reason)

    def _attributes(self, subject: Subject, point: Point) -> dict[str, object]:
        found: dict[str, object] = {name: float(value) for name, value in point.tuned.items()}
        for index, case in enumerate(point.cases or [point]):
            columns, prefix = case.columns(), case_prefix(self.problem, index)
            found |= {prefix + k: v for k, v in columns.items() if not k.endswith("_error")}
            if "efficiency_error" in columns:
                found[f"{prefix}error"] = columns["efficiency_error"]
            if prefix and case.subject is not None:
                found[f"{prefix}speed"] = float(case.subject.speed)
        if point.tuned or point.cases:
            found["converged"] = point.converged
        if point.doubts:
            found["doubts"] = " ".join(point.doubts)
        if stand_in(self.problem.solver, subject) is not subject:
            found[SCORED_AT] = "infinite gap"
        return found

    def _apply_constraints(self, trial: optuna.Trial, point: Point) -> str:
        """Tell Optuna of each constraint. Returns why the trial does not count, if it does not."""
        scorer = self.problem.scorer
        margins = scorer.margins(point)
        for key, margin in zip(scorer.goal.constraint_keys, margins, strict=True):
            trial.set_constraint(key, -margin)
        named = zip(scorer.goal.constraint_names, margins, strict=True)
        if broken := [name for name, margin in named if margin < 0]:
            return f"It breaks {' and '.join(broken)}."

        def combined(name: str) -> float:
            return scorer.cases.combined([getattr(r, name) for _, r in point.solved_cases()])

        plotted = [
            combined("efficiency" if "efficiency" in goal.objective else "power")
            for goal in self.problem.goals
            if isinstance(goal.objective, str)
        ]
        if min(plotted, default=0.0) < _DRIVEN_BELOW:
            trial.set_constraint(DRIVEN, -combined("power"))
            return "The wall is driven: it takes power, and gives none."
        return ""

    def _finish(
        self, trial: optuna.Trial, subject: Subject | None, values: list[float], reason: str
    ) -> None:
        headline = [reason] if reason else map(shown, self.problem.columns(subject), values)
        self._add_picture(trial, subject, [*headline, *(shown(*p) for p in trial.params.items())])
        if reason:
            trial.set_user_attr("reason", reason)
            # Not complete: the dashboard ignores constraints when it picks the best trial.
            self.study.tell(trial, state=TrialState.PRUNED)
        else:
            self.study.tell(trial, values)

    def _add_picture(self, trial: optuna.Trial, subject: Subject | None, lines: list[str]) -> None:
        if self.pictures is None:
            return
        self.pictures.mkdir(parents=True, exist_ok=True)
        path = self.scratch / "groove.svg"
        path.write_text(trial_picture(subject, lines), encoding="utf-8")
        store = FileSystemArtifactStore(self.pictures)
        upload_artifact(artifact_store=store, file_path=str(path), study_or_trial=trial)
        # Some file systems flush a file to disk before they overwrite it, which is slow.
        path.unlink()
