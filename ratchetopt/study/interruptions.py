"""What can interrupt a database call: Ctrl-C, and a connection that drops."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

import sqlalchemy.exc

Result = TypeVar("Result")
# Long enough for a server to restart or to fail over.
TIMEOUT_SECONDS = 600.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 2.0
# SQLSTATE classes: a connection's fault, a deadlock, too many connections, a shutdown.
_TRANSIENT_FAULTS = ("08", "40", "53300", "57P")
_ctrl_c_is_held = threading.Event()
_log = logging.getLogger("ratchetopt")


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold one Ctrl-C back until the end; a second gets through.

    A query cut short keeps its lock on a SQLite file for as long as the traceback lives.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[FrameType | None] = []

    def hold(_: int, frame: FrameType | None) -> None:
        held.append(frame)
        _ctrl_c_is_held.set()
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            _ctrl_c_is_held.clear()
    if held:
        handler(signal.SIGINT, held[0])


def is_outage(error: BaseException) -> bool:
    """Whether this is a fault of a database server that a later attempt may not meet."""
    if isinstance(error, sqlalchemy.exc.DBAPIError):
        if error.connection_invalidated:
            return True
        if type(error.orig).__module__.startswith("sqlite3"):
            return False
        state = getattr(error.orig, "sqlstate", None)
        is_operational = isinstance(error, sqlalchemy.exc.OperationalError)
        return state.startswith(_TRANSIENT_FAULTS) if state else is_operational
    # Optuna wraps the driver's errors in its own.
    return error.__cause__ is not None and is_outage(error.__cause__)


@contextlib.contextmanager
def ignoring_outage() -> Iterator[None]:
    """For work that can be left undone, or that will come round again."""
    try:
        yield
    except Exception as error:
        if not is_outage(error):
            raise


def retrying(action: Callable[[], Result]) -> Result:
    """Call `action`, and retry it with growing pauses while the server is away.

    A connection can drop after the server has committed, so `action` must be safe to repeat.

    Raises:
        ConnectionError: If the server stays away for `TIMEOUT_SECONDS`.
    """
    pause, waited = _FIRST_PAUSE_SECONDS, 0.0
    while True:
        started = time.monotonic()
        with ignoring_outage():
            return action()
        if waited >= TIMEOUT_SECONDS:
            raise ConnectionError(
                f"The database has not answered for {TIMEOUT_SECONDS:g} seconds. Its finished "
                "trials are safe: make the same call again once it is back."
            )
        if _ctrl_c_is_held.is_set():
            raise KeyboardInterrupt
        if pause < _LONGEST_PAUSE_SECONDS <= 2 * pause:
            _log.warning("The database does not answer. The study waits for it to come back.")
        time.sleep(pause)
        waited += time.monotonic() - started
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
