"""A real device in SI units, and its performance in them."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ratchetopt.errors import InputError, RarefactionWarning
from ratchetopt.model.engine import (
    Engine,
    build_with_groove,
    chooses_the_method,
    describe_groove,
    replace_with_groove,
)
from ratchetopt.model.gases import GASES, Gas, find_gas
from ratchetopt.model.grooves import Groove, build
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.model.sketch import sketch
from ratchetopt.model.values import Numeric, Value, checked_number, checked_positive, peek

LEAST_KNUDSEN_NUMBER = 10.0


@dataclass(frozen=True)
class DevicePerformance:
    """A device's results, per unit area of the moving wall.

    Attributes:
        shear_stress: In Pa, positive towards +x.
        power_density: In W/m².
        heat_flux: From the groove to the gas, in W/m².
        speed: Of the wall, in m/s.
        efficiency: With the gas's own degrees of freedom.
        carnot_share: Efficiency over Carnot's between the hottest and the coldest wall.
        knudsen_number: See `Device.knudsen_number`.
        stderr: Standard errors of the above, if they came from Monte Carlo.
    """

    shear_stress: float
    power_density: float
    heat_flux: float
    speed: float
    efficiency: float
    carnot_share: float
    knudsen_number: float
    stderr: "DevicePerformance | None" = None

    def to_dict(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name != "stderr"}
        return values | ({"stderr": self.stderr.to_dict()} if self.stderr else {})

    def __str__(self) -> str:
        return (
            f"{self.power_density:.4g} W/m² at {self.speed:.4g} m/s, shear stress "
            f"{self.shear_stress:.4g} Pa, heat flux {self.heat_flux:.4g} W/m², efficiency "
            f"{100 * self.efficiency:.4g}% ({100 * self.carnot_share:.3g}% of Carnot's), "
            f"Kn {self.knudsen_number:.3g}"
        )


@dataclass(frozen=True, eq=False)
class Device(Value):
    """An engine in SI units. The groove itself stays in units of the period.

    Attributes:
        groove: One period of the fixed wall.
        gas: A gas's name, or a `Gas`.
        groove_temperature: In K.
        wall_temperature: Of the moving wall, in K.
        pressure: The normal stress on the moving wall, in Pa.
        period: In m.
        gap: In m.
        speed: Of the moving wall, in m/s.
        accommodation: Of the moving wall.
    """

    groove: Groove
    gas: Gas | str
    groove_temperature: Numeric
    wall_temperature: Numeric
    pressure: Numeric
    period: Numeric
    gap: Numeric = 0.0
    speed: Numeric = 0.0
    accommodation: Numeric = 1.0

    def __post_init__(self) -> None:
        for name in ("groove_temperature", "wall_temperature", "pressure", "period"):
            self._set(**{name: checked_positive(name, getattr(self, name))})
        self._set(
            gas=find_gas(self.gas),
            gap=checked_number("gap", self.gap, "0 or more", lambda gap: gap >= 0),
            speed=checked_number("speed", self.speed),
        )
        self._set(accommodation=self.engine.accommodation)

    def _is_structure(self, name: str, value: Any) -> bool:
        return name == "gas" or chooses_the_method(name, value)

    @property
    def thermal_speed(self) -> Numeric:
        """c1, the engine's unit of speed, in m/s."""
        return find_gas(self.gas).thermal_speed(self.wall_temperature)

    @property
    def engine(self) -> Engine:
        """The dimensionless engine that the solvers take."""
        closed = type(self.gap) is float and self.gap == 0
        return Engine(
            self.groove,
            speed=self.speed / self.thermal_speed,
            gap=0.0 if closed else self.gap / self.period,
            temperature_ratio=self.groove_temperature / self.wall_temperature,
            degrees_of_freedom=find_gas(self.gas).degrees_of_freedom,
            accommodation=self.accommodation,
        )

    @property
    def knudsen_number(self) -> float:
        """The mean free path at the colder temperature, over the cell's larger dimension."""
        colder = min(self.groove_temperature, self.wall_temperature)
        free_path = find_gas(self.gas).mean_free_path(colder, self.pressure)
        return float(free_path / (cell_size(self.engine) * self.period))

    def in_si(self, performance: Performance) -> DevicePerformance:
        """Either solver's result for `self.engine` in SI units. Warns below Kn = 10."""
        knudsen = self.knudsen_number
        if knudsen < LEAST_KNUDSEN_NUMBER:
            warnings.warn(
                f"The Knudsen number is {knudsen:.3g}; below {LEAST_KNUDSEN_NUMBER:g} the gas "
                "collisions that the model leaves out matter. Lower the pressure or the period, "
                "or export the design to SPARTA.",
                RarefactionWarning,
                stacklevel=2,
            )
        active = np.asarray(self.groove.accommodation) > 0
        temperatures = np.append(self.engine.segment_temperatures[active], 1.0)
        carnot = 1 - temperatures.min() / temperatures.max()
        energy_flux = self.pressure * self.thermal_speed

        def convert(values: Performance, speed: float, knudsen: float) -> DevicePerformance:
            return DevicePerformance(
                shear_stress=float(values.force_ratio * self.pressure),
                power_density=float(values.power * energy_flux),
                heat_flux=float(values.heat * energy_flux),
                speed=speed,
                efficiency=float(values.efficiency),
                carnot_share=float(values.efficiency / carnot) if carnot else 0.0,
                knudsen_number=knudsen,
            )

        stderr = convert(performance.stderr, 0, 0) if isinstance(performance, Estimate) else None
        return dataclasses.replace(convert(performance, self.speed, knudsen), stderr=stderr)

    def parameters(self) -> dict[str, Numeric]:
        """The device's and the groove's numbers, by the names that `replace` and `vary` take."""
        own = {name: v for name, v in self._fields().items() if name not in ("groove", "gas")}
        return self.groove.parameters() | own

    def replace(self, **changes: Any) -> Self:
        """A validated copy with another `groove` or `gas`, or other values of any parameters."""
        return replace_with_groove(self, changes)

    def to_dict(self) -> dict[str, Any]:
        gas = find_gas(self.gas)
        described = gas.name if GASES.get(gas.name) == gas else dataclasses.asdict(gas)
        return self._fields() | {"groove": self.groove.to_dict(), "gas": described}

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        if isinstance(description, Mapping) and isinstance(description.get("gas"), Mapping):
            description = {**description, "gas": build(Gas, description["gas"])}
        return build_with_groove(cls, description)

    def __str__(self) -> str:
        return (
            f"{describe_groove(self.groove)}; {find_gas(self.gas).name} at {self.pressure:.4g} Pa, "
            f"groove {self.groove_temperature:.4g} K, wall {self.wall_temperature:.4g} K, period "
            f"{self.period:.4g} m, gap {self.gap:.4g} m, speed {self.speed:.4g} m/s"
        )

    def _repr_svg_(self) -> str:
        return sketch(self.groove.vertices, self.groove.accommodation, self.engine.gap, str(self))


def cell_size(engine: Engine) -> float:
    """The larger of the gas cell's width and height, in periods."""
    vertices = np.asarray(peek(engine.groove.vertices))
    return float(max(np.ptp(vertices[:, 0]), engine.gap - vertices[:, 1].min()))


# What the optimizers work on.
Subject = Engine | Device


def as_engine(subject: Subject) -> Engine:
    if not isinstance(subject, Engine | Device):
        raise InputError(
            f"Expected an Engine or a Device, not a {type(subject).__name__}. "
            "Wrap a groove as ro.Engine(groove)."
        )
    return subject.engine if isinstance(subject, Device) else subject


def speed_unit(subject: Subject) -> Numeric:
    """c1 in the units of the subject's `speed`."""
    return subject.thermal_speed if isinstance(subject, Device) else 1.0
