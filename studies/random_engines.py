"""Seeded random engines of every kind that the Fredholm solver takes, the hard ones among them."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

import ratchetopt as ro

Surface = float | ro.CercignaniLampis


def maxwell(random: Generator) -> Surface:
    return random.choice([0.0, 1.0, random.uniform(0.05, 0.9)])


def real(random: Generator) -> Surface:
    """Mostly lobes, from nearly a mirror's to nearly diffuse."""
    if random.random() < 0.25:
        return maxwell(random)
    return ro.CercignaniLampis(*random.uniform([0.03, 0.1, 0], 1))


def groove(
    random: Generator,
    surface: Callable[[Generator], Surface],
    most_segments: int = 3,
    depth: float = 0.8,
) -> ro.Profile:
    """A profile that may overhang, and of which at least one segment is no mirror."""
    while True:
        count = random.integers(1, most_segments)
        x = np.sort(random.uniform(-0.5 * depth, 1, count))
        vertices = [[0, 0], *zip(x, -depth * random.uniform(0.1, 1, count), strict=True), [1, 0]]
        try:
            profile = ro.Profile(vertices, [surface(random) for _ in range(count + 1)])
        except ro.GeometryError:
            continue
        if profile.makeable and profile.diffuseness.max() > 0.1:
            return profile


def conditions(random: Generator, degrees_of_freedom: int) -> dict[str, float]:
    return {
        "speed": random.uniform(-0.2, 0.2),
        "temperature_ratio": random.choice([random.uniform(2, 5), random.uniform(0.3, 0.7)]),
        "degrees_of_freedom": degrees_of_freedom,
    }


def one_groove(random: Generator) -> ro.Engine:
    gap = random.choice([0, 10 ** random.uniform(-3, 1)], p=[0.2, 0.8])
    return ro.Engine(
        groove(random, maxwell, 8), gap=gap, **conditions(random, random.choice([2, 3, 5]))
    )


def specular_flat_wall(random: Generator) -> ro.Engine:
    gap, flat = random.choice([math.inf, random.uniform(0.2, 1)]), random.uniform(0.1, 0.9)
    return ro.Engine(groove(random, maxwell), gap=gap, accommodation=flat, **conditions(random, 2))


def one_real_groove(random: Generator) -> ro.Engine:
    gap = random.choice([math.inf, random.uniform(0.2, 1)])
    return ro.Engine(groove(random, real), gap=gap, **conditions(random, 3))


def two_grooves(random: Generator) -> ro.Engine:
    fixed, moving = groove(random, maxwell, 4), groove(random, maxwell, 4)
    return ro.Engine(fixed, gap=math.inf, moving_groove=moving, **conditions(random, 2))


def two_real_grooves(random: Generator) -> ro.Engine:
    fixed, moving = groove(random, real, depth=1.2), groove(random, real, depth=1.2)
    return ro.Engine(fixed, gap=math.inf, moving_groove=moving, **conditions(random, 3))


def nearly_parallel_mirrors(random: Generator) -> ro.Engine:
    """A saw under its copy turned by 180 degrees, but for a tilt of 0.03 to 5 degrees."""
    angle = random.uniform(15, 35)
    tilt = random.choice([-1, 1]) * 10 ** random.uniform(-1.5, 0.7)
    mirror = random.choice([0, 10 ** random.uniform(-2.3, -1)])
    turned = [[0, 0], [1, -math.tan(math.radians(angle + tilt))], [1, 0]]
    return ro.Engine(
        ro.Triangle(angle, 0, mirror),
        speed=random.uniform(-0.12, 0.12),
        gap=math.inf,
        moving_groove=ro.Profile(turned, [mirror, 1]),
    )


def little_heat(random: Generator) -> ro.Engine:
    """Two funnels of mirrors with diffuse floors, whose beams all but miss each other."""

    def funnel() -> ro.Profile:
        while True:
            lean, length = math.radians(random.uniform(35, 55)), random.uniform(1, 2)
            axis = length * np.exp(1j * (lean + math.pi))
            across = 1j * np.exp(1j * lean) * math.sin(lean)
            floor, waist = random.uniform(0.15, 0.35), random.uniform(0.38, 0.48)
            points = 0.5 + np.array([0.45, 1, 1, 0.45]) * axis
            points += np.array([waist, floor, -floor, -waist]) * across
            vertices = [[0, 0], *zip(points.real, points.imag, strict=True), [1, 0]]
            try:
                profile = ro.Profile(vertices, [0, 0, 1, 0, 0])
            except ro.GeometryError:
                continue
            if profile.makeable:
                return profile

    return ro.Engine(funnel(), random.uniform(0, 0.03), math.inf, moving_groove=funnel())


COUNTS = {
    one_groove: 70,
    specular_flat_wall: 16,
    one_real_groove: 20,
    two_grooves: 30,
    two_real_grooves: 20,
    nearly_parallel_mirrors: 24,
    little_heat: 20,
}


def random_engines() -> Iterator[tuple[str, int, ro.Engine]]:
    """Each engine's kind, its seed, and the engine."""
    kinds = [kind for kind, count in COUNTS.items() for _ in range(count)]
    for seed, kind in enumerate(kinds):
        yield kind.__name__.replace("_", " "), seed, kind(np.random.default_rng(seed))
