"""Measured pairs of a gas and a surface, which a user can name in place of coefficients.

The figures are from the abstracts of these sources. None measured both coefficients on one surface.

1. Sharipov and Moldover, J. Vac. Sci. Technol. A (2016), doi:10.1116/1.4966620. On the walls of
   several acoustic resonators at ambient temperature, the normal coefficient is from 0 to 0.1 for
   helium, and from 0.61 to 0.85 for argon. These are inferred from the sound in the resonators, by
   assuming Cercignani and Lampis's form of the law.
2. Trott, Torczynski, Gallis, Rader and Castaneda, "Determination of thermal accommodation
   coefficients from heat transfer measurements between parallel plates", an abstract in
   Sandia National Laboratories' list of publications, October 2010. On most of their surfaces,
   which include aluminium, gold, platinum and stainless steel, the thermal accommodation is near
   0.95 for argon, 0.85 for nitrogen and 0.45 for helium.
3. Arkilic, Breuer and Schmidt, J. Fluid Mech. 437, 29 (2001). On silicon the tangential coefficient
   is from 0.75 to 0.85 for nitrogen, argon and carbon dioxide.
4. Ellis, "Tangential momentum exchange in a rarefied gas", thesis, University of Alberta (1970). On
   a nickel film it is at least 0.89 for helium, nitrogen and argon.
"""

import re
from typing import TYPE_CHECKING, NamedTuple

from ratchetopt.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd

# A round value within the range that sources 3 and 4 span, which every pair takes.
_TANGENTIAL, _TANGENTIAL_RANGE = 0.9, (0.75, 1.0)
# Source 2's abstract gives multiples of 0.05 and no spread, so this is their rounding.
_THERMAL_ROUNDING = 0.025


class _Pair(NamedTuple):
    gas: str
    normal: float
    normal_range: tuple[float, float]
    internal: float
    temperature: str
    source: str


def _on_resonator(gas: str, low: float, high: float) -> _Pair:
    """A groove does better the lower the coefficient, so the name stands for the unkind end."""
    return _Pair(gas, high, (low, high), 1.0, "ambient", "doi:10.1116/1.4966620")


def _on_metal(gas: str, thermal: float, *, is_diatomic: bool) -> _Pair:
    """The normal coefficient that gives this thermal accommodation.

    A molecule that hits a wall brings kT in its normal motion, kT in its tangential motion and, if
    it is diatomic, kT in rotation. The thermal accommodation is the mean of their coefficients.
    Rotation is taken to be accommodated as the normal motion is.
    """

    def normal(thermal: float, tangential: float) -> float:
        others = 1 + is_diatomic
        return round(min(((others + 1) * thermal - tangential * (2 - tangential)) / others, 1), 2)

    value = normal(thermal, _TANGENTIAL)
    spread = (
        normal(thermal - _THERMAL_ROUNDING, _TANGENTIAL_RANGE[1]),
        normal(thermal + _THERMAL_ROUNDING, _TANGENTIAL_RANGE[0]),
    )
    source = f"derived from a thermal accommodation near {thermal}, Trott et al., Sandia, 2010"
    return _Pair(gas, value, spread, value if is_diatomic else 1.0, "near room (quoted)", source)


# Helium on metal is left out: with a tangential coefficient of 0.9, even a normal one of 0 gives a
# thermal accommodation of 0.495, above the 0.45 that was measured.
_PAIRS = {
    "helium on resonator": _on_resonator("helium", 0.0, 0.1),
    "argon on resonator": _on_resonator("argon", 0.61, 0.85),
    "nitrogen on metal": _on_metal("nitrogen", 0.85, is_diatomic=True),
    "argon on metal": _on_metal("argon", 0.95, is_diatomic=False),
}


def measured_surfaces() -> "pd.DataFrame":
    """The measured pairs of a gas and a surface. A name stands wherever an accommodation does.

    The coefficients are uncertain. They change with a surface's dirt and temperature, and the
    normal and the tangential one come from different experiments. Evaluate a design across the
    ranges before you rely on it. A name is only its coefficients: it does not set a device's gas.

    Returns:
        A row for each name: the `gas`; the Cercignani-Lampis coefficients `normal`, `tangential`
        and `internal` that the name stands for; the ranges `normal_low`, `normal_high`,
        `tangential_low` and `tangential_high`; and the `temperature` and `source` of `normal`.

    Example:
        >>> import ratchetopt as ro
        >>> ro.measured_surfaces().loc["argon on resonator", ["normal_low", "normal_high"]].tolist()
        [0.61, 0.85]
        >>> ro.Profile([[0, 0], [0, -1], [1, 0]], ["helium on resonator", 1]).surfaces[0].normal
        0.1
    """
    import pandas as pd

    rows = {
        name: {
            "gas": pair.gas,
            **coefficients_of(name),
            "normal_low": pair.normal_range[0],
            "normal_high": pair.normal_range[1],
            "tangential_low": _TANGENTIAL_RANGE[0],
            "tangential_high": _TANGENTIAL_RANGE[1],
            "temperature": pair.temperature,
            "source": pair.source,
        }
        for name, pair in _PAIRS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def spelled_plainly(name: str) -> str:
    """A DXF layer or a flag may have underscores or hyphens for the spaces, in any letter case."""
    return re.sub(r"[\s_-]+", " ", name).strip().lower()


def coefficients_of(name: str) -> dict[str, float]:
    """The Cercignani-Lampis coefficients of a measured pair. Raises `InputError` if unknown."""
    if not is_measured(name):
        raise unknown_name("measured surface", name, _PAIRS)
    pair = _PAIRS[spelled_plainly(name)]
    return {"normal": pair.normal, "tangential": _TANGENTIAL, "internal": pair.internal}


def is_measured(name: str) -> bool:
    """Whether this is the name of a measured pair."""
    return spelled_plainly(name) in _PAIRS
