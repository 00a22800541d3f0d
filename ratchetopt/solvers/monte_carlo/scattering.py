"""The walls' scattering laws as a table, and the draws from it.

Velocities are in c1 and in the wall's frame, and energies in m c1². Each degree of freedom then
holds T / 4 on average, and a velocity component has the variance T / 2. "Surfaces" in
docs/theory.md has the laws.
"""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined
from ratchetopt.model.engine import Engine
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    ElasticDiffuse,
    Surface,
    SurfaceLaw,
    components,
    simplest,
)
from ratchetopt.solvers.monte_carlo.random_numbers import Bits, gaussian, uniform

# The kinds of law. A diffuse wall is a Gaussian kernel that keeps nothing.
MIRROR, GAUSSIAN, ELASTIC = 0.0, 1.0, 2.0
# The table's columns: the law's share of the hits, that plus the earlier laws' shares, its kind.
SHARE, CUMULATIVE_SHARE, KIND = range(3)
# A Gaussian kernel keeps a share of each velocity component and adds noise of some deviation. The
# internal energy is the square of two such components.
KEPT_ALONG, SPREAD_ALONG, KEPT_NORMAL, SPREAD_NORMAL = range(3, 7)
SPREAD_Z, KEPT_INTERNAL, SPREAD_INTERNAL = range(7, 10)
_COLUMNS = 10
# The kind, then the normal, tangential and internal accommodation.
_Law = tuple[float, float, float, float]
_MIRROR, _DIFFUSE = (MIRROR, 0.0, 0.0, 0.0), (GAUSSIAN, 1.0, 1.0, 1.0)


def _laws(surface: Surface, degrees_of_freedom: int) -> dict[_Law, float]:
    """The share of each distinct law in a surface."""
    shares: dict[_Law, float] = {}
    for share, component in components(surface):
        part = simplest(component, degrees_of_freedom)
        if isinstance(part, CercignaniLampis):
            coefficients = float(part.normal), float(part.tangential), float(part.internal)
            laws = {(GAUSSIAN, *coefficients): 1.0}
        elif isinstance(part, ElasticDiffuse):
            laws = {(ELASTIC, 0.0, 0.0, 0.0): 1.0}
        elif isinstance(part, SurfaceLaw):
            raise NotImplementedError(f"Monte Carlo cannot sample a {type(part).__name__}.")
        else:
            laws = {_DIFFUSE: float(part), _MIRROR: 1 - float(part)}
        for law, within in laws.items():
            shares[law] = shares.get(law, 0.0) + float(share) * within
    return {law: share for law, share in shares.items() if share > 0}


def surface_table(engine: Engine) -> np.ndarray:
    """The laws of every segment, in the order of `engine.surfaces`.

    Returns:
        [segment, law, column]. Segments with fewer laws than others are padded with shares of 0.
    """
    freedom = engine.degrees_of_freedom
    segments = [_laws(surface, freedom) for surface in engine.surfaces]
    given = np.zeros((len(segments), max(map(len, segments)), 5))
    for rows, laws in zip(given, segments, strict=True):
        rows[: len(laws)] = [(share, *law) for law, share in laws.items()]
    share, kind, normal, tangential, internal = np.moveaxis(given, 2, 0)
    variance = np.asarray(engine.temperatures)[:, None] / 2
    cumulative = np.cumsum(share, axis=1)

    table = np.zeros((*share.shape, _COLUMNS))
    table[..., SHARE], table[..., KIND] = share / cumulative[:, -1:], kind
    table[..., CUMULATIVE_SHARE] = cumulative / cumulative[:, -1:]
    table[..., KEPT_ALONG] = 1 - tangential
    table[..., SPREAD_ALONG] = np.sqrt(tangential * (2 - tangential) * variance)
    table[..., KEPT_NORMAL] = np.sqrt(1 - normal)
    table[..., SPREAD_NORMAL] = np.sqrt(normal * variance)
    table[..., SPREAD_Z] = table[..., SPREAD_ALONG] * (freedom > 2)
    table[..., KEPT_INTERNAL] = np.sqrt(1 - internal)
    table[..., SPREAD_INTERNAL] = np.sqrt(internal * variance / 2) * (freedom > 3)
    return table


def scattering_shares(table: np.ndarray) -> np.ndarray:
    """[segment]: the share of hits that are scattered rather than mirrored."""
    return (table[..., SHARE] * (table[..., KIND] != MIRROR)).sum(axis=1)


@inlined
def choose_law(table: np.ndarray, segment: int, state: Bits) -> tuple[Bits, np.uint64]:
    """The next state, and which of a segment's laws a hit follows."""
    law = uint64(0)
    if table[segment, 0, CUMULATIVE_SHARE] < 1:
        state, draw = uniform(state)
        while draw >= table[segment, law, CUMULATIVE_SHARE]:
            law += uint64(1)
    return state, law


@inlined
def scattered_velocity(
    law: np.ndarray, along: float, normal: float, g1: float, g2: float, g3: float
) -> tuple[float, float]:
    """A molecule's velocity along and normal to a wall, after a law [column] has scattered it.

    g1, g2 and g3 are independent Gaussians of variance 1.
    """
    if law[KIND] == ELASTIC:
        # Their direction is uniform on a sphere, so g1 over their length is a uniform sine.
        scale = math.sqrt((along * along + normal * normal) / (g1 * g1 + g2 * g2 + g3 * g3))
        return scale * g1, scale * math.sqrt(g2 * g2 + g3 * g3)
    first, second = law[KEPT_NORMAL] * normal + law[SPREAD_NORMAL] * g2, law[SPREAD_NORMAL] * g3
    return law[KEPT_ALONG] * along + law[SPREAD_ALONG] * g1, math.sqrt(first**2 + second**2)


@inlined
def reflect(
    table: np.ndarray,
    segment: int,
    along: float,
    normal: float,
    z: float,
    internal: float,
    state: Bits,
) -> tuple[Bits, float, float, float, float]:
    """Draw what a wall makes of a molecule that hits it.

    Args:
        table: From `surface_table`.
        segment: The one that is hit.
        along: The velocity along the segment, in the x-y plane.
        normal: The speed towards it, 0 or more.
        z: The velocity along the grooves.
        internal: The internal energy; 0 in a gas that has none.
        state: Of the random stream.

    Returns:
        The next state, then `along`, `normal` (now away from the wall), `z` and `internal`.
    """
    state, index = choose_law(table, segment, state)
    law = table[segment, index]
    if law[KIND] == MIRROR:
        return state, along, normal, z, internal
    state, g1 = gaussian(state)
    state, g2 = gaussian(state)
    state, g3 = gaussian(state)
    along, normal = scattered_velocity(law, along, normal, g1, g2, g3)
    state, g1 = gaussian(state)
    z = law[KEPT_ALONG] * z + law[SPREAD_Z] * g1
    if law[SPREAD_INTERNAL] > 0:
        state, g2 = gaussian(state)
        state, g3 = gaussian(state)
        first = law[KEPT_INTERNAL] * math.sqrt(internal) + law[SPREAD_INTERNAL] * g2
        internal = first**2 + (law[SPREAD_INTERNAL] * g3) ** 2
    return state, along, normal, z, internal


@inlined
def mean_reflection(
    table: np.ndarray, segment: int, along: float, normal: float, z: float, internal: float
) -> tuple[float, float, float, float]:
    """The exact means of what `reflect` draws. A draw minus its mean is a control variate.

    The arguments are those of `reflect`.

    Returns:
        The means of the velocity along the wall, its square, the squared normal speed, and the
        whole energy.
    """
    mean_along = along_squared = normal_squared = other_energy = 0.0
    for index in range(table.shape[1]):
        law = table[segment, index]
        share, kept = law[SHARE], law[KEPT_ALONG]
        if law[KIND] == ELASTIC:
            along_squared += share * (along * along + normal * normal) / 3
            normal_squared += share * (along * along + normal * normal) * (2 / 3)
        else:
            mean_along += share * kept * along
            along_squared += share * ((kept * along) ** 2 + law[SPREAD_ALONG] ** 2)
            across = (law[KEPT_NORMAL] * normal) ** 2 + 2 * law[SPREAD_NORMAL] ** 2
            normal_squared += share * across
        inside = law[KEPT_INTERNAL] ** 2 * internal + 2 * law[SPREAD_INTERNAL] ** 2
        other_energy += share * (((kept * z) ** 2 + law[SPREAD_Z] ** 2) / 2 + inside)
    energy = (along_squared + normal_squared) / 2 + other_energy
    return mean_along, along_squared, normal_squared, energy
