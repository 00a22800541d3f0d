"""The independent Markov chains of a run, each the flights of one molecule."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.solvers.monte_carlo import scattering
from ratchetopt.solvers.monte_carlo.limits import refuse_extreme_speed, refuse_parallel_mirrors
from ratchetopt.solvers.monte_carlo.threads import ThreadMap
from ratchetopt.solvers.tpmc import layout as c
from ratchetopt.solvers.tpmc import runaway
from ratchetopt.solvers.tpmc.emission_table import emission_table
from ratchetopt.solvers.tpmc.layout import CHAINS, GROUPS, Log, Scene, Tallies
from ratchetopt.solvers.tpmc.learning import Learner
from ratchetopt.solvers.tpmc.line_index import build_index
from ratchetopt.solvers.tpmc.mean_speeds import follow_mean_speeds
from ratchetopt.solvers.tpmc.molecules import follow_molecules, lobe_probabilities
from ratchetopt.solvers.tpmc.walls import Walls

# Of the histograms of hits: on one wall, and on all.
_MOST_BINS, _BINS_IN_ALL = 50, 1000
# The control variates learn from up to this many steps of each chain at a time.
_LOGGED_STEPS = 1536
# A cell's steps differ far more where speeds are drawn, so a few of them are trusted less.
_PRIOR_WEIGHT, _PRIOR_WEIGHT_WITH_SPEEDS = 1.0, 5.0
# A slow groove slides by a period within this many times the root of a chain's collisions.
_SWEEP = 16.0
# A thread's task has at least this many collisions, which outweigh the cost of starting it.
_LEAST_TASK = 32_768
# The chains of each group.
GROUP_CHAINS = np.arange(CHAINS, dtype=np.uint64).reshape(GROUPS, -1)
# Neighbouring groups' tallies share cache lines, so they must not run at once.
_FAR_APART = GROUP_CHAINS[7 * np.arange(GROUPS) % GROUPS]


class Chains:
    """The state of a run. All chains have always made the same number of flights.

    That clock and the start make each chain stationary from its first flight in a Maxwell engine
    at rest, even where it would never find its way out of a trap.

    Args:
        engine: A valid one, with plain numbers.
        seed: For the start and the chains' random streams.
        draws_speeds: Whether to draw speeds even where their means would do.
    """

    def __init__(self, engine: Engine, seed: int, *, draws_speeds: bool = False) -> None:
        walls, speed = Walls(engine), float(engine.speed)
        refuse_extreme_speed(engine)
        refuse_parallel_mirrors(engine, walls.scattering[walls.solid])
        self.engine, self.walls, self.flights = engine, walls, 0
        self._scene = Scene(
            walls.table,
            walls.laws,
            build_index(walls.polygons),
            np.uint64(walls.mouth),
            speed,
            float(engine.gap),
            runaway.most_gain(walls, speed),
        )
        rows = len(walls.table)
        self.tallies = Tallies(
            np.zeros((CHAINS, c.HEATS + len(walls.reservoirs.temperatures))),
            np.zeros((GROUPS, rows, min(max(_BINS_IN_ALL // rows, 1), _MOST_BINS)), np.int64),
            np.zeros((GROUPS, rows, c.HEAT + 1)),
        )
        self._molecules = _start(walls, engine.degrees_of_freedom, np.random.default_rng(seed))

        steps = np.empty((CHAINS, _LOGGED_STEPS), c.STEP)
        self._log = Log(steps, np.empty(0, c.LEG), np.zeros(1, np.int64))

        places, _, departure_bins, _, directions = walls.binning
        probabilities = np.full((places, departure_bins, directions), 1 / directions)
        self._follow: Callable[..., None]
        if draws_speeds or not walls.forgets:
            probabilities[:, 1:] = lobe_probabilities(directions)
            self._follow, prior_weight = follow_molecules, _PRIOR_WEIGHT_WITH_SPEEDS
        else:
            cells, probabilities[: walls.moving_places] = emission_table(speed)
            self._follow, prior_weight = functools.partial(follow_mean_speeds, cells), _PRIOR_WEIGHT
        self._learner = Learner(walls.binning, probabilities, prior_weight)

    @property
    def collisions(self) -> int:
        """Of all chains together."""
        return int(self.tallies.sums[:, c.COLLISIONS].sum())

    def advance(self, until: int, thread_map: ThreadMap = map) -> None:
        """Run until the chains have `until` collisions each on average.

        Raises:
            GeometryError: If a molecule runs away.
        """
        sums, molecules = self.tallies.sums, self._molecules
        state = self._scene, self._learner.controls, self.tallies, self._log, molecules
        sums[:, c.CONTROLS : c.MOMENTUM_NOISE] += self._learner.values[molecules["state"]]
        while (missing := until * CHAINS - (done := self.collisions)) > 0:
            # The first few flights tell how long a flight is, which may be millions of collisions.
            count = min(math.ceil(missing * self.flights / done), 32 * self.flights) if done else 1
            self.set_drift(until)
            # A power of two, so that the groups divide evenly.
            work = count * done // max(self.flights, 1)
            tasks = min(2 ** (work // (2 * _LEAST_TASK)).bit_length(), GROUPS)
            follow = functools.partial(self._follow, *state, flights=count)
            list(thread_map(follow, _FAR_APART.reshape(tasks, -1)))
            self.flights += count
            runaway.refuse_gain(self.walls, self._scene.speed, sums[:, c.GAIN])
        sums[:, c.CONTROLS : c.MOMENTUM_NOISE] -= self._learner.values[molecules["state"]]

    def set_drift(self, length: int) -> None:
        """Set how fast a moving groove's offset grows, for chains of this many collisions.

        Each chain must meet all offsets many times, and for equal times, so a slow groove's offset
        gets a drift. Half of the chains drift each way, so the bias is of second order. It falls as
        1 / length, faster than the error.
        """
        if self.walls.is_flat or self._scene.gap > c.WIDEST_GAP:
            return
        time = self.tallies.sums[:, c.TIME].sum() / max(self.collisions, 1)
        sweep, speed = time * _SWEEP * math.sqrt(max(length, _SWEEP**2)), self._scene.speed
        drift = 1 / sweep if sweep > 0 and abs(speed) * sweep < 0.5 else 0.0
        self._molecules["offset_rate"] = speed + np.resize([-drift, drift], CHAINS)
        self._molecules["offset"] %= 1

    def learn(self) -> None:
        """Improve the control variates by the steps since the last call."""
        self._learner.update(self._log.steps, self._molecules["steps"].astype(int))
        self._molecules["steps"] = 0

    def legs(self, chains: np.ndarray, flights: int, room: int | None = None) -> np.ndarray:
        """Take some chains through more flights, and record those. The tallies stay as they are.

        Args:
            chains: Their numbers, as in a row of `GROUP_CHAINS`.
            flights: Of each.
            room: How many legs to return, at most. By default, all.

        Returns:
            [leg] of `LEG`, chain after chain.
        """
        saved, unused = self._molecules[chains], Tallies._make(map(np.zeros_like, self.tallies))

        def record(size: int) -> Log:
            self._molecules[chains] = saved
            log = Log(self._log.steps, np.empty(max(size, 1), c.LEG), np.zeros(1, np.int64))
            state = self._scene, self._learner.controls, unused, log, self._molecules
            self._follow(*state, chains, flights)
            return log

        # A collision takes two legs at most, so this is nearly always enough.
        guess = 3 * flights * len(chains) * self.collisions // max(CHAINS * self.flights, 1)
        log = record(guess if room is None else room)
        if room is None and log.leg_count[0] > len(log.legs):
            log = record(int(log.leg_count[0]))
        return log.legs[: log.leg_count[0]]


def _start(walls: Walls, degrees_of_freedom: int, random: np.random.Generator) -> np.ndarray:
    """[chain] of `MOLECULE`: they land evenly, each from a gas at its wall's temperature."""
    # One from each of equal stretches of wall, so that no trap wider than that is missed.
    positions = (random.permutation(CHAINS) + random.random(CHAINS)) / CHAINS
    rows = np.flatnonzero(walls.emission_shares)
    ends = np.append(0.0, np.cumsum(walls.emission_shares[rows]))
    which, fractions = np.divmod(np.interp(positions, ends, np.arange(len(ends))), 1.0)
    rows = rows[np.minimum(which.astype(int), len(rows) - 1)]
    wall, laws, temperatures = walls.table[rows], walls.laws[rows], walls.temperatures[rows]
    shares = np.cumsum(
        laws[..., scattering.SHARE] * (laws[..., scattering.KIND] != scattering.MIRROR), axis=1
    )
    spread = np.sqrt(temperatures / 2)
    along, normal = random.normal(0, spread), random.rayleigh(spread)

    molecules = np.zeros(CHAINS, c.MOLECULE)
    for name, values in {
        "chain": np.arange(CHAINS),
        "wall": rows,
        "fraction": np.clip(fractions, c.CORNER_MARGIN, 1 - c.CORNER_MARGIN),
        "law": (shares <= random.random((CHAINS, 1)) * shares[:, -1:]).sum(axis=1),
        "vx": along * wall["tangent_x"] + normal * wall["tangent_y"],
        "vy": along * wall["tangent_y"] - normal * wall["tangent_x"],
        "z_energy": temperatures / 4 * (degrees_of_freedom > 2),
        "internal_energy": temperatures / 4 * max(degrees_of_freedom - 3, 0),
        "offset": random.random(CHAINS),
        "random": random.integers(2**64, size=CHAINS, dtype=np.uint64),
        "place": wall["first_place"].astype(int),
        "state": wall["first_place"].astype(int) * walls.binning.arrival_bins,
        "weight": 1.0,
    }.items():
        molecules[name] = values
    return molecules
