import math

import jax
import numpy as np
import pytest
from helpers import COLLISIONS

import ratchetopt as ro

ENGINE = ro.Engine(ro.Triangle(25), 0.04, 0.1, degrees_of_freedom=3)
DEVICE = ro.Device(ro.Triangle(25), "helium", 600, 300, 300, 20e-6, gap=2e-6, speed=30)


@pytest.mark.parametrize("name", COLLISIONS)
def test_the_reference_engines_survive_a_dict(name):
    given = COLLISIONS[name]["engine"]
    engine = ro.Engine.from_dict(given)
    assert engine.rarefaction == given.get("rarefaction", 0)
    assert ro.Engine.from_dict(engine.to_dict()) == engine


def test_a_collisionless_engine_has_the_released_keys_and_leaves():
    assert list(ENGINE.to_dict()) == [
        "groove", "speed", "gap", "temperature_ratio", "degrees_of_freedom", "accommodation"
    ]  # fmt: skip
    assert jax.tree.leaves(ENGINE) == [25, 0, 0, 0.04, 0.1, 4, 1]
    assert not jax.tree.map(lambda x: x / 2, ENGINE).has_collisions


def test_the_gradient_of_a_whole_engine_reaches_the_collisions():
    engine = ENGINE.replace(rarefaction=2, viscosity_exponent=0.75)
    gradient = jax.jit(jax.grad(lambda e: e.rarefaction * e.viscosity_exponent))(engine)
    assert (gradient.rarefaction, gradient.viscosity_exponent) == (0.75, 2)
    zeros = jax.tree.map(lambda _: 0.0, engine)
    assert jax.tree.structure(zeros) == jax.tree.structure(engine)


def test_a_devices_rarefaction():
    # For helium at 300 K, the viscosity times c1² is 24.8 W/m.
    expected = 300 * 20e-6 * DEVICE.thermal_speed / 24.8
    assert DEVICE.rarefaction == pytest.approx(expected, rel=4e-3)
    assert DEVICE.engine.rarefaction == 0
    dense = DEVICE.replace(collisionless=False)
    assert (dense.engine.rarefaction, dense.engine.viscosity_exponent) == (DEVICE.rarefaction, 0.66)
    assert dense.replace(gas="hydrogen").engine.rotational_collision_number == 280
    assert ro.Device.from_dict(dense.to_dict()) == dense
    slope = jax.jit(jax.grad(lambda p: dense.replace(pressure=p).engine.rarefaction))(300.0)
    assert slope == pytest.approx(DEVICE.rarefaction / 300)


def test_only_a_collisionless_device_warns_of_its_knudsen_number():
    result = ro.Performance(0.1, 0.1 * DEVICE.engine.speed, 1.0, 0.1 * DEVICE.engine.speed)
    with pytest.warns(ro.RarefactionWarning, match="collisionless=False"):
        DEVICE.in_si(result)
    assert DEVICE.replace(collisionless=False).in_si(result).shear_stress == pytest.approx(30)


def test_a_gas_holds_plain_numbers():
    gas = ro.Gas("x", np.float64(0.04), np.int64(5), np.float32(2e-5), np.float64(0.7), 20)
    assert [type(value) for value in vars(gas).values()] == [str, float, int, float, float, float]
    device = DEVICE.replace(gas=gas)
    assert ro.Device.from_dict(device.to_dict()).gas.rotational_collision_number == 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ENGINE.replace(rarefaction=-1), "rarefaction = -1"),
        (lambda: ENGINE.replace(viscosity_exponent=1.2), "viscosity_exponent = 1.2"),
        (lambda: ENGINE.replace(rotational_collision_number=0.2), "1 or more"),
        (lambda: ENGINE.replace(rarefaction=1, degrees_of_freedom=2), "2D gas"),
        (lambda: ENGINE.replace(rarefaction=1, gap=math.inf), "infinite gap"),
        (lambda: DEVICE.replace(collisionless=False, gap=math.inf), "infinite gap"),
        (lambda: DEVICE.replace(collisionless="no"), "True or False"),
        (lambda: ro.at_rest(ENGINE.replace(speed=0, rarefaction=1)), "without collisions"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ro.InputError, match=message):
        make()
