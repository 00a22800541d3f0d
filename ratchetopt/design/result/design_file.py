"""`load`: read a design file of any version, and say where a damaged one is wrong."""

import json
import math

from pydantic import BaseModel, ConfigDict, ValidationError

from ratchetopt._files import PathLike, file_path, read_text
from ratchetopt.design.problem.robust import Spread
from ratchetopt.design.result.comparison import FINDINGS, Check, check_of
from ratchetopt.design.result.design import FORMAT, VERSION, Design
from ratchetopt.errors import InputError
from ratchetopt.model.device import Device
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.registry import result_from


class _Result(BaseModel):
    """The keys that are not listed here are the solver's own, and its result reads them."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)
    solver: str

    def build(self, engine: Engine) -> Performance:
        return result_from({k: v for k, v in self if k not in FINDINGS}, engine)


class _Check(_Result):
    z_score: float
    agrees: bool
    conclusive: bool
    model_tolerance: float = 0.0
    model_difference: float | None = None
    numerical_error: float | None = None

    def build(self, engine: Engine) -> Check:
        if not isinstance(run := super().build(engine), Estimate):
            raise InputError("Its check has no standard errors.")
        return check_of(run, self.solver, {name: getattr(self, name) for name in FINDINGS})


class _Design(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    engine: dict[str, object]
    device: dict[str, object] | None
    converged: bool
    at_bounds: tuple[str, ...]
    problem: dict[str, object]
    performance: _Result
    check: _Check | None
    history: dict[str, list[bool | int | float | str]]
    # Since version 2.
    wide_gap: _Result | None = None
    spread: Spread | None = None
    unmet: tuple[str, ...] = ()
    # Since version 3.
    solver: str = ""
    stop_reason: str = ""
    parameters: dict[str, object] = {}
    cases: tuple["_Design", ...] = ()

    def build(self) -> Design:
        import pandas as pd

        engine = Engine.from_dict(self.engine)
        designed = engine if self.wide_gap is None else engine.replace(gap=math.inf)
        awaits_real_gap = self.performance == self.wide_gap
        return Design(
            engine,
            self.performance.build(designed if awaits_real_gap else engine),
            self.converged,
            pd.DataFrame(self.history),
            self.check.build(designed) if self.check else None,
            self.at_bounds,
            None if self.device is None else Device.from_dict(self.device),
            self.problem,
            self.wide_gap.build(designed) if self.wide_gap else None,
            self.spread,
            self.unmet,
            self.solver or (self.wide_gap or self.performance).solver,
            self.stop_reason,
            self.parameters,
            tuple(case.build() for case in self.cases),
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
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a design file: its 'format' is not {FORMAT!r}.")
    if not isinstance(version := content.pop("version", None), int) or version < 1:
        raise InputError(f"{path} is damaged at version: {version!r} is no version number.")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads versions 1 to "
            f"{VERSION}. Upgrade ratchetopt."
        )
    try:
        return _Design.model_validate(content).build()
    except ValidationError as cause:
        first = cause.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg']}.") from None
    except (TypeError, ValueError) as cause:
        raise InputError(f"{path} is damaged: {cause}") from None
