"""What searches, sweeps, studies and the check may ask of a solver.

They ask whether it can do an engine, and for the engine's performance. How it works stays here and
below. Neither solver warns through this interface: what would be a warning is in the result's
`doubts`, so that a search can pass on those of the designs that it keeps.
"""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, TypeVar

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.device import Device
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance
from ratchetopt.model.surfaces import SurfaceLaw
from ratchetopt.solvers.fredholm import solver as fredholm
from ratchetopt.solvers.fredholm.discretisation import refusal
from ratchetopt.solvers.fredholm.resolution import EqualCells, Resolution, Settings, settings_for
from ratchetopt.solvers.fredholm.solver import FredholmResult
from ratchetopt.solvers.fredholm.visibility.tracing import MOST_SEGMENTS, SIZES
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.monte_carlo.stopping import Run, run_until
from ratchetopt.solvers.monte_carlo.threads import available_cores
from ratchetopt.solvers.tpmc.paths import sample_path
from ratchetopt.solvers.tpmc.run import TpmcResult, TpmcRun

__all__ = [
    "SOLVERS",
    "EqualCells",
    "FredholmResult",
    "FredholmSolver",
    "Resolution",
    "Run",
    "Settings",
    "Solver",
    "TpmcResult",
    "TpmcSolver",
    "available_cores",
    "relative_error",
    "require_able",
    "run_until",
    "sample_path",
]

SOLVERS = ("fredholm", "tpmc")
SubjectType = TypeVar("SubjectType", bound=Engine | Device)


class Solver(Protocol):
    """The two questions that every solver answers."""

    def refusal(self, engine: Engine) -> str:
        """Why it cannot do engines of this kind, or an empty string if it can. This is cheap."""

    def performance(self, engine: Engine, seed: int = 0) -> Performance:
        """The results, with `engine` and `doubts`.

        Raises:
            GeometryError: If the gas has no steady state.
            SolverLimitError: If the engine is beyond this solver.
        """


def require_able(solver: Solver, engine: Engine) -> None:
    """Raise `SolverLimitError` now for an engine that the solver would refuse."""
    if reason := solver.refusal(engine):
        raise SolverLimitError(reason)


@dataclass(frozen=True)
class FredholmSolver:
    """The deterministic solver. JAX can differentiate its `performance`.

    Attributes:
        resolution: "coarse", "default", "fine", a `Resolution` or `EqualCells`.
    """

    resolution: str | Settings = "default"
    _sizes: range = SIZES

    most_segments: ClassVar[int] = MOST_SEGMENTS

    def __post_init__(self) -> None:
        settings_for(self.resolution, "maxwell")

    def refusal(self, engine: Engine) -> str:
        return refusal(engine)

    def performance(self, engine: Engine, seed: int = 0) -> FredholmResult:
        return fredholm.solve(engine, self.resolution, self._sizes)

    def stand_in(self, subject: SubjectType) -> SubjectType:
        """What a gradient search designs in its place: two grooves go to the infinite gap."""
        if subject.moving_groove is None or subject.has_wide_gap:
            return subject
        return subject.replace(gap=math.inf)  # type: ignore[return-value]

    def is_worth_confirming(self, engine: Engine) -> bool:
        """Whether a search over named parameters could climb this resolution's error.

        That takes walls that remember a molecule's velocity, which are resolved less sharply.
        """
        has_laws = any(isinstance(surface, SurfaceLaw) for surface in engine.surfaces)
        remembers = has_laws or engine.moving_groove is not None or engine.accommodation != 1
        return self.resolution == "default" and bool(remembers)

    def near(self, result: FredholmResult) -> Self:
        """The solver for the next steps of a search whose best result is this one.

        It keeps to programs that are compiled already, and refuses a shape that would cost far
        more than the best one did.
        """
        return dataclasses.replace(self, _sizes=SIZES[min(result.size, 1) : result.size + 2])

    def unlimited(self) -> Self:
        """The solver for the start of another search, which refuses no shape for its cost."""
        return dataclasses.replace(self, _sizes=SIZES[self._sizes.start :])


@dataclass(frozen=True)
class TpmcSolver:
    """The Monte Carlo solver, which takes any engine.

    Attributes:
        rtol: The relative standard error at which `performance` stops.
        threads: By default, one for each core.
    """

    rtol: float = 0.01
    threads: int | None = None

    def __post_init__(self) -> None:
        checked_positive("rtol", self.rtol)

    def refusal(self, engine: Engine) -> str:
        return ""

    def performance(self, engine: Engine, seed: int = 0) -> MonteCarloResult:
        return run_until(TpmcRun(engine, seed), self.rtol, threads=self.threads)

    def prepare(self, engine: Engine) -> None:
        """Load or compile what engines of this kind need. It may run in a thread of its own."""
        with contextlib.suppress(InputError):
            TpmcRun(engine, 0).advance(1, map)

    def start(self, engine: Engine, seed: int) -> Run:
        """A run whose estimate can be read between rounds, for a caller that may stop it early."""
        return TpmcRun(engine, seed)
