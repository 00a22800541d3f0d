import numpy as np
import pytest
import shapely

import ratchetopt as ro
from ratchetopt.design.problem import limits, spaces

TRIANGLE = ro.Engine(ro.Triangle(20))
WITH_GAP = TRIANGLE.replace(gap=0.1)


def repeated_wall(groove):
    return np.vstack([groove.vertices[:-1] + np.array([n, 0]) for n in range(-3, 4)])


@pytest.mark.parametrize(
    ("engine", "segments", "objective", "record"),
    [
        (TRIANGLE, 8, "efficiency", 0.01194),
        (TRIANGLE, 16, "efficiency", 0.01203),
        (TRIANGLE, 8, "power", 0.00450),
        (WITH_GAP, 8, "power", 0.00467),
        (WITH_GAP.replace(mirror_accommodation=0.05), 5, "efficiency", 0.01126),
    ],
)
def test_the_records(engine, segments, objective, record):
    design = ro.design_profile(engine, segments, objective)
    assert getattr(design.performance, objective) >= record
    assert design.converged
    assert design.check.agrees
    assert np.sum(design.engine.groove.accommodation < 1) == segments
    assert shapely.LineString(repeated_wall(design.engine.groove)).is_simple
    assert design.performance == ro.fredholm(design.engine, "fine")


def test_every_limit_at_once():
    design = ro.design_profile(
        WITH_GAP,
        4,
        max_depth=0.25,
        overhang=False,
        min_segment_length=0.2,
        min_power=0.0036,
        check=False,
    )
    vertices = design.engine.groove.vertices
    assert vertices[:, 1].min() >= -0.25
    assert np.diff(vertices[:, 0]).min() >= 0
    assert np.hypot(*np.diff(vertices, axis=0).T).min() >= 0.2
    assert design.performance.power >= 0.0036
    assert {"min_power", "min_segment_length", "overhang"} <= set(design.at_bounds)


def test_a_square_start_and_a_least_thickness():
    design = ro.design_profile(ro.Engine(ro.Square(0.3)), 3, min_thickness=0.25, check=False)
    wall = repeated_wall(design.engine.groove)
    hot_foot, mirror_before = wall[13], shapely.LineString(wall[9:13])
    assert mirror_before.distance(shapely.Point(hot_foot)) >= 0.25
    assert design.performance.efficiency > 0.0105


def test_a_users_objective_finds_what_the_builtin_one_does():
    own = ro.design_profile(WITH_GAP, 2, lambda result: 3 * result.power, check=False)
    builtin = ro.design_profile(WITH_GAP, 2, "power", check=False)
    assert own.performance.power == pytest.approx(builtin.performance.power, rel=2e-4)


def test_an_interrupted_run_keeps_its_best_and_goes_on(tmp_path, monkeypatch):
    checkpoint, calls = tmp_path / "run.json", iter(range(25))

    def interrupting(vertices):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        limits.require_clear(vertices)

    with monkeypatch.context() as patch, pytest.warns(ro.AccuracyWarning, match="Interrupted"):
        patch.setattr(spaces, "require_clear", interrupting)
        partial = ro.design_profile(TRIANGLE, 4, checkpoint=checkpoint)
    assert not partial.converged
    assert partial.performance.efficiency > 0.0105
    assert ro.load(checkpoint).engine == partial.engine

    with pytest.raises(ValueError, match="start.gap was 0.0 and is now 0.1"):
        ro.design_profile(WITH_GAP, 4, checkpoint=checkpoint)
    whole = ro.design_profile(TRIANGLE, 4, checkpoint=checkpoint, check=False)
    assert whole.performance.efficiency > 0.0118
    assert (
        whole.history["efficiency"][len(partial.history)] >= 0.9999 * partial.performance.efficiency
    )


def test_the_front_of_free_profiles_beats_the_triangles():
    front = ro.pareto_front(TRIANGLE, segments=2, points=3, check=False)
    assert len(front) == 3
    assert front["power"].max() > 0.0042
    assert front["efficiency"].max() > 0.011
    assert len(ro.plot_pareto(front).child_axes) == 3


@pytest.mark.parametrize(
    ("engine", "arguments", "message"),
    [
        (TRIANGLE, {"segments": 0}, "segments"),
        (TRIANGLE, {"segments": 500}, "200"),
        (TRIANGLE, {"max_depth": -1}, "max_depth"),
        (TRIANGLE, {"overhang": False, "max_depth": 0.1, "min_segment_length": 0.5}, "limits"),
        (TRIANGLE.replace(temperature_ratio=1), {}, "no force"),
        (ro.Engine(ro.RayGuide(9, 4, 0.3)), {}, "neighbours"),
    ],
)
def test_bad_arguments(engine, arguments, message):
    with pytest.raises(ValueError, match=message):
        ro.design_profile(engine, **arguments)
