"""Where points are evaluated: in this process, in spawned ones, or on any executor."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeVar

import cloudpickle
import loky
import psutil

from ratchetopt import _progress
from ratchetopt.errors import InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.solvers.monte_carlo.threads import available_cores

Result = TypeVar("Result")
# Each worker has one core's worth of work, and its libraries' idle threads would spin on the rest.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Loky takes 300 MB of growth for a leak, and restarts the worker. Compiling a solver takes more
# than that, and the new worker would have to do it again.
_LEAK_SIZE, _NO_LIMIT = "LOKY_MAX_MEMORY_LEAK_SIZE", "1e18"


class Pool(NamedTuple):
    """`submit(function, *arguments)`, and how many tasks to keep in flight."""

    submit: Callable[..., Future]
    slots: int


def _run_here(function: Callable[..., Result], *arguments: object) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(function(*arguments))
    return future


def _run_pickled(task: bytes) -> object:
    function, arguments = cloudpickle.loads(task)
    return function(*arguments)


def _start_worker(parent: int) -> None:
    """A worker must not outlive a parent that was killed. Ctrl-C and progress are the parent's."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _progress.quiet = True
    if hasattr(os, "nice"):
        # The parent feeds all the workers, so it must not wait for a core behind them.
        os.nice(5)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Ask after the parent itself: on Windows an orphan's `getppid` does not change."""
    first = os.getppid()
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while os.getppid() == first and process.status() != psutil.STATUS_ZOMBIE:
            if not psutil.pid_exists(parent):
                break
            time.sleep(0.5)
    os._exit(1)


def check_workers(workers: int | None, executor: object) -> None:
    """Raise `InputError` for a count or an executor that cannot work."""
    if workers is not None:
        checked_count("workers", workers)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise InputError(
            "This executor forks, which hangs once JAX has started. Use workers=N instead, or "
            "make it with mp_context=multiprocessing.get_context('spawn')."
        )


@contextlib.contextmanager
def open_pool(workers: int | None, executor: Executor | None) -> Iterator[Pool]:
    """Open the place where tasks run, and cancel what is left of them at the end.

    Loky spawns its workers, as JAX needs, and does not run the user's script again in them.

    Args:
        workers: How many processes to spawn, or how many tasks to give `executor` at a time.
            With neither, or with one worker, tasks run in this process as they are submitted.
        executor: The user's own, which stays open.
    """
    check_workers(workers, executor)
    if executor is None and (workers or 1) == 1:
        yield Pool(_run_here, 1)
        return
    count = int(workers or available_cores())
    environment = _ONE_THREAD | {_LEAK_SIZE: os.environ.get(_LEAK_SIZE, _NO_LIMIT)}
    runner = executor or loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(),), env=environment
    )
    unfinished: set[Future] = set()

    def submit(function: Callable[..., object], *arguments: object) -> Future:
        # Cloudpickle lets a user's lambda reach any executor.
        future = runner.submit(_run_pickled, cloudpickle.dumps((function, arguments)))
        unfinished.add(future)
        future.add_done_callback(unfinished.discard)
        return future

    try:
        # One task waits, so that no worker idles while the next is chosen.
        yield Pool(submit, count + 1)
    finally:
        if executor is None:
            runner.shutdown(kill_workers=True)  # type: ignore[call-arg]
        for future in list(unfinished):
            future.cancel()
