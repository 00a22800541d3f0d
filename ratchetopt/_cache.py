"""The folder that keeps compiled code between runs: where it is, and keeping it small and sound.

Neither JAX nor numba replaces an entry that a kill or a full disk has cut short, and neither has a
limit that applies to one folder alone. So each process tidies the folder before it first uses it.
"""

import contextlib
import functools
import importlib
import io
import os
import pickletools
import zlib
from pathlib import Path

import platformdirs

from ratchetopt._files import user_path

# Many times what all the tests compile.
MOST_BYTES = 500e6
# JAX's entries, numba's indices and machine code, and traced programs. No other file is removed.
PROGRAM_SUFFIX = ".program"
_ENTRIES = ("-cache", ".nbi", ".nbc", PROGRAM_SUFFIX)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def cache_folder(name: str) -> Path | None:
    """A writable folder in the user's cache, or None where there can be none."""
    chosen = os.environ.get("RATCHETOPT_CACHE")
    root = user_path(chosen or platformdirs.user_cache_dir("ratchetopt")).absolute()
    _tidy_once(root)
    folder = root / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _tidy_once(root: Path) -> None:
    with contextlib.suppress(OSError):
        tidy(root)


def tidy(root: Path, most_bytes: float = MOST_BYTES) -> None:
    """Remove the damaged entries, then the least recently used ones beyond `most_bytes`."""
    stamp = root / ".tidied"
    last_time = stamp.stat().st_mtime if stamp.exists() else 0.0
    # It takes its time before the reading starts, and its place only once that is done.
    next_stamp = root / f".tidied.{os.getpid()}"
    next_stamp.touch()
    sound: list[tuple[float, int, Path]] = []
    for path in _entries(root):
        # Another process may be tidying too.
        with contextlib.suppress(OSError):
            status = path.stat()
            if max(status.st_mtime, status.st_ctime) >= last_time and not _is_whole(path):
                path.unlink()
            else:
                sound.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    next_stamp.replace(stamp)
    for _, size, path in sorted(sound, reverse=True):
        most_bytes -= size
        if most_bytes < 0:
            with contextlib.suppress(OSError):
                path.unlink()
                # This fails, as it should, while the folder holds anything else.
                os.removedirs(path.parent)


def _entries(root: Path) -> list[Path]:
    return [
        Path(folder, name)
        for part in ("jax", "jax-limited", "numba", "programs")
        for folder, _, names in os.walk(root / part)
        for name in names
        if name.endswith(_ENTRIES)
    ]


def _is_whole(path: Path) -> bool:
    content = path.read_bytes()
    try:
        if path.name.endswith("-cache"):
            _decompress(content)
        else:
            stream = io.BytesIO(content)
            # An index is two pickles. This walks through them, and runs nothing.
            for _ in range(2 if path.suffix == ".nbi" else 1):
                all(pickletools.genops(stream))
    except Exception:
        # Each of the formats has errors of its own.
        return False
    return True


def _decompress(content: bytes) -> None:
    """JAX uses Zstandard where it finds it. Without it, JAX will not ask for such an entry."""
    if not content.startswith(_ZSTD_MAGIC):
        zlib.decompress(content)
        return
    for library in ("compression.zstd", "zstandard"):
        with contextlib.suppress(ImportError):
            importlib.import_module(library).decompress(content)
            return
