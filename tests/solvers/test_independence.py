"""TPMC is the Fredholm solver's check, so they share only the description of the engine."""

import ast

from helpers import ROOT

# Of these, TPMC uses the values and their geometry. None holds a law of the gas.
SHARED = "arrays checks engine flux gas_fields grooves loads outline performance surfaces"


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def foreign(source, solver, allowed):
    own = (f"ratchetopt.solvers.{solver}.", "ratchetopt._", "ratchetopt.errors.", *allowed)
    own += ("ratchetopt.solvers.protocols.", "ratchetopt.solvers.records.")
    ours = (name for name in imports(source) if name.startswith(("ratchetopt", ".")))
    return [name for name in ours if not f"{name}.".startswith(own)]


def test_the_solvers_share_no_physics():
    described = [f"ratchetopt.model.{name}." for name in SHARED.split()]
    for solver, allowed in {
        "tpmc": [*described, "ratchetopt.solvers.monte_carlo."],
        "dsmc": [*described, "ratchetopt.solvers.monte_carlo."],
        "monte_carlo": described,
        "fredholm": ["ratchetopt.model."],
        "shakhov": described,
    }.items():
        paths = list((ROOT / "ratchetopt/solvers" / solver).rglob("*.py"))
        assert len(paths) > 5
        for path in paths:
            assert foreign(path.read_text(encoding="utf-8"), solver, allowed) == [], path


def test_every_form_of_import_is_seen():
    for line in (
        "import ratchetopt.solvers.fredholm.mesh",
        "import ratchetopt as ro",
        "def f():\n from ratchetopt.model import moments",
        "from ..fredholm import mesh",
    ):
        assert foreign(line, "tpmc", [])
