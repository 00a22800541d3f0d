import _thread
import threading
import tracemalloc

import numpy as np
import pytest
from helpers import CASES, RESULTS, engine_of, values

import ratchetopt as ro
from ratchetopt.solvers.tpmc import chains
from ratchetopt.solvers.tpmc.line_index import build_index


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    result, case = ro.tpmc(engine_of(name), collisions=5e6), CASES[name]
    expected, uncertainty = ([case[k][q] for q in RESULTS] for k in ("expected", "uncertainty"))
    errors = np.hypot(values(result.stderr), uncertainty)
    assert np.all(np.abs(values(result) - expected) < 4 * errors)
    assert np.all(errors < 0.05 * np.abs(expected))
    assert result.lost == 0


@pytest.mark.parametrize("name", ["triangle", "triangle gap monatomic", "ray guide gap"])
def test_intervals_cover_the_truth(name):
    engine, truth = engine_of(name), [CASES[name]["expected"][q] for q in RESULTS]
    runs = [ro.tpmc(engine, collisions=3e5, seed=seed, threads=1) for seed in range(200)]
    coverage = np.mean([np.abs(values(r) - truth) < 1.96 * values(r.stderr) for r in runs], axis=0)
    assert np.all((coverage >= 0.90) & (coverage <= 0.99)), coverage


def test_one_seed_gives_one_result_at_any_thread_count():
    engine = engine_of("cold imperfect mirror")
    one, three = (ro.tpmc(engine, rtol=0.02, seed=5, threads=n) for n in (1, 3))
    assert one == three
    assert one.efficiency != ro.tpmc(engine, rtol=0.02, seed=6).efficiency


def test_rtol_stops_the_run_and_the_cap_warns():
    result = ro.tpmc(engine_of("triangle gap"), rtol=0.005)
    assert 0.003 < result.stderr.efficiency / result.efficiency <= 0.005
    with pytest.warns(ro.AccuracyWarning, match="cap"):
        ro.tpmc(engine_of("triangle gap"), collisions=2e5, rtol=1e-5)


def test_histograms_match_the_other_solver():
    engine, at = engine_of("triangle gap"), np.arange(0.01, 1, 0.02)
    result, exact = ro.tpmc(engine, collisions=5e6), ro.fredholm(engine)
    for wall in ("moving", 0):
        z = (result.flux(wall, at) - exact.flux(wall, at)) / result.flux_stderr(wall, at)
        assert 0.6 < np.sqrt(np.mean(z**2)) < 1.5


def test_hundreds_of_segments_act_as_the_one_they_lie_on():
    share = np.linspace(0, 1, 501)[:, None]
    apex = engine_of("triangle gap").groove.vertices[1]
    vertices = np.vstack([[0, 0], apex + share * ([1, 0] - apex)])
    engine = engine_of("triangle gap").replace(groove=ro.Profile(vertices, [1] + [0] * 500))
    result = ro.tpmc(engine, collisions=5e6)
    expected = CASES["triangle gap"]["expected"]["efficiency"]
    assert abs(result.efficiency - expected) < 4 * result.stderr.efficiency
    assert result.lost == 0


def test_nothing_leaks_from_sharp_corners():
    teeth = [[x, -0.3 - 0.6 * (i % 2)] for i, x in enumerate(np.linspace(0.01, 0.99, 41))]
    groove = ro.Profile([[0, 0], *teeth, [1, 0]], np.resize([1, 0, 0], 42))
    result = ro.tpmc(ro.Engine(groove, temperature_ratio=1), collisions=3e6)
    assert result.lost == 0
    assert abs(result.force_ratio) < 4 * result.stderr.force_ratio


def test_lost_flights_are_reported(monkeypatch):
    def with_a_hole(polygons):
        index = build_index(polygons)
        return index._replace(listed=np.where(index.listed == 0, 1, index.listed))

    monkeypatch.setattr(chains, "build_index", with_a_hole)
    with pytest.warns(ro.AccuracyWarning) as caught:
        assert ro.tpmc(engine_of("triangle"), collisions=2e5).lost > 0
    assert any("lost" in str(warning.message) for warning in caught)


def test_memory_does_not_grow_with_the_run():
    def peak(collisions):
        tracemalloc.start()
        ro.tpmc(engine_of("triangle"), collisions=collisions)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2e5)
    assert peak(4e7) < 1.2 * peak(4e6)


def test_ctrl_c_stops_a_run_that_would_take_days():
    ro.tpmc(engine_of("triangle"), collisions=2e5)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        ro.tpmc(engine_of("triangle"), collisions=10**13)


def test_collisions_are_left_to_dsmc():
    with pytest.raises(ro.SolverLimitError, match=r"ro\.dsmc"):
        ro.tpmc(engine_of("triangle gap monatomic").replace(rarefaction=0.3))


@pytest.mark.parametrize(
    "bad",
    [
        {"fields": 129},
        {"collisions": 0},
        {"rtol": -1},
        {"seed": -1},
        {"threads": 0},
        {"collisions": 1.5},
    ],
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ro.tpmc(engine_of("triangle"), **bad)
