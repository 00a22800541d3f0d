"""The calls behind the files in this folder, which the release 24a3bef wrote.

`python problems.py`, run here with that release, wrote them all.
"""

import warnings

import ratchetopt as ro

SAW = ro.Triangle(25, mirror_accommodation=0.05)
DEVICE = ro.Device(SAW, "helium", 600, 300, 10, 50e-6, 5e-6, 30, conductance=2)


def profile(**options):
    careful = {"vary": {"pressure": (1, 20)}, "constraints": {"heat_flux": {"max": 3000}}}
    return ro.design_profile(
        DEVICE, 1, "net_efficiency", checkpoint="checkpoint.json", check=False, **careful, **options
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    saws = ro.Engine(SAW, 0.1, 0.1, moving_groove=SAW)
    ro.optimize(saws, {"speed": (0, 0.3)}, resolution="coarse", check=0.02).save("two_grooves.json")
    robust = ro.Robust({"alpha_deg": 2}, deviations=1, samples=2)
    options = {"resolution": ro.EqualCells(8), "robust": robust, "check": False}
    ro.optimize(ro.Engine(ro.Triangle(25)), {"speed": (0, 0.3)}, **options).save("robust.json")
    profile(max_evaluations=2)
