"""Where a command writes, and what it reports."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ratchetopt._files import refuse_to_overwrite
from ratchetopt.errors import InputError

RUNS = Path("runs")
# The factor and the unit with which a result is printed, if it has any.
_UNITS = {
    "efficiency": (100, "%"),
    "net_efficiency": (100, "%"),
    "power_density": (1, " W/m²"),
    "heat_flux": (1, " W/m²"),
}


class Report(NamedTuple):
    """What a command has to say.

    Attributes:
        text: For a person.
        data: The same as plain data, for `--json`.
        files: Those written so far.
        sound: False if the search did not converge, or its check disagrees.
        follow_up: Slower work that need not hold the text back, such as pictures.
    """

    text: str
    data: Mapping[str, object]
    files: list[Path]
    sound: bool = True
    follow_up: "Callable[[], Report] | None" = None


def labelled(rows: Mapping[str, object]) -> str:
    """Lines of a short label and a text. Those whose text is None are left out."""
    return "\n".join(f"{name:6}  {text}" for name, text in rows.items() if text is not None)


def spread(names: Iterable[str], mean: Mapping[str, float], std: Mapping[str, float]) -> str:
    """These results, each as its mean and its standard deviation."""
    shown = []
    for name in names:
        factor, unit = _UNITS.get(name, (1, ""))
        middle, width = factor * mean[name], factor * std[name]
        shown.append(f"{name.replace('_', ' ')} {middle:.4g} ± {width:.2g}{unit}")
    return ", ".join(shown)


class Output(NamedTuple):
    """The folder that the user chose, if any, and whether its files may be replaced."""

    folder: Path | None = None
    overwrite: bool = False

    def check(self, *names: str) -> None:
        """Raise `InputError` before the work, not after it, if these files cannot be written."""
        folder = (self.folder or RUNS).absolute()
        nearest = next(parent for parent in (folder, *folder.parents) if parent.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot write in {nearest}. Choose another folder with --output.")
        for name in names if self.folder and not self.overwrite else ():
            refuse_to_overwrite(folder / name, "pass --overwrite")

    def claim(self, stem: str) -> Path:
        """The chosen folder, or else the first of runs/stem, runs/stem-2, ... that is free."""
        if self.folder is not None or self.overwrite:
            return self.folder or RUNS / stem
        for number in itertools.count(1):
            folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                continue
            break
        return folder
