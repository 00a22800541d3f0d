"""The rule of the check, on runs whose numbers are given."""

import dataclasses
import functools

import pytest
from bell import ENGINE, VARY, Bell, NoisyBell
from helpers import COLLISIONS

import ratchetopt as ro

TRUE = ro.Performance(force_ratio=0.1, power=0.01, heat=0.5, efficiency=0.02)
DENSE = ENGINE.replace(rarefaction=1)


def times(result, **factors):
    return dataclasses.replace(result, **{k: v * getattr(result, k) for k, v in factors.items()})


def share(result, fraction):
    return ro.Performance(*(fraction * abs(value) for value in result.to_dict().values()))


class Given(NoisyBell):
    def __init__(self, result=TRUE, noise=1e-3, rtol=1e-3):
        self.run, self.rtol = ro.Estimate(**result.to_dict(), stderr=share(result, noise)), rtol

    def performance(self, engine, seed=0):
        return self.run


def with_error(result, fraction):
    kind = type("WithError", (ro.Performance,), {"error": share(result, fraction)})
    return kind(**result.to_dict())


def verdict(claimed, engine=ENGINE, **run):
    """Only agreement is silent."""
    verify = functools.partial(ro.verify, engine, claimed, solver=Given(**run))
    try:
        return verify().verdict
    except ro.CheckWarning as warning:
        with pytest.warns(ro.CheckWarning):
            check = verify()
        assert check.verdict.upper() in str(warning)
        return check.verdict


@pytest.mark.parametrize("name", ["force_ratio", "heat", "efficiency"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_four_standard_errors_and_the_results_own_error_are_allowed(name, sign):
    def off(by):
        return times(TRUE, **{name: 1 + sign * by})

    assert verdict(with_error(off(0.0039), 0)) == "agrees"
    assert verdict(with_error(off(0.0041), 0)) == "disagrees"
    assert verdict(with_error(off(0.0069), 0.003)) == "agrees"
    assert verdict(with_error(off(0.0071), 0.003)) == "disagrees"
    assert verdict(with_error(off(0.01), 0.02)) == "disagrees"
    # Bare numbers are allowed the precision that was asked of the run.
    assert (verdict(off(0.0049)), verdict(off(0.0051))) == ("agrees", "disagrees")


def test_the_z_score_counts_both_runs_errors():
    claimed = ro.Estimate(**times(TRUE, efficiency=1.005).to_dict(), stderr=share(TRUE, 4e-3))
    check = ro.verify(ENGINE, claimed, solver=Given(noise=3e-3, rtol=0.01))
    assert check.z_score == pytest.approx(1)


def test_a_noisy_run_confirms_nothing():
    assert verdict(TRUE, noise=0.0011) == "inconclusive"
    assert verdict(times(TRUE, heat=2), noise=0.0011) == "disagrees"


def test_a_models_difference_is_shown_apart_from_its_numerical_error():
    claimed = with_error(times(TRUE, efficiency=0.98, heat=1.02), 0.003)
    check = ro.verify(DENSE, claimed, solver=Given())
    assert (check.model_difference, check.numerical_error) == pytest.approx((-0.02, 0.00294))
    assert str(check).startswith(
        "agrees: efficiency 2% ± 0.002%; the model equation differs by -2.0%"
    )
    assert verdict(claimed) == "disagrees"
    assert verdict(times(TRUE, efficiency=1.054), DENSE) == "agrees"
    assert verdict(times(TRUE, efficiency=1.056), DENSE) == "disagrees"


def test_a_coarse_run_does_not_pass_a_large_difference_of_the_model():
    coarse = {"noise": 0.03, "rtol": 0.031}
    assert verdict(with_error(times(TRUE, efficiency=0.86), 0), DENSE, **coarse) == "inconclusive"
    assert verdict(with_error(times(TRUE, efficiency=0.93), 0), DENSE, **coarse) == "agrees"


@pytest.mark.parametrize("name", [name for name in COLLISIONS if "shakhov" in COLLISIONS[name]])
def test_of_the_references_only_the_two_saws_fail(name):
    case = COLLISIONS[name]
    model, gas = (
        ro.Performance(**{"power": 0, "efficiency": 0} | case[k]) for k in ("shakhov", "expected")
    )
    found = verdict(model, ro.Engine.from_dict(case["engine"]), result=gas, noise=0.004, rtol=0.005)
    assert found == ("disagrees" if name == "two saws" else "agrees")


def test_monte_carlo_leads_the_report_of_a_models_design(tmp_path):
    device = ro.Device(ENGINE.groove, "helium", 1200, 300, 100, 2e-5, 2e-6, collisionless=False)
    gas = ro.Performance(0.049, 0.00245, 0.5, 0.0049)
    vary = VARY | {"speed": (0, 200)}
    design = ro.optimize(device, vary, solver=Bell(), check=Given(gas))
    assert design.reported.efficiency == design.cases["efficiency"][0] == 0.0049
    assert design.cases["model_efficiency"][0] == pytest.approx(0.005)
    row = design.cases.iloc[0]
    assert row["power_density_error"] == pytest.approx(1e-3 * row["power_density"])
    assert str(design).splitlines()[1].startswith("result  efficiency 0.49% ± ")
    assert design.summary()["checked_si"]["power_density"] == pytest.approx(
        0.98 * design.si.power_density, rel=1e-4
    )
    assert str(ro.load(design.save(tmp_path / "design.json"))) == str(design)
    least = 0.99 * design.si.power_density
    with pytest.warns(ro.AccuracyWarning, match="By Monte Carlo the design breaks min_power"):
        ro.optimize(device, vary, min_power=least, solver=Bell(), check=Given(gas))


def test_only_monte_carlo_checks():
    with pytest.raises(ro.InputError, match="no standard errors"):
        ro.verify(ENGINE, TRUE, solver=Bell())
    with pytest.raises(ro.InputError, match="must be a Monte Carlo solver"):
        ro.optimize(ENGINE, VARY, check="fredholm")
    with pytest.raises(ro.SolverLimitError, match="dsmc"):
        ro.verify(DENSE, TRUE, solver="tpmc")


def test_a_models_check_that_stopped_before_it_had_settled_is_run_again(monkeypatch):
    def run(solver, engine, seed=0, stop_early=None):
        found = Given(noise=2e-3).run
        vars(found)["doubts"] = ("It has not settled.",) * bool(stop_early and stop_early(found, 1))
        return found

    monkeypatch.setattr(ro.Dsmc, "performance_until", run)
    monkeypatch.setattr(ro.Dsmc, "performance", run)
    assert ro.verify(DENSE, TRUE).verdict == "agrees"
