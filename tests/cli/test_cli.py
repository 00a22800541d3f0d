import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import CASES, ROOT

import ratchetopt as ro
from ratchetopt.io.tables import write_table

ENGINE = '[engine]\ngroove = { kind = "triangle", alpha_deg = 25 }\nspeed = 0.1\ngap = 0.1\n'


def test_help_loads_no_jax():
    command = [sys.executable, "-X", "importtime", "-m", "ratchetopt", "optimize", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--json" in done.stdout
    assert "jax" not in done.stderr


def test_the_first_command(run):
    run("init")
    assert "efficiency 0.98923%" in (text := run("optimize studies/triangle.toml"))
    assert "agrees" in text
    assert ro.load("runs/triangle/design.json").check.agrees
    assert Path("runs/triangle/design.png").read_bytes().startswith(b"\x89PNG")

    run("export runs/triangle/design.json --to csv -o cad")
    assert ro.read_profile("cad/profile.csv") == ro.read_profile("runs/triangle/profile.csv")
    run("export studies/device.toml --to sparta --knudsen 2")
    assert "collide vss" in Path("runs/device-sparta/in.sparta").read_text()


def test_the_other_examples(run):
    run("init .")
    assert {path.name for path in (ROOT / "studies").glob("*.toml")} < {
        p.name for p in Path().iterdir()
    }
    assert run("evaluate device.toml --json")["si"]["knudsen_number"] > 10
    # Tuning each kind of groove would compile a gradient for it, as other tests do already.
    study = Path("families.toml").read_text().replace("gap = 0.1", "gap = 0.1\nspeed = 0.05")
    quick = study.replace("tune = { speed = [0, 0.3] }", "polish = 1\ncheck = 0.01\nrtol = 0.05")
    Path("families.toml").write_text(quick)
    found = run("explore families.toml --trials 5 --solver tpmc --json")
    assert len(found["trials"]) == len(pd.read_csv("runs/families/trials.csv")) == 5
    assert found["best"]["check"]["agrees"]


def test_evaluate_by_both_solvers(run):
    expected = CASES["triangle gap"]["expected"]["efficiency"]
    solved = run("evaluate s.toml --json", ENGINE)
    assert abs(solved["performance"]["efficiency"] - expected) < solved["error"]["efficiency"]
    sampled = run("evaluate s.toml --json", ENGINE + '[evaluate]\nsolver = "tpmc"\nrtol = 0.01')[
        "performance"
    ]
    assert abs(sampled["efficiency"] - expected) < 4 * sampled["stderr"]["efficiency"]


def test_design_leaves_no_checkpoint(run):
    found = run(
        "design s.toml --json", ENGINE + '[design]\nsegments = 2\nobjective = "power"\ncheck = 0.01'
    )
    assert found["performance"]["power"] > 0.0044
    assert [path.name for path in Path("runs").iterdir()] == ["s"]


def test_results_are_never_overwritten_unasked(run):
    study = ENGINE + "[sweep]\nover = { speed = { from = 0, to = 0.1, count = 3 } }"
    assert [row["speed"] for row in run("sweep s.toml --json", study)["rows"]] == [0, 0.05, 0.1]
    assert "runs/s-2/sweep.csv" in run("sweep s.toml").replace("\\", "/")
    assert "--overwrite" in run("sweep s.toml -o runs/s", status=2)
    run("sweep s.toml -o runs/s --overwrite")
    run("init")
    assert "exists already" in run("init", status=2)


@pytest.mark.parametrize(
    ("line", "study", "message"),
    [
        ("optimize none.toml", None, "Cannot read none.toml"),
        ("optimize", None, "Missing argument"),
        ("evaluate s.toml", "[engine", "not valid TOML"),
        ("evaluate s.toml", ENGINE.replace("speed", "sped"), "Did you mean 'speed'"),
        ("evaluate s.toml", ENGINE.replace("alpha_deg", "alpha"), "Did you mean 'alpha_deg'"),
        ("evaluate s.toml", ENGINE.replace("25", "95"), "alpha_deg = 95"),
        ("evaluate s.toml", ENGINE + "[optimise]", "Did you mean 'optimize'"),
        ("optimize s.toml", ENGINE, "[optimize] with the key 'vary'"),
        ("design s.toml", ENGINE + "[design]\nsegment = 3", "Did you mean 'segments'"),
        ("explore s.toml", ENGINE + "[explore]\nvary = { gap = { lg = [1, 2] } }", "'log'"),
        ("explore s.toml", ENGINE + "[explore]\nstorage = 3", "storage"),
        ("export s.toml --to spartan", ENGINE, "Did you mean 'sparta'"),
        ("dashboard none.db", None, "no study database"),
    ],
)
def test_user_errors_take_one_line(run, line, study, message):
    (error,) = run(line, study, status=2).splitlines()
    assert error.startswith("error: ")
    assert message in error


def test_names_in_a_spreadsheet_stay_text(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "plain"], "x": [-1.5, 2]})
    assert write_table(table, tmp_path / "t.csv").read_text() == "'=name,x\n'=1+1,-1.5\nplain,2\n"
