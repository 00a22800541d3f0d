"""Check DSMC from outside:  python dsmc_validation.py TABLE [SPARTA_BINARY]

Each table goes to results/dsmc/TABLE.csv:

- references: the ten reference engines with collisions, against an independent DSMC.
- coverage: how often the 95% interval holds the reference value, over 100 seeds.
- sparta: one-groove engines, against SPARTA on the exported decks.
"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ratchetopt as ro

ROOT = Path(__file__).parent.parent
CASES = {
    case["name"]: case
    for case in json.loads((ROOT / "tests/data/collisions.json").read_text())
    if case["method"] == "dsmc"
}
Row = dict[str, object]


def engine_of(name: str) -> ro.Engine:
    return ro.Engine.from_dict(CASES[name]["engine"])


def compared(result: ro.Estimate, quantity: str, other: float, other_error: float) -> Row:
    """Agreement means within three combined standard errors, plus 0.5%."""
    value, error = getattr(result, quantity), getattr(result.stderr, quantity)
    combined = math.hypot(error, other_error)
    return {
        "quantity": quantity,
        "dsmc": value,
        "dsmc_error": error,
        "other": other,
        "other_error": other_error,
        "z_score": (value - other) / combined,
        "agrees": abs(value - other) <= 3 * combined + 0.005 * abs(other),
    }


def references() -> Iterator[Row]:
    # Two of the forces are so small that 0.3% would take very long.
    tolerances = {"diffuse saw at rest": 0.1, "one material, dense": 0.007}
    for name, case in CASES.items():
        result = ro.dsmc(engine_of(name), tolerances.get(name, 0.003))
        for quantity, value in case["expected"].items():
            yield {"case": name} | compared(result, quantity, value, case["uncertainty"][quantity])


def coverage() -> Iterator[Row]:
    for name in ("triangle", "fin under a flat wall", "fins, 0.3"):
        results = [ro.dsmc(engine_of(name), 0.02, seed) for seed in range(100)]
        for quantity, expected in CASES[name]["expected"].items():
            values = np.array([getattr(result, quantity) for result in results])
            errors = np.array([getattr(result.stderr, quantity) for result in results])
            yield {
                "case": name,
                "quantity": quantity,
                "covered": np.mean(np.abs(values - expected) <= 1.96 * errors),
                "scatter_over_error": values.std(ddof=1) / errors.mean(),
                "mean_over_reference": values.mean() / expected,
            }


def run_sparta(binary: str, engine: ro.Engine, hits: float) -> ro.Estimate:
    """SPARTA's result, at the δ that gives its molecules the same cross-section as DSMC's.

    The deck sizes them by the first approximation to the viscosity, and DSMC by the second.
    """
    omega = engine.viscosity_exponent
    second_term = 6 * (1 - omega) ** 2 / (104 - 6 * omega)
    same_gas = engine.replace(rarefaction=engine.rarefaction * (1 + second_term))
    with tempfile.TemporaryDirectory() as folder:
        deck = ro.write_sparta(same_gas, folder, collisions=hits, particles=2000, ranks=1)
        subprocess.run([binary, "-in", deck.name, "-screen", "none"], cwd=folder, check=True)
        return ro.read_sparta(folder)


def sparta(binary: str) -> Iterator[Row]:
    triangle, fin = engine_of("triangle"), engine_of("fin under a flat wall")
    # Walls that leave the rotation alone, so that it carries heat only by way of collisions.
    elastic_inside = ro.CercignaniLampis(0.1, 0.9, internal=0)
    for name, (engine, hits, rtol) in {
        "triangle": (triangle, 1e7, 0.003),
        "fin under a flat wall": (fin, 1e7, 0.003),
        "one material, dense": (engine_of("one material, dense"), 4e7, 0.007),
        "triangle, diatomic, Z = 5": (triangle.replace(degrees_of_freedom=5), 1e7, 0.003),
        "fin that accommodates no rotation, δ = 1, Z = 2": (
            fin.replace(
                degrees_of_freedom=5,
                rotational_collision_number=2,
                rarefaction=1,
                groove=ro.Profile(fin.groove.vertices, [elastic_inside] * 2),
            ),
            1e7,
            0.003,
        ),
    }.items():
        ours, theirs = ro.dsmc(engine, rtol), run_sparta(binary, engine, hits)
        for quantity in ("force_ratio", "heat"):
            other = getattr(theirs, quantity), getattr(theirs.stderr, quantity)
            yield {"case": name} | compared(ours, quantity, *other)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (references, coverage, sparta)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    found = pd.DataFrame(tables[sys.argv[1]](*sys.argv[2:]))
    (ROOT / "results/dsmc").mkdir(exist_ok=True)
    found.to_csv(ROOT / f"results/dsmc/{sys.argv[1]}.csv", index=False, float_format="%.6g")
    print(found.to_string(index=False))
