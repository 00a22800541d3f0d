import json
import math

import numpy as np
import pytest
from bell import ENGINE, SAW, VARY, Bell, NoisyBell, PlainBell

import ratchetopt as ro

QUICK = {"solver": Bell(), "check": False}
HOT_AND_WARM = [{}, {"temperature_ratio": 2}]
BOUNDS = {"depth": (0.1, 2), "speed": (0, 0.3)}


def sawtooth(depth, speed, mirror="smooth"):
    surfaces = [1, {"smooth": 0, "rough": 0.5}[mirror]]
    return ro.Engine(ro.Profile([[0, 0], [0, -depth], [1, 0]], surfaces), speed, gap=0.1)


FAMILY = ro.Family(sawtooth, depth=0.4, speed=0)


def test_a_family_is_optimized_and_saved_without_its_code(tmp_path):
    design = ro.optimize(FAMILY, BOUNDS, **QUICK)
    assert [design.parameters[name] for name in BOUNDS] == pytest.approx([1, 0.05], rel=1e-4)
    assert design.parameters["mirror"] == "smooth"
    assert design.engine == sawtooth(**design.parameters)
    loaded = ro.load(design.save(tmp_path / "design.json"))
    assert (loaded.engine, loaded.parameters) == (design.engine, design.parameters)
    assert "sawtooth" not in (tmp_path / "design.json").read_text()


def test_a_family_in_a_sweep_a_tolerance_and_a_front():
    over = {"mirror": ["smooth", "rough"], "depth": [1, -1]}
    with pytest.warns(ro.AccuracyWarning, match="2 points have no results"):
        table = ro.sweep(FAMILY, over, {"speed": (0, 1)}, solver=Bell())
    assert table["speed"][::2].tolist() == pytest.approx([0.05, 0.05], rel=1e-4)
    scatter = ro.tolerance(FAMILY, {"depth": 0.01}, samples=10, solver=Bell())
    expected = 0.1 * np.exp(-((scatter["depth"] - 1) ** 2))
    assert scatter["force_ratio"].tolist() == pytest.approx(expected.tolist())
    front = ro.pareto_front(FAMILY, BOUNDS, points=3, solver=Bell(heat_per_depth=1), check=False)
    assert front["depth"][::2].tolist() == pytest.approx([1, (1 + 5**0.5) / 4], abs=1e-3)


def test_a_family_of_devices_whose_keywords_have_their_own_ranges():
    def device(y_1, speed):
        groove = SAW.replace(x_1=0, y_1=-y_1)
        return ro.Device(groove, "helium", 1200, 300, 1, 1e-5, 1e-6, speed)

    design = ro.optimize(
        ro.Family(device, y_1=0.5, speed=0), {"y_1": (0.1, 2), "speed": (0, 200)}, **QUICK
    )
    assert design.device.speed == pytest.approx(0.05 * design.device.thermal_speed, rel=1e-4)
    assert design.parameters["y_1"] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("untraceable", [math.fabs, float, lambda x: np.array([x, 1.0])[0]])
def test_a_function_that_jax_cannot_trace(untraceable):
    family = ro.Family(lambda depth, speed: sawtooth(untraceable(depth), speed), depth=0.4, speed=0)
    with pytest.raises(ro.InputError, match="JAX cannot differentiate the function.*jax.numpy"):
        ro.optimize(family, BOUNDS, **QUICK)
    design = ro.optimize(family, BOUNDS, solver=PlainBell(), check=False)
    assert design.parameters["depth"] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ro.Family(sawtooth, depth=1), "needs a value.*speed"),
        (lambda: ro.Family(sawtooth, dept=1, speed=0), "Did you mean 'depth'"),
        (lambda: ro.Family(lambda depth: SAW, depth=1), "must return an Engine or a Device"),
        (lambda: ro.optimize(FAMILY, {"mirror": (0, 1)}), "category"),
        (lambda: ro.optimize(FAMILY, {"gap": (0, 1)}), "Unknown parameter 'gap'"),
        (lambda: ro.optimize(ENGINE, VARY, cases=[]), "must be a list"),
        (lambda: ro.optimize(ENGINE, VARY, cases=[{}], combine="min"), "mean, worst"),
        (lambda: ro.optimize(ENGINE, VARY, cases=[{}, {"gap": -1}]), "In case 1: gap"),
        (lambda: ro.optimize(ENGINE, VARY, cases=[{"y_1": -1}]), "y_1 is varied, but case 0"),
        (lambda: ro.design_profile(ENGINE, cases=[{}, {"y_1": -1}]), "Case 1 has another shape"),
        (lambda: ro.design_profile(ENGINE, same_grooves=True), "needs two grooves"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ro.InputError, match=message):
        call()


SEARCHES = [
    lambda **options: ro.optimize(ENGINE, VARY, **options),
    lambda **options: ro.optimize(FAMILY, {"depth": (0.1, 2)}, **options),
    lambda **options: ro.design_profile(ENGINE, 2, **options),
]


@pytest.mark.parametrize("search", SEARCHES)
def test_the_worst_case_lies_on_the_kink_and_each_case_has_its_best_speed(search):
    """The peaks are at depths of 1 and 1/2, and the third case is better than both between them."""
    design = search(cases=[*HOT_AND_WARM, {"temperature_ratio": 3}], combine="worst", **QUICK)
    assert design.converged
    assert design.engine.groove.vertices[1, 1] == pytest.approx(-0.75, abs=1e-3)
    speeds = 0.05 * np.exp([-1 / 16, -1 / 16, 0])
    assert design.cases["speed"].tolist() == pytest.approx(speeds, rel=2e-3)
    assert design.cases["efficiency"].tolist() == pytest.approx(2 * speeds**2, rel=2e-3)


@pytest.mark.parametrize("search", SEARCHES)
def test_the_mean_weighs_a_case_that_sets_its_speed(search):
    design = search(cases=[{}, {"temperature_ratio": 2, "speed": 0.01}], **QUICK)
    depths = np.linspace(0.5, 1, 5001)
    total = 0.0025 * np.exp(-2 * (depths - 1) ** 2) + 0.001 * np.exp(-((depths - 0.5) ** 2))
    assert design.engine.groove.vertices[1, 1] == pytest.approx(-depths[total.argmax()], abs=2e-3)
    assert (design.cases["speed"][1], design.at_bounds) == (0.01, ())


def test_a_case_whose_speed_drives_the_wall_counts_with_its_efficiency():
    cases = [{}, {"temperature_ratio": 2, "speed": 0.1}]
    with pytest.warns(ro.AccuracyWarning, match="Case 1: The best design gives no power"):
        design = ro.optimize(ENGINE, VARY, cases=cases, **QUICK)
    depths = np.linspace(0.5, 1, 5001)
    total = 0.0025 * np.exp(-2 * (depths - 1) ** 2) + 0.01 * np.exp(-((depths - 0.5) ** 2))
    assert design.engine.groove.vertices[1, 1] == pytest.approx(-depths[total.argmax()], abs=2e-3)


def test_a_constraint_holds_in_every_case():
    design = ro.optimize(
        ENGINE, VARY, cases=[{}, {}, {}, HOT_AND_WARM[1]], min_power=0.002, **QUICK
    )
    assert design.cases["power"].min() == pytest.approx(0.002, rel=1e-4)
    assert design.at_bounds == ("min_power",)


def test_each_case_is_checked_saved_and_reported(tmp_path):
    cases = [{}, {"temperature_ratio": 2, "surface": ro.CercignaniLampis(0.1, 0.9)}]
    options = {"cases": cases, "solver": Bell(), "checkpoint": tmp_path / "run.json"}
    design = ro.design_profile(ENGINE, 2, check=NoisyBell(), **options)
    assert design.cases["verdict"].tolist() == ["agrees", "agrees"]
    assert design.cases["design"][1].engine.groove.surfaces == (cases[1]["surface"],) * 3
    loaded = ro.load(tmp_path / "run.json")
    assert json.dumps(loaded.summary()) == json.dumps(design.summary())
    assert loaded.cases["changes"][1]["surface"] == {"normal": 0.1, "tangential": 0.9}
    assert str(loaded).count("agrees") == 2
    resumed = ro.design_profile(ENGINE, 2, check=False, **options)
    assert resumed.cases["speed"].tolist() == pytest.approx(design.cases["speed"].tolist(), 1e-3)

    class WrongWhenWarm(NoisyBell):
        def performance(self, engine, seed=0):
            ratio = max(engine.temperature_ratio, 3)
            return super().performance(engine.replace(temperature_ratio=ratio), seed)

    with pytest.warns(ro.CheckWarning, match="Case 1: noisy bell DISAGREES"):
        design = ro.optimize(ENGINE, VARY, cases=HOT_AND_WARM, solver=Bell(), check=WrongWhenWarm())
    assert design.check.agrees
    assert not design.confirmed


def test_same_grooves_keep_one_shape_and_their_own_surfaces():
    moving = ro.Profile([[0, 0], [0.3, -0.2], [1, 0]], [0.7, 0.8])
    design = ro.design_profile(ENGINE.replace(moving_groove=moving), 2, same_grooves=True, **QUICK)
    fixed, moving = design.engine.grooves.values()
    assert np.array_equal(fixed.vertices, moving.vertices)
    assert fixed.vertices[1] == pytest.approx([0, -1], abs=2e-3)
    assert (fixed.surfaces, moving.surfaces) == ((1, 0, 0), (0.7, 0.8, 0.8))


def test_a_case_may_coat_a_groove_whose_angle_varies():
    cases = [{"surface": 0.5}, {"temperature_ratio": 2}]
    vary = {"alpha_deg": (5, 60)}
    design = ro.optimize(ro.Engine(ro.Triangle(25)), vary, cases=cases, combine="worst", **QUICK)
    coated, plain = (case.engine.groove for case in design.cases["design"])
    assert np.tan(np.radians(plain.alpha_deg)) == pytest.approx(0.75, abs=1e-3)
    assert coated == ro.Profile(plain.vertices, [0.5, 0.5])
