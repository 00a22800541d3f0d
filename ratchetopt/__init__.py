"""Design the groove of a heat engine whose only working part is a rarefied gas.

Importing the package switches JAX to double precision. Each name loads on first use, so that the
command line answers `--help` without loading JAX.
"""

import importlib
from typing import Any

from ratchetopt._runtime import enable_float64

enable_float64()

__version__ = "0.1.0"

_PUBLIC = {
    "errors": [
        "InputError",
        "GeometryError",
        "SolverLimitError",
        "RatchetoptWarning",
        "AccuracyWarning",
        "CheckWarning",
        "OverlapWarning",
        "RarefactionWarning",
    ],
    "model.grooves": ["Triangle", "Square", "RayGuide", "Profile"],
    "model.engine": ["Engine"],
    "model.gases": ["Gas"],
    "model.device": ["Device"],
    "model.performance": ["Performance", "Estimate"],
    "model.moments": ["velocity_moments"],
    "model.closed_forms": ["at_rest", "efficiency_estimate"],
    "solvers.fredholm.resolution": ["Resolution", "EqualCells"],
    "solvers.fredholm.solver": ["fredholm"],
    "solvers.tpmc.solver": ["tpmc"],
    "design.result": ["Design"],
    "design.check": ["verify"],
    "design.saved": ["load"],
    "design.gradient": ["optimize"],
    "design.free_form": ["design_profile"],
    "design.pareto": ["pareto_front"],
    "design.sweeps": ["sweep"],
    "design.study.explore": ["explore"],
    "io.profiles": ["read_profile", "write_profile"],
    "model.simplify": ["simplify"],
    "io.sparta_deck": ["write_sparta"],
    "io.sparta_log": ["read_sparta"],
    "plots.grooves": ["plot_groove", "plot_flux"],
    "plots.curves": ["plot_operating_curve", "plot_map", "plot_history", "plot_pareto"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'ratchetopt' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"ratchetopt.{_HOME[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
