"""The threads that a simulation runs on."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from ratchetopt.model.checks import checked_count

# `map`, or a pool's. It is lazy, so consume what it returns.
ThreadMap = Callable[..., Iterable[object]]


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def thread_pool(threads: int | None) -> Iterator[ThreadMap]:
    """A `map` over this many threads, or over one for each core. Ctrl-C drops its waiting tasks."""
    threads = available_cores() if threads is None else checked_count("threads", threads)
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map if threads > 1 else map
    finally:
        pool.shutdown(cancel_futures=True)
