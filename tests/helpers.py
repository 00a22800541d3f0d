"""Reference cases, comparisons with them, and seeded random engines."""

import json
from pathlib import Path

import jax
import numpy as np

import ratchetopt as ro

ROOT = Path(__file__).parent.parent
CASES = {case["name"]: case for case in json.loads((ROOT / "tests/data/cases.json").read_text())}
WALLS = {case["name"]: case for case in json.loads((ROOT / "tests/data/walls.json").read_text())}
COLLISIONS = {
    case["name"]: case for case in json.loads((ROOT / "tests/data/collisions.json").read_text())
}
HELIUM = ro.CercignaniLampis(0.1, 0.9)
# The copy of Triangle(25), turned by 180 degrees, whose mirror is parallel to that one's.
TURNED = ro.Profile([[0, 0], [1, -np.tan(np.radians(25))], [1, 0]], [0, 1])
CONVEX = [
    "triangle",
    *(f"triangle {k}" for k in ("leaning", "shallow", "hot moving wall", "driven")),
]
GENERAL = [name for name in CASES if CASES[name]["method"] == "galerkin" and name not in CONVEX]
STEPS = {"speed": 0.05, "alpha_deg": 10, "gamma_deg": 10, "temperature_ratio": 1}
RESULTS = ("force_ratio", "heat", "efficiency")


def engine_of(name):
    return ro.Engine.from_dict((CASES | WALLS)[name]["engine"])


def reference(name):
    """The expected results and their uncertainties. At rest the efficiency is exactly 0."""
    case = (CASES | WALLS)[name]
    return (np.array([case[k].get(q, 0.0) for q in RESULTS]) for k in ("expected", "uncertainty"))


def assert_agrees(estimate, expected, uncertainty=0.0):
    """Within four standard errors, in each of the results."""
    errors = np.hypot(values(estimate.stderr), uncertainty)
    assert np.all(np.abs(values(estimate) - expected) <= 4 * errors + 1e-12)


def values(performance):
    return np.array([getattr(performance, name) for name in RESULTS])


def random_engine(seed):
    """Overhangs, several diffuse walls, partial mirrors, mixed temperatures, gaps 0.001 to 10."""
    random = np.random.default_rng(seed)
    while True:
        count = random.integers(2, 8)
        x = np.sort(random.uniform(0, 1, count)) + random.normal(0, 0.15, count)
        vertices = [[0, 0], *zip(x, -random.uniform(0.03, 0.7, count), strict=True), [1, 0]]
        accommodation = random.choice([0, 0, 1, random.uniform(0.05, 0.9)], count + 1)
        accommodation[random.integers(count + 1)] = 1
        temperatures = random.choice([4, 4, 2.5, 0.7], count + 1) if seed % 2 else None
        try:
            groove = ro.Profile(vertices, accommodation, temperatures)
        except ro.GeometryError:
            continue
        if groove.makeable:
            return ro.Engine(
                groove,
                speed=random.uniform(-0.15, 0.15),
                gap=10 ** random.uniform(-3, 1) if seed % 5 else 0.0,
                degrees_of_freedom=random.choice([2, 3, 5]),
            )


def random_surface(random):
    if random.random() < 0.5:
        return random.choice([1.0, random.uniform(0.05, 0.9)])
    return ro.CercignaniLampis(*random.uniform([0.05, 0.3, 0], 1))


def random_groove(random, surface=random_surface):
    """Two or three segments, which may overhang."""
    while True:
        count = random.integers(1, 3)
        x = np.sort(random.uniform(-0.3, 1, count))
        vertices = [[0, 0], *zip(x, -random.uniform(0.15, 0.7, count), strict=True), [1, 0]]
        try:
            groove = ro.Profile(vertices, [surface(random) for _ in range(count + 1)])
        except ro.GeometryError:
            continue
        if groove.makeable:
            return groove


def random_pair(seed, surface=random_surface):
    """Two unequal grooves at the infinite gap, with the fixed one the hotter."""
    random = np.random.default_rng(seed)
    groove, moving = (random_groove(random, surface) for _ in range(2))
    speed, ratio = random.uniform(-0.2, 0.2), random.uniform(3, 5)
    return ro.Engine(groove, speed, np.inf, ratio, 3, moving_groove=moving)


def swapped(engine):
    """The same physics seen from the moving groove, in its own thermal speed."""
    ratio = engine.temperature_ratio
    grooves = {"groove": engine.moving_groove, "moving_groove": engine.groove}
    return engine.replace(**grooves, speed=-engine.speed / ratio**0.5, temperature_ratio=1 / ratio)


def as_swapped(engine, result):
    """The force ratio and the heat that `swapped(engine)` must have."""
    return -result.force_ratio, (result.power - result.heat) / engine.temperature_ratio**0.5


def flat_plates(surface, **conditions):
    wall = ro.Profile([[0, 0], [1, 0]], [surface])
    return ro.Engine(wall, gap=np.inf, degrees_of_freedom=3, accommodation=surface, **conditions)


def assert_matches(name, resolution, rtol):
    expected = [CASES[name]["expected"][quantity] for quantity in RESULTS]
    np.testing.assert_allclose(values(ro.fredholm(engine_of(name), resolution)), expected, rtol)


def assert_scaled_gradients(name, tolerance):
    engine, case = engine_of(name), CASES[name]

    def efficiency(value, parameter):
        if parameter != "inner_vertices":
            return ro.fredholm(engine.replace(**{parameter: value})).efficiency
        groove = ro.Profile(value, engine.groove.accommodation)
        return ro.fredholm(engine.replace(groove=groove)).efficiency

    for parameter, expected in case["efficiency_gradient"].items():
        if parameter == "inner_vertices":
            found = jax.grad(efficiency)(engine.groove.vertices, parameter)[1:-1]
        else:
            found = jax.grad(efficiency)(engine.parameters()[parameter], parameter)
        scale = STEPS.get(parameter, 0.1) / case["expected"]["efficiency"]
        assert np.abs(found - np.array(expected)).max() * scale < tolerance, parameter
        if np.abs(expected).max() * scale < tolerance:
            # Zero would pass that, and the reference is too noisy to say more.
            value, step = engine.parameters()[parameter], STEPS.get(parameter, 0.1) / 1000
            rise = efficiency(value + step, parameter) - efficiency(value - step, parameter)
            np.testing.assert_allclose(found, rise / (2 * step), rtol=0.05, err_msg=parameter)
