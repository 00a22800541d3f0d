"""What a gradient search is asked, apart from its start and its variables."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from ratchetopt.design.problem.bounds import Bounds
from ratchetopt.design.problem.cases import Cases
from ratchetopt.design.problem.goal import Goal
from ratchetopt.design.problem.robust import Robust, Spread
from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.device import Subject
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import Approximating, MonteCarlo, Solver, require_able, stand_in


class Solution(NamedTuple):
    """One case of a problem, solved. The result may be that of the solver's stand-in."""

    source: Source
    result: Performance
    spread: Spread | None = None

    @property
    def subject(self) -> Subject:
        return as_subject(self.source)


@dataclass(frozen=True)
class Problem:
    """A goal, the solver that scores it, and the random errors and cases that it must allow for."""

    goal: Goal
    solver: Solver
    robust: Robust | None = None
    cases: Cases = field(default_factory=Cases)

    def with_solver(self, solver: Solver) -> Self:
        return dataclasses.replace(self, solver=solver)

    def starts(self, source: Source, bounds: Bounds) -> list[Source]:
        """The start of each case.

        Raises:
            InputError: If no gradient search over these bounds can solve the problem.
        """
        if isinstance(self.solver, MonteCarlo):
            raise too_noisy(self.solver)
        self.cases.require_apart_from(bounds)
        self.goal.check(as_subject(source))
        for engine in self.cases.engines(source, bounds):
            require_able(self.solver, stand_in(self.solver, engine))
            is_pair = engine.moving_groove is not None
            if "gap" in bounds and is_pair and isinstance(self.solver, Approximating):
                raise SolverLimitError(
                    "Two collisionless grooves are designed at the infinite gap, so a gradient "
                    "search cannot vary their gap. Sweep it, or explore it with Monte Carlo."
                )
        return self.cases.applied(source)

    def value(self, solutions: Sequence[Solution]) -> float:
        """The objective, over the random errors and the cases."""
        values = [
            each.spread.score if each.spread else float(self.goal.value(each.subject, each.result))
            for each in solutions
        ]
        return self.cases.combined(values)

    def describe(self) -> dict[str, object]:
        """Plain data, by which stored work is matched to its problem."""
        robust = {} if self.robust is None else {"robust": dataclasses.asdict(self.robust)}
        return self.goal.describe() | robust | self.cases.describe()


def too_noisy(solver: Solver) -> InputError:
    """The error for a Monte Carlo solver in a gradient search."""
    return InputError(
        f"The solver {solver.name} gives random results, which have no gradient. Leave out "
        "`solver`, so that the engine's deterministic one designs and Monte Carlo checks, or "
        "search without gradients by ro.explore."
    )
