"""Why a design works, and where its accuracy matters: loads and gradients, drawn on the walls."""

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ratchetopt.design.problem.goal import Goal, Objective
from ratchetopt.design.result.design import Design
from ratchetopt.design.searches.evaluation import working_speed
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model import outline
from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.checks import checked_count
from ratchetopt.model.device import Device, as_engine
from ratchetopt.model.engine import warn_of_doubts
from ratchetopt.model.family import Family, Source
from ratchetopt.model.grooves import Groove, Profile
from ratchetopt.model.performance import Performance
from ratchetopt.plots.canvas import axes_may_come_second, axes_or_new
from ratchetopt.plots.cell import Cell, cell_of_result, draw_arrows, draw_signed
from ratchetopt.plots.labels import label, scale, shown_result
from ratchetopt.solvers.protocols import doubts_of, solved, stand_in
from ratchetopt.solvers.registry import SolverLike, solver_for

# What each column of the loads is called, and its unit on an engine and on a device.
_LOADS = {
    "heat": ("heat to the gas", "Fn c1", "W/m²"),
    "force_x": ("force along x", "Fn", "Pa"),
    "force_y": ("force along y", "Fn", "Pa"),
    "arrivals": ("arrivals", "relative", "relative"),
}
# More segments than this leave no room for a number on each.
_MOST_NUMBERS = 8


@axes_may_come_second
def plot_loads(
    result: Performance | Design,
    quantity: str = "heat",
    ax: Axes | None = None,
    *,
    device: Device | None = None,
) -> Axes:
    """Draw the force of the gas on each segment as an arrow, and colour it by another load.

    The numbers are the forces along x, which drive the engine. Each load is a whole segment's,
    so those of a wall add up to the wall's.

    Args:
        result: From any solver, or a design.
        quantity: What to colour by: "heat", "force_x", "force_y" or "arrivals".
        ax: Where to draw; it may also come second. By default, a new figure.
        device: The device whose engine was solved, for loads in Pa and W/m² of plan area.
            A design brings its own.

    Returns:
        The axes.

    Raises:
        InputError: If the result has no loads, or is not that device's.
    """
    if quantity not in _LOADS:
        raise unknown_name("load", quantity, _LOADS)
    cell = cell_of_result(result, device, "loads")
    loads = getattr(result.performance if isinstance(result, Design) else result, "loads", None)
    if loads is None:
        raise InputError("This result has no loads. Solve its engine with a built-in solver.")
    stress = 1.0 if cell.device is None else float(cell.device.pressure)
    speed = 1.0 if cell.device is None else float(cell.device.thermal_speed)
    factor = {"heat": stress * speed, "arrivals": 1.0}.get(quantity, stress)
    forces, segments = loads[["force_x", "force_y"]].to_numpy() * stress, cell.segments()
    name, *units = _LOADS[quantity]
    in_si, ax = cell.device is not None, axes_or_new(ax)
    cell.draw_solid(ax)
    cell.draw_motion(ax)
    colours = draw_signed(ax, list(segments), loads[quantity].to_numpy() * factor)
    cell.draw_colour_bar(ax, colours, f"{name} ({units[in_si]})")
    middles, unit = segments.mean(axis=1), _LOADS["force_x"][1 + in_si]
    longest = draw_arrows(ax, middles, forces)
    title = f"Arrows: the gas's force, up to {longest:.3g} {unit}"
    if len(segments) <= _MOST_NUMBERS:
        _number_segments(ax, segments, forces[:, 0])
        title += "\nNumbers: its part along x"
    ax.set_title(title, fontsize="small", pad=22)
    return ax


def _number_segments(ax: Axes, segments: np.ndarray, values: np.ndarray) -> None:
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
    # Off the middle, where the arrow is. The two faces of a fin then get different heights.
    for (x, y), value in zip([0.73, 0.27] @ segments, values, strict=True):
        ax.text(x, y, f"{value:+.3g}", fontsize="x-small", ha="center", va="center", bbox=box)


@axes_may_come_second
def plot_shape_gradient(
    subject: Source | Design,
    objective: Objective = "efficiency",
    ax: Axes | None = None,
    *,
    pieces: int = 8,
    solver: SolverLike = None,
) -> Axes:
    """Draw how an objective changes if the wall is moved: where the workshop must be accurate.

    Each arrow is the gradient in one vertex, and points the way that gains. The colour is its size
    per length of wall. The tooth tips stay fixed. Two collisionless grooves at a finite gap are
    solved at the infinite one.

    Args:
        subject: An engine, a device, a family or a design, at its working speed.
        objective: As in `optimize`.
        ax: Where to draw; it may also come second. By default, a new figure.
        pieces: Long segments are cut until each groove has about this many, to show their bending.
        solver: A differentiable solver or its name. By default, the one that designs this engine.

    Returns:
        The axes.

    Raises:
        InputError: If the objective is unknown, or is 0 for any shape because the wall is at rest.
        SolverLimitError: If the solver cannot do this engine.
    """
    subject = subject.subject if isinstance(subject, Design | Family) else subject
    goal, pieces = Goal(objective), checked_count("pieces", pieces)
    chosen = solver_for(as_engine(subject), given=solver)
    if not chosen.differentiable:
        raise InputError(f"The solver {chosen.name} gives no gradients. Leave `solver` out.")
    if as_engine(subject).speed == 0 and isinstance(objective, str):
        raise InputError(
            f"At rest the {objective} is 0 for every shape. Give a speed, such as "
            f"{working_speed(chosen, subject):.3g}."
        )
    cut = {name: _subdivided(groove, pieces) for name, groove in subject.grooves.items()}
    cell, designed = Cell.of(subject.replace(**cut)), stand_in(chosen, subject)
    goal.check(designed)

    def value(shapes: dict[str, Array]) -> Scalar:
        moved = designed.replace(
            **{k: Profile(shapes[k], g.accommodation, g.temperature_ratios) for k, g in cut.items()}
        )
        result = solved(chosen, as_engine(moved))
        doubts.extend(doubts_of(result))
        return goal.value(moved, result)

    doubts: list[str] = []
    gradients = jax.grad(value)({name: groove.vertices for name, groove in cut.items()})
    warn_of_doubts(tuple(doubts))
    name = shown_result(objective, bool(cell.device)) if isinstance(objective, str) else "objective"
    ax = axes_or_new(ax)
    _draw_gradients(
        ax, cell, [np.asarray(gradients[wall]) * scale(name) for wall in cut], label(name)
    )
    return ax


def _subdivided(groove: Groove, pieces: int) -> Profile:
    """The same wall, with its longest parts cut until there are this many."""
    vertices = np.asarray(groove.vertices)
    lengths, counts = outline.segment_lengths(vertices), np.ones(groove.segment_count, int)
    for _ in range(pieces - len(counts)):
        counts[np.argmax(lengths / counts)] += 1
    cuts = map(np.linspace, vertices[:-1], vertices[1:], counts + 1)
    origin, temperatures = np.repeat(np.arange(len(counts)), counts), groove.temperature_ratios
    return Profile(
        np.vstack([*(points[:-1] for points in cuts), vertices[-1]]),
        [groove.surfaces[index] for index in origin],
        None if temperatures is None else temperatures[origin],
    )


def _draw_gradients(ax: Axes, cell: Cell, gradients: list[np.ndarray], name: str) -> None:
    """Draw each groove's gradient [vertex, x or y], given per period and before any flip."""
    places, arrows, stretches, densities = [], [], [], []
    for wall, gradient in zip(cell.drawn.walls, gradients, strict=False):
        vertices = wall.vertices * cell.period
        middles = (vertices[:-1] + vertices[1:]) / 2
        lengths = outline.segment_lengths(vertices)
        places.append(vertices[1:-1])
        arrows.append(gradient[1:-1] * [1, -1 if wall.is_moving else 1] / cell.period)
        stretches += list(np.stack([middles[:-1], vertices[1:-1], middles[1:]], axis=1))
        densities.append(np.hypot(*arrows[-1].T) / ((lengths[:-1] + lengths[1:]) / 2))
    cell.draw_solid(ax)
    cell.draw_motion(ax)
    ax.add_collection(LineCollection(list(cell.segments()), colors="0.5", linewidths=1))
    colours = LineCollection(stretches, array=np.hstack(densities), cmap="YlOrRd", linewidths=4)
    colours.set_clim(vmin=0)
    ax.add_collection(colours)
    unit = "period" if cell.device is None else cell.unit
    cell.draw_colour_bar(ax, colours, f"change in {name} per {unit}² of wall moved")
    longest = draw_arrows(ax, np.vstack(places), np.vstack(arrows))
    ax.set_title(f"Gradient of the {name},\nup to {longest:.3g} per {unit}", fontsize="small")
