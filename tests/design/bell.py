"""Solvers from outside the package, whose optima are known in closed form."""

import jax.numpy as jnp
import numpy as np

import ratchetopt as ro

SAW = ro.Profile([[0, 0], [0.1, -0.4], [1, 0]], [1, 0])
ENGINE = ro.Engine(SAW, speed=0.02, gap=0.1, degrees_of_freedom=3)
VARY = {"x_1": (-0.5, 0.5), "y_1": (-2, -0.1), "speed": (0, 0.3)}


class Bell:
    """The force at rest is a bell in the first inner vertex, with its peak 0.1 at (0, -T2 / 4 T1).

    The force falls as the speed, so the best speed is half the force at rest.
    """

    name = "bell"
    differentiable = True

    def __init__(self, heat_per_depth=0.0):
        self.heat_per_depth = heat_per_depth

    def refusal(self, engine):
        return ""

    def exp(self, x):
        return jnp.exp(x)

    def performance(self, engine, seed=0):
        x, y = engine.groove.vertices[1]
        force = 0.1 * self.exp(-(x**2) - (y + engine.temperature_ratio / 4) ** 2) - engine.speed
        heat = 0.5 - self.heat_per_depth * y
        return ro.Performance(force, force * engine.speed, heat, force * engine.speed / heat)


class PlainBell(Bell):
    """The same, where JAX cannot follow."""

    differentiable = False

    def exp(self, x):
        return np.exp(x)


class NoisyBell(PlainBell):
    """The same as a Monte Carlo estimate, with standard errors of 0.1%."""

    name = "noisy bell"

    def performance(self, engine, seed=0):
        exact = np.array([*super().performance(engine).to_dict().values()])
        errors = 1e-3 * np.abs(exact)
        found = np.random.default_rng(seed).normal(exact, errors)
        return ro.Estimate(*found, ro.Performance(*errors))
