"""SPARTA's words for how a wall scatters. A new surface law needs a case here."""

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    Mixture,
    Surface,
    SurfaceLaw,
    components,
    simplest,
)


def collision_model(
    surface: Surface, temperature: float, degrees_of_freedom: int, speed: float | None = None
) -> str:
    """The arguments of `surf_collide`, for a wall at `temperature` in K and `speed` in m/s."""
    if isinstance(surface, Mixture):
        parts = {part for share, part in components(surface) if share}
        surface = parts.pop() if len(parts) == 1 else simplest(surface, degrees_of_freedom)
    if isinstance(surface, CercignaniLampis):
        sigma = float(surface.tangential)
        # SPARTA's tangential coefficient is that of the energy.
        along = sigma * (2 - sigma)
        # In a 2D gas the rotation is a gauge of the motion along z, and must relax as that does.
        rotation = along if degrees_of_freedom == 2 else float(surface.internal)
        model = f"cll {temperature!r} {float(surface.normal)!r} {along!r} {rotation!r} 0"
        # SPARTA adds this to what leaves, without taking it from what arrives.
        return model if speed is None else f"{model} translate {sigma * speed!r} 0 0"
    if isinstance(surface, SurfaceLaw):
        raise SolverLimitError(
            f"SPARTA has no model for the surface {surface.describe()}: it has neither elastic "
            "diffuse scattering nor mixtures of laws. Use ro.tpmc or ro.dsmc."
        )
    model = f"diffuse {temperature!r} {float(surface)!r}"
    if speed is not None:
        return f"{model} translate {speed!r} 0 0"
    return model if surface else "specular"
