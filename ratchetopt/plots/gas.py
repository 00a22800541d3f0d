"""Maps of the gas between the walls, with its streamlines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import constants, ndimage

from ratchetopt.design.result.design import Design
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.device import Device
from ratchetopt.model.gas_fields import GasFields
from ratchetopt.model.performance import Performance
from ratchetopt.plots.canvas import axes_may_come_second, axes_or_new
from ratchetopt.plots.cell import Cell, cell_of_result
from ratchetopt.plots.streamlines import streamlines

# Each map's name, its colours, and its unit on an engine and on a device.
_MAPS = {
    "density": ("number density", "viridis", "p / k T1", "1/m³"),
    "temperature": ("temperature", "RdYlBu_r", "T1", "K"),
    "velocity": ("size of the mean velocity", "cividis", "c1", "m/s"),
    "velocity_x": ("velocity along x", "PuOr_r", "c1", "m/s"),
    "velocity_y": ("velocity along y", "PuOr_r", "c1", "m/s"),
}
# On these colours, streamlines are black.
_PALE = ("RdYlBu_r", "PuOr_r")
# Slivers of cells beside a wall are noisy, so the colours leave out this share at each end.
_OUTLIERS = 0.005
# Between the arrowheads on a streamline, in sizes of the picture.
_ARROW_SPACING = 0.3
_IMAGE_ROWS = 400
# Darker than elsewhere, to stand out from the pale middle of a scale.
_SOLID_COLOUR = "#bcc1c6"


@axes_may_come_second
def plot_gas(
    result: Performance | Design,
    quantity: str = "density",
    ax: Axes | None = None,
    *,
    device: Device | None = None,
    arrows: bool = True,
) -> Axes:
    """Colour the gas by its density, temperature or velocity, and draw its streamlines.

    With two grooves, the upper half of the picture slides along with the moving one, and so its
    streamlines are those that this wall sees. The colours' velocities are in the fixed frame.

    Args:
        result: One with `fields`: from `shakhov`, from `tpmc` or `dsmc` with `fields=True`, or a
            design with collisions.
        quantity: "density", "temperature", "velocity", "velocity_x" or "velocity_y".
        ax: Where to draw; it may also come second. By default, a new figure.
        device: The device whose engine was solved, for SI units. A design brings its own.
        arrows: Whether to draw the flow. Only streamlines that stand out from the noise are drawn.

    Returns:
        The axes.

    Raises:
        InputError: If the result has no fields, or is not that device's.
    """
    if quantity not in _MAPS:
        raise unknown_name("gas field", quantity, _MAPS)
    fields = getattr(result.performance if isinstance(result, Design) else result, "fields", None)
    if not isinstance(fields, GasFields):
        raise InputError(
            "This has no maps of the gas. Make them by ro.tpmc(engine, fields=True), or with "
            "collisions by ro.shakhov(engine) or ro.dsmc(engine, fields=True)."
        )
    cell, ax = cell_of_result(result, device, "fields"), axes_or_new(ax)
    _draw_map(ax, cell, fields, quantity)
    cell.draw_solid(ax, _SOLID_COLOUR)
    cell.draw_walls(ax, width=1.4)
    cell.draw_motion(ax)
    if arrows:
        _draw_flow(ax, cell, fields, "black" if _MAPS[quantity][1] in _PALE else "white")
    return ax


def _unit(quantity: str, device: Device | None) -> float:
    """The engine's unit of a field, in SI units if there is a device."""
    if device is None:
        return 1.0
    if quantity == "density":
        return float(device.pressure / (constants.k * device.wall_temperature))
    return float(device.wall_temperature if quantity == "temperature" else device.thermal_speed)


def _drawn_heights(y: np.ndarray, fields: GasFields, cell: Cell) -> np.ndarray:
    """Heights of the fields' grid in the picture's unit, with the gap as wide as it is drawn."""
    stretch = cell.drawn.gap / fields.gap - 1 if fields.gap else 0.0
    return (y + stretch * np.clip(y, 0, fields.gap)) * cell.period


def _draw_map(ax: Axes, cell: Cell, fields: GasFields, quantity: str) -> None:
    name, colours, *units = _MAPS[quantity]
    speed = np.hypot(fields.velocity_x, fields.velocity_y)
    values = getattr(fields, quantity, speed) * _unit(quantity, cell.device)
    low, high = np.nanquantile(values, [_OUTLIERS, 1 - _OUTLIERS])
    if quantity.startswith("velocity_"):
        low, high = np.array([-1, 1]) * max(abs(low), abs(high))
    # The colours run on under the solid, so that no cell at a wall is left blank.
    shifts, edges = cell.drawn.shifts(), _drawn_heights(fields.y_edges, fields, cell)
    tiled, is_solid = (np.tile(a, len(shifts)) for a in (values, np.isnan(fields.density)))
    _, nearest = ndimage.distance_transform_edt(is_solid, return_indices=True)
    # The grid's rows differ in height, and an image's may not.
    rows = np.interp(
        np.linspace(edges[0], edges[-1], _IMAGE_ROWS), edges, np.arange(len(edges)) - 0.5
    )
    at = np.meshgrid(rows, np.arange(tiled.shape[1]), indexing="ij")
    image = ax.imshow(
        ndimage.map_coordinates(tiled[tuple(nearest)], at, order=1, mode="nearest"),
        colours,
        vmin=low,
        vmax=high,
        origin="lower",
        extent=(shifts.start * cell.period, shifts.stop * cell.period, edges[0], edges[-1]),
        interpolation="bilinear",
    )
    cell.draw_colour_bar(ax, image, f"{name} ({units[cell.device is not None]})")


def _draw_flow(ax: Axes, cell: Cell, fields: GasFields, colour: str) -> None:
    """Streamlines with arrowheads, all below the solid, which hides their ends."""
    assert cell.engine is not None
    lines = [
        np.column_stack([line[:, 0] * cell.period, _drawn_heights(line[:, 1], fields, cell)])
        for line in streamlines(fields, cell.engine, cell.drawn.shifts())
    ]
    if not lines:
        ax.set_title("No flow stands out from the noise", fontsize="small")
        return
    flow = LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.75, zorder=1.2)
    ax.add_collection(flow, autolim=False)
    spacing, heads = _ARROW_SPACING * max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())), []
    for index, line in enumerate(lines):
        steps = np.diff(line, axis=0)
        arc = np.cumsum(np.hypot(*steps.T))
        # Neighbouring lines get their arrowheads at different places.
        count, phase = int(arc[-1] / spacing + 0.7), 0.15 + 0.7 * (0.38 * index % 1)
        at = np.searchsorted(arc, (np.arange(count) + phase) * arc[-1] / max(count, 1))
        heads.append(np.hstack([line[at], steps[at] / np.hypot(*steps[at].T)[:, None]]))
    ax.quiver(
        *np.vstack(heads).T,
        color=colour,
        zorder=1.2,
        pivot="middle",
        units="inches",
        scale_units="inches",
        scale=16,
        width=0.0125,
        headwidth=4,
    )
    frame = "" if cell.engine.moving_groove is None else ", as each wall sees them"
    ax.set_title(f"Streamlines{frame}", fontsize="small")
