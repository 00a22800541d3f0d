"""The cell that the pictures of walls, loads and gas are drawn on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from ratchetopt.design.result.design import Design
from ratchetopt.errors import InputError
from ratchetopt.model.device import Device, as_engine
from ratchetopt.model.drawn_walls import SOLID_COLOUR, DrawnWalls, Pen, drawn_walls
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family, Source
from ratchetopt.model.grooves import Groove
from ratchetopt.plots.labels import length_unit

_WALL_WIDTH = 2.2
# For the ticks and the label below the axes, in inches.
_LABEL_ROOM = 0.45
# In sizes of the picture.
_LONGEST_ARROW = 0.14
_DASHES = (0, (2.5, 1.5))


@dataclass(frozen=True)
class Cell:
    """The walls of a groove, an engine or a device, in the units of their picture.

    Attributes:
        drawn: The walls, in periods.
        engine: None for a groove alone.
        device: None unless the picture is in SI units.
    """

    drawn: DrawnWalls
    engine: Engine | None = None
    device: Device | None = None

    @classmethod
    def of(cls, subject: Groove | Source | Design, gap: float | None = None) -> "Cell":
        """The cell of any subject, with the gap drawn `gap` periods wide if that is given."""
        subject = subject.subject if isinstance(subject, Design | Family) else subject
        if isinstance(subject, Groove):
            return cls(drawn_walls(subject.validated()))
        engine = as_engine(subject)
        if not isinstance(subject, Device):
            return cls(drawn_walls(engine, gap=gap), engine)
        return cls(drawn_walls(engine, float(subject.wall_temperature), gap), engine, subject)

    @property
    def unit(self) -> str:
        """Of the axes."""
        return "periods" if self.device is None else length_unit(float(self.device.period))[0]

    @property
    def period(self) -> float:
        """In `unit`."""
        if self.device is None:
            return 1.0
        return float(self.device.period) * length_unit(float(self.device.period))[1]

    def segments(self) -> np.ndarray:
        """[segment, end, x or y] in `unit`: the groove's, then the moving wall's."""
        return np.vstack([wall.segments() for wall in self.drawn.walls]) * self.period

    def draw_solid(self, ax: Axes, colour: str = SOLID_COLOUR) -> None:
        """Fill the material, and set the axes' limits and labels."""
        left, right, bottom, top = self.drawn.frame()
        for wall in self.drawn.walls:
            solid = wall.solid(self.drawn.shifts(), top if wall.is_moving else bottom)
            ax.fill(*solid.T * self.period, color=colour, linewidth=0, zorder=1.5)
        ax.set(
            xlim=(left * self.period, right * self.period),
            ylim=(bottom * self.period, top * self.period),
            xlabel=f"x ({self.unit})",
            ylabel=f"y ({self.unit})",
            aspect="equal",
        )
        if self.engine is not None and self.drawn.is_shortened:
            self._mark_shortened_gap(ax, float(self.engine.gap))

    def _mark_shortened_gap(self, ax: Axes, gap: float) -> None:
        width = "∞" if math.isinf(gap) else f"{gap * self.period:.4g} {self.unit}"
        ax.text(
            0.99,
            self.drawn.gap * self.period / 2,
            f"gap {width}, not to scale",
            transform=ax.get_yaxis_transform(),
            fontsize="x-small",
            ha="right",
            va="center",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
            zorder=5,
        )

    def draw_walls(self, ax: Axes, width: float = _WALL_WIDTH, neighbours: bool = True) -> None:
        """Draw each segment with its pen, and the other periods faintly."""
        others = [shift for shift in self.drawn.shifts() if shift and neighbours]
        for wall in self.drawn.walls:
            is_flat = len(wall.pens) == 1
            for shifts, alpha in ((others, 1.0 if is_flat else 0.3), ([0], 1.0)):
                pens = list(wall.pens) * len(shifts)
                lines = LineCollection(
                    [line * self.period for shift in shifts for line in wall.segments(shift)],
                    colors=[pen.colour for pen in pens],
                    linestyles=[_DASHES if pen.dashed else "solid" for pen in pens] or "solid",
                    linewidths=width,
                    alpha=alpha,
                )
                ax.add_collection(lines, autolim=not neighbours)

    def draw_legend(self, ax: Axes, *others: Pen) -> None:
        """Explain the walls' pens and any others, below the axis label."""
        pens = [*self.drawn.legend, *others]
        left, right, bottom, top = self.drawn.frame()
        handles = [
            Line2D([], [], color=pen.colour, label=pen.label, ls=_DASHES if pen.dashed else "-")
            for pen in pens
        ]
        ax.legend(
            handles=handles,
            ncols=4 if right - left > 1.3 * (top - bottom) else 2,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes
            + ScaledTranslation(0, -_LABEL_ROOM, ax.figure.dpi_scale_trans),
            borderaxespad=0.1,
            fontsize="x-small",
            frameon=False,
            handlelength=1.6,
            columnspacing=1.0,
        )

    def draw_motion(self, ax: Axes) -> None:
        """Show on the moving wall which way it slides."""
        subject = self.device or self.engine
        if subject is None or not subject.speed:
            return
        speed = f"{abs(subject.speed):.3g} {'c1' if self.device is None else 'm/s'}"
        text = f"{speed} →" if subject.speed > 0 else f"← {speed}"
        corner, inset = "axes fraction", "offset points"
        ax.annotate(text, (1, 1), (-3, -2), corner, inset, fontsize="x-small", ha="right", va="top")

    def draw_colour_bar(self, ax: Axes, colours: ScalarMappable, name: str) -> None:
        """Put a scale beside a tall picture, or below a wide one."""
        left, right, bottom, top = self.drawn.frame()
        if right - left > 1.6 * (top - bottom):
            ax.figure.colorbar(colours, ax=ax, label=name, location="bottom", shrink=0.7, aspect=30)
        else:
            ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=name)


def cell_of_result(
    result: object, device: Device | None, needs: str, gap: float | None = None
) -> Cell:
    """The cell of a design or of a solver's result.

    Args:
        result: What the user passed.
        device: The device whose engine was solved, for SI units.
        needs: The attribute that the picture is made from.
        gap: As in `Cell.of`.

    Raises:
        InputError: If this is no such result, or it is not the device's.
    """
    if isinstance(result, Design):
        return Cell.of(result, gap)
    engine = getattr(result, "engine", None)
    if not isinstance(engine, Engine) or not hasattr(result, needs):
        raise InputError(f"Expected a design or a solver's result, not a {type(result).__name__}.")
    if device is None:
        return Cell.of(engine, gap)
    if not isinstance(device, Device):
        raise InputError(f"device must be a Device, not a {type(device).__name__}.")
    device.in_si(result)  # type: ignore[arg-type]
    return Cell.of(device, gap)


def draw_arrows(ax: Axes, places: np.ndarray, vectors: np.ndarray) -> float:
    """Draw vectors [arrow, 2] from places [arrow, 2], and return the size of the longest."""
    longest = float(np.hypot(*vectors.T).max(initial=0))
    size = max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))
    if longest > 0:
        ax.quiver(
            *places.T,
            *vectors.T,
            angles="xy",
            scale_units="xy",
            scale=longest / (_LONGEST_ARROW * size),
            units="inches",
            width=0.014,
            minlength=0,
            zorder=4,
            clip_on=False,
            # Matplotlib takes unclipped arrows for far larger than they are.
            in_layout=False,
        )
    return longest


def draw_signed(ax: Axes, segments: Sequence[np.ndarray], values: np.ndarray) -> LineCollection:
    """Colour segments from blue through grey at 0 to red."""
    most = float(np.abs(values).max()) or 1.0
    lines = LineCollection(segments, array=values, cmap="coolwarm", linewidths=4, capstyle="round")
    lines.set_clim(-most, most)
    ax.add_collection(lines, autolim=False)
    return lines
