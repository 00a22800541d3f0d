"""From numbers that carry a unit or a mask to plain ones.

NumPy drops whatever an array subclass adds to its values, so 0.2 mbar would be read as 0.2 Pa. The
libraries are recognised by the value's type, so that none of them is imported here.
"""

import sys

import jax
import numpy as np

from ratchetopt.errors import InputError

_UNIT_LIBRARIES = ("astropy", "pint", "unyt")
_PLAIN_TYPES = (float, int, str, np.float64, np.ndarray)


def magnitude(name: str, value: object, unit: str = "") -> object:
    """A value without its unit or its mask, and lists of such values likewise.

    Args:
        name: What a message calls the value.
        value: What the user gave. Anything that carries nothing but numbers is returned as it is.
        unit: What a quantity is converted to, such as "m/s"; "" for a dimensionless number.

    Raises:
        InputError: If the unit does not convert, an entry is masked, or the value is an array of
            an unknown kind that carries more than its values.
    """
    if type(value) in _PLAIN_TYPES or isinstance(value, jax.Array):
        is_boxed = isinstance(value, np.ndarray) and value.dtype == object
        return magnitude(name, value.tolist(), unit) if is_boxed else value  # type: ignore[attr-defined]
    if isinstance(value, list | tuple):
        return [magnitude(name, entry, unit) for entry in value]
    # A pandas object's `mask` is a method.
    if not callable(mask := getattr(value, "mask", False)) and np.any(mask):
        raise InputError(f"{name} has masked entries. Remove them, or give them values.")
    has_unit = any(getattr(value, key, None) is not None for key in ("unit", "units"))
    if has_unit or hasattr(getattr(value, "dtype", None), "units"):
        return np.asarray(_converted(name, value, unit))
    if not isinstance(value, np.ndarray):
        return value
    if isinstance(value, np.ma.MaskedArray | np.matrix | np.memmap) or _library(value):
        return np.asarray(value)
    if getattr(value, "__dict__", None):
        raise InputError(
            f"{name} is a {type(value).__name__}, which carries more than its values. "
            "Pass a plain array of them."
        )
    return np.asarray(value)


def _library(value: object) -> str:
    """The unit library that the value's class comes from, or an empty string."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in _UNIT_LIBRARIES), "")


def _converted(name: str, quantity: object, unit: str) -> object:
    wanted = f"in {unit}" if unit else "as a plain number"
    library = _library(quantity)
    if not library:
        raise InputError(
            f"{name} is a {type(quantity).__name__} with a unit that cannot be converted here. "
            f"Give it {wanted}."
        )
    try:
        if library == "astropy":
            units = sys.modules["astropy.units"]
            return units.Quantity(quantity).to_value(unit, units.temperature())
        if library == "pint":
            return quantity.m_as(unit)  # type: ignore[attr-defined]
        return quantity.to_value(unit or "dimensionless")  # type: ignore[attr-defined]
    except Exception:
        # Each library has errors of its own, with no common base.
        raise InputError(
            f"{name} = {quantity} has a unit that does not fit here. Give it {wanted}."
        ) from None
