"""The collisions on their own: in pairs, and in a uniform gas between mirrors."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ratchetopt as ro
from ratchetopt._runtime import kernel
from ratchetopt.solvers.dsmc.collisions import MolecularModel, collide_pair
from ratchetopt.solvers.dsmc.mover import MOLECULE
from ratchetopt.solvers.dsmc.numerics import Numerics, Scales
from ratchetopt.solvers.dsmc.replicas import Replicas

VELOCITY = ("vx", "vy", "vz")


@kernel
def collide_pairs(pairs, model, state):
    for index in range(len(pairs)):
        state = collide_pair(pairs[index, 0], pairs[index, 1], model, state)


def velocities(molecules):
    return np.stack([molecules[name] for name in VELOCITY], axis=-1)


@pytest.mark.parametrize("relaxation", [0.0, 0.3, 1.0])
def test_each_collision_conserves_momentum_and_energy(relaxation):
    random, before = np.random.default_rng(0), np.zeros((20000, 2), MOLECULE)
    for name, spread in zip(VELOCITY, (3, 1, 0.1), strict=True):
        before[name] = random.normal(1, spread, before.shape)
    before["internal"] = random.exponential(1, before.shape)
    after = before.copy()
    collide_pairs(after, MolecularModel(0.7, 1.0, relaxation), np.uint64(1))

    def energy(pairs):
        return ((velocities(pairs) ** 2).sum(axis=2) / 2 + pairs["internal"]).sum(axis=1)

    np.testing.assert_allclose(velocities(after).sum(1), velocities(before).sum(1), atol=1e-13)
    np.testing.assert_allclose(energy(after), energy(before), rtol=1e-13)
    assert np.mean(after["internal"] != before["internal"]) == pytest.approx(relaxation, abs=0.01)
    relative = velocities(after[:, 0]) - velocities(after[:, 1])
    directions = relative / np.linalg.norm(relative, axis=1, keepdims=True)
    np.testing.assert_allclose(directions.T @ directions / len(after), np.eye(3) / 3, atol=0.01)


def uniform_gas(time_step, molecules=20000, per_cell=20, **gas):
    """At T1 and a pressure of 1, so that stress relaxes in a time of 1. The walls are mirrors."""
    mirror = ro.Profile([[0, 0], [1, 0]], [1e-12])
    engine = ro.Engine(mirror, 0, 1, 1, accommodation=0, rarefaction=1, **gas)
    numerics = Numerics(math.sqrt(per_cell / molecules), time_step, molecules, 8)
    return Replicas(engine, Scales.of(engine), numerics, seed=0)


@pytest.mark.parametrize(("omega", "expected"), [(0.5, 1.27), (0.81, 1.653), (1.0, 2.0)])
def test_the_collision_frequency_goes_with_the_viscosity(omega, expected):
    """Over p / μ it is 30 / ((5 - 2ω)(7 - 2ω)) by Bird, and 1.270 for exact hard spheres."""
    gas = uniform_gas(0.05, degrees_of_freedom=3, viscosity_exponent=omega)
    gas.advance(20, map)
    cells = gas.gas.cells
    frequency = 2 * (cells["collisions"] - cells["repeats"]).sum() / gas.gas.molecules.size
    assert frequency == pytest.approx(expected, rel=0.012)


def test_stress_relaxes_at_the_pressure_over_the_viscosity():
    """That is exact for Maxwell molecules."""
    gas = uniform_gas(0.05, degrees_of_freedom=3, viscosity_exponent=1)
    molecules = gas.gas.molecules
    molecules["vz"] *= math.sqrt(3)
    molecules["vx"] = molecules["vy"] = 0
    gas.advance(20, map)
    squares = (velocities(molecules) ** 2).mean(axis=(0, 1))
    assert 1 - 3 * squares[0] / squares.sum() == pytest.approx(math.exp(-1), abs=0.008)


def test_repeated_collisions_in_small_cells_are_made_up_for():
    gas = uniform_gas(0.1, 200, per_cell=2, degrees_of_freedom=3, viscosity_exponent=1)
    gas.advance(1000, map)
    collisions, repeats = (gas.gas.cells[name].sum() for name in ("collisions", "repeats"))
    assert repeats > 0.04 * collisions
    frequency = 2 * (collisions - repeats) / gas.gas.molecules.size / 100
    assert frequency == pytest.approx(2, rel=0.015)


@pytest.mark.parametrize(("number", "omega"), [(5, 0.74), (40, 0.5)])
def test_rotation_relaxes_at_its_own_rate(number, omega):
    gas = uniform_gas(
        number / 100, 4000, degrees_of_freedom=5, viscosity_exponent=omega,
        rotational_collision_number=number,
    )  # fmt: skip
    molecules = gas.gas.molecules
    molecules["internal"] = 0
    start = 2 * (velocities(molecules) ** 2).mean()

    def heating(_, rotation):
        translation = start - 2 / 3 * rotation
        frequency = 30 / ((5 - 2 * omega) * (7 - 2 * omega)) * translation ** (1 - omega)
        return frequency / number * (2.5 - omega) / (3.5 - omega) * (translation - rotation)

    gas.advance(50, map)
    expected = solve_ivp(heating, (0, number / 2), [0.0], rtol=1e-6).y[0, -1]
    # The formula takes the translation to stay Maxwellian, and one molecule of a pair to relax.
    assert 2 * molecules["internal"].mean() == pytest.approx(expected, rel=0.04)


def test_rotation_ends_at_the_temperature_of_the_translation():
    gas = uniform_gas(0.2, 4000, degrees_of_freedom=5, rotational_collision_number=1)
    molecules = gas.gas.molecules
    molecules["internal"] = 0
    gas.advance(40, map)
    # Three degrees of freedom have shared their energy among five.
    assert 2 * molecules["internal"].mean() == pytest.approx(0.6, rel=0.02)
    assert 2 * (velocities(molecules) ** 2).mean() == pytest.approx(0.6, rel=0.02)
