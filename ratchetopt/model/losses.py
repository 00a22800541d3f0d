"""The heat that a device's walls exchange by radiation, in SI units."""

import functools

import jax
import numpy as np
from scipy import constants

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, is_traced, namespace, peek
from ratchetopt.model.checks import checked_fraction
from ratchetopt.model.engine import Engine
from ratchetopt.model.radiation import GreyWall, radiated_heat

Emissivities = tuple[Scalar, Scalar]
_FLAT_WALL = np.array([[0.0, 0.0], [1.0, 0.0]])
# Over a quarter of a black body's power lies at more than twice the wavelength of its peak.
_WAVELENGTHS = 2.0


def _checked_pair(name: str, pair: object) -> Emissivities:
    shape = (len(pair),) if isinstance(pair, tuple | list) else getattr(pair, "shape", ())
    if shape != (2,):
        raise InputError(f"{name} = {pair!r} must be a pair: the groove's and the moving wall's.")
    groove, wall = (checked_fraction(name, value) for value in pair)  # type: ignore[attr-defined]
    return groove, wall


def checked_emissivities(
    effective: object, material: object
) -> tuple[Emissivities, Emissivities | None]:
    """A device's `emissivity` and `material_emissivity`, of which only one may be in use."""
    checked = _checked_pair("emissivity", effective)
    if material is None:
        return checked, None
    if any(peek(checked) or ()):
        raise InputError(
            "Give emissivity or material_emissivity, not both. The first is the effective value "
            "of a whole wall; from the second, that is computed for the shape."
        )
    return checked, _checked_pair("material_emissivity", material)


def plate_radiation(emissivity: Emissivities, first: Scalar, second: Scalar) -> Scalar:
    """The net W/m² from a grey plate at the `first` temperature to one at the `second`, in K."""
    one, other = emissivity
    either = one + other - one * other
    exchange = one * other / namespace(emissivity).where(either == 0, 1.0, either)
    flux = constants.sigma * exchange * (first**4 - second**4)
    return flux if is_traced(flux) else float(flux)


def groove_radiation(engine: Engine, emissivity: Emissivities, wall_temperature: Scalar) -> Scalar:
    """The net W/m² from an engine's groove to its moving wall, by ray optics on their shapes.

    Args:
        engine: Gives the shapes, the gap and each segment's temperature over T1.
        emissivity: Of a flat piece of the groove, and of the moving wall.
        wall_temperature: T1, in K.
    """
    moving = _FLAT_WALL if engine.moving_groove is None else engine.moving_groove.vertices
    walls = (
        GreyWall(engine.groove.vertices, emissivity[0], engine.segment_temperatures**4),
        GreyWall(moving, emissivity[1], engine.moving_temperatures**4),
    )
    if is_traced(walls, engine.gap):
        heat = radiated_heat(*walls, engine.gap)
    else:
        heat = _remembered_heat(*walls, engine.gap)
    return constants.sigma * wall_temperature**4 * heat


@functools.lru_cache(maxsize=16)
def _remembered_heat(fixed: GreyWall, moving: GreyWall, gap: float) -> float:
    """A sweep of the speed or the pressure asks for the same walls again and again."""
    with jax.ensure_compile_time_eval():
        return float(radiated_heat(fixed, moving, gap))


def ray_optics_doubt(period: Scalar, gap: Scalar, temperature: Scalar) -> str:
    """Why ray optics may fail for these lengths in m, at this temperature in K; or else ""."""
    wavelength = constants.Wien / temperature
    lengths = {"period": period, "gap": gap}
    short = [f"the {k} ({v:.3g} m)" for k, v in lengths.items() if v < _WAVELENGTHS * wavelength]
    if not short:
        return ""
    return (
        f"The thermal wavelength at {temperature:.4g} K is {wavelength:.3g} m, which is not small "
        f"beside {' or '.join(short)}. The radiation comes from ray optics, which leaves out "
        "diffraction and near-field transfer, so the heat loss is only an estimate."
    )
