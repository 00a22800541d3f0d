"""Independent chains of flights in one engine, and the tracer that advances them."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.solvers.monte_carlo.limits import refuse_extreme_speed, refuse_parallel_mirrors
from ratchetopt.solvers.monte_carlo.threads import ThreadMap
from ratchetopt.solvers.tpmc import columns as c
from ratchetopt.solvers.tpmc import controls, flights, molecules, runaway
from ratchetopt.solvers.tpmc.emission import emission_table
from ratchetopt.solvers.tpmc.line_index import build_index
from ratchetopt.solvers.tpmc.tallies import CHAINS, CHAINS_PER_GROUP, GROUPS, Tallies
from ratchetopt.solvers.tpmc.walls import Walls

_MOST_BINS, _BINS_IN_ALL = 50, 1000
# Steps of each chain that the control variates learn from.
_RECORDS, _RECORDS_WITH_ENTRIES = 1536, 8192
# A cell's flights differ far more where speeds are drawn, so it trusts a few of them less.
_LEANING, _LEANING_WITH_SPEEDS = 0.2, 3.0
# A slow groove slides by a period within this many times the root of a chain's collisions.
_SWEEP = 16.0
# The order of the groups. Neighbours' tallies share cache lines, so they must not run at once.
_FAR_APART = [7 * group % GROUPS for group in range(GROUPS)]
_NO_PATH = np.empty((0, c.LEG_COLUMNS))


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
        self.engine, self.walls, self.flights = engine, Walls(engine), 0
        self._speed, self._gap = float(engine.speed), float(engine.gap)
        refuse_extreme_speed(engine)
        refuse_parallel_mirrors(engine, self.walls.table[self.walls.solid, c.SCATTERS])
        self._index = build_index(self.walls.polygons)
        self._draws_speeds = draws_speeds or not self.walls.forgets

        moving, fixed, memories = self.walls.places
        enters_anywhere = not self.walls.is_flat and self._gap > c.WIDEST_GAP
        self._sides = np.cumsum([0, moving * memories, fixed * memories]).tolist()
        self._sides += [self._sides[-1] + 2 * c.HEADINGS] * enters_anywhere
        self._probabilities = np.full((self._sides[-1], c.DIRECTIONS), 1 / c.DIRECTIONS)
        if not self._draws_speeds:
            self._probabilities[:moving] = emission_table(self._speed).bin_probabilities
        self._table = np.zeros((len(self._probabilities) * (c.DIRECTIONS + 1), c.FORETOLD))
        room = _RECORDS_WITH_ENTRIES if enters_anywhere else _RECORDS
        self._records = np.empty((CHAINS, room, c.SCORES + c.FORETOLD), np.float32)
        self._learnt_from = 0

        random = np.random.default_rng(seed)
        self._molecules = _start(self.walls, engine.degrees_of_freedom, random)
        self._random_states = random.integers(2**64, size=CHAINS, dtype=np.uint64)
        rows = len(self.walls.table)
        self.tallies = Tallies(
            np.zeros((CHAINS, c.HEATS + len(self.walls.reservoirs.temperatures))),
            np.zeros((GROUPS, rows, min(max(_BINS_IN_ALL // rows, 1), _MOST_BINS)), np.int64),
            np.zeros((GROUPS, rows, c.HEAT + 1)),
        )

    @property
    def collisions(self) -> int:
        """Of all chains together."""
        return int(self.tallies.sums[:, c.COLLISIONS].sum())

    def advance(self, until: int, spread: ThreadMap = map) -> None:
        """Run until the chains have `until` collisions each on average.

        Raises:
            GeometryError: If a molecule runs away.
        """
        while (missing := until * CHAINS - (done := self.collisions)) > 0:
            # The first few flights tell how long a flight is, which may be millions of collisions.
            count = min(math.ceil(missing * self.flights / done), 32 * self.flights) if done else 1
            trace = self._tracer(self.drift(until))
            list(spread(functools.partial(self._advance_group, trace, count), _FAR_APART))
            self.flights += count
            runaway.refuse_gain(self.walls, self._speed, self.tallies.sums[:, c.GAIN])

    def drift(self, length: int) -> float:
        """What to add to the rate at which a slow groove's offset grows, or to take from it.

        Each chain must meet all offsets many times, and for equal times. Half of the chains drift
        each way, so the bias is of second order. It falls as 1 / length, faster than the error.
        """
        time = self.tallies.sums[:, c.TIME].sum() / max(self.collisions, 1)
        sweep = time * _SWEEP * math.sqrt(max(length, _SWEEP**2))
        return 1 / sweep if sweep > 0 and abs(self._speed) * sweep < 0.5 else 0.0

    def _tracer(self, drift: float) -> Callable[..., int]:
        walls, motion = self.walls, (self._speed, self._gap)
        if not self._draws_speeds:
            cells = emission_table(self._speed).cells
            return functools.partial(flights.fly, walls.table, self._index, cells, *motion)
        sizes, most = (walls.mouth, walls.places.memories), runaway.most_gain(walls, self._speed)
        return functools.partial(
            molecules.follow, walls.table, self._index, sizes, *motion, drift, most
        )

    def _own_tallies(self, group: int) -> Tallies:
        sums, histograms, loads = self.tallies
        return Tallies(sums[_chains_of(group)], histograms[group], loads[group])

    def _advance_group(
        self,
        trace: Callable[..., int],
        count: int,
        group: int,
        tallies: Tallies | None = None,
        path: np.ndarray = _NO_PATH,
    ) -> int:
        chains = _chains_of(group)
        return trace(
            self._table,
            (self.flights, self.flights + count),
            self._random_states[chains],
            self._molecules[chains],
            *(tallies or self._own_tallies(group)),
            self._records[chains],
            path,
        )

    def learn(self) -> None:
        """Improve the control variates, if many more flights have been recorded."""
        room = self._records.shape[1]
        count = min(max(self.flights, int(self._molecules[:, c.STEPS].min())), room)
        if count > 1.5 * self._learnt_from or self._learnt_from < count == room:
            leaning = _LEANING_WITH_SPEEDS if self._draws_speeds else _LEANING
            self._table = controls.learn(
                self._records, count, self._probabilities, self._sides, leaning
            )
            self._learnt_from = count

    def legs(self, group: int, count: int, drift: float, room: int | None = None) -> np.ndarray:
        """Take one group through `count` more flights, chain after chain, and record them.

        The tallies stay as they are.

        Args:
            group: Which one.
            count: Flights of each of its chains.
            drift: From `drift`.
            room: How many legs to return, at most. By default, all.

        Returns:
            [leg, column].
        """
        chains = _chains_of(group)
        saved = self._random_states[chains].copy(), self._molecules[chains].copy()
        unused = Tallies._make(map(np.zeros_like, self._own_tallies(group)))
        trace = self._tracer(drift)
        # A collision takes two legs at most, so this is nearly always enough.
        guess = 3 * count * self.collisions // max(GROUPS * self.flights, 1)
        path = np.empty((guess if room is None else room, c.LEG_COLUMNS))
        made = self._advance_group(trace, count, group, unused, path)
        if room is None and made > len(path):
            self._random_states[chains], self._molecules[chains] = saved
            path = np.empty((made, c.LEG_COLUMNS))
            self._advance_group(trace, count, group, unused, path)
        return path[:made]


def _chains_of(group: int) -> slice:
    return slice(group * CHAINS_PER_GROUP, (group + 1) * CHAINS_PER_GROUP)


def _start(walls: Walls, freedom: int, random: np.random.Generator) -> np.ndarray:
    """[chain, column]: molecules that land evenly, each from a gas at its wall's temperature."""
    # One from each of equal stretches of wall, so that no trap wider than that is missed.
    along = (random.permutation(CHAINS) + random.random(CHAINS)) / CHAINS
    rows = np.flatnonzero(walls.scattering)
    ends = np.append(0.0, np.cumsum(walls.scattering[rows]))
    which, fractions = np.divmod(np.interp(along, ends, np.arange(len(ends))), 1.0)
    rows = rows[np.minimum(which.astype(int), len(rows) - 1)]
    temperatures = walls.temperatures[rows]
    spread = np.sqrt(temperatures / 2)
    along, across = random.normal(0, spread), random.rayleigh(spread)
    tangent_x, tangent_y = walls.table[rows, c.TANGENT_X], walls.table[rows, c.TANGENT_Y]
    return np.column_stack(
        [
            rows,
            np.clip(fractions, c.CORNER_MARGIN, 1 - c.CORNER_MARGIN),
            along * tangent_x + across * tangent_y,
            along * tangent_y - across * tangent_x,
            temperatures / 4 * (freedom > 2),
            temperatures / 4 * max(freedom - 3, 0),
            random.random(CHAINS),
            np.zeros(CHAINS),
        ]
    )
