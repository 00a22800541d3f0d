"""Find the encoding of a text file, which only a byte-order mark ever states."""

import codecs
import re
from typing import NamedTuple

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Code pages that spell whole words in their upper half differ only in which letters come out.
# A name of a few letters is too short for charset-normalizer, but not for the commonest letters.
_RUSSIAN = "оеаинтсрвлкмдпуяыьгзб"
_COMMON_LETTERS = {
    "cp1251": _RUSSIAN + "і",
    "cp1253": "αοιετνσηυρπκμλάέίόήςγδω",
    "koi8-r": _RUSSIAN,
    "cp866": _RUSSIAN,
}
# The share of such letters in ordinary words is about 0.9; in a wrong reading it is far less.
_ENOUGH_COMMON = 0.7
_EAST_ASIAN = ["cp932", "gb18030", "cp949", "big5"]
# A legacy file's first 64 kB of lines that are not ASCII say all that the rest would.
_SAMPLE = 1 << 16
_NOT_ASCII_LINE = re.compile(rb"^[\x00-\x09\x0b-\x7f]*+[\x80-\xff].*", re.MULTILINE)
# Western languages seldom have three accented letters in a row. 0xA0 pads, and 0x96 is a dash.
_FOREIGN_WORD = re.compile(rb"[\x80-\x95\x98-\x9f\xa1-\xff]{3}|(?:[\x81-\x84][\x40-\xfc]){2}")
# Polish and Czech letters, which Windows-1252 would read as signs in the middle of a word.
_CENTRAL_EUROPEAN = re.compile(
    rb"[\xa3\xa5\xaf\xb3\xb9\xbe\x8c\x8f\x9f][a-z\xea\xf3]|[a-z][\xbf\xb9\x9d]"
    rb"|[a-z]{2}\xb3|\xf8[\xed\xe1]"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


class Decoded(NamedTuple):
    """A file's text. `guess` names its code page where letters outside ASCII may be wrong."""

    text: str
    guess: str | None = None


def decode(raw: bytes) -> Decoded | None:
    """The text, with plain line ends, or None if the bytes are not text."""
    encoding, is_sure = _encoding(raw)
    try:
        text = raw.decode(encoding, "strict" if is_sure else "replace")
    except UnicodeDecodeError:
        return None
    if "\0" in text or len(_CONTROL.findall(text, 0, 1000)) > 10:
        return None
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, None if is_sure else encoding)


def _encoding(raw: bytes) -> tuple[str, bool]:
    """The likeliest encoding, and whether the evidence for it is good."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding, True
    if b"\0" in (start := raw[:4000]):
        is_wide = len(start) >= 4 and not any(start[2::4] if start[0] else start[1::4])
        is_wide &= not any(start[3::4] if start[0] else start[::4])
        order = "le" if start[1::2].count(0) >= start[::2].count(0) else "be"
        return (f"utf-32-{'le' if start[0] else 'be'}" if is_wide else f"utf-16-{order}"), True
    if raw.isascii() or _fits(raw, "utf-8"):
        return "utf-8", True
    return _code_page(raw)


def _code_page(raw: bytes) -> tuple[str, bool]:
    sample = bytearray()
    for line in _NOT_ASCII_LINE.finditer(raw):
        sample += line[0][:_SAMPLE] + b"\n"
        if len(sample) > _SAMPLE:
            break
    if not _FOREIGN_WORD.search(sample):
        page = "cp1250" if _CENTRAL_EUROPEAN.search(sample) else "cp1252"
        return page, _fits(raw, page)
    shares = {page: _common_share(bytes(sample), page) for page in _COMMON_LETTERS}
    page = max(shares, key=shares.__getitem__)
    if shares[page] >= _ENOUGH_COMMON:
        return page, _fits(raw, page)
    import charset_normalizer

    best = charset_normalizer.from_bytes(bytes(sample), cp_isolation=_EAST_ASIAN).best()
    return (best.encoding if best else page), False


def _common_share(sample: bytes, page: str) -> float:
    """The share of the common letters among those outside ASCII. Odd capitals do not count."""
    words = re.findall(r"[^\x00-\x7f\xa0«»°µ–—№]+", sample.decode(page, "replace"))
    common = 0.0
    for word in words:
        weight = 1.0 if word.islower() or word.istitle() else 0.8 if word.isupper() else 0.0
        common += weight * sum(letter in _COMMON_LETTERS[page] for letter in word.lower())
    return common / max(sum(map(len, words)), 1)


def _fits(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
