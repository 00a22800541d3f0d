"""Choose the height among a file's channels, and find the channels of a text export."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.io.reading.cells import clean

Channel = str | int

_HEIGHT = re.compile(r"height|topo|höhe|hauteur|altura|высота|surface|(?<![a-z])z(?![a-z])|zsens")
# Amplitudes and error signals are often in nanometres too, so the unit cannot tell.
_OTHER_SIGNAL = re.compile(
    r"phase|amplitude|error|deflection|friction|lateral|current|potential|voltage|intensity"
    r"|adhesion|deformation|indentation|modulus|dissipation|frequency|quality|(?<![a-z])mag\b"
)
# Gwyddion translates the label.
_CHANNEL_LINE = re.compile(
    r"^#\s*(?:channel|[kc]an[aá]le?|канал|チャネル|채널)\s*[:：](.*)$", re.MULTILINE | re.IGNORECASE
)


class Block(NamedTuple):
    """One channel's name and text. Empty lines in front keep the file's row numbers."""

    name: str
    text: str


def checked_channel(channel: Channel | None) -> Channel | None:
    """The argument `channel`: a name or a whole number."""
    if isinstance(channel, bool) or not isinstance(channel, str | int | np.integer | None):
        raise InputError(f"channel = {channel!r} must be a channel's name, or its number from 0.")
    return channel


def is_other_signal(name: str) -> bool:
    """Whether a channel's or a column's name says that it is no height."""
    return bool(_OTHER_SIGNAL.search(clean(name)))


def choose_channel(names: Mapping[int, str], wanted: Channel | None) -> tuple[int, list[str]]:
    """The number of the wanted channel or else of the height, and a doubt if that was a guess.

    Args:
        names: Each channel's name, by its number.
        wanted: A name in any letter case, or a number.

    Raises:
        InputError: If there is no such channel, or every name is that of another signal.
    """
    listed = ", ".join(f"{number} ({name!r})" for number, name in list(names.items())[:12])
    if wanted is None:
        possible = [i for i, name in names.items() if not is_other_signal(name)]
        found = [i for i in possible if _HEIGHT.search(clean(names[i]))] or possible
        if not found:
            raise InputError(f"no channel is a height: it has {listed}. Name one as `channel`.")
    else:
        found = [i for i, name in names.items() if clean(name) == clean(str(wanted))]
        if not isinstance(wanted, str) or (not found and wanted.isdecimal()):
            found = [i for i in names if i == int(wanted)]
        if not found:
            raise unknown_name("channel", wanted, (name or str(i) for i, name in names.items()))
    doubt = f"of the channels {listed}, number {found[0]} was read. Name one as `channel`."
    return found[0], [doubt] * (len(found) > 1)


def labelled_blocks(text: str) -> list[Block]:
    """The parts of a text that each start with a line such as "# Channel: Height"."""
    return _blocks(text, {line.start(): line[1] for line in _CHANNEL_LINE.finditer(text)})


def titled_blocks(text: str, header: str) -> list[Block]:
    """The parts of a text that each start with a title of their own above this header line."""
    titles = {}
    for line in re.finditer(rf"\n{re.escape(header.rstrip())}[^\S\n]*\n", text):
        start = text.rfind("\n", 0, line.start()) + 1
        titles[start] = text[start : line.start()].strip('#%;,"\t\x1f ')
    are_titles = all(title[:1].isalpha() for title in titles.values())
    # One trace may repeat its header on every page.
    return _blocks(text, titles) if are_titles and len(set(titles.values())) > 1 else []


def _blocks(text: str, names: dict[int, str]) -> list[Block]:
    """Cut the text at these offsets. What stands before the first belongs to every block."""
    starts = [*names, len(text)]
    preamble = text[: starts[0]]
    return [
        Block(names[a].strip(), preamble + "\n" * text.count("\n", starts[0], a) + text[a:b])
        for a, b in zip(names, starts[1:], strict=True)
    ]
