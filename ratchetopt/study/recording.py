"""Turn a scored point into a finished Optuna trial: its results, its picture and its verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import optuna
from optuna.artifacts import FileSystemArtifactStore, upload_artifact
from optuna.trial import TrialState

from ratchetopt.design.problem.measures import si_columns
from ratchetopt.design.surveys.scoring import Point
from ratchetopt.model.device import Subject
from ratchetopt.model.performance import Performance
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

    def record(self, trial: optuna.Trial, sampled: Subject | None, point: Point) -> None:
        """Finish a trial. `sampled` is its engine before tuning, if its parameters made one."""
        subject, result, goals = point.subject, point.performance, self.problem.goals
        trial.set_constraint("geometry", float(subject is None))
        if subject is None or result is None:
            self._finish(trial, sampled, [], point.reason)
            return
        trial.storage.set_trial_system_attr(trial._trial_id, TUNED, subject.to_dict())  # type: ignore[arg-type]
        for name, value in self._attributes(subject, result, point):
            trial.set_user_attr(name, value)
        reason = self._apply_constraints(trial, subject, result)
        for step, value in enumerate(point.steps if len(goals) == 1 and not reason else ()):
            trial.report(value, step)
        if point.pruned and not reason:
            reason = "TPMC stopped early: it is clearly behind the best trials."
        values = [] if reason else [float(goal.value(subject, result)) for goal in goals]
        self._finish(trial, subject, values, reason)

    def _attributes(
        self, subject: Subject, result: Performance, point: Point
    ) -> Iterator[tuple[str, object]]:
        columns = point.columns()
        yield from ((name, v) for name, v in columns.items() if not name.endswith("_error"))
        yield "error", columns["efficiency_error"]
        if tuned := self.problem.scorer_for(subject).tune:
            parameters = subject.parameters()
            yield from ((name, float(parameters[name])) for name in tuned)
            yield "converged", point.converged
        yield from si_columns(subject, result).items()
        if point.doubts:
            yield "doubts", " ".join(point.doubts)
        if self.problem.is_scored_at_wide_gap(subject):
            yield SCORED_AT, "infinite gap"

    def _apply_constraints(self, trial: optuna.Trial, subject: Subject, result: Performance) -> str:
        """Tell Optuna of each constraint. Returns why the trial does not count, if it does not."""
        goal = self.problem.goals[0]
        margins = [float(margin) for margin in goal.margins(subject, result)]
        for key, margin in zip(goal.constraint_keys, margins, strict=True):
            trial.set_constraint(key, -margin)
        named = zip(goal.constraint_names, margins, strict=True)
        if broken := [name for name, margin in named if margin < 0]:
            return f"It breaks {' and '.join(broken)}."
        plotted = [
            result.efficiency if "efficiency" in each.objective else result.power
            for each in self.problem.goals
            if isinstance(each.objective, str)
        ]
        if min(plotted, default=0.0) < _DRIVEN_BELOW:
            trial.set_constraint(DRIVEN, -float(result.power))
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
