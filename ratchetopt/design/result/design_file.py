"""`load`: read a design file of any version, and say where a damaged one is wrong."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ratchetopt._files import PathLike, file_path, read_text
from ratchetopt.design.result.check import Check
from ratchetopt.design.result.design import Design, Spread
from ratchetopt.design.result.saving import FORMAT, VERSION
from ratchetopt.errors import InputError
from ratchetopt.model.checks import build
from ratchetopt.model.device import Device
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import Flux
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.interface import (
    EqualCells,
    FredholmResult,
    FredholmSolver,
    Resolution,
    TpmcResult,
)

Result = TypeVar("Result", bound=Performance)


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Flux(_Record):
    walls: list[int]
    edges: list[tuple[float, float]]
    coefficients: list[list[float]]

    def build(self) -> Flux:
        return Flux(np.array(self.walls), np.array(self.edges), np.array(self.coefficients))


class _Quantities(_Record):
    force_ratio: float
    power: float
    heat: float
    efficiency: float


class _Result(_Quantities):
    flux: _Flux
    doubts: tuple[str, ...] = ()

    def _built(self, kind: type[Result], others: Mapping[str, object]) -> Result:
        fluxes = {name: value.build() for name, value in self if isinstance(value, _Flux)}
        known = {field.name for field in dataclasses.fields(kind)}
        fields = dict(self) | fluxes | dict(others)
        return build(kind, {name: value for name, value in fields.items() if name in known})


class _Fredholm(_Result):
    solver: Literal["fredholm"]
    resolution: dict[str, int | float]

    def build(self, engine: Engine) -> FredholmResult:
        resolution = build(
            EqualCells if "cells" in self.resolution else Resolution, self.resolution
        )
        solved = FredholmSolver().stand_in(engine)
        return self._built(FredholmResult, {"engine": solved, "resolution": resolution})


class _Tpmc(_Result):
    solver: Literal["tpmc"]
    stderr: _Quantities
    collisions: int
    lost: int
    seed: int
    flux_stderr: _Flux

    def _others(self, engine: Engine) -> dict[str, object]:
        return {"engine": engine, "stderr": Performance(**dict(self.stderr))}

    def build(self, engine: Engine) -> TpmcResult:
        return self._built(TpmcResult, self._others(engine))


class _Check(_Tpmc):
    z_score: float
    agrees: bool
    conclusive: bool

    def build(self, engine: Engine) -> Check:
        return self._built(Check, self._others(engine))


class _Spread(_Record):
    mean: float
    deviation: float
    score: float


class _DesignFile(_Record):
    format: str
    version: int
    engine: dict[str, object]
    device: dict[str, object] | None
    converged: bool
    at_bounds: tuple[str, ...]
    problem: dict[str, object]
    performance: _Fredholm | _Tpmc
    check: _Check | None
    history: dict[str, list[bool | int | float | str]]
    wide_gap: _Fredholm | None = None
    spread: _Spread | None = None
    unmet: tuple[str, ...] = ()

    def build(self) -> Design:
        import pandas as pd

        engine = Engine.from_dict(self.engine)
        wide_gap = None if self.wide_gap is None else self.wide_gap.build(engine)
        checked = engine if wide_gap is None else wide_gap.engine
        return Design(
            engine,
            self.performance.build(engine),
            self.converged,
            pd.DataFrame(self.history),
            None if self.check is None else self.check.build(checked),
            self.at_bounds,
            None if self.device is None else Device.from_dict(self.device),
            self.problem,
            wide_gap,
            None if self.spread is None else Spread(**dict(self.spread)),
            self.unmet,
        )


def load(path: PathLike) -> Design:
    """Read a design, or a checkpoint, that this release or an earlier one wrote.

    Args:
        path: A JSON file from `Design.save`.

    Returns:
        The design, with its results, its check and its history.

    Raises:
        InputError: If the file cannot be read, is no design, is damaged, or is of a later release.
    """
    path = file_path(path)
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as cause:
        raise InputError(f"{path} is not a design file: it is not valid JSON ({cause}).") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a design file: its 'format' is not {FORMAT!r}.")
    if content.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {content.get('version')!r}, and this release reads "
            f"versions 1 to {VERSION}. Upgrade ratchetopt."
        )
    try:
        return _DesignFile.model_validate(content).build()
    except ValidationError as cause:
        first = cause.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg']}.") from None
    except (TypeError, ValueError) as cause:
        raise InputError(f"{path} is damaged: {cause}") from None
