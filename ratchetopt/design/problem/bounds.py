"""Named parameters with bounds: the space that a gradient search moves in."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError, unknown_name
from ratchetopt.model.arrays import Scalar, namespace
from ratchetopt.model.checks import checked_number
from ratchetopt.model.device import Subject, as_engine, speed_unit
from ratchetopt.model.groove_families import RayGuide, Triangle
from ratchetopt.model.grooves import Groove
from ratchetopt.model.wall_pair import MOVING_PREFIX
from ratchetopt.solvers.interface import FredholmSolver, Settings

Bounds = Mapping[str, tuple[float, float]]
# Whatever the other parameters are, none outside these ranges makes an engine.
_DOMAINS = {
    "alpha_deg": (0, 90),
    "gamma_deg": (-90, 90),
    r"speed|x_\d+": (-math.inf, math.inf),
    r"y_\d+": (-math.inf, 0),
    r".*accommodation.*|all_.*|.*_emissivity": (0, 1),
    ".*": (0, math.inf),
}
# The bounds of these may span decades, and 0 itself makes no device.
_MAGNITUDES = ("period", "pressure")


def domain(name: str) -> tuple[float, float]:
    """The widest range of a parameter, on either groove."""
    own = name.removeprefix(MOVING_PREFIX)
    return next(ends for pattern, ends in _DOMAINS.items() if re.fullmatch(pattern, own))


def check_parameter(subject: Subject, name: str) -> None:
    as_engine(subject)
    if name not in subject.parameters():
        raise unknown_name("parameter", name, subject.parameters())


def checked_range(name: str, bounds: object) -> tuple[float, float]:
    """A pair (low, high) inside the parameter's domain."""
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise InputError(f"The bounds of {name} must be a pair (low, high), not {bounds!r}.")
    low, high = (float(checked_number(f"A bound of {name}", bound)) for bound in bounds)
    if low >= high:
        raise InputError(
            f"The bounds of {name}, ({low:g}, {high:g}), are reversed or equal. Put the lower one "
            "first; to fix a parameter, set it in the engine."
        )
    least, most = domain(name)
    if low < least or high > most:
        raise InputError(
            f"The bounds of {name}, ({low:g}, {high:g}), must lie from {least:g} to {most:g}."
        )
    return low, high


def checked_bounds(
    subject: Subject, vary: object, what: str = "vary"
) -> dict[str, tuple[float, float]]:
    """A user's mapping from parameters to bounds. `what` is the argument's name."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            f"{what} = {vary!r} must map parameters to bounds, as {{'speed': (0, 0.3)}}."
        )
    for name in vary:
        check_parameter(subject, name)
        if name == "degrees_of_freedom":
            raise InputError("degrees_of_freedom is a whole number, so it has no gradient.")
    return {name: checked_range(name, bounds) for name, bounds in vary.items()}


def search_box(subject: Subject, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bounds, as arrays.

    Raises:
        SolverLimitError: If the gap between two grooves is among them.
    """
    if "gap" in bounds and subject.moving_groove is not None:
        raise SolverLimitError(
            "Two grooves are designed at the infinite gap, so a gradient search cannot vary their "
            "gap. Sweep it, or explore it with solver='tpmc'."
        )
    lower, upper = np.array(list(bounds.values()), float).reshape(-1, 2).T
    is_open = np.array([name in _MAGNITUDES for name in bounds], bool) & (lower == 0)
    return np.where(is_open, 1e-6 * upper, lower), upper


def modest_steps(bounds: Bounds, start: np.ndarray) -> np.ndarray:
    """A search's unit in each parameter: a fifth of its range, or a magnitude's own size."""
    fifths = np.array([(high - low) / 5 for low, high in bounds.values()])
    return np.where([name in _MAGNITUDES for name in bounds], np.minimum(start, fifths), fifths)


def shape_margins(groove: Groove, allow_overlap: bool) -> list[Scalar]:
    """Limits that tie one parameter to another; a search slides along them."""
    if isinstance(groove, Triangle):
        # As the walls turn parallel, the apex runs off to infinity.
        return [(groove.gamma_deg - groove.alpha_deg + 89) / 10]
    if not isinstance(groove, RayGuide):
        return []
    (x1, y1), (x2, y2) = groove.vertices[1:3]
    xp = namespace(groove)
    if allow_overlap:
        return [y1 / y2 - 1e-3]
    # The tooth between two guides must keep an angle at its tip.
    return [(xp.arctan2(-y1, -x1) - xp.arctan2(-y2, 1 - x2)) * 10 - 1e-4]


def working_speed(subject: Subject, resolution: str | Settings) -> float:
    """Half the speed at which the force vanishes, if it falls linearly; near the best speed."""
    solver = FredholmSolver(resolution)
    engine = solver.stand_in(as_engine(subject))

    def force(speed: float) -> float:
        return float(solver.performance(engine.replace(speed=speed)).force_ratio)

    at_rest = force(0.0)
    drag = (at_rest - force(at_rest)) / at_rest if abs(at_rest) > 1e-9 else 0.0
    return float(speed_unit(subject)) * at_rest / drag / 2 if drag > 0 else 0.0
