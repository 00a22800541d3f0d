"""Measurements on engines or devices, and what a trial surface predicts for them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ratchetopt.design.problem.spaces import ParameterSpace
from ratchetopt.design.searches.gradients import linearised
from ratchetopt.errors import unknown_name
from ratchetopt.model.arrays import Scalar
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family
from ratchetopt.model.grooves import Profile
from ratchetopt.model.performance import QUANTITIES, Performance
from ratchetopt.model.surfaces import Surface, SurfaceLaw
from ratchetopt.solvers.protocols import Solver, doubts_of, error_of, stand_in
from ratchetopt.solvers.registry import SolverLike, solver_for

# What can be measured, and the solver's result that it scales. The last two are a device's, in SI.
MEASURABLE = {
    "force_ratio": "force_ratio",
    "heat": "heat",
    "shear_stress": "force_ratio",
    "heat_flux": "heat",
}
WALLS = ("all", "groove", "moving")
# A solver's error matters once it is this share of a measurement's: it then adds 12% to that.
_NOTABLE_ERROR = 0.5


class Measurement(NamedTuple):
    """One measured number with its standard error. `place` is what messages call its row."""

    subject: Subject
    quantity: str
    value: float
    error: float
    place: str

    @property
    def scale(self) -> float:
        """The quantity over the solver's dimensionless result."""
        if not isinstance(self.subject, Device) or MEASURABLE[self.quantity] == self.quantity:
            return 1.0
        speed = self.subject.thermal_speed if self.quantity == "heat_flux" else 1.0
        return float(self.subject.pressure * speed)


class Prediction(NamedTuple):
    """Each measurement's predicted value [n], its Jacobian [n, parameter], and its solve."""

    values: np.ndarray
    jacobian: np.ndarray
    results: list[Performance]


@dataclass
class _Setup:
    """One engine, and the indices of the measurements that it predicts."""

    engine: Engine
    solver: Solver
    indices: list[int]


def parameters_of(surface: Surface) -> dict[str, Scalar]:
    """A law's parameters, or Maxwell's coefficient as "accommodation"."""
    return surface.parameters() if isinstance(surface, SurfaceLaw) else {"accommodation": surface}


def with_values(surface: Surface, values: dict[str, Scalar]) -> Surface:
    """The surface with other values of some of `parameters_of(surface)`."""
    return surface.replace(**values) if isinstance(surface, SurfaceLaw) else values["accommodation"]


class Experiment:
    """Measurements, with the unknown surface on some walls of each one's engine.

    Args:
        measurements: At least one.
        walls: Which of `WALLS` have the unknown surface. The other keeps its own.
        solver: As in a search. By default, each engine decides.
    """

    def __init__(self, measurements: Sequence[Measurement], walls: str, solver: SolverLike) -> None:
        if walls not in WALLS:
            raise unknown_name("walls", walls, WALLS)
        self.measurements, self._walls = measurements, walls
        self.values, self.errors = np.array([(m.value, m.error) for m in measurements]).T
        self._setups: list[_Setup] = []
        # Repeats share a solve, and so do collisionless devices that differ only in pressure.
        for index, measurement in enumerate(measurements):
            engine = as_engine(measurement.subject)
            if (setup := next((s for s in self._setups if s.engine == engine), None)) is None:
                self._setups.append(setup := _Setup(engine, solver_for(engine, given=solver), []))
            setup.indices.append(index)

    @property
    def has_diatomic_gas(self) -> bool:
        return any(setup.engine.degrees_of_freedom > 3 for setup in self._setups)

    @property
    def is_flat_plate_heat(self) -> bool:
        """Whether nothing was measured but the heat between flat walls."""
        grooves = (groove for setup in self._setups for groove in setup.engine.grooves.values())
        is_heat = all(MEASURABLE[m.quantity] == "heat" for m in self.measurements)
        return is_heat and not any(np.any(groove.vertices[:, 1]) for groove in grooves)

    def predict(self, surface: Surface, values: dict[str, float]) -> Prediction:
        """Solve every engine for the surface with these values of its parameters.

        Raises:
            GeometryError, SolverLimitError: If one cannot be solved with that surface.
        """
        count = len(self.measurements)
        predicted, jacobian = np.empty(count), np.empty((count, len(values)))
        results: dict[int, Performance] = {}
        for setup in self._setups:
            wanted = [MEASURABLE[self.measurements[i].quantity] for i in setup.indices]
            names = sorted(set(wanted))
            family = Family(functools.partial(self._coated, setup.engine, surface), **values)
            space = ParameterSpace(family, dict.fromkeys(values, (0.0, 1.0)), allow_overlap=True)
            outputs = functools.partial(_named_results, names)
            found = linearised(setup.solver, space, family, space.point(family), outputs)
            rows = [*map(names.index, wanted)]
            predicted[setup.indices] = found.values[rows]
            jacobian[setup.indices] = found.jacobian()[rows]
            results |= dict.fromkeys(setup.indices, found.solution.result)
        scales = np.array([measurement.scale for measurement in self.measurements])
        in_order = [results[index] for index in range(count)]
        return Prediction(predicted * scales, jacobian * scales[:, None], in_order)

    def solver_doubts(self, prediction: Prediction) -> Iterator[str]:
        """Where a prediction may be too inaccurate for its measurement."""
        for setup in self._setups:
            own = [self.measurements[index] for index in setup.indices]
            result = prediction.results[setup.indices[0]]
            yield from (f"For {own[0].place}: {doubt}" for doubt in doubts_of(result))
            if stand_in(setup.solver, setup.engine) is not setup.engine:
                yield (
                    f"The two grooves of {own[0].place} were solved at the infinite gap. Compare "
                    "the fitted surface with ro.tpmc at the real gap, or fit with solver='shakhov'."
                )
            if (error := error_of(result)) is None:
                continue
            ratio = max(getattr(error, MEASURABLE[m.quantity]) * m.scale / m.error for m in own)
            if ratio > _NOTABLE_ERROR:
                yield (
                    f"For {own[0].place}, the solver's error is {ratio:.2g} times the "
                    "measurement's, and is not in the fit's errors. Use a finer `solver`."
                )

    def warn_if_too_dense(self, prediction: Prediction) -> None:
        """Let the collisionless device with the densest gas warn, if it has reason to."""
        devices = {
            float(m.subject.knudsen_number): (m.subject, result)
            for m, result in zip(self.measurements, prediction.results, strict=True)
            if isinstance(m.subject, Device) and m.subject.collisionless
        }
        if devices:
            device, result = devices[min(devices)]
            device.in_si(Performance(*(getattr(result, name) for name in QUANTITIES)))

    def _coated(self, engine: Engine, start: Surface, /, **values: Scalar) -> Engine:
        surface = with_values(start, values)
        changes: dict[str, object] = {
            name: Profile(each.vertices, [surface] * each.segment_count, each.temperature_ratios)
            for name, each in engine.grooves.items()
            if self._walls in ("all", name.removesuffix("_groove"))
        }
        if engine.moving_groove is None and self._walls != "groove":
            changes["accommodation"] = surface
        return engine.replace(**changes)


def _named_results(names: list[str], _: Subject, result: Performance) -> list[Scalar]:
    return [getattr(result, name) for name in names]
