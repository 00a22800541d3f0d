"""How finely the Shakhov solver divides space and velocity."""

from dataclasses import dataclass

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.checks import checked_count, checked_positive

_LOOSEST, _SMALLEST_CELL = 1e-3, 0.01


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
        harmonics: How many harmonics of two grooves' sliding are followed. With 0 they meet at a
            mixing plane. With 2 they see each other's teeth, for about ten times the cost.

    Raises:
        InputError: If a setting is out of range.
    """

    cell_size: float = 0.3
    directions: int = 96
    speeds: int = 8
    tolerance: float = 1e-8
    most_sweeps: int = 1000
    harmonics: int = 0

    def __post_init__(self) -> None:
        for name in ("cell_size", "tolerance"):
            object.__setattr__(self, name, float(checked_positive(name, getattr(self, name))))
        for name, least in ("directions", 16), ("speeds", 6), ("most_sweeps", 1), ("harmonics", 0):
            object.__setattr__(self, name, checked_count(name, getattr(self, name), least))
        if self.directions % 4:
            raise InputError(f"directions = {self.directions} must be a multiple of 4.")
        if self.cell_size < _SMALLEST_CELL:
            raise InputError(f"cell_size = {self.cell_size:g} must be {_SMALLEST_CELL} or more.")
        if self.tolerance > _LOOSEST:
            raise InputError(f"tolerance = {self.tolerance:g} must be {_LOOSEST:g} or less.")


PRESETS = {
    "coarse": ShakhovResolution(0.5, 48, 6, 1e-6),
    "default": ShakhovResolution(),
    "fine": ShakhovResolution(0.17, 144, 11),
    "sliding": ShakhovResolution(harmonics=2),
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
