"""Which process runs which trial, so that only a dead one's trials are closed.

No time is compared between hosts. A trial on another host is stale once its heartbeat has kept one
value for `SILENCE_SECONDS` of our own monotonic clock.
"""

import contextlib
import functools
import itertools
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import optuna
import psutil
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.study.batched_storage import OWNER, BatchedStorage
from ratchetopt.study.interruptions import ignoring_outage, retrying, uninterrupted

HEARTBEAT, HEARTBEAT_SECONDS, SILENCE_SECONDS = "ratchetopt:heartbeat", 10.0, 120.0
# Optuna's system attribute for the parameters of an enqueued trial.
ENQUEUED = "fixed_params"
# The system knows a process's start only this well.
_START_SECONDS = 2.0
# The calls in this process that are over. An outage may have kept them from closing their trials.
_ended_calls: set[str] = set()


@functools.cache
def _host() -> str:
    """Containers may share a host name, but a process number means something only in its own."""
    boot, pids = Path("/proc/sys/kernel/random/boot_id"), Path("/proc/self/ns/pid")
    marks = f"{boot.read_text()}{pids.stat().st_ino}" if boot.exists() and pids.exists() else ""
    return uuid.uuid5(uuid.NAMESPACE_DNS, f"{socket.gethostname()}{marks}").hex[:12]


def _runs_here(owner: Mapping[str, float]) -> bool:
    """Whether the call that owns a trial on this host is still going on."""
    try:
        process = psutil.Process(int(owner["pid"]))
        # The number may have gone to a newer process.
        is_same = process.create_time() < owner["since"] + _START_SECONDS
        is_over = process.status() == psutil.STATUS_ZOMBIE or str(owner["call"]) in _ended_calls
        return is_same and not is_over
    except psutil.NoSuchProcess:
        return False


class _Heartbeat(NamedTuple):
    """A heartbeat's latest value, when we first read it, and whether it replaced another."""

    value: object
    read_at: float
    has_changed: bool


class Owner:
    """The trials that this call is running. Optuna's own heartbeat does not cover ask and tell.

    Attributes:
        storage: Marks each trial that is started through it as ours.
        unconfirmed: How many of the trials last counted are on a host that has yet to show life.
    """

    def __init__(self, backend: BaseStorage, study_id: int) -> None:
        self._call, self._serial, self._study_id = uuid.uuid4().hex, itertools.count(), study_id
        self._heartbeats: dict[int, _Heartbeat] = {}
        self.storage = BatchedStorage(backend, study_id, self._mark)
        self.unconfirmed = 0

    def _mark(self) -> dict[str, object]:
        process = {"host": _host(), "pid": os.getpid(), "since": time.time()}
        return process | {"call": self._call, "serial": next(self._serial)}

    def _is_alive(self, trial: FrozenTrial) -> bool:
        if trial.system_attrs[OWNER]["host"] == _host():
            return _runs_here(trial.system_attrs[OWNER])
        value, now = trial.system_attrs.get(HEARTBEAT), time.monotonic()
        last = self._heartbeats.setdefault(trial.number, _Heartbeat(value, now, False))
        if value != last.value:
            last = self._heartbeats[trial.number] = _Heartbeat(value, now, True)
        is_alive = now - last.read_at < SILENCE_SECONDS
        self.unconfirmed += is_alive and not last.has_changed
        return is_alive

    def _fail(self, trial: FrozenTrial, reason: str, *, requeue: bool) -> None:
        """With `requeue`, a point that the user enqueued goes back into the queue."""
        if self.storage.fail(trial, reason) and requeue and ENQUEUED in trial.system_attrs:
            point = {ENQUEUED: trial.system_attrs[ENQUEUED]}
            waiting = optuna.create_trial(state=TrialState.WAITING, system_attrs=point)
            self.storage.create_new_trial(self._study_id, waiting)

    def count_trials(self) -> int:
        """Close the trials of dead processes, and count those that are finished or may yet be."""
        self.storage.refresh()
        count, self.unconfirmed = 0, 0
        for trial in self.storage.trials:
            if trial.state != TrialState.RUNNING or OWNER not in trial.system_attrs:
                count += trial.state in (TrialState.COMPLETE, TrialState.PRUNED)
            elif trial._trial_id in self.storage.running or self._is_alive(trial):
                count += 1
            else:
                retrying(functools.partial(self._fail, trial, "Its process died.", requeue=True))
                self.storage.refresh()
        return count

    def _send_heartbeats(self, stop: threading.Event) -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            for trial_id in list(self.storage.running):
                # A busy SQLite file or an absent server costs one beat, and never the thread.
                with contextlib.suppress(optuna.exceptions.OptunaError), ignoring_outage():
                    self.storage.backend.set_trial_system_attr(trial_id, HEARTBEAT, time.time())

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Send heartbeats, and close whatever is still running at the end."""
        stop, requeue = threading.Event(), True
        sender = threading.Thread(target=self._send_heartbeats, args=(stop,), daemon=True)
        sender.start()
        try:
            yield
        except Exception:
            # An enqueued point may be the cause, and would then end every later run too.
            requeue = False
            raise
        finally:
            stop.set()
            with uninterrupted(), ignoring_outage():
                try:
                    for trial in list(self.storage.running.values()):
                        self._fail(trial, "The study was stopped.", requeue=requeue)
                finally:
                    _ended_calls.add(self._call)
            sender.join()
