"""The Shakhov solver under JAX, and along the steps of a search."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import COLLISIONS, HELIUM, STEPS

import ratchetopt as ro

ROUGH = ro.ShakhovResolution(0.8, 24, 6, tolerance=1e-11)
LOBE = ro.CercignaniLampis(0.2, 0.8, 0.6)
MIXED = ro.Mixture([0.5, 0.3, 0.2], [LOBE, ro.ElasticDiffuse(), 0.4])
GROOVE = ro.Profile([[0, 0], [-0.3, -0.6], [0.6, -0.5], [1, 0]], [LOBE, MIXED, 0.7], [4, 3, 1.1])
GAS = {"rarefaction": 1.0, "viscosity_exponent": 0.7}
ONE = ro.Engine(GROOVE, 0.1, 0.2, degrees_of_freedom=5, accommodation=LOBE, **GAS)
TWO = ro.Engine(ro.Triangle(31), 0.1, 0.2, 0.5, 3, moving_groove=ro.Triangle(24, 3, 0.1), **GAS)
SAW = ro.Engine(ro.Profile([[0, 0], [0, -0.5], [1, 0]], [1, 0.1]), 0.05, 0.1, 4, 3, **GAS)


def results(engine, resolution=ROUGH):
    result = ro.shakhov(engine, resolution)
    return jnp.stack([result.force_ratio, result.power, result.heat, result.efficiency])


def efficiency(engine):
    return ro.shakhov(engine, ROUGH).efficiency


@pytest.mark.parametrize("name", ["fin under a flat wall", "fins, 0.3"])
def test_the_reference_gradients(name):
    case = COLLISIONS[name]
    engine = ro.Engine.from_dict(case["engine"])
    value, gradient = jax.value_and_grad(lambda e: ro.shakhov(e).efficiency)(engine)
    for path, expected in case["shakhov_efficiency_gradient"].items():
        found = gradient
        for key in path.split("."):
            found = found[int(key)] if key.isdigit() else getattr(found, key)
        assert abs(found - expected) * STEPS.get(path, 0.1) / value < 0.02, path
        assert found * expected > 0, path


@pytest.mark.parametrize(
    ("engine", "harmonics", "groups"),
    [
        (ONE, 0, ["x_ y_ gap", "accommodation_0 accommodation_2 accommodation_1_su", "temp"]),
        (ONE, 0, ["accommodation_1_share_1", "accommodation_n accommodation_t", "speed", "r v"]),
        (TWO, 0, ["alpha gamma gap", "moving_", "speed temp", "r v"]),
        (TWO, 1, ["alpha moving_alpha gap", "speed", "r temp"]),
        (SAW.replace(gap=0), 0, ["x_ y_"]),
    ],
)
def test_taylor_remainders_fall_with_the_square_of_the_step(engine, harmonics, groups):
    resolution = dataclasses.replace(ROUGH, harmonics=harmonics)
    random, start = np.random.default_rng(0), engine.parameters()
    directions = [
        {k: random.uniform(0.5, 1) for k in start if k.startswith(tuple(group.split()))}
        for group in groups
    ]

    def along(steps):
        changes = {
            name: start[name] + step * size
            for step, direction in zip(steps, directions, strict=True)
            for name, size in direction.items()
        }
        return results(engine.replace(**changes), resolution)

    zero = np.zeros(len(groups))
    value, jacobian = along(zero), jax.jacrev(along)(zero)
    for unit, slope in zip(np.eye(len(groups)), jacobian.T, strict=True):
        long, short = (np.abs(along(h * unit) - value - h * slope).max() for h in (1e-3, 2.5e-4))
        assert 12 < long / short < 20


@pytest.mark.parametrize("name", ["rarefaction", "accommodation_normal"])
def test_the_derivative_at_the_end_of_a_range(name):
    engine = SAW.replace(accommodation=HELIUM)

    def heat(value):
        return ro.shakhov(engine.replace(**{name: value}), ROUGH).heat

    assert jax.grad(heat)(0.0) == pytest.approx((heat(1e-6) - heat(0.0)) / 1e-6, rel=1e-3)


def test_through_a_device():
    device = ro.Device(
        ro.Triangle(25), "helium", 1200, 300, 1e3, 2e-5, 2e-6, 50, collisionless=False
    )

    def at(scale):
        return efficiency(device.replace(pressure=1e3 * scale, period=2e-5 * scale).engine)

    assert jax.grad(at)(1.0) == pytest.approx((at(1.0001) - at(0.9999)) / 2e-4, rel=1e-5)


def test_jit_compiles_once_for_every_shape():
    traces = []

    @jax.jit
    def compiled(engine):
        traces.append(engine)
        return jax.value_and_grad(efficiency)(engine)

    for depth in (0.5, 1.5):
        engine = SAW.replace(y_1=-depth, accommodation=0.9)
        expected = jax.value_and_grad(efficiency)(engine)
        jax.tree.map(np.testing.assert_allclose, compiled(engine), expected)
    assert len(traces) == 1


def test_vmap_forward_mode_and_a_gradient_of_jit():
    def at(speed):
        return efficiency(SAW.replace(speed=speed))

    np.testing.assert_allclose(jax.vmap(at)(np.array([0.0, 0.1])), [at(0.0), at(0.1)])
    assert jax.jacfwd(at)(0.1) == pytest.approx(jax.grad(jax.jit(at))(0.1))


def test_an_impossible_engine_under_jit_is_named():
    with pytest.raises(Exception, match="above the tooth tips"):
        jax.jit(lambda y: efficiency(SAW.replace(y_1=y)))(0.5).block_until_ready()


def test_a_second_derivative_is_refused():
    with pytest.raises(ro.InputError, match="first derivatives only"):
        jax.hessian(lambda speed: efficiency(SAW.replace(speed=speed)))(0.1)


@pytest.mark.parametrize("disabled", [False, True])
def test_strict_and_debugging_settings(disabled):
    with (
        jax.disable_jit(disabled),
        jax.debug_nans(True),
        jax.checking_leaks(),
        jax.numpy_dtype_promotion("strict"),
    ):
        gradient = jax.jit(jax.grad(efficiency))(SAW)
    assert gradient.speed == pytest.approx(jax.grad(efficiency)(SAW).speed)


def test_a_search_holds_the_mesh_until_it_is_distorted():
    solver = ro.Shakhov("coarse")
    first = solver.performance(SAW)
    near, zones = solver.near(first), first.solution.discretisation.zones
    assert near.performance(SAW).solution.sweeps == 1
    deeper = SAW.replace(y_1=-0.6)
    held, fresh = near.performance(deeper), solver.performance(deeper)
    assert held.solution.discretisation.zones == zones != fresh.solution.discretisation.zones
    assert held.efficiency == pytest.approx(fresh.efficiency, rel=0.02)
    for other in (SAW.replace(y_1=-1.5), SAW.replace(gap=0), SAW.replace(groove=GROOVE)):
        assert near.performance(other) == solver.performance(other)
