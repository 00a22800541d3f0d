"""What a study asks: its search space, its goals and how a trial is scored."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Self

from optuna.trial import FixedTrial, FrozenTrial

from ratchetopt.design.problem.bounds import checked_range
from ratchetopt.design.problem.goal import Goal, name_of
from ratchetopt.design.surveys.scoring import Scorer
from ratchetopt.errors import InputError
from ratchetopt.model.checks import check_names
from ratchetopt.model.device import Device, Subject
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Source, as_subject, plain_value
from ratchetopt.solvers.protocols import Approximating, Coarsening, MonteCarlo, Solver
from ratchetopt.solvers.registry import default_name, title_of
from ratchetopt.study.search_space import SearchSpace

FORMAT = 1
# System attributes: each trial's engine before and after tuning, and before any case is applied.
SAMPLED, TUNED = "ratchetopt:sampled", "ratchetopt:tuned"


def subject_from(described: Mapping[str, object]) -> Subject:
    """The engine or device whose `to_dict` this is."""
    return (Device if "gas" in described else Engine).from_dict(described)


def ignores_gap(solver: Solver, subject: Subject) -> bool:
    """Whether the solver gives this subject the results of the infinite gap, whatever its own."""
    is_pair = subject.moving_groove is not None and not subject.has_collisions
    return is_pair and isinstance(solver, Approximating)


@dataclasses.dataclass(frozen=True)
class StudyProblem:
    """One goal for each objective; they share their constraints. `scorer` tunes for the first."""

    space: SearchSpace
    goals: Sequence[Goal]
    scorer: Scorer

    @classmethod
    def checked(cls, space: SearchSpace, goals: Sequence[Goal], scorer: Scorer) -> Self:
        """The problem, with one solver for all trials if any is known to have collisions.

        Raises:
            InputError: For what would fail in every trial, or could not matter.
        """
        given, sources = scorer.tune or {}, space.sources
        if not isinstance(given, Mapping):
            raise InputError(
                f"tune = {given!r} must map parameters to bounds, as {{'speed': (0, 1)}}."
            )
        if sources:
            check_names("parameter", given, (n for each in sources for n in each.parameters()))
        tune = {name: checked_range(name, ends, *sources[:1]) for name, ends in given.items()}
        problem = cls(space, goals, dataclasses.replace(scorer, tune=tune))
        engines = [
            engine
            for source in ([*sources, *space.probes] if scorer.solver is None else ())
            for engine in scorer.cases.engines(source, problem.scorer_for(source).tune or {})
        ]
        if any(engine.has_collisions for engine in engines):
            pinned = dataclasses.replace(problem.scorer, solver=default_name("designs", *engines))
            problem = cls(space, goals, pinned)
        problem._check()
        return problem

    def _check(self) -> None:
        sources, sampled = self.space.sources, {name for name, _ in self.space.ranges}
        if both := sampled.intersection(self.scorer.tune or ()):
            raise InputError(f"{', '.join(sorted(both))} is both varied and tuned. Choose one.")
        self.scorer.cases.require_apart_from(sampled)
        if self.scorer.cases and "speed" in sampled:
            raise InputError("Each case has a speed of its own, so give speed's bounds in tune.")
        for source in sources:
            self.scorer_for(source).check(source)
            for goal in self.goals:
                goal.check(as_subject(source))
        if "gap" in sampled and all(ignores_gap(self.solver, as_subject(s)) for s in sources):
            raise InputError(
                f"The {title_of(self.solver.name)} solver scores two grooves at the infinite gap, "
                f"so their gap would change nothing. Use solver={default_name('checks')!r}, or do "
                "not vary it."
            )

    @property
    def solver(self) -> Solver:
        """The one that scores the trials. A function's engine with collisions may get another."""
        return self.scorer.solver_for()

    @property
    def objective_names(self) -> list[str]:
        return [name_of(goal.objective) for goal in self.goals]

    def columns(self, subject: Subject | None) -> list[str]:
        """The objectives' names with their units in them: a device's power is a power density."""
        return [goal.column(subject) for goal in self.goals] if subject else self.objective_names

    def scorer_for(self, source: Source) -> Scorer:
        """The scorer, without the tuned names that only other layouts have."""
        own = source.parameters() if self.scorer.tune else {}
        tune = {
            name: bounds
            for name, bounds in (self.scorer.tune or {}).items()
            if name in own or self.space.function is not None
        }
        # With collisions an error estimate would take most of a trial's time.
        is_slow = as_subject(source).has_collisions or isinstance(self.solver, Coarsening)
        return dataclasses.replace(self.scorer, tune=tune, estimate_error=not is_slow)

    def sampled(self, trial: FrozenTrial) -> Source:
        """What a stored trial's parameters build."""
        return self.space.build(FixedTrial(trial.params, trial.number))

    def tuned(self, trial: FrozenTrial) -> Source:
        """What a stored trial scored, before any case is applied."""
        if self.space.family is not None:
            values = {name: trial.user_attrs[name] for name in self.scorer.tune or ()}
            return self.sampled(trial).replace(**values)
        return subject_from(trial.system_attrs[TUNED])

    def describe(self) -> dict[str, object]:
        """Plain data, which is stored with the study and compared when it is resumed."""
        scorer, solver = self.scorer, self.solver
        last = self.space.sources[-1:]
        tuner = self.scorer_for(*last).tuner_for(*last) if last else scorer.tuner_for()
        limits = {key: v for key, v in self.goals[0].describe().items() if key != "objective"}
        return self.space.describe() | {
            "format": FORMAT,
            "objectives": self.objective_names,
            "tune": {name: list(bounds) for name, bounds in (scorer.tune or {}).items()},
            **limits,
            "solver": solver.name,
            "rtol": solver.rtol if isinstance(solver, MonteCarlo) else None,
            "resolution": _described(getattr(tuner, "resolution", "default")),
            "allow_overlap": scorer.allow_overlap,
            **scorer.cases.describe(),
        }

    def default_name(self) -> str:
        text = json.dumps(self.describe(), sort_keys=True)
        return f"study-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _described(resolution: object) -> object:
    return vars(resolution) if dataclasses.is_dataclass(resolution) else plain_value(resolution)
