"""What a Monte Carlo run returns."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import Flux
from ratchetopt.model.gas_fields import GasFields
from ratchetopt.model.loads import loads_table
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.records import Recorded

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloResult(Estimate, Recorded):
    """The results with their standard errors.

    Attributes:
        flux: Histograms of the flux; call it as `flux(wall, fractions)`.
        flux_stderr: Their standard errors, called in the same way.
        collisions: Wall collisions simulated, mirror bounces and warm-up included.
        lost: Flights that found no wall or never landed.
        seed: The seed that gives this result.
        engine: The engine that was solved.
        doubts: Why the result may be off by more than its errors. The solver warns of each.
        load_values: What `loads` shows: [value or error, segment, column].
        fields: The gas's density, velocity and temperature, if they were asked for.
    """

    flux: Flux
    flux_stderr: Flux
    collisions: int
    lost: int
    seed: int
    _: KW_ONLY
    engine: Engine | None = field(default=None, compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    load_values: np.ndarray | None = field(default=None, compare=False)
    fields: GasFields | None = field(default=None, compare=False)

    _static = ("doubts",)

    @property
    def loads(self) -> "pd.DataFrame":
        """The force, heat and arrivals on each segment, the groove's first, with standard errors.

        Forces are those of the gas on the segment, per period and over Fn. The groove's rows add
        up to (-`force_ratio`, -1) and `heat`.

        Raises:
            InputError: If the result comes from a file that did not keep them.
        """
        if self.engine is None or self.load_values is None:
            raise InputError(
                f"This result was stored without its loads. Run ro.{self.solver} again."
            )
        return loads_table(self.engine, *np.asarray(self.load_values))

    def to_dict(self) -> dict[str, object]:  # type: ignore[override]
        """The results, their errors and the run's counts, as plain data."""
        run = {"collisions": self.collisions, "lost": self.lost, "seed": self.seed}
        return super().to_dict() | run

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"
