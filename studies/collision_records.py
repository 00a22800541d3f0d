"""Records with collisions: two walls of the surface (0.1, 0.9) in helium, at T2/T1 = 4."""

import functools

from hunting import RESULTS, kept, write_table

import ratchetopt as ro

FOLDER = RESULTS / "collisions"
SAW = ro.Profile([(0, 0), (0, -0.5), (1, 0)], [ro.CercignaniLampis(0.1, 0.9)] * 2)
START = ro.Engine(SAW, 0.1, 0.1, 4, 3, moving_groove=SAW, viscosity_exponent=0.66)


def row(design: ro.Design) -> dict[str, object]:
    """DSMC's results, and the Shakhov model's efficiency."""
    return {
        "speed": design.engine.speed,
        "power": design.check.power,
        "efficiency": design.check.efficiency,
        "efficiency_error": design.check.stderr.efficiency,
        "model_efficiency": design.performance.efficiency,
        "verdict": design.check.verdict,
        "converged": design.converged,
    }


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows = {}
    for rarefaction in (0.3, 1):
        engine = START.replace(rarefaction=rarefaction)
        for faces in (2, 4, 8):
            name = f"rarefaction_{rarefaction}_faces_{faces}"
            search = functools.partial(
                ro.design_profile, engine, faces, max_depth=2, max_evaluations=60
            )
            design = kept(FOLDER / f"{name}.json", search)
            engine, rows[name] = design.engine, row(design)
    write_table(rows, FOLDER / "records.csv")
