"""The stages of one free-form design, from few segments to many, and its checkpoint."""

import dataclasses
import math
import os
import time
from collections.abc import Callable

import numpy as np

from ratchetopt._files import PathLike, file_path
from ratchetopt._progress import progress
from ratchetopt.design.problem.bounds import Bounds, checked_bounds, working_speed
from ratchetopt.design.problem.goal import Goal, power_of
from ratchetopt.design.problem.limits import Limits
from ratchetopt.design.problem.pieces import piece_counts, stages, with_pieces
from ratchetopt.design.problem.robust import ErrorSample, Robust, described
from ratchetopt.design.problem.same_problem import require_same_problem
from ratchetopt.design.result.design import Design, design_of
from ratchetopt.design.result.finishing import require_constraints_met
from ratchetopt.design.searches.confirming import misleads
from ratchetopt.design.searches.gradients import Outcome, Solved
from ratchetopt.design.searches.shape_search import ShapeSearch, with_shapes
from ratchetopt.errors import InputError
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.engine import require_makeable
from ratchetopt.solvers.interface import FredholmResult, FredholmSolver

_SECONDS_BETWEEN_SAVES = 2.0
# A little more than the power that rounding and the last step of a search can take.
_SPARE_POWER = 5e-5


class ProfileDesign:
    """The stages of one design, and the best design so far."""

    def __init__(
        self,
        subject: Subject,
        goal: Goal,
        limits: Limits,
        checkpoint: PathLike | None = None,
        vary: Bounds | None = None,
        robust: Robust | None = None,
    ) -> None:
        as_engine(subject)
        require_makeable(subject)
        goal.check(subject)
        self._subject, self._goal, self._limits, self._robust = subject, goal, limits, robust
        self._vary = {} if vary is None else _checked_vary(subject, vary)
        checkpoint = None if checkpoint is None else file_path(checkpoint).absolute()
        self._checkpoint, self._saved_at = checkpoint, -math.inf
        self._problem = goal.describe() | {"start": subject.to_dict()} | limits.describe()
        self._problem |= described(robust)
        if self._vary:
            self._problem["vary"] = {name: list(ends) for name, ends in self._vary.items()}
        self._rows: list[dict[str, object]] = []
        self._evaluations = 0
        self._best: Solved | None = None
        self._show: Callable[[str], object] = lambda _: None
        self._resumes_robust_stage = False
        if checkpoint is not None and os.path.lexists(checkpoint):
            self._resume(checkpoint)

    def _resume(self, checkpoint: PathLike) -> None:
        from ratchetopt.design.result.design_file import load

        saved = load(checkpoint)
        require_same_problem(f"The checkpoint {checkpoint}", saved.problem, self._problem)
        self._subject, self._rows = saved.subject, saved.history.to_dict("records")
        self._evaluations = int(saved.history["evaluation"].max()) if self._rows else 0
        self._resumes_robust_stage = saved.spread is not None

    def best_so_far(self) -> Design | None:
        if self._best is None:
            return None
        subject, result, spread = self._best
        return self._design(Outcome(subject, result, "unfinished", (), spread))

    def _design(self, outcome: Outcome) -> Design:
        import pandas as pd

        return design_of(
            outcome.subject,
            outcome.performance,
            converged=not outcome.trouble,
            history=pd.DataFrame(self._rows),
            at_bounds=outcome.at_bounds,
            problem=self._problem,
            spread=outcome.spread,
        )

    def save(self, design: Design | None) -> None:
        if self._checkpoint is not None and design is not None:
            design.save(self._checkpoint)
            self._saved_at = time.monotonic()

    def _note(self, best: Solved) -> None:
        subject, result, spread = best
        value = spread.score if spread else float(self._goal.value(subject, result))
        pieces, parameters = min(piece_counts(subject)), subject.parameters() if self._vary else {}
        self._rows.append(
            {"evaluation": self._evaluations, "segments": pieces, "speed": subject.speed}
            | {name: parameters[name] for name in self._vary}
            | result.to_dict()
            | {"objective": value}
        )
        self._best = best
        self._show(f"{pieces} segments, best {value:.6g}")
        if self._checkpoint and time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save(self.best_so_far())

    def _fitted(self, subject: Subject, pieces: int) -> Subject:
        """The subject with this many pieces on each groove, brought within the limits."""
        subject, gap = with_pieces(subject, pieces), float(as_engine(subject).gap)
        shapes = [np.asarray(groove.vertices) for groove in subject.grooves.values()]
        return with_shapes(subject, [self._limits.fit(vertices, gap) for vertices in shapes])

    def run(self, segments: int, most_evaluations: int) -> tuple[Design, str]:
        """The design at the fine resolution, unchecked, and why it did not converge."""
        counts = stages(self._subject, segments)
        with progress("design_profile", None, "shapes") as bar:

            def count() -> None:
                self._evaluations += 1
                bar.update()

            self._show = lambda text: bar.set_postfix_str(text, refresh=False)
            search = ShapeSearch(
                self._goal, self._limits, FredholmSolver(), most_evaluations, self._note, count,
                self._vary,
            )  # fmt: skip
            if self._robust is not None:
                # No set of errors may close a slit or cut through a wall.
                last = with_pieces(self._subject, segments)
                room = ErrorSample(self._robust, last, search.variable_names(last))
                self._limits = search.limits = self._limits.with_room(room.closest_approach())
            outcome = self._climb(search, counts)
        design = self._design(outcome)
        require_constraints_met(design, self._goal)
        return design, outcome.trouble

    def _start(self, counts: list[int]) -> tuple[Subject, float]:
        """The first stage's subject at a useful speed, and a modest change of that speed."""
        subject = self._fitted(self._subject, counts[0])
        # Limits that the last stage cannot meet should fail now, not after the others.
        self._fitted(subject, counts[-1])
        speed = working_speed(subject, "default")
        if speed == 0:
            raise InputError(
                "At rest the gas exerts no force on this engine's wall, so a search has no "
                "direction. Start from a sawtooth with a mirror or a real surface, at unequal "
                "temperatures."
            )
        if not 0.2 < subject.speed / speed < 1.8:
            subject = subject.replace(speed=speed)
        return subject, abs(speed) / 2

    def _climb(self, search: ShapeSearch, counts: list[int]) -> Outcome:
        subject, step = self._start(counts)
        outcomes = []
        for pieces in [] if self._resumes_robust_stage and len(counts) == 1 else counts:
            outcomes.append(search.run(self._fitted(subject, pieces), step))
            subject = outcomes[-1].subject
        if self._robust is not None:
            # A robust step costs many solves, so they start from the nominal optimum.
            search.robust = self._robust
            outcomes = [search.run(subject, step)]
        return self._confirmed(search, outcomes, counts[-1], step)

    def _confirmed(
        self, search: ShapeSearch, outcomes: list[Outcome], pieces: int, step: float
    ) -> Outcome:
        """Solve the last stage's best more finely. If the search was misled, go on more finely."""
        goal, outcome = self._goal, outcomes[-1]
        fine = _finely(outcome)
        powers = [float(power_of(outcome.subject, r)) for r in (outcome.performance, fine)]
        if goal.min_power is not None and powers[0] >= goal.min_power > powers[1]:
            # Ask the coarser solver for as much more power as it overstates.
            least = goal.min_power * (powers[0] / powers[1] + _SPARE_POWER)
            search.goal = dataclasses.replace(goal, min_power=least)
            outcome = search.run(outcome.subject, step)
            fine = _finely(outcome)
        if not misleads(goal, outcome.subject, outcome.performance, fine):
            return outcome._replace(performance=fine)
        # The later stages may have gained nothing but error, so the truly best one is the start.
        rivals = [
            (outcome.subject, fine),
            *((each.subject, _finely(each)) for each in outcomes[:-1]),
        ]
        subject, _ = max(rivals, key=lambda rival: goal.value(*rival))
        search = dataclasses.replace(search, goal=goal, solver=FredholmSolver("fine"))
        return search.run(self._fitted(subject, pieces), step)


def _finely(outcome: Outcome) -> FredholmResult:
    return FredholmSolver("fine").performance(outcome.performance.engine)


def _checked_vary(subject: Subject, vary: object) -> Bounds:
    bounds = checked_bounds(subject, vary)
    if own := [name for name in bounds if name in subject.groove_parameters()]:
        raise InputError(
            f"{own[0]} belongs to a groove, which design_profile cuts up and moves. Here vary "
            "takes the other parameters, such as period, pressure or all_normal."
        )
    return bounds
