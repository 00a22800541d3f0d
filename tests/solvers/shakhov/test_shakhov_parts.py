"""The Shakhov solver's meshes, velocities, surfaces, collisions and iteration, each by itself."""

import numpy as np
import pytest
import shapely
from helpers import random_engine

import ratchetopt as ro
from ratchetopt.solvers.shakhov.anderson import Anderson
from ratchetopt.solvers.shakhov.collisions import Collisions, gas_state
from ratchetopt.solvers.shakhov.mesh import Mesh
from ratchetopt.solvers.shakhov.modes import WallModes
from ratchetopt.solvers.shakhov.parameters import Transport
from ratchetopt.solvers.shakhov.scattering import shift_matrix, surface_matrix
from ratchetopt.solvers.shakhov.sliding import Instants
from ratchetopt.solvers.shakhov.sweep import Sweeper
from ratchetopt.solvers.shakhov.triangulation import zone_corners
from ratchetopt.solvers.shakhov.velocities import VelocityGrid
from ratchetopt.solvers.shakhov.zones import zone_for

GRID = VelocityGrid(48, 10, 8, 1.0, 4.0, 0, 3)
SAW = np.array([[0, 0], [0, -0.5], [1, 0]])


def mesh_of(vertices, gap):
    return Mesh([zone_for(vertices, gap, 0.4, 0.4)], [vertices], gap)


def carried(flux, sine_norm):
    """The molecules, the momentum along the wall and the three energies in a flux of modes."""
    modes = flux.reshape(GRID.mode_count, 3, -1)
    momentum = sine_norm * modes[1, 0] @ GRID.speeds
    return np.array(
        [modes[0, 0].sum(), momentum, modes[0, 0] @ GRID.speeds**2, *modes[0, 1:].sum(1)]
    )


def tilted_flux(temperature):
    weights = np.kron([1, temperature / 2, temperature], GRID.maxwellian_flux(temperature))
    return np.kron(np.append([1, 0.3], np.zeros(GRID.mode_count - 2)), weights)


@pytest.mark.parametrize("seed", range(10))
def test_the_triangles_tile_the_gas(seed):
    engine = random_engine(seed)
    mesh = mesh_of(engine.groove.vertices, engine.gap)
    outline = shapely.Polygon(zone_corners(engine.groove.vertices, engine.gap))
    assert mesh.areas.min() > 0 and mesh.areas.sum() == pytest.approx(outline.area)
    lengths = [*np.hypot(*np.diff(engine.groove.vertices, axis=0).T), 1]
    np.testing.assert_allclose(np.bincount(mesh.segments, mesh.lengths), lengths)
    # The two sides of every other edge, periodic ones too, face each other.
    sums = np.zeros((mesh.edges.max() + 1, 2))
    np.add.at(sums, mesh.edges, mesh.normals)
    np.testing.assert_allclose(sums[len(mesh.lengths) :], 0, atol=1e-12)


def test_a_crack_that_rounding_would_close_is_meshed():
    crack = [[-0.382, -0.911], [-0.602, -1.092], [-0.228, -0.786]]
    vertices = np.array([[0, 0], [-0.22, -0.418], *crack, [0.286, -0.588], [1, 0]])
    mesh, outline = mesh_of(vertices, 0.1), shapely.Polygon(zone_corners(vertices, 0.1))
    assert mesh.areas.min() > 0 and mesh.areas.sum() == pytest.approx(outline.area)


def test_a_wall_that_folds_back_on_itself_is_refused():
    folded = np.array([[0, 0], [0.2, -0.6], [1, -0.2], [0.44, -0.48], [1, 0]])
    with pytest.raises(ro.SolverLimitError, match=r"touches itself at \(0.44, -0.48\)"):
        zone_for(folded, 0.1, 0.3, 0.3)


def test_nearby_shapes_share_their_triangles():
    moved = SAW + np.array([[0, 0], [0.02, -0.02], [0, 0]])
    assert zone_for(SAW, 0.1, 0.3, 0.3) is zone_for(moved, 0.11, 0.3, 0.3)


def test_a_sweep_is_exact_for_a_linear_distribution():
    mesh = mesh_of(SAW, 0.0)
    sweeper = Sweeper(mesh, GRID, Instants(0), 0.0, is_adjoint=False)
    slope, areas = np.array([0.3, -0.7]), np.repeat(mesh.areas / 3, 3)
    exact = mesh.midpoints.reshape(-1, 2) @ slope
    rises = mesh.normals[mesh.owners] @ [slope[1], -slope[0]] / 2
    entering = np.column_stack([mesh.midpoints[mesh.owners] @ slope, rises])
    sweeper.traces[:, :, : len(entering)] = entering[..., None]
    streaming = np.outer(GRID.directions @ slope, GRID.channel_speeds).ravel()
    sources = areas[:, None] * (streaming + 2 * exact[:, None])
    sweeper.sweep(2 * areas, np.eye(GRID.direction_count), sources[None])
    assert np.abs(sweeper.values - exact[:, None]).max() < 1e-12


@pytest.mark.parametrize("temperature", [1.0, 2.0, 4.0])
def test_the_speeds_integrate_every_maxwellian(temperature):
    mean_square = GRID.maxwellian_flux(temperature) @ GRID.speeds**2
    assert mean_square == pytest.approx(1.5 * temperature, rel=3e-4)


def test_interpolation_keeps_a_parabola_even_past_the_last_speed():
    speeds = np.linspace(0, 12, 25)
    found = GRID.interpolation(speeds) @ np.vander(GRID.speeds, 3)
    np.testing.assert_allclose(found, np.vander(speeds, 3), atol=1e-8)


def test_a_wall_emits_the_modes_that_it_is_given_whichever_way_it_faces():
    modes = WallModes(np.random.default_rng(0).normal(size=(20, 2)), GRID)
    leaving = np.maximum(-modes.cosines, 0)[..., None] * modes.emit
    assert np.abs(modes.values.swapaxes(1, 2) @ leaving - np.eye(GRID.mode_count)).max() < 1e-12


def test_a_lobe_accommodates_as_its_coefficients_say():
    normal, tangential, internal, hot = 0.1, 0.7, 0.4, 3.0
    matrix = surface_matrix(GRID, ((1.0, ro.CercignaniLampis(normal, tangential, internal)),), 1.0)
    before, after = (carried(x, 3**-0.5) for x in (tilted_flux(hot), matrix @ tilted_flux(hot)))
    along = (hot + (1 - hot) * tangential * (2 - tangential)) / 2
    square, rotation = along + hot + (1 - hot) * normal, hot + (1 - hot) * internal
    expected = [1, (1 - tangential) * before[1], square, along, rotation]
    np.testing.assert_allclose(after, expected, rtol=1e-3)


def test_a_change_of_frame_is_galilean():
    norm, speed = WallModes(np.array([[0.0, 1.0]]), GRID).recurrence[0, 1], 0.4
    before = carried(tilted_flux(2.0), norm)
    change = [0, speed, 2 * speed * before[1] + speed**2, 0, 0]
    after = carried(shift_matrix(GRID, speed) @ tilted_flux(2.0), norm)
    np.testing.assert_allclose(after, before + change, rtol=1e-9)


@pytest.mark.parametrize("distributions", [2, 3])
def test_collisions_conserve_and_give_the_prandtl_number(distributions):
    collisions = Collisions(VelocityGrid(48, 12, 8, 1.0, 4.0, 0, distributions))
    gas = collisions.maxwellian(2.0)
    moments = (gas * np.random.default_rng(0).uniform(0.7, 1.3, gas.shape)) @ collisions.moments
    rate, target = collisions.relaxation(moments, Transport(3.0, 0.7, 1e9))
    before, after = gas_state(moments), gas_state(target @ collisions.moments)
    for name in ("density", "velocity"):
        np.testing.assert_allclose(getattr(after, name), getattr(before, name), rtol=1e-12)
    energies = [1.5 * each.temperature + each.rotational_temperature for each in (before, after)]
    np.testing.assert_allclose(*energies, rtol=1e-12)
    np.testing.assert_allclose(after.heat_flux, before.heat_flux / 3, rtol=0.01)
    np.testing.assert_allclose(rate, 3 * before.density / 2 * before.temperature**0.3)


def test_the_plane_passes_a_wave_on_at_the_offset_of_each_instant():
    instants, count = Instants(2), 40
    edges = np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, 1 / count)])

    def wave(offset):
        phase = 2 * np.pi * (edges[:, 0] + offset)
        return np.column_stack([np.cos(phase), np.pi / count * np.sin(phase)])

    passed = instants.plane(edges, edges) @ np.tile(wave(0).ravel(), 5)
    expected = [wave(instant / 5) for instant in range(5)]
    np.testing.assert_allclose(
        passed.reshape(5, count, 2) * [count, 3 * count], expected, atol=5e-3
    )


def test_anderson_solves_a_slow_iteration_and_remembers_it():
    rates, anderson = np.linspace(0.9, 0.999, 5).repeat(4), Anderson(np.ones(20), 100)
    x, steps = anderson.solve(lambda x: rates * x + 1, np.zeros(20), 1e-9)
    np.testing.assert_allclose(x, 1 / (1 - rates), rtol=1e-6)
    assert anderson.solve(lambda x: rates * x + rates, np.zeros(20), 1e-6)[1] < steps < 15


def test_anderson_retreats_from_a_point_that_makes_no_sense():
    def step(x):
        return x - 3 * np.log(x) if x[0] > 0 else None

    assert Anderson(np.ones(1), 100).solve(step, np.array([2.0]), 1e-9)[0] == pytest.approx(1)
    with pytest.raises(ro.SolverLimitError, match="negative"):
        Anderson(np.ones(1), 1000).solve(step, np.array([-1.0]), 1e-9)
