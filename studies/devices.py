"""Net efficiency against W/m² for helium and nitrogen, over the shape, speed and pressure.

Each front is designed with the Shakhov model and checked by DSMC. It is kept once it is found, so
the study can stop and go on. Name fronts, such as `helium_600`, to find only those.
"""

import dataclasses
import sys
import warnings

import matplotlib.pyplot as plt
import pandas as pd
from hunting import RESULTS

import ratchetopt as ro

FOLDER = RESULTS / "devices"
# Each gas's measured surface, and the number of designs on its front.
GASES = {"helium": ("helium on resonator", 5), "nitrogen": ("nitrogen on metal", 3)}
FRONTS = {f"{gas}_{hot}": (gas, hot) for gas in GASES for hot in (600, 1200)}
LEAST_RAREFACTION, MOST_RAREFACTION = 0.03, 5.0
# Measured modules, as (W/m², efficiency): Tecteg's data sheet for TEG1-12611-6.0, between 573 K and
# 303 K; and doi:10.1126/sciadv.adx7115.
THERMOELECTRICS = {"Bi₂Te₃ module": (4660, 0.040), "MgAgSb module": (9000, 0.09)}


def start(gas: str, hot: float) -> ro.Device:
    """Two walls of fins at δ = 1."""
    fin = ro.Profile([(0, 0), (-0.9, -1.4), (1, 0)], [GASES[gas][0]] * 2)
    device = ro.Device(
        fin, gas, hot, 300, pressure=1, period=20e-6, gap=2e-6, moving_groove=fin,
        conductance=1, collisionless=False, material_emissivity=(0.1, 0.1),
    )  # fmt: skip
    return device.replace(pressure=1 / device.rarefaction)


def front(name: str) -> list[ro.Design]:
    """One front's designs, from the most powerful to the most efficient."""
    if not any(FOLDER.glob(f"{name}_*.json")):
        gas, hot = FRONTS[name]
        device = start(gas, hot)
        pressures = (LEAST_RAREFACTION * device.pressure, MOST_RAREFACTION * device.pressure)
        table = ro.pareto_front(
            device, {"pressure": pressures}, segments=2, objective="net_efficiency",
            points=GASES[gas][1], least_share=0.05, max_depth=2, min_thickness=0.05,
        )  # fmt: skip
        for index, design in enumerate(table["design"]):
            brief = dataclasses.replace(design, history=design.history.tail(1))
            brief.save(FOLDER / f"{name}_{index}.json")
    return [ro.load(path) for path in sorted(FOLDER.glob(f"{name}_*.json"))]


def row(design: ro.Design) -> dict[str, object]:
    """The operating point, DSMC's results in SI units, and the Shakhov model's efficiency."""
    device, si = design.device, design.device.in_si(design.check)
    found = {"pressure": device.pressure, "rarefaction": device.rarefaction, "speed": device.speed}
    for name in ("power_density", "net_efficiency", "efficiency"):
        found |= {name: getattr(si, name), f"{name}_error": getattr(si.stderr, name)}
    return found | {
        "model_efficiency": design.performance.efficiency,
        "heat_flux": si.heat_flux,
        "heat_loss": si.heat_loss,
        "verdict": design.check.verdict,
        "converged": design.converged,
    }


def draw_fronts(fronts: pd.DataFrame) -> None:
    figure, ax = plt.subplots(figsize=(8, 5.2), layout="constrained")
    for name, table in fronts.groupby("front", sort=False):
        gas, hot = FRONTS[name]
        ax.errorbar(
            table["power_density"], 100 * table["net_efficiency"],
            100 * table["net_efficiency_error"], table["power_density_error"],
            color="C3" if hot > 600 else "C0", ls="-" if gas == "helium" else "--", marker="o",
            ms=4, label=f"{gas}, {hot:,} K",
        )  # fmt: skip
    for name, (power, efficiency) in THERMOELECTRICS.items():
        ax.plot(power, 100 * efficiency, "ks")
        ax.annotate(
            name, (power, 100 * efficiency), (-6, -11), textcoords="offset points", ha="right"
        )
    ax.set(xscale="log", yscale="log", xlabel="power (W/m²)", ylabel="net efficiency (%)")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False, loc="lower right")
    ax.set_title("Two walls of fins against 300 K, with a period of 20 µm and a gap of 2 µm")
    figure.supxlabel(
        "The curves are computed by DSMC, with no friction in the bearings and no drop of "
        "temperature along a fin.\nRadiation is by ray optics, which is only an estimate at this "
        "gap. The squares are measured thermoelectrics.",
        fontsize="small",
    )
    figure.savefig(FOLDER / "fronts.png", dpi=100)


def draw_gas(design: ro.Design) -> None:
    figure, ax = plt.subplots(figsize=(7.5, 6), layout="constrained")
    ro.plot_gas(design, "temperature", ax=ax)
    figure.savefig(FOLDER / "best.png", dpi=100)


if __name__ == "__main__":
    # The gap is under the thermal wavelength in every case, as the picture says.
    warnings.filterwarnings("ignore", "The thermal wavelength")
    FOLDER.mkdir(parents=True, exist_ok=True)
    found = {name: front(name) for name in sys.argv[1:] or FRONTS}
    if not sys.argv[1:]:
        rows = [{"front": name} | row(each) for name, designs in found.items() for each in designs]
        pd.DataFrame(rows).to_csv(FOLDER / "fronts.csv", index=False, float_format="%.6g")
        draw_fronts(pd.DataFrame(rows))
        draw_gas(found["helium_1200"][-1])
