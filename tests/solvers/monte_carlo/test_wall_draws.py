"""The random numbers, and what each surface makes of a molecule."""

import numpy as np
import pytest
from helpers import HELIUM, flat_plates
from scipy import stats

import ratchetopt as ro
from ratchetopt._runtime import kernel
from ratchetopt.solvers.monte_carlo.random_numbers import gaussian
from ratchetopt.solvers.monte_carlo.scattering import (
    mean_reflection,
    reflect,
    scattering_shares,
    surface_table,
)

COUNT = 200_000
LOBE = ro.CercignaniLampis(0.3, 0.4, 0.2)
MIXTURE = ro.Mixture([0.4, 0.3, 0.3], [LOBE, ro.ElasticDiffuse(), 0.5])


@kernel
def draw(table, molecules, gaussians):
    """Reflect each molecule in place, and return the expected moments for the first."""
    state = np.uint64(1)
    for index in range(len(gaussians)):
        state, gaussians[index] = gaussian(state)
    means = mean_reflection(
        table, 0, molecules[0, 0], molecules[0, 1], molecules[0, 2], molecules[0, 3]
    )
    for m in molecules:
        state, m[0], m[1], m[2], m[3] = reflect(table, 0, m[0], m[1], m[2], m[3], state)
    return means


def table_of(surface, degrees_of_freedom=5):
    """The first segment has this surface, at T = 4."""
    wall = ro.Profile([[0, 0], [1, 0]], [surface])
    return surface_table(
        flat_plates(1.0).replace(groove=wall, degrees_of_freedom=degrees_of_freedom)
    )


def reflected(surface, molecules, degrees_of_freedom=5):
    molecules = np.array(np.broadcast_to(molecules, (COUNT, 4)), float, order="C")
    means = draw(table_of(surface, degrees_of_freedom), molecules, np.empty(0))
    return molecules.T, means


def test_gaussians_have_the_right_body_and_tails():
    draws = np.empty(4_000_000)
    draw(table_of(1.0), np.ones((1, 4)), draws)
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 57), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("surface", [1.0, 0.3, HELIUM, LOBE, ro.ElasticDiffuse(), MIXTURE])
def test_a_wall_returns_its_own_maxwellian(surface):
    laws = (
        stats.norm(0, 2**0.5),
        stats.rayleigh(0, 2**0.5),
        stats.norm(0, 2**0.5),
        stats.expon(0, 2),
    )
    arriving = np.column_stack([law.rvs(COUNT, seed) for seed, law in enumerate(laws)])
    for values, law in zip(reflected(surface, arriving)[0], laws, strict=True):
        assert stats.kstest(values, law.cdf).pvalue > 1e-4


def test_a_lobe_accommodates_by_its_coefficients():
    (along, normal, z, internal), _ = reflected(LOBE, [3, 1, -2, 5])
    found = along.mean(), (normal**2).mean(), z.mean(), internal.mean()
    assert found == pytest.approx(
        (0.6 * 3, 0.7 * 1 + 0.3 * 4, 0.6 * -2, 0.8 * 5 + 0.2 * 2), rel=0.01
    )


def test_elastic_scattering_keeps_all_but_the_direction_in_the_plane():
    (along, normal, z, internal), _ = reflected(ro.ElasticDiffuse(), [3, 4, -2, 5])
    np.testing.assert_allclose(np.hypot(along, normal), 5)
    assert (set(z), set(internal)) == ({-2}, {5})
    assert stats.kstest(along / 5, stats.uniform(-1, 2).cdf).pvalue > 1e-3


def test_a_mixture_draws_its_laws_by_their_shares():
    (along, normal, _, _), _ = reflected(MIXTURE, [3, 4, 0, 0])
    assert np.mean(along == 3) == pytest.approx(0.15, abs=0.004)
    assert np.isclose(np.hypot(along, normal), 5, 1e-12).mean() == pytest.approx(0.45, abs=0.005)
    assert scattering_shares(table_of(MIXTURE)) == pytest.approx([0.85, 1])


@pytest.mark.parametrize("surface", [0.3, LOBE, MIXTURE])
def test_the_means_are_those_of_the_draws(surface):
    (along, normal, z, internal), means = reflected(surface, [3, 1, -2, 5])
    drawn = np.array([along, along**2, normal**2, (along**2 + normal**2 + z**2) / 2 + internal])
    assert np.all(np.abs(drawn.mean(axis=1) - means) < 4 * stats.sem(drawn, axis=1))


@pytest.mark.parametrize("degrees_of_freedom", [2, 3, 5])
def test_a_gas_gets_energy_only_in_its_own_degrees_of_freedom(degrees_of_freedom):
    _, means = reflected(1.0, [0, 1, 0, 0], degrees_of_freedom)
    assert means[-1] == pytest.approx(degrees_of_freedom + 1)
