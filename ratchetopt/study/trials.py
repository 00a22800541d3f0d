"""Run a study's trials. One process asks, records and tells; the workers only compute."""

import contextlib
import dataclasses
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState
from tqdm import tqdm

from ratchetopt._progress import progress
from ratchetopt.design.seeds import seed_for
from ratchetopt.design.surveys.scoring import Point
from ratchetopt.design.surveys.workers import Pool
from ratchetopt.errors import GeometryError
from ratchetopt.model.family import Source, as_subject
from ratchetopt.study.definition import SAMPLED, StudyProblem
from ratchetopt.study.interruptions import uninterrupted
from ratchetopt.study.ownership import ENQUEUED, Owner
from ratchetopt.study.recording import Recorder, shown
from ratchetopt.study.samplers import Sampling
from ratchetopt.study.storage import StudyLocation

# A Monte Carlo run gives up on a trial that cannot reach this place among the finished ones.
_PLACE_TO_REACH = 3
_TICK_SECONDS = 0.5


@contextlib.contextmanager
def study_bar(total: int) -> Iterator[tqdm]:
    """A bar whose clock runs from the start, though the first trial may take many seconds."""
    stop = threading.Event()

    def tick() -> None:
        while not stop.wait(_TICK_SECONDS):
            bar.refresh()

    with progress("explore", total, "trials") as bar:
        if bar.disable:
            yield bar
            return
        bar.delay = 0
        bar.set_postfix_str("getting the solver ready")
        ticking = threading.Thread(target=tick, daemon=True)
        ticking.start()
        try:
            yield bar
        finally:
            stop.set()
            ticking.join()


class _Drawn(NamedTuple):
    """A trial with its engine, or else with the reason why its parameters make none."""

    trial: optuna.Trial
    source: Source | None
    reason: str = ""


class TrialRunner:
    """Runs the trials of one call.

    Args:
        stored: The study as Optuna opened it.
        seed: For a Monte Carlo solver.

    Attributes:
        study: The same study, on the storage that batches its reads and writes.
    """

    def __init__(
        self,
        stored: optuna.Study,
        location: StudyLocation,
        problem: StudyProblem,
        sampling: Sampling,
        seed: int,
    ) -> None:
        self._location, self._problem, self._sampling, self._seed = (
            location,
            problem,
            sampling,
            seed,
        )
        self._owner = Owner(location.storage, stored._study_id)
        self._storage = self._owner.storage
        # These samplers take a failed trial's point for visited, and would never come back to it.
        self._storage.hides_failed = sampling.is_exhaustive
        self.study = optuna.Study(stored.study_name, self._storage, stored.sampler)  # type: ignore[arg-type]
        # Samplers and users' functions may call this, and Optuna allows it only in `optimize`.
        self.study.stop = self._stop  # type: ignore[method-assign]
        self._is_stopped = False

    @property
    def trials(self) -> list[FrozenTrial]:
        """All of the study's, as last read."""
        return self._storage.trials

    def _stop(self) -> None:
        self._is_stopped = True

    def _next_trial(self, total: int) -> _Drawn | None:
        with self._location.exclusive():
            is_full = self._owner.count_trials() >= total
            if is_full or self._is_stopped or self._sampling.is_exhausted(self.study):
                return None
            earlier = sum(trial.state != TrialState.WAITING for trial in self.trials)
            self.study.sampler = self._sampling.next_sampler(earlier)
            trial = self.study.ask()
            if self._sampling.needs_lock:
                return self._draw(trial)
        with uninterrupted():
            return self._draw(trial)

    def _draw(self, trial: optuna.Trial) -> _Drawn:
        space, stored = self._problem.space, self._storage.get_trial(trial._trial_id)
        try:
            drawn = _Drawn(trial, source := space.build(trial))
            stored.system_attrs[SAMPLED] = as_subject(source).to_dict()
        except (GeometryError, optuna.TrialPruned) as cause:
            drawn = _Drawn(trial, None, str(cause) or "The function pruned it.")
        except ValueError as cause:
            if ENQUEUED not in stored.system_attrs:
                raise
            drawn = _Drawn(trial, None, f"The enqueued point is not in the search space: {cause}")
        if outside := space.out_of_bounds(stored):
            drawn = _Drawn(trial, None, f"It lies outside the bounds of {', '.join(outside)}.")
        self._storage.flush(trial._trial_id)
        return drawn

    def _values(self) -> list[float]:
        return [t.values[0] for t in self.trials if t.state == TrialState.COMPLETE]

    def _value_to_beat(self) -> float | None:
        goals = self._problem.goals
        if len(goals) > 1 or callable(goals[0].objective):
            return None
        values = sorted(self._values())
        return values[-_PLACE_TO_REACH] if len(values) >= _PLACE_TO_REACH else None

    def _submit(self, drawn: _Drawn, pool: Pool) -> futures.Future[Point]:
        if drawn.source is None:
            refused: futures.Future[Point] = futures.Future()
            refused.set_result(Point(reason=drawn.reason))
            return refused
        threads = None if pool.slots == 1 else 1
        scorer = dataclasses.replace(self._problem.scorer_for(drawn.source), threads=threads)
        seed = seed_for(self._seed, drawn.trial.number, 1)
        return pool.submit(scorer, drawn.source, seed, self._value_to_beat())

    def _show(self, bar: tqdm) -> None:
        """The bar counts the trials of other processes too."""
        if bar.disable:
            return
        finished = sum(t.state in (TrialState.COMPLETE, TrialState.PRUNED) for t in self.trials)
        if finished:
            name, values = self._problem.objective_names[0], self._values()
            best = f"best {shown(name, max(values))}" if values else "none feasible yet"
            bar.set_postfix_str(best, refresh=False)
        bar.update(min(finished, bar.total) - bar.n)

    def run(self, total: int, pool: Pool, pictures: Path | None, bar: tqdm) -> None:
        """Run trials until the study has `total` that are finished, or run by a live process."""
        in_flight: dict[futures.Future[Point], _Drawn] = {}
        with self._owner.active(), tempfile.TemporaryDirectory() as scratch:
            recorder = Recorder(self.study, self._problem, pictures, Path(scratch))
            while True:
                self._show(bar)
                while len(in_flight) < pool.slots and (drawn := self._next_trial(total)):
                    in_flight[self._submit(drawn, pool)] = drawn
                if not in_flight:
                    if self._is_stopped or not self._owner.unconfirmed:
                        return
                    # If that host is dead, its trials are ours to replace.
                    bar.set_postfix_str("waiting for another host's heartbeat")
                    time.sleep(_TICK_SECONDS)
                    continue
                done, _ = futures.wait(in_flight, return_when=futures.FIRST_COMPLETED)
                # Results come before failures, so that a dead worker costs only its own trials.
                for future in sorted(done, key=lambda f: f.exception() is not None):
                    trial, source, _ = in_flight.pop(future)
                    with uninterrupted():
                        recorder.record(trial, source, future.result())
