"""What the Shakhov solver's value and whole gradient cost, in CPU seconds on one core.

python studies/benchmark_shakhov.py [path of a SPARTA binary]
"""

import itertools
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from benchmark_timing import Samples, peak_gb

import ratchetopt as ro

HELIUM = ro.CercignaniLampis(0.1, 0.9)
GAS = {"gap": 0.1, "degrees_of_freedom": 3, "viscosity_exponent": 0.66}
_shapes = itertools.count(1)


def fins(count: int, faces: int = 2, rarefaction: float = 0.3) -> ro.Engine:
    """One fin under a flat wall, or two. Each call's is new, so that it needs a mesh of its own."""
    corner = np.array([-1.5, -1.8]) + 0.05 * (np.array(divmod(next(_shapes), 7)) - 3)
    t = np.linspace(0, 1, faces // 2 + 1)[:, None]
    bow = 0.2 * t * (1 - t) * [1, -1]
    vertices = np.vstack([t * corner - bow, (corner + t * ([1, 0] - corner) + bow)[1:]])
    fin = ro.Profile(vertices, [HELIUM] * faces)
    moving = {"moving_groove": fin} if count == 2 else {}
    return ro.Engine(fin, 0.1, rarefaction=rarefaction, **GAS, **moving)


def cpu_seconds(function: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    jax.block_until_ready(function(*arguments))
    return time.process_time() - start


def with_gradient(engine: ro.Engine, resolution: str = "default") -> object:
    return jax.value_and_grad(lambda each: ro.shakhov(each, resolution).efficiency)(engine)


def costs(rounds: int) -> Samples:
    """One fin and two: the value with its gradient, the value alone, and the "coarse" preset."""
    calls = {
        "one": lambda: with_gradient(fins(1)),
        "two": lambda: with_gradient(fins(2)),
        "two, value": lambda: ro.shakhov(fins(2)),
        "two, coarse": lambda: with_gradient(fins(2), "coarse"),
    }
    # The first round loads code, and makes the surfaces' matrices.
    times = np.array([[cpu_seconds(call) for call in calls.values()] for _ in range(rounds + 1)])
    return dict(zip(calls, times[1:].T.tolist(), strict=True)) | {"peak": peak_gb()}


def growth(faces: int, rarefaction: float) -> Samples:
    """The value and gradient for one fin of this many faces."""
    with_gradient(fins(1, faces, 0.3), "coarse")
    with_gradient(fins(1))
    return {"both": [cpu_seconds(with_gradient, fins(1, faces, rarefaction))], "peak": peak_gb()}


def _sparta_seconds(binary: str, seed: int) -> float:
    """Its time to 0.25% in the efficiency, scaled from a shorter run, without its warm-up."""
    fin = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [HELIUM] * 2)
    engine = ro.Engine(fin, 0.1, rarefaction=0.3, **GAS)
    with tempfile.TemporaryDirectory() as folder:
        deck = ro.write_sparta(engine, folder, collisions=10**7, seed=seed, ranks=1)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run([binary, "-in", deck.name, "-screen", "none"], cwd=folder, check=True)
        spent = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        log, result = Path(folder, "log.sparta").read_text(), ro.read_sparta(folder)
    steps = [int(count) for count in re.findall(r"Loop time of .* for (\d+) steps", log)]
    error = result.stderr.efficiency / result.efficiency
    return float(spent * steps[-1] / sum(steps) * (error / 0.0025) ** 2)


def against_sparta(binary: str, rounds: int) -> Samples:
    """SPARTA's value for a fin under a flat wall, in turns with our value and gradient."""
    with_gradient(fins(1))
    samples: Samples = {"sparta": [], "ours": []}
    for seed in range(rounds):
        samples["sparta"].append(_sparta_seconds(binary, seed))
        samples["ours"].append(sum(cpu_seconds(with_gradient, fins(1)) for _ in range(3)) / 3)
    return samples


if __name__ == "__main__":
    print(costs(3), flush=True)
    for binary in sys.argv[1:]:
        print(against_sparta(str(Path(binary).resolve(strict=True)), 3), flush=True)
    for faces, rarefaction in (2, 1), (2, 3), (2, 10), (8, 0.3), (32, 0.3):
        print(f"{faces} faces, δ = {rarefaction}: {growth(faces, rarefaction)}", flush=True)
