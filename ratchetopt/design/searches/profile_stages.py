"""The stages of one free-form design, from few segments to many, and its checkpoint."""

import dataclasses
import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ratchetopt._files import PathLike, file_path
from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds, checked_bounds
from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.goal import power_of
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.problem.pieces import (
    piece_counts,
    profile_starts,
    stages,
    with_pieces,
    with_shapes,
)
from ratchetopt.design.problem.robust import ErrorSample
from ratchetopt.design.problem.same_problem import require_same_problem
from ratchetopt.design.problem.spaces import ProfileSpace
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import require_constraints_met
from ratchetopt.design.searches.evaluation import Evaluation, working_speed
from ratchetopt.design.searches.search import Optimum, Settings, maximise, was_misled
from ratchetopt.errors import InputError
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import Coarsening, Refining, Solver
from ratchetopt.solvers.registry import default_name

# A mesh that follows the shape moves the value by about ten times this at each change.
_TOLERANCE = 2e-6
_ACTIVE_WITHIN = 1e-3
_SECONDS_BETWEEN_SAVES = 2.0
# A little more than the power that rounding and the last step of a search can take.
_SPARE_POWER = 5e-5


class ProfileSearch:
    """The stages of one design, and the best design so far.

    Args:
        problem: What is asked.
        subject: The start, before any case is applied to it.
        limits: On the shape.
        vary: Bounds for the speed and for other parameters, from `checked_vary`.
        checkpoint: A design file to keep the best in, and to resume from if it exists.
    """

    def __init__(
        self,
        problem: Problem,
        subject: Subject,
        limits: Limits,
        vary: Bounds,
        checkpoint: PathLike | None = None,
    ) -> None:
        self._problem, self._limits, self._vary = problem, limits, vary
        starts = [as_subject(start) for start in problem.starts(subject, vary)]
        self._starts = profile_starts(starts, limits.same_grooves)
        self._described = problem.describe() | {"start": subject.to_dict()} | limits.describe()
        if vary:
            self._described["vary"] = {name: list(ends) for name, ends in vary.items()}
        if problem.solver.name != default_name("designs", *problem.cases.engines(subject, vary)):
            self._described["solver"] = problem.solver.name
        self._checkpoint = None if checkpoint is None else file_path(checkpoint).absolute()
        self._saved_at, self._evaluations, self._resumes_robust_stage = -math.inf, 0, False
        self._rows: list[dict[str, object]] = []
        self._best: list[Solution] = []
        if self._checkpoint is not None and os.path.lexists(self._checkpoint):
            self._resume(self._checkpoint)

    def _resume(self, checkpoint: Path) -> None:
        from ratchetopt.design.result.design_file import load

        saved = load(checkpoint)
        require_same_problem(f"The checkpoint {checkpoint}", saved.problem, self._described)
        self._starts = [case.subject for case in saved.case_designs or [saved]]
        self._rows = saved.history.to_dict("records")
        self._evaluations = int(saved.history["evaluation"].max()) if self._rows else 0
        self._resumes_robust_stage = saved.spread is not None

    def best_so_far(self) -> Design | None:
        """The best design of the present stage, or None before the first."""
        unfinished = {"converged": False, "stop_reason": "it was interrupted"}
        return self._design(self._best, **unfinished) if self._best else None

    def _design(self, solutions: Sequence[Solution], **findings: object) -> Design:
        import pandas as pd

        history = pd.DataFrame(self._rows)
        return design_of(
            self._problem, solutions, history=history, problem=self._described, **findings
        )

    def save(self, design: Design | None) -> None:
        """Write the checkpoint, if there is one."""
        if self._checkpoint is not None and design is not None:
            design.save(self._checkpoint)
            self._saved_at = time.monotonic()

    def run(self, segments: int, most_evaluations: int) -> Design:
        """The best design with this many pieces, unchecked."""
        problem, solver = self._problem, self._problem.solver
        counts = stages(self._starts[0], segments, getattr(solver, "most_segments", math.inf))
        if problem.robust is not None:
            # No set of errors may close a slit or cut through a wall.
            last = with_pieces(self._starts[0], segments)
            errors = ErrorSample(problem.robust, last, self._space(last).names)
            self._limits = self._limits.allowing_for(errors.closest_approach())
        with progress("design_profile", None, "shapes") as self._bar:
            self._settings = Settings(
                _TOLERANCE, most_evaluations, _ACTIVE_WITHIN, self._count, self._note
            )
            optima = self._stages(counts)
            if isinstance(solver, Refining):
                optimum = self._confirmed(optima, counts[-1], solver.refined())
            else:
                optimum = optima[-1].solved_again()
        design = self._design(optimum.solutions, **optimum.findings())
        require_constraints_met(design, problem.goal)
        return design

    def _count(self, point: dict[str, float], sample: Evaluation) -> None:
        self._evaluations += 1
        self._bar.update()

    def _note(self, point: dict[str, float], sample: Evaluation) -> None:
        self._best, first = sample.record, sample.record[0]
        value, pieces = self._problem.value(self._best), min(piece_counts(first.subject))
        self._rows.append(
            {"evaluation": self._evaluations, "segments": pieces}
            | {name: point[name] for name in point if name in self._vary or name.endswith("speed")}
            | Performance.to_dict(first.result)
            | {"objective": value}
        )
        self._bar.set_postfix_str(f"{pieces} segments, best {value:.6g}", refresh=False)
        if self._checkpoint and time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save(self.best_so_far())

    def _space(self, start: Source) -> ProfileSpace:
        return ProfileSpace(as_subject(start), self._limits, self._vary)

    def _maximise(self, problem: Problem, starts: Sequence[Source]) -> Optimum:
        settings = self._settings.suited_to(problem.solver, self._problem.solver)
        return maximise(problem, self._space(starts[0]), starts, settings)

    def _fitted(self, starts: Sequence[Source], pieces: int) -> list[Subject]:
        """The cases with this many pieces on each groove, brought within the limits."""
        first = as_subject(starts[0])
        patterns = [first.groove] * 2 if self._limits.same_grooves else [*first.grooves.values()]
        subjects = [with_pieces(as_subject(start), pieces, patterns) for start in starts]
        gap = min(float(as_engine(subject).gap) for subject in subjects)
        grooves = subjects[0].grooves.values()
        shapes = [self._limits.fit(np.asarray(groove.vertices), gap) for groove in grooves]
        return [with_shapes(subject, shapes) for subject in subjects]

    def _stages(self, counts: list[int]) -> list[Optimum]:
        """The optimum of each stage that was solved at the solver's own resolution."""
        problem, solver = self._problem, self._problem.solver
        coarse = solver.coarsened() if isinstance(solver, Coarsening) else solver
        # A robust step costs many solves, so those start from the nominal optimum.
        early = dataclasses.replace(problem, solver=coarse, robust=None)
        fitted = self._fitted(self._starts, counts[0])
        # Limits that the last stage cannot meet should fail now, not after the others.
        self._fitted(fitted, counts[-1])
        starts: Sequence[Source] = [
            subject if sets_speed else _at_useful_speed(coarse, subject)
            for subject, sets_speed in zip(fitted, problem.cases.sets_speed, strict=True)
        ]
        optima = []
        for pieces in [] if self._resumes_robust_stage and len(counts) == 1 else counts:
            optima.append(self._maximise(early, self._fitted(starts, pieces)))
            starts = optima[-1].sources
        if coarse == solver and problem.robust is None:
            return optima
        return [self._maximise(problem, starts)]

    def _confirmed(self, optima: list[Optimum], pieces: int, finer: Solver) -> Optimum:
        """Solve the last stage's best more finely. If the search was misled, go on more finely."""
        problem, goal, optimum = self._problem, self._problem.goal, optima[-1]
        fine = optimum.solved_again(finer)
        searched, true = (
            min(float(power_of(case.subject, case.result)) for case in each.solutions)
            for each in (optimum, fine)
        )
        if goal.min_power is not None and searched >= goal.min_power > true:
            # Ask the coarser solver for as much more power as it overstates.
            least = goal.min_power * (searched / true + _SPARE_POWER)
            stricter = dataclasses.replace(problem, goal=dataclasses.replace(goal, min_power=least))
            optimum = self._maximise(stricter, optimum.sources)
            fine = optimum.solved_again(finer)
        if not was_misled(goal, optimum, fine):
            return fine
        # The later stages may have gained nothing but error, so the truly best one is the start.
        rivals = [fine, *(each.solved_again(finer) for each in optima[:-1])]
        best = max(rivals, key=lambda rival: problem.value(rival.solutions))
        starts = self._fitted(best.sources, pieces)
        return self._maximise(problem.with_solver(finer), starts).solved_again()


def _at_useful_speed(solver: Solver, subject: Subject) -> Subject:
    speed = working_speed(solver, subject)
    if speed == 0:
        raise InputError(
            "At rest the gas exerts no force on this engine's wall, so a search has no direction. "
            "Start from a sawtooth with a mirror or a real surface, at unequal temperatures."
        )
    return subject if 0.2 < subject.speed / speed < 1.8 else subject.replace(speed=speed)


def checked_vary(source: Source, vary: object) -> Bounds:
    """The `vary` argument of a free-form design, which may be None."""
    subject = as_subject(source)
    bounds = {} if vary is None else checked_bounds(subject, vary)
    if own := [name for name in bounds if name in subject.groove_parameters()]:
        raise InputError(
            f"{own[0]} belongs to a groove, which design_profile cuts up and moves. Here vary "
            "takes the other parameters, such as period, pressure or all_normal."
        )
    return bounds
