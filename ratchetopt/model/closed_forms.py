"""The closed forms of Baier, Dölger and Hardt (arXiv:1401.2862) for the triangular groove."""

import math

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, namespace, peek
from ratchetopt.model.checks import checked_positive
from ratchetopt.model.engine import Engine, require_engine
from ratchetopt.model.groove_families import Triangle
from ratchetopt.model.moments import internal_energy
from ratchetopt.model.performance import Performance
from ratchetopt.model.surfaces import SurfaceLaw


def at_rest(engine: Engine) -> Performance:
    """The exact performance of a convex triangle with the wall at rest, at any gap.

    The flux is uniform at rest, so a partly diffuse mirror is a blend of a perfect one and of a
    wholly diffuse groove, which pushes the flat wall straight up.

    Args:
        engine: A `Triangle` with γ <= α and a Maxwell mirror, at speed 0 under a diffuse flat wall.

    Returns:
        The dimensionless results. The power and the efficiency are 0.

    Raises:
        InputError: For any other engine.

    Example:
        >>> import ratchetopt as ro
        >>> print(f"{ro.at_rest(ro.Engine(ro.Triangle(25))).force_ratio:.4f}")
        0.1149
    """
    engine = require_engine(engine)
    groove = engine.groove
    if not isinstance(groove, Triangle) or (peek(groove.gamma_deg - groove.alpha_deg) or 0) > 0:
        raise InputError("The closed forms need a Triangle with gamma_deg <= alpha_deg.")
    is_maxwell = not any(isinstance(surface, SurfaceLaw) for surface in engine.surfaces)
    applies = is_maxwell and (engine.speed == 0) & (engine.accommodation == 1)
    if engine.moving_groove is not None or peek(applies) not in (True, None):
        raise InputError(
            "The closed forms need speed = 0, a Maxwell mirror, and a flat, diffuse moving wall."
        )
    if engine.has_collisions:
        raise InputError("The closed forms hold without collisions. Use ro.shakhov or ro.dsmc.")
    xp = namespace(engine)
    alpha, diffuse = xp.radians(groove.alpha_deg), groove.parameters()["mirror_accommodation"]
    # Under jit the conditions are hidden, so an engine that breaks them gets NaN.
    applies &= (groove.gamma_deg <= groove.alpha_deg) & (engine.gap >= 0)
    thermal_speed = xp.sqrt(engine.temperature_ratio) * xp.where(applies, 1.0, xp.nan)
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
    return Performance(tangential / normal, 0 * normal, heat / normal, 0 * normal)


def efficiency_estimate(
    alpha_deg: Scalar, temperature_ratio: Scalar = 4.0, *, backscatter: bool = False
) -> Scalar:
    """The paper's estimate of a triangle's efficiency at its best speed, in a 2D gas.

    It takes the flux as uniform, and the drag as the momentum of every emitted molecule. With
    `backscatter` only those that reach the hot wall drag, which divides the estimate by sin α.

    Args:
        alpha_deg: The mirror's slope, in degrees.
        temperature_ratio: T2 / T1.
        backscatter: Whether to give the paper's second estimate.

    Returns:
        The efficiency, as a fraction.

    Raises:
        InputError: If a value is out of range.
    """
    xp = namespace(alpha_deg, temperature_ratio)
    alpha = xp.radians(Triangle(alpha_deg).alpha_deg)
    thermal_speed = xp.sqrt(checked_positive("temperature_ratio", temperature_ratio))
    shape = (math.pi - 2 * alpha) ** 2 * xp.cos(alpha) ** 2 / (12 * math.pi)
    contrast = abs(thermal_speed - 1) / (thermal_speed + 1)
    return shape * contrast * (1.0 if backscatter else xp.sin(alpha))
