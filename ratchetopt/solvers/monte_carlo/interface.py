"""What the Monte Carlo solvers share as objects for the searches."""

from dataclasses import dataclass
from typing import ClassVar

from ratchetopt.model.checks import checked_count, checked_positive
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.stopping import Run, run_until
from ratchetopt.solvers.protocols import StopEarly


@dataclass(frozen=True)
class MonteCarloSolver:
    """A base that follows the protocol `MonteCarlo`, given a `name`, a `refusal` and a `start`."""

    rtol: float = 0.01
    threads: int | None = None
    fields: bool = False

    differentiable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checked_positive("rtol", self.rtol))
        if self.threads is not None:
            checked_count("threads", self.threads)

    def start(self, engine: Engine, seed: int) -> Run:
        """A run of this engine that has not yet advanced."""
        raise NotImplementedError

    def performance(self, engine: Engine, seed: int = 0) -> MonteCarloResult:
        """The results to a relative standard error of `rtol`, with any warnings in `doubts`."""
        return self.performance_until(engine, seed, lambda *_: False)

    def performance_until(
        self, engine: Engine, seed: int, stop_early: StopEarly
    ) -> MonteCarloResult:
        """The same, unless `stop_early(estimate, collisions)` ends the run after some round."""
        run = self.start(engine, seed)
        return run_until(run, self.rtol, threads=self.threads, stop_early=stop_early)
