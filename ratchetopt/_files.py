"""Paths as a shell means them, text as people save it, and writes that lose nothing."""

import atexit
import errno
import os
import re
import shutil
import tempfile
import uuid
import warnings
from pathlib import Path

from ratchetopt._encodings import decode
from ratchetopt.errors import InputError, RatchetoptWarning

PathLike = str | bytes | os.PathLike[str] | os.PathLike[bytes]

_LEADING_VARIABLE = re.compile(r"\$(?:([A-Za-z_]\w*)|\{(\w+)\})(?=[/\\]|$)")
_OPEN_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+")


def user_path(path: PathLike) -> Path:
    """The file or folder that a user means. Applying it twice changes nothing.

    A leading `~`, `~user` or `$VARIABLE` is expanded. Links and `..` are left to the operating
    system. A relative path stays relative, so call `.absolute()` on one that is kept for later.

    Raises:
        InputError: If it is no path, is empty, or starts with a variable that is not set.
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"Expected a file's path, not a {type(path).__name__}.")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a path. Name a file or a folder.")
    if variable := _LEADING_VARIABLE.match(text):
        if not (value := os.environ.get(variable[1] or variable[2])):
            raise InputError(f"{text} starts with the variable {variable[0]}, which is not set.")
        text = value + text[variable.end() :]
    expanded = Path(os.path.expanduser(text))  # Path.expanduser fails on "~$book.xlsx"
    # Path drops the "./" that keeps a name such as "./~" literal.
    return expanded.absolute() if str(expanded).startswith(("~", "$")) else expanded


def file_path(path: PathLike) -> Path:
    """`user_path` for a file: it refuses a folder, and a name that ends in a slash."""
    file = user_path(path)
    if os.fsdecode(path).endswith(("/", os.sep)) or os.path.isdir(file):
        raise InputError(f"{os.fsdecode(path)} names a directory, and a file is needed.")
    return file


def read_bytes(path: PathLike, most: int | None = None) -> bytes:
    """A file's content. Raises `InputError` if it cannot be read, or has over `most` bytes."""
    path = file_path(path)
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size to go by.
            raw = b"" if most and size > most else file.read(size or (most + 1 if most else -1))
    except OSError as cause:
        raise InputError(f"Cannot read {path}: {cause.strerror}.") from None
    if most and max(size, len(raw)) > most:
        raise InputError(f"{path} is larger than the limit of {most / 1e6:g} MB. Export a part.")
    return raw


def rereadable(path: PathLike) -> Path:
    """The file, or a copy of what a pipe holds, for readers that look at a file before reading."""
    path = file_path(path)
    if not path.is_fifo():
        return path
    folder = tempfile.mkdtemp(prefix="ratchetopt-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with path.open("rb") as pipe, (copy := Path(folder, path.name)).open("wb") as file:
        shutil.copyfileobj(pipe, file)
    return copy


def read_text(path: PathLike) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with a warning if that is a guess."""
    path = file_path(path)
    decoded = decode(read_bytes(path))
    if decoded is None:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    if decoded.guess:
        warnings.warn(
            f"The encoding of {path} is unclear. It was read as {decoded.guess}, so names in it "
            "may be garbled. Save it as UTF-8.",
            RatchetoptWarning,
            stacklevel=2,
        )
    return decoded.text


def refuse_to_overwrite(path: PathLike, remedy: str = "ask to overwrite it") -> None:
    """Raise `InputError` if writing to the path would replace something."""
    path = user_path(path)
    if os.path.lexists(path) and not _is_stream(path):
        raise InputError(f"{path} exists already. Choose another name, or {remedy}.")


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool) -> Path:
    """Write so that a reader, or a crash, sees the old file or the new one and never a part.

    As with a shell's `>`, a link is written through, a file keeps its permissions, a read-only
    one is refused, and a pipe or a device receives the content.
    """
    path = file_path(path)
    data = content.encode() if isinstance(content, str) else content
    if _is_stream(path):
        with path.open("ab") as stream:
            stream.write(data)
        return path
    if not overwrite:
        refuse_to_overwrite(path)
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or an open descriptor, none of which can be replaced."""
    return bool(_OPEN_DESCRIPTOR.fullmatch(str(path))) or path.is_fifo() or path.is_char_device()
