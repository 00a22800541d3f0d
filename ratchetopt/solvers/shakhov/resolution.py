"""How finely the Shakhov solver divides space and velocity."""

from dataclasses import dataclass

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.checks import checked_count, checked_positive


@dataclass(frozen=True)
class ShakhovResolution:
    """The numerical settings of `ro.shakhov`. The defaults are those of "default".

    Args:
        cell_size: The side of a triangle at a wall, in periods. Triangles shrink towards corners
            and in a dense gas, and grow away from the walls.
        directions: The number of directions of flight, a multiple of 4 from 16.
        speeds: The number of speeds at a temperature ratio of 4, from 6. Wider ratios get more.
        tolerance: The relative residual at which the iteration stops.
        most_sweeps: The number of sweeps after which it gives up.

    Raises:
        InputError: If a setting is out of range.
    """

    cell_size: float = 0.3
    directions: int = 96
    speeds: int = 8
    tolerance: float = 1e-8
    most_sweeps: int = 1000

    def __post_init__(self) -> None:
        for name in ("cell_size", "tolerance"):
            object.__setattr__(self, name, float(checked_positive(name, getattr(self, name))))
        for name in ("directions", "speeds", "most_sweeps"):
            object.__setattr__(self, name, checked_count(name, getattr(self, name)))
        if self.directions % 4 or self.directions < 16:
            raise InputError(f"directions = {self.directions} must be a multiple of 4 from 16.")
        if self.speeds < 6:
            raise InputError(f"speeds = {self.speeds} must be 6 or more.")


PRESETS = {
    "coarse": ShakhovResolution(0.5, 48, 6, 1e-6),
    "default": ShakhovResolution(),
    "fine": ShakhovResolution(0.17, 144, 11),
}


def checked_resolution(resolution: object) -> ShakhovResolution:
    """The settings themselves, or those of a preset's name. Raises `InputError` otherwise."""
    if isinstance(resolution, ShakhovResolution):
        return resolution
    if not isinstance(resolution, str):
        raise InputError(
            f"resolution = {resolution!r} must be a ShakhovResolution, or one of: "
            f"{', '.join(PRESETS)}."
        )
    if resolution not in PRESETS:
        raise unknown_name("resolution", resolution, PRESETS)
    return PRESETS[resolution]
