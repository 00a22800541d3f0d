"""Test the Fredholm solver's error estimates and warnings: against long TPMC runs of 200 random
engines, and against the reference cases.

Each table in results/error_estimates/ grows row by row, and a row that is there is kept. Delete a
table to compute it again.
"""

import json
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from random_engines import random_engines

import ratchetopt as ro

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "results/error_estimates"
RESULTS = ["force_ratio", "heat", "efficiency"]
ERRORS = [f"{name}_error" for name in RESULTS]
HARD = ("nearly parallel mirrors", "little heat")
Row = dict[str, object]


def columns(values: ro.Performance, errors: ro.Performance) -> Row:
    numbers = [getattr(source, name) for source in (values, errors) for name in RESULTS]
    return dict(zip(RESULTS + ERRORS, numbers, strict=True))


def by_tpmc(engine: ro.Engine, kind: str, seed: int) -> Row:
    result = ro.tpmc(engine, 4e7 if kind in HARD else 1.5e7, seed=seed)
    return columns(result, result.stderr) | {"warned": bool(result.doubts)}


def by_fredholm(engine: ro.Engine) -> Row:
    result = ro.fredholm(engine)
    return columns(result, result.error) | {
        "warned": bool(result.doubts),
        "degree": result.resolution.degree,
        "mouth_splines": result.resolution.mouth_splines,
    }


def table(name: str, rows: dict[int | str, Callable[[], Row]]) -> pd.DataFrame:
    """The named table, with any of these rows that it lacks."""
    path = FOLDER / f"{name}.csv"
    found = pd.read_csv(path, index_col="engine") if path.exists() else pd.DataFrame()
    for key in (key for key in rows if key not in found.index):
        try:
            row = rows[key]()
        except (ro.GeometryError, ro.SolverLimitError) as cause:
            row = {"refused": type(cause).__name__}
        found = pd.concat([found, pd.DataFrame([row], [key])]).sort_index()
        found.to_csv(path, index_label="engine", float_format="%.12g")
    return found


def against_tpmc() -> pd.DataFrame:
    """A row for each kind of engine. Coverage is the share of the results that lie in the range."""
    engines = list(random_engines())
    tpmc = table("tpmc", {s: lambda e=e, k=k, s=s: by_tpmc(e, k, s) for k, s, e in engines})
    fredholm = table("fredholm", {s: lambda e=e: by_fredholm(e) for _, s, e in engines})
    difference = (fredholm[RESULTS] - tpmc[RESULTS]).abs().to_numpy()
    error, noise = fredholm[ERRORS].to_numpy(), tpmc[ERRORS].to_numpy()
    is_off = (difference > 0.02 * tpmc[RESULTS].abs().to_numpy() + 3 * noise).any(axis=1)
    warned = fredholm["warned"].eq(True)
    rows = pd.DataFrame(
        {
            "engines": 1,
            "refused": np.isnan(difference).any(axis=1),
            "warned": warned,
            "over 2% off, unwarned": is_off & ~warned,
            "covered with 2 sigma": (difference <= error + 2 * noise).mean(axis=1),
            "covered with 3 sigma": (difference <= error + 3 * noise).mean(axis=1),
        }
    )
    summary = rows.groupby([kind for kind, *_ in engines], sort=False).sum()
    summary.loc["all"] = summary.sum()
    shares = [name for name in summary if name.startswith("covered")]
    summary[shares] = summary[shares].div(summary["engines"] - summary["refused"], axis=0)
    return summary


def against_references() -> str:
    files = (ROOT / f"tests/data/{name}.json" for name in ("cases", "walls"))
    cases = {case["name"]: case for path in files for case in json.loads(path.read_text())}
    engines = {name: ro.Engine.from_dict(case["engine"]) for name, case in cases.items()}
    solvable = {name: e for name, e in engines.items() if not ro.Fredholm().refusal(e)}
    found = table("references", {name: lambda e=e: by_fredholm(e) for name, e in solvable.items()})
    expected, uncertainty = (
        pd.DataFrame([cases[name][key] for name in found.index])[RESULTS].to_numpy()
        for key in ("expected", "uncertainty")
    )
    difference, error = np.abs(found[RESULTS].to_numpy() - expected), found[ERRORS].to_numpy()
    # At rest the efficiency is exactly 0, and has no uncertainty.
    stated = np.isfinite(uncertainty)
    ratios = error[stated] / difference[stated]
    is_covered = ((difference <= error + 2 * uncertainty) | ~stated).all(axis=1)
    return (
        f"{len(found)} references: the median of estimate over difference is "
        f"{np.median(ratios):.2g}. Not covered with two uncertainties: "
        f"{', '.join(found.index[~is_covered]) or 'none'}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ro.AccuracyWarning)
    FOLDER.mkdir(exist_ok=True)
    summary = against_tpmc()
    summary.to_csv(FOLDER / "summary.csv", index_label="kind", float_format="%.4g")
    print(summary.to_string(), against_references(), sep="\n")
