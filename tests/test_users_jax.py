"""We are a guest in the user's JAX process."""

import contextlib
import math
import os
import subprocess
import sys

import jax
import pytest

import ratchetopt as ro

SETTINGS = {
    "disable_jit": jax.disable_jit,
    "rank promotion": lambda: jax.numpy_rank_promotion("raise"),
    "dtype promotion": lambda: jax.numpy_dtype_promotion("strict"),
    "debug_nans": lambda: jax.debug_nans(True),
    "debug_infs": lambda: jax.debug_infs(True),
    "tracer leaks": jax.checking_leaks,
    "checks": lambda: jax.enable_checks(True),
}
FIN = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [ro.CercignaniLampis(0.1, 0.9)] * 2)
CASES = {
    "triangle": (ro.Engine(ro.Triangle(25), 0.1), "alpha_deg"),
    "any groove": (ro.Engine(ro.Triangle(25), 0.1, gap=0.1), "alpha_deg"),
    "two fins": (ro.Engine(FIN, 0.2, math.inf, 4, 3, moving_groove=FIN), "y_1"),
}


@contextlib.contextmanager
def all_settings():
    with contextlib.ExitStack() as stack:
        for setting in SETTINGS.values():
            stack.enter_context(setting())
        yield


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_values_and_gradients_under_strict_and_debugging_settings(case):
    engine, name = CASES[case]
    value = float(engine.parameters()[name])

    def efficiency(x):
        return ro.fredholm(engine.replace(**{name: x}), "coarse").efficiency

    with all_settings():
        gradient = jax.grad(efficiency)(value)
        # JAX's own `grad` cannot run under this guard.
        with jax.transfer_guard("disallow"):
            found = efficiency(value)
    assert (found, gradient) == (efficiency(value), jax.grad(efficiency)(value))


def test_collisions_and_radiation_under_strict_and_debugging_settings():
    conditions = {"gap": 1e-4, "collisionless": False, "material_emissivity": (0.1, 0.1)}
    device = ro.Device(FIN, "helium", 600, 300, 5.0, 1e-3, speed=100, **conditions)

    def efficiency(depth):
        changed = device.replace(y_1=depth)
        return changed.convert(ro.shakhov(changed.engine, "coarse")).efficiency

    with all_settings():
        found = jax.value_and_grad(efficiency)(-1.8)
    assert found == jax.value_and_grad(efficiency)(-1.8)


def test_a_search_under_strict_and_debugging_settings():
    engine = ro.Engine(ro.Triangle(10), 0.1)
    with all_settings(), jax.transfer_guard("disallow"):
        design = ro.optimize(engine, {"alpha_deg": (5, 40)}, check=False)
    assert (
        design.engine == ro.optimize(engine, {"alpha_deg": (5, 40)}, check=False).engine != engine
    )


def test_the_library_changes_nothing_global_and_leaves_xla_flags_to_the_user(tmp_path):
    script = """
import os, jax, ratchetopt as ro
before = dict(jax.config.values), dict(os.environ)
engine = ro.Engine(ro.Triangle(25), 0.1)
ro.fredholm, ro.optimize, ro.tpmc
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=3"
assert len(jax.devices()) == 3
assert abs(ro.fredholm(engine, ro.EqualCells(30)).efficiency / 0.00708 - 1) < 0.01
del os.environ["XLA_FLAGS"]
assert (dict(jax.config.values), dict(os.environ)) == before
jax.jit(jax.numpy.sin)(1.0)
"""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XLA_", "JAX_"))}
    environment["RATCHETOPT_CACHE"] = str(tmp_path)
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
