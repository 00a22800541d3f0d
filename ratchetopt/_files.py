"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import os
import uuid
from pathlib import Path

from ratchetopt.errors import InputError

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    try:
        raw = Path(path).read_bytes()
    except OSError as cause:
        raise InputError(f"Cannot read {path}: {cause.strerror}.") from None
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:200]:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def refuse_to_overwrite(path: PathLike, remedy: str = "ask to overwrite it") -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or {remedy}.")


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool) -> Path:
    """Write so that a reader, or a crash, sees the old file or the new one and never a part."""
    target = Path(path)
    if not overwrite:
        refuse_to_overwrite(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
