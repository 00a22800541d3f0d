"""The gases, with their masses, viscosities and rates of rotational relaxation."""

from dataclasses import dataclass
from typing import cast

from scipy import constants

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.checks import checked_number, checked_positive
from ratchetopt.model.engine import (
    USUAL_ROTATIONAL_COLLISIONS,
    checked_degrees_of_freedom,
    checked_rotational_collisions,
)
from ratchetopt.model.quantities import magnitude

REFERENCE_TEMPERATURE = 273.15


@dataclass(frozen=True)
class Gas:
    """An ideal gas.

    Args:
        name: A label.
        molar_mass: In kg/mol.
        degrees_of_freedom: 3 for a monatomic gas, 5 for a diatomic one.
        viscosity: In Pa s at 273.15 K. It sets the rarefaction and the Knudsen number.
        viscosity_exponent: ω in viscosity ∝ T^ω; 0.5 for hard spheres. Collisions need 0.5 to 1.
        rotational_collision_number: How many collisions it takes to relax a diatomic molecule's
            rotation.

    Raises:
        InputError: If a value is out of range.
    """

    name: str
    molar_mass: float
    degrees_of_freedom: int
    viscosity: float
    viscosity_exponent: float = 0.5
    rotational_collision_number: float = USUAL_ROTATIONAL_COLLISIONS

    def __post_init__(self) -> None:
        rule = "in kg/mol, between 0 and 1 (argon is 0.039948)"
        mass = magnitude("molar_mass", self.molar_mass, "kg/mol")
        viscosity = magnitude("viscosity", self.viscosity, "Pa*s")
        vars(self).update(
            molar_mass=checked_number("molar_mass", mass, rule, lambda mass: 0 < mass < 1),
            degrees_of_freedom=checked_degrees_of_freedom(self.degrees_of_freedom),
            viscosity=checked_positive("viscosity", viscosity),
            viscosity_exponent=checked_positive("viscosity_exponent", self.viscosity_exponent),
            rotational_collision_number=checked_rotational_collisions(
                self.rotational_collision_number
            ),
        )

    def thermal_speed(self, temperature: Scalar) -> Scalar:
        """The most probable speed, sqrt(2 k T / m), in m/s."""
        return (2 * constants.R * _kelvins(temperature) / self.molar_mass) ** 0.5

    def viscosity_at(self, temperature: Scalar) -> Scalar:
        """The viscosity at a temperature in K, in Pa s."""
        warming = _kelvins(temperature) / REFERENCE_TEMPERATURE
        return self.viscosity * warming**self.viscosity_exponent

    def mean_free_path(self, temperature: Scalar, pressure: Scalar) -> Scalar:
        """The viscosity-based mean free path (√π / 2) μ c / p, in m."""
        viscosity, speed = self.viscosity_at(temperature), self.thermal_speed(temperature)
        pascals = cast(Scalar, magnitude("pressure", pressure, "Pa"))
        return constants.pi**0.5 / 2 * viscosity * speed / pascals

    def to_dict(self) -> dict[str, object]:
        """Plain data. The usual rotational collision number is left out, as older files lack it."""
        usual = ("rotational_collision_number", USUAL_ROTATIONAL_COLLISIONS)
        return dict(item for item in vars(self).items() if item != usual)


def _kelvins(temperature: object) -> Scalar:
    return cast(Scalar, magnitude("temperature", temperature, "K"))


# The viscosities and exponents are the customary variable-hard-sphere values, after G. A. Bird.
GASES = {
    gas.name: gas
    for gas in (
        Gas("helium", 4.002602e-3, 3, 1.865e-5, 0.66),
        Gas("neon", 20.1797e-3, 3, 2.975e-5, 0.66),
        Gas("argon", 39.948e-3, 3, 2.117e-5, 0.81),
        Gas("xenon", 131.293e-3, 3, 2.107e-5, 0.85),
        Gas("hydrogen", 2.01588e-3, 5, 0.845e-5, 0.67, rotational_collision_number=280),
        Gas("nitrogen", 28.0134e-3, 5, 1.656e-5, 0.74),
        Gas("air", 28.9647e-3, 5, 1.719e-5, 0.77),
    )
}


def find_gas(gas: Gas | str) -> Gas:
    if isinstance(gas, Gas):
        return gas
    if not isinstance(gas, str):
        raise InputError(f"gas = {gas!r} must be a gas's name or a ro.Gas.")
    if gas.lower() not in GASES:
        raise unknown_name("gas", gas, GASES)
    return GASES[gas.lower()]
