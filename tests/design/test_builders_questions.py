"""Tolerances, robust designs, goals in SI units, and the check's independence."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import ratchetopt as ro
from ratchetopt.solvers.fredholm.visibility.tracing import trace

ENGINE = ro.Engine(ro.Triangle(25, mirror_accommodation=0.05), speed=0.06, gap=0.1)
DEVICE = ro.Device(ENGINE.groove, "helium", 600, 300, 10, 50e-6, 5e-6, 30, conductance=2)
ERRORS = {"alpha_deg": 0.2, "mirror_accommodation": 0.003, "speed": 0.001}


def test_a_small_tolerance_has_the_spread_that_the_gradient_predicts():
    table = ro.tolerance(ENGINE, ERRORS, samples=400)
    start = {name: ENGINE.parameters()[name] for name in ERRORS}
    gradient = jax.grad(lambda values: ro.fredholm(ENGINE.replace(**values)).efficiency)(start)
    variances = {name: float(gradient[name] * error) ** 2 for name, error in ERRORS.items()}
    total = sum(variances.values())
    # 400 samples know a standard deviation to 3.5%.
    assert table["efficiency"].std() == pytest.approx(total**0.5, rel=0.11)
    shares = {name: variance / total for name, variance in variances.items()}
    assert table.attrs["variance_share"]["efficiency"] == pytest.approx(shares, abs=0.06)


def test_an_impossible_sample_keeps_its_row_and_warns():
    with pytest.warns(ro.AccuracyWarning, match="samples have no results"):
        table = ro.tolerance(ENGINE, {"mirror_accommodation": 0.05}, samples=30)
    impossible = table["mirror_accommodation"] < 0
    assert table["efficiency"].isna().equals(impossible.rename("efficiency"))
    assert table.attrs["impossible"] == impossible.sum() > 0


def test_a_robust_design_wins_on_fresh_samples():
    """The best speed is a cliff's edge once the hot wall may be much cooler than planned."""
    engine, errors = ENGINE.replace(temperature_ratio=2), {"temperature_ratio": 0.25}
    search = {"vary": {"speed": (0, 0.2)}, "check": False}
    nominal = ro.optimize(engine, **search)
    robust = ro.optimize(engine, **search, robust=ro.Robust(errors, deviations=2, samples=8))
    spreads = [ro.tolerance(d, errors, 100, seed=1)["efficiency"] for d in (nominal, robust)]
    assert np.diff([each.mean() - 2 * each.std() for each in spreads]) > 0
    assert robust.performance.efficiency < nominal.performance.efficiency


def test_net_efficiency_fills_the_cell_up_to_the_least_knudsen_number():
    vary = {"pressure": (1, 1000), "speed": (0, 200)}
    design = ro.optimize(DEVICE, vary, "net_efficiency", min_knudsen=12, check=False)
    assert design.si.knudsen_number == pytest.approx(12, rel=1e-3)
    assert design.at_bounds == ("min_knudsen",)
    assert design.si.net_efficiency < design.si.efficiency


def test_a_devices_constraints_in_si_units_and_in_the_released_form():
    def limited(constraints):
        return ro.optimize(
            DEVICE, {"pressure": (1, 30)}, "power", constraints=constraints, check=False
        )

    named = limited({"cooling": lambda result: 2000 - result.si.heat_flux})
    assert named.si.heat_flux == pytest.approx(2000, rel=1e-4)
    assert named.at_bounds == ("cooling",)
    assert limited({"heat_flux": {"max": 2000}}).si.heat_flux == pytest.approx(2000, rel=1e-4)
    assert limited([lambda result: 1 - result.heat]).device.pressure == 30
    with pytest.raises(ro.InputError, match="meets cooling"):
        limited({"cooling": lambda result: 1 - result.si.heat_flux})


def test_the_check_does_not_repeat_the_run_and_counts_its_error():
    sampled = ro.tpmc(ENGINE, rtol=0.02)
    assert ro.verify(ENGINE, sampled, rtol=0.02).efficiency != sampled.efficiency
    exact = ro.fredholm(ENGINE)
    off = dataclasses.replace(sampled, efficiency=exact.efficiency + 2 * sampled.stderr.efficiency)
    assert ro.verify(ENGINE, off, rtol=0.002).z_score == pytest.approx(2, abs=1)


def test_searches_pass_on_the_solvers_warnings(tmp_path):
    guide = ro.Engine(ro.RayGuide(9, 4, 0.1), speed=0.07, gap=0.1)
    rough, speeds = {"resolution": ro.Resolution(cutoff=1e-4)}, {"speed": (0.05, 0.1)}
    for search in (
        lambda: ro.sweep(guide, {"speed": [0.05]}, **rough),
        lambda: ro.optimize(guide, speeds, check=False, **rough),
        lambda: ro.explore(guide, speeds, trials=1, storage=":memory:", check=False, **rough),
    ):
        with pytest.warns(ro.AccuracyWarning, match="left out"):
            search()


@pytest.mark.parametrize(("subject", "fastest"), [(ENGINE, 0.4), (DEVICE, 100)])
def test_many_speeds_take_few_solves_and_lose_no_digits(subject, fastest, monkeypatch):
    speeds, solve, solved = np.linspace(-fastest, fastest, 81), ro.Fredholm.performance, []
    monkeypatch.setattr(ro.Fredholm, "performance", lambda *a: solved.append(1) or solve(*a))
    table = ro.sweep(subject, {"speed": speeds})
    assert len(solved) <= 33
    few = ro.sweep(subject, {"speed": speeds[::7]})
    pd.testing.assert_frame_equal(table[::7].reset_index(drop=True), few, rtol=1e-10, atol=1e-13)


def test_a_sweep_over_speeds_traces_once():
    trace.cache_clear()
    ro.sweep(ENGINE, {"speed": [0.02, 0.04], "alpha_deg": [10, 15, 20, 25, 30]})
    assert trace.cache_info().misses == 5
