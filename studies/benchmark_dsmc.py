"""The benchmark's measurements of DSMC. Its own times are whole calls, warm-up included."""

import itertools
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import psutil
from benchmark_solvers import Call, fin
from benchmark_timing import Samples, early_and_late, in_turns, peak_gb, seconds

import ratchetopt as ro

# The reference cases "triangle" and "fin under a flat wall".
ENGINES = {
    "triangle": ro.Engine(
        ro.Triangle(25, 0, 0.05), 0.04, 0.1, 4, 3, rarefaction=1, viscosity_exponent=0.81
    ),
    "fin": ro.Engine(fin(2), 0.1, 0.1, 4, 3, rarefaction=0.3, viscosity_exponent=0.66),
}


def _to_an_error(engine: ro.Engine, rtol: float = 0.01, threads: int = 1) -> Call:
    """Each call has a new seed. The kernel is loaded beforehand."""
    seeds = itertools.count()
    ro.Dsmc().prepare(engine)
    return lambda: ro.dsmc(engine, rtol, next(seeds), threads)


def _sparta(binary: str, engine: ro.Engine, seed: int) -> tuple[float, float]:
    """Seconds for each wall hit, and the hits that a 1% error takes after the warm-up."""
    with tempfile.TemporaryDirectory() as folder:
        deck = ro.write_sparta(engine, folder, collisions=5e6, particles=2000, seed=seed, ranks=1)
        command = [binary, "-in", deck.name, "-screen", "none"]
        time = seconds(lambda: subprocess.run(command, cwd=folder, check=True))
        log, result = Path(folder, "log.sparta").read_text(), ro.read_sparta(folder)
    counts = [re.findall(rf"{kind} += (\d+)", log) for kind in ("collides", "SurfColl occurs")]
    hits = np.array(counts, dtype=float).sum(axis=0)
    return time / hits.sum(), hits[-1] * (result.stderr.efficiency / result.efficiency / 0.01) ** 2


def against_sparta(binary: str, case: str, rounds: int) -> Samples:
    """SPARTA's time to 1% is its own speed in each round, at the variance of all rounds."""
    call, ours, theirs = _to_an_error(ENGINES[case]), [], []
    for seed in range(rounds):
        theirs.append(_sparta(binary, ENGINES[case], seed))
        ours.append(float(np.mean([seconds(call) for _ in range(10)])))
    per_hit, hits = np.transpose(theirs)
    return {"ours": ours, "sparta": (per_hit * hits.mean()).tolist()}


def threads(rounds: int) -> Samples:
    """Both sides take the same seeds in turn, so they do the same work."""
    one, two = (_to_an_error(ENGINES["fin"], 0.001, count) for count in (1, 2))
    return in_turns(rounds, one=one, two=two)


def memory() -> Samples:
    """After each round of one run of 5 × 10⁷ wall hits."""
    used = []

    def is_over(_: ro.Estimate, collisions: int) -> bool:
        used.append(psutil.Process().memory_info().rss / 1e9)
        return collisions > 5e7

    ro.Dsmc(0.0005, threads=1).performance_until(ENGINES["fin"], 0, is_over)
    return early_and_late(used) | {"peak": peak_gb()}


def growth(segments: int, rarefaction: float) -> Samples:
    """The fin under a flat wall that is slow enough to give power at any rarefaction."""
    engine = ENGINES["fin"].replace(groove=fin(segments), speed=0.01, rarefaction=rarefaction)
    call = _to_an_error(engine)
    return {"seconds": [seconds(call) for _ in range(1 + 2 * (rarefaction < 5))], "peak": peak_gb()}
