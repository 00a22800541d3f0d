"""How often `fit_surface` covers a known surface with its stated errors, over 50 seeds of noise.

The data are the heat and the force at rest of one fin under a flat wall, each measured three times
with a standard error of 2%. The same solver makes them and fits them, so this tests the statistics.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ratchetopt as ro

RESULTS = Path(__file__).parent.parent / "results" / "surface_fit"
TRUTH, START = ro.CercignaniLampis(0.1, 0.9), ro.CercignaniLampis(0.3, 0.7)
FIN = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [TRUTH, TRUTH])
ENGINE = ro.Engine(FIN, gap=0.1, degrees_of_freedom=3, accommodation=TRUTH)
SOLVER = ro.Fredholm("coarse")
SEEDS, REPEATS, ERROR = 50, 3, 0.02


def main() -> None:
    warnings.simplefilter("ignore", ro.AccuracyWarning)
    exact, rows = SOLVER.performance(ENGINE).to_dict(), []
    RESULTS.mkdir(exist_ok=True)
    for seed in range(SEEDS):
        random, table = np.random.default_rng(seed), pd.DataFrame()
        for name in ("heat", "force_ratio"):
            table[name] = exact[name] * random.normal(1, ERROR, REPEATS)
            table[f"{name}_error"] = ERROR * abs(exact[name])
        fit = ro.fit_surface(table, START, subject=ENGINE, solver=SOLVER, rival=False)
        truth = TRUTH.parameters()
        covered = all(low <= truth[name] <= high for name, (low, high) in fit.intervals.items())
        errors = {f"{name}_error": error for name, error in fit.stderr.items()}
        rows.append(
            {"seed": seed, **fit.values, **errors, "chi_square": fit.chi_square, "covered": covered}
        )
        pd.DataFrame(rows).to_csv(RESULTS / "coverage.csv", index=False, float_format="%.5g")
    print(f"covered in {sum(row['covered'] for row in rows)} of {SEEDS} seeds")


if __name__ == "__main__":
    main()
