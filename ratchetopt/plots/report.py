"""The figures that the commands write."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ratchetopt as ro
from ratchetopt.design.result.design import Design
from ratchetopt.plots.cell import Cell
from ratchetopt.plots.curves import draw_curve, plot_history, plot_map, plot_pareto
from ratchetopt.plots.grooves import flux_of, plot_flux, plot_groove
from ratchetopt.plots.labels import has_si, label, scale, shown_result
from ratchetopt.solvers.registry import checker_for

if TYPE_CHECKING:
    from ratchetopt.study.explore import Exploration

# At these relative errors, without and with collisions, the noise in a map of the gas is small.
_GAS_RTOL = (0.002, 0.005)
# A swept parameter whose values span this ratio gets a log scale.
_WIDE_RANGE = 100
_MOST_BARS = 10


def _is_tall(design: Design) -> bool:
    left, right, bottom, top = Cell.of(design).drawn.frame()
    return top - bottom > 0.7 * (right - left)


def design_figure(design: Design, search: "Exploration | None" = None) -> Figure:
    """The walls, their flux, and the history of `search` or else of the design itself."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    layout, has_flux = "AB;AC" if _is_tall(design) else "AA;BC", flux_of(design) is not None
    axes = figure.subplot_mosaic(layout if has_flux else layout.replace("B", "C"))
    plot_groove(design, axes["A"])
    figure.suptitle(str(getattr(design.reported, "estimate", design.reported)), fontsize="medium")
    if has_flux:
        plot_flux(design, axes["B"])
    plot_history(search or design, axes["C"])
    return figure


def named_figure(name: str, design: Design) -> Figure:
    """A design's "loads", "gas", "shape_gradient" or "operating_curve"."""
    has_losses = design.device is not None and design.device.heat_loss != 0
    efficiency = "net_efficiency" if has_losses else "efficiency"
    is_tall = _is_tall(design)
    figure = Figure(figsize=(7, 6 if is_tall else 4.5), layout="constrained")
    if name == "loads":
        ro.plot_loads(design, ax=figure.subplots())
    elif name == "shape_gradient":
        ro.plot_shape_gradient(design, efficiency, figure.subplots())
    elif name == "operating_curve":
        figure.set_size_inches(9, 3.6)
        for ax, quantity in zip(figure.subplots(1, 2), (efficiency, "power"), strict=True):
            ro.plot_operating_curve(design, quantity, ax)
    else:
        rtol = _GAS_RTOL[design.engine.has_collisions]
        result = checker_for(design.engine, rtol=rtol, fields=True).performance(design.engine)
        figure.set_size_inches((10, 5.5) if is_tall else (7, 8))
        axes = figure.subplots(*(1, 2) if is_tall else (2, 1))
        for ax, quantity in zip(axes, ("density", "temperature"), strict=True):
            ro.plot_gas(result, quantity, ax, device=design.device)
    return figure


def sweep_figure(table: pd.DataFrame, names: list[str]) -> Figure | None:
    """Curves for one swept parameter, a map for two, and nothing for more."""
    if len(names) > 2 or table[names].astype(str).duplicated().any():
        return None
    figure = Figure(layout="constrained")
    if len(names) == 2:
        plot_map(table, names[0], names[1], ax=figure.subplots())
        return figure
    figure.set_size_inches(9, 3.8)
    for ax, quantity in zip(figure.subplots(1, 2), ("efficiency", "power"), strict=True):
        _draw_swept(table, names[0], quantity, ax)
    return figure


def _draw_swept(table: pd.DataFrame, name: str, quantity: str, ax: Axes) -> None:
    if not pd.api.types.is_numeric_dtype(table[name]):
        table = table.astype({name: str})
    x, shown = table[name], shown_result(quantity, has_si(table))
    draw_curve(table, name, quantity, ax, marker=".")
    values = scale(shown) * table[shown]
    if f"{quantity}_error" in table:
        errors = (values * table[f"{quantity}_error"] / table[quantity]).abs()
        ax.errorbar(x, values, errors, fmt="none", color="C0")
    if quantity == "efficiency" and "heat_loss" in table and table["heat_loss"].any():
        ax.plot(x, 100 * table["net_efficiency"], ".--", label="net of losses")
        ax.legend(frameon=False)
    if x.dtype.kind == "f" and 0 < _WIDE_RANGE * x.min() <= x.max() < math.inf:
        ax.set_xscale("log")
    if name == "pressure" and "rarefaction" in table:
        ratio = (table["rarefaction"] / x).mean()
        top = ax.secondary_xaxis("top", (lambda p: p * ratio, lambda delta: delta / ratio))
        top.set_xlabel("rarefaction δ")


def pareto_figure(front: pd.DataFrame) -> Figure:
    """The front, with some of its shapes."""
    figure = Figure(layout="constrained")
    plot_pareto(front, figure.subplots())
    return figure


def tolerance_figure(values: pd.Series, nominal: float, shares: Mapping[str, float]) -> Figure:
    """A histogram of one result, whose name is the series', and the main causes of its variance."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    name = str(values.name)
    left.hist(values * scale(name), bins="sqrt", color="0.65")
    left.axvline(nominal * scale(name), color="C3", label="without errors")
    left.set(xlabel=label(name), ylabel="samples")
    left.legend(fontsize="small", frameon=False)
    causes = sorted(shares, key=shares.__getitem__)[-_MOST_BARS:]
    right.barh(causes, [100 * shares[cause] for cause in causes])
    right.set(xlabel="share of the variance (%)")
    return figure
