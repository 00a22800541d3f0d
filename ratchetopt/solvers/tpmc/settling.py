"""Whether the chains have forgotten their start, without which their errors mean nothing.

A trap, such as a narrow slit or a nearly closed neck, holds a molecule for longer than a run. So
does a surface that barely accommodates hold its energy. Three signs give that away.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ratchetopt.model.performance import Estimate

if TYPE_CHECKING:
    from ratchetopt.solvers.tpmc.walls import Walls

# Of a chain's early scores with its late ones. By chance it is 0 ± 0.09, over 128 chains.
_MOST_CORRELATION = 0.5
# Between the early and the late mean, in standard errors.
_MOST_DRIFT = 5.5
# Hits come in bursts, so a bin counts as surely hit only as if it were due this many times fewer.
_BURST = 8.0
# Scores that differ by less than this share of the normal force differ by rounding.
_ROUNDING = 1e-9


class Snapshot(NamedTuple):
    """The chains at one time: their length in collisions and in flights, and their sums."""

    length: int
    flights: int
    sums: np.ndarray


def early_and_late(history: list[Snapshot], now: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """The chains' sums per flight, over about the first and the last third of their history."""

    def per_flight(first: Snapshot, last: Snapshot) -> np.ndarray:
        return (last.sums - first.sums) / max(last.flights - first.flights, 1)

    past = [snapshot for snapshot in history if snapshot.length < now.length]
    if len(past) <= 2:
        # The run is so short that its warm-up must stand for the early part.
        return per_flight(Snapshot(0, 0, 0 * now.sums), past[0]), per_flight(past[-1], now)
    third = (now.length - past[0].length) / 3
    end = min(past[1:-1], key=lambda snapshot: abs(past[0].length + third - snapshot.length))
    later = [snapshot for snapshot in past if snapshot.length > end.length]
    start = min(later, key=lambda snapshot: abs(now.length - third - snapshot.length))
    return per_flight(past[0], end), per_flight(start, now)


def memory(early: np.ndarray, late: np.ndarray) -> str:
    """What shows that the chains remember their start, or else an empty string.

    Args:
        early: [chain, score] for each flight, over the first part of the kept run.
        late: The same over its last part. The two must not touch.
    """
    floor = _ROUNDING * np.abs(late).max()
    if floor == 0:
        return ""
    first, second = early - early.mean(axis=0), late - late.mean(axis=0)
    spreads = (first.std(axis=0) + floor) * (second.std(axis=0) + floor)
    if np.any((first * second).mean(axis=0) > _MOST_CORRELATION * spreads):
        return "some molecules stayed in one trap or state throughout"
    change = late - early
    errors = change.std(axis=0) / math.sqrt(len(change)) + floor
    if np.any(np.abs(change.mean(axis=0)) > _MOST_DRIFT * errors):
        return "the results were still drifting at the end"
    return ""


def unreached(walls: "Walls", all_hits: np.ndarray, estimate: Estimate) -> str:
    """What shows a trap too small to have held a chain at the start, or else an empty string.

    Args:
        walls: Of the engine.
        all_hits: Those of the warm-up too: [group, wall, bin].
        estimate: So far. A share of the walls below its least relative error cannot matter.
    """
    hits = all_hits.sum(axis=0)
    shares = walls.emission_shares[:, None] / hits.shape[1]
    due = shares * (hits.sum(axis=1) * walls.scattering).sum()
    missed = (shares * ((hits == 0) - np.exp(-due / _BURST))).sum()
    values = np.abs(np.array([estimate.force_ratio, estimate.heat]))
    errors = np.array([estimate.stderr.force_ratio, estimate.stderr.heat])
    if missed <= np.min(errors / np.maximum(np.maximum(values, errors), 1e-300)):
        return ""
    return f"no molecule reached {100 * missed:.2g}% of the walls that scatter"


def doubt(sign: str, collisions: int) -> str:
    """The warning for one of those signs."""
    return (
        f"TPMC has not settled in {collisions:.3g} collisions: {sign}. Molecules linger in a "
        "narrow slit, behind a narrow neck, or on surfaces that barely accommodate, so the result "
        "may be off by more than its errors. Raise `collisions`, open the trap, or use ro.fredholm."
    )
