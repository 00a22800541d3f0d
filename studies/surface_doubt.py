"""How much a design owes to the form of the scattering law, and what to measure to find out.

The designs are two walls of two faces, collisionless at the infinite gap, with T2/T1 = 4. Each is
kept once it is found. Name parts (`designs`, `worst_case`, `at_rest`) to run only those.
"""

import functools
import itertools
import math
import sys

import matplotlib.pyplot as plt
import pandas as pd
from hunting import RESULTS, kept

import ratchetopt as ro

FOLDER = RESULTS / "surface_doubt"
LOBE, ELASTIC = ro.CercignaniLampis(0.1, 0.9), ro.ElasticDiffuse()
MACHINED_METAL = 0.45


def roughened(share: float) -> ro.Mixture:
    return ro.Mixture([1 - share, share], [LOBE, ELASTIC])


def towards_isotropic(share: float) -> ro.Mixture:
    return ro.Mixture([1 - share, 0.45 * share, 0.45 * share, 0.1 * share], [LOBE, 1, ELASTIC, 0])


LAWS = {
    "pure lobe": LOBE,
    "a tenth elastic": roughened(0.1),
    "three tenths elastic": roughened(0.3),
    "isotropic": ro.Mixture([0.45, 0.45, 0.1], [1, ELASTIC, 0]),
}
BLENDS = {f"{share:.0%} isotropic": towards_isotropic(share) for share in (0.1, 0.25, 0.5, 0.75)}
# The lobe with just enough roughness to have helium's thermal accommodation on machined metal.
METALS = {
    "machined metal as a lobe": roughened(1 - MACHINED_METAL / ro.accommodations(LOBE).thermal),
    "nitrogen on metal": "nitrogen on metal",
}
SAW = ro.Profile([(0, 0), (0, -0.5), (1, 0)], [LOBE] * 2)
FIN = ro.Profile([(0, 0), (-1.5, -1.8), (1, 0)], [LOBE] * 2)
START = ro.Engine(SAW, 0.1, math.inf, 4, 3, moving_groove=SAW)
design = functools.partial(
    ro.design_profile, segments=2, max_depth=2, min_thickness=0.05, check=0.005, max_evaluations=100
)


def best_for(name: str, surface: object) -> ro.Design:
    engine = START.replace(surface=surface, degrees_of_freedom=5 if "nitrogen" in name else 3)
    path = FOLDER / f"{name.replace('%', '').replace(' ', '_')}.json"
    return kept(path, functools.partial(design, engine))


def designs() -> pd.DataFrame:
    """The best design for each law, each found from the same two sawteeth."""
    rows = []
    for name, surface in (LAWS | BLENDS | METALS).items():
        found = best_for(name, surface)
        flat = ro.accommodations(surface, found.engine.degrees_of_freedom)
        rows.append(
            {"law": name, "thermal": flat.thermal, "tangential": flat.tangential}
            | {"speed": found.engine.speed, "efficiency": found.performance.efficiency}
            | {"tpmc": found.check.efficiency, "tpmc_error": found.check.stderr.efficiency}
            | {"verdict": found.check.verdict, "converged": found.converged}
        )
    return pd.DataFrame(rows)


def worst_case() -> pd.DataFrame:
    """Three shapes under each of the first three laws, by TPMC at each one's best speed."""
    laws = dict(itertools.islice(LAWS.items(), 3))
    cases = [{"surface": surface} for surface in laws.values()]
    search = functools.partial(design, START, cases=cases, combine="worst")
    shapes = {
        "nominal fins": START.replace(groove=FIN, moving_groove=FIN),
        "best for the pure lobe": best_for("pure lobe", LOBE).engine,
        "best for the worst": kept(FOLDER / "worst_case.json", search).engine,
    }
    rows = []
    for (shape, engine), (law, surface) in itertools.product(shapes.items(), laws.items()):
        tuned = ro.optimize(engine.replace(surface=surface), {"speed": (0, 0.5)}, check=0.0025)
        rows.append(
            {"shape": shape, "law": law, "speed": tuned.engine.speed}
            | {"tpmc": tuned.check.efficiency, "tpmc_error": tuned.check.stderr.efficiency}
            | {
                name: engine.parameters()[name]
                for name in ("x_1", "y_1", "moving_x_1", "moving_y_1")
            }
        )
    return pd.DataFrame(rows)


def at_rest() -> pd.DataFrame:
    """The shear stress on a cold wall that is held still, in helium between 600 K and 300 K."""
    rig = ro.Device(FIN, "helium", 600, 300, 1, 20e-6, gap=2e-6, collisionless=False)
    rigs = {"fins under a flat plate": rig, "two walls of fins": rig.replace(moving_groove=FIN)}
    rows = []
    for (name, device), (law, surface) in itertools.product(rigs.items(), LAWS.items()):
        for pressure in (100, 300, 1000, 2000, 4000, 10000):
            held = device.replace(surface=surface, pressure=pressure)
            model = held.in_si(ro.shakhov(held.engine))
            rows.append(
                {"rig": name, "law": law, "pressure": pressure, "rarefaction": held.rarefaction}
                | {"shear_stress": model.shear_stress, "heat_flux": model.heat_flux}
            )
            if pressure == 1000:
                check = held.in_si(ro.dsmc(held.engine, rtol=0.03 if law == "isotropic" else 0.005))
                rows[-1] |= {"dsmc": check.shear_stress, "dsmc_error": check.stderr.shear_stress}
    return pd.DataFrame(rows)


def draw(best: pd.DataFrame, rest: pd.DataFrame) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    blend = best.set_index("law").loc[["pure lobe", *BLENDS, "isotropic"]]
    left.plot([0, 10, 25, 50, 75, 100], 100 * blend["efficiency"], "o-")
    left.set(xlabel="share of the isotropic law (%)", ylabel="efficiency (%)", ylim=0)
    left.set_title("The best design, found anew for each law")
    for index, (law, rows) in enumerate(rest.groupby("law", sort=False)):
        for rig, curve in rows.groupby("rig"):
            style = {"ls": "-", "label": law} if rig.startswith("two") else {"ls": "--"}
            right.plot(curve["pressure"], curve["shear_stress"], color=f"C{index}", **style)
        right.errorbar(rows["pressure"], rows["dsmc"], rows["dsmc_error"], fmt=f"C{index}o", ms=4)
    right.set(xscale="log", xlabel="pressure (Pa)", ylabel="shear stress at rest (Pa)")
    right.set_title("Two walls of fins; dashed, fins under a flat plate")
    right.legend(frameon=False)
    figure.savefig(FOLDER / "surface_doubt.png", dpi=90)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in (designs, worst_case, at_rest):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part().to_csv(FOLDER / f"{part.__name__}.csv", index=False, float_format="%.6g")
    if (FOLDER / "designs.csv").exists() and (FOLDER / "at_rest.csv").exists():
        draw(pd.read_csv(FOLDER / "designs.csv"), pd.read_csv(FOLDER / "at_rest.csv"))
