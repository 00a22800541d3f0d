"""Measure every speed and memory target on Linux, all in one run or group by group."""

import argparse
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from benchmark_plan import RATIOS, Task, groups
from benchmark_timing import Samples
from tqdm import tqdm


def measure(task: Task, most_cores: int) -> Samples:
    module, name = task.function.split(".")
    call = f"import json, benchmark_{module} as m; print(json.dumps(m.{name}(*{task.arguments})))"
    allowed = sorted(os.sched_getaffinity(0))[: min(task.cores, most_cores)]
    done = subprocess.run(
        [sys.executable, "-c", call],
        cwd=Path(__file__).parent,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def spread(values: Iterable[float]) -> str:
    """The median, and the least and the most."""
    numbers = (float(f"{x:.3g}") for x in np.quantile(list(values), [0.5, 0, 1]))
    middle, low, high = (f"{number:g}" for number in numbers)
    return middle if low == high else f"{middle} ({low} to {high})"


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    columns = header.split("; ")
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def ratio_rows(measured: dict[str, Samples]) -> Iterator[tuple[str, ...]]:
    for what, task, top, bottom, target in RATIOS:
        if task not in measured:
            yield what, "not run", target, "", ""
            continue
        above, below = (np.array(measured[task][name]) for name in (top, bottom))
        excess = np.median(above / below) - float(target[2:])
        holds = excess <= 0 if target[0] == "≤" else excess >= 0
        both = f"{np.median(above):.3g} / {np.median(below):.3g}"
        yield what, spread(above / below), target, "yes" if holds else "**no**", both


def report(measured: dict[str, Samples]) -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    sizes = (
        (name, spread(times), f"{samples['peak'][0]:.2f}")
        for name, samples in measured.items()
        if (times := samples.get("seconds") or samples.get("both"))
    )
    parts = [
        f"{processor[1] if processor else 'This machine'}, {len(os.sched_getaffinity(0))} cores.\n",
        table("ratio; measured; target; holds; seconds or GB", ratio_rows(measured)),
        table("growth; seconds; peak (GB)", sizes),
    ]
    if "database" in measured:
        rates = 1 / np.array(measured["database"]["ours"])
        parts.append(f"Trials a second on PostgreSQL: {spread(rates)}")
    return "\n".join(parts)


def plot(methods: Samples, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6.8, 4.4), layout="constrained")
    for name, points in methods.items():
        ax.loglog(points[::2], points[1::2], "o-", markersize=4, label=name)
    ax.set(xlabel="seconds on one core", ylabel="relative error", title="α = 25°, speed 0.1, gap 0")
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    figure.savefig(path, dpi=90)


def existing(path: str) -> str:
    if not Path(path).exists():
        raise argparse.ArgumentTypeError(f"{path} does not exist")
    return str(Path(path).resolve())


def main() -> None:
    names = list(groups(1, None, None, None))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sparta", type=existing, help="a SPARTA binary, or its rows are skipped")
    parser.add_argument("--postgres", help="the URL of a scratch database, or its row is skipped")
    parser.add_argument("--baseline", type=existing, help="another checkout to compare with")
    parser.add_argument("--rounds", type=int, default=5, help="how often to time each side")
    parser.add_argument("--quick", action="store_const", const=2, dest="rounds", help="two rounds")
    parser.add_argument("--one-core", action="store_true", help="CPU time only, for a busy machine")
    parser.add_argument("--only", nargs="+", metavar="NAME", help=f"tasks, or groups: {names}")
    parser.add_argument("--output", type=Path, default=Path("runs/benchmark"))
    options = parser.parse_args()
    plan = groups(options.rounds, options.sparta, options.postgres, options.baseline)
    chosen = set(options.only or plan)
    if unknown := chosen - {name for group, tasks in plan.items() for name in (group, *tasks)}:
        parser.error(f"there is no task or group {unknown.pop()!r}; try {', '.join(plan)}")
    tasks = {
        name: task
        for group, members in plan.items()
        for name, task in members.items()
        if chosen & {group, name} and None not in task.arguments
        if not (options.one_core and name.endswith("threads"))
    }
    options.output.mkdir(parents=True, exist_ok=True)
    stored = options.output / "measured.json"
    measured = json.loads(stored.read_text()) if options.only and stored.exists() else {}
    for name, task in tqdm(tasks.items(), disable=None):
        measured[name] = measure(task, 1 if options.one_core else 2)
        stored.write_text(json.dumps(measured) + "\n")
    print(report(measured))
    if "convergence" in tasks:
        plot(measured["convergence"], options.output / "error_against_time.png")


if __name__ == "__main__":
    main()
