"""What the text above a table says: the name of each column, and its unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ratchetopt.io.reading.cells import BLANKS, clean, is_number
from ratchetopt.io.reading.units import METRES

_ANY_UNIT = "|".join(sorted(map(re.escape, METRES), key=len, reverse=True))
# In running text these three are more often a word than a unit.
_CLEAR_UNIT = "|".join(re.escape(unit) for unit in METRES if unit not in ("in", "a", "pm"))
_HEADING = re.compile(
    rf"(?P<name>.*?)[ _,]*(?:[(\[{{<](?:in )?(?P<bracketed>[^(\[]*)[)\]}}>]"
    rf"|(?:/ ?|[ _]in[ _]|[ _,-])(?P<bare>{_ANY_UNIT}|%))"
)
_AFTER = r"(?:[ _-]?(?:pos|position|coord|coordinate|axis|value|values|data|distance|height))?"
_BEFORE = r"(?:(?:pos|position|coord|point|points|height|distance)[ _.:-]?)?"
_ROLES = {
    "x": rf"{_BEFORE}x{_AFTER}|(?:lateral|horizontal|position|distance|(?:scan )?length){_AFTER}",
    "y": rf"{_BEFORE}y{_AFTER}",
    "z": rf"{_BEFORE}z{_AFTER}",
    "height": r"(?:height|elevation|altitude|topography|z[ _-]?sensor|vertical|raw"
    rf"|(?:total )?profile){_AFTER}",
    "accommodation": r"accommodation(?:[ _-](?:coefficient|kind|type))?",
    "wall": r"wall(?:[ _-](?:coefficient|kind|type))?",
    "temperature_ratio": r"temperature[ _-]?ratio",
    "normal": "normal",
    "tangential": "tangential",
    "internal": "internal",
}
_COMMENT_MARK = re.compile(r"^(?:[#%!;\s]|//)+")
_LABEL = re.compile(r"^(?:columns?|fields?|units?)\s*[:=]?\s+|^(?:columns?|fields?|units?)[:=]")
_WORD = re.compile(r"\"[^\"]*\"|[(\[][^(\[)\]]*[)\]]|[^\s,;|(\[]+")
_JOINING_WORDS = ("in", "/", "%", "ratio", "coefficient", "kind", "type")
_SENTENCE_WORDS = ("and", "are", "is", "of", "the", "vs", "vs.", "versus", "against")
_LONGEST_HEADING = 200


class Heading(NamedTuple):
    """A column's clean heading, that heading without its unit, and the unit or ""."""

    text: str = ""
    name: str = ""
    unit: str = ""

    @property
    def role(self) -> str | None:
        """What the name says that the column holds: a key of `_ROLES`."""
        return next((role for role, name in _ROLES.items() if re.fullmatch(name, self.name)), None)


def parse_heading(cell: str) -> Heading:
    """Split "x (µm)", "x/µm", "x in µm", "x_um" or "Lateral um" into a name and a unit."""
    text = " ".join(clean(cell)[:_LONGEST_HEADING].split())
    if match := _HEADING.fullmatch(text):
        return Heading(text, match["name"], (match["bracketed"] or match["bare"] or "").strip())
    return Heading(text, text)


def _bare(line: str) -> str:
    return _LABEL.sub("", _COMMENT_MARK.sub("", clean(line[: 20 * _LONGEST_HEADING])))


def _words_with_their_units(line: str) -> list[str]:
    cells: list[str] = []
    for word in _WORD.findall(line):
        if cells and (word[0] in "([/" or word in METRES or word in _JOINING_WORDS):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def header_readings(line: str, cells: list[str] | None) -> Iterator[list[Heading]]:
    """The ways to take a line for a header, likeliest first.

    A header behind a comment mark is often not separated as its data are.

    Args:
        line: As it stands.
        cells: As the table's delimiter splits it, or None if that is white space.
    """
    bare = _bare(line)
    splits = [re.split(r"\s{2,}|[\t\x1f]|\s*[,;]\s*", bare), _words_with_their_units(bare)]
    if cells:
        first = _COMMENT_MARK.sub("", clean(cells[0]))
        splits.insert(0, [_LABEL.sub("", first), *cells[1:]])
    for split in splits:
        headings = [parse_heading(cell) for cell in split]
        if sum(bool(h.text) for h in headings) > 1 and not any(
            is_number(h.text) or h.text in _SENTENCE_WORDS for h in headings
        ):
            yield headings


def unit_row(line: str, cells: list[str] | None) -> list[str] | None:
    """The unit of each column, if this line holds nothing but units."""
    for split in (cells or [], _WORD.findall(_bare(line))):
        units = [_COMMENT_MARK.sub("", clean(cell)) if cell != "%" else cell for cell in split]
        units = [unit.strip("()[] ").removeprefix("in ") for unit in units]
        has_labels = all(
            unit in METRES or unit in ("%", "1", "unit", "units", *BLANKS) for unit in units
        )
        is_bracketed = all(re.fullmatch(r"(\[.*\]|\(.*\))?", clean(cell)) for cell in split)
        has_length = any(unit in METRES or unit == "-" for unit in units)
        if (is_bracketed or (has_labels and has_length)) and sum(map(bool, units)) > 1:
            return ["" if unit in BLANKS else unit for unit in units]
    return None


def unit_in_prose(lines: list[str], names: list[str]) -> str:
    """The unit that a line such as "x in mm, y in nm" gives to one of these names, or else the
    one that a line such as "Units: µm" gives to all."""
    link = r"(?:[\s:=,;(\[/_-]|\b(?:units?|in|is|are|values?|axis|of|and [a-z]+)\b){1,12}?"
    # A number after the unit makes it that of a setting, as in "Scan length (mm), 2".
    unit = rf"({_CLEAR_UNIT})(?!\w)(?![\s)\]:=,;]*[-+]?\d)"
    subjects = ["|".join(map(re.escape, filter(None, names))), "units?|dimensions|lengths|all"]
    for subject in filter(None, subjects):
        pattern = re.compile(rf"(?<!\w)(?:{subject}){link}(?<![a-z]){unit}")
        for line in reversed(lines):
            text = _COMMENT_MARK.sub("", clean(line[: 5 * _LONGEST_HEADING]))
            # "Force unit: mg" or "Z unit: nm" says nothing of the other columns.
            is_general = subject is subjects[1]
            if match := (pattern.match if is_general else pattern.search)(text):
                return match[1]
    return ""
