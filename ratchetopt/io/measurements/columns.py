"""The headings of a table of measurements: what each column holds, and in which unit."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ratchetopt.design.fit.experiment import MEASURABLE
from ratchetopt.errors import InputError
from ratchetopt.io.reading.cells import normalized
from ratchetopt.io.reading.units import METRES
from ratchetopt.model.device import UNITS

SI_UNITS = UNITS | {"shear_stress": "Pa", "heat_flux": "W/m**2"}
ERROR = "_error"

_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_PRESSURES = {"Pa": 1, "N/m2": 1, "bar": 1e5, "Torr": 101325 / 760}
_AREAS = {"m2": 1, "cm2": 1e-4, "mm2": 1e-6}
# By the SI unit, each other unit's size in it.
_SIZES: dict[str, dict[str, float]] = {
    "": {"1": 1, "-": 1, "%": 0.01},
    "Pa": {p + unit: a * b for p, a in _PREFIXES.items() for unit, b in _PRESSURES.items()}
    | {"hPa": 100, "atm": 101325, "psi": 6894.757293168},
    "W/m**2": {f"{p}W/{unit}": a / b for p, a in _PREFIXES.items() for unit, b in _AREAS.items()},
    "m": METRES,
    "m/s": {"m/s": 1, "cm/s": 0.01, "mm/s": 1e-3, "km/s": 1e3},
    "K": {"K": 1, "°C": 1, "C": 1, "degC": 1, "°F": 5 / 9, "F": 5 / 9, "degF": 5 / 9},
    "W/(m**2*K)": {"W/m2K": 1, "W/m2/K": 1},
}
_ZEROS = {"c": 273.15, "f": 459.67 * 5 / 9}
_BRACKETED = re.compile(r"(.*?)[ _,]*[(\[{](?:in )?(.*)[)\]}]")
_BEFORE_UNIT = re.compile(r" ?/ ?|[ _]in[ _]|,? |[_,]")
_ERROR_WORD = r"(?:error|err|stderr|std|sigma|uncertainty|±|\+/_)"
_ERROR_NAME = re.compile(rf"(.*?)_?{_ERROR_WORD}|{_ERROR_WORD}_?(?:of_|in_)?(.*)")


class Column(NamedTuple):
    """A heading as it stands, the name that it comes to, and its unit or ""."""

    heading: str
    name: str
    unit: str

    @property
    def quantity(self) -> str:
        """The name, or for a column of errors that of its measured values."""
        return self.name.removesuffix(ERROR)

    def conversion(self, si_unit: str) -> tuple[float, float]:
        """The size of its unit in `si_unit`, and the value there of its zero.

        Raises:
            InputError: If the unit is unknown, or of another dimension.
        """
        if not self.unit or (self.name.endswith("_deg") and self.unit in ("deg", "°")):
            return 1.0, 0.0
        if (size := unit_size(self.unit, si_unit)) is None:
            wanted = f"in {si_unit.replace('**', '')}" if si_unit else "as a plain number"
            raise InputError(
                f"the column {self.heading!r} has a unit that is unknown, ambiguous or does not "
                f"fit. Give it {wanted}."
            )
        return size, _ZEROS.get(self.unit[-1].lower(), 0.0) if si_unit == "K" else 0.0


def unit_size(unit: str, si_unit: str) -> float | None:
    """A unit's size in an SI unit, or None."""
    sizes, spelt = _SIZES[si_unit], re.sub(r"[\s^*·()]", "", normalized(unit))
    spelt = re.sub(r"([cm]?m)-2", r"/\g<1>2", spelt).replace("ms-1", "m/s")
    # A rarefied gas has no megapascals, and a heading in capitals may have meant millipascals.
    if spelt.startswith(("MP", "MN", "MW")):
        return None
    return next((size for own, size in sizes.items() if own.lower() == spelt.lower()), None)


def parse_column(heading: str, names: Collection[str] = ()) -> Column:
    """Split "Heat flux (mW/cm²)", "gap_um" or "± heat" into a name and a unit.

    Args:
        heading: As it stands.
        names: Those that are known, beyond the measurable ones and their errors.
    """
    text = " ".join(normalized(heading).split())
    if match := _BRACKETED.fullmatch(text):
        return Column(heading, _name(match[1]), match[2].strip())
    known = {*names, *MEASURABLE, *(name + ERROR for name in MEASURABLE)}
    for cut in [] if _name(text) in known else [*_BEFORE_UNIT.finditer(text)][::-1]:
        name, unit = _name(text[: cut.start()]), text[cut.end() :].removeprefix("in ")
        if name in known and (unit == "%" or any(unit_size(unit, si) for si in _SIZES)):
            return Column(heading, name, unit)
    return Column(heading, _name(text), "")


def _name(text: str) -> str:
    """In snake case, with any way to say "the error of" as a suffix."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s.-]+", "_", text.strip()).lower()
    match = _ERROR_NAME.fullmatch(words)
    measured = match and (match[1] or match[2] or "")
    return f"{measured}{ERROR}" if measured in (*MEASURABLE, "") else words
