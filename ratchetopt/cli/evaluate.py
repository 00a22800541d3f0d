"""`ratchetopt evaluate`: from a file to an answer."""

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

import ratchetopt
from ratchetopt._progress import progress
from ratchetopt.cli.conditions import Evaluation, Flags, read_evaluation
from ratchetopt.cli.outputs import Report, labelled, spread
from ratchetopt.errors import AccuracyWarning, GeometryError, InputError, SolverLimitError
from ratchetopt.io.study_file import keys_of
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.protocols import error_of, stand_in
from ratchetopt.solvers.registry import SOLVERS, default_name, solver_for, title_of

Solve = Callable[[Engine], Performance]

_SOLVER_FLAGS = ("resolution", "rtol")
# This many periods give their spread to 5%.
_MOST_PERIODS = 200
_SHOWN_SPREADS = ("efficiency", "power_density", "heat_flux", "power", "heat")
# The force vanishes near twice the working speed, so the best speed lies below this multiple.
_SPEED_RANGE = 3.0


def evaluate(source: Path, flags: Flags | None = None) -> Report:
    """Solve what a file and the flags describe.

    Args:
        source: A study file, a saved design, a drawing or a scan.
        flags: Those that were given, by the names of the command's parameters.

    Returns:
        The results. The error estimate, any check and a scan's spread follow as its follow-ups.
    """
    asked = read_evaluation(source, flags or {})
    solver = _chosen_solver(asked, flags or {})
    subject = _at_best_speed(asked.subject) if asked.seeks_speed else asked.subject
    engine = as_engine(subject)
    result = solver.solve(engine)
    data = {"engine": engine.to_dict(), "solver": solver.name, "performance": result.to_dict()}
    si = None
    if isinstance(subject, Device):
        si = subject.in_si(result)
        data |= {"device": subject.to_dict(), "si": si.to_dict()}
    rows = {
        "engine": subject,
        "speed": "the most efficient one; --speed sets another" if asked.seeks_speed else None,
        "solver": solver.remark or None,
        "result": result,
        "in SI": si,
    }
    periods = functools.partial(_spread, asked._replace(subject=subject), solver.solve)

    def accuracy() -> Report:
        found = _checked(subject, result) if solver.needs_check else _error(result)
        return found._replace(follow_up=periods)

    return Report(labelled(rows), data, [], follow_up=accuracy)


class _Choice(NamedTuple):
    """A solver's name, its function with all settings, and what the user should know of it."""

    name: str
    solve: Solve
    remark: str
    needs_check: bool


def _function(name: object) -> Callable[..., Performance]:
    """The public function of a built-in solver, which takes all of a study file's keys."""
    return cast(Callable[..., Performance], getattr(ratchetopt, solver_for(given=str(name)).name))


def _chosen_solver(asked: Evaluation, flags: Flags) -> _Choice:
    engine, table = as_engine(asked.subject), asked.study.table("evaluate") if asked.study else {}
    designer, checker = default_name("designs", engine), default_name("checks", engine)
    named = flags.get("solver", table.get("solver"))
    if "solver" not in flags and ("rtol" in flags or "resolution" in flags):
        named = checker if "rtol" in flags else designer
    is_free = named is None and "resolution" not in table
    refusal = solver_for(engine).refusal(engine) if is_free else ""
    default = checker if refusal or "rtol" in table else designer
    name = str(named or default).lower()
    function = _function(name)
    keys, settings = keys_of(function), {}
    if asked.study is not None:
        # The file's settings are those of its own solver, which a flag may have replaced.
        own = _function(table.get("solver", default))
        arguments = asked.study.arguments("evaluate", own, also=["solver"])
        settings = {key: value for key, value in arguments.items() if key in keys}
    for key in filter(flags.__contains__, _SOLVER_FLAGS):
        if key not in keys:
            raise InputError(f"--{key} does not go with the solver {name}.")
        settings[key] = flags[key]
    if "resolution" in settings:
        settings["resolution"] = vars(solver_for(given=name, **settings))["resolution"]
    remark, is_model = "", SOLVERS[name].model_tolerance > 0
    if refusal:
        remark = f"{title_of(name)}, because: {refusal}"
    elif is_model:
        remark = f"{title_of(name)}, a model equation; --solver {checker} solves the gas itself"
    return _Choice(name, functools.partial(function, **settings), remark, is_model and not named)


def _at_best_speed(subject: Subject) -> Subject:
    from ratchetopt.design.searches.evaluation import working_speed
    from ratchetopt.design.searches.parameter_search import optimize

    solver = solver_for(as_engine(subject))
    solved = stand_in(solver, subject)
    try:
        speed = working_speed(solver, solved)
    except SolverLimitError as cause:
        raise SolverLimitError(
            f"The best speed takes the {title_of(solver.name)} solver, so give --speed or "
            f"--simplify. {cause}"
        ) from None
    if speed == 0:
        raise InputError(
            "At rest the gas does not push this wall, so no speed gives power. Give --speed, or "
            "check the surfaces and the temperatures."
        )
    low, high = sorted((0.0, _SPEED_RANGE * speed))
    objective = "net_efficiency" if getattr(subject, "heat_loss", 0) else "efficiency"
    best = optimize(
        solved.replace(speed=speed),
        {"speed": (low, high)},
        objective,
        allow_overlap=True,
        check=False,
    )
    return subject.replace(speed=best.subject.speed)


def _error(result: Performance) -> Report:
    if isinstance(result, Estimate) or (error := error_of(result)) is None:
        return Report("", {}, [])
    text = f"about {100 * error.efficiency:.1g}% in efficiency (absolute)"
    return Report(labelled({"error": text}), {"error": error.to_dict()}, [])


def _checked(subject: Subject, result: Performance) -> Report:
    """A model equation's numerical error, and its difference from Monte Carlo."""
    from ratchetopt.design.result.check import verify

    check, error = verify(subject, result), _error(result)
    si = subject.convert(check) if isinstance(subject, Device) else None
    data = {"check": check.to_dict()} | ({"checked_si": si.to_dict()} if si else {})
    rows = labelled({title_of(check.solver): check, "in SI": si})
    return Report(f"{error.text}\n{rows}", {**error.data, **data}, [])


def _spread(asked: Evaluation, solve: Solve) -> Report:
    """The mean and the standard deviation of the results over the single periods of a scan."""
    singles = {name: file.singles() for name, file in asked.files.items() if file.singles}
    if not singles:
        return Report("", {}, [])
    total = min(map(len, singles.values()))
    chosen = np.linspace(0, total - 1, min(total, _MOST_PERIODS)).round().astype(int)
    rows, causes = [], []
    with progress("periods", len(chosen), "periods") as bar:
        for index in chosen:
            try:
                grooves = {name: each[index] for name, each in singles.items()}
                subject = asked.subject.replace(**grooves, **asked.coating)
                rows.append(_results(subject, solve(as_engine(subject))))
            except (GeometryError, SolverLimitError) as cause:
                causes.append(cause)
            bar.update()
    if causes:
        message = f"The spread leaves out {len(causes)} periods with no result. One: {causes[0]}"
        warnings.warn(message, AccuracyWarning, stacklevel=1)
    if len(rows) < 2:
        text = "unknown: it takes two whole periods"
        return Report(labelled({"spread": text}), {"spread": None}, [])
    mean = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    std = {name: float(np.std([row[name] for row in rows], ddof=1)) for name in rows[0]}
    shown = spread(filter(mean.__contains__, _SHOWN_SPREADS), mean, std)
    counted = f"{len(rows)}{f' of {total}' if len(rows) < total else ''} periods"
    data = {"periods": len(rows), "mean": mean, "std": std}
    text = f"{shown} (mean and standard deviation over {counted})"
    return Report(labelled({"spread": text}), {"spread": data}, [])


def _results(subject: Subject, result: Performance) -> Mapping[str, float]:
    if not isinstance(subject, Device):
        return Performance.to_dict(result)
    si = subject.convert(result)
    names = ("efficiency", "net_efficiency", "power_density", "heat_flux", "shear_stress")
    return {name: getattr(si, name) for name in names}
