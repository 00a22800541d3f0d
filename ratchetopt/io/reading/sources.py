"""What every reader does with a file: limit its size, reach its tables, and name it in messages."""

import contextlib
import functools
import inspect
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from traceback import walk_stack
from typing import TypeVar

from ratchetopt._encodings import Decoded, decode
from ratchetopt._files import PathLike, file_path, read_bytes
from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.io.reading import spreadsheet
from ratchetopt.io.reading.spreadsheet import Sheet

MOST_BYTES, MOST_DXF_BYTES = 200_000_000, 30_000_000
Found = TypeVar("Found")

SDF_SIGNATURE = re.compile(r"\A\s*a(?:ISO|BCR|NPL)-[12]\.0")
# Gwyddion translates its labels, so its matrix is known by their pattern: two sizes, then a unit.
_SIZE_LINE = r"#[^:：\n]+[:：] *[\d.,e+-]+ *[^\s\d]*\s*\n"
_MATRIX = re.compile(
    rf"^{_SIZE_LINE * 2}#[^:：\n]+[:：] *\S*\s*\n(?:[^\S\n]*(?:[-+\d]\S*|nan)(?!\S)){{4}}"
    r"|^Wyko ASCII|\b[xy]-pixels *[=:]|^ *NX *= *\d+\s+NY *=",
    re.MULTILINE,
)
_MITUTOYO_SHEETS = {"DATA", "Certificate"}


class Source:
    """A file's content, and what reading it has brought to light.

    Attributes:
        path: The file.
        suffix: In lower case, with its dot.
        raw: The bytes.
        doubts: Reasons to distrust the result. They become warnings.
        hints: What was left out rightly, but may explain an error.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = file_path(path)
        self.suffix = self.path.suffix.lower()
        self.raw = read_bytes(self.path, MOST_DXF_BYTES if self.suffix == ".dxf" else MOST_BYTES)
        self.is_spreadsheet = spreadsheet.is_spreadsheet(self.raw, self.suffix)
        self.doubts: list[str] = []
        self.hints: list[str] = []

    @functools.cached_property
    def _decoded(self) -> Decoded | None:
        return None if self.is_spreadsheet else decode(self.raw)

    @property
    def is_text(self) -> bool:
        return self._decoded is not None

    @property
    def text(self) -> str:
        if self._decoded is None:
            raise InputError(
                "the content is not a text file, nor a spreadsheet that its suffix names. Save it "
                "as UTF-8 text, or use ro.read_scan for an instrument's own file."
            )
        return self._decoded.text

    @functools.cached_property
    def sheets(self) -> list[Sheet]:
        """Those of a spreadsheet, hidden ones included; none for any other file."""
        return spreadsheet.read_sheets(self.raw) if self.is_spreadsheet else []

    @property
    def instrument_format(self) -> str | None:
        """SurfaceTopography's name for the format, "" for any binary one, or None for a table."""
        if self.is_spreadsheet:
            return "mitutoyo" if {s.name for s in self.sheets} >= _MITUTOYO_SHEETS else None
        if not self.is_text:
            return ""
        head = self.text[:10_000]
        return "sdf" if SDF_SIGNATURE.match(head) else "asc" if _MATRIX.search(head) else None

    def parsed(self, parse: Callable[[str], Found], sheet: Sheet | None = None) -> Found:
        """What `parse` makes of the text, of `sheet`, or of the first visible sheet it accepts."""
        if not self.is_spreadsheet:
            return parse(self.text)
        self.hints += [f"the sheet {s.name!r} is hidden." for s in self.sheets if not s.is_visible]
        visible = [sheet] if sheet else [each for each in self.sheets if each.is_visible]
        if not visible:
            raise InputError("the spreadsheet has no visible sheet.")
        found: dict[Sheet, Found] = {}
        faults: dict[Sheet, InputError] = {}
        for each in visible:
            try:
                found[each] = parse(each.text)
            except InputError as cause:
                faults[each] = cause
            if len(found) > 1:
                self.doubts.append(
                    "the sheets {.name!r} and {.name!r} both hold such a table, and the first "
                    "was read. Hide or delete the one that is not meant.".format(*found)
                )
                break
        taken = next(iter(found)) if found else max(faults, key=lambda s: s.numeric_rows)
        self.doubts += taken.doubts
        self.hints += taken.hints
        if not found:
            raise type(faults[taken])(f"on the sheet {taken.name!r}, {faults[taken]}")
        self.doubts += [
            f"the sheet {taken.name!r} was read, because on {other.name!r} {fault} Mend that "
            "sheet, or hide it."
            for other, fault in faults.items()
            if visible.index(other) < visible.index(taken)
            and 2 * other.numeric_rows >= taken.numeric_rows
        ]
        return found[taken]

    def reading(self) -> contextlib.AbstractContextManager[None]:
        """Give any `InputError` the file's name, and the doubts and hints that may explain it."""
        return naming(self.path, self.doubts, self.hints)


@contextlib.contextmanager
def naming(path: Path, *notes: list[str]) -> Iterator[None]:
    """Put the file's name in front of any `InputError`, and what the lists then hold behind it."""
    try:
        yield
    except InputError as cause:
        rest = "".join(f" Note that {note}" for some in notes for note in some)
        raise type(cause)(f"In {path}, {cause}{rest}") from None


def warn_about(path: Path, doubts: Iterable[str]) -> None:
    """Raise doubts about a file as warnings, at the line that called the package."""
    stack = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(inspect.currentframe()))
    level = 1 + len([*itertools.takewhile(lambda name: name.startswith("ratchetopt."), stack)])
    for doubt in doubts:
        warnings.warn(f"In {path}, {doubt}", AccuracyWarning, stacklevel=level)
