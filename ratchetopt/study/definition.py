"""What a study asks: its search space, its goals and how a trial is scored."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence

from optuna.trial import FrozenTrial

from ratchetopt.design.problem.goal import Goal, name_of
from ratchetopt.design.surveys.scoring import Scorer
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.device import Device, Subject
from ratchetopt.model.engine import Engine
from ratchetopt.study.search_space import SearchSpace

FORMAT = 1
# System attributes: each trial's engine before and after tuning.
SAMPLED, TUNED = "ratchetopt:sampled", "ratchetopt:tuned"


def subject_of(trial: FrozenTrial) -> Subject:
    """The engine or device that a trial scored."""
    described = trial.system_attrs[TUNED]
    return (Device if "gas" in described else Engine).from_dict(described)


@dataclasses.dataclass(frozen=True)
class StudyProblem:
    """One goal for each objective; they share their constraints. `scorer` tunes for the first."""

    space: SearchSpace
    goals: Sequence[Goal]
    scorer: Scorer

    @property
    def objective_names(self) -> list[str]:
        return [name_of(goal.objective) for goal in self.goals]

    def columns(self, subject: Subject | None) -> list[str]:
        """The objectives' names with their units in them: a device's power is a power density."""
        return [goal.column(subject) for goal in self.goals] if subject else self.objective_names

    def scorer_for(self, subject: Subject) -> Scorer:
        """The scorer, without the tuned names that only other layouts have."""
        if not self.scorer.tune or self.space.function is not None:
            return self.scorer
        own = subject.parameters()
        tune = {name: bounds for name, bounds in self.scorer.tune.items() if name in own}
        return dataclasses.replace(self.scorer, tune=tune)

    def is_scored_at_wide_gap(self, subject: Subject) -> bool:
        """Whether the solver puts an infinite gap in the place of this subject's own."""
        is_finite_pair = subject.moving_groove is not None and not subject.has_wide_gap
        return is_finite_pair and self.scorer.solver == "fredholm"

    def check(self) -> None:
        """Raise `InputError` now for what would fail in every trial, or could not matter."""
        tune, subjects = self.scorer.tune or {}, self.space.subjects
        if not isinstance(tune, Mapping):
            raise InputError(
                f"tune = {tune!r} must map parameters to bounds, as {{'speed': (0, 1)}}."
            )
        known = {name: None for subject in subjects for name in subject.parameters()}
        for name in tune if subjects else ():
            if name not in known:
                raise unknown_name("parameter", name, known)
        for subject in subjects:
            self.scorer_for(subject).check(subject)
            for goal in self.goals:
                goal.check(subject)
        sampled = {name for name, _ in self.space.ranges}
        if both := sampled.intersection(tune):
            raise InputError(f"{', '.join(sorted(both))} is both varied and tuned. Choose one.")
        all_pairs = all(subject.moving_groove is not None for subject in subjects)
        if "gap" in sampled and all_pairs and self.scorer.solver == "fredholm":
            raise InputError(
                "The Fredholm solver scores two grooves at the infinite gap, so their gap would "
                "change nothing. Use solver='tpmc', or do not vary it."
            )

    def describe(self) -> dict[str, object]:
        """Plain data, which is stored with the study and compared when it is resumed."""
        scorer, resolution = self.scorer, self.scorer.resolution
        limits = {key: v for key, v in self.goals[0].describe().items() if key != "objective"}
        return self.space.describe() | {
            "format": FORMAT,
            "objectives": self.objective_names,
            "tune": {
                name: [float(b) for b in bounds] for name, bounds in (scorer.tune or {}).items()
            },
            **limits,
            "solver": scorer.solver,
            "rtol": scorer.rtol if scorer.solver == "tpmc" else None,
            "resolution": resolution if isinstance(resolution, str) else vars(resolution),
            "allow_overlap": scorer.allow_overlap,
        }

    def default_name(self) -> str:
        text = json.dumps(self.describe(), sort_keys=True)
        return f"study-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
