"""The gas of a SPARTA deck: its species, its scales in SI units, and how much of it there is."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import constants

from ratchetopt.errors import AccuracyWarning, InputError, SolverLimitError
from ratchetopt.model.checks import checked_number
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.gases import GASES, REFERENCE_TEMPERATURE, find_gas

# A Knudsen number at which no two molecules will meet, and the least for which a deck is written.
_COLLISIONLESS, _LEAST_KNUDSEN = 1e15, 0.01
# In K and m, for an engine, which has neither.
_ENGINE_TEMPERATURE, _ENGINE_PERIOD = 300.0, 1e-3


class Filling(NamedTuple):
    """How much gas a deck holds.

    Attributes:
        knudsen: At the mean density and the colder temperature, on the cell's larger dimension.
        pressure: In Pa, if the warm-up is to scale the density until the moving wall feels it.
    """

    knudsen: float
    pressure: float | None = None

    @property
    def has_collisions(self) -> bool:
        return self.knudsen != _COLLISIONLESS


def as_device(subject: Subject) -> Device:
    """A device with the subject's gas, T1, period and pressure. An engine gets argon or nitrogen.

    Only those four are to be read from it: the walls and the speed come from the engine itself.
    """
    if isinstance(subject, Device):
        return subject
    gas = GASES["nitrogen" if subject.degrees_of_freedom == 5 else "argon"]
    is_given = subject.has_collisions or subject.viscosity_exponent != Engine.viscosity_exponent
    gas = dataclasses.replace(
        gas,
        viscosity_exponent=float((subject if is_given else gas).viscosity_exponent),
        rotational_collision_number=float(subject.rotational_collision_number),
    )
    cold, length = _ENGINE_TEMPERATURE, _ENGINE_PERIOD
    hot, gap = cold * subject.temperature_ratio, length * subject.gap
    device = Device(subject.groove, gas, hot, cold, 1.0, length, gap, 0.0, subject.accommodation)
    if not subject.has_collisions:
        return device
    return device.replace(pressure=subject.rarefaction / device.rarefaction)


def filling_for(subject: Subject, knudsen: object) -> Filling:
    """What the `knudsen` argument of `write_sparta` asks for."""
    engine, device = as_engine(subject), as_device(subject)
    is_own = isinstance(knudsen, str) and knudsen == "device"
    if knudsen is None and not engine.has_collisions:
        return Filling(_COLLISIONLESS)
    if engine.degrees_of_freedom == 2:
        raise InputError("A 2D gas has no collision model. Set degrees_of_freedom to 3 or 5.")
    if engine.has_collisions and knudsen is not None and not is_own:
        raise InputError(
            f"The engine has a rarefaction of {engine.rarefaction:.4g}, at which the deck will "
            f"run. Leave out knudsen = {knudsen!r}."
        )
    if is_own and not (engine.has_collisions or isinstance(subject, Device)):
        raise InputError("knudsen='device' needs a ro.Device, which has a pressure.")
    rule, least = f"{_LEAST_KNUDSEN} or more", _LEAST_KNUDSEN
    if is_own or engine.has_collisions:
        # Between flat plates p = n k sqrt(T1 T2). The deck corrects this during its warm-up.
        ratios = np.asarray(engine.segment_temperatures)
        guess = float(device.knudsen_number) * math.sqrt(ratios.mean()) / min(ratios.min(), 1.0)
        checked_number("The Knudsen number", guess, rule, lambda kn: kn >= least)
        return Filling(float(guess), float(device.pressure))
    number = checked_number("knudsen", knudsen, rule, lambda kn: kn >= least)
    if isinstance(subject, Device) and number == subject.knudsen_number:
        warnings.warn(
            "device.knudsen_number is at the device's pressure, and `knudsen` at the mean density, "
            "so this deck runs at another pressure. For the device as it is, use knudsen='device'.",
            AccuracyWarning,
            stacklevel=3,
        )
    return Filling(float(number))


def gas_files(device: Device, rotations: int) -> dict[str, str]:
    """The files of a variable hard sphere with the gas's viscosity (G. A. Bird, 1994), by name.

    Args:
        device: Gives the gas.
        rotations: The molecule's rotational degrees of freedom.
    """
    gas = find_gas(device.gas)
    omega, mass = gas.viscosity_exponent, gas.molar_mass / constants.Avogadro
    rule = "Variable hard spheres have a viscosity_exponent from 0.5 to 1"
    if omega >= 2.5:
        raise SolverLimitError(f"{rule}. At {omega:g}, none has the viscosity of {gas.name}.")
    if not 0.5 <= omega <= 1:
        warnings.warn(
            f"{rule}. With {omega:g}, SPARTA's collisions are those of no real molecule, and its "
            "collision rate may be wrong.",
            AccuracyWarning,
            stacklevel=3,
        )
    momentum = math.sqrt(math.pi * mass * constants.k * REFERENCE_TEMPERATURE)
    area = 15 * momentum / (2 * (5 - 2 * omega) * (7 - 2 * omega) * gas.viscosity)
    relaxation = 1 / gas.rotational_collision_number
    return {
        "gas.species": f"G {1000 * gas.molar_mass} {mass} {rotations} {relaxation} 0 0 0 1 0\n",
        "gas.vss": f"G {math.sqrt(area / math.pi)} {omega} {REFERENCE_TEMPERATURE} 1.0\n",
    }
