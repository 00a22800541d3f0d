import math

import pytest
from helpers import HELIUM, TURNED

import ratchetopt as ro

SAW = ro.Triangle(25, mirror_accommodation=0.05)
SAWS = ro.Engine(SAW, 0.11, math.inf, moving_groove=SAW)


def test_sawteeth_of_one_real_surface_grow_into_fins(tmp_path):
    saw = ro.Profile([[0, 0], [0, -0.4663], [1, 0]], [HELIUM, HELIUM])
    engine = ro.Engine(saw, 0.1, 0.1, degrees_of_freedom=3, moving_groove=saw)
    design = ro.design_profile(engine, segments=2, check=0.004)
    assert design.wide_gap.efficiency > 0.107
    assert design.confirmed
    assert design.engine.gap == 0.1
    assert design.performance.efficiency == pytest.approx(design.wide_gap.efficiency, rel=0.03)
    assert "designed at the infinite gap" in str(design)
    again = ro.load(design.save(tmp_path / "fins.json"))
    assert again.summary() == design.summary()


@pytest.mark.slow
def test_both_mirrors_bend():
    design = ro.design_profile(SAWS, segments=2, check=0.004)
    assert design.performance.efficiency > 0.0280
    assert design.confirmed
    assert design.engine.moving_groove.segment_count == 3


def test_a_sweep_steps_over_a_runaway():
    engine = SAWS.replace(moving_groove=TURNED, mirror_accommodation=0, speed=0.02)
    with pytest.warns(ro.AccuracyWarning, match="runaway"):
        table = ro.sweep(engine, {"alpha_deg": [15, 25]})
    assert table["efficiency"].isna().tolist() == [False, True]


def test_optuna_samples_the_moving_groove_and_the_surfaces():
    vary = {"moving_alpha_deg": [15, 30], "mirror_accommodation": [0.05, HELIUM]}
    options = {"sampler": "grid", "storage": ":memory:", "polish": 1, "check": False}
    found = ro.explore(SAWS.replace(gap=0.1), vary, solver="tpmc", rtol=0.03, **options)
    assert len(found.trials) == 4
    assert found.best.engine.moving_groove.alpha_deg == 30


def one_mould(slant, depth, speed):
    fin = ro.Profile([[0, 0], [-slant, -depth], [1, 0]], [HELIUM, HELIUM])
    return ro.Engine(fin, speed, math.inf, degrees_of_freedom=3, moving_groove=fin)


@pytest.mark.slow
def test_a_family_and_same_grooves_both_beat_the_fins_that_they_contain(tmp_path):
    family = ro.Family(one_mould, slant=1, depth=1.5, speed=0.1)
    vary = {"slant": (0, 2), "depth": (0.5, 2), "speed": (0, 0.4)}
    named = ro.optimize(family, vary, check=False)
    free = ro.design_profile(family, 2, max_depth=2, same_grooves=True, check=False)
    assert named.performance.efficiency > 0.0937
    assert free.performance.efficiency == pytest.approx(named.performance.efficiency, rel=0.005)
    assert free.engine.groove == free.engine.moving_groove
    for design in (named, free):
        assert ro.load(design.save(tmp_path / "design.json")).summary() == design.summary()
