"""The kernels of surfaces that remember something of a molecule's velocity.

A new surface law needs a `Law` in `LAWS`, and nothing else in this solver.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import i0e

from ratchetopt.model.arrays import Scalar
from ratchetopt.model.surfaces import CercignaniLampis, ElasticDiffuse, SurfaceLaw
from ratchetopt.solvers.fredholm.beams import gauss_rule
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity import basis as bases
from ratchetopt.solvers.fredholm.velocity.basis import Basis, Cubics
from ratchetopt.solvers.fredholm.velocity.scattering import maxwellian

# A lobe is summed over this many of its widths each way, which leaves out 1e-9 of it.
_LOBE_REACH = 4.6
_LOBE_NODES = 64
# Added under square roots. At a coefficient's limits their derivatives are infinite, while the
# kernel's is not.
_EPSILON = 1e-10


class Grid(NamedTuple):
    """Velocities in rows and columns, on which a law acts on each component in turn.

    Attributes:
        along, across: [node], the velocities along the wall and away from it.
        along_splines, across_splines: The functions that interpolate between those nodes.
        values: [along, across, function], the test functions.
        projection: [function, along, across], from values for arrivals to their coefficients.
    """

    along: np.ndarray
    across: np.ndarray
    along_splines: Cubics
    across_splines: Cubics
    values: np.ndarray
    projection: np.ndarray


def _interpolating(nodes: np.ndarray) -> Cubics:
    """The spline through 1 at each node and 0 at the others. It is exact for cubics."""
    raw = bases.b_splines(np.pad(np.delete(nodes, [1, -2]), 3, "edge"))
    return raw.mixed(np.linalg.inv(raw(nodes)).T)


@functools.lru_cache(maxsize=4)
def grid_for(size: bases.BasisSize) -> Grid:
    """The grid for a basis. Its steps grow with the speed, as the splines' do."""
    basis, (directions, speeds, slowest) = bases.basis_of(size), size
    # An even count keeps the origin, where a direction has no meaning, off the grid.
    half = bases.graded(1.1 * bases.TOP_SPEED, 0.3 * slowest, 2 * max(directions + 20, 3 * speeds))
    across = half[1::2]
    along = np.concatenate([-across[::-1], across])
    along_splines, across_splines = _interpolating(along), _interpolating(across)
    angles, speed = basis.at(*np.broadcast_arrays(along[:, None], across))
    values = (angles[..., :, None] * speed[..., None, :]).reshape(len(along), len(across), -1)
    node_along, node_across = basis.nodes()
    shares = along_splines(-node_along)[..., :, None] * across_splines(node_across)[..., None, :]
    projection = np.asarray(basis.project(shares))
    return Grid(along, across, along_splines, across_splines, np.asarray(values), projection)


def _spread(splines: Cubics, nodes: jax.Array, density: jax.Array) -> jax.Array:
    """[arriving node, leaving node] of a grid, from the lobes' [arriving node, sample]."""
    shares = density / density.sum(axis=-1, keepdims=True)
    return (shares[..., None] * splines(nodes)).sum(axis=-2)


def _cercignani_lampis(
    law: CercignaniLampis, basis: Basis, grid: Grid, temperature: Scalar, drift: Scalar
) -> jax.Array:
    """A Gaussian along the wall and Rice's distribution across it.

    The samples move and narrow with the lobe, so they resolve it however narrow it is.
    """
    nodes, weights = gauss_rule(_LOBE_NODES)
    offsets = _LOBE_REACH * np.linspace(-1, 1, _LOBE_NODES)
    sigma = law.tangential
    centre = drift + (1 - sigma) * (grid.along[:, None] - drift)
    width = jnp.sqrt(temperature * (sigma * (2 - sigma) + _EPSILON))
    along = _spread(grid.along_splines, centre + width * offsets, jnp.exp(-(offsets**2)))

    width = jnp.sqrt(temperature * (law.normal + _EPSILON))
    centre = jnp.sqrt(1 - law.normal + _EPSILON) * grid.across[:, None] / width
    low = -jnp.minimum(centre, _LOBE_REACH)
    steps = low + (_LOBE_REACH - low) * nodes
    leaving = centre + steps
    density = weights * leaving * jnp.exp(-(steps**2)) * i0e(2 * centre * leaving)
    across = _spread(grid.across_splines, width * leaving, density)
    after = jnp.einsum("ip,jq,pqf->ijf", along, across, grid.values)
    return jnp.einsum("gij,ijf->fg", grid.projection, after)


def _elastic_diffuse(
    law: ElasticDiffuse, basis: Basis, grid: Grid, temperature: Scalar, drift: Scalar
) -> jax.Array:
    """The cosine law's mean at each of the grid's speeds, interpolated to those that arrive."""
    directions, speeds = basis.directions, grid.across[:, None]
    angles, sizes = basis.at(drift + speeds * directions.sines, speeds * directions.cosines)
    after = jnp.einsum(
        "n,qna,qnk->akq", directions.weights / directions.weights.sum(), angles, sizes
    )
    along, across = basis.nodes()
    shares = basis.project(grid.across_splines(jnp.hypot(along + drift, across)))
    return after.reshape(len(shares), -1) @ shares.T


def _cercignani_lampis_breadth(law: CercignaniLampis) -> float:
    """A narrow lobe along the wall is the harder one to resolve."""
    along = float(law.tangential * (2 - law.tangential))
    return min((float(law.normal) + along) / 2, 0.05 + 0.35 * along)


class Law(NamedTuple):
    """What the solver must know of a kind of surface, beyond its `flat_sample`.

    Attributes:
        kernel: From the surface, a `Basis`, its `Grid`, and the wall's temperature and drift, to
            the matrix [leaving, arriving] that `scattering` describes.
        breadth: From the surface to 0 for a mirror's lobe, or up to 1 for a diffuse one. It sets
            the number of directions that the first solve has.
    """

    kernel: Callable[..., jax.Array]
    breadth: Callable[..., float] = lambda law: 1.0


LAWS: dict[type[SurfaceLaw], Law] = {
    CercignaniLampis: Law(_cercignani_lampis, _cercignani_lampis_breadth),
    ElasticDiffuse: Law(_elastic_diffuse),
}


@program(static=0)
def kernel(
    law: SurfaceLaw, basis: Basis, grid: Grid, temperature: Scalar, drift: Scalar
) -> jax.Array:
    """[mode, leaving, arriving]: K, and R for the energy along z and for the internal energy.

    A term of rank one makes K return the wall's own Maxwellian exactly, as the true law does.
    """
    matrix = LAWS[type(law)].kernel(law, basis, grid, temperature, drift)
    leaving, arriving = maxwellian(basis, temperature, jnp.array([drift, -drift]))
    matrix += jnp.outer(leaving - matrix @ arriving, basis.carried()[bases.MOLECULES])
    *_, along_z, internal = law.flat_sample()
    return jnp.array([1.0, 1 - along_z, 1 - internal])[:, None, None] * matrix
