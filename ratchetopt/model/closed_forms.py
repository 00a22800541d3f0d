"""The closed forms of Baier, Dölger and Hardt (arXiv:1401.2862) for the triangular groove."""

import math

from ratchetopt.errors import InputError
from ratchetopt.model.engine import Engine, require_engine
from ratchetopt.model.grooves import Triangle
from ratchetopt.model.moments import internal_energy
from ratchetopt.model.performance import Performance
from ratchetopt.model.values import Numeric, checked_positive, namespace, peek


def at_rest(engine: Engine) -> Performance:
    """The exact performance of a convex triangle with the wall at rest, at any gap.

    The flux is uniform at rest, so a partly diffuse mirror is a blend of a perfect one and of a
    wholly diffuse groove, which pushes the flat wall straight up.
    """
    groove = require_engine(engine).groove
    if not isinstance(groove, Triangle) or peek(groove.gamma_deg > groove.alpha_deg):
        raise InputError("The closed forms need a Triangle with gamma_deg <= alpha_deg.")
    if peek(engine.speed != 0) or peek(engine.accommodation != 1):
        raise InputError("The closed forms need speed = 0 and a diffuse moving wall.")
    xp = namespace(engine)
    alpha, diffuse = xp.radians(groove.alpha_deg), groove.mirror_accommodation
    thermal_speed = xp.sqrt(engine.temperature_ratio)
    tangential = (
        (1 - diffuse)
        * (thermal_speed - 1)
        * (math.pi / 2 - alpha)
        * xp.sin(2 * alpha)
        / (2 * math.sqrt(math.pi))
    )
    normal = math.sqrt(math.pi) / 2 * (thermal_speed + 1) - tangential / xp.tan(alpha)
    energy = 0.75 + internal_energy(engine.degrees_of_freedom)
    heat = energy * (engine.temperature_ratio - 1) * (diffuse + (1 - diffuse) * xp.sin(alpha))
    return Performance(tangential / normal, 0.0, heat / normal, 0.0)


def efficiency_estimate(
    alpha_deg: Numeric, temperature_ratio: Numeric = 4.0, *, backscatter: bool = False
) -> Numeric:
    """The paper's estimate of a triangle's efficiency at its best speed, in a 2D gas.

    It takes the flux as uniform, and the drag as the momentum of every emitted molecule. With
    `backscatter` only those that reach the hot wall drag, which divides the estimate by sin α.
    """
    xp = namespace(alpha_deg, temperature_ratio)
    alpha = xp.radians(Triangle(alpha_deg).alpha_deg)
    thermal_speed = xp.sqrt(checked_positive("temperature_ratio", temperature_ratio))
    shape = (math.pi - 2 * alpha) ** 2 * xp.cos(alpha) ** 2 / (12 * math.pi)
    contrast = abs(thermal_speed - 1) / (thermal_speed + 1)
    return shape * contrast * (1.0 if backscatter else xp.sin(alpha))
