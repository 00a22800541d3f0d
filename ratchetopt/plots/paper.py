"""The paper's figures: Fredholm curves, and TPMC points with error bars."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ratchetopt.plots.labels import label, scale
from ratchetopt.solvers.registry import default_name

_LABELS = {
    "fraction": "fraction of the wall",
    "flux": "flux ν",
    "velocity_ratio": "thermal velocity ratio c2 / c1",
    "depth": "depth / L",
    "width": "width D / L",
    "length": "length R / L",
}
# Each figure's panels: the table, x, y, and a title.
_PANELS = {
    "speed": [("speed", "speed", y, "α = 25°") for y in ("force_ratio", "efficiency")],
    "alpha": [("alpha", "alpha_deg", "efficiency", "Triangle, at the best speed")],
    "gamma": [("gamma", "gamma_deg", "efficiency", "α = 20°, at the best speed")],
    "thermal_ratio": [
        ("thermal_ratio", "velocity_ratio", "efficiency", "α = 5°, at the best speed")
    ],
    "square": [("square", "depth", "efficiency", "Square groove, at the best speed")],
    "ray_guide": [
        ("guide_angle", "alpha_deg", "efficiency", "Ray guide, R = 4, D = 0.1"),
        ("guide_width", "width", "efficiency", "α = 9°, R = 4"),
        ("guide_length", "length", "efficiency", "α = 9°, D = 0.1"),
    ],
}
FIGURES = ("flux", *_PANELS)


def _draw(ax: Axes, table: pd.DataFrame, x: str, y: str, by: str, title: str) -> None:
    for index, (value, rows) in enumerate(table.sort_values(x).groupby(by)):
        is_point = rows["solver"] == default_name("checks")
        curve, points = rows[~is_point], rows[is_point]
        name = f"gap {value:g}" if by == "gap" else f"{value} wall"
        ax.plot(curve[x], curve[y] * scale(y), color=f"C{index}", label=name)
        errors = points[f"{y}_error"] * scale(y)
        ax.errorbar(
            points[x],
            points[y] * scale(y),
            errors,
            fmt="o",
            color=f"C{index}",
            markersize=3.5,
            markerfacecolor="white",
            capsize=2,
        )
    if "estimate" in table:
        estimate = table.drop_duplicates(x).sort_values(x)
        ax.plot(
            estimate[x], 100 * estimate["estimate"], "k--", linewidth=1, label="paper's estimate"
        )
    if x == "velocity_ratio":
        ax.set_xscale("log")
        ax.set_xticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
        ax.minorticks_off()
    ax.set(xlabel=_LABELS.get(x, label(x)), ylabel=_LABELS.get(y, label(y)))
    ax.set_title(title, fontsize="medium")
    ax.legend(fontsize="small", frameon=False)


def paper_figure(name: str, tables: Mapping[str, pd.DataFrame]) -> Figure:
    panels = 2 if name == "flux" else len(_PANELS[name])
    figure = Figure(figsize=(1.2 + 3.9 * panels, 3.9), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False, sharey=name in ("flux", "ray_guide"))[0]
    if name == "flux":
        for ax, (gap, rows) in zip(axes, tables["flux"].groupby("gap"), strict=True):
            _draw(ax, rows, "fraction", "flux", "wall", f"α = 25°, speed 0.1, gap {gap:g}")
    for ax, (table, x, y, title) in zip(axes, _PANELS.get(name, []), strict=False):
        _draw(ax, tables[table], x, y, "gap", title)
    figure.supxlabel("Lines: Fredholm. Points: TPMC, with one standard error.", fontsize="small")
    return figure
