"""Independent chains of flights in one engine, and what they have tallied."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.moments import internal_energy
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.tpmc import controls, flights
from ratchetopt.solvers.tpmc.emission import emission_table
from ratchetopt.solvers.tpmc.line_index import build_index

# Fixed, so that the result does not depend on the number of threads. A group is one thread's task.
GROUPS, CHAINS_PER_GROUP = 32, 4
CHAINS = GROUPS * CHAINS_PER_GROUP
_MOST_BINS, _BINS_IN_ALL = 50, 1000
# Flights of each chain that the control variates learn from.
_RECORDS = 1536
_NO_PATH = np.empty((0, 4))


class Tallies(NamedTuple):
    """Sums for each chain, and collisions by wall and bin for each group."""

    sums: np.ndarray
    histograms: np.ndarray

    def since(self, earlier: "Tallies") -> "Tallies":
        return Tallies(self.sums - earlier.sums, self.histograms - earlier.histograms)

    def copy(self) -> "Tallies":
        return Tallies(self.sums.copy(), self.histograms.copy())


def _places(emitting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each wall's first place and its span. The groove's places emit equally at rest."""
    # A hair short of a whole number, so that a wall's end stays in its last place.
    spans = emitting / (emitting.sum() or 1.0) * (controls.GROOVE_PLACES - 1e-6)
    firsts = controls.MOVING_PLACES + np.append(0.0, np.cumsum(spans[:-1]))
    return np.append(firsts, 0.0), np.append(spans, controls.MOVING_PLACES - 1e-6)


class Chains:
    """The state of a run. The moving wall comes last among the walls."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self.engine = engine
        self.emission = emission_table(engine.speed)
        vertices = np.array(engine.groove.vertices)
        vertices[[0, -1]] = [[0, 0], [1, 0]]
        corners = np.vstack([vertices, vertices[:1]])
        corners[:, 1] = np.minimum(corners[:, 1], 0)
        self.lengths = segment_lengths(corners)
        self.accommodation = np.append(engine.groove.accommodation, engine.accommodation)
        temperatures = engine.segment_temperatures
        # The moving wall has a tally of its own, last, even if a segment shares its temperature.
        self.reservoirs, reservoir = np.unique(temperatures, return_inverse=True)
        internal = internal_energy(engine.degrees_of_freedom)
        emitting = self.accommodation * self.lengths
        self._walls = np.column_stack(
            [
                corners[:-1],
                corners[1:],
                np.diff(corners, axis=0) / self.lengths[:, None],
                self.accommodation,
                np.append(2 * np.sqrt(temperatures / math.pi), 0.0),
                np.append((0.75 + internal) * temperatures, internal),
                np.append(reservoir, len(self.reservoirs)),
                *_places(emitting[:-1]),
            ]
        )
        self._table = np.zeros((controls.WORTH + controls.PLACES, controls.FORETOLD))
        self._records = np.empty(
            (CHAINS, controls.SCORES + controls.FORETOLD, _RECORDS), np.float32
        )
        self._learnt_from = 0
        self._index = tuple(build_index(corners))

        # The flux of an engine at rest, which is uniform, is the nearest start that we know.
        random = np.random.default_rng(seed)
        first_walls = random.choice(len(emitting), CHAINS, p=emitting / emitting.sum())
        self._places = np.column_stack([first_walls, random.uniform(1e-9, 1 - 1e-9, CHAINS)])
        self._random_states = random.integers(2**64, size=CHAINS, dtype=np.uint64)
        bins = int(np.clip(_BINS_IN_ALL // len(emitting), 1, _MOST_BINS))
        self.tallies = Tallies(
            np.zeros((CHAINS, flights.HEATS + len(self.reservoirs) + 1)),
            np.zeros((GROUPS, len(emitting), bins), np.int64),
        )

    def _fly(self, group: int, count: int, until: int, path: np.ndarray) -> int:
        chains = slice(group * CHAINS_PER_GROUP, group * CHAINS_PER_GROUP + count)
        return flights.fly(
            self._walls,
            self._index,
            self.emission.cells,
            self._table,
            self.engine.speed,
            self.engine.gap,
            float(until),
            self._random_states[chains],
            self._places[chains],
            self.tallies.sums[chains],
            self.tallies.histograms[group],
            self._records[chains],
            path,
        )

    def advance(self, until: int, spread: Callable[..., Iterable[Any]]) -> None:
        """Run every chain to `until` collisions; `spread` is a `map` over threads."""
        list(spread(lambda g: self._fly(g, CHAINS_PER_GROUP, until, _NO_PATH), range(GROUPS)))

    def learn(self) -> None:
        """Improve the control variates, if many more flights have been recorded."""
        count = int(self.tallies.sums[:, flights.RECORDED].min())
        if count > 2 * self._learnt_from or self._learnt_from < count == _RECORDS:
            recorded = self._records[:, :, :count].swapaxes(0, 1).reshape(-1, CHAINS * count)
            self._table = controls.learn(recorded, self.emission.bin_probabilities)
            self._learnt_from = count

    def record_legs(self, count: int) -> np.ndarray:
        """(x, y, dx, dy) at the start of one molecule's next straight legs."""
        path = np.empty((count, 4))
        return path[: self._fly(0, 1, count, path)]
