"""The cells of a table: numbers with either decimal mark, blanks and comments."""

import math
import re
import unicodedata
from collections.abc import Iterable

from ratchetopt.errors import InputError

BLANKS = ("", "-", "na", "n/a", "nan", "none", "null")
COMMENT_MARKS = ("#", "%", "//", "!")
# Stands for a spreadsheet's formula that has no stored value.
UNCOMPUTED = "#uncomputed formula"
_ERROR = re.compile(
    r"#(n/?[abdv]|(div/0|value|ref|name|num|null|spill|calc|wert|bezug|zahl)[!?])|err:\d{3}"
    f"|{UNCOMPUTED}"
)
# Errors in other languages, and numbers too wide for their column. Alone in a row, it is a comment.
_LIKELY_ERROR = re.compile(r"#(\S+[!?]|#{2,})")
# What instruments write where they measured nothing.
_DROPOUT = re.compile(r"[-*?.]+|[+-]?(nan|inf|infinity|1[.,]#\w+)|bad|invalid|missing|no ?data")
_GROUPING = {".": re.compile("[, '’]"), ",": re.compile("[. '’]")}
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?(?:(?:[1-9]\d{{0,2}}(?:{group.pattern}\d{{3}})++|\d++)(?:\{mark}\d*+)?|\{mark}\d++)"
        r"(?:[ed][+-]?\d++)?) ?(%?)"
    )
    for mark, group in _GROUPING.items()
}
# (0.7) and 0.7-, as spreadsheets' accounting formats write -0.7, and - 0.7.
_OTHER_NEGATIVE = re.compile(r"\( ?([\d.,][^()]*?) ?\)|([\d.,][^()]*?) ?-|- ([\d.,].*)")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2012\u2013\u2014\u2212", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


def normalized(cell: str) -> str:
    """Without quotes, padding or typographic forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip().strip("'\"").strip()


def clean(cell: str) -> str:
    """Normalized, and in lower case."""
    return normalized(cell).lower()


def _sign_in_front(cell: str) -> str:
    match = _OTHER_NEGATIVE.fullmatch(cell[:100])
    return f"-{match[1] or match[2] or match[3]}" if match else cell


def number(cell: str, mark: str) -> float | None:
    """A clean cell's value with this decimal mark; the other may only group thousands."""
    if not (match := _NUMBERS[mark].fullmatch(_sign_in_front(cell))):
        return None
    digits = _GROUPING[mark].sub("", match[1]).replace(mark, ".").replace("d", "e")
    value = float(digits) / (100 if match[2] else 1)
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether a clean cell is a number with one decimal mark or the other."""
    cell = _sign_in_front(cell)
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_error(cell: str) -> bool:
    """Whether a clean cell is a spreadsheet's error value, such as #N/A."""
    return bool(_ERROR.fullmatch(cell) or _LIKELY_ERROR.fullmatch(cell))


def is_failed(cell: str) -> bool:
    """Whether a clean cell is what a failed calculation leaves: an error value, NaN or infinity."""
    return is_error(cell) or cell.lstrip("+-") in ("nan", "inf", "infinity", "na", "n/a")


def is_dropout(cell: str) -> bool:
    """Whether a clean cell says that nothing was measured."""
    return (
        cell in BLANKS or bool(_DROPOUT.fullmatch(cell)) or (is_error(cell) and cell != UNCOMPUTED)
    )


def is_skipped(cells: list[str]) -> bool:
    """Whether a row of clean cells is empty or a comment."""
    if cells and cells[0].startswith(COMMENT_MARKS):
        return not (_ERROR.fullmatch(cells[0]) or (is_error(cells[0]) and _has_values(cells[1:])))
    return not any(cells)


def _has_values(cells: list[str]) -> bool:
    return any(is_number(cell) or is_error(cell) for cell in cells)


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark that these (row number, clean cell) pairs use.

    Raises:
        InputError: If they use both, or if nothing tells a decimal mark from one of thousands.
    """
    usual = "," if delimiter == ";" else "."
    evidence: dict[str, tuple[int, str]] = {}
    unclear = None
    for row, cell in cells:
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            evidence.setdefault("." if comma is None else ",", (row, cell))
        elif point != comma and usual not in cell:
            unclear = unclear or (row, cell)
    if len(evidence) == 2:
        raise InputError(
            "row {} has a decimal point ({}) and row {} a decimal comma ({}). Use one of them "
            "throughout.".format(*evidence["."], *evidence[","])
        )
    if unclear and not evidence:
        raise InputError(
            "row {}: {} may be a decimal or thousands. Write it plainly.".format(*unclear)
        )
    return next(iter(evidence), usual)
