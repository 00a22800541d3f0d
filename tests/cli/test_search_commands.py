"""What the searches, `tolerance` and `export` print and write."""

import dataclasses
import html
import re
from pathlib import Path

import pandas as pd
import pytest

import ratchetopt as ro
from ratchetopt.solvers.tpmc import interface

ENGINE = '[engine]\ngroove = { kind = "triangle", alpha_deg = 25 }\nspeed = 0.05\n'
OPTIMIZE = "[optimize]\nvary = { alpha_deg = [2, 45], speed = [0, 0.3] }\ncheck = 0.02\n"
DEVICE = """[device]
groove = { kind = "triangle", alpha_deg = 45 }
gas = "helium"
groove_temperature = 600
wall_temperature = 300
pressure = 5
period = 50e-6
speed = 20
"""


def test_the_version(run):
    assert run("--version") == f"ratchetopt {ro.__version__}\n"


def test_an_inconclusive_check_is_said_plainly(run, monkeypatch):
    class ShortRun(ro.Tpmc):
        def performance(self, engine, seed=0):
            return ro.tpmc(engine, collisions=1, seed=seed)

    monkeypatch.setattr(interface, "Tpmc", ShortRun)
    study = ENGINE + OPTIMIZE.replace("0.02", "1e-5")
    found = run("optimize s.toml --json", study)
    assert (found["check"]["verdict"], found["confirmed"]) == ("inconclusive", False)
    assert "INCONCLUSIVE" in found["warnings"][0]
    assert "INCONCLUSIVE" in Path("runs/s/report.html").read_text(encoding="utf-8")
    table = run("pareto s.toml --points 2")
    assert table.count("inconclusive") == 2
    assert "warning:" in run.stderr


def test_a_check_that_disagrees_sets_the_exit_status(run, monkeypatch):
    class WrongRun(ro.Tpmc):
        def performance(self, engine, seed=0):
            result = super().performance(engine, seed)
            return dataclasses.replace(result, efficiency=2 * result.efficiency)

    monkeypatch.setattr(interface, "Tpmc", WrongRun)
    assert "DISAGREES" in run("optimize s.toml", ENGINE + OPTIMIZE, status=3)


def test_a_device_with_losses_constraints_and_tolerances_gets_a_report(run):
    study = f"""{DEVICE}emissivity = [0.1, 0.1]
        conductance = 1
        [optimize]
        vary = {{ alpha_deg = [5, 45], speed = [0, 100] }}
        objective = "net_efficiency"
        constraints = {{ speed = {{ max = 10 }} }}
        check = 0.05
        [tolerance]
        errors = {{ alpha_deg = 1 }}
        samples = 12
        [report]
        title = "<script>Гелий</script>"
        notes = ["<b>Assumed</b> & not measured"]
        pictures = ["operating_curve"]"""
    found = run("optimize s.toml --json", study)
    assert found["si"]["speed"] == pytest.approx(10, rel=1e-3)
    assert "max_speed" in found["at_bounds"]
    assert found["tolerance"]["nominal"]["net_efficiency"] == pytest.approx(
        found["si"]["net_efficiency"]
    )
    assert all(Path(name).stat().st_size for name in found["files"])
    page = Path("runs/s/report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<b>", page)
    assert page.count("<img") == 3
    for said in ("<script>Гелий", "<b>Assumed</b> &", "grey parallel plates", "bearings", "x (µm)"):
        assert said in html.unescape(page)


def test_a_faulty_report_or_tolerance_fails_before_the_search(run):
    study = ENGINE + OPTIMIZE
    assert "'loads'" in run("optimize s.toml", study + '[report]\npictures = ["load"]', status=2)
    assert "alpha_deg" in run("optimize s.toml", study + "[tolerance]\nerrors = { alpha = 1 }", 2)
    assert not Path("runs").exists()


def test_pareto_saves_each_design(run):
    rows = run("pareto s.toml --points 3 --json", ENGINE + OPTIMIZE)["rows"]
    table = pd.DataFrame(rows)
    assert len(table) == 3
    assert table["power"].is_monotonic_decreasing
    assert table["efficiency"].is_monotonic_increasing
    saved = ro.load(Path("runs/s-pareto", rows[1]["file"]))
    assert saved.performance.power == pytest.approx(rows[1]["power"])


def test_tolerance_takes_errors_from_the_file_and_from_flags(run):
    study = ENGINE + "[tolerance]\nerrors = { alpha_deg = 0.5, speed = 0.1 }"
    found = run("tolerance s.toml --error speed=1e-6 --samples 30 --json", study)
    engine = ro.Engine(ro.Triangle(25), speed=0.05)
    expected = ro.tolerance(engine, {"alpha_deg": 0.5, "speed": 1e-6}, samples=30)["efficiency"]
    assert found["std"]["efficiency"] == pytest.approx(expected.std())
    assert found["variance_share"]["alpha_deg"] > 0.99
    assert len(pd.read_csv("runs/s-tolerance/tolerance.csv")) == 30
    assert "--error vertices=0.01" in run("tolerance s.toml", ENGINE, status=2)


def test_explore_takes_its_sampler_from_the_file_and_its_trials_from_a_flag(run):
    study = f"""{ENGINE}[explore]
        vary = {{ alpha_deg = {{ choices = [15, 20, 25, 30] }} }}
        sampler = "grid"
        trials = 2
        check = false"""
    trials = run("explore s.toml --trials 4 --json", study)["trials"]
    assert sorted(trial["alpha_deg"] for trial in trials) == [15, 20, 25, 30]
    assert "Did you mean 'random'" in run("explore s.toml --sampler randm", status=2)


def test_both_grooves_of_a_device_are_exported_at_their_real_size(run):
    study = DEVICE + 'moving_groove = { kind = "square", depth = 0.5 }\ngap = "inf"'
    assert "real size" in run("export s.toml --to csv -o cad", study)
    assert pd.read_csv("cad/profile.csv")["y (um)"].min() == pytest.approx(-50)
    assert pd.read_csv("cad/profile_moving.csv")["y (um)"].min() == pytest.approx(-25)
    Path("cad/profile.csv").unlink()
    assert "profile_moving.csv exists" in run("export s.toml --to csv -o cad", status=2)
    assert "slide" in run("export s.toml --to sparta", status=2)
    assert not Path("runs/s-sparta").exists()


def test_a_device_goes_to_sparta_as_it_is(run):
    run("export s.toml --to sparta --knudsen device -o deck", DEVICE + "gap = 5e-6")
    device = ro.Device(ro.Triangle(45), "helium", 600, 300, 5, 50e-6, gap=5e-6, speed=20)
    deck = ro.write_sparta(device, "expected", knudsen="device").read_text()
    assert Path("deck/in.sparta").read_text() == deck
    assert "collide vss" in deck
