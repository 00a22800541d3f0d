"""What a study must survive, and what it must leave alone."""

import contextlib
import glob
import io
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile

import optuna
import pytest
from processes import ENGINE

import ratchetopt as ro
from ratchetopt import _progress
from ratchetopt.study.dashboard import serve
from ratchetopt.study.storage import StudyLocation

PG_CTL = shutil.which("pg_ctl") or max(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl"), default=None)
ANGLES = [10.0, 20.0, 30.0]
QUICK = {"name": "s", "polish": 1, "check": False}


@pytest.fixture
def server():
    """A PostgreSQL server of this test's own: its URL, and a way to command it."""
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
        probe.close()
        if user:
            shutil.chown(folder, user)

        def command(*words):
            line = [PG_CTL, "-D", f"{folder}/data", "-l", f"{folder}/log", "-s", "-w", *words]
            subprocess.run(line, check=True, user=user, cwd=folder)

        command("initdb", "-o", "-U tests -A trust -E UTF8 --no-locale --no-sync")
        command("start", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield f"postgresql://tests@127.0.0.1:{port}/postgres", command
        finally:
            command("stop", "-m", "immediate")


@pytest.mark.skipif(not PG_CTL, reason="PostgreSQL's pg_ctl is not installed")
def test_a_study_goes_on_after_its_server_restarts(server, tmp_path):
    url, command = server
    restarts = []

    def efficiency(result):
        if len(restarts) < 6:
            restarts.append(len(restarts) % 3 == 2 and command("restart", "-m", "fast"))
        return result.efficiency

    vary = {"alpha_deg": (10, 40)}
    found = ro.explore(
        ENGINE, vary, objective=efficiency, trials=8, storage=url, artifacts=tmp_path, **QUICK
    )
    assert found.trials["state"].tolist() == ["complete"] * 8
    assert found.trials["alpha_deg"].nunique() == 8


@pytest.mark.parametrize(
    "sampler",
    [lambda: optuna.samplers.GridSampler({"alpha_deg": ANGLES}), optuna.samplers.BruteForceSampler],
    ids=["grid", "brute force"],
)
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_ctrl_c_loses_no_point_of_a_grid(tmp_path, sampler):
    stop_at = [20.0]

    def efficiency(result):
        if result.engine.groove.alpha_deg in stop_at:
            stop_at.clear()
            raise KeyboardInterrupt
        return result.efficiency

    def explore():
        options = {"objective": efficiency, "sampler": sampler(), "storage": tmp_path / "s.db"}
        return ro.explore(ENGINE, {"alpha_deg": ANGLES}, **options, **QUICK)

    with pytest.raises(KeyboardInterrupt):
        explore()
    trials = explore().trials
    assert sorted(trials[trials["state"] == "complete"]["alpha_deg"]) == ANGLES


def test_the_dashboard_leaves_another_database_alone(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "shop.db")) as database:
        database.execute("create table orders (id integer)")
    before = (tmp_path / "shop.db").read_bytes()
    with pytest.raises(ro.InputError, match="not a study"):
        serve(tmp_path / "shop.db", None, 0)
    assert (tmp_path / "shop.db").read_bytes() == before


def test_a_question_mark_in_the_storages_path(tmp_path):
    path = tmp_path / "best? 100%.db"
    ro.explore(ENGINE, {"alpha_deg": ANGLES}, trials=2, storage=path, **QUICK)
    assert [file.name for file in tmp_path.glob("*.db")] == [path.name]
    assert optuna.get_all_study_names(StudyLocation(path, create=False).storage) == ["s"]


def test_polishing_a_device_keeps_its_power_in_si_units():
    device = ro.Device(ENGINE.groove, "helium", 900, 300, 10, 50e-6, 5e-6, 30)
    vary = {"wall_temperature": (150, 400), "alpha_deg": (5, 40)}
    found = ro.explore(
        device, vary, objective=("efficiency", "power"), trials=6, storage=":memory:", check=False
    )
    trials = found.trials.set_index("trial")
    assert trials["power"].equals(trials["power_density"].rename("power"))
    for design in found.finalists:
        assert design.si.power_density >= trials["power"][design.problem["trial"]] * (1 - 1e-9)


def test_a_terminal_sees_the_best_value_and_the_precision_reached(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    class PromptBar(_progress._Bar):
        def __init__(self, **options):
            super().__init__(**options | {"delay": 0, "mininterval": 0})

    monkeypatch.setattr(_progress, "_Bar", PromptBar)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    ro.explore(ENGINE, {"alpha_deg": ANGLES}, trials=3, storage=":memory:", **QUICK)
    ro.tpmc(ENGINE, rtol=0.004)
    for shown in ("best efficiency 1.", "aiming at 0.4%"):
        assert shown in terminal.getvalue()


def test_a_driven_wall_does_not_flatten_the_dashboards_plots():
    vary = {"speed": [0.05, 0.6]}
    found = ro.explore(ENGINE, vary, sampler="grid", storage=":memory:", **QUICK)
    states = dict(found.trials[["speed", "state"]].to_numpy())
    assert states == {0.05: "complete", 0.6: "pruned"}
