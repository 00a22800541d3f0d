"""The bases, kernels and linear solver of the method that keeps velocities, each on its own."""

import math

import jax
import numpy as np
import pytest
from helpers import HELIUM

import ratchetopt as ro
from ratchetopt.solvers.fredholm.geometry import diffuse_share, laws_of, scattered_share
from ratchetopt.solvers.fredholm.mesh import build_mesh
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity import basis as bases
from ratchetopt.solvers.fredholm.velocity import krylov
from ratchetopt.solvers.fredholm.velocity.laws import grid_for, kernel
from ratchetopt.solvers.fredholm.velocity.scattering import change_of_frame, maxwellian, mirror

SIZE = bases.BasisSize(directions=11, speeds=9, slowest=0.5)
BASIS = bases.basis_of(SIZE)
# Molecules, momentum along and across the wall, and twice the energy.
CARRIED = BASIS.carried()[:4]


def fluxes(temperature, drift):
    """Those of one molecule of a drifting Maxwellian."""
    return [1, drift, math.sqrt(math.pi * temperature) / 2, 1.5 * temperature + drift**2]


def arriving(temperature, drift):
    """An arrival is named by the direction that it came from."""
    return maxwellian(BASIS, temperature, -drift)


def kernel_of(law, temperature=0.5, drift=0.0):
    return np.asarray(kernel(law, BASIS, grid_for(SIZE), temperature, drift))


def test_b_splines_on_even_knots_are_the_tabulated_cubics():
    splines = bases.b_splines(np.arange(-3.0, 6))
    np.testing.assert_allclose(splines.coefficients[1, :, 1:], bases.CUBICS, atol=1e-15)
    np.testing.assert_allclose(splines(np.linspace(0, 2, 9)).sum(axis=1), 1)


@pytest.mark.parametrize("count", [4, 11, 35])
def test_directions_are_orthonormal_and_hold_the_sine_and_cosine(count):
    own = bases.directions(count)
    assert own.weights.sum() == pytest.approx(2, rel=1e-8)
    np.testing.assert_allclose(own.values.T * own.weights @ own.values, np.eye(count), atol=1e-10)
    exact = [np.ones_like(own.sines), own.sines, own.cosines]
    np.testing.assert_allclose(own.exact @ own.values.T, exact, atol=1e-10)
    np.testing.assert_allclose(own.exact @ own.reflection, own.exact * [[1], [-1], [1]], atol=1e-10)


def test_speeds_are_orthonormal_and_hold_the_energy():
    own = bases.speeds(9, 0.5)
    np.testing.assert_allclose(own.values.T * own.weights @ own.values, np.eye(9), atol=1e-10)
    np.testing.assert_allclose(own.exact[2] @ own.values.T, own.nodes**2, atol=1e-9)


def test_a_coarser_basis_keeps_molecules_momentum_and_energy():
    for projector, own, rank in (
        (bases.direction_projector(11, 8), BASIS.directions, 8),
        (bases.speed_projector(9, 7, 0.5), BASIS.speeds, 7),
    ):
        assert np.trace(projector) == pytest.approx(rank)
        np.testing.assert_allclose(own.exact[:3] @ projector, own.exact[:3], atol=1e-10)


@pytest.mark.parametrize(("temperature", "drift"), [(1, 0), (0.25, 0.2), (0.6, -0.5)])
def test_a_maxwellian_carries_its_closed_forms(temperature, drift):
    found = CARRIED @ maxwellian(BASIS, temperature, drift)
    np.testing.assert_allclose(found, fluxes(temperature, drift), atol=1e-6)


def test_a_change_of_frame_shifts_the_drift_either_way():
    there, back = program(static=0)(change_of_frame)(BASIS, 0.3) @ arriving(0.5, 0.1)
    np.testing.assert_allclose(CARRIED @ there, fluxes(0.5, 0.4), atol=1e-6)
    np.testing.assert_allclose(CARRIED @ back, fluxes(0.5, -0.2), atol=1e-6)


@pytest.mark.parametrize("law", [HELIUM, ro.CercignaniLampis(0.6, 0.3), ro.ElasticDiffuse()])
@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_a_kernel_conserves_molecules_and_keeps_the_walls_maxwellian(law, drift):
    matrix = kernel_of(law, 0.5, drift)[0]
    np.testing.assert_allclose(CARRIED[0] @ matrix, CARRIED[0], atol=1e-9)
    np.testing.assert_allclose(
        matrix @ arriving(0.5, drift), maxwellian(BASIS, 0.5, drift), atol=1e-12
    )


def test_a_lobe_accommodates_by_its_coefficients():
    normal, sigma = 0.3, 0.6
    matrix, along_z, internal = kernel_of(ro.CercignaniLampis(normal, sigma, 0.2))
    _, along, _, energy = CARRIED @ matrix @ arriving(1.0, 0.2)
    assert along == pytest.approx((1 - sigma) * 0.2, abs=2e-4)
    kept = (1 - sigma) ** 2
    expected = (1 - normal) + normal * 0.5 + kept * (0.5 + 0.2**2) + (1 - kept) * 0.25
    assert energy == pytest.approx(expected, abs=2e-4)
    np.testing.assert_allclose([along_z, internal], [kept * matrix, 0.8 * matrix], atol=1e-12)


def test_a_lobes_limits_are_the_mirror_and_the_diffuse_wall():
    gas = arriving(0.8, 0.3)
    reflected, diffused = (kernel_of(ro.CercignaniLampis(c, c))[0] @ gas for c in (0.0, 1.0))
    miss = np.asarray(reflected - mirror(BASIS) @ gas)
    np.testing.assert_allclose(CARRIED @ miss, 0, atol=1e-9)
    # In each direction: the molecules, their speed and their energy.
    by_direction = miss.reshape(SIZE.directions, -1) @ BASIS.speeds.exact[:3].T
    np.testing.assert_allclose(by_direction, 0, atol=2e-4)
    np.testing.assert_allclose(diffused, maxwellian(BASIS, 0.5, 0.0), atol=1e-8)


def test_an_elastic_wall_keeps_the_energy_in_its_own_frame_and_takes_the_drift():
    matrices = kernel_of(ro.ElasticDiffuse(), drift=0.3)
    _, along, _, energy = CARRIED @ matrices[0] @ arriving(1.0, -0.1)
    assert along == pytest.approx(0.3, abs=1e-6)
    assert energy == pytest.approx(1.5 + 0.4**2 + 0.3**2, abs=1e-6)
    np.testing.assert_array_equal(matrices[1:], [matrices[0]] * 2)


def test_a_mixture_splits_into_mirror_diffuse_and_other_laws():
    surface = ro.Mixture([0.5, 0.2, 0.3], [0.2, 1.0, HELIUM])
    assert (scattered_share(surface), diffuse_share(surface)) == pytest.approx((0.6, 0.3))
    assert laws_of(surface) == [(pytest.approx(0.3), HELIUM)]


def test_gmres_and_its_derivative_match_a_direct_solve_or_give_nan():
    random = np.random.default_rng(0)
    matrix, right = np.eye(30) + random.normal(size=(30, 30)) / 8, random.normal(size=30)
    rough_inverse = np.linalg.inv(np.triu(matrix))

    @jax.jit
    @jax.value_and_grad
    def total(right, matrix):
        return krylov.solve(lambda x: matrix @ x, right, lambda x: rough_inverse @ x).sum()

    value, gradient = total(right, matrix)
    assert value == pytest.approx(np.linalg.solve(matrix, right).sum(), rel=1e-8)
    np.testing.assert_allclose(gradient, np.linalg.solve(matrix.T, np.ones(30)), atol=1e-6)
    assert np.isnan(total(right, np.zeros((30, 30)))[0])


def test_panels_cover_each_emitting_wall_and_shrink_towards_a_wedge():
    vertices, shares = np.asarray(ro.Triangle(25).vertices), np.array([1.0, 0.0])
    mesh = build_mesh(vertices, shares, shares > 0, 0.0, ro.Resolution())
    widths = np.diff(mesh.edges)[:, 0]
    np.testing.assert_allclose(np.bincount(mesh.wall, widths), [1, 1])
    assert widths[0] <= 1.01 * 0.25 / 4**5
