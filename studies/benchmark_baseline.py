"""The benchmark's comparisons with another checkout, such as the last release, timed in turns."""

import contextlib
import functools
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmark_timing import Samples, in_turns, run_python, seconds

STUDIES = Path(__file__).parent
CALLS = "triangle", "8, value", "8", "64", "two mirrors", "fins", "tpmc triangle", "tpmc fins"


def calls(baseline: str, rounds: int) -> Samples:
    """The solvers' calls. Each checkout has a process, which times one call when it is asked."""
    samples: Samples = {}
    with contextlib.ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = {
            suffix: stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__], env=os.environ | {"PYTHONPATH": tree}, **pipes
                )
            )
            for suffix, tree in ((" before", baseline), ("", str(STUDIES.parent)))
        }
        for _, name, suffix in itertools.product(range(rounds), CALLS, servers):
            print(name, file=servers[suffix].stdin, flush=True)
            samples.setdefault(name + suffix, []).append(float(servers[suffix].stdout.readline()))
    return samples


def _serve() -> None:
    from benchmark_solvers import solver_calls

    known, started = solver_calls(), set()
    for name in map(str.strip, sys.stdin):
        if name not in started:
            started.add(name)
            known[name]()
        times = [seconds(known[name])]
        while sum(times) < 0.2:
            times.append(seconds(known[name]))
        print(sum(times) / len(times), flush=True)


def _command(tree: Path | str, folder: str, words: tuple[str, str]) -> None:
    command, study = words
    settings = {"PYTHONPATH": str(tree), "RATCHETOPT_CACHE": f"{folder}/cache"}
    run_python(["-m", "ratchetopt", command, Path(tree, "studies", study)], folder, settings)


def start_up(baseline: str, rounds: int) -> Samples:
    """`optimize` on the triangle. Each run with an empty cache is followed by one that uses it."""
    samples: Samples = {}
    for _, (suffix, tree) in itertools.product(
        range(rounds), ((" before", baseline), ("", STUDIES.parent))
    ):
        with tempfile.TemporaryDirectory() as folder:
            run = functools.partial(_command, tree, folder, ("optimize", "triangle.toml"))
            for name in ("cold", "warm"):
                samples.setdefault(name + suffix, []).append(seconds(run))
    return samples


def design(baseline: str, rounds: int) -> Samples:
    """`design` on the fins, with a warm cache."""
    with tempfile.TemporaryDirectory() as folder:
        words = "design", "fins.toml"
        return in_turns(
            rounds,
            before=lambda: _command(baseline, folder, words),
            now=lambda: _command(STUDIES.parent, folder, words),
        )


if __name__ == "__main__":
    _serve()
