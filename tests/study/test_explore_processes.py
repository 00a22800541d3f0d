import contextlib
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import time
import uuid
from concurrent.futures import ProcessPoolExecutor

import optuna
import pandas as pd
import psutil
import pytest
import sqlalchemy
from processes import ENGINE, Toy, dashboard, explore, get, study_process, wait_for

import ratchetopt as ro
from ratchetopt.study import ownership

POSTGRES = os.environ.get("RATCHETOPT_TEST_POSTGRES")
needs_postgres = pytest.mark.skipif(not POSTGRES, reason="RATCHETOPT_TEST_POSTGRES names no server")


def states(path):
    query = "select number, state from trials"
    with (
        contextlib.suppress(sqlite3.OperationalError),
        contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", timeout=1, uri=True)) as db,
    ):
        return dict(db.execute(query))
    return {}


def count(path, *wanted):
    return sum(state in wanted for state in states(path).values())


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def is_frozen_in_a_trial(process, path):
    """Between two batches of trials, none is running."""
    process.send_signal(signal.SIGSTOP)
    if not (is_in_a_trial := count(path, "RUNNING") > 0):
        process.send_signal(signal.SIGCONT)
    return is_in_a_trial


@pytest.mark.parametrize("how", ["kill", "interrupt", "dead worker"])
def test_a_stopped_study_resumes(tmp_path, how):
    path = tmp_path / "study.db"
    with study_process(path, 10_000, workers=2, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: count(path, "COMPLETE") >= 3)
        workers = [
            p for p in psutil.Process(process.pid).children() if "LokyProcess" in str(p.cmdline())
        ]
        if how == "kill":
            wait_for(lambda: is_frozen_in_a_trial(process, path))
        if how == "dead worker":
            workers[0].kill()
        else:
            process.send_signal(signal.SIGKILL if how == "kill" else signal.SIGINT)
        assert process.wait(60) != 0
    assert len(workers) == 2
    wait_for(lambda: all(map(is_gone, workers)))

    before = optuna.load_study(study_name="s", storage=f"sqlite:///{path}").trials
    kept = {
        t.number: t.params["alpha_deg"] for t in before if t.state.name in ("COMPLETE", "PRUNED")
    }
    assert any(t.state.name == "RUNNING" for t in before) == (how == "kill")
    trials = explore(path, len(kept) + 3).trials
    finished = trials[trials["state"].isin(["complete", "pruned"])].set_index("trial")["alpha_deg"]
    assert "running" not in set(trials["state"])
    assert finished[list(kept)].to_dict() == kept
    assert finished.nunique() == len(finished) == len(kept) + 3


def test_ctrl_c_waits_for_the_database(tmp_path):
    def build(trial):
        if trial.number == 1:
            signal.raise_signal(signal.SIGINT)
        return ENGINE.replace(alpha_deg=trial.suggest_float("alpha_deg", 10, 40))

    with pytest.raises(KeyboardInterrupt):
        ro.explore(build, storage=tmp_path / "study.db", name="s", solver=Toy())
    done, stopped = optuna.load_study(
        study_name="s", storage=f"sqlite:///{tmp_path}/study.db"
    ).trials
    assert (done.state.name, stopped.state.name) == ("COMPLETE", "FAIL")
    assert "alpha_deg" in stopped.params
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_live_trials_of_others_are_left_alone(tmp_path):
    path = tmp_path / "study.db"
    study = explore(path, 1).study
    storage, now = study._storage, time.time()
    for since in (now, 0.0):  # This process, and an earlier one with its number.
        mark = {"host": ownership._host(), "pid": os.getpid(), "since": since, "call": "other"}
        storage.set_trial_system_attr(study.ask()._trial_id, "ratchetopt:owner", mark)
    study.ask()
    found = explore(path, 3).trials["state"].tolist()
    assert found == ["complete", "running", "fail", "running", "complete"]


def share_a_study(storage, tmp_path, meanwhile=lambda: None):
    # The trials must outlast a late start of one process, and the dashboard's cache of 2 s.
    with (
        study_process(storage, 40, seconds=0.3, cwd=tmp_path) as one,
        study_process(storage, 40, seconds=0.3, cwd=tmp_path) as two,
    ):
        meanwhile()
        assert (one.wait(300), two.wait(300)) == (0, 0)
    trials = optuna.load_study(study_name="s", storage=storage).trials
    assert [t.state.name in ("COMPLETE", "PRUNED") for t in trials] == [True] * 40
    assert len({t.params["alpha_deg"] for t in trials}) == 40
    assert len({t.system_attrs["ratchetopt:owner"]["pid"] for t in trials}) == 2


def test_two_processes_share_sqlite(tmp_path):
    share_a_study(f"sqlite:///{tmp_path}/study.db", tmp_path)


@pytest.fixture
def postgres():
    url = sqlalchemy.make_url(POSTGRES).set(drivername="postgresql+psycopg")
    name = f"test_{uuid.uuid4().hex}"
    with sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"create database {name}")
        yield url.set(database=name)
        connection.exec_driver_sql(f"drop database {name} with (force)")


@needs_postgres
def test_two_processes_share_postgres_while_the_dashboard_reads(postgres, tmp_path):
    storage, seen = postgres.render_as_string(hide_password=False), set()
    with (
        (tmp_path / "log").open("w") as log,
        dashboard(
            "-m", "ratchetopt", "dashboard", storage, cwd=tmp_path, stdout=log, stderr=log
        ) as url,
    ):

        def has_read_it_all():
            study = get(f"{url}/api/studies")["study_summaries"][0]["study_id"]
            seen.add(len(get(f"{url}/api/studies/{study}")["trials"]))
            return 40 in seen

        share_a_study(storage, tmp_path, lambda: wait_for(has_read_it_all))
    assert len(seen) > 2
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) > 40
    assert not any(postgres.password in path.read_text() for path in files)


@needs_postgres
def test_a_wrong_password_is_not_repeated(postgres):
    with pytest.raises(ValueError, match="Cannot open") as caught:
        explore(postgres.set(password="hunter2").render_as_string(hide_password=False), 1)
    assert "hunter2" not in str(caught.value)
    assert caught.value.__context__ is None


@pytest.mark.parametrize(
    "url", ["postgresql://me:hun@ter2@db/x", "postgres ql://me:ter2@db", "me:ter2@db/x"]
)
def test_a_malformed_url_is_not_repeated(url):
    with pytest.raises(ValueError, match="URL") as caught:
        explore(url, 1)
    assert "ter2" not in str(caught.value)


def test_an_executor_that_forks_is_refused():
    forking = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with forking, pytest.raises(ValueError, match="spawn"):
        ro.sweep(ENGINE, {"speed": [0.02]}, executor=forking)


def test_a_dask_cluster_runs_trials_and_sweeps(tmp_path):
    distributed, speeds = pytest.importorskip("distributed"), {"speed": [0.02, 0.05]}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        found = explore(tmp_path / "study.db", 6, executor=client.get_executor())
        table = ro.sweep(ENGINE, speeds, solver=Toy(), executor=client.get_executor())
        assert cluster.scheduler.n_tasks >= 8
    assert len(found.trials) == 6
    pd.testing.assert_frame_equal(table, ro.sweep(ENGINE, speeds, solver=Toy()))
