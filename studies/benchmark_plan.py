"""What the benchmark measures, in groups of a few minutes each, and the ratios that it reports."""

from typing import NamedTuple


class Task(NamedTuple):
    """A function of a module `benchmark_*`, to run in a process of its own on some cores."""

    function: str
    arguments: tuple[object, ...] = ()
    cores: int = 1


class Ratio(NamedTuple):
    """One row: the ratio of two of a task's samples, and its target, such as "≤ 6"."""

    what: str
    task: str
    top: str
    bottom: str
    target: str


_RATIOS = (
    ("`optimize`, empty cache / JAX's own start", "start-up", "cold", "jax", "≤ 8.8"),
    ("`optimize`, warm / JAX's own start", "start-up", "warm", "jax", "≤ 2.7"),
    ("cold `evaluate` / cold `optimize`", "start-up", "evaluate", "cold", "≤ 1"),
    ("100 trials of `explore` / plain Optuna", "trials", "ours", "plain", "≤ 1.5"),
    ("a sweep of 200 speeds / 200 new shapes", "speeds", "sweep", "shapes", "≤ 0.25"),
    ("SPARTA to 0.1% / gradient, 8 pieces", "sparta mirror", "sparta", "ours", "≥ 6000"),
    ("gradient / value, 8 pieces", "gradients", "8", "8, value", "≤ 4"),
    ("gradient, 64 pieces / 8", "gradients", "64", "8", "≤ 12"),
    ("gradient, two 8-piece grooves / one", "gradients", "two mirrors", "8", "≤ 10"),
    ("gradient, two fins / 8 pieces", "gradients", "fins", "8", "≤ 50"),
    ("gradient, two fins: baseline / now", "baseline", "fins before", "fins", "≥ 4"),
    ("`design fins.toml`, warm: baseline / now", "baseline design", "before", "now", "≥ 3"),
    *(
        (f"{what}: baseline / now", "baseline", f"{key} before", key, "≥ 0.9")
        for what, key in (
            ("gradient, triangle", "triangle"),
            ("value, 8 pieces", "8, value"),
            ("gradient, 8 pieces", "8"),
            ("gradient, 64 pieces", "64"),
            ("gradient, two 8-piece grooves", "two mirrors"),
            ("TPMC, triangle to 1%", "tpmc triangle"),
            ("TPMC, fins to 1%", "tpmc fins"),
        )
    ),
    ("`optimize`, cold: baseline / now", "baseline start-up", "cold before", "cold", "≥ 0.9"),
    ("`optimize`, warm: baseline / now", "baseline start-up", "warm before", "warm", "≥ 0.9"),
    ("SPARTA / TPMC, triangle to 1%", "sparta triangle", "sparta", "ours", "≥ 60"),
    ("SPARTA / TPMC, fins under a flat wall to 1%", "sparta fins", "sparta", "ours", "≥ 25"),
    ("TPMC, one thread / two", "tpmc threads", "one", "two", "≥ 1.8"),
    ("TPMC, 1,000 segments / 10", "tpmc segments", "many", "few", "≤ 4"),
    ("SPARTA / DSMC, triangle to 1%", "dsmc triangle", "sparta", "ours", "≥ 3"),
    ("SPARTA / DSMC, fin under a flat wall to 1%", "dsmc fin", "sparta", "ours", "≥ 3"),
    ("DSMC, one thread / two", "dsmc threads", "one", "two", "≥ 1.8"),
    ("SPARTA to 0.25% / Shakhov's gradient, one fin", "shakhov sparta", "sparta", "ours", "≥ 20"),
    ("Shakhov's gradient, two fins / one", "shakhov", "two", "one", "≤ 3"),
    ("memory late / early, many shapes", "many shapes", "late", "early", "≤ 1.05"),
    ("memory late / early, many trials", "many trials", "late", "early", "≤ 1.05"),
    ("memory late / early, DSMC", "dsmc memory", "late", "early", "≤ 1.05"),
)
RATIOS = [Ratio(*row) for row in _RATIOS]
_PIECES = {"mirror": (8, 32, 128), "two mirrors": (8, 32), "fins": (2, 8, 32)}


def groups(
    rounds: int, sparta: str | None, postgres: str | None, baseline: str | None
) -> dict[str, dict[str, Task]]:
    """The tasks by group. One that needs SPARTA, a database or a baseline has None without it."""
    with_collisions = (2, 0.3), (2, 1), (2, 3), (2, 10)
    return {
        "start-up": {"start-up": Task("waiting.start_up", (min(rounds, 3),), cores=2)},
        "fredholm": {
            "gradients": Task("solvers.gradients", (2 * rounds,)),
            "speeds": Task("solvers.speeds", (rounds,)),
            "sparta mirror": Task("solvers.against_sparta", (sparta, "mirror", min(rounds, 3))),
        },
        "growth": {
            f"Fredholm's gradient, {kind}, {count} pieces": Task("solvers.growth", (kind, count))
            for kind, counts in _PIECES.items()
            for count in counts
        },
        "convergence": {"convergence": Task("solvers.convergence")},
        "tpmc": {
            "sparta triangle": Task("solvers.against_sparta", (sparta, "triangle", rounds)),
            "sparta fins": Task("solvers.against_sparta", (sparta, "fins", rounds)),
            "tpmc threads": Task("solvers.tpmc_threads", (rounds,), cores=2),
            "tpmc segments": Task("solvers.tpmc_segments", (rounds,)),
        },
        "dsmc": {
            "dsmc triangle": Task("dsmc.against_sparta", (sparta, "triangle", rounds)),
            "dsmc fin": Task("dsmc.against_sparta", (sparta, "fin", rounds)),
            "dsmc threads": Task("dsmc.threads", (rounds,), cores=2),
            "dsmc memory": Task("dsmc.memory"),
        },
        "dsmc-growth": {
            f"DSMC to 1%, {count} segments, δ = {delta}": Task("dsmc.growth", (count, delta))
            for count, delta in (*with_collisions, (20, 0.3), (200, 0.3))
        },
        "shakhov": {
            "shakhov": Task("shakhov.costs", (rounds,)),
            "shakhov sparta": Task("shakhov.against_sparta", (sparta, min(rounds, 3))),
        },
        "shakhov-growth": {
            f"Shakhov's gradient, {n} faces, δ = {delta}": Task("shakhov.growth", (n, delta))
            for n, delta in (*with_collisions, (8, 0.3), (32, 0.3))
        },
        "studies": {
            "trials": Task("waiting.trials", (rounds,), cores=2),
            "database": Task("waiting.database", (postgres, rounds), cores=2),
        },
        "memory": {
            "many shapes": Task("solvers.many_shapes", (200 * rounds,)),
            "many trials": Task("waiting.many_trials", (120 * rounds,), cores=2),
        },
        "baseline": {"baseline": Task("baseline.calls", (baseline, rounds))},
        "baseline-commands": {
            "baseline start-up": Task("baseline.start_up", (baseline, min(rounds, 3)), cores=2),
            "baseline design": Task("baseline.design", (baseline, min(rounds, 2)), cores=2),
        },
    }
