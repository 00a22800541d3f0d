"""Studies that were renamed, added to by hand, shared between hosts, or stored by 24a3bef."""

import logging
import runpy
import shutil
import signal
import threading
import time
import types
import warnings

import optuna
import pytest
from helpers import ROOT
from processes import ENGINE, Toy

import ratchetopt as ro
from ratchetopt.study import ownership

ANGLE = {"alpha_deg": (25, 40)}
pytestmark = pytest.mark.filterwarnings("ignore:Fixed parameter")


@pytest.fixture
def explore(tmp_path):
    def run(vary=ANGLE, engine=ENGINE, **options):
        quick = {"solver": Toy(), "polish": 1, "check": False}
        return ro.explore(engine, vary, **quick | {"storage": tmp_path / "s.db"} | options)

    return run


@pytest.mark.parametrize("sampler", ["tpe", "qmc"])
def test_a_renamed_study_resumes_and_repeats_no_point(explore, rename, tmp_path, sampler):
    before = explore(trials=3, name="old", sampler=sampler).trials
    rename(tmp_path / "s.db", "old", "new")
    with pytest.raises(ro.InputError, match="min_power"):
        explore(trials=5, name="new", min_power=1e-4)
    found = explore(trials=5, name="new", sampler=sampler)
    assert found.trials["efficiency"][:3].equals(before["efficiency"])
    assert found.trials["alpha_deg"].nunique() == len(found.trials) == 5
    assert found.study.metric_names == ["efficiency"]


def test_the_same_call_follows_its_study_to_the_new_name(explore, rename, tmp_path):
    rename(tmp_path / "s.db", explore(trials=2).study.study_name, "new")
    assert explore(trials=3).study.study_name == "new"
    explore(trials=1, name="a")
    rename(tmp_path / "s.db", "a", "kept")
    assert explore({"alpha_deg": (10, 20)}, trials=1, name="a").study.study_name == "a"


def test_a_study_of_plain_optuna_is_refused(explore, tmp_path):
    url = f"sqlite:///{tmp_path}/s.db"
    study = optuna.create_study(storage=url, study_name="theirs", direction="maximize")
    study.optimize(lambda trial: trial.suggest_float("alpha_deg", 25, 40), n_trials=1)
    with pytest.raises(ro.InputError, match="not one of ours"):
        explore(name="theirs")


def chosen_by_function(trial):
    return ENGINE.replace(alpha_deg=trial.suggest_categorical("alpha_deg", [5, 15, 15, 25]))


@pytest.mark.parametrize(
    ("engine", "vary", "points"),
    [
        (ENGINE, {"alpha_deg": [5, 15, 15, 25]}, 3),
        (ENGINE, {"alpha_deg": [15, 15.0, 25], "gap": [0.1, 0.2, 0.1]}, 4),
        (chosen_by_function, None, 3),
    ],
)
def test_a_grid_with_repeated_values_tries_each_point_once(explore, engine, vary, points):
    trials = explore(vary, engine, sampler="grid", trials=12, storage=":memory:").study.trials
    assert len({tuple(trial.params.values()) for trial in trials}) == len(trials) == points


@pytest.mark.parametrize("objective", ["efficiency", ("efficiency", "power")])
def test_a_trial_enqueued_outside_the_bounds_never_counts(explore, objective):
    """At 12 degrees the engine is far more efficient than anywhere from 25 to 40."""
    explore(trials=1, objective=objective).study.enqueue_trial({"alpha_deg": 12})
    found = explore(trials=3, objective=objective, polish=3)
    assert "outside the bounds of alpha_deg" in found.trials["reason"][1]
    assert found.front["alpha_deg"].min() >= 25
    assert min(trial.params["alpha_deg"] for trial in found.study.best_trials) >= 25
    assert 1 not in [design.problem["trial"] for design in found.finalists]


def test_a_finished_trial_outside_the_bounds_never_counts(explore):
    outside = explore({"alpha_deg": (11, 12)}, trials=1).study.trials
    explore(trials=1).study.add_trials(outside)
    found = explore(trials=2)
    assert found.front["trial"].tolist() == [found.best.problem["trial"]] == [0]


def test_an_enqueued_choice_that_does_not_exist_costs_one_trial(explore):
    vary = {"alpha_deg": [20, 30]}
    explore(vary, trials=1).study.enqueue_trial({"alpha_deg": 12})
    trials = explore(vary, trials=3).trials
    assert trials["state"].tolist() == ["complete", "pruned", "complete"]
    assert "not in the search space" in trials["reason"][1]


def start_on_another_host(study, clock_offset):
    """Returns a function that sends that trial's heartbeat."""
    trial = study.ask()

    def store(key, value):
        trial.storage.set_trial_system_attr(trial._trial_id, f"ratchetopt:{key}", value)

    store("owner", {"host": "elsewhere", "pid": 1, "since": time.time() + clock_offset, "call": ""})
    return lambda: store("heartbeat", time.time() + clock_offset)


def test_a_live_host_whose_clock_is_behind_keeps_its_trial(explore):
    beat, stop = start_on_another_host(explore(trials=1).study, -3600), threading.Event()

    def keep_beating():
        while not stop.wait(0.2):
            beat()

    (thread := threading.Thread(target=keep_beating)).start()
    try:
        assert explore(trials=3).trials["state"].tolist() == ["complete", "running", "complete"]
    finally:
        stop.set()
        thread.join()


def test_a_dead_host_whose_clock_is_ahead_loses_its_trial(explore, monkeypatch):
    monkeypatch.setattr(ownership, "SILENCE_SECONDS", 0.7)
    start_on_another_host(explore(trials=1).study, 3600)()
    assert explore(trials=2).trials["state"].tolist() == ["complete", "fail", "complete"]


def test_the_process_keeps_its_settings_during_a_study_and_after(explore, capfd):
    def settings():
        handlers = logging.getLogger("optuna").handlers
        filters = [*warnings.filters, *(each for handler in handlers for each in handler.filters)]
        return optuna.logging.get_verbosity(), filters

    def build(trial):
        seen.append(settings())
        return chosen_by_function(trial)

    explore(trials=1)
    before, seen = settings(), []
    explore(None, build, trials=1, sampler="qmc")
    assert seen == [before] == [settings()]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/studies_24a3bef", tmp_path / "stored"))
    return types.SimpleNamespace(**runpy.run_path("problems.py"))


@pytest.mark.parametrize("study", ["tuned", "device", "repeated"])
def test_a_study_of_24a3bef_resumes(stored, study):
    url = "sqlite:///studies.db"
    names = optuna.get_all_study_names(url)
    before = {name: optuna.load_study(study_name=name, storage=url).trials for name in names}
    found = getattr(stored, study)(9 if study == "repeated" else 4)
    assert found.study.trials[:3] == before[found.study.study_name]
    if study == "repeated":
        assert set(found.trials["alpha_deg"]) == {10, 15, 20, 25, 30}
    assert len(found.trials) < 9 if study == "repeated" else len(found.trials) == 4


def test_a_renamed_study_of_24a3bef_is_recognised_by_its_trials(stored, rename):
    rename("studies.db", optuna.get_all_study_names("sqlite:///studies.db")[0], "new")
    for changed in ({"tune": {"speed": (0, 0.02)}}, {"objective": "power"}, {"min_power": 1e-3}):
        with pytest.raises(ro.InputError, match="another problem"):
            stored.tuned(4, name="new", **changed)
    assert stored.tuned(5, name="new").trials["alpha_deg"].nunique() == 5
