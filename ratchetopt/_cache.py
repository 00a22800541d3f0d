"""The folder that keeps compiled code between runs, for numba and JAX alike."""

import contextlib
import os
import pickle
import sys
import threading
import zlib
from pathlib import Path

import platformdirs

from ratchetopt._files import user_path, write_atomically

# Many times what all the tests compile.
MOST_BYTES = 500e6
# No file with another suffix is ever removed.
_SUFFIX = ".compiled"
_announced = threading.Lock()


def cache_folder() -> Path | None:
    """A writable folder in the user's cache, or None where there can be none."""
    root = os.environ.get("RATCHETOPT_CACHE") or platformdirs.user_cache_dir("ratchetopt")
    folder = user_path(root).absolute() / "compiled"
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def load(key: str) -> object | None:
    """What was saved under this key. If that is missing or damaged, None: the caller compiles."""
    if folder := cache_folder():
        path = folder / (key + _SUFFIX)
        # zlib's checksum finds an entry that a crash or a full disk has damaged.
        with contextlib.suppress(OSError, zlib.error):
            content = zlib.decompress(path.read_bytes())
            os.utime(path)
            return pickle.loads(content)
    _announce_compiling(is_saved=folder is not None)
    return None


def save(key: str, pickled: bytes) -> None:
    """Keep an entry if there is room, and remove the least recently used beyond `MOST_BYTES`."""
    if not (folder := cache_folder()):
        return
    # The disk may be full, and another process may be removing entries too.
    with contextlib.suppress(OSError):
        write_atomically(folder / (key + _SUFFIX), zlib.compress(pickled, 1), overwrite=True)
        entries = {path: path.stat() for path in folder.glob("*" + _SUFFIX)}
        room = MOST_BYTES
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
            room -= entries[path].st_size
            if room < 0:
                path.unlink()


def _announce_compiling(is_saved: bool) -> None:
    """Say once, on a terminal, why the user is about to wait."""
    if sys.stderr is None or not sys.stderr.isatty():
        return
    from ratchetopt import _progress

    if not _progress.quiet and _announced.acquire(blocking=False):
        advice = "To do it only once, set RATCHETOPT_CACHE to a folder that you can write."
        promise = "This is a one-off wait: later runs load the result."
        _progress.tqdm.write(f"Compiling. {promise if is_saved else advice}", file=sys.stderr)
