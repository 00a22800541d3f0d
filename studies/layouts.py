"""Other layouts of hot wall and mirrors at zero gap: does any beat one hot wall and one mirror?"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import ratchetopt as ro

RESULTS = Path(__file__).parent.parent / "results" / "designs"
# The inner vertices of each start, and its segments' accommodation.
LAYOUTS = {
    "one hot wall, one mirror": ([(0, -0.3)], [1, 0]),
    "mirror above the hot wall": ([(-0.1, -0.08), (-0.1, -0.33)], [0, 1, 0]),
    "ray guide": ([(-0.95, -0.33), (-0.9, -0.52)], [0, 1, 0]),
    "square": ([(0.02, -0.2), (0.98, -0.2)], [1, 0, 0]),
    "hot wall in three pieces": ([(-0.05, -0.1), (-0.08, -0.2), (-0.05, -0.3)], [1, 1, 1, 0]),
    "two hot steps": ([(0, -0.17), (0.4, -0.12), (0.4, -0.24)], [1, 0, 1, 0]),
    "hot wall split by a mirror": ([(0, -0.12), (0, -0.2), (0, -0.32)], [1, 0, 1, 0]),
}


def main() -> None:
    designs = {}
    for name, (inner, accommodation) in LAYOUTS.items():
        start = ro.Engine(ro.Profile([(0, 0), *inner, (1, 0)], accommodation))
        designs[name] = ro.design_profile(start, 8, max_depth=0.6, min_segment_length=0.02)
    winner = max(designs.values(), key=lambda design: design.performance.efficiency)
    best = designs["the best, with 24 pieces"] = ro.design_profile(
        winner.engine, 24, max_depth=0.6, min_segment_length=0.005
    )

    figure, axes = plt.subplots(4, 2, figsize=(10, 9), layout="constrained")
    rows = []
    for ax, (name, design) in zip(axes.flat, designs.items(), strict=True):
        rows.append(
            {"layout": name, "speed": design.engine.speed}
            | design.performance.to_dict()
            | {"tpmc": design.check.efficiency, "tpmc_error": design.check.stderr.efficiency}
            | {"agrees": design.check.agrees, "converged": design.converged}
        )
        title = f"{name}: {design.performance.efficiency:.3%}"
        ro.plot_groove(design.engine.groove, ax).set_title(title)
    ro.write_profile(best.engine.groove, RESULTS / "best_layout.csv")
    pd.DataFrame(rows).to_csv(RESULTS / "layouts.csv", index=False, float_format="%.6g")
    figure.savefig(RESULTS / "layouts.png", dpi=80)


if __name__ == "__main__":
    main()
