import dataclasses
import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import engine_of

import ratchetopt as ro

VARY = {"alpha_deg": (2, 45), "gamma_deg": (-20, 20), "speed": (0, 0.3)}
ANGLE_AND_SPEED = {"alpha_deg": (2, 45), "speed": (0, 0.3)}
START = ro.Engine(ro.Triangle(25), speed=0.05)


@pytest.fixture(scope="module")
def best():
    return ro.optimize(START, VARY)


def test_the_best_triangle_is_checked(best):
    assert best.converged
    assert best.at_bounds == ()
    assert best.check.agrees
    assert best.check.stderr.efficiency < 0.0013 * best.check.efficiency
    assert abs(best.check.z_score) < 4
    assert best.history["efficiency"].max() == pytest.approx(best.performance.efficiency)
    assert set(VARY) < set(best.history)


@pytest.mark.parametrize("seed", range(10))
def test_scattered_starts_reach_it(seed):
    random = np.random.default_rng(seed)
    start = START.replace(**{name: random.uniform(*bounds) for name, bounds in VARY.items()})
    design = ro.optimize(start, VARY, check=False)
    assert design.performance.efficiency == pytest.approx(0.0098923, abs=5e-8)
    assert design.engine.groove.alpha_deg == pytest.approx(18.13, abs=0.05)
    assert design.engine.speed == pytest.approx(0.0626, abs=2e-4)


@pytest.mark.parametrize("name", ["efficiency", "force_ratio", "heat"])
def test_a_value_that_is_one_percent_off_fails_the_check(best, name):
    wrong = dataclasses.replace(best.performance, **{name: 1.01 * getattr(best.performance, name)})
    with pytest.warns(ro.CheckWarning, match="DISAGREES"):
        check = ro.verify(best.engine, wrong)
    assert not check.agrees
    assert "DISAGREES" in str(check)


def test_the_check_passes_where_tpmc_has_no_noise():
    flat = ro.Engine(ro.Profile([[0, 0], [1, 0]], [1]), speed=0.05, gap=4)
    assert ro.verify(flat, ro.fredholm(flat)).agrees


def test_power_and_a_users_objective():
    power = ro.optimize(START, ANGLE_AND_SPEED, "power", check=False)
    assert power.performance.power == pytest.approx(0.00395, abs=5e-6)
    assert power.engine.groove.alpha_deg == pytest.approx(30, abs=0.6)
    own = ro.optimize(START, ANGLE_AND_SPEED, lambda r: jnp.sinh(100 * r.power), check=False)
    assert own.performance.power == pytest.approx(power.performance.power, rel=1e-6)


def test_constraints_hold_and_are_named():
    design = ro.optimize(START, ANGLE_AND_SPEED, min_power=0.0036, check=False)
    assert 0.0036 <= design.performance.power < 0.003601
    assert design.at_bounds == ("min_power",)
    cool = ro.optimize(START, ANGLE_AND_SPEED, constraints=[lambda r: 0.2 - r.heat], check=False)
    assert 0.1999 < cool.performance.heat <= 0.2
    with pytest.raises(ValueError, match="meets min_power"):
        ro.optimize(START, ANGLE_AND_SPEED, min_power=0.01, check=False)


def test_a_bound_is_reported_and_starts_are_recorded():
    design = ro.optimize(START, {"alpha_deg": (30, 45), "speed": (0, 0.3)}, starts=3, check=False)
    assert design.at_bounds == ("alpha_deg",)
    assert design.engine.groove.alpha_deg == 30
    assert set(design.history["start"]) == {0, 1, 2}


def test_the_angles_stay_within_their_coupled_limit():
    def overhang(result):
        return result.engine.groove.alpha_deg - result.engine.groove.gamma_deg

    design = ro.optimize(
        START, {"alpha_deg": (5, 60), "gamma_deg": (-80, 0)}, overhang, check=False
    )
    assert 88 < overhang(design.performance) < 90
    assert "shape" in design.at_bounds


def test_a_hot_moving_wall_runs_backwards():
    engine = START.replace(temperature_ratio=0.25)
    design = ro.optimize(engine, {"alpha_deg": (2, 45), "speed": (-0.3, 0.3)}, check=0.005)
    assert design.engine.speed < 0 < design.performance.efficiency
    assert design.check.agrees
    with pytest.warns(ro.AccuracyWarning, match="negative speeds"):
        ro.optimize(engine, {"speed": (0, 0.3)}, check=False)


def test_a_tiny_temperature_difference_and_a_start_where_friction_rules():
    engine = START.replace(temperature_ratio=1.01, speed=0.9)
    design = ro.optimize(engine, {"speed": (0, 1)}, check=False)
    nearby = ro.sweep(engine, {"speed": design.engine.speed * np.array([0.99, 1.01])})
    assert design.performance.efficiency > nearby["efficiency"].max() > 0


@pytest.mark.slow
def test_no_groove_that_cuts_its_neighbours_unless_asked():
    engine, vary = ro.Engine(ro.RayGuide(9, 2, 0.1), 0.07, 0.1), {"width": (0.05, 0.4)}
    assert ro.optimize(engine, vary, "power", check=False).engine.groove.makeable
    wide = ro.optimize(engine, vary, "power", allow_overlap=True, check=False)
    assert not wide.engine.groove.makeable


def test_running_out_of_evaluations_is_loud():
    with pytest.warns(ro.AccuracyWarning, match="did not converge"):
        assert not ro.optimize(START, VARY, max_evaluations=2, check=False).converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"alpha": (2, 45)}}, "Did you mean 'alpha_deg'"),
        ({"vary": {"speed": (0.3, 0)}}, "reversed"),
        ({"vary": {"speed": (0, np.nan)}}, "finite"),
        ({"vary": {"alpha_deg": (2, 120)}}, "from 0 to 90"),
        ({"vary": {}}, "must map"),
        ({"vary": VARY, "objective": "eficiency"}, "Did you mean 'efficiency'"),
        ({"vary": VARY, "objective": lambda r: r.power * np.nan}, "finite number"),
        ({"vary": VARY, "constraints": {"power": 1}}, "min_power"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ro.optimize(START, **arguments)


def test_a_saved_design_opens_whole(best, tmp_path):
    loaded = ro.load(best.save(tmp_path / "best.json"))
    for name in ("engine", "performance", "check", "converged", "at_bounds", "problem"):
        assert getattr(loaded, name) == getattr(best, name)
    pd.testing.assert_frame_equal(loaded.history, best.history)
    assert [path.name for path in tmp_path.iterdir()] == ["best.json"]
    with pytest.raises(ValueError, match="exists already"):
        best.save(tmp_path / "best.json", overwrite=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "not a design file"),
        (lambda text: json.dumps(json.loads(text) | {"version": 99}), "Upgrade"),
        (lambda text: json.dumps(json.loads(text) | {"version": "2"}), "damaged at version"),
        (lambda text: json.dumps(json.loads(text) | {"check": 3}), "damaged at check"),
    ],
)
def test_a_damaged_design_is_refused(best, tmp_path, change, message):
    path = best.save(tmp_path / "best.json")
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        ro.load(path)


def test_a_sweep_keeps_its_order_and_explains_impossible_points():
    with pytest.warns(ro.AccuracyWarning, match="2 points have no results"):
        table = ro.sweep(START, {"speed": [0.1, 0.05], "alpha_deg": [25, 95]})
    assert table["speed"].tolist() == [0.1, 0.1, 0.05, 0.05]
    assert table["efficiency"][0] == ro.fredholm(engine_of("triangle")).efficiency
    assert "alpha_deg = 95" in table["reason"][1]


def test_the_front_of_named_parameters():
    front = ro.pareto_front(START, ANGLE_AND_SPEED, points=4, check=False)
    assert front["power"].is_monotonic_decreasing
    assert front["efficiency"].is_monotonic_increasing
    assert (len(front), round(front["power"][0], 5)) == (4, 0.00395)
    assert front["efficiency"][3] == pytest.approx(0.00989, abs=5e-6)
