"""`ratchetopt evaluate`: from a file to an answer."""

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast

import numpy as np

from ratchetopt._progress import progress
from ratchetopt.cli.conditions import Case, Flags, read_case
from ratchetopt.cli.outputs import Report, labelled, spread
from ratchetopt.errors import (
    AccuracyWarning,
    GeometryError,
    InputError,
    SolverLimitError,
    unknown_name,
)
from ratchetopt.io.study_file import keys_of
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import stand_in
from ratchetopt.solvers.registry import SOLVERS, solver_for

Solve = Callable[[Engine], Performance]

_SOLVER_FLAGS = ("resolution", "rtol")
# This many periods give their spread to 5%.
_MOST_PERIODS = 200
_SHOWN_SPREADS = ("efficiency", "power_density", "heat_flux", "power", "heat")
# The stall is near twice the working speed.
_PAST_THE_STALL = 3.0


def evaluate(source: Path, flags: Flags | None = None) -> Report:
    """Solve what a file and the flags describe.

    Args:
        source: A study file, a saved design, a drawing or a scan.
        flags: Those that were given, by the names of the command's parameters.

    Returns:
        The results. The error estimate and a scan's spread take longer, and are its sequels.
    """
    case = read_case(source, flags or {})
    solver, solve, reason = _solver(case, flags or {})
    subject = _at_best_speed(case.subject) if case.seeks_speed else case.subject
    result = solve(as_engine(subject))
    data = {
        "engine": as_engine(subject).to_dict(),
        "solver": solver,
        "performance": result.to_dict(),
    }
    si = None
    if isinstance(subject, Device):
        si = subject.in_si(result)
        data |= {"device": subject.to_dict(), "si": si.to_dict()}
    rows = {
        "engine": subject,
        "speed": "the most efficient one; --speed sets another" if case.seeks_speed else None,
        "solver": f"TPMC, because: {reason}" if reason else None,
        "result": result,
        "in SI": si,
    }
    periods = functools.partial(_spread, case._replace(subject=subject), solve)
    return Report(labelled(rows), data, [], sequel=lambda: _error(result)._replace(sequel=periods))


def _function(solver: object) -> Callable[..., Performance]:
    import ratchetopt

    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    return cast(Callable[..., Performance], getattr(ratchetopt, str(solver)))


def _solver(case: Case, flags: Flags) -> tuple[str, Solve, str]:
    """The solver's name, its function with all settings, and why TPMC took the other's place."""
    table = case.study.table("evaluate") if case.study else {}
    named = flags.get("solver", table.get("solver"))
    if "solver" not in flags and ("rtol" in flags or "resolution" in flags):
        named = "tpmc" if "rtol" in flags else "fredholm"
    is_free = named is None and "resolution" not in table
    reason = solver_for().refusal(as_engine(case.subject)) if is_free else ""
    solver = str(named or ("tpmc" if reason else "fredholm")).lower()
    function = _function(solver)
    keys, settings = keys_of(function), {}
    if case.study is not None:
        # The file's settings are those of its own solver, which a flag may have replaced.
        own = _function(table.get("solver", "tpmc" if reason else "fredholm"))
        arguments = case.study.arguments("evaluate", own, also=["solver"])
        settings = {name: value for name, value in arguments.items() if name in keys}
    for name in filter(flags.__contains__, _SOLVER_FLAGS):
        if name not in keys:
            raise InputError(f"--{name} does not go with the solver {solver}.")
        settings[name] = flags[name]
    return solver, functools.partial(function, **settings), reason


def _at_best_speed(subject: Subject) -> Subject:
    from ratchetopt.design.searches.evaluation import working_speed
    from ratchetopt.design.searches.parameter_search import optimize

    solver = solver_for(as_engine(subject))
    solved = stand_in(solver, subject)
    try:
        speed = working_speed(solver, solved)
    except SolverLimitError as cause:
        raise SolverLimitError(
            f"The best speed takes the Fredholm solver, so give --speed or --simplify. {cause}"
        ) from None
    if speed == 0:
        raise InputError(
            "At rest the gas does not push this wall, so no speed gives power. Give --speed, or "
            "check the surfaces and the temperatures."
        )
    low, high = sorted((0.0, _PAST_THE_STALL * speed))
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
    if not hasattr(result, "error"):
        return Report("", {}, [])
    text = f"about {100 * result.error.efficiency:.1g}% in efficiency (absolute)"
    return Report(labelled({"error": text}), {"error": result.error.to_dict()}, [])


def _spread(case: Case, solve: Solve) -> Report:
    """The mean and the standard deviation of the results over the single periods of a scan."""
    singles = {name: file.singles() for name, file in case.files.items() if file.singles}
    if not singles:
        return Report("", {}, [])
    total = min(map(len, singles.values()))
    chosen = np.linspace(0, total - 1, min(total, _MOST_PERIODS)).round().astype(int)
    rows, causes = [], []
    with progress("periods", len(chosen), "periods") as bar:
        for index in chosen:
            try:
                subject = case.subject.replace(**{k: v[index] for k, v in singles.items()})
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
