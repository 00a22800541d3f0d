"""What a study asks, and the test that a stored study asked the same."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence

import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.problem.goal import Goal, name_of
from ratchetopt.design.problem.same_problem import require_same_problem
from ratchetopt.design.surveys.scoring import Scorer
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import QUANTITIES, Performance
from ratchetopt.solvers.interface import FredholmSolver
from ratchetopt.study.search_space import SearchSpace

FORMAT = 1
# System attributes: the study's problem, and each trial's engine before and after tuning.
PROBLEM, SAMPLED, TUNED = "ratchetopt:problem", "ratchetopt:sampled", "ratchetopt:tuned"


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

    def require_same(self, study: optuna.Study, stored: Mapping[str, object]) -> None:
        """Raise `InputError`, with what has changed, unless the study asked the same."""
        what = f"The study {study.study_name!r}"
        if stored["format"] != FORMAT:
            raise InputError(f"{what} has format {stored['format']}. Upgrade ratchetopt.")
        require_same_problem(what, stored, self.describe())
        # A user's function cannot be compared, so it is run again on some stored trials.
        trials = [t for t in study.get_trials(deepcopy=False) if TUNED in t.system_attrs]
        finished = [t for t in trials if t.state in (TrialState.COMPLETE, TrialState.PRUNED)]
        for trial in finished[:: math.ceil(len(finished) / 4) or 1]:
            if self.space.function is not None:
                self._replay_function(what, trial)
            if any(goal.has_functions for goal in self.goals):
                self._replay_goals(what, trial)

    def _replay_function(self, what: str, trial: FrozenTrial) -> None:
        fixed = optuna.trial.FixedTrial(trial.params, trial.number)
        try:
            engine = self.space.build(fixed).to_dict()
        except ValueError as cause:
            engine = {"error": str(cause)}
        before = {"engine": trial.system_attrs[SAMPLED], "vary": _named(trial.distributions)}
        require_same_problem(what, before, {"engine": engine, "vary": _named(fixed.distributions)})

    def _replay_goals(self, what: str, trial: FrozenTrial) -> None:
        subject, stored = subject_of(trial), {name: trial.user_attrs[name] for name in QUANTITIES}
        result = Performance(**stored)
        if self.scorer.solver == "fredholm":
            solver = FredholmSolver(self.scorer.resolution)
            solved = solver.performance(solver.stand_in(as_engine(subject)))
            result = dataclasses.replace(solved, **stored)
        goal = self.goals[0]
        margins = zip(goal.constraint_keys, goal.margins(subject, result), strict=True)
        pairs = [(key, -trial.constraints[key], margin) for key, margin in margins]
        if trial.state == TrialState.COMPLETE:
            values = [each.value(subject, result) for each in self.goals]
            pairs += zip(self.objective_names, trial.values, values, strict=True)
        for name, old, new in pairs:
            if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-12):
                require_same_problem(what, {name: old}, {name: float(new)})


def _named(distributions: Mapping[str, BaseDistribution]) -> dict[str, str]:
    return {name: repr(distribution) for name, distribution in distributions.items()}
