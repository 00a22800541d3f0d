"""What all the pictures share."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ratchetopt._files import PathLike, write_atomically

_LABELS = {
    "efficiency": "efficiency (%)",
    "power": "power (Fn c1)",
    "heat": "heat (Fn c1)",
    "force_ratio": "force ratio Ft / Fn",
    "alpha_deg": "α (degrees)",
    "gamma_deg": "γ (degrees)",
    "power_density": "power (W/m²)",
    "heat_flux": "heat flux (W/m²)",
    "shear_stress": "shear stress (Pa)",
}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def label(name: str) -> str:
    """An axis label. A user's own name stays text, dollar signs included."""
    return _LABELS.get(name, name.replace("_", " ").replace("$", r"\$"))


def scale(name: str) -> float:
    """Efficiencies are shown in percent."""
    return 100.0 if name == "efficiency" else 1.0


def save_figure(figure: Figure, path: PathLike, dpi: int = 110) -> Path:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return write_atomically(path, picture.getvalue(), overwrite=True)
