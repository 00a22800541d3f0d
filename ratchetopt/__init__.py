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
