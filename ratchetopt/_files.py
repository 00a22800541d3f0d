"""Writing files so that nothing is lost."""

import os
import uuid
from pathlib import Path

from ratchetopt.errors import InputError

PathLike = str | os.PathLike[str]


def refuse_to_overwrite(path: PathLike) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists already. Choose another name, or ask to replace it "
            "(overwrite=True in Python, --overwrite on the command line)."
        )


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
