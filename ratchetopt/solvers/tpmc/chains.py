"""Independent chains of flights in one engine, and what they have tallied."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.moments import internal_energy
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.tpmc import flights
from ratchetopt.solvers.tpmc.emission import emission_table
from ratchetopt.solvers.tpmc.line_index import build_index

# Fixed, so that the result does not depend on the number of threads. A group is one thread's task.
GROUPS, CHAINS_PER_GROUP = 32, 12
CHAINS = GROUPS * CHAINS_PER_GROUP
_MOST_BINS, _BINS_IN_ALL = 50, 1000
_NO_PATH = np.empty((0, 4))


class Tallies(NamedTuple):
    """Sums for each chain, and collisions by wall and bin for each group."""

    sums: np.ndarray
    histograms: np.ndarray

    def since(self, earlier: "Tallies") -> "Tallies":
        return Tallies(self.sums - earlier.sums, self.histograms - earlier.histograms)

    def copy(self) -> "Tallies":
        return Tallies(self.sums.copy(), self.histograms.copy())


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
        self._walls = np.column_stack(
            [
                corners[:-1],
                corners[1:],
                np.diff(corners, axis=0) / self.lengths[:, None],
                self.accommodation,
                np.append(2 * np.sqrt(temperatures / math.pi), 0.0),
                np.append((0.75 + internal) * temperatures, internal),
                np.append(reservoir, len(self.reservoirs)),
            ]
        )
        self._index = tuple(build_index(corners))

        # The flux of an engine at rest, which is uniform, is the nearest start that we know.
        random = np.random.default_rng(seed)
        emitting = self.accommodation * self.lengths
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
            self.engine.gap,
            float(until),
            self._random_states[chains],
            self._places[chains],
            self.tallies.sums[chains],
            self.tallies.histograms[group],
            path,
        )

    def advance(self, until: int, spread: Callable[..., Iterable[Any]]) -> None:
        """Run every chain to `until` collisions; `spread` is a `map` over threads."""
        list(spread(lambda g: self._fly(g, CHAINS_PER_GROUP, until, _NO_PATH), range(GROUPS)))

    def record_legs(self, count: int) -> np.ndarray:
        """(x, y, dx, dy) at the start of one molecule's next straight legs."""
        path = np.empty((count, 4))
        return path[: self._fly(0, 1, count, path)]
