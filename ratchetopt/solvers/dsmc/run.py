"""A DSMC simulation in rounds, which holds the pressure at the engine's rarefaction."""

import math
from dataclasses import dataclass

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import is_traced
from ratchetopt.model.checks import checked_count
from ratchetopt.model.engine import Engine, require_engine, speed_doubt
from ratchetopt.model.outline import segment_lengths
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.dsmc.mesh import profiles
from ratchetopt.solvers.dsmc.numerics import (
    Numerics,
    Scales,
    choose_numerics,
    measured_bias,
    refusal,
)
from ratchetopt.solvers.dsmc.tallies import BATCHES
from ratchetopt.solvers.dsmc.time_series import Averages, averages
from ratchetopt.solvers.monte_carlo import statistics
from ratchetopt.solvers.monte_carlo.limits import refuse_extreme_speed
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.threads import ThreadMap
from ratchetopt.solvers.monte_carlo.wall_statistics import wall_results

# Moves of a molecule in one round: about a second on one core, which keeps Ctrl-C prompt.
LONGEST_ROUND = 5 * 10**7
# The first stage, and the batches before which nothing is analysed.
_FIRST_BATCHES, _EARLY_BATCHES = 2, 32
# After those, the weight stays this close to its best estimate, so the gas stays steady.
_MOST_CORRECTION = 0.05
_UNKNOWN = Estimate(0.0, 0.0, 0.0, 0.0, stderr=Performance(*[math.inf] * 4))


@dataclass(frozen=True, eq=False, repr=False)
class DsmcResult(MonteCarloResult):
    """What `dsmc` returns: the attributes of a Monte Carlo result, and two more.

    Attributes:
        rarefaction: The δ that the run really had, from its mean pressure on the moving wall.
        bias: The estimated relative error of momentum and heat transport, from the size of the
            cells and steps. It is not part of `stderr`.
    """

    rarefaction: float
    bias: float

    solver = "dsmc"

    def to_dict(self) -> dict[str, object]:  # type: ignore[override]
        """The results, their errors and the run's counts, as plain data."""
        return super().to_dict() | {"rarefaction": self.rarefaction, "bias": self.bias}


def concrete(engine: Engine) -> Engine:
    """The engine, validated. Raises `InputError` if it is traced, or else any refusal."""
    if is_traced(engine):
        raise InputError("DSMC cannot run under grad, jit or vmap. Use ro.shakhov there.")
    engine = require_engine(engine)
    refuse_extreme_speed(engine)
    if reason := refusal(engine):
        raise SolverLimitError(reason)
    return engine


class DsmcRun:
    """One simulation of an engine. Its result depends only on its arguments and on where it stops.

    It goes in stages of whole batches. Between two stages it analyses the tallies, adjusts the
    amount of gas, and plans the next. A long stage takes several rounds.

    Args:
        engine: The engine.
        seed: Of the random numbers.
        rtol: The relative standard error that the numerics and the stages are planned for.
        numerics: Others than it would choose, for studies of the bias.

    Raises:
        InputError: If the engine is impossible or traced, or the seed is no whole number.
        SolverLimitError: If `refusal` gives a reason.
    """

    name = "DSMC"

    def __init__(
        self, engine: Engine, seed: int, rtol: float, numerics: Numerics | None = None
    ) -> None:
        self._engine, self._rtol = concrete(engine), rtol
        self._seed = checked_count("seed", seed, least=0)
        # Numba takes a while to import, and many programs never get here.
        from ratchetopt.solvers.dsmc.replicas import Replicas

        self._scales = Scales.of(self._engine)
        self._numerics = numerics or choose_numerics(self._scales, rtol)
        self.replicas = Replicas(self._engine, self._scales, self._numerics, self._seed)
        self.collisions = 0
        self._stage_end = 0
        self._averages: Averages | None = None
        self._is_settled = False

    @property
    def moves(self) -> int:
        """Molecules times steps so far, which is what the cost of a dense gas goes with."""
        return self.replicas.gas.molecules.size * self.replicas.steps

    def advance(self, most_collisions: int, thread_map: ThreadMap) -> None:
        """Simulate one round. Raises `GeometryError` if the gas runs away."""
        gas, numerics = self.replicas, self._numerics
        if gas.steps == self._stage_end:
            self._plan_stage(most_collisions)
        steps = max(LONGEST_ROUND // (numerics.molecules * numerics.replicas), 1)
        gas.advance(min(gas.steps + steps, self._stage_end), thread_map)
        self.collisions = int(gas.tallies.hits.sum())
        if gas.steps == self._stage_end and gas.batches >= _EARLY_BATCHES:
            self._analyse()

    def _analyse(self) -> Averages:
        gas = self.replicas
        self._averages = averages(self._engine, gas.tallies.between(0, gas.batches))
        self._is_settled = gas.batches >= self._averages.needed
        return self._averages

    def _plan_stage(self, most_collisions: int) -> None:
        gas = self.replicas
        growth = min(self._wanted_growth(), 2.0, most_collisions / max(self.collisions, 1))
        if gas.steps and self._engine.has_collisions:
            gas.weight = self._next_weight(growth)
        gas.make_room()
        batches = min(
            max(math.ceil(growth * gas.batches), gas.batches + 1, _FIRST_BATCHES), BATCHES
        )
        self._stage_end = batches * gas.batch_steps
        # Ever slower, so that its effect vanishes, yet over ever more periods.
        time = self._stage_end * self._numerics.time_step
        drift = 0.1 / math.sqrt(time * self._scales.relaxation_time)
        gas.drift = drift if abs(float(self._engine.speed)) < drift / 2 else 0.0

    def _wanted_growth(self) -> float:
        """By which factor the run must grow to settle and reach `rtol`, as far as is known."""
        if self._averages is None:
            return 2.0
        batches, kept = self.replicas.batches, self._averages.kept.weights.shape[1]
        excess = min(statistics.relative_error(self.estimate()) / self._rtol, 10.0) ** 2 - 1
        return max(self._averages.needed / batches, 1 + excess * kept / batches, 1.1)

    def _rarefaction_per_weight(self, momentum: float) -> float:
        """From the normal momentum in a batch. Each of N molecules has N - 1 partners."""
        pressure = momentum / (self.replicas.batch_steps * self._numerics.time_step)
        return float(pressure * (1 - 1 / self._numerics.molecules))

    def _next_weight(self, growth: float) -> float:
        """The weight that brings the mean pressure of all that is kept to the engine's δ."""
        gas, found = self.replicas, self._averages
        if found is None:
            momentum = gas.normal_momentum()[:, gas.batches // 2 : gas.batches].mean()
        else:
            momentum = found.means.values[statistics.NORMAL]
        if momentum <= 0:
            return gas.weight
        best = float(self._engine.rarefaction) / self._rarefaction_per_weight(momentum)
        if found is None:
            return best
        shortfall = 1 - found.kept.weights.mean() / gas.batch_steps / best
        correction = shortfall * found.kept.weights.shape[1] / max((growth - 1) * gas.batches, 1)
        return best * (1 + float(np.clip(correction, -_MOST_CORRECTION, _MOST_CORRECTION)))

    def estimate(self) -> Estimate:
        """The results at the end of the last stage. During the warm-up, errors are infinite."""
        if self._averages is None or not self._averages.means.values[statistics.NORMAL]:
            return _UNKNOWN
        return statistics.estimate(self._averages.means, float(self._engine.speed))

    def _rarefaction(self, found: Averages) -> float:
        """The mean δ of the batches that are kept."""
        weight = found.kept.weights.mean() / self.replicas.batch_steps
        return float(weight) * self._rarefaction_per_weight(found.means.values[statistics.NORMAL])

    def _misses_rarefaction(self, found: Averages) -> bool:
        """Whether the error in δ could shift the force or the heat by half a standard error.

        They depend on δ about as much as the share of flights that end in a collision.
        """
        if not self._engine.has_collisions:
            return False
        share = self._scales.wall_path / (self._scales.wall_path + self._scales.free_path)
        shift = share * abs(self._rarefaction(found) / float(self._engine.rarefaction) - 1)
        so_far = self.estimate()
        return any(
            shift * abs(getattr(so_far, name)) > getattr(so_far.stderr, name) / 2
            for name in ("force_ratio", "heat")
        )

    def transient(self) -> str:
        """What shows that the gas is not yet steady at its δ, or else an empty string."""
        found = self._averages
        if found is None or not self._is_settled:
            return "it is too short for the gas to relax. Raise `collisions`, or lower `rtol`"
        if self._misses_rarefaction(found):
            return "its pressure has not reached the rarefaction. Raise `collisions`"
        return ""

    def unsettled(self) -> str:
        """What shows that the errors cannot be trusted yet, or else an empty string."""
        if (sign := self.transient()) or self._averages is None:
            return sign
        if _misses_slit(self._engine, self._averages.kept.hits.sum(axis=(0, 1, 3))):
            return "molecules have hardly entered the slit over a flat tooth top. Widen the gap"
        return ""

    def result(self) -> DsmcResult:
        """The results so far, with the flux, the loads and any doubts.

        Raises:
            InputError: If the run is too short to have any.
        """
        gas, engine, time_step = self.replicas, self._engine, self._numerics.time_step
        is_analysed = self._averages is not None and gas.steps == self._stage_end
        found = self._averages if is_analysed else gas.batches >= 2 and self._analyse()
        if not found or not found.means.values[statistics.NORMAL]:
            raise InputError(
                f"DSMC had hardly begun after {self.collisions:.3g} collisions. Raise `collisions`."
            )
        estimate, sign = self.estimate(), self.unsettled()
        wall_rate = self.collisions / (self.moves * time_step)
        bias = measured_bias(gas.gas.cells, float(engine.viscosity_exponent), time_step, wall_rate)
        doubts = [
            speed_doubt(engine),
            sign
            and f"DSMC has not settled after {self.collisions:.3g} collisions, so the results may "
            f"be off by more than their errors: {sign}.",
            f"DSMC's cells and steps leave a bias of about {100 * bias:.2g}%, which is not small "
            f"beside rtol = {self._rtol:g}. Add it to the errors." * (bias > self._rtol / 2),
        ]
        return DsmcResult(
            **vars(estimate),
            **wall_results(engine, found.wall_tallies(engine.groove.segment_count), found.means),
            collisions=self.collisions,
            lost=0,
            seed=self._seed,
            rarefaction=self._rarefaction(found),
            bias=bias,
            engine=engine,
            doubts=tuple(filter(None, doubts)),
        )


def _misses_slit(engine: Engine, hits: np.ndarray) -> bool:
    """Whether a flat stretch that borders on the gap got far too few of the hits [segment]."""
    walls, temperatures = profiles(engine), np.asarray(engine.temperatures)
    lengths = np.hstack([*map(segment_lengths, walls)])
    is_top = np.hstack([(v[:-1, 1] == 0) & (v[1:, 1] == 0) for v in walls])
    # Walls share the hits by their lengths, to within the ratio of their thermal speeds.
    fair = hits.sum() * lengths / lengths.sum() * math.sqrt(temperatures.min() / temperatures.max())
    return bool(np.any(is_top & (hits < fair / 4) & (fair > 100)))
