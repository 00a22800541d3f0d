"""A solver from outside the package works like the built-in ones."""

import ast
import json
import re

import pytest
from bell import ENGINE, VARY, Bell, NoisyBell, PlainBell
from helpers import ROOT

import ratchetopt as ro
from ratchetopt.solvers.registry import SOLVERS, checker_for, solver_for


@pytest.mark.parametrize("solver", [Bell(), PlainBell()])
def test_optimize_and_design_profile_find_the_peak(solver):
    assert isinstance(solver, ro.Solver)
    for design in (
        ro.optimize(ENGINE, VARY, solver=solver, check=False),
        ro.design_profile(ENGINE, 2, solver=solver, check=False),
    ):
        assert design.engine.groove.vertices[1] == pytest.approx([0, -1], abs=2e-3)
        assert design.performance.efficiency == pytest.approx(0.005, rel=1e-5)
        assert (design.solver, design.converged) == ("bell", True)


def test_finite_differences_reach_a_bound():
    design = ro.optimize(ENGINE, VARY | {"y_1": (-0.6, -0.1)}, solver=PlainBell(), check=False)
    assert design.at_bounds == ("y_1",)
    assert design.engine.groove.vertices[1] == pytest.approx([0, -0.6], abs=1e-4)


def test_sweep_tolerance_front_and_study():
    table = ro.sweep(ENGINE.replace(x_1=0), {"y_1": [-1, -2]}, {"speed": (0, 1)}, solver=Bell())
    assert table["speed"].tolist() == pytest.approx([0.05, 0.05 / 2.7182818], rel=1e-4)
    scatter = ro.tolerance(ENGINE, {"speed": 0.001}, samples=20, solver=Bell())
    assert scatter["force_ratio"].std() == pytest.approx(scatter["speed"].std())
    front = ro.pareto_front(ENGINE, VARY, points=3, solver=Bell(heat_per_depth=1), check=False)
    assert front["y_1"][0] == pytest.approx(-1, abs=1e-3)
    # The efficiency's logarithm, -2 (d - 1)² - ln(d + 1/2), peaks where 4 (1 - d) (d + 1/2) = 1.
    assert front["y_1"][2] == pytest.approx(-(1 + 5**0.5) / 4, abs=1e-3)


def test_its_design_saves_and_loads_under_its_name(tmp_path):
    design = ro.optimize(ENGINE, VARY, solver=Bell(), check=NoisyBell())
    path = design.save(tmp_path / "design.json")
    stored, loaded = json.loads(path.read_text()), ro.load(path)
    assert (stored["performance"]["solver"], stored["check"]["solver"]) == ("bell", "noisy bell")
    assert (loaded.solver, loaded.check.solver, loaded.confirmed) == ("bell", "noisy bell", True)
    assert (loaded.performance, loaded.check) == (design.performance, design.check)
    assert loaded.stop_reason == design.stop_reason
    assert design.stop_reason.startswith("L-BFGS-B: CONVERGENCE")
    assert design.stop_reason in str(loaded)
    assert str(loaded) == str(design)


def test_a_result_that_it_hands_on_from_a_built_in_solver_is_saved_whole(tmp_path):
    class Wrapper(Bell):
        def performance(self, engine, seed=0):
            return ro.fredholm(engine, ro.EqualCells(4))

    design = ro.optimize(
        ro.Engine(ro.Triangle(25)), {"speed": (0, 1)}, solver=Wrapper(), check=False
    )
    loaded = ro.load(design.save(tmp_path / "design.json"))
    assert (loaded.solver, loaded.performance) == ("bell", design.performance)


def test_a_checkpoint_belongs_to_its_solver(tmp_path):
    ro.design_profile(ENGINE, 1, solver=Bell(), check=False, checkpoint=tmp_path / "run.json")
    with pytest.raises(ro.InputError, match="solver was 'bell'"):
        ro.design_profile(ENGINE, 1, checkpoint=tmp_path / "run.json")


def altered(**members):
    return type("Altered", (Bell,), members)()


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("tpmc", "random results.*ro.explore"),
        (NoisyBell(), "random results.*ro.explore"),
        ("fredhom", "Did you mean 'fredholm'"),
        (Bell, r"Pass Bell\(\)"),
        (object(), "lacks: name, differentiable, refusal, performance"),
        (altered(exp=PlainBell.exp), "cannot differentiate the solver bell"),
        (altered(refusal=lambda *_: "Too deep."), "Too deep"),
        (altered(performance=lambda *_: 0.1), "must return a ro.Performance"),
        (altered(exp=lambda *_: float("nan")), "not finite"),
    ],
)
def test_a_solver_that_cannot_search_is_told_why(solver, message):
    with pytest.raises(ro.InputError, match=message):
        ro.optimize(ENGINE, VARY, solver=solver, check=False)


def test_the_engines_decide_and_an_objects_settings_stand():
    dense = ENGINE.replace(rarefaction=1)
    assert (solver_for(ENGINE), checker_for(ENGINE)) == (ro.Fredholm(), ro.Tpmc())
    assert checker_for(ENGINE, dense, rtol=0.1, resolution="fine") == ro.Dsmc(rtol=0.1)
    assert solver_for(given=ro.Fredholm("fine"), resolution="default") == ro.Fredholm("fine")
    with pytest.raises(ro.SolverLimitError, match="(?i)shakhov"):
        ro.optimize(ENGINE, {"rarefaction": (0, 3)}, solver="fredholm")


def named_solvers(source):
    """The solvers that code uses: by attribute, by class, or by a text that is just a name."""
    keys = {ast.Attribute: "attr", ast.Name: "id", ast.alias: "name", ast.Constant: "value"}
    words = (getattr(n, keys[type(n)]) for n in ast.walk(ast.parse(source)) if type(n) in keys)
    pattern = "|".join(f"{name}|{name.capitalize()}(Result)?" for name in SOLVERS)
    return [word for word in words if isinstance(word, str) and re.fullmatch(pattern, word)]


def test_no_module_outside_solvers_names_one():
    assert len(named_solvers("ro.tpmc(e); x == 'dsmc'; from a import Fredholm")) == 3
    package = ROOT / "ratchetopt"
    paths = [path for path in package.rglob("*.py") if package / "solvers" not in path.parents]
    assert {p.name: n for p in paths if (n := named_solvers(p.read_text(encoding="utf-8")))} == {}
