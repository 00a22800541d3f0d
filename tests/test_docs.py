import ast
import doctest
import inspect
import re
import shlex
import tomllib

import matplotlib.pyplot as plt
import pytest
import typer
from helpers import ROOT

import ratchetopt as ro
from ratchetopt.cli.app import app
from ratchetopt.cli.evaluate import evaluate
from ratchetopt.io.examples import write_examples
from ratchetopt.io.study_file import StudyFile

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "results/README.md"]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
FUNCTIONS = {
    "optimize": ro.optimize,
    "design": ro.design_profile,
    "explore": ro.explore,
    "sweep": ro.sweep,
}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def parse_command(line):
    """The other tests run these commands; here their spelling and their files are checked."""
    for words in map(shlex.split, line.split("#")[0].split("&&")):
        for word in words:
            assert not word.startswith("studies/") or (ROOT / word).exists()
        if words and words[0].endswith("ratchetopt"):
            typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])


@pages
@pytest.mark.slow
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_examples(tmp_path, overwrite=False)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml":
            (tmp_path / "study.toml").write_text(code, encoding="utf-8")
            study = StudyFile.read("study.toml")
            for command in FUNCTIONS.keys() & tomllib.loads(code):
                study.arguments(command, FUNCTIONS[command])
            assert "efficiency" in evaluate(tmp_path / "study.toml").text
        elif language == "csv":
            (tmp_path / "example.csv").write_text(code, encoding="utf-8")
            assert ro.read_profile("example.csv").makeable
        else:
            assert language in ("sh", "text", "math")
            for line in code.splitlines() if language == "sh" else ():
                parse_command(line)
    plt.close("all")


@pages
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in ro.__all__ if getattr(ro, name) and f"`{name}" not in text] == []


def test_the_api_pages_signatures_are_the_codes():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    calls = [(n, given) for n, given in re.findall(r"`(\w+)\((.*?)\)`", text) if n in ro.__all__]
    assert len(calls) > 35
    for name, given in calls:
        call = ast.parse(f"f({given.removesuffix('...')})", mode="eval").body
        shown = [(argument.id, inspect.Parameter.empty) for argument in call.args]
        shown += [(keyword.arg, ast.literal_eval(keyword.value)) for keyword in call.keywords]
        real = inspect.signature(getattr(ro, name)).parameters.values()
        assert shown == [(each.name, each.default) for each in real][: len(shown)], name


@pytest.mark.parametrize("name", [n for n in ro.__all__ if inspect.isfunction(getattr(ro, n))])
def test_each_function_explains_its_arguments_and_result(name):
    text = inspect.getdoc(getattr(ro, name))
    assert "Returns:" in text
    for argument in inspect.signature(getattr(ro, name)).parameters:
        assert re.search(rf"^ +\**{argument}: ", text, re.M), argument


@pytest.mark.parametrize("name", [n for n in ro.__all__ if ">>>" in getattr(ro, n).__doc__])
@pytest.mark.slow
def test_each_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(ro, name).__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")
