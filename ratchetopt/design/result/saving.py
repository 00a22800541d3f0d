"""Writing the design file: versioned JSON, tied to no class. `design_file` reads it."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ratchetopt._files import PathLike, write_atomically
from ratchetopt.design.result.check import doubts_of
from ratchetopt.model.flux import Flux
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.interface import FredholmResult

# Each version only adds keys to the one before.
FORMAT, VERSION = "ratchetopt design", 2


def result_data(result: Performance | None) -> dict[str, object] | None:
    """A solver's result as plain data, with its flux."""
    if result is None:
        return None
    data: dict[str, object] = {**result.to_dict(), "solver": "tpmc", "doubts": doubts_of(result)}
    data.pop("verdict", None)
    if isinstance(result, FredholmResult):
        data |= {"solver": "fredholm", "resolution": dataclasses.asdict(result.resolution)}
    return data | {
        name: {key: np.asarray(array).tolist() for key, array in vars(flux).items()}
        for name, flux in vars(result).items()
        if isinstance(flux, Flux)
    }


def write_design(path: PathLike, content: Mapping[str, object], *, overwrite: bool) -> Path:
    content = {"format": FORMAT, "version": VERSION, **content}
    # One line a key keeps the top of the file readable, and the long arrays short.
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
    return write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=overwrite)
