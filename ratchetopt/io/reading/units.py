"""Units of length, as files spell them.

Letter case carries no meaning here, because instruments write "MM" and never mean megametres.
"""

from collections.abc import Sequence

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.io.reading.cells import clean

Units = str | Sequence[str]
# The units of x and of the height, in metres.
Sizes = tuple[float, float]

_PREFIXES = {"": 1.0, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_SYMBOLS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12}
_OTHER_SPELLINGS = {
    1.0: "м",
    1e-3: "мм",
    # The third is µm after UTF-8 was taken for Windows-1252, and the last after µ was lost.
    1e-6: "μm micron âμm microns мкм \ufffdm",
    1e-9: "нм",
    1e-10: "å a ang angstrom angstroms ångström ångstrom",
    1e-7: "kå ka kiloangstrom kiloangstroms",
    0.0254: "in inch inches",
    2.54e-5: "mil mils thou",
    2.54e-8: "μin uin microinch microinches",
}
METRES = (
    _SYMBOLS
    | {name: size for size, names in _OTHER_SPELLINGS.items() for name in names.split()}
    | {
        prefix + ending: size
        for prefix, size in _PREFIXES.items()
        for ending in ("meter", "metre", "meters", "metres")
    }
)

# In metres. Below this a groove is a few atoms wide; above it, only a high vacuum is rarefied.
_PLAUSIBLE_PERIODS = 1e-8, 1e-2


def metres(unit: object) -> float:
    """The size of a unit of length in metres. Raises `InputError` if it is unknown."""
    if not isinstance(unit, str) or clean(unit) not in METRES:
        raise unknown_name("unit of length", unit, [*_SYMBOLS, "angstrom", "in", "mil"])
    return METRES[clean(unit)]


def checked_units(units: Units | None) -> Sizes | None:
    """The sizes in metres of the units of x and of the height, from one name or a pair."""
    if units is None:
        return None
    pair = (units, units) if isinstance(units, str) else units
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise InputError(f"units = {units!r} must be one unit, or a pair such as ('mm', 'um').")
    return metres(pair[0]), metres(pair[1])


def period_doubts(period: float) -> list[str]:
    """A doubt if a period, in metres, suggests that its file states the wrong unit."""
    if _PLAUSIBLE_PERIODS[0] <= period <= _PLAUSIBLE_PERIODS[1] * (1 + 1e-9):
        return []
    return [
        f"the period comes to {period:.4g} m, which is implausible, so the unit may be wrong. Give "
        "the right one as `units`."
    ]


def symbol(size: float) -> str:
    """The shortest plain spelling of the unit that is this many metres long."""
    names = [name for name, own in METRES.items() if own == size and name.isascii()]
    return min((name for name in names if name != "a"), key=len)
