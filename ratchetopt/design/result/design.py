"""`Design`: what every optimizer returns."""

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypedDict, Unpack

from ratchetopt._files import PathLike
from ratchetopt.design.result.check import Check, doubts_of
from ratchetopt.design.result.saving import result_data, write_design
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.device_performance import DevicePerformance
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.interface import FredholmResult

if TYPE_CHECKING:
    import pandas as pd


class Spread(NamedTuple):
    """The objective over a robust search's own sample of errors. `score` is what it maximised."""

    mean: float
    deviation: float
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """An optimum, with how it was found and whether Monte Carlo confirms it.

    Attributes:
        engine: The best engine.
        performance: Its dimensionless results. For two grooves at a finite gap they are TPMC's.
        converged: Whether the search ended because it could gain no more.
        history: One row for each point evaluated; in a profile search, for each better point.
        check: The TPMC run, or None if it was not asked for.
        at_bounds: The parameters that ended on a bound, and the limits that hold the design back.
        device: The best device, if the search started from one.
        problem: What was asked, as plain data.
        wide_gap: For two grooves at a finite gap, the results at the infinite one. That is where
            they were designed, and what `check` compares.
        spread: For a robust design, the objective's `mean`, `deviation` and `score`.
        unmet: The constraints that hold at the infinite gap, but not by TPMC at the real one.
    """

    engine: Engine
    performance: Performance
    converged: bool
    history: "pd.DataFrame"
    check: Check | None = None
    at_bounds: tuple[str, ...] = ()
    device: Device | None = None
    problem: dict[str, object] = field(default_factory=dict)
    wide_gap: FredholmResult | None = None
    spread: Spread | None = None
    unmet: tuple[str, ...] = ()

    @property
    def subject(self) -> Subject:
        """The device if there is one, or else the engine: where a further search starts."""
        return self.device or self.engine

    @property
    def si(self) -> DevicePerformance | None:
        """The results in SI units, for a device."""
        if self.device is None:
            return None
        convert = self.device.convert if self._awaits_real_gap else self.device.in_si
        return convert(self.performance)

    @property
    def _awaits_real_gap(self) -> bool:
        return self.wide_gap is not None and not isinstance(self.performance, Estimate)

    @property
    def confirmed(self) -> bool:
        """Whether TPMC ran, agrees, and was sharp enough for that to count."""
        return self.check is not None and self.check.verdict == "agrees"

    @property
    def doubts(self) -> tuple[str, ...]:
        """The accuracy warnings that belong to these results."""
        unmet = (f"At the real gap the design breaks {name}. Tighten it." for name in self.unmet)
        return tuple(
            dict.fromkeys([*doubts_of(self.wide_gap), *doubts_of(self.performance), *unmet])
        )

    @property
    def _gap_note(self) -> str | None:
        if self.wide_gap is None:
            return None
        if self._awaits_real_gap:
            return "designed and solved at the infinite gap; the real gap has not been run"
        return (
            f"designed at the infinite gap, for an efficiency of {self.wide_gap.efficiency:.4%} "
            "there; the result is TPMC's at the real gap"
        )

    def summary(self) -> dict[str, object]:
        """All but the history and the flux, as plain data."""
        data: dict[str, object] = {
            "engine": self.engine.to_dict(),
            "performance": self.performance.to_dict(),
            "converged": self.converged,
            "at_bounds": list(self.at_bounds),
            "check": None if self.check is None else self.check.to_dict(),
            "confirmed": self.confirmed,
            "doubts": list(self.doubts),
        }
        if self.device is not None and (si := self.si) is not None:
            data |= {"device": self.device.to_dict(), "si": si.to_dict()}
        if self.wide_gap is not None:
            data |= {"wide_gap": self.wide_gap.to_dict(), "note": self._gap_note}
        return data | ({} if self.spread is None else {"spread": self.spread._asdict()})

    def save(self, path: PathLike, *, overwrite: bool = True) -> Path:
        """Write the design as JSON, all at once or not at all. `ro.load` reads it back.

        Args:
            path: The file. Missing folders are made.
            overwrite: Whether to replace a file that is there.

        Returns:
            The path.

        Raises:
            InputError: If the file exists, and `overwrite` is False.
        """
        content = {
            "engine": self.engine.to_dict(),
            "device": None if self.device is None else self.device.to_dict(),
            "converged": self.converged,
            "at_bounds": self.at_bounds,
            "unmet": self.unmet,
            "spread": None if self.spread is None else self.spread._asdict(),
            "problem": self.problem,
            "performance": result_data(self.performance),
            "wide_gap": result_data(self.wide_gap),
            "check": result_data(self.check),
            "history": self.history.to_dict("list"),
        }
        return write_design(path, content, overwrite=overwrite)

    def __str__(self) -> str:
        held = f"; held by {', '.join(self.at_bounds)}" if self.at_bounds else ""
        where = "" if self.wide_gap is None else ", at the infinite gap"
        spread = "over the errors, the objective's mean is {:.5g} and its deviation {:.2g}"
        rows = [
            ("design", self.subject),
            ("result", self.performance),
            ("in SI", self.si),
            ("gap", self._gap_note),
            ("robust", self.spread and spread.format(*self.spread)),
            ("search", ("converged" if self.converged else "NOT CONVERGED") + held),
            ("TPMC", f"{self.check}{where}" if self.check else "not run"),
            *(("doubt", doubt) for doubt in self.doubts),
        ]
        return "\n".join(f"{name:8}{text}" for name, text in rows if text is not None)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"{self.subject._repr_svg_()}<pre>{escape(str(self))}</pre>"


class _Findings(TypedDict, total=False):
    at_bounds: tuple[str, ...]
    problem: dict[str, object]
    spread: Spread | None


def design_of(
    subject: Subject,
    performance: Performance,
    converged: bool,
    history: "pd.DataFrame",
    **findings: Unpack[_Findings],
) -> Design:
    """An unchecked design, from a result for the subject or for its stand-in at the wide gap."""
    device = subject if isinstance(subject, Device) else None
    wide_gap = None
    if isinstance(performance, FredholmResult) and performance.engine.has_wide_gap:
        wide_gap = None if subject.has_wide_gap else performance
    engine = as_engine(subject)
    return Design(
        engine, performance, converged, history, device=device, wide_gap=wide_gap, **findings
    )
