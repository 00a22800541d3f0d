"""Exported decks, run by SPARTA itself, and the stored logs of such runs where it is absent.

A log repeats its deck's commands, so a stored one counts only while the export still writes them.
To renew one, delete it and run these tests with SPARTA_BINARY set.
"""

import os
import re
import subprocess

import numpy as np
import pytest
from helpers import COLLISIONS, HELIUM, RESULTS, ROOT, assert_agrees, engine_of, reference, values

import ratchetopt as ro

BINARY = os.environ.get("SPARTA_BINARY")
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")


def assert_log_is_of(deck, log):
    lines = iter(log.splitlines())
    for command in deck.splitlines():
        words = NUMBER.sub("#", command)
        echo = next((line for line in lines if NUMBER.sub("#", line) == words), None)
        assert echo is not None, f"The log lacks: {command}"
        numbers = ([*map(float, NUMBER.findall(line))] for line in (echo, command))
        np.testing.assert_allclose(*numbers, rtol=1e-6, err_msg=command)


@pytest.fixture(params=["stored", "live"])
def run(request, tmp_path):
    """Exports an engine, and gives the result in its log, which is left in `tmp_path`."""
    if request.param == "live" and not BINARY:
        pytest.skip("SPARTA_BINARY does not name a SPARTA program")

    def run(name, engine, **options):
        deck, log = ro.write_sparta(engine, tmp_path, **options), tmp_path / "log.sparta"
        stored = ROOT / "tests/data/sparta" / f"{re.sub('[ ,]+', '_', name)}.log"
        if request.param == "live":
            subprocess.run([BINARY, "-in", deck.name, "-screen", "none"], cwd=tmp_path, check=True)
            if not stored.exists():
                stored.write_text(log.read_text())
        else:
            log.write_text(stored.read_text())
        assert_log_is_of(deck.read_text(), log.read_text())
        return ro.read_sparta(tmp_path)

    return run


@pytest.mark.parametrize(
    "name",
    [
        "triangle gap monatomic",
        "triangle gap diatomic",
        "ray guide gap",
        "square",
        "cold imperfect mirror",
    ],
)
def test_collisionless_decks_give_the_reference_values(name, run):
    result, (expected, uncertainty) = run(name, engine_of(name), collisions=2e7), reference(name)
    assert_agrees(result, expected, uncertainty)
    assert np.all(values(result.stderr) < 0.03 * expected)


def test_a_free_form_groove_agrees_with_tpmc(run):
    engine = ro.Engine(ro.read_profile(ROOT / "tests/data/sparta/free_form.csv"), speed=0.064)
    result, exact = run("free form", engine, collisions=2e7), ro.tpmc(engine, 2e6)
    assert_agrees(result, values(exact), values(exact.stderr))
    assert np.all(values(result.stderr) < 0.03 * values(exact))


@pytest.mark.parametrize(
    "name", ["one material on both walls", "fins under a flat wall", "mirror, lobe and diffuse"]
)
def test_real_surfaces_give_the_reference_values(name, run):
    assert_agrees(run(name, engine_of(name), collisions=1e7, ranks=1), *reference(name))


@pytest.mark.parametrize("freedom", [2, 5])
def test_real_surfaces_relax_the_energy_outside_the_plane(freedom, run):
    surface = ro.CercignaniLampis(0.3, 0.4, internal=0.2)
    groove = ro.Profile([[0, 0], [0, -0.4], [1, 0]], [surface, HELIUM])
    engine = ro.Engine(groove, 0.1, 0.1, degrees_of_freedom=freedom, accommodation=surface)
    exact, result = ro.tpmc(engine, 3e6), run(f"lobes {freedom}", engine, collisions=1e7)
    assert_agrees(result, values(exact), values(exact.stderr))


@pytest.mark.parametrize("freedom", [2, 3])
def test_forty_kinds_of_wall_and_the_largest_seed(freedom, run):
    share = np.linspace(0, 1, 40)[:, None]
    vertices = np.vstack([[0, 0], [0, -0.4] + share * [1, 0.4]])
    groove = ro.Profile(vertices, [1, *np.linspace(0.02, 0.2, 39)], np.linspace(4, 0.5, 40))
    engine = ro.Engine(groove, 0.05, 0.1, degrees_of_freedom=freedom)
    exact = ro.tpmc(engine, 3e6)
    result = run(f"forty walls {freedom}", engine, collisions=1e7, seed=2**31 - 1)
    assert_agrees(result, values(exact), values(exact.stderr))


def test_collisions_lower_the_force(run):
    engine = engine_of("triangle gap monatomic").replace(speed=0.0)
    result = run("knudsen", engine, knudsen=0.3, collisions=3e6)
    assert 0.6 < result.force_ratio / ro.at_rest(engine).force_ratio < 0.9


def test_an_engine_runs_at_its_own_rarefaction(run):
    case = COLLISIONS["triangle"]
    result = run("rarefaction", ro.Engine.from_dict(case["engine"]), collisions=5e6, ranks=1)
    assert_agrees(result, *([case[k][q] for q in RESULTS] for k in ("expected", "uncertainty")))
    assert result.stderr.heat < 0.005 * result.heat


def test_a_device_runs_at_its_own_pressure(run, tmp_path):
    device = ro.Device(ro.Triangle(25), "argon", 600, 300, pressure=10, period=1e-4, gap=1e-5)
    run("device", device, knudsen="device", collisions=3e6)
    table = (tmp_path / "log.sparta").read_text().split("\nratchetopt ")[1]
    pressures = [float(row[2]) for row in map(str.split, table.splitlines()[10:45])]
    assert np.mean(pressures) == pytest.approx(device.pressure, rel=0.01)
