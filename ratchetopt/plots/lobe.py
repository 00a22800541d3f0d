"""What a surface makes of a beam of molecules."""

import math

import numpy as np
from matplotlib.axes import Axes
from scipy.special import i0e

from ratchetopt.model.checks import checked_number, checked_positive
from ratchetopt.model.drawn_walls import SOLID_COLOUR
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    ElasticDiffuse,
    SurfaceLaw,
    SurfaceLike,
    checked_surface,
    components,
    describe_surface,
    simplest,
)
from ratchetopt.plots.canvas import axes_may_come_second, axes_or_new

# From the wall's normal, positive forwards.
_ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 361)
# A kernel that keeps one velocity component exactly is drawn with this relative spread in it.
_LEAST_SPREAD = 0.015
# In shares per radian, like the lobe.
_BEAM_LENGTH = 0.8


@axes_may_come_second
def plot_lobe(
    surface: SurfaceLike,
    angle_deg: float = 45.0,
    ax: Axes | None = None,
    *,
    speed: float = 1.5,
    label: str | None = None,
) -> Axes:
    """Draw the directions into which a surface scatters a beam, as a polar diagram.

    The curve's distance from the point of impact is the share of molecules per radian in the x-y
    plane, so the cosine law is a circle of diameter 0.5. Molecules that are mirrored exactly leave
    along an arrow, marked with their share. To compare surfaces, draw them on the same axes.

    Args:
        surface: A Maxwell coefficient, a scattering law, or the name of a measured surface.
        angle_deg: The beam's angle from the wall's normal, from 0 to below 90.
        ax: Where to draw; it may also come second. By default, a new figure.
        speed: The beam's, in the wall's thermal speed sqrt(2 k T / m).
        label: For the legend. By default, the surface's coefficients.

    Returns:
        The axes.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> import ratchetopt as ro
        >>> ax = ro.plot_lobe(ro.CercignaniLampis(0.1, 0.9), angle_deg=60)
        >>> ro.plot_lobe(1.0, 60, ax, label="diffuse") is ax
        True
    """
    checked = checked_surface("surface", surface)
    angle = checked_number("angle_deg", angle_deg, "from 0 to below 90", lambda a: 0 <= a < 90)
    angle, speed = math.radians(angle), float(checked_positive("speed", speed))
    density, mirrored = np.zeros_like(_ANGLES), 0.0
    for share, component in components(checked):
        part = simplest(component, degrees_of_freedom=3)
        if isinstance(part, CercignaniLampis):
            density += float(share) * _gaussian_lobe(part, angle, speed)
        elif isinstance(part, ElasticDiffuse) or not isinstance(part, SurfaceLaw):
            scattered = 1.0 if isinstance(part, ElasticDiffuse) else float(part)
            density += float(share) * scattered * np.cos(_ANGLES) / 2
            mirrored += float(share) * (1 - scattered)
        else:
            raise NotImplementedError(f"The lobe of a {type(part).__name__} cannot be drawn.")

    ax, text = axes_or_new(ax), describe_surface(checked) if label is None else str(label)
    points = density * np.sin(_ANGLES), density * np.cos(_ANGLES)
    (curve,) = ax.plot(*points, label=text.replace("$", r"\$"))
    ax.fill(*points, color=curve.get_color(), alpha=0.15, linewidth=0)
    _draw_beam(ax, angle, mirrored, curve.get_color())
    ax.set(xlabel="along the wall (share per radian)", ylabel="from the wall", aspect="equal")
    ax.set_title(f"A beam at {math.degrees(angle):g}° and {speed:g} thermal speeds", size="medium")
    ax.legend(fontsize="x-small", frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return ax


def _gaussian_lobe(law: CercignaniLampis, angle: float, speed: float) -> np.ndarray:
    """[angle]: Cercignani and Lampis's kernel, integrated over the speed in the plane."""
    tangential, normal = float(law.tangential), float(law.normal)
    # The velocity along the wall is Gaussian, and the normal speed has Rice's distribution.
    mean_along = (1 - tangential) * speed * math.sin(angle)
    kept_normal = math.sqrt(1 - normal) * speed * math.cos(angle)
    variances = np.maximum(
        [tangential * (2 - tangential) / 2, normal / 2], (_LEAST_SPREAD * speed) ** 2
    )
    speeds = np.linspace(0, speed + 8 * math.sqrt(variances.max()), 1000)[:, None]
    along, away = speeds * np.sin(_ANGLES), speeds * np.cos(_ANGLES)
    exponent = (along - mean_along) ** 2 / variances[0] + (away - kept_normal) ** 2 / variances[1]
    kernel = away * i0e(away * kept_normal / variances[1]) * np.exp(-exponent / 2)
    density = (speeds * kernel).sum(axis=0)
    return density / np.trapezoid(density, _ANGLES)


def _draw_beam(ax: Axes, angle: float, mirrored: float, colour: object) -> None:
    """The wall, the beam that arrives, and the share of it that is mirrored."""
    x, y = _BEAM_LENGTH * math.sin(angle), _BEAM_LENGTH * math.cos(angle)
    ax.axhspan(-0.05, 0, color=SOLID_COLOUR, linewidth=0)
    ax.axhline(0, color="0.3", linewidth=1)
    arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (0, 0), (-x, y), arrowprops=arrow | {"color": "black"})
    if mirrored > 0:
        ax.annotate("", (x, y), (0, 0), arrowprops=arrow | {"color": colour})
        ax.text(x, y, f" {100 * mirrored:.3g}% mirrored", color=colour, fontsize="x-small")
    ax.update_datalim([(-_BEAM_LENGTH, 0), (_BEAM_LENGTH, _BEAM_LENGTH)])
    ax.autoscale_view()
