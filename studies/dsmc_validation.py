"""Check DSMC from outside:  python dsmc_validation.py TABLE [SPARTA_BINARY]

Each table goes to results/dsmc/TABLE.csv:

- references: the ten reference engines with collisions, against an independent DSMC.
- plates: flat plates against the hard-sphere solutions of Sone, Ohwada and Aoki.
- coverage: how often the 95% interval holds the reference value, over 100 seeds.
- bias: what cells and steps that are too coarse really do, beside the estimate `bias`.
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
from ratchetopt.solvers.dsmc.numerics import Scales, numerics_for_bias
from ratchetopt.solvers.dsmc.run import DsmcRun
from ratchetopt.solvers.monte_carlo.stopping import run_until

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


def plates() -> Iterator[Row]:
    """The published values are for small differences. In the mean state of the two plates, the
    correction is of second order in them."""
    speed, ratio = 0.3, 1.3
    mean, flat = math.sqrt(ratio), ro.Profile([[0, 0], [1, 0]], [1])
    published = {7.874: (0.1015, 0.1623), 0.7874: (0.3687, 0.4289), 0.07874: (0.5289, 0.5415)}
    for delta, (shear, heat) in published.items():
        sliding = ro.dsmc(ro.Engine(flat, speed, 1, 1, 3, rarefaction=delta), 0.006)
        yield {"delta": delta} | compared(sliding, "force_ratio", -shear * speed, 0.0)
        # Both the viscosity and the thermal speed grow as the root of the temperature.
        engine = ro.Engine(flat, 0, 1, ratio, 3, rarefaction=delta * mean)
        warm = run_until(DsmcRun(engine, 0, 0.006), None, 3 * 10**6)
        yield {"delta": delta} | compared(warm, "heat", heat * (ratio - 1) / math.sqrt(mean), 0.0)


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


def bias() -> Iterator[Row]:
    for name in ("triangle", "fins, 1"):
        engine, expected = engine_of(name), CASES[name]["expected"]
        usual = numerics_for_bias(Scales.of(engine), 0.0025)
        for change, numerics in {
            "cells 3 times as wide": usual._replace(cell_size=3 * usual.cell_size),
            "steps 4 times as long": usual._replace(time_step=4 * usual.time_step),
            "steps 8 times as long": usual._replace(time_step=8 * usual.time_step),
            "a fifth of the molecules": usual._replace(molecules=usual.molecules // 5),
        }.items():
            result = run_until(DsmcRun(engine, 0, 0.003, numerics), 0.003)
            row: Row = {"case": name, "change": change, "bias": result.bias}
            for quantity in ("force_ratio", "heat"):
                row[f"{quantity}_shift"] = getattr(result, quantity) / expected[quantity] - 1
                error = getattr(result.stderr, quantity), CASES[name]["uncertainty"][quantity]
                row[f"{quantity}_shift_error"] = math.hypot(*error) / expected[quantity]
            yield row


def run_sparta(binary: str, engine: ro.Engine, hits: float) -> ro.Estimate:
    """The deck sizes its molecules by the first approximation to the viscosity, and DSMC by the
    second. So the deck gets the δ at which both have the same cross-section."""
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
    tables = {table.__name__: table for table in (references, plates, coverage, bias, sparta)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    found = pd.DataFrame(tables[sys.argv[1]](*sys.argv[2:]))
    (ROOT / "results/dsmc").mkdir(exist_ok=True)
    found.to_csv(ROOT / f"results/dsmc/{sys.argv[1]}.csv", index=False, float_format="%.6g")
    print(found.to_string(index=False))
