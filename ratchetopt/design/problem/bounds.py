"""The ranges of named parameters, and the checks on the bounds and values that users give them."""

import contextlib
import math
import re
from collections.abc import Mapping

import numpy as np

from ratchetopt.errors import GeometryError, InputError
from ratchetopt.model.checks import checked_number
from ratchetopt.model.device import UNITS, Device, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family, Source, as_subject, numeric_parameter
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.wall_pair import MOVING_PREFIX

Bounds = Mapping[str, tuple[float, float]]
UNBOUNDED = (-math.inf, math.inf)
# Whatever the other parameters are, none outside these ranges makes an engine.
_DOMAINS = {
    "alpha_deg": (0, 90),
    "gamma_deg": (-90, 90),
    r"speed|x_\d+": UNBOUNDED,
    r"y_\d+": (-math.inf, 0),
    r".*accommodation.*|all_.*|.*_emissivity": (0, 1),
    "viscosity_exponent": (0.5, 1),
    "rotational_collision_number": (1, math.inf),
    ".*": (0, math.inf),
}


def domain(name: str, source: Source | None = None) -> tuple[float, float]:
    """The widest range of a parameter. Only its own function limits those of a `Family`."""
    if isinstance(source, Family):
        return UNBOUNDED
    own = name.removeprefix(MOVING_PREFIX)
    return next(ends for pattern, ends in _DOMAINS.items() if re.fullmatch(pattern, own))


def in_own_unit(name: str, value: object, source: Source | None = None) -> object:
    """One or more values of a parameter, with any quantity converted to that parameter's unit."""
    if name.endswith("_deg"):
        return magnitude(name, value, "deg")
    return magnitude(name, value, UNITS.get(name, "") if isinstance(source, Device) else "")


def checked_range(name: str, bounds: object, source: Source | None = None) -> tuple[float, float]:
    """A pair (low, high) inside the domain of this parameter of `source`."""
    pair = in_own_unit(name, bounds, source)
    if not isinstance(pair, list | np.ndarray) or np.shape(np.array(pair, object)) != (2,):
        raise InputError(f"The bounds of {name} must be a pair (low, high), not {bounds!r}.")
    low, high = (float(checked_number(f"A bound of {name}", bound)) for bound in pair)
    if low >= high:
        raise InputError(
            f"The bounds of {name}, ({low:g}, {high:g}), are reversed or equal. Put the lower one "
            "first; to fix a parameter, set it in the engine."
        )
    least, most = domain(name, source)
    if low < least or high > most:
        raise InputError(
            f"The bounds of {name}, ({low:g}, {high:g}), must lie from {least:g} to {most:g}."
        )
    return low, high


def checked_bounds(
    source: Source, vary: object, what: str = "vary"
) -> dict[str, tuple[float, float]]:
    """A user's mapping from parameters to bounds. `what` is the argument's name."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            f"{what} = {vary!r} must map parameters to bounds, as {{'speed': (0, 0.3)}}."
        )
    as_subject(source)
    for name in vary:
        numeric_parameter(source, name)
        if name == "degrees_of_freedom":
            raise InputError("degrees_of_freedom is a whole number, so it has no gradient.")
    return {name: checked_range(name, bounds, source) for name, bounds in vary.items()}


def reachable_engines(source: Source, bounds: Bounds) -> list[Engine]:
    """The start's engine, and any with collisions that these bounds reach, to choose a solver by.

    Raises:
        InputError: If the bounds give collisions to an engine that cannot have them.
    """
    engines = [as_engine(as_subject(source))]
    for name, ends in bounds.items():
        # Any keyword of a family may set the rarefaction.
        if name == "rarefaction" or isinstance(source, Family):
            with contextlib.suppress(GeometryError):
                for value in np.linspace(*ends, 4)[1:-1].tolist():
                    engines.append(as_engine(as_subject(source.replace(**{name: value}))))
    return engines
