"""What axes are called, and the units in which they show a quantity."""

import math
from collections.abc import Container

_PERCENTAGES = {
    "efficiency": "efficiency (%)",
    "net_efficiency": "net efficiency (%)",
    "carnot_share": "share of Carnot's efficiency (%)",
}
_LABELS = _PERCENTAGES | {
    "power": "power (Fn c1)",
    "heat": "heat (Fn c1)",
    "force_ratio": "force ratio Ft / Fn",
    "alpha_deg": "α (degrees)",
    "gamma_deg": "γ (degrees)",
    "moving_alpha_deg": "moving α (degrees)",
    "moving_gamma_deg": "moving γ (degrees)",
    "power_density": "power (W/m²)",
    "heat_flux": "heat flux (W/m²)",
    "heat_loss": "heat loss (W/m²)",
    "shear_stress": "shear stress (Pa)",
    "rarefaction": "rarefaction δ",
    "knudsen_number": "Knudsen number",
    "groove_temperature": "groove temperature (K)",
    "wall_temperature": "wall temperature (K)",
    "pressure": "pressure (Pa)",
    "period": "period (m)",
    "conductance": "conductance (W/m²K)",
}
# The units of an engine, then those of a device.
_UNITS = {"speed": ("c1", "m/s"), "gap": ("periods", "m")}
_SI_RESULTS = {"power": "power_density", "heat": "heat_flux"}
_LENGTH_UNITS = ("m", "mm", "µm", "nm")


def label(name: str, in_si: bool = False) -> str:
    """An axis label, for a device if `in_si`. A user's own name stays text, dollar signs too."""
    if name in _UNITS:
        return f"{name} ({_UNITS[name][in_si]})"
    return _LABELS.get(name, name.replace("_", " ").replace("$", r"\$"))


def scale(name: str) -> float:
    """What to multiply a quantity by: efficiencies are shown in percent."""
    return 100.0 if name in _PERCENTAGES else 1.0


def has_si(columns: Container[str]) -> bool:
    """Whether a table of results is a device's."""
    return "power_density" in columns


def shown_result(name: str, in_si: bool) -> str:
    """The result that stands for this one: a device's power and heat are shown in W/m²."""
    return _SI_RESULTS.get(name, name) if in_si else name


def length_unit(metres: float) -> tuple[str, float]:
    """The unit in which a length reads from 1 to 1000, and how many of it make a metre."""
    step = min(max(-math.floor(math.log10(metres) / 3), 0), len(_LENGTH_UNITS) - 1)
    return _LENGTH_UNITS[step], 1000.0**step
