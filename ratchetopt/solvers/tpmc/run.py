"""A TPMC simulation in rounds, whose estimate can be read between them."""

import math
from dataclasses import dataclass

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import is_traced
from ratchetopt.model.checks import checked_count
from ratchetopt.model.engine import Engine, require_engine, speed_doubt
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.monte_carlo import statistics
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.threads import ThreadMap
from ratchetopt.solvers.monte_carlo.wall_statistics import WallTallies, wall_results
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc import runaway, settling
from ratchetopt.solvers.tpmc.tallies import CHAINS, GROUPS, Tallies

# The next three count collisions in one chain. The longest round keeps Ctrl-C prompt.
LEAST_WARM_UP = 384
_SHORTEST_ROUND = 512
_LONGEST_ROUND = 2**17
# A chain forgets its start during the first 1/10 to 1/5 of its length, which is discarded.
WARM_UP_SHARE = 5
# The length of the chains, their flights and their sums.
_Moment = tuple[int, int, np.ndarray]


def concrete(engine: Engine) -> Engine:
    """The engine, validated even if JAX has rebuilt it. Raises `InputError` if it is traced."""
    if is_traced(engine):
        raise InputError("TPMC cannot run under grad, jit or vmap. Use ro.fredholm there.")
    engine = require_engine(engine)
    if reason := refusal(engine):
        raise SolverLimitError(reason)
    return engine


def refusal(engine: Engine) -> str:
    """Why TPMC cannot do engines of this kind, or an empty string if it can."""
    if getattr(engine, "has_collisions", False):
        return (
            "TPMC follows molecules that never meet, and this engine has collisions. "
            "Use ro.dsmc, or set rarefaction=0."
        )
    return ""


@dataclass(frozen=True, eq=False, repr=False)
class TpmcResult(MonteCarloResult):
    """What `tpmc` returns."""

    solver = "tpmc"


class TpmcRun:
    """One simulation of an engine. Its result depends only on the seed and on where it stops.

    Raises:
        InputError: If the engine is impossible or traced, or the seed is no whole number.
        GeometryError: If the gas has no steady state. `advance` may find that later.
        SolverLimitError: If the wall is faster than 100 thermal speeds.
    """

    name = "TPMC"

    def __init__(self, engine: Engine, seed: int) -> None:
        # Numba takes a while to import, and many programs never get here.
        from ratchetopt.solvers.tpmc.chains import Chains

        self._seed = checked_count("seed", seed, least=0)
        self._chains = Chains(concrete(engine), self._seed)
        self._speed = float(self._chains.engine.speed)
        self._length = 0
        # The tallies at lengths that double. The first ends the warm-up.
        self._marks: list[tuple[int, Tallies]] = []
        # The flights and the sums so far, at lengths that grow by a little each time.
        self._history: list[_Moment] = []
        self._means: statistics.Means | None = None

    @property
    def collisions(self) -> int:
        """So far, the warm-up included."""
        return self._chains.collisions

    def advance(self, most_collisions: int, thread_map: ThreadMap) -> None:
        """Grow the run by a little. The first round includes the warm-up."""
        least = LEAST_WARM_UP + _SHORTEST_ROUND
        final = max(math.ceil(most_collisions / CHAINS), least)
        for _ in range(max(least - self._length, 1)):
            mark = 2 * self._marks[-1][0] if self._marks else LEAST_WARM_UP
            step = min(max(self._length // 4, _SHORTEST_ROUND), _LONGEST_ROUND)
            self._length = min(self._length + step, mark, final)
            self._chains.advance(self._length, thread_map)
            self._means = None
            if self._length == mark:
                self._marks.append((mark, self._chains.tallies.copy()))
                self._chains.learn()
            self._remember(self._length == mark)
            if self._length >= least:
                return

    def _scores(self, sums: np.ndarray) -> np.ndarray:
        forces, heats = sums[:, [c.TANGENTIAL, c.NORMAL]].T, sums[:, c.HEATS :]
        return statistics.scores(self._chains.walls.reservoirs, self._speed, *forces, heats)

    def _remember(self, is_mark: bool) -> None:
        while len(self._marks) > 1 and self._marks[1][0] * WARM_UP_SHARE <= self._length:
            del self._marks[0]
        self._history = [past for past in self._history if past[0] >= self._marks[0][0]]
        if is_mark or self._length > 1.1 * self._history[-1][0]:
            sums = self._chains.tallies.sums.copy()
            self._history.append((self._length, self._chains.flights, sums))

    def _mean_scores(self) -> statistics.Means:
        if self._means is None:
            sums = self._chains.tallies.sums - self._marks[0][1].sums
            self._means = statistics.regress(self._scores(sums), sums[:, c.CONTROLS : c.HEATS])
        return self._means

    def estimate(self) -> Estimate:
        """The results so far."""
        return statistics.estimate(self._mean_scores(), self._speed)

    def unsettled(self) -> str:
        """What shows that the chains have not yet forgotten their start, or an empty string."""
        chains, (start, *_) = self._chains, self._history[0]
        now = (self._length, chains.flights, chains.tallies.sums)

        def per_flight(first: _Moment, last: _Moment) -> np.ndarray:
            sums = (last[2] - first[2]) / max(last[1] - first[1], 1)
            return self._scores(sums)[:, : statistics.HEAT_DRAWN]

        # About the first and the last third of what is kept, with a pause between them.
        past = [moment for moment in self._history if moment[0] < self._length]
        thirds = [start + (self._length - start) * share for share in (1 / 3, 2 / 3)]
        if len(past) > 2:
            early_end = min(past[1:-1], key=lambda moment: abs(moment[0] - thirds[0]))
            later = [moment for moment in past if moment[0] > early_end[0]]
            late_start = min(later, key=lambda moment: abs(moment[0] - thirds[1]))
            early, late = per_flight(past[0], early_end), per_flight(late_start, now)
        else:
            early, late = per_flight((0, 0, 0 * now[2]), past[0]), per_flight(past[-1], now)
        found = self.estimate()
        precision = min(
            float(error) / max(abs(float(value)), float(error), 1e-300)
            for value, error in (
                (found.force_ratio, found.stderr.force_ratio),
                (found.heat, found.stderr.heat),
            )
        )
        return settling.memory(early, late) or settling.unreached(
            chains.walls, chains.tallies.histograms, precision
        )

    def result(self) -> TpmcResult:
        """The results so far, with the flux, the loads and any doubts.

        Raises:
            InputError: If no molecule has reached the moving wall.
        """
        chains = self._chains
        tallies = chains.tallies.since(self._marks[0][1])
        if not np.any(tallies.sums[:, c.NORMAL]):
            raise InputError(
                f"No molecule reached the moving wall in {self.collisions:.3g} collisions. "
                "Raise `collisions`, or widen the groove's opening."
            )
        lost, sign = int(chains.tallies.sums[:, c.LOST].sum()), self.unsettled()
        doubts = [
            speed_doubt(chains.engine),
            runaway.gain_doubt(chains.walls, self._speed, chains.tallies.sums[:, c.GAIN]),
            sign and settling.doubt(sign, self.collisions),
            f"{lost} flights were lost in {self.collisions:.3g} collisions; each started again "
            "from where it was emitted." * (lost > 0),
        ]
        walls = chains.walls
        loads = tallies.loads[:, walls.solid]
        if not walls.is_flat:
            # In its own frame, the moving groove is upside down.
            loads[:, walls.mouth :, c.FORCE_Y] *= -1
        normal = tallies.sums[:, c.NORMAL].reshape(GROUPS, -1).sum(axis=1)
        on_walls = WallTallies(tallies.histograms[:, walls.solid], loads, normal)
        return TpmcResult(
            **vars(self.estimate()),
            **wall_results(chains.engine, on_walls, self._mean_scores()),
            collisions=self.collisions,
            lost=lost,
            seed=self._seed,
            engine=chains.engine,
            doubts=tuple(filter(None, doubts)),
        )
