"""How finely the Fredholm solver works."""

from dataclasses import dataclass, replace

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.checks import checked_count, checked_number

# Each level of grading makes the panel at a corner this many times shorter.
GRADING = 4.0


@dataclass(frozen=True)
class Resolution:
    """Explicit settings for the graded panels. The defaults are "default" for a general groove.

    Attributes:
        degree: Of the polynomials on each panel.
        panel_size: The longest panel, in periods; half of it on the moving wall.
        corner_levels: Levels of grading towards a corner.
        wedge_levels: The same where the groove meets the moving wall at a sharp angle.
        angle_nodes: Gauss nodes across each range of directions.
        angle_span: The widest such range, in tan(θ / 2); all directions together span 2.
        reach: Molecules that travel more periods than this across the gap see the mean flux.
        cutoff: Beams that carry less than about this are dropped, and counted as error.
        lobe_splines: Splines in direction on a real surface. Narrow lobes and fast walls get more.
        mouth_splines: The same across a wide gap, where the other wall remembers the velocity.
        speed_splines: Splines in molecular speed. Temperature ratios past 4 get more.
    """

    degree: int = 2
    panel_size: float = 0.25
    corner_levels: int = 1
    wedge_levels: int = 5
    angle_nodes: int = 3
    angle_span: float = 0.4
    reach: float = 2.0
    cutoff: float = 1e-10
    lobe_splines: int = 11
    mouth_splines: int = 35
    speed_splines: int = 9

    def __post_init__(self) -> None:
        for name, least, most in (
            ("degree", 0, 10),
            ("corner_levels", 0, 12),
            ("wedge_levels", 0, 24),
            ("angle_nodes", 1, 64),
            ("lobe_splines", 4, 67),
            ("mouth_splines", 4, 259),
            ("speed_splines", 5, 24),
        ):
            count = checked_count(name, getattr(self, name), least)
            checked_number(name, count, f"at most {most}", lambda n, most=most: n <= most)
            object.__setattr__(self, name, count)
        checked_number("panel_size", self.panel_size, "0.01 or more", lambda size: size >= 0.01)
        checked_number("angle_span", self.angle_span, "0.001 or more", lambda span: span >= 0.001)
        checked_number("reach", self.reach, "from 0.1 to 100", lambda reach: 0.1 <= reach <= 100)
        checked_number("cutoff", self.cutoff, "from 1e-15 to 1e-4", lambda c: 1e-15 <= c <= 1e-4)
        if self.angle_nodes <= self.degree:
            raise InputError(
                f"angle_nodes = {self.angle_nodes} must be more than degree = {self.degree}."
            )

    def refined(self) -> "Resolution":
        """Finer in every respect; the error estimate compares with it."""
        return Resolution(
            degree=min(self.degree + 1, 10),
            panel_size=max(self.panel_size / 1.5, 0.01),
            corner_levels=min(self.corner_levels + 1, 12),
            wedge_levels=min(self.wedge_levels + max(self.wedge_levels // 2, 2), 24),
            angle_nodes=min(self.angle_nodes + max(self.angle_nodes // 3, 1), 64),
            angle_span=self.angle_span,
            reach=min(self.reach * 2, 100),
            cutoff=max(self.cutoff / 10, 1e-15),
            lobe_splines=min(self.lobe_splines + self.lobe_splines // 2 - 1, 67),
            mouth_splines=min(self.mouth_splines + self.mouth_splines // 2 - 1, 259),
            speed_splines=min(self.speed_splines + 2, 24),
        )

    def coarsened(self) -> "Resolution":
        """With a lower degree on the same panels, and a third fewer intervals in every spline."""
        return replace(
            self,
            degree=max(self.degree - 1, 0),
            lobe_splines=max(3 + (self.lobe_splines - 3) * 2 // 3, 4),
            mouth_splines=max(3 + (self.mouth_splines - 3) * 2 // 3, 4),
            speed_splines=max(3 + (self.speed_splines - 3) * 2 // 3, 5),
        )


@dataclass(frozen=True)
class EqualCells:
    """The paper's scheme: `cells` equal cells a wall, for the convex triangle at zero gap."""

    cells: int = 30

    def __post_init__(self) -> None:
        cells = checked_count("cells", self.cells, least=2)
        checked_number("cells", cells, "at most 4000", lambda count: count <= 4000)
        object.__setattr__(self, "cells", cells)


Settings = Resolution | EqualCells

_TRIANGLE = {
    "coarse": Resolution(degree=2, panel_size=0.5, corner_levels=1, wedge_levels=4, angle_nodes=5),
    "default": Resolution(5, panel_size=0.5, corner_levels=2, wedge_levels=9, angle_nodes=15),
    "fine": Resolution(7, panel_size=0.5, corner_levels=3, wedge_levels=14, angle_nodes=22),
}
_FEW_SPLINES = {"lobe_splines": 9, "mouth_splines": 19, "speed_splines": 8}
_MAXWELL = {
    "coarse": Resolution(panel_size=0.4, wedge_levels=3, reach=1.0, cutoff=1e-8, **_FEW_SPLINES),
    "default": Resolution(),
    "fine": Resolution().refined(),
}
# Under a law each panel has a hundred times the unknowns, so panels are fewer.
_WITH_LAWS = Resolution(panel_size=0.6, wedge_levels=3, cutoff=1e-9, mouth_splines=19)
_LAWS = {
    "coarse": replace(_WITH_LAWS, degree=1, wedge_levels=2, reach=1.0, **_FEW_SPLINES),
    "default": _WITH_LAWS,
    "fine": _WITH_LAWS.refined(),
}
_PRESETS = {"triangle": _TRIANGLE, "maxwell": _MAXWELL, "laws": _LAWS}


def name_of(settings: Settings) -> str:
    """The name of the convex triangle's preset with these settings; "default" for equal cells."""
    if isinstance(settings, EqualCells):
        return "default"
    return next((name for name, preset in _TRIANGLE.items() if preset == settings), "")


def settings_for(resolution: str | Settings, kind: str) -> Settings:
    """The settings that a name stands for, with a convex "triangle", "maxwell" walls or "laws"."""
    if isinstance(resolution, Resolution | EqualCells):
        return resolution
    presets = _PRESETS[kind]
    if not isinstance(resolution, str):
        raise InputError(
            f"resolution = {resolution!r} must be 'coarse', 'default', 'fine', a ro.Resolution "
            "or a ro.EqualCells."
        )
    if resolution not in presets:
        raise unknown_name("resolution", resolution, presets)
    return presets[resolution]
