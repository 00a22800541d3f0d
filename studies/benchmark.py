"""Measure every speed and memory target in one run, on Linux. It takes about 15 minutes."""

import argparse
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

TASKS = Path(__file__).with_name("benchmark_tasks.py")
SEGMENTS = (16, 32, 64, 128)
PANEL_SIZES = (0.1, 0.025)


def plan(sparta: str | None, quick: bool) -> dict[str, tuple[int, tuple[Any, ...]]]:
    """Each measurement's number of cores, and its task with arguments."""
    long_study, many_shapes = (120, 30) if quick else (600, 1000)
    tasks = {
        f"sparta {case}": (1, ("sparta", sparta, case))
        for case in ("gap", "closed", "mirror")
        if sparta
    }
    tasks |= {
        "tpmc": (2, ("tpmc",)),
        "convergence": (1, ("convergence",)),
        "8 segments": (1, ("gradient", 8, 100)),
    }
    tasks |= {
        f"{n} segments": (1, ("gradient", n, many_shapes if n == 64 else 10)) for n in SEGMENTS
    }
    tasks |= {f"panel_size {size}": (1, ("gradient", 8, 10, size)) for size in PANEL_SIZES}
    return tasks | {
        "compilations": (2, ("compilations",)),
        "warm-up": (2, ("study", 12, 1)),
        "short study": (2, ("study", 60, 1)),
        "long study": (2, ("study", long_study, 1)),
        "two workers": (2, ("study", long_study, 2)),
        "first command": (2, ("first_command",)),
    }


def measure(cores: int, task: tuple[Any, ...]) -> Any:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    done = subprocess.run(
        [sys.executable, TASKS, *map(str, task)],
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def time_to(points: list[list[Any]], error: float) -> list[Any]:
    """The first setting from which on the error stays this small; a lucky dip does not count."""
    return next(p for i, p in enumerate(points) if all(later[2] <= error for later in points[i:]))


def targets(m: dict[str, Any], shapes: int) -> Iterator[tuple[str, str, str, bool | None]]:
    """What is measured, the target, the result, and whether the target holds."""
    tpmc, eight, large = m["tpmc"], m["8 segments"], m["64 segments"]
    for what, least, case, scale, ours in (
        ("TPMC to 1%, one thread, against SPARTA", 10, "gap", 1, tpmc["seconds_to_1%"]),
        (
            "8-segment value and gradient, against SPARTA's value to 0.1%",
            2000,
            "mirror",
            100,
            eight["both"],
        ),
    ):
        if f"sparta {case}" not in m:
            yield what, f"{least}×", "skipped: no SPARTA binary was given", None
            continue
        theirs = m[f"sparta {case}"]["seconds_to_1%"] * scale
        yield (
            what,
            f"{least}×",
            f"{theirs / ours:.0f}× ({1000 * ours:.0f} ms, {theirs:.3g} s)",
            theirs / ours >= least,
        )
    yield "That value's error", "0.001", f"{eight['error']:.0e}", eight["error"] <= 1e-3
    one, two = tpmc["threads"]
    yield "TPMC, two threads against one", "1.8×", f"{one / two:.2f}×", one / two >= 1.8
    few, many = (1e9 * tpmc["collision"][n] for n in ("10", "1000"))
    yield (
        "TPMC collision, 1,000 segments against 10",
        "at most 4×",
        f"{many / few:.1f}× ({many:.0f} ns, {few:.0f} ns)",
        many / few <= 4,
    )
    ours, theirs = (
        time_to(m["convergence"][k], 1e-4) for k in ("graded panels, convex", "equal cells")
    )
    detail = f"{1000 * ours[1]:.1f} ms, {theirs[1]:.2f} s for {theirs[0]} cells"
    yield (
        "Convex triangle to 1e-4, against equal cells",
        "50×",
        f"{theirs[1] / ours[1]:.0f}× ({detail})",
        theirs[1] / ours[1] >= 50,
    )
    ratio = eight["both"] / eight["value"]
    yield "Value and gradient against value, 8 segments", "at most 4×", f"{ratio:.1f}×", ratio <= 4
    design, new = m["compilations"].values()
    yield (
        "Compilations in a 16-segment design; for new values",
        "at most 8; 0",
        f"{design}; {new}",
        design <= 8 and not new,
    )
    yield (
        "Peak memory, 64-segment value and gradient",
        "2 GB",
        f"{large['peak_gb']:.2f} GB",
        large["peak_gb"] < 2,
    )
    drift = f"{large['early_gb']:.2f} GB early, {large['late_gb']:.2f} GB late"
    yield (
        f"The same over {shapes} shapes",
        "flat",
        drift,
        large["late_gb"] < 1.05 * large["early_gb"],
    )
    one, two = (m[name]["seconds"] for name in ("long study", "two workers"))
    yield (
        "A long study, two workers against one",
        "1.6×",
        f"{one / two:.2f}× ({two:.0f} s, {one:.0f} s)",
        one / two >= 1.6,
    )
    cold, warm = m["first command"]
    yield (
        "First command, second run against first",
        "at most 0.5",
        f"{warm / cold:.2f} ({warm:.0f} s, {cold:.0f} s)",
        warm <= cold / 2,
    )


def table(header: str, rows: Any) -> str:
    columns = header.split(", ")
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def report(m: dict[str, Any], tasks: dict[str, Any]) -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores = len(os.sched_getaffinity(0))
    verdict = {True: "yes", False: "NO", None: ""}
    rows = ((*row[:3], verdict[row[3]]) for row in targets(m, tasks["64 segments"][1][2]))
    solves = (
        (
            name,
            *(f"{1000 * m[name][k]:.0f}" for k in ("value", "both")),
            f"{m[name]['peak_gb']:.2f}",
        )
        for name in m
        if "both" in m[name]
    )
    collisions = ((n, f"{1e9 * cost:.0f}") for n, cost in m["tpmc"]["collision"].items())
    studies = (
        (tasks[k][1][1], f"{m[k]['seconds']:.0f}", f"{m[k]['peak_gb']:.2f}")
        for k in ("short study", "long study")
    )
    return "\n".join(
        [
            f"Measured on {processor[1] if processor else 'this machine'}, {cores} cores.\n",
            table("what, target, measured, holds", rows),
            table(
                "Fredholm for a new curved mirror, value (ms), with gradient (ms), peak (GB)",
                solves,
            ),
            table("TPMC segments, collision (ns)", collisions),
            table("ray-guide trials, one worker (s), peak (GB)", studies),
        ]
    )


def plot(m: dict[str, Any], path: Path) -> None:
    figure, ax = plt.subplots(figsize=(6.8, 4.4), layout="constrained")
    for name, points in m["convergence"].items():
        ax.loglog([p[1] for p in points], [p[2] for p in points], "o-", markersize=4, label=name)
    if "sparta closed" in m:
        errors = np.array([0.03, 0.001])
        times = m["sparta closed"]["seconds_to_1%"] * (0.01 / errors) ** 2
        ax.loglog(times, errors, "--", label="SPARTA, scaled from its variance")
    ax.set(xlabel="seconds on one core", ylabel="relative error", title="α = 25°, speed 0.1, gap 0")
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sparta", help="the path of a SPARTA binary; without one, its rows are skipped"
    )
    parser.add_argument("--quick", action="store_true", help="fewer shapes and trials")
    parser.add_argument("--output", type=Path, default=Path("runs/benchmark"))
    options = parser.parse_args()
    tasks = plan(options.sparta and str(Path(options.sparta).resolve(strict=True)), options.quick)
    options.output.mkdir(parents=True, exist_ok=True)
    measured = {}
    for name, task in tqdm(tasks.items(), disable=None):
        measured[name] = measure(*task)
        (options.output / "measured.json").write_text(json.dumps(measured) + "\n")
    print(report(measured, tasks))
    plot(measured, options.output / "error_against_time.png")


if __name__ == "__main__":
    main()
