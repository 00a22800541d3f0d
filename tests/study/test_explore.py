import functools
import json

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from processes import Toy

import ratchetopt as ro

GUIDE = ro.Engine(ro.RayGuide(9, 4, 0.1), speed=0.07, gap=0.1)
TRIANGLE = ro.Engine(ro.Triangle(20, mirror_accommodation=0.05), speed=0.07, gap=0.1)
ANGLE = {"alpha_deg": (3, 45)}


@pytest.fixture
def explore():
    storage = optuna.storages.InMemoryStorage()

    def run(*arguments, **options):
        defaults = {"storage": storage, "name": "s", "check": False, "polish": 1}
        return ro.explore(*arguments, **defaults | options)

    return run


def test_the_ray_guide_study(explore):
    vary = {"length": (1, 8), "width": (0.02, 0.15)}
    found = explore(GUIDE, vary, {"speed": (0, 0.3)}, trials=60, check=0.003)
    assert type(found.study) is optuna.Study
    assert found.study.metric_names == ["efficiency"]
    assert len(found.trials) == 60
    assert found.best.performance.efficiency >= found.study.best_value > 0.0160
    assert found.best.performance.efficiency > 0.0161
    assert found.best.check.agrees
    assert {"length", "width", "speed", "force_ratio", "heat", "power", "error"} < set(found.trials)


def test_every_kind_of_parameter(explore):
    vary = {
        "gap": (0.01, 1, "log"),
        "alpha_deg": range(5, 30, 5),
        "degrees_of_freedom": list(np.array([2, 5])),
    }
    found = explore(TRIANGLE, vary, trials=8, solver=Toy())
    distributions = found.study.trials[0].distributions
    assert distributions["gap"].log
    assert set(found.trials["alpha_deg"]) <= {5, 10, 15, 20, 25}
    assert distributions["degrees_of_freedom"].choices == (2, 5)
    json.dumps([(trial.params, trial.user_attrs) for trial in found.study.trials], allow_nan=False)


def test_families_have_their_own_parameters(explore):
    families = {
        "triangle": (TRIANGLE.groove, ANGLE),
        "square": (ro.Square(0.2, 0.05), {"depth": (0.05, 0.5)}),
    }
    found = explore(TRIANGLE, families=families, trials=10)
    squares = found.trials[found.trials["family"] == "square"]
    assert squares["square.depth"].notna().all()
    assert squares["triangle.alpha_deg"].isna().all()
    assert 0 < len(squares) < 10
    assert found.best.engine.groove.kind == "triangle"


def test_a_function_and_a_change_to_it(explore):
    def builder(gap):
        def build(trial):
            diffuse = trial.suggest_categorical("diffuse", [0, 1])
            vertices = [[0, 0], [0, -trial.suggest_float("depth", 0.1, 0.5)], [1, 0]]
            return ro.Engine(ro.Profile(vertices, np.eye(2)[diffuse]), 0.05, gap)

        return build

    assert explore(builder(0.1), trials=6).best.engine.groove.accommodation.tolist() == [1, 0]
    assert len(explore(builder(0.1), trials=7).trials) == 7
    with pytest.raises(ValueError, match="engine.gap was 0.1 and is now 0.2"):
        explore(builder(0.2), trials=8)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"engine": TRIANGLE.replace(temperature_ratio=2)}, "temperature_ratio was 4.0"),
        ({"vary": {"alpha_deg": (3, 40)}}, "vary.alpha_deg"),
        ({"min_power": 0.001}, "min_power"),
        ({"objective": lambda result: 3 * result.power}, "<lambda> was"),
    ],
)
def test_a_changed_problem_is_refused(explore, changed, message):
    problem = {"engine": TRIANGLE, "vary": ANGLE, "objective": lambda result: 2 * result.power}
    problem |= {"solver": Toy()}
    explore(**problem, trials=2)
    with pytest.raises(ValueError, match=message):
        explore(**problem | changed, trials=3)
    assert len(explore(**problem, trials=3).trials) == 3


def test_resuming_adds_what_is_missing_and_repeats_nothing(explore):
    explore = functools.partial(explore, solver=Toy())
    explore(TRIANGLE, ANGLE, trials=4)
    resumed = explore(TRIANGLE, ANGLE, trials=12).trials
    assert resumed.equals(explore(TRIANGLE, ANGLE, trials=12, name="at once").trials)
    assert resumed["alpha_deg"].nunique() == 12

    for trials in (3, 6):
        own = explore(
            TRIANGLE, ANGLE, trials=trials, name="own", sampler=optuna.samplers.RandomSampler(1)
        )
    assert own.trials["alpha_deg"].nunique() == 6


def test_a_grid_sampler_ends_the_study(explore):
    grid = optuna.samplers.GridSampler({"alpha_deg": [10.0, 20.0, 30.0]})
    assert sorted(explore(TRIANGLE, ANGLE, trials=9, sampler=grid).trials["alpha_deg"]) == [
        10,
        20,
        30,
    ]


def test_impossible_shapes_are_explained_avoided_and_never_best(explore):
    found = explore(
        GUIDE.replace(length=1), {"width": (0.02, 0.5)}, objective="power", trials=30, solver=Toy()
    )
    trials = found.trials
    refused = trials["state"] == "pruned"
    assert trials["reason"][refused].str.contains("neighbours|width").all()
    assert trials["reason"].str.contains("neighbours").any()
    assert refused[15:].mean() < refused[:10].mean()
    assert all(np.isfinite(t.value) for t in found.study.get_trials(states=[TrialState.COMPLETE]))
    assert found.best.engine.groove.makeable


def test_no_feasible_trial_is_loud(explore):
    with pytest.warns(ro.CheckWarning, match="No trial"):
        assert explore(TRIANGLE, ANGLE, min_power=1, trials=2).best is None


def test_two_objectives_and_a_constraint(explore):
    found = explore(
        TRIANGLE, ANGLE, objective=("efficiency", "power"), min_power=0.002, trials=14, polish=2
    )
    front = found.front.sort_values("power")
    assert len(front) > 2
    assert front["power"].min() >= 0.002
    assert front["efficiency"].is_monotonic_decreasing
    assert found.finalists[0].performance.power < found.finalists[1].performance.power


def test_tpmc_prunes_and_fresh_seeds_pick_the_winner(explore):
    engine = TRIANGLE.replace(accommodation=0.9)
    found = explore(engine, ANGLE, solver="tpmc", rtol=0.02, trials=10, polish=2, check=0.01)
    assert found.trials["reason"].str.contains("stopped early").any()
    assert found.best.check.agrees
    assert found.best.performance.efficiency not in set(found.trials["efficiency"])
    assert found.best.performance.seed != found.best.check.seed


def test_the_default_is_one_quiet_sqlite_file(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for gap in (0.1, 0.2):
        ro.explore(TRIANGLE.replace(gap=gap), ANGLE, trials=2, check=False, polish=1)
    assert len(optuna.get_all_study_names("sqlite:///ratchetopt.db")) == 2
    assert capfd.readouterr() == ("", "")


def test_a_journal_is_refused(explore, tmp_path):
    backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    with pytest.raises(ValueError, match="torn"):
        explore(TRIANGLE, ANGLE, storage=optuna.storages.JournalStorage(backend))
