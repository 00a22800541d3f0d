"""The walls with a molecule's path, and the flux along them."""

import itertools
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ratchetopt.design.result.design import Design
from ratchetopt.errors import GeometryError, InputError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.drawn_walls import Pen
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Source
from ratchetopt.model.flux import Flux, histogram_flux
from ratchetopt.model.grooves import Groove
from ratchetopt.model.performance import Performance
from ratchetopt.plots.canvas import axes_or_new
from ratchetopt.plots.cell import Cell
from ratchetopt.solvers.protocols import PathSampling
from ratchetopt.solvers.registry import checker_for

_MOLECULE = Pen("#2a9d8f", False, "molecule")
# Curves of one colour differ by these.
_LINE_STYLES = ("-", "--", ":", "-.")
_MARKERS = (".", "x", "+", "1")
_MOST_LABELS = 8


def plot_groove(
    subject: Groove | Source | Design,
    ax: Axes | None = None,
    *,
    paths: int = 24,
    seed: int = 0,
) -> Axes:
    """Draw the walls to scale, each in the colour of its temperature.

    Hot is red and cold is blue. A real surface is paler, a partial mirror dashed, and a perfect
    mirror grey. A very wide gap is drawn narrower, and marked so.

    Args:
        subject: A groove or an engine, drawn in periods; a device, at its real size; or a design.
        ax: Where to draw. By default, a new figure.
        paths: How many successive legs of one molecule to show. Each is drawn in the frame and the
            period of the groove that it touches. A groove alone has none. With collisions, it is
            a molecule that meets no other.
        seed: For that molecule.

    Returns:
        The axes.

    Raises:
        InputError: If `subject` is none of these, or `paths` is negative.

    Example:
        >>> import ratchetopt as ro
        >>> device = ro.Device(ro.Triangle(25), "helium", 600, 300, pressure=10, period=50e-6)
        >>> ro.plot_groove(device, paths=0).get_xlabel()
        'x (µm)'
    """
    cell, paths = Cell.of(subject), checked_count("paths", paths, least=0)
    ax = axes_or_new(ax)
    cell.draw_solid(ax)
    cell.draw_walls(ax)
    cell.draw_motion(ax)
    legs = _molecule_path(cell, paths, seed)
    if not legs:
        cell.draw_legend(ax)
        return ax
    ax.add_collection(LineCollection(legs, colors=_MOLECULE.colour, linewidths=0.7))
    collides = cell.engine is not None and cell.engine.has_collisions
    cell.draw_legend(ax, _MOLECULE._replace(label="free molecule") if collides else _MOLECULE)
    return ax


def _molecule_path(cell: Cell, count: int, seed: int) -> list[np.ndarray]:
    """Legs [start or end, x or y] of a molecule that meets no other."""
    if cell.engine is None or not count:
        return []
    engine = cell.engine.replace(gap=cell.drawn.gap, rarefaction=0.0)
    try:
        legs = cast(PathSampling, checker_for(engine)).sample_path(engine, count, seed)
    except GeometryError:
        # Collisions can hold a gas steady that would run away without them.
        if not cell.engine.has_collisions:
            raise
        return []
    return list(legs * cell.period)


def plot_flux(result: Performance | Design, ax: Axes | None = None) -> Axes:
    """Draw the flux of molecules along the walls, in the walls' own colours.

    Like segments that follow each other share a curve. A Monte Carlo run's bins have error bars.
    A result that has only loads shows each segment's mean.

    Args:
        result: From a solver, or a design, whose `reported` result is drawn.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the result has no flux.
    """
    if (flux := flux_of(result)) is None:
        raise InputError(f"Expected a design or a solver's result, not a {type(result).__name__}.")
    result = result.reported if isinstance(result, Design) else result
    errors = getattr(result, "flux_stderr", None)
    ax = axes_or_new(ax)
    colours: list[str] = []
    for name, pen, lengths in _stretches(flux, getattr(result, "engine", None)):
        turn = colours.count(pen.colour) % len(_LINE_STYLES)
        colours.append(pen.colour)
        start, pieces = 0.0, []
        for wall, length in lengths.items():
            at = np.linspace(0.004, 0.996, 125) if errors is None else flux.middles(wall)
            error = 0 * at if errors is None else errors(wall, at)
            pieces.append([start + length * at, flux(wall, at), error])
            start += length
        along, values, bars = np.hstack(pieces)
        if errors is None:
            ax.plot(along / start, values, _LINE_STYLES[turn], color=pen.colour, label=name)
        else:
            ax.errorbar(along / start, values, bars, fmt=_MARKERS[turn], c=pen.colour, label=name)
    ax.set(xlabel="fraction of the wall", ylabel="flux ν (relative)", xlim=(0, 1))
    if len(colours) <= _MOST_LABELS:
        ax.legend(fontsize="small", frameon=False)
    return ax


def flux_of(result: Performance | Design) -> Flux | None:
    """A result's flux, or else each segment's mean flux from its loads, or else None."""
    result = result.reported if isinstance(result, Design) else result
    if isinstance(flux := getattr(result, "flux", None), Flux):
        return flux
    engine = getattr(result, "engine", None)
    if not isinstance(engine, Engine) or (loads := getattr(result, "loads", None)) is None:
        return None
    return histogram_flux(engine, loads[["arrivals"]].to_numpy())


def _stretches(flux: Flux, engine: Engine | None) -> list[tuple[str, Pen, dict[int | str, float]]]:
    """Runs of like segments that have a flux: a label, the pen, and each one's length by name."""
    if engine is None:
        walls = enumerate(flux.wall_names)
        return [(f"wall {wall}", Pen(f"C{i}", False, ""), {wall: 1.0}) for i, wall in walls]
    found: list[tuple[str, Pen, dict[int | str, float]]] = []
    known = set(flux.wall_names)
    for wall in Cell.of(engine).drawn.walls[::-1]:
        lengths = np.hypot(*np.diff(wall.vertices, axis=0).T)
        names: list[int | str] = [
            f"moving_{i}" if wall.is_moving else i for i in range(len(lengths))
        ]
        if wall.is_moving and "moving" in known:
            found.append(("moving wall", wall.pens[0], {"moving": 1.0}))
        for pen, run in itertools.groupby(range(len(names)), wall.pens.__getitem__):
            if indices := [index for index in run if names[index] in known]:
                first, last = indices[0], indices[-1]
                name = f"segment {first}" if first == last else f"segments {first} to {last}"
                prefix = "moving " if wall.is_moving else ""
                found.append((prefix + name, pen, {names[i]: lengths[i] for i in indices}))
    return found
