"""The one loop that drives a Monte Carlo run, and the rule by which it stops."""

import dataclasses
import math
from collections.abc import Callable
from typing import Protocol

from ratchetopt._progress import progress
from ratchetopt.model.checks import checked_count, checked_positive
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.monte_carlo.threads import ThreadMap, thread_pool

DEFAULT_CAP = 10**9
# A run that is precise enough but has not settled may grow by this factor before it gives up.
_PATIENCE = 16
# One that is nearly precise enough aims to grow by this factor at least.
_LEAST_GROWTH = 1.06


class Run(Protocol):
    """A simulation in rounds. Its result depends only on its seed and on where it stops."""

    @property
    def name(self) -> str:
        """The method, for the progress bar and for messages."""

    @property
    def collisions(self) -> int:
        """Wall collisions so far, the warm-up included."""

    def advance(self, most_collisions: int, thread_map: ThreadMap) -> None:
        """Simulate one round, which is short so that Ctrl-C is prompt.

        A round need not go past `most_collisions` in all: the cap, or what `rtol` seems to need.
        `estimate` is asked after every round.
        """

    def estimate(self) -> Estimate:
        """The results so far. While they are unknown, their errors are infinite."""

    def unsettled(self) -> str:
        """What shows that the run has not yet forgotten its start, or else an empty string."""

    def result(self) -> MonteCarloResult:
        """The results so far, with the flux, the loads and any doubts."""


def run_until(
    run: Run,
    rtol: float | None,
    most_collisions: int = DEFAULT_CAP,
    threads: int | None = None,
    stop_early: Callable[[Estimate, int], bool] | None = None,
) -> MonteCarloResult:
    """Advance a run until it is precise enough and has settled, with a progress bar.

    Args:
        run: The simulation.
        rtol: The `relative_error` to reach. With None, the run goes on to `most_collisions`.
        most_collisions: The cap on wall collisions.
        threads: By default, one for each core.
        stop_early: Is given the estimate and the collisions after each round. If it returns True,
            the run ends there, and `rtol` counts as waived.

    Returns:
        The run's result. If the cap came before `rtol`, its `doubts` say so. Nothing is warned of.
    """
    cap, patience = checked_count("collisions", most_collisions), math.inf
    rtol = None if rtol is None else float(checked_positive("rtol", rtol))
    with (
        thread_pool(threads) as thread_map,
        progress(run.name, None if rtol else cap, "collisions", scale=True) as bar,
    ):
        goal = cap
        while True:
            run.advance(goal, thread_map)
            done, estimate = run.collisions, run.estimate()
            if stop_early is not None and stop_early(estimate, done):
                return run.result()
            if rtol is not None:
                error, goal = relative_error(estimate), cap
                if error <= rtol:
                    patience = min(patience, _PATIENCE * done)
                    if done >= patience or not run.unsettled():
                        return run.result()
                elif done and error < cap * rtol:
                    # The error falls as the root of the collisions.
                    goal = bar.total = int(min(done * max((error / rtol) ** 2, _LEAST_GROWTH), cap))
                bar.set_postfix_str(f"±{100 * error:.2g}%, aiming at {100 * rtol:.2g}%", False)
            if done >= cap:
                return _at_the_cap(run, rtol)
            bar.update(done - bar.n)


def _at_the_cap(run: Run, rtol: float | None) -> MonteCarloResult:
    result = run.result()
    if rtol is None or relative_error(result) <= rtol:
        return result
    doubt = (
        f"{run.name} reached its cap of {result.collisions:.3g} collisions at a relative error of "
        f"{relative_error(result):.3g}, short of rtol = {rtol:g}. Raise `collisions` or `rtol`."
    )
    return dataclasses.replace(result, doubts=(*result.doubts, doubt))
