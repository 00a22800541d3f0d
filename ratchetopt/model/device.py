"""A real device in SI units."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import jax
import numpy as np

from ratchetopt.errors import AccuracyWarning, InputError, RarefactionWarning
from ratchetopt.model.arrays import Scalar, namespace, peek
from ratchetopt.model.checks import build, checked_number, checked_positive
from ratchetopt.model.device_performance import DevicePerformance, net_efficiency
from ratchetopt.model.engine import Engine
from ratchetopt.model.gases import GASES, Gas, find_gas
from ratchetopt.model.grooves import Groove
from ratchetopt.model.losses import (
    checked_emissivities,
    groove_radiation,
    plate_radiation,
    ray_optics_doubt,
)
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.model.quantities import magnitude
from ratchetopt.model.sketch import sketch
from ratchetopt.model.surfaces import Surface, exchanges_heat
from ratchetopt.model.wall_pair import WallPair

LEAST_KNUDSEN_NUMBER = 10.0
UNITS = {
    "groove_temperature": "K",
    "wall_temperature": "K",
    "pressure": "Pa",
    "period": "m",
    "gap": "m",
    "speed": "m/s",
    "conductance": "W/(m**2*K)",
}
# Two engines whose numbers agree this well are the same, but for rounding.
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Device(WallPair):
    """An engine in SI units. The grooves themselves stay in units of the period.

    A quantity from astropy, pint or unyt is converted to the unit below.

    Args:
        groove: One period of the fixed wall.
        gas: A gas's name, or a `Gas`.
        groove_temperature: In K.
        wall_temperature: Of the moving wall, in K.
        pressure: The normal stress on the moving wall, in Pa.
        period: In m.
        gap: In m, or `math.inf`.
        speed: Of the moving wall, in m/s.
        accommodation: A flat moving wall's surface.
        moving_groove: A groove on the moving wall, as in `Engine`.
        emissivity: The effective values of the groove and of the moving wall, which radiate as
            grey parallel plates. Their parameters are `groove_emissivity` and `wall_emissivity`.
        conductance: Of all solid paths from one wall to the other, in W/m²K.
        collisionless: Whether to leave out collisions between molecules. If False, the engine has
            the device's `rarefaction` and its gas's properties.
        material_emissivity: In place of `emissivity`, that of a flat piece of each wall, from
            which the radiation between the real shapes is computed. Its parameters are
            `groove_material_emissivity` and `wall_material_emissivity`.

    Raises:
        InputError: If a value is out of range, the gas is unknown, or both kinds of emissivity are
            given.

    Example:
        >>> import ratchetopt as ro
        >>> device = ro.Device(ro.Triangle(25), "helium", 600, 300, pressure=10, period=50e-6)
        >>> round(device.thermal_speed), device.engine.temperature_ratio
        (1116, 2.0)
    """

    groove: Groove
    gas: Gas | str
    groove_temperature: Scalar
    wall_temperature: Scalar
    pressure: Scalar
    period: Scalar
    gap: Scalar = 0.0
    speed: Scalar = 0.0
    accommodation: Surface = 1.0
    moving_groove: Groove | None = None
    emissivity: tuple[Scalar, Scalar] = (0.0, 0.0)
    conductance: Scalar = 0.0
    collisionless: bool = True
    material_emissivity: tuple[Scalar, Scalar] | None = None

    _static = ("gas", "collisionless")
    _unwritten_defaults: ClassVar = {
        "emissivity": [0.0, 0.0],
        "conductance": 0.0,
        "collisionless": True,
        "material_emissivity": None,
    }

    def __post_init__(self) -> None:
        self._check_walls()
        for name in ("groove_temperature", "wall_temperature", "pressure", "period"):
            self._set(**{name: checked_positive(name, getattr(self, name))})
        if not isinstance(self.collisionless, bool | np.bool_):
            raise InputError(f"collisionless = {self.collisionless!r} must be True or False.")
        effective, material = checked_emissivities(self.emissivity, self.material_emissivity)
        self._set(
            gas=find_gas(self.gas),
            collisionless=bool(self.collisionless),
            emissivity=effective,
            material_emissivity=material,
            conductance=checked_number(
                "conductance", self.conductance, "0 or more", lambda value: value >= 0
            ),
        )
        _ = self.engine

    def _check_walls(self) -> None:
        self._set(**{name: magnitude(name, getattr(self, name), u) for name, u in UNITS.items()})
        super()._check_walls()

    @property
    def thermal_speed(self) -> Scalar:
        """c1, the engine's unit of speed, in m/s."""
        return find_gas(self.gas).thermal_speed(self.wall_temperature)

    @property
    def rarefaction(self) -> Scalar:
        """δ = p L / (μ(T1) c1). The engine has it too, unless the device is `collisionless`."""
        viscosity = find_gas(self.gas).viscosity_at(self.wall_temperature)
        return self.pressure * self.period / (viscosity * self.thermal_speed)

    @property
    def has_collisions(self) -> bool:
        """Whether the engine has collisions."""
        return not self.collisionless

    @property
    def engine(self) -> Engine:
        """The dimensionless engine that the solvers take."""
        device = self.validated()
        # Scaling changes neither of these gaps, and must not trace them.
        is_limit = isinstance(device.gap, float) and device.gap in (0, math.inf)
        # Under jit, a value that breaks its rule is NaN, and must spoil the results.
        unused = [device.pressure, device.period, device.conductance, *device.emissivity]
        gas = find_gas(device.gas)
        collisions = (device.rarefaction, gas.viscosity_exponent, gas.rotational_collision_number)
        return Engine(
            device.groove,
            device.speed / device.thermal_speed + sum(0 * v for v in unused if peek(v) is None),
            device.gap if is_limit else device.gap / device.period,
            device.groove_temperature / device.wall_temperature,
            gas.degrees_of_freedom,
            device.accommodation,
            device.moving_groove,
            *(() if device.collisionless else collisions),
        )

    @property
    def knudsen_number(self) -> Scalar:
        """The mean free path at `pressure` and the colder temperature, over `cell_size`."""
        xp = namespace(self)
        colder = xp.minimum(self.groove_temperature, self.wall_temperature)
        free_path = find_gas(self.gas).mean_free_path(colder, self.pressure)
        number = free_path / (cell_size(self.engine) * self.period)
        return float(number) if xp is np else number

    @property
    def heat_loss(self) -> Scalar:
        """The heat that bypasses the gas from the groove to the moving wall, in W/m²."""
        hot, cold = self.groove_temperature, self.wall_temperature
        if self.material_emissivity is None:
            radiated = plate_radiation(self.emissivity, hot, cold)
        else:
            radiated = groove_radiation(self.engine, self.material_emissivity, cold)
        return radiated + self.conductance * (hot - cold)

    def in_si(self, performance: Performance) -> DevicePerformance:
        """A result for `self.engine`, in SI units.

        Args:
            performance: From any solver, or from SPARTA.

        Returns:
            The results per unit area, with standard errors if `performance` has them.

        Raises:
            InputError: If the result belongs to another engine.

        Warns:
            RarefactionWarning: If the device is collisionless and its Knudsen number is below 10.
            AccuracyWarning: If radiation comes from the shape, and the period or the gap is near
                the thermal wavelength.
        """
        self._require_own(performance)
        si = self.convert(performance)
        knudsen = peek(si.knudsen_number) if self.collisionless else None
        # A search may end on the least number, and rounding must not make that a fault.
        if knudsen is not None and knudsen < LEAST_KNUDSEN_NUMBER * (1 - _SAME):
            warnings.warn(
                f"The Knudsen number is {knudsen:.3g}; below {LEAST_KNUDSEN_NUMBER:g} the gas "
                "collisions that the model leaves out matter. Include them with "
                "collisionless=False, or lower the pressure or the period.",
                RarefactionWarning,
                stacklevel=2,
            )
        if self.material_emissivity is not None and (seen := peek(self)) is not None:
            hotter = max(seen.groove_temperature, seen.wall_temperature)
            if doubt := ray_optics_doubt(seen.period, seen.gap, hotter):
                warnings.warn(doubt, AccuracyWarning, stacklevel=2)
        return si

    def convert(self, performance: Performance) -> DevicePerformance:
        """`in_si` for a search: differentiable, with no check of the result and no warning."""
        engine, xp = self.engine, namespace(self, performance)
        exchanges = np.array([exchanges_heat(surface) for surface in engine.surfaces])
        temperatures = engine.temperatures[exchanges]
        carnot = 1 - temperatures.min() / temperatures.max()
        per_carnot = xp.where(carnot > 0, 1 / xp.where(carnot > 0, carnot, 1.0), 0.0)
        energy_flux, loss = self.pressure * self.thermal_speed, self.heat_loss

        def scaled(values: Performance, **others: Scalar) -> DevicePerformance:
            numbers = others | {
                "shear_stress": values.force_ratio * self.pressure,
                "power_density": values.power * energy_flux,
                "heat_flux": values.heat * energy_flux,
                "efficiency": values.efficiency,
                "carnot_share": values.efficiency * per_carnot,
            }
            return build(
                DevicePerformance, numbers if xp is not np else jax.tree.map(float, numbers)
            )

        net, net_error = net_efficiency(performance, loss / energy_flux)
        si = scaled(
            performance,
            speed=self.speed,
            knudsen_number=self.knudsen_number,
            heat_loss=loss,
            net_efficiency=net,
        )
        if not isinstance(performance, Estimate):
            return si
        exact = {"speed": 0.0, "knudsen_number": 0.0, "heat_loss": 0.0}
        stderr = scaled(performance.stderr, net_efficiency=net_error, **exact)
        return dataclasses.replace(si, stderr=stderr)

    def _require_own(self, performance: object) -> None:
        if not isinstance(performance, Performance):
            raise InputError(f"Expected a solver's result, not a {type(performance).__name__}.")
        own, solved = peek(self.engine), peek(getattr(performance, "engine", None))
        seen = peek((performance.power, performance.force_ratio))
        if own is None or seen is None:
            return
        if solved is not None and not _same_engine(own, solved):
            other = f"another engine ({solved})"
        elif not np.allclose(seen[0], seen[1] * own.speed, rtol=1e-6, atol=1e-15):
            other = "an engine with another speed"
        else:
            return
        raise InputError(
            f"This result belongs to {other}, not to the device's ({own}). Solve device.engine."
        )

    def _emissivity_parameters(self) -> tuple[str, dict[str, Scalar]]:
        """The field that sets the radiation, and its two parts by their names."""
        field = "emissivity" if self.material_emissivity is None else "material_emissivity"
        groove, wall = getattr(self, field)
        return field, {f"groove_{field}": groove, f"wall_{field}": wall}

    def _own_parameters(self) -> dict[str, Scalar]:
        return {name: getattr(self, name) for name in UNITS} | self._emissivity_parameters()[1]

    def _changed_fields(self, changes: Mapping[str, object]) -> dict[str, object]:
        field, parts = self._emissivity_parameters()
        pair = [changes.get(name, value) for name, value in parts.items()]
        return super()._changed_fields(changes) | {field: pair}

    def to_dict(self) -> dict[str, object]:
        gas = find_gas(self.gas)
        return super().to_dict() | {
            "gas": gas.name if GASES.get(gas.name) == gas else gas.to_dict()
        }

    @classmethod
    def from_dict(cls, description: Mapping[str, object]) -> Self:
        if isinstance(description, Mapping) and isinstance(gas := description.get("gas"), Mapping):
            description = {**description, "gas": build(Gas, gas)}
        return super().from_dict(description)

    def __str__(self) -> str:
        if not self._is_printable():
            return repr(self)
        return (
            f"{self._describe_walls()}; {find_gas(self.gas).name} at {self.pressure:.4g} Pa, "
            f"groove {self.groove_temperature:.4g} K, wall {self.wall_temperature:.4g} K, period "
            f"{self.period:.4g} m, gap {self.gap:.4g} m, speed {self.speed:.4g} m/s"
            + self._describe_flat_wall()
            + ("" if self.collisionless else f", with collisions at δ {self.rarefaction:.4g}")
        )

    def _repr_svg_(self) -> str:
        return sketch(self.engine, str(self), float(self.wall_temperature))


def _same_engine(first: Engine, second: Engine) -> bool:
    """Whether two engines have the same walls, however their grooves are described."""

    def content(engine: Engine) -> tuple[list[np.ndarray], object]:
        shapes = [groove.vertices for groove in engine.grooves.values()]
        numbers = shapes, engine.surfaces, engine.temperatures, engine.speed, engine.gap
        gas = engine.viscosity_exponent, engine.rotational_collision_number
        collisions = (engine.rarefaction, *gas) if engine.has_collisions else ()
        return jax.tree.flatten((numbers, engine.degrees_of_freedom, collisions))

    (ours, structure), (theirs, other) = content(first), content(second)
    return structure == other and all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=_SAME, atol=1e-15)
        for a, b in zip(ours, theirs, strict=True)
    )


def cell_size(engine: Engine) -> Scalar:
    """The larger of the gas cell's width and height, in periods.

    An infinite gap stands for any that hides the walls' offset, and counts as one period.
    """
    xp, shapes = namespace(engine), [groove.vertices for groove in engine.grooves.values()]
    height = (1.0 if engine.has_wide_gap else engine.gap) - sum(v[:, 1].min() for v in shapes)
    size = xp.max(xp.array([height, *(xp.ptp(vertices[:, 0]) for vertices in shapes)]))
    return float(size) if xp is np else size


# What the optimizers work on.
Subject = Engine | Device


def as_engine(subject: object) -> Engine:
    """The validated engine of an engine or a device. Raises `InputError` for anything else."""
    if not isinstance(subject, Engine | Device):
        raise InputError(
            f"Expected an Engine or a Device, not a {type(subject).__name__}. "
            "Wrap a groove as ro.Engine(groove)."
        )
    return subject.engine if isinstance(subject, Device) else subject.validated()


def speed_unit(subject: Subject) -> Scalar:
    """c1 in the units of the subject's `speed`."""
    return subject.thermal_speed if isinstance(subject, Device) else 1.0
