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
from ratchetopt.solvers.tpmc import layout as c
from ratchetopt.solvers.tpmc import runaway, settling
from ratchetopt.solvers.tpmc.layout import CHAINS, GROUPS, Tallies

# The next four count collisions in one chain. The longest round keeps Ctrl-C prompt.
LEAST_WARM_UP, _SHORTEST_RUN = 384, 896
_SHORTEST_ROUND, _LONGEST_ROUND = 768, 2**17
# A chain forgets its start during the first 1/10 to 1/5 of its length, which is discarded.
WARM_UP_SHARE = 5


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
    if engine.has_collisions:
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
        self._checkpoints: list[tuple[int, Tallies]] = []
        # Since then, at lengths that grow by a little each time.
        self._history: list[settling.Snapshot] = []
        self._unsettled: str | None = None

    @property
    def collisions(self) -> int:
        """So far, the warm-up included."""
        return self._chains.collisions

    def advance(self, most_collisions: int, thread_map: ThreadMap) -> None:
        """Grow the run by a little. The first round includes the warm-up."""
        while self._length < _SHORTEST_RUN:
            self._grow(_SHORTEST_RUN, thread_map)
            most_collisions = 0
        step = min(max(self._length // 4, _SHORTEST_ROUND), _LONGEST_ROUND)
        if (goal := min(self._length + step, math.ceil(most_collisions / CHAINS))) > self._length:
            self._grow(goal, thread_map)
        sums = self._chains.tallies.sums - self._checkpoints[0][1].sums
        self._means = statistics.regress(self._scores(sums), sums[:, c.CONTROLS : c.HEATS])
        self._estimate, self._unsettled = statistics.estimate(self._means, self._speed), None

    def _grow(self, goal: int, thread_map: ThreadMap) -> None:
        """Lengthen the chains to `goal` collisions, or to the next checkpoint if that is first."""
        chains, checkpoints = self._chains, self._checkpoints
        if checkpoints and checkpoints[-1][0] == self._length:
            chains.learn()
        checkpoint = 2 * checkpoints[-1][0] if checkpoints else LEAST_WARM_UP
        self._length = length = min(goal, checkpoint)
        chains.advance(length, thread_map)
        if length == checkpoint:
            checkpoints.append((length, chains.tallies.copy()))
        if length == checkpoint or length > 1.1 * self._history[-1].length:
            self._history.append(self._snapshot())
        while len(checkpoints) > 1 and checkpoints[1][0] * WARM_UP_SHARE <= length:
            del checkpoints[0]
        self._history = [past for past in self._history if past.length >= checkpoints[0][0]]

    def _snapshot(self) -> settling.Snapshot:
        return settling.Snapshot(
            self._length, self._chains.flights, self._chains.tallies.sums.copy()
        )

    def _scores(self, sums: np.ndarray) -> np.ndarray:
        forces, heats = (sums[:, c.TANGENTIAL], sums[:, c.NORMAL]), sums[:, c.HEATS :]
        return statistics.scores(self._chains.walls.reservoirs, self._speed, *forces, heats)

    def estimate(self) -> Estimate:
        """The results after the last round."""
        return self._estimate

    def unsettled(self) -> str:
        """What shows that the chains have not yet forgotten their start, or an empty string."""
        if self._unsettled is None:
            chains, ends = self._chains, settling.early_and_late(self._history, self._snapshot())
            early, late = (self._scores(sums)[:, : statistics.HEAT_DRAWN] for sums in ends)
            self._unsettled = settling.memory(early, late) or settling.unreached(
                chains.walls, chains.tallies.hits, self._estimate
            )
        return self._unsettled

    def result(self) -> TpmcResult:
        """The results so far, with the flux, the loads and any doubts.

        Raises:
            InputError: If no molecule has reached the moving wall.
        """
        chains = self._chains
        tallies = chains.tallies.since(self._checkpoints[0][1])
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
        hits, loads = tallies.hits[:, walls.solid], tallies.loads[:, walls.solid]
        if walls.is_flat:
            # The mouth's row, which stands for the flat wall, runs from x = 1 to 0.
            hits[:, -1] = hits[:, -1, ::-1]
        else:
            # In its own frame, the moving groove is upside down.
            loads[:, walls.mouth :, c.FORCE_Y] *= -1
        normal = tallies.sums[:, c.NORMAL].reshape(GROUPS, -1).sum(axis=1)
        on_walls = WallTallies(hits, loads, normal)
        return TpmcResult(
            **vars(self.estimate()),
            **wall_results(chains.engine, on_walls, self._means),
            collisions=self.collisions,
            lost=lost,
            seed=self._seed,
            engine=chains.engine,
            doubts=tuple(filter(None, doubts)),
        )
