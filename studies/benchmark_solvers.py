"""The benchmark's measurements of Fredholm and TPMC. Every call of Fredholm gets a new shape."""

import itertools
import math
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import psutil
from benchmark_timing import Samples, early_and_late, in_turns, peak_gb, seconds

import ratchetopt as ro

CLOSED = ro.Engine(ro.Triangle(25), speed=0.1)
HELIUM = ro.CercignaniLampis(0.1, 0.9)
RANDOM = np.random.default_rng(0)
Call = Callable[[], object]


def mirror(pieces: int) -> ro.Profile:
    x = np.linspace(0, 1, pieces + 1)
    curve = np.column_stack([x, -0.3 * (1 - x) * (1 + 1.2 * x)])
    return ro.Profile(np.vstack([[0, 0], curve]), [1] + [0] * pieces)


def fin(pieces: int) -> ro.Profile:
    """The reference fin, with each of its two faces bowed a little and cut into pieces."""
    share = np.linspace(0, 1, pieces // 2 + 1)[:, None]
    bow = share * (1 - share) * [0.1, -0.1]
    down, up = share * [-1.5, -1.8] + bow, [-1.5, -1.8] + share * [2.5, 1.8] + bow
    vertices = np.vstack([down, up[1:-1], [1, 0]])
    return ro.Profile(vertices, [HELIUM] * pieces)


def engine_of(kind: str, pieces: int) -> ro.Engine:
    if kind == "mirror":
        return ro.Engine(mirror(pieces), speed=0.06, gap=0.1)
    if kind == "two mirrors":
        return ro.Engine(mirror(pieces), 0.06, math.inf, moving_groove=mirror(pieces))
    return ro.Engine(fin(pieces), 0.24, math.inf, 4, 3, moving_groove=fin(pieces))


def on_new_shapes(engine: ro.Engine, *, gradient: bool = True) -> Call:
    """The efficiency, with its gradient in all vertices and the speed, as a user would write it."""

    def efficiency(shapes: list[np.ndarray], speed: float) -> float:
        grooves = [ro.Profile(v, g.accommodation) for v, g in zip(shapes, walls, strict=True)]
        conditions = speed, engine.gap, 4, engine.degrees_of_freedom, 1.0
        return ro.fredholm(ro.Engine(grooves[0], *conditions, *grooves[1:])).efficiency

    walls = list(engine.grooves.values())
    function = jax.value_and_grad(efficiency, (0, 1)) if gradient else efficiency
    return lambda: jax.block_until_ready(
        function([g.vertices * [1, RANDOM.uniform(0.98, 1.02)] for g in walls], engine.speed)
    )


def monte_carlo_engine(case: str) -> ro.Engine:
    engines = {"triangle": CLOSED.replace(gap=0.1), "fins": ro.Engine(fin(2), 0.15, 0.1)}
    return engines.get(case, engine_of("mirror", 8)).replace(degrees_of_freedom=3)


def to_one_percent(engine: ro.Engine) -> Call:
    seeds = itertools.count()
    return lambda: ro.tpmc(engine, rtol=0.01, seed=next(seeds), threads=1)


def solver_calls() -> dict[str, Call]:
    """The calls that a design repeats. Those of Fredholm give the gradient too, but for one."""
    eight = engine_of("mirror", 8)
    triangle = jax.value_and_grad(lambda a: ro.fredholm(CLOSED.replace(alpha_deg=a)).efficiency)
    return {
        "8": on_new_shapes(eight),
        "8, value": on_new_shapes(eight, gradient=False),
        "64": on_new_shapes(engine_of("mirror", 64)),
        "two mirrors": on_new_shapes(engine_of("two mirrors", 8)),
        "fins": on_new_shapes(engine_of("fins", 2)),
        "triangle": lambda: jax.block_until_ready(triangle(RANDOM.uniform(24, 26))),
        "tpmc triangle": to_one_percent(monte_carlo_engine("triangle")),
        "tpmc fins": to_one_percent(monte_carlo_engine("fins")),
    }


def gradients(rounds: int) -> Samples:
    calls = solver_calls()
    return in_turns(rounds, 3, **{name: calls[name] for name in calls if "tpmc" not in name})


def growth(kind: str, pieces: int) -> Samples:
    return in_turns(3, seconds=on_new_shapes(engine_of(kind, pieces))) | {"peak": peak_gb()}


def many_shapes(count: int) -> Samples:
    call, memory = on_new_shapes(engine_of("mirror", 16)), []
    for _ in range(count):
        call()
        memory.append(psutil.Process().memory_info().rss / 1e9)
    return early_and_late(memory)


def speeds(rounds: int) -> Samples:
    engine = engine_of("mirror", 3)
    solve, over = on_new_shapes(engine, gradient=False), {"speed": np.linspace(0, 0.15, 200)}
    return in_turns(
        rounds,
        sweep=lambda: ro.sweep(engine.replace(y_1=RANDOM.uniform(-0.31, -0.29)), over),
        shapes=lambda: [solve() for _ in range(200)],
    )


def _sparta(
    binary: str, engine: ro.Engine, hits: float, particles: int, seed: int
) -> tuple[float, float]:
    """Wall hits a second, and the hits that a 1% error takes. The warm-up does not count."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"collisions": hits, "particles": particles, "seed": seed, "ranks": 1}
        deck = ro.write_sparta(engine, folder, **options)
        command, start = [binary, "-in", deck.name, "-screen", "none"], time.perf_counter()
        # SPARTA reports the time on the wall, of which it may have had only a share.
        spent = seconds(lambda: subprocess.run(command, cwd=folder, check=True))
        share = spent / (time.perf_counter() - start)
        log, result = Path(folder, "log.sparta").read_text(), ro.read_sparta(folder)
    kinds = "collides", "SurfColl occurs"
    hits = sum(int(re.findall(rf"{kind} += (\d+)", log)[-1]) for kind in kinds)
    error = result.stderr.efficiency / result.efficiency
    loop = share * float(re.findall(r"Loop time of (\S+)", log)[-1])
    return hits / loop, hits * (error / 0.01) ** 2


def against_sparta(binary: str, case: str, rounds: int) -> Samples:
    """SPARTA's time to an error is its own speed in each round, at the variance of all rounds."""
    engine, error = monte_carlo_engine(case), 0.001 if case == "mirror" else 0.01
    call = on_new_shapes(engine) if case == "mirror" else to_one_percent(engine)
    call()
    ours, rates, needed = [], [], []
    for seed in range(rounds):
        hits = 5e7 if case == "mirror" else 5e6
        runs = [_sparta(binary, engine, hits, n, 2 * seed + i) for i, n in enumerate((1000, 4000))]
        rates.append(max(rate for rate, _ in runs))
        needed += [hits for _, hits in runs]
        ours.append(float(np.mean([seconds(call) for _ in range(12)])))
    theirs = np.mean(needed) * (0.01 / error) ** 2 / np.array(rates)
    return {"ours": ours, "sparta": theirs.tolist()}


def _long_run(pieces: int, threads: int = 1) -> Call:
    return lambda: ro.tpmc(engine_of("mirror", pieces), 3e7, threads=threads)


def tpmc_threads(rounds: int) -> Samples:
    return in_turns(rounds, one=_long_run(9), two=_long_run(9, threads=2))


def tpmc_segments(rounds: int) -> Samples:
    return in_turns(rounds, few=_long_run(9), many=_long_run(999))


def convergence() -> Samples:
    """For each method, the seconds and the largest relative error of each setting in turn."""
    exact = ro.fredholm(CLOSED, "fine")
    profile = CLOSED.replace(groove=CLOSED.groove.to_profile())

    def solved(engine: ro.Engine, resolution: str | ro.EqualCells) -> list[float]:
        result, names = ro.fredholm(engine, resolution), ("force_ratio", "heat", "efficiency")

        def solve() -> None:
            change = {"y_1": RANDOM.uniform(-0.47, -0.46)} if engine is profile else {}
            ro.fredholm(engine.replace(**change), resolution)

        error = max(abs(getattr(result, name) / getattr(exact, name) - 1) for name in names)
        return [in_turns(1, 3, solve=solve)["solve"][0], error]

    def sampled(collisions: float) -> list[float]:
        result = ro.tpmc(CLOSED, collisions)
        error = result.stderr.efficiency / result.efficiency
        return [seconds(lambda: ro.tpmc(CLOSED, collisions)), error]

    presets = "coarse", "default", "fine"
    methods = {
        "graded panels, convex": [solved(CLOSED, preset) for preset in presets[:2]],
        "graded panels, any groove": [solved(profile, preset) for preset in presets],
        "equal cells": [solved(CLOSED, ro.EqualCells(n)) for n in (10, 30, 100, 300, 700, 1300)],
        "TPMC": [sampled(collisions) for collisions in (2e5, 2e6, 2e7)],
    }
    return {name: np.ravel(points).tolist() for name, points in methods.items()}
