"""What every reader does with a file: limit its size, reach its tables, and name it in messages."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ratchetopt._encodings import decode
from ratchetopt._files import PathLike, file_path, read_bytes
from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.io.profiles import spreadsheet

MOST_BYTES = 200_000_000
Found = TypeVar("Found")


class Source:
    """A file's content.

    Attributes:
        suffix: In lower case, with its dot.
        raw: The bytes.
        doubts: What reading it has left unsettled.
    """

    def __init__(self, path: PathLike, most_bytes: int = MOST_BYTES) -> None:
        self.suffix = suffix_of(path)
        self.raw = read_bytes(path, most_bytes)
        self.doubts: list[str] = []
        self._is_spreadsheet = spreadsheet.is_spreadsheet(self.raw, self.suffix)
        self._decoded = None if self._is_spreadsheet else decode(self.raw)

    @property
    def has_tables(self) -> bool:
        """Whether it is text or a spreadsheet."""
        return self._is_spreadsheet or self._decoded is not None

    @property
    def text(self) -> str:
        if self._decoded is None:
            raise InputError(
                "the content is not a text file, nor a spreadsheet that its suffix names. Save it "
                "as UTF-8 text, or use ro.read_scan for an instrument's own file."
            )
        return self._decoded.text

    def parsed(self, parse: Callable[[str], Found]) -> Found:
        """What `parse` makes of the text, or of the first sheet that it can make something of."""
        if not self._is_spreadsheet:
            return parse(self.text)
        found: dict[str, Found] = {}
        faults: list[tuple[int, str, InputError]] = []
        for name, text in spreadsheet.sheets(self.raw):
            try:
                found[name] = parse(text)
            except InputError as cause:
                faults.append((sum(map(str.isdigit, text[:10_000])), name, cause))
            if len(found) > 1:
                self.doubts.append(
                    "the sheets {!r} and {!r} both hold points, and the first was read. Hide or "
                    "delete the one that is not meant.".format(*found)
                )
                break
        if found:
            return next(iter(found.values()))
        if not faults:
            raise InputError("the spreadsheet has no visible sheet.")
        _, name, fault = max(faults, key=lambda each: each[0])
        raise type(fault)(f"on the sheet {name!r}, {fault}")


def suffix_of(path: PathLike) -> str:
    """A path's suffix in lower case. Raises `InputError` for anything but a path."""
    return file_path(path).suffix.lower()


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any `InputError`."""
    try:
        yield
    except InputError as cause:
        raise type(cause)(f"In {path}, {cause}") from None


def warn_about(path: PathLike, doubts: Iterable[str]) -> None:
    """Raise doubts about a file as warnings, for the caller of the function that calls this."""
    for doubt in doubts:
        warnings.warn(f"In {path}, {doubt}", AccuracyWarning, stacklevel=3)
