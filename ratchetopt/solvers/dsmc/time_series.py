"""From batches of time to means with honest errors.

The run measures its own relaxation time. That sets the warm-up to discard, and the length of the
blocks that count as independent. Control variates are fitted on the far more numerous batches.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ratchetopt.model.engine import Engine
from ratchetopt.solvers.dsmc.tallies import Tallies
from ratchetopt.solvers.monte_carlo import statistics
from ratchetopt.solvers.monte_carlo.wall_statistics import WallTallies

# In relaxation times.
_WARM_UP, _BLOCK = 5, 3
# Over all replicas: the fewest blocks whose scatter is trusted, and about the most that are formed.
_LEAST_BLOCKS, _MOST_BLOCKS = 24, 128
# The pressure is adjusted during the first batches, so a share of the run is always discarded.
_LEAST_DISCARDED = 1 / 16
# Control variates are used only with this many batches for each of them.
_BATCHES_PER_CONTROL = 3


class Averages(NamedTuple):
    """What the complete batches say.

    Attributes:
        means: The scores of one batch, with a deviation for each block.
        kept: The batches after the warm-up.
        block_starts: The first of those in each block of a replica.
        needed: How many batches the run needs in all, before its errors can be trusted.
    """

    means: statistics.Means
    kept: Tallies
    block_starts: np.ndarray
    needed: int

    def wall_tallies(self, fixed_segments: int) -> WallTallies:
        """The hits and loads of each block."""
        hits, loads = (_blocks(array, self.block_starts) for array in self.kept[:2])
        # In its own frame, the moving wall is upside down.
        loads[:, fixed_segments:, 1] *= -1
        return WallTallies(hits, loads, loads[:, fixed_segments:, 1].sum(axis=1))


def _blocks(batches: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """From [replica, batch, ...] to sums [block, ...]."""
    return np.add.reduceat(batches, starts, axis=1).reshape(-1, *batches.shape[2:])


def relaxation_time(observables: np.ndarray, phases: np.ndarray) -> float:
    """The longest integrated autocorrelation time of any observable, in batches.

    Args:
        observables: [replica, batch, observable]. All replicas share one mean, so a lasting
            difference between them counts as a long memory, and so does a common trend.
        phases: [replica, batch, harmonic] of the offset. What follows the sliding is no memory.
    """
    series = observables[..., np.ptp(observables, axis=1).any(axis=0)]
    replicas, batches, _ = series.shape
    if not series.size:
        return float(batches)
    forcing = np.dstack([np.ones((replicas, batches)), phases]).reshape(replicas * batches, -1)
    series = series.reshape(len(forcing), -1)
    series = series - forcing @ np.linalg.lstsq(forcing, series)[0]
    spectrum = np.fft.rfft(series.reshape(replicas, batches, -1), 2 * batches, axis=1)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=0), axis=0)[:batches]
    correlations = covariances[1:] / np.where(covariances[0] > 0, covariances[0], np.inf)
    # Past the first lag at which a correlation is lost in its noise, only noise would be added.
    is_real = np.logical_and.accumulate(correlations > 1 / math.sqrt(len(forcing)), axis=0)
    return float(0.5 + (correlations * is_real).sum(axis=0).max())


def averages(engine: Engine, tallies: Tallies) -> Averages:
    """Analyse a run of at least two complete batches."""
    replicas, batches = tallies.weights.shape
    late = tallies.between(batches // 4, batches)
    memory = relaxation_time(late.observables, late.phases)
    warm_up = math.ceil(max(_WARM_UP * memory, _LEAST_DISCARDED * batches))
    block = math.ceil(_BLOCK * memory)
    needed = warm_up + block * max(math.ceil(_LEAST_BLOCKS / replicas), 2)

    first = min(warm_up, batches // 2) if batches < needed else warm_up
    kept, count = tallies.between(first, batches), batches - first
    # A sum over the molecules changes by nothing on average, once the gas is steady.
    changes = np.diff(tallies.observables[:, first - 1 :], axis=1)
    controls = np.dstack([kept.noise, changes, kept.phases]).reshape(replicas * count, -1)
    controls = controls[:, controls.any(axis=0)]
    has_enough = len(controls) >= _BATCHES_PER_CONTROL * controls.shape[1]
    means = statistics.regress(_scores(engine, kept.loads), controls if has_enough else None)

    blocks = int(np.clip(count // block, 1, max(_MOST_BLOCKS // replicas, 1)))
    starts = np.arange(blocks) * count // blocks
    deviations = _blocks(means.deviations.reshape(replicas, count, -1), starts)
    # Widened to Student's t, so that 1.96 errors are a 95% interval with few blocks too.
    freedom = len(deviations) - 1
    deviations *= math.sqrt(1 + 1 / freedom) * special.stdtrit(freedom, 0.975) / 1.96
    return Averages(means._replace(deviations=deviations), kept, starts, needed)


def _scores(engine: Engine, loads: np.ndarray) -> np.ndarray:
    """[batch of any replica, score]."""
    loads, reservoirs = loads.reshape(-1, *loads.shape[2:]), statistics.Reservoirs.of(engine)
    on_moving = loads[:, engine.groove.segment_count :].sum(axis=1)
    heats = np.zeros((len(reservoirs.temperatures), len(loads)))
    np.add.at(heats, reservoirs.of_segment, loads[..., 2].T)
    speed = float(engine.speed)
    return statistics.scores(reservoirs, speed, on_moving[:, 0], -on_moving[:, 1], heats.T)
