"""The calls behind studies.db, which `python problems.py` wrote here with the release 24a3bef."""

import tempfile

import ratchetopt as ro

ENGINE = ro.Engine(ro.Triangle(20), speed=0.07, gap=0.1)
DEVICE = ro.Device(ro.Triangle(20), "helium", 600, 300, 10, 50e-6, 5e-6, 30, emissivity=(0.1, 0.1))
QUICK = {"polish": 1, "check": False, "storage": "studies.db"}
SAMPLED = {"solver": "tpmc", "rtol": 0.05}


def tuned(trials, **options):
    """Like the next, it has the default name, which follows from the problem."""
    options = {"tune": {"speed": (0, 0.3)}, "sampler": "qmc", **QUICK, **options}
    return ro.explore(ENGINE, {"alpha_deg": (10, 40)}, trials=trials, **options)


def device(trials, **options):
    vary = {
        "gas": [DEVICE.gas, DEVICE.replace(gas="hydrogen").gas],
        "mirror_accommodation": [0.05, ro.CercignaniLampis(0.1, 0.9)],
    }
    options |= {"objective": "net_efficiency", **SAMPLED, **QUICK}
    return ro.explore(DEVICE, vary, trials=trials, **options)


def repeated(trials, **options):
    options |= {"sampler": "grid", "name": "repeated", **SAMPLED, **QUICK}
    return ro.explore(ENGINE, {"alpha_deg": [10, 15, 15, 20, 25, 30]}, trials=trials, **options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as pictures:
        for study in (tuned, device, repeated):
            study(3, artifacts=pictures)
