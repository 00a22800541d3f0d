"""The measurements behind benchmark.py. Each runs in a process of its own, and prints JSON."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import psutil

import ratchetopt as ro

CLOSED = ro.Engine(ro.Triangle(25), speed=0.1)
MONATOMIC = CLOSED.replace(gap=0.1, degrees_of_freedom=3)


def seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    """The median time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def curved_mirror(segments: int) -> np.ndarray:
    x = np.linspace(0, 1, segments + 1)
    return np.vstack([[0, 0], np.column_stack([x, -0.3 * (1 - x) * (1 + 1.2 * x)])])


def engine_with(vertices: Any) -> ro.Engine:
    return ro.Engine(ro.Profile(vertices, [1] + [0] * (len(vertices) - 2)), speed=0.06, gap=0.1)


def new_shapes(segments: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(0)
    while True:
        yield curved_mirror(segments) * [1, random.uniform(0.95, 1.05)]


def relative_error(result: ro.Performance, exact: ro.Performance) -> float:
    names = ("force_ratio", "heat", "efficiency")
    return max(abs(getattr(result, name) / getattr(exact, name) - 1) for name in names)


def sparta(binary: str, case: str) -> dict[str, float]:
    """The time to 1%: the variance pooled over several set-ups, at the speed of the fastest."""
    mirror = engine_with(curved_mirror(8)).replace(degrees_of_freedom=3)
    engine = {"gap": MONATOMIC, "closed": CLOSED.replace(degrees_of_freedom=3), "mirror": mirror}[
        case
    ]
    rates, needed = [], []
    setups = ((2000, 1, None), (10000, 1, "1 1"), (1000, 5, "1 1"), (2000, 1, "3 2"))
    for seed, (particles, stretch, grid) in enumerate(setups):
        with tempfile.TemporaryDirectory() as folder:
            hits = 2e7 // stretch
            deck = ro.write_sparta(engine, folder, collisions=hits, particles=particles, seed=seed)
            text, step = deck.read_text(), re.search(r"^timestep (.*)", deck.read_text(), re.M)
            text = text.replace(step[0], f"timestep {float(step[1]) * stretch}")
            deck.write_text(re.sub(r"(?<=create_grid )\d+ \d+", grid, text) if grid else text)
            subprocess.run([binary, "-in", deck.name, "-screen", "none"], cwd=folder, check=True)
            log, result = Path(folder, "log.sparta").read_text(), ro.read_sparta(folder)
        counts = (
            re.findall(rf"{kind} += (\d+)", log)[-1] for kind in ("collides", "SurfColl occurs")
        )
        hits = sum(map(int, counts))
        rates.append(hits / float(re.findall(r"Loop time of (\S+)", log)[-1]))
        needed.append(hits * (result.stderr.efficiency / result.efficiency / 0.01) ** 2)
    return {"hits_per_second": max(rates), "seconds_to_1%": np.mean(needed) / max(rates)}


def tpmc() -> dict[str, Any]:
    ro.tpmc(MONATOMIC, 1)
    runs = [
        seconds(lambda s=s: ro.tpmc(MONATOMIC, rtol=0.01, seed=s, threads=1)) for s in range(20)
    ]
    threads = [
        [seconds(lambda n=n: ro.tpmc(MONATOMIC, 6e7, threads=n)) for n in (1, 2)] for _ in range(3)
    ]
    cost = {
        n: seconds(lambda n=n: ro.tpmc(engine_with(curved_mirror(n - 1)), 2e7, threads=1)) / 2e7
        for n in (10, 100, 1000, 10000)
    }
    return {
        "seconds_to_1%": np.mean(runs),
        "threads": np.min(threads, 0).tolist(),
        "collision": cost,
    }


def convergence() -> dict[str, list[tuple[Any, float, float]]]:
    """(setting, seconds, relative error) for each method, on the triangle at zero gap."""
    exact, profile = ro.fredholm(CLOSED, "fine"), CLOSED.replace(groove=CLOSED.groove.to_profile())

    def solved(
        engine: ro.Engine, name: Any, resolution: Any, repeats: int
    ) -> tuple[Any, float, float]:
        error = relative_error(ro.fredholm(engine, resolution), exact)
        speeds = iter(np.linspace(0.1, 0.1001, repeats))
        # A new depth each time, so that a profile is traced each time.
        shapes = ({"y_1": -0.4 - s / 2} if engine is profile else {} for s in speeds)
        return (
            name,
            seconds(lambda: ro.fredholm(engine.replace(**next(shapes)), resolution), repeats),
            error,
        )

    def sampled(collisions: float) -> tuple[Any, float, float]:
        result = ro.tpmc(CLOSED, collisions)
        return (
            collisions,
            seconds(lambda: ro.tpmc(CLOSED, collisions)),
            result.stderr.efficiency / result.efficiency,
        )

    presets = ("coarse", "default", "fine")
    cells = (10, 30, 100, 300, 500, 700, 900, 1000, 1100, 1300, 1600)
    finer = ro.Resolution(6, 0.5, corner_levels=3, wedge_levels=12, angle_nodes=18)
    return {
        "graded panels, convex": [solved(CLOSED, r, r, 40) for r in presets[:2]]
        + [solved(CLOSED, "degree 6", finer, 9)],
        "graded panels, any groove": [solved(profile, r, r, 20) for r in presets],
        "equal cells": [solved(CLOSED, n, ro.EqualCells(n), 3) for n in cells],
        "TPMC": [sampled(n) for n in (2e5, 2e6, 2e7)],
    }


def gradient(segments: str, shapes: str, panel_size: str = "0.25") -> dict[str, Any]:
    """Times for new shapes, tracing included, and the memory along the way."""
    resolution, fresh = ro.Resolution(panel_size=float(panel_size)), new_shapes(int(segments))

    def efficiency(vertices: Any, speed: Any = 0.06) -> Any:
        return ro.fredholm(engine_with(vertices).replace(speed=speed), resolution).efficiency

    both = jax.value_and_grad(efficiency, (0, 1))
    first = next(fresh)
    error = (
        abs(both(first, 0.06)[0] / ro.fredholm(engine_with(first), "fine").efficiency - 1)
        if segments == "8"
        else None
    )
    times, values, memory = [], [], []
    for index in range(int(shapes)):
        times.append(seconds(lambda: both(next(fresh), 0.06)))
        if index < 100:
            values.append(seconds(lambda: efficiency(next(fresh))))
        memory.append(psutil.Process().memory_info().rss / 1e9)
    tenth = max(len(memory) // 10, 1)
    return {
        "error": error and float(error),
        "value": np.median(values),
        "both": np.median(times),
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "early_gb": np.median(memory[tenth : 2 * tenth]),
        "late_gb": np.median(memory[-tenth:]),
    }


def compilations() -> dict[str, int]:
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: events.append(event)
    )

    def count(function: Callable[[], Any]) -> int:
        events.clear()
        function()
        return sum(event.endswith("backend_compile_duration") for event in events)

    during = count(lambda: ro.design_profile(ro.Engine(ro.Triangle(20)), 16, check=False))
    slope = jax.grad(lambda a, *rest: ro.fredholm(ro.Engine(ro.Triangle(a), *rest)).efficiency)
    count(lambda: slope(20.0, 0.05, 0.1, 4.0))
    return {"design": during, "new_values": count(lambda: slope(23.0, 0.07, 0.15, 3.0))}


def study(trials: str, workers: str) -> dict[str, float]:
    engine = ro.Engine(ro.RayGuide(9, 4, 0.1), gap=0.1)
    vary, tune = {"length": (1, 8), "width": (0.02, 0.15)}, {"speed": (0, 0.3)}
    with tempfile.TemporaryDirectory() as folder:
        options = {"trials": int(trials), "workers": int(workers), "check": False, "polish": 1}
        elapsed = seconds(
            lambda: ro.explore(engine, vary, tune, storage=f"{folder}/s.db", **options)
        )
    return {
        "seconds": elapsed,
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }


def first_command() -> list[float]:
    command = [
        sys.executable,
        "-m",
        "ratchetopt",
        "optimize",
        Path(__file__).with_name("triangle.toml"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        options = {
            "cwd": folder,
            "env": os.environ | {"RATCHETOPT_CACHE": folder},
            "capture_output": True,
        }
        return [seconds(lambda: subprocess.run(command, check=True, **options)) for _ in range(2)]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
