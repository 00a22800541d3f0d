"""`explore` on a user's own solver, a `Family`, several cases, and a gas with collisions."""

import math

import pytest
from helpers import HELIUM
from processes import ENGINE, Toy

import ratchetopt as ro

QUICK = {"storage": ":memory:", "polish": 1, "check": False}
SPEED = {"speed": (0, 0.3)}
DENSE = ro.Engine(ro.Triangle(20), 0.03, 0.1, degrees_of_freedom=3, rarefaction=1)
DEVICE = ro.Device(ro.Triangle(20), "helium", 1200, 300, 10, 50e-6, 5e-6, 50)


def test_a_users_solver_designs_under_its_name_and_is_replayed(tmp_path):
    options = QUICK | {"storage": tmp_path / "s.db", "trials": 3}
    found = ro.explore(ENGINE, {"alpha_deg": (5, 40)}, SPEED, solver=Toy(), **options)
    best = ro.load(found.best.save(tmp_path / "design.json"))
    assert best.solver == "toy"
    assert best.engine.groove.alpha_deg == pytest.approx(math.degrees(math.atan(0.3)), rel=1e-3)
    assert best.performance.efficiency == pytest.approx(0.01125, rel=1e-5)
    with pytest.raises(ro.InputError, match="efficiency of trial 0 was"):
        ro.explore(ENGINE, {"alpha_deg": (5, 40)}, SPEED, solver=Toy(0.2), **options)


def test_a_solver_object_and_its_name_ask_the_same():
    def name(**options):
        found = ro.explore(ENGINE, {"alpha_deg": [20]}, trials=1, **QUICK, **options)
        return found.study.study_name

    assert name(solver=ro.Tpmc(0.05)) == name(solver="tpmc", rtol=0.05) != name(solver="tpmc")


def steps(depth, count, face, speed):
    """A staircase of `count` faces from the groove's floor."""
    stairs = [[index / count, -depth * (1 - index / count) ** 2] for index in range(count)]
    surfaces = [1] + [{"smooth": 0.1, "rough": 0.9}[face]] * count
    return ro.Engine(ro.Profile([[0, 0], *stairs, [1, 0]], surfaces), speed, 0.1)


def test_a_family_with_integers_and_categories_on_workers(tmp_path):
    def explore(function, trials, **options):
        family = ro.Family(function, depth=0.5, count=2, face="smooth", speed=0.05)
        vary = {"depth": (0.1, 0.6), "count": range(1, 4), "face": ["smooth", "rough"]}
        options |= QUICK | {"storage": tmp_path / "s.db", "name": "s", "solver": Toy()}
        return ro.explore(family, vary, SPEED, trials=trials, **options)

    found = explore(steps, 6, workers=2)
    assert set(found.trials["face"]) == {"smooth", "rough"}
    values = ro.load(found.best.save(tmp_path / "design.json")).parameters
    assert (values["depth"], values["speed"]) == pytest.approx((0.3, 0.075), rel=1e-3)
    assert found.best.engine.groove.segment_count == values["count"] + 1
    assert len(explore(steps, 7).trials) == 7

    def changed(depth, count, face, speed):
        return steps(depth, count, face, speed).replace(gap=0.2)

    changed.__name__ = changed.__qualname__ = "steps"
    with pytest.raises(ro.InputError, match="gap was 0.1"):
        explore(changed, 8)


def test_a_family_that_jax_cannot_trace_keeps_its_best_trial():
    def sawtooth(angle, shape):
        return ENGINE.replace(alpha_deg=math.degrees(angle), gamma_deg=shape[0])

    vary = {"angle": (0.2, 0.6), "shape": [(0, "upright"), (-5, "leaning")]}
    found = ro.explore(ro.Family(sawtooth, angle=0.3, shape=(0, "")), vary, trials=3, **QUICK)
    assert found.best.parameters["angle"] == found.study.best_params["angle"]
    assert found.best.performance.efficiency == pytest.approx(found.study.best_value)


@pytest.mark.parametrize(
    ("combine", "expected"), [("worst", 0.0028125), ("mean", (0.01125 + 0.0028125 + 0.01) / 3)]
)
def test_each_case_has_its_own_speed_and_they_combine(tmp_path, combine, expected):
    def explore(cases, trials):
        options = QUICK | {"storage": tmp_path / "s.db", "name": "s", "solver": Toy()}
        vary = {"alpha_deg": (5, 40), **SPEED}
        return ro.explore(ENGINE, vary, cases=cases, combine=combine, trials=trials, **options)

    cases = [{}, {"temperature_ratio": 2.25}, {"speed": 0.05}]
    found = explore(cases, 3)
    each = found.trials[[f"case_{index}_efficiency" for index in range(3)]]
    combined = each.min(axis=1) if combine == "worst" else each.mean(axis=1)
    assert found.trials["efficiency"].tolist() == pytest.approx(combined.tolist())
    table = found.best.cases
    assert table["speed"].tolist() == pytest.approx([0.075, 0.0375, 0.05], rel=2e-3)
    best = table["efficiency"].min() if combine == "worst" else table["efficiency"].mean()
    assert best == pytest.approx(expected, rel=1e-4)
    assert len(explore(cases, 4).trials) == 4
    with pytest.raises(ro.InputError, match="cases was"):
        explore(cases[:2], 5)


def test_a_constraint_holds_in_every_case():
    cases = [{"speed": 0.07}, {"speed": 0.03, "temperature_ratio": 2.25}]
    options = QUICK | {"sampler": "grid", "solver": Toy(), "min_power": 0.001}
    trials = ro.explore(ENGINE, {"alpha_deg": [17, 35]}, cases=cases, **options).trials
    assert trials["case_0_power"].min() > 0.001
    assert dict(trials[["alpha_deg", "state"]].to_numpy()) == {17: "complete", 35: "pruned"}


def test_one_surface_for_all_faces_goes_with_a_grooves_own_parameters():
    rough = ro.Mixture([0.9, 0.1], [HELIUM, ro.ElasticDiffuse()])
    vary = {"surface": [rough, HELIUM, 1], "alpha_deg": [10, 17]}
    found = ro.explore(ENGINE, vary, sampler="grid", solver=Toy(), **QUICK)
    assert len(found.trials.groupby(["surface", "alpha_deg"])) == 6
    assert len(set(map(repr, found.best.engine.surfaces))) == 1
    assert found.best.engine.groove.vertices[1, 1] == pytest.approx(-math.tan(math.radians(17)))


def test_quantities_are_converted_or_refused():
    units = pytest.importorskip("astropy.units")
    vary = {
        "pressure": (0.01 * units.mbar, 0.02 * units.mbar),
        "period": [20 * units.um],
        "alpha_deg": (0.2 * units.rad, 0.3 * units.rad),
    }
    tune = {"speed": (0 * units.km / units.s, 0.2 * units.km / units.s)}
    trial = ro.explore(DEVICE, vary, tune, trials=1, solver=Toy(), **QUICK).trials.iloc[0]
    assert 1 <= trial["pressure"] <= 2
    assert 11.4 < trial["alpha_deg"] < 17.2
    assert trial["period"] == pytest.approx(20e-6)
    assert 70 < trial["speed"] < 90
    with pytest.raises(ro.InputError, match="unit"):
        ro.explore(DEVICE, {"pressure": [3 * units.m]}, **QUICK)


def test_with_collisions_shakhov_scores_every_trial_and_dsmc_checks():
    options = QUICK | {"sampler": "grid", "resolution": "coarse", "check": 0.02}
    found = ro.explore(DENSE.replace(rarefaction=0), {"rarefaction": [0, 1]}, **options)
    scored = found.trials.set_index("rarefaction")["efficiency"]
    for rarefaction in (0, 1):
        model = ro.shakhov(DENSE.replace(rarefaction=rarefaction), "coarse")
        assert scored[rarefaction] == pytest.approx(model.efficiency, rel=1e-6)
    assert found.best.solver == "shakhov"
    assert found.best.check.solver == ("dsmc" if found.best.engine.has_collisions else "tpmc")
    with pytest.raises(ro.SolverLimitError, match="(?i)shakhov"):
        ro.explore(DENSE.replace(rarefaction=0), {"rarefaction": (0, 1)}, solver="fredholm")


def test_dsmc_prunes_on_workers(tmp_path):
    options = QUICK | {"storage": tmp_path / "s.db", "solver": ro.Dsmc(0.05), "check": 0.05}
    vary = {"alpha_deg": (10, 60)}
    study = ro.explore(DENSE, vary, trials=1, name="s", **options | {"check": 0.2}).study
    for angle in (18, 20, 22, 24, 26, 60):
        study.enqueue_trial({"alpha_deg": angle})
    found = ro.explore(DENSE, vary, trials=7, name="s", workers=2, **options)
    assert "stopped early" in found.trials["reason"][6]
    assert (found.best.solver, found.best.check.verdict) == ("dsmc", "agrees")
    assert found.best.performance.efficiency not in set(found.trials["efficiency"])
