"""The numbers that a goal can ask about: named results, and the user's own functions."""

import copy
from collections.abc import Callable
from typing import cast

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, peek
from ratchetopt.model.device import Device, Subject
from ratchetopt.model.performance import QUANTITIES, Estimate, Performance

# A function of a solver's result, written with jax.numpy. A device's result has `si` and `device`.
Measure = Callable[..., Scalar]
SI_RESULTS = (
    "power_density",
    "heat_flux",
    "shear_stress",
    "net_efficiency",
    "carnot_share",
    "heat_loss",
    "knudsen_number",
)
_UNCERTAIN_IN_SI = ("power_density", "heat_flux", "shear_stress", "net_efficiency")
NAMED_RESULTS = (*QUANTITIES, "speed", *SI_RESULTS)
# For a device, these two names mean W/m² wherever a goal uses them.
IN_SI = {"power": "power_density", "heat": "heat_flux"}


def name_of(measure: str | Callable[..., object]) -> str:
    return measure if isinstance(measure, str) else getattr(measure, "__name__", "objective")


def power_of(subject: Subject, performance: Performance) -> Scalar:
    """An engine's dimensionless power, or a device's in W/m²."""
    return performance.power * _energy_flux_unit(subject)


def _energy_flux_unit(subject: Subject) -> Scalar:
    return subject.pressure * subject.thermal_speed if isinstance(subject, Device) else 1.0


def require_device(subject: Subject, what: str) -> Device:
    if not isinstance(subject, Device):
        raise InputError(f"{what} needs SI units. Describe the engine with ro.Device.")
    return subject


def measured(measure: str | Measure, subject: Subject, performance: Performance) -> Scalar:
    """One number about a result. JAX can differentiate it in the subject and in the result.

    Args:
        measure: One of `NAMED_RESULTS`, which is in SI units for a device, or a function.
        subject: The engine or device.
        performance: Its dimensionless results.

    Raises:
        InputError: If an engine is asked for SI units, or a function gives no finite number.
    """
    if callable(measure):
        return _called(measure, subject, performance)
    if measure == "speed":
        return subject.speed
    if measure == "knudsen_number":
        return require_device(subject, measure).knudsen_number
    if measure in SI_RESULTS:
        return cast(Scalar, getattr(require_device(subject, measure).convert(performance), measure))
    value: Scalar = getattr(performance, measure)
    return (
        value * _energy_flux_unit(subject)
        if measure in IN_SI and isinstance(subject, Device)
        else value
    )


def si_columns(subject: Subject, performance: Performance) -> dict[str, object]:
    """A device's results in SI units; nothing for an engine."""
    if not isinstance(subject, Device):
        return {}
    si = subject.convert(performance).to_dict()
    si |= {"rarefaction": subject.rarefaction} if subject.has_collisions else {}
    return {name: value for name, value in si.items() if name not in ("stderr", "speed")}


def result_columns(
    subject: Subject, performance: Performance, error: Performance | None = None
) -> dict[str, object]:
    """A row of a table: the four results, any errors of theirs, and a device's SI results."""
    error = performance.stderr if isinstance(performance, Estimate) else error
    errors = dict(error.to_dict()) if error else {}
    if isinstance(subject, Device) and isinstance(performance, Estimate):
        si = subject.convert(performance).stderr
        errors |= {name: getattr(si, name) for name in _UNCERTAIN_IN_SI}
    named = {f"{name}_error": size for name, size in errors.items()}
    return {**Performance.to_dict(performance), **named, **si_columns(subject, performance)}


def _called(function: Measure, subject: Subject, performance: Performance) -> Scalar:
    if isinstance(subject, Device):
        # A copy keeps its class, so functions of the dimensionless results see no change.
        performance = copy.copy(performance)
        vars(performance).update(si=subject.convert(performance), device=subject)
    try:
        value = function(performance)
    except AttributeError as cause:
        if cause.obj is performance and cause.name in ("si", "device"):
            require_device(subject, f"result.{cause.name}")
        raise
    seen = np.asarray(peek(value))
    if seen.ndim != 0 or seen.dtype.kind not in "fiu" or not np.isfinite(seen):
        raise InputError(
            f"The function {name_of(function)} gave {peek(value)!r}, not one finite number."
        )
    return value
