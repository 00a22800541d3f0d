"""Collisions, mixed laws, radiation and cases, in study files and as flags."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import COLLISIONS, HELIUM

import ratchetopt as ro
from ratchetopt.cli.conditions import read_evaluation
from ratchetopt.io.study_file import StudyFile

ENGINE = """[engine]
groove = { kind = "triangle", alpha_deg = 20 }
speed = 0.03
gap = 0.1
degrees_of_freedom = 3
"""
DENSE = ENGINE + "rarefaction = 1\n"
DEVICE = """[device]
groove = { kind = "triangle", alpha_deg = 20 }
gas = "hydrogen"
groove_temperature = 600
wall_temperature = 300
pressure = 200
period = 200e-6
gap = 20e-6
speed = 30
"""
ROUGH = ro.Mixture([0.9, 0.1], [HELIUM, ro.ElasticDiffuse()])


@pytest.fixture
def subject(tmp_path):
    def described(study, **flags):
        (tmp_path / "s.toml").write_text(study)
        return read_evaluation(tmp_path / "s.toml", flags).subject

    return described


def test_flags_and_keys_give_the_same_engine(subject):
    values = {"rarefaction": 0.3, "viscosity_exponent": 0.7, "rotational_collision_number": 9}
    keys = "\n".join(f"{name} = {value}" for name, value in values.items())
    expected = ro.Engine(ro.Triangle(20), 0.03, 0.1, degrees_of_freedom=3, **values)
    assert subject(ENGINE, **values) == subject(ENGINE + keys) == expected
    assert not subject(DENSE, collisionless=True).has_collisions


def test_flags_and_keys_give_the_same_device(subject):
    flagged = subject(
        DEVICE + "emissivity = [0.5, 0.5]", collisionless=False, material_emissivity="0.1,0.2"
    )
    assert flagged == subject(DEVICE + "collisionless = false\nmaterial_emissivity = [0.1, 0.2]")
    assert flagged.engine.rarefaction == flagged.rarefaction > 1
    assert flagged.engine.rotational_collision_number == 280


def test_an_engine_keeps_its_collisions_as_a_device(subject):
    gas = {"gas": "argon", "groove_temperature": 600, "wall_temperature": 300, "pressure": 50}
    assert subject(DENSE, period="20um", **gas).has_collisions
    assert not subject(ENGINE, period="20um", **gas).has_collisions


def test_a_mixture_as_a_key_and_as_a_flag(subject):
    parts = '[{ normal = 0.1, tangential = 0.9 }, "elastic diffuse"]'
    key = f"{{ shares = [0.9, 0.1], surfaces = {parts} }}"
    flag = "0.9 of normal=0.1 tangential=0.9 and 0.1 of elastic diffuse"
    assert subject(f"{ENGINE}accommodation = {key}").accommodation == ROUGH
    assert list(subject(ENGINE, surface=flag).surfaces) == [ROUGH] * 3


@pytest.mark.parametrize(
    ("line", "study", "message"),
    [
        ("evaluate s.toml --rarefaction 1", DEVICE, "--no-collisionless"),
        ("evaluate s.toml --no-collisionless", ENGINE, "--rarefaction"),
        ("evaluate s.toml --emissivity 0.1 --material-emissivity 0.1", DEVICE, "not both"),
        ("evaluate s.toml --solver tpmc", DENSE, "dsmc"),
        ("evaluate s.toml --solver dmsc", DENSE, "Did you mean 'dsmc'"),
        ("optimize s.toml --solver dsmc", DENSE + "[optimize]\nvary.speed = [0, 1]", "gradient"),
        ("pareto s.toml", ENGINE + "[design]\ncases = [{}]", "takes no cases"),
        ("design s.toml", ENGINE + '[design]\nsame_grooves = "yes"', "true or false"),
        (
            "sweep s.toml",
            DENSE + "[sweep]\nover.rarefaction = { from = 0, to = 1, count = 3, log = true }",
            "greater than 0",
        ),
    ],
)
def test_what_does_not_fit_is_named(run, line, study, message):
    assert message.lower() in run(line, study, status=2).lower()


def test_evaluate_checks_the_model_equation_by_dsmc(run):
    case = COLLISIONS["triangle"]
    Path("design.toml").write_text(as_toml(case["engine"]))
    found = run("evaluate design.toml --json")
    assert (found["solver"], found["check"]["solver"]) == ("shakhov", "dsmc")
    assert found["performance"]["heat"] == pytest.approx(case["shakhov"]["heat"], rel=0.01)
    assert found["check"]["heat"] == pytest.approx(case["expected"]["heat"], rel=0.01)
    assert found["check"]["numerical_error"] < 0.01
    sampled = run("evaluate design.toml --rtol 0.05 --json")
    assert sampled["solver"] == "dsmc"
    assert "check" not in sampled


def as_toml(engine):
    groove = "\n".join(f"groove.{key} = {value!r}" for key, value in engine["groove"].items())
    others = (f"{key} = {value!r}" for key, value in engine.items() if key != "groove")
    return "\n".join(["[engine]", groove, *others])


def test_a_report_with_collisions_leads_with_dsmc_and_shows_the_gas(run):
    table = '[optimize]\nvary.speed = [0, 0.1]\nresolution = "coarse"\ncheck = 0.03'
    text = run("optimize s.toml", DENSE + table)
    design = ro.load("runs/s/design.json")
    assert design.engine.rarefaction == 1
    assert "by DSMC" in next(line for line in text.splitlines() if line.startswith("result"))
    page = Path("runs/s/report.html").read_text(encoding="utf-8")
    cells = re.findall("<tr><th>([^<]*)</th><td>([^<]*)</td></tr>", page)
    rows = {label: html.unescape(text) for label, text in cells}
    assert rows["efficiency by DSMC"].startswith(f"{100 * design.check.efficiency:.4g} ±")
    assert rows["relative difference"].startswith(f"{design.check.model_difference:+.1%} ±")
    assert rows["estimated numerical error in that"] == f"{design.check.numerical_error:.2%}"
    assert rows["stopped"] == design.stop_reason != ""
    assert "<h2>The gas</h2>" in page
    assert "Collisions between molecules" not in page


def test_each_case_is_in_the_report(run):
    study = """[engine]
        groove = { kind = "triangle", alpha_deg = 20 }
        speed = 0.05
        [optimize]
        vary = { alpha_deg = [5, 40] }
        cases = [{}, { temperature_ratio = 2 }]
        combine = "worst"
        check = 0.02"""
    cases = run("optimize s.toml --json", study)["cases"]
    assert cases[0]["engine"]["speed"] > 1.5 * cases[1]["engine"]["speed"]
    table = Path("runs/s/report.html").read_text("utf-8").split("Each case")[1].split("<h2>")[0]
    assert table.count("agrees") == 2
    for case in cases:
        assert f"{100 * case['performance']['efficiency']:.4g}%" in table


def test_the_example_sweeps_from_a_collisionless_gas_to_a_rarefaction_of_ten(run):
    run("init .")
    study = StudyFile.read("pressure.toml")
    pressures = study.arguments("sweep", ro.sweep)["over"]["pressure"]
    ends = [study.subject().replace(pressure=pressures[end]).engine.rarefaction for end in (0, -1)]
    assert ends == pytest.approx([0.001, 10], rel=0.02)
    quick = "over.pressure = [333, 1110]\nsolver = 'dsmc'\nrtol = 0.05"
    run("sweep s.toml", re.sub(r"(?s)\nover =.*", f"\n{quick}", study.path.read_text("utf-8")))
    table = pd.read_csv("runs/s/sweep.csv")
    assert table["rarefaction"].tolist() == pytest.approx([0.3, 1], rel=0.02)
    assert table["efficiency"][0] > table["efficiency"][1]
    assert Path("runs/s/sweep.png").stat().st_size


def test_an_engine_with_collisions_goes_to_sparta_as_it_is(run):
    run("export s.toml --to sparta -o deck", DENSE)
    expected = ro.write_sparta(StudyFile.read("s.toml").subject(), "expected").read_text()
    assert Path("deck/in.sparta").read_text() == expected
    assert "collide vss" in expected
