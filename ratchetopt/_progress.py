"""Progress bars that show on a terminal, for long work only."""

import threading

from tqdm import tqdm

# Set in worker processes.
quiet = False


class _Bar(tqdm):
    pass


# tqdm's own lock is a semaphore, which leaks from a worker that is stopped.
_Bar.set_lock(threading.RLock())


def progress(description: str, total: int | None, unit: str, *, scale: bool = False) -> tqdm:
    # disable=None is tqdm's "only if stderr is a terminal".
    return _Bar(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=scale,
        disable=quiet or None,
        leave=False,
        delay=1.0,
    )
