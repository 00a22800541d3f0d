"""Efficiency against power, and what an imperfect mirror costs, for triangles and free profiles."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import ratchetopt as ro

RESULTS = Path(__file__).parent.parent / "results" / "designs"
TRIANGLE = {"alpha_deg": (1, 45), "speed": (0, 0.3)}
CHECK = 0.0025


def pareto_fronts() -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    tables = []
    for ax, gap in zip(axes, (0.0, 0.1), strict=True):
        engine = ro.Engine(ro.Triangle(25), gap=gap)
        triangles = ro.pareto_front(engine, TRIANGLE, check=CHECK)
        profiles = ro.pareto_front(engine, segments=8, check=CHECK)
        ro.plot_pareto(triangles, ax, shapes=0, label="triangle")
        ro.plot_pareto(profiles, ax, label="8 mirror pieces").set_title(f"gap {gap:g}")
        ax.legend(frameon=False, loc="lower left")
        tables += [
            triangles.assign(gap=gap, groove="triangle"),
            profiles.assign(gap=gap, groove="free-form"),
        ]
    table = pd.concat(tables).drop(columns="design")
    table.to_csv(RESULTS / "pareto.csv", index=False, float_format="%.6g")
    figure.savefig(RESULTS / "pareto.png", dpi=90)


def mirror_cost() -> None:
    rows = []
    for mirror in (0.01, 0.02, 0.05, 0.1, 0.2, 0.4):
        engine = ro.Engine(ro.Triangle(15, mirror_accommodation=mirror), gap=0.1)
        for groove, design in (
            ("triangle", ro.optimize(engine, TRIANGLE, check=CHECK)),
            ("free-form", ro.design_profile(engine, segments=5, check=CHECK)),
        ):
            rows.append(
                {"groove": groove, "mirror_accommodation": mirror}
                | design.performance.to_dict()
                | {"tpmc": design.check.efficiency, "tpmc_error": design.check.stderr.efficiency}
                | {"agrees": design.check.agrees}
            )
    table = pd.DataFrame(rows)
    table.to_csv(RESULTS / "mirror_cost.csv", index=False, float_format="%.6g")
    figure, ax = plt.subplots(figsize=(5.5, 3.9), layout="constrained")
    for groove, part in table.groupby("groove"):
        x = part["mirror_accommodation"]
        (line,) = ax.plot(x, 100 * part["efficiency"], label=groove)
        ax.errorbar(
            x, 100 * part["tpmc"], 100 * part["tpmc_error"], fmt=".", color=line.get_color()
        )
    ax.set(xlabel="mirror accommodation", ylabel="best efficiency (%)", ylim=0)
    ax.set_title("gap 0.1; lines Fredholm, points TPMC", fontsize="medium")
    ax.legend(frameon=False)
    figure.savefig(RESULTS / "mirror_cost.png", dpi=90)


if __name__ == "__main__":
    RESULTS.mkdir(parents=True, exist_ok=True)
    pareto_fronts()
    mirror_cost()
