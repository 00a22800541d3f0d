"""Records for two grooves with Maxwell walls: a 2D gas, T2/T1 = 4 and the infinite gap."""

import functools
import math

import matplotlib.pyplot as plt
import optuna
from hunting import RESULTS, SCRATCH, efficiency, kept, row, write_table

import ratchetopt as ro

FOLDER = RESULTS / "two_grooves"
CHECK = 0.004
GAPS = (0, 0.03, 0.1, 0.3, 1, math.inf)
LIMITS = {"min_segment_length": 0.01, "max_evaluations": 300}
# Ray guides gain as their power goes to 0, where they pass little heat and are slow to solve.
LEAST_POWER = {"min_power": 0.0013}


def pair(groove: ro.Profile | ro.Triangle | ro.RayGuide) -> ro.Engine:
    return ro.Engine(groove, speed=0.05, gap=math.inf, moving_groove=groove)


def layout(trial: optuna.Trial) -> ro.Engine:
    """On each wall a sawtooth, a ray guide, or three faces that are hot, mirrors or partly so."""

    def groove(wall: str) -> ro.Profile:
        def number(name: str, low: float, high: float) -> float:
            return trial.suggest_float(f"{wall}.{name}", low, high)

        kind = trial.suggest_categorical(wall, ["saw", "guide", "faces"])
        if kind == "saw":
            return ro.Triangle(number("alpha", 15, 45), number("gamma", -20, 30)).to_profile()
        if kind == "guide":
            sizes = number("slope", 20, 60), number("length", 0.6, 2), number("width", 0.1, 0.6)
            return ro.RayGuide(*sizes).to_profile()
        inner = [(number(f"x_{i}", i - 1.5, i - 1.1), number(f"y_{i}", -0.9, -0.2)) for i in (1, 2)]
        faces = [trial.suggest_categorical(f"{wall}.face_{i}", [0.0, 0.3, 1.0]) for i in range(3)]
        return ro.Profile([(0, 0), *inner, (1, 0)], faces)

    return ro.Engine(groove("hot"), speed=0.05, gap=math.inf, moving_groove=groove("cold"))


def starts() -> dict[str, ro.Engine]:
    def profile(inner: list[tuple[float, float]], faces: list[int]) -> ro.Engine:
        return pair(ro.Profile([(0, 0), *inner, (1, 0)], faces))

    found = ro.explore(
        layout, tune={"speed": (0.001, 0.3)}, trials=120, resolution="coarse", polish=1,
        check=False, storage=SCRATCH / "layouts.db", name="layouts", **LEAST_POWER,
    )  # fmt: skip
    return {
        "sawteeth": pair(ro.Triangle(25)),
        "ray guides": pair(ro.RayGuide(25, 1.5, 0.3)),
        "steep ray guides": pair(ro.RayGuide(45, 1.5, 0.3)),
        "a mirror above each hot wall": profile([(-0.1, -0.2), (-0.1, -0.5)], [0, 1, 0]),
        "two hot walls each": profile([(0, -0.5), (0.8, -0.2)], [1, 0, 1]),
        "a ray guide under a sawtooth": pair(ro.Triangle(25)).replace(
            groove=ro.RayGuide(25, 1.5, 0.3)
        ),
    } | {f"Optuna's number {i}": design.engine for i, design in enumerate(found.finalists, 1)}


def records() -> dict[str, ro.Design]:
    def search(name: str, start: ro.Engine, pieces: int, **options: object) -> ro.Design:
        run = functools.partial(ro.design_profile, start, pieces, check=CHECK, **LIMITS | options)
        return kept(FOLDER / f"{name}.json", run)

    brief = LIMITS | LEAST_POWER | {"max_evaluations": 80}
    quick = functools.partial(ro.design_profile, check=False, **brief)
    layouts = {
        name: kept(SCRATCH / f"{name}.json", functools.partial(quick, start, 4))
        for name, start in starts().items()
    }
    write_table({k: d.performance.to_dict() for k, d in layouts.items()}, FOLDER / "layouts.csv")
    imperfect = pair(ro.Triangle(25, mirror_accommodation=0.05))
    best = max(layouts.values(), key=efficiency).engine
    return {
        "sawteeth_8": search("sawteeth_8", pair(ro.Triangle(25)), 8),
        "imperfect_4": search("imperfect_4", imperfect, 4),
        "power_4": search("power_4", pair(ro.Triangle(25)), 4, objective="power"),
        "guides_8": (guides := search("guides_8", best, 8, **LEAST_POWER)),
        "best": search("best", guides.engine, 16, **LEAST_POWER, max_evaluations=40),
    }


def main() -> None:
    designs = records()
    write_table({name: row(d, 2 * CHECK) for name, d in designs.items()}, FOLDER / "records.csv")
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained")
    title = f"{efficiency(designs['best']):.2%}, with perfect mirrors"
    ro.plot_groove(designs["best"], axes[0], paths=0).set_title(title)

    # The power also has a lower local optimum, in a groove 8 periods deep.
    start = designs["power_4"].engine
    front = ro.pareto_front(start, segments=4, points=6, check=2 * CHECK)
    front.drop(columns="design").to_csv(FOLDER / "pareto.csv", index=False, float_format="%.6g")
    ro.plot_pareto(front, axes[1], shapes=0).set_title("Four mirror pieces a wall")

    tables = {
        name: ro.sweep(designs[name].engine, {"gap": GAPS}, solver="tpmc", rtol=2 * CHECK)
        for name in ("sawteeth_8", "imperfect_4", "power_4")
    }
    columns = ["gap", "efficiency", "efficiency_error"]
    rows = {f"{k} {r.gap:g}": r[columns] for k, t in tables.items() for _, r in t.iterrows()}
    write_table(rows, FOLDER / "gap.csv")
    for name, table in tables.items():
        found = (100 * table[column] for column in columns[1:])
        axes[2].errorbar([f"{gap:g}" for gap in GAPS], *found, fmt="o-", label=name)
    axes[2].set(xlabel="gap", ylabel="efficiency (%)", ylim=0, title="The gap, by TPMC")
    axes[2].legend(frameon=False)
    figure.savefig(FOLDER / "two_grooves.png", dpi=85)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    main()
