"""`Tpmc`: test-particle Monte Carlo as an object for the searches."""

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.engine import Engine
from ratchetopt.solvers.monte_carlo.fields import field_columns
from ratchetopt.solvers.monte_carlo.interface import MonteCarloSolver
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.tpmc.paths import sample_path
from ratchetopt.solvers.tpmc.run import TpmcResult, TpmcRun, refusal


@dataclass(frozen=True)
class Tpmc(MonteCarloSolver):
    """The Monte Carlo solver for a collisionless gas, to pass as `solver`. See `tpmc`.

    Args:
        rtol: The relative standard error at which a run ends.
        threads: By default, one for each core.
        fields: Whether each result maps the gas's density, velocity and temperature.

    Raises:
        InputError: If a setting is out of range.
    """

    name: ClassVar[str] = "tpmc"
    result_type: ClassVar[type[TpmcResult]] = TpmcResult

    def refusal(self, engine: Engine) -> str:
        """Why TPMC cannot do engines of this kind, or an empty string if it can."""
        return refusal(engine)

    def start(self, engine: Engine, seed: int) -> TpmcRun:
        return TpmcRun(engine, seed)

    def performance(self, engine: Engine, seed: int = 0) -> MonteCarloResult:
        result = super().performance(engine, seed)
        if not self.fields:
            return result
        from ratchetopt.solvers.tpmc.fields import map_gas

        mapped = map_gas(engine, result.collisions, field_columns(self.fields), seed, self.threads)
        return dataclasses.replace(result, fields=mapped)

    def prepare(self, engine: Engine) -> None:
        """Load or compile the kernels that engines of this kind need."""
        with contextlib.suppress(InputError):
            TpmcRun(engine, 0).advance(1, map)

    def sample_path(self, engine: Engine, count: int, seed: int) -> np.ndarray:
        """`count` successive flights of one molecule, as [flight, start or end, x or y]."""
        return sample_path(engine, count, seed)
