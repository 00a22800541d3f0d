"""Paths mean what they mean in a shell, wherever one is taken."""

import contextlib
import os
import stat
import sys
import warnings
from pathlib import Path

import pytest

import ratchetopt as ro
from ratchetopt import cli
from ratchetopt._files import read_bytes, user_path, write_atomically
from ratchetopt.io.study_file import StudyFile

SAW = ro.Profile([[0, 0], [0.1, -0.3], [1, 0]], [1, 0])


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder, seen from an empty working folder that must stay empty."""
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    yield tmp_path / "home"
    assert not [*(tmp_path / "work").iterdir()]


@pytest.mark.parametrize("given", ["~/a.csv", b"~/a.csv", Path("~/a.csv"), "$HOME/a.csv"])
def test_profiles_go_to_and_come_from_home(home, given):
    assert ro.write_profile(SAW, given) == home / "a.csv"
    assert ro.read_profile(given).vertices.tolist() == SAW.vertices.tolist()
    with pytest.raises(ro.InputError, match="exists already"):
        ro.write_profile(SAW, given, overwrite=False)


def test_another_users_home():
    pwd = pytest.importorskip("pwd")
    user = pwd.getpwall()[0]
    assert user_path(f"~{user.pw_name}/a") == Path(user.pw_dir, "a")


@pytest.mark.parametrize("name", ["~$book.xlsx", "./~/a", "cost$HOME.csv", "./$HOME/a", "a/~"])
def test_literal_names_stay_literal_however_often_they_are_expanded(name):
    assert user_path(user_path(name)).absolute() == Path(name).absolute()


@pytest.mark.parametrize(
    ("path", "cause"),
    [("", "not a path"), (3, "not a int"), ("a.csv/", "directory"), ("$UNSET_/a.csv", "not set")],
)
def test_what_names_no_file_is_refused(home, path, cause):
    with pytest.raises(ro.InputError, match=cause):
        ro.write_profile(SAW, path)


def test_a_link_is_written_through_and_the_file_keeps_its_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to("real")
    write_atomically(link, "new", overwrite=True)
    assert link.is_symlink() and real.read_text() == "new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_dots_after_a_link_lead_to_the_parent_of_its_target(tmp_path):
    (tmp_path / "far/inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to("far/inner")
    write_atomically(tmp_path / "link/../a", "text", overwrite=False)
    assert (tmp_path / "far/a").read_text() == "text"


def test_pipes_are_written_and_read():
    reading, writing = os.pipe()
    write_atomically(f"/dev/fd/{writing}", "text", overwrite=False)
    os.close(writing)
    assert read_bytes(f"/dev/fd/{reading}", 100) == b"text"
    os.close(reading)


def test_a_study_file_finds_its_groove_at_home(home):
    ro.write_profile(SAW, "~/a.csv")
    (home / "s.toml").write_text('[engine]\ngroove = { file = "~/a.csv" }\nspeed = 0.1\ngap = 0\n')
    assert StudyFile.read("~/s.toml").subject().groove == SAW


def test_a_study_and_its_pictures_go_to_home(home):
    engine, vary = ro.Engine(ro.Triangle(20), 0.06, 0.1), {"speed": [0.05, 0.06]}
    ro.explore(engine, vary, trials=1, storage="~/a.db", artifacts="~/pictures", check=False)
    assert (home / "a.db").is_file() and (home / "pictures").is_dir()


def test_designs_and_checkpoints_are_looked_for_at_home(home):
    (home / "a.json").write_text("{}")
    with pytest.raises(ro.InputError, match="not a design file"):
        ro.load("~/a.json")
    with pytest.raises(ro.InputError, match="not a design file"):
        ro.design_profile(ro.Engine(SAW, 0.06, 0.1), checkpoint="~/a.json")


def test_the_command_line_expands_what_the_shell_did_not(home, monkeypatch):
    (home / "s.toml").write_text(
        '[engine]\ngroove = { kind = "square", depth = 0.5 }\nspeed = 0\ngap = 0\n'
    )
    for line in ("export ~/s.toml --to csv --output=~/out/", "init ~/examples"):
        monkeypatch.setattr(sys, "argv", ["ratchetopt", *line.split()])
        with contextlib.suppress(SystemExit), warnings.catch_warnings():
            cli.main()
    assert [*home.glob("out/*.csv")] and [*home.glob("examples/*.toml")]


def test_sparta_decks_go_to_and_logs_come_from_home(home):
    assert ro.write_sparta(ro.Engine(SAW, 0.06, 0.1), "~/deck/") == home / "deck/in.sparta"
    (home / "deck/log.sparta").write_text("ERROR: found it\n")
    with pytest.raises(ro.InputError, match="found it"):
        ro.read_sparta("~/deck")
