"""Operating curves, parameter maps, search histories and Pareto fronts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ratchetopt.design.result.design import Design
from ratchetopt.design.searches.evaluation import working_speed
from ratchetopt.design.surveys.sweeps import sweep
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.device import as_engine
from ratchetopt.model.family import Family, Source
from ratchetopt.plots.canvas import axes_may_come_second, axes_or_new
from ratchetopt.plots.cell import Cell
from ratchetopt.plots.labels import has_si, label, scale, shown_result
from ratchetopt.plots.useful_range import DRIVEN_COLOUR, limit_height, useful_range
from ratchetopt.solvers.protocols import stand_in
from ratchetopt.solvers.registry import SolverLike, solver_for

if TYPE_CHECKING:
    from ratchetopt.study.explore import Exploration

# The stall is near twice the best speed.
_PAST_THE_STALL = 2.2
# The points of an operating curve, without collisions and with them, where each costs far more.
_SPEEDS = (34, 14)


def _column(table: object, name: str) -> pd.Series:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a DataFrame, not a {type(table).__name__}.")
    if not isinstance(name, str) or name not in table:
        raise unknown_name("column", name, map(str, table.columns))
    return table[name]


def _result(table: pd.DataFrame, quantity: str) -> tuple[str, pd.Series]:
    """The column that shows a quantity, and its values in the units of its label."""
    _column(table, quantity)
    name = shown_result(quantity, has_si(table))
    name = name if name in table else quantity
    return name, pd.to_numeric(table[name], errors="coerce") * scale(name)


def draw_curve(table: pd.DataFrame, x: str, quantity: str, ax: Axes, marker: str = "") -> None:
    """Draw a result against a parameter, from a table of results."""
    name, values = _result(table, quantity)
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.plot(table[x], values, marker=marker)
    limit_height(ax, table[x], values, table, name)
    ax.set(xlabel=label(x, has_si(table)), ylabel=label(name, has_si(table)))


@axes_may_come_second
def plot_operating_curve(
    subject: Source | Design,
    quantity: str = "efficiency",
    ax: Axes | None = None,
    *,
    speeds: Iterable[float] | None = None,
    solver: SolverLike = None,
) -> Axes:
    """Draw a result against the speed.

    Two collisionless grooves at a finite gap are drawn for the infinite one, and the title says so.

    Args:
        subject: An engine, a device, a family or a design.
        quantity: Any column of `sweep`. A device's power and heat are shown in W/m².
        ax: Where to draw; it may also come second. By default, a new figure.
        speeds: In c1, or in m/s for a device. By default, from rest to a little past the stall.
        solver: A solver or its name. By default, the one that designs this engine.

    Returns:
        The axes.

    Raises:
        InputError: If the quantity is unknown, or there are no speeds and no force at rest.
    """
    subject = subject.subject if isinstance(subject, Design | Family) else subject
    engine = as_engine(subject)
    chosen = solver_for(engine, given=solver)
    solved = stand_in(chosen, subject)
    if speeds is None:
        best = working_speed(chosen, solved)
        if best == 0:
            raise InputError("This engine has no force at rest, so no working range. Give speeds.")
        speeds = np.linspace(0, _PAST_THE_STALL * best, _SPEEDS[engine.has_collisions])
    table = sweep(solved, {"speed": speeds}, solver=chosen)
    _column(table, quantity)
    ax = axes_or_new(ax)
    draw_curve(table, "speed", quantity, ax)
    if solved is not subject:
        ax.set_title("At the infinite gap", fontsize="medium")
    return ax


def plot_map(
    table: pd.DataFrame, x: str, y: str, quantity: str = "efficiency", ax: Axes | None = None
) -> Axes:
    """Colour a result over two columns, and star the best value.

    The colours span the working engines. Driven walls that would flatten that range are grey.

    Args:
        table: A sweep, which is drawn as cells, or a study's trials, which are drawn as dots.
        x: A column's name.
        y: Another.
        quantity: The column to colour by. A device's power and heat are shown in W/m².
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If a column is unknown or empty, or a sweep has more than these two parameters.
    """
    _column(table, x), _column(table, y)
    table = table.reset_index(drop=True)
    (name, values), xs, ys = _result(table, quantity), table[x], table[y]
    if table[[x, y]].dropna().duplicated().any() and "trial" not in table:
        raise InputError(f"Several rows share their {x} and {y}. Select one value of the rest.")
    if values.isna().all():
        raise InputError(f"No row has a number for {quantity}.")
    ax, useful = axes_or_new(ax), useful_range(values, table, name)
    norm = Normalize(*useful or (values.min(), values.max()))
    cmap = mpl.colormaps["viridis"].with_extremes(under=DRIVEN_COLOUR, over=DRIVEN_COLOUR)
    xs, ys = _placeable(xs), _placeable(ys)
    if "trial" not in table and len(table) == xs.nunique() * ys.nunique():
        grid = pd.Series(values.to_numpy(), index=[ys, xs]).unstack()
        grid = grid.reindex(index=_ordered(ys), columns=_ordered(xs))
        ax.pcolormesh(grid.columns, grid.index, grid, shading="nearest", norm=norm, cmap=cmap)
    else:
        ax.scatter(xs, ys, c=values, norm=norm, cmap=cmap)
    counted = values.where(table["state"] == "complete") if "state" in table else values
    if counted.notna().any():
        best = counted.idxmax()
        ax.plot(xs[best], ys[best], "*", color="white", markeredgecolor="black", markersize=12)
    below, above = values.min() < norm.vmin, values.max() > norm.vmax
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    in_si = has_si(table)
    ax.figure.colorbar(ax.collections[-1], ax=ax, label=label(name, in_si), extend=extend)
    ax.set(xlabel=label(x, in_si), ylabel=label(y, in_si))
    return ax


def _placeable(column: pd.Series) -> pd.Series:
    """The column itself if an axis can hold it, or else as names: a gap may be infinite."""
    if pd.api.types.is_numeric_dtype(column):
        return column.map("{:g}".format).replace("inf", "∞") if np.isinf(column).any() else column
    return column.map(lambda value: str(value).replace("$", r"\$"))


def _ordered(column: pd.Series) -> np.ndarray:
    distinct = np.asarray(column.unique())
    return np.sort(distinct) if pd.api.types.is_numeric_dtype(column) else distinct


def plot_history(search: "Design | Exploration", ax: Axes | None = None) -> Axes:
    """Draw each value that a search met, and the best so far.

    Args:
        search: A design, or what `explore` returns; of several objectives, the first is drawn.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `search` is neither.
    """
    if isinstance(search, Design):
        table, step = search.history, "evaluation"
        name = shown_result(str(search.problem.get("objective", "objective")), bool(search.device))
        values = table["objective"].where(table.get("feasible", table["objective"].notna()))
    elif hasattr(search, "study"):
        table, step = search.trials, "trial"
        name, values = _result(table, (search.study.metric_names or ["objective"])[0])
        values = values.where(table["state"] == "complete") / scale(name)
    else:
        raise InputError(f"Expected a design or an exploration, not a {type(search).__name__}.")
    values, ax = values * scale(name), axes_or_new(ax)
    ax.plot(table[step], values, ".", color="0.6", label=f"each {step}")
    ax.step(table[step], values.cummax().ffill(), where="post", label="best so far")
    limit_height(ax, table[step], values, table, name)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.set(xlabel=step, ylabel=label(name))
    ax.legend(fontsize="small", frameon=False, loc="lower right")
    return ax


def plot_pareto(
    front: pd.DataFrame, ax: Axes | None = None, *, shapes: int = 4, **style: object
) -> Axes:
    """Draw efficiency against power, with the walls of some designs along the front.

    Args:
        front: From `pareto_front`, or an exploration's `front`. A device's power is in W/m².
        ax: Where to draw. By default, a new figure.
        shapes: The most designs to sketch, if the table has a column `design`.
        **style: For matplotlib's `plot`, such as `label` and `color`.

    Returns:
        The axes.

    Raises:
        InputError: If the table lacks the power or the efficiency.
    """
    _column(front, "efficiency")
    front = front.reset_index(drop=True)
    power, values = _result(front, "power_density" if has_si(front) else "power")
    front = front.loc[values.sort_values().index]
    points = np.column_stack([front[power], 100 * front["efficiency"]])
    ax = axes_or_new(ax)
    ax.plot(*points.T, **{"marker": "o"} | style)  # type: ignore[arg-type]
    ax.margins(0.25)
    ax.set(xlabel=label(power), ylabel=label("efficiency"))
    width, height = np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())
    along = np.append(0, np.cumsum(np.hypot(*(np.diff(points, axis=0) / [width, height]).T)))
    wanted = np.linspace(0, along[-1], shapes if "design" in front else 0)
    for index in sorted({int(np.abs(along - place).argmin()) for place in wanted}):
        x, y = points[index]
        box = (x + 0.015 * width, y + 0.01 * height, 0.15 * width, 0.15 * height)
        inset = ax.inset_axes(box, transform=ax.transData)
        Cell.of(front["design"].iloc[index]).draw_walls(inset, width=1.3, neighbours=False)
        inset.autoscale_view()
        inset.set_aspect("equal", anchor="SW")
        inset.set_axis_off()
    return ax
