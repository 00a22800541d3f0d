"""The paper's question: what do collisions do to its triangle?

The triangle has a perfect mirror, in argon at T2/T1 = 4. At each rarefaction the Shakhov model
finds the best speed, or the best angle too, and DSMC gives the figures there.
"""

import math

import matplotlib.pyplot as plt
import pandas as pd
from hunting import RESULTS

import ratchetopt as ro

FOLDER = RESULTS / "knudsen"
# The third is a Knudsen number of 1 on the period.
RAREFACTIONS = (0.0, 0.3, math.sqrt(math.pi) / 2, 3.0, 10.0)
TRIANGLE = ro.Engine(ro.Triangle(25), 0.05, degrees_of_freedom=3, viscosity_exponent=0.81)
SPEED = {"speed": (0, 0.2)}
PROBLEMS = {
    "α = 25°, gap 0": (TRIANGLE, SPEED),
    "α = 25°, gap 0.1": (TRIANGLE.replace(gap=0.1), SPEED),
    "best α, gap 0": (TRIANGLE, SPEED | {"alpha_deg": (5, 45)}),
}


def row(engine: ro.Engine, vary: dict[str, tuple[float, float]]) -> dict[str, object]:
    design = ro.optimize(engine, vary, check=0.01 if engine.has_collisions else True)
    solve = ro.shakhov if engine.has_collisions else ro.fredholm
    at_rest = solve(design.engine.replace(speed=0))
    return {
        "rarefaction": engine.rarefaction,
        "alpha_deg": design.engine.groove.alpha_deg,
        "speed": design.engine.speed,
        "efficiency": design.check.efficiency,
        "efficiency_error": design.check.stderr.efficiency,
        "solver_efficiency": design.performance.efficiency,
        "force_at_rest": at_rest.force_ratio,
        "heat_at_rest": at_rest.heat,
        "verdict": design.check.verdict,
    }


def main() -> None:
    table = pd.DataFrame(
        {"problem": name} | row(engine.replace(rarefaction=rarefaction), vary)
        for name, (engine, vary) in PROBLEMS.items()
        for rarefaction in RAREFACTIONS
    )
    table.to_csv(FOLDER / "knudsen.csv", index=False, float_format="%.5g")
    figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
    for name, rows in table.groupby("problem", sort=False):
        (line,) = ax.plot(rows["rarefaction"], 100 * rows["solver_efficiency"], label=name)
        points = rows["rarefaction"], 100 * rows["efficiency"], 100 * rows["efficiency_error"]
        ax.errorbar(*points, fmt="o", ms=4, capsize=2, color=line.get_color())
    ax.set_xscale("symlog", linthresh=0.3, linscale=0.5)
    ax.set_xticks([0, 0.3, 1, 3, 10], ["0", "0.3", "1", "3", "10"])
    ax.set(xlabel="rarefaction δ", ylabel="efficiency at the best speed (%)", ylim=0)
    ax.legend(frameon=False, loc="lower left")
    figure.supxlabel("Points: Monte Carlo. Lines: the deterministic solvers.", fontsize="small")
    figure.savefig(FOLDER / "knudsen.png", dpi=90)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    main()
