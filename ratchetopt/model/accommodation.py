"""The accommodation coefficients that a laboratory measures on a flat sample."""

from typing import NamedTuple

from ratchetopt.model.arrays import Scalar
from ratchetopt.model.engine import checked_degrees_of_freedom
from ratchetopt.model.surfaces import SurfaceLaw, SurfaceLike, checked_surface, components


class Accommodations(NamedTuple):
    """How far one hit takes a gas towards the wall's own state: 0 not at all, 1 all the way.

    Attributes:
        thermal: Of the whole energy, as the heat between parallel plates gives it.
        tangential: Of the momentum along the wall, as the drag on a sliding plate gives it.
        normal: Of the kinetic energy normal to the wall.
    """

    thermal: Scalar
    tangential: Scalar
    normal: Scalar


def accommodations(surface: SurfaceLike, degrees_of_freedom: int = 3) -> Accommodations:
    """What a flat sample of a surface would measure. JAX can differentiate it.

    The gas that arrives is a Maxwellian at another temperature than the wall's, or one that drifts
    along it. Laws that agree in all three coefficients can still give very different engines.

    Args:
        surface: A Maxwell coefficient, a scattering law, or the name of a measured surface.
        degrees_of_freedom: 2 for a strictly 2D gas, 3 for a monatomic one, 5 for a diatomic one.

    Returns:
        The coefficients `thermal`, `tangential` and `normal`.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> import ratchetopt as ro
        >>> round(ro.accommodations(ro.CercignaniLampis(0.1, 0.9)).thermal, 3)
        0.545
    """
    freedom = checked_degrees_of_freedom(degrees_of_freedom)
    # In kT, what an arriving molecule brings along the wall and within itself. Across it, 1.
    along, inside = (min(freedom, 3) - 1) / 2, max(freedom - 3, 0) / 2
    thermal: Scalar = 0.0
    tangential: Scalar = 0.0
    normal: Scalar = 0.0
    for share, part in components(checked_surface("surface", surface)):
        own = part.flat_sample() if isinstance(part, SurfaceLaw) else (part,) * 4
        momentum, normal_energy, tangential_energy, internal_energy = own
        energy = normal_energy + along * tangential_energy + inside * internal_energy
        thermal += share * energy / (1 + along + inside)
        tangential += share * momentum
        normal += share * normal_energy
    return Accommodations(thermal, tangential, normal)
