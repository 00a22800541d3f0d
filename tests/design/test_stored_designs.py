"""Designs and checkpoints of file version 2 open whole, and resume."""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

import ratchetopt as ro


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/designs_24a3bef", tmp_path / "released"))
    return runpy.run_path("problems.py")


def contains(new, old):
    if isinstance(old, dict):
        return all(contains(new[key], value) for key, value in old.items())
    return new == old


@pytest.mark.parametrize("name", ["two_grooves.json", "robust.json", "checkpoint.json"])
def test_saving_it_again_loses_nothing(released, name):
    old, design = json.loads(Path(name).read_text()), ro.load(name)
    assert (old.pop("version"), design.solver) == (2, "fredholm")
    assert contains(json.loads(design.save("again.json").read_text()), old)


def test_its_results_and_its_check_have_their_attributes(released):
    design = ro.load("two_grooves.json")
    check = design.check
    assert (check.verdict, check.solver, check.lost, check.seed) == ("agrees", "tpmc", 0, 0)
    assert check.engine == design.wide_gap.engine == design.engine.replace(gap="inf")
    assert check.flux(0, 0.5) == pytest.approx(design.wide_gap.flux(0, 0.5), rel=0.1)
    assert design.performance.engine == design.engine
    assert ro.load("robust.json").performance.resolution == ro.EqualCells(8)


def test_a_checkpoint_resumes(released):
    before, after = ro.load("checkpoint.json"), released["profile"]()
    assert (before.converged, after.converged) == (False, True)
    assert after.history[: len(before.history)].equals(before.history)
    assert after.si.net_efficiency > before.si.net_efficiency
