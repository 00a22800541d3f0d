"""How the benchmark times things: in turns, so that a drift of the machine cancels in a ratio."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

# Samples by name. Those of one task that are equally long were taken in turns.
Samples = dict[str, list[float]]


def _clock() -> float:
    """On one core, the CPU time of this process and its children, which other jobs do not swell."""
    if len(os.sched_getaffinity(0)) > 1:
        return time.perf_counter()
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(function: Callable[[], object]) -> float:
    start = _clock()
    function()
    return _clock() - start


def run_python(words: list[object], folder: str, settings: dict[str, str]) -> None:
    """Run Python quietly in a folder, with some more environment variables."""
    command, environment = [sys.executable, *map(str, words)], os.environ | settings
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)


def in_turns(rounds: int, repeats: int = 1, **functions: Callable[[], object]) -> Samples:
    """Each function's median time in each round, after one call of each that does not count."""
    for function in functions.values():
        function()
    samples: Samples = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            samples[name].append(float(np.median([seconds(function) for _ in range(repeats)])))
    return samples


def peak_gb() -> list[float]:
    return [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]


def early_and_late(memory: list[float]) -> Samples:
    """The memory in the second tenth of a run, and in its last."""
    tenth = max(len(memory) // 10, 1)
    parts = {"early": memory[tenth : 2 * tenth], "late": memory[-tenth:]}
    return {name: [float(np.median(part))] for name, part in parts.items()}
