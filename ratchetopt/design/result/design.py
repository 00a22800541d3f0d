"""`Design`: what every optimizer returns."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ratchetopt._files import PathLike, write_atomically
from ratchetopt.design.problem.definition import Problem, Solution
from ratchetopt.design.problem.measures import result_columns
from ratchetopt.design.problem.robust import Spread
from ratchetopt.design.result.comparison import Check
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.device_performance import DevicePerformance
from ratchetopt.model.engine import Engine
from ratchetopt.model.family import Family, plain_value
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.protocols import doubts_of, stand_in
from ratchetopt.solvers.records import record_of
from ratchetopt.solvers.registry import default_name, title_of

if TYPE_CHECKING:
    import pandas as pd

# Each version of the file only adds keys to the one before.
FORMAT, VERSION = "ratchetopt design", 3


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """An optimum, with how it was found and whether Monte Carlo confirms it.

    Attributes:
        engine: The best engine. With several cases, this and its results are the first case's.
        performance: Its dimensionless results. For two collisionless grooves at a finite gap they
            are TPMC's. With collisions they are the model equation's: see `reported`.
        converged: Whether the search ended because it could gain no more.
        history: One row for each point evaluated; in a profile search, for each better point.
        check: The Monte Carlo run, or None if it was not asked for.
        at_bounds: The parameters that ended on a bound, and the limits that hold the design back.
        device: The best device, if the search started from one.
        problem: What was asked, as plain data.
        wide_gap: For two grooves at a finite gap, the results at the infinite one, if that is where
            they were designed. `check` then compares these.
        spread: For a robust design, the objective's `mean`, `deviation` and `score`.
        unmet: The constraints that the search met, but that Monte Carlo finds broken.
        solver: The name of the solver that the search used.
        stop_reason: Why the search ended, in SciPy's words if its optimizer ended it.
        parameters: The best values of a `Family`'s keywords.
        case_designs: With several cases, the design as it is in each.
    """

    engine: Engine
    performance: Performance
    converged: bool
    history: "pd.DataFrame"
    check: Check | None = None
    at_bounds: tuple[str, ...] = ()
    device: Device | None = None
    problem: dict[str, object] = field(default_factory=dict)
    wide_gap: Performance | None = None
    spread: Spread | None = None
    unmet: tuple[str, ...] = ()
    solver: str = field(default_factory=lambda: default_name("designs"))
    stop_reason: str = ""
    parameters: dict[str, object] = field(default_factory=dict)
    case_designs: tuple["Design", ...] = ()

    @property
    def subject(self) -> Subject:
        """The device if there is one, or else the engine: where a further search starts."""
        return self.device or self.engine

    @property
    def reported(self) -> Performance:
        """The results to quote: the check's if a model equation made the design, else its own."""
        return self.check if self.check and self.check.model_tolerance else self.performance

    @property
    def si(self) -> DevicePerformance | None:
        """`performance` in SI units, for a device."""
        if self.device is None:
            return None
        convert = self.device.convert if self._awaits_real_gap else self.device.in_si
        return convert(self.performance)

    @property
    def _awaits_real_gap(self) -> bool:
        return self.wide_gap is not None and not isinstance(self.performance, Estimate)

    @property
    def confirmed(self) -> bool:
        """Whether Monte Carlo ran, agrees, and was sharp enough for that to count, in each case."""
        checks = [each.check for each in self.case_designs or [self]]
        return all(check is not None and check.verdict == "agrees" for check in checks)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The accuracy warnings that belong to these results."""
        if cases := self.case_designs:
            return tuple(f"Case {i}: {doubt}" for i, c in enumerate(cases) for doubt in c.doubts)
        where = "By Monte Carlo" if self.wide_gap is None else "At the real gap"
        unmet = (f"{where} the design breaks {name}. Tighten it." for name in self.unmet)
        own = [*doubts_of(self.wide_gap), *doubts_of(self.performance), *unmet]
        return tuple(dict.fromkeys(own))

    @property
    def cases(self) -> "pd.DataFrame":
        """A row for each case, or one row if there are none.

        The columns are the case's `changes`, its `speed`, its `reported` results with any errors
        and SI values, the `check` with its `agrees` and `verdict`, and the case's own `design`.
        """
        import pandas as pd

        return pd.DataFrame(
            {"changes": each.problem.get("changes", {}), "speed": each.subject.speed}
            | each.columns()
            | {"check": each.check, "design": each}
            for each in self.case_designs or [self]
        )

    def columns(self) -> dict[str, object]:
        """The `reported` results and the check's verdict, as one row of a table."""
        row = result_columns(self.subject, self.reported)
        if self.wide_gap is not None:
            row["wide_gap_efficiency"] = float(self.wide_gap.efficiency)
        if self.reported is not self.performance:
            row["model_efficiency"] = float(self.performance.efficiency)
        check = self.check
        return row | ({} if check is None else {"agrees": check.agrees, "verdict": check.verdict})

    def with_cases(self, cases: Sequence["Design"]) -> Self:
        """This design with these for its cases, and the first one's results for its own."""
        first = {name: getattr(cases[0], name) for name in ("performance", "check", "unmet")}
        return dataclasses.replace(self, **first, case_designs=tuple(cases))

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
            "solver": self.solver,
            "performance": self.performance.to_dict(),
            "converged": self.converged,
            "stop_reason": self.stop_reason,
            "at_bounds": list(self.at_bounds),
            "check": None if self.check is None else self.check.to_dict(),
            "confirmed": self.confirmed,
            "doubts": list(self.doubts),
        }
        if self.device is not None and (si := self.si) is not None:
            data |= {"device": self.device.to_dict(), "si": si.to_dict()}
            if self.reported is not self.performance:
                data["checked_si"] = self.device.convert(self.reported).to_dict()
        if self.wide_gap is not None:
            data |= {"wide_gap": self.wide_gap.to_dict(), "note": self._gap_note}
        optional = {
            "spread": self.spread and self.spread._asdict(),
            "parameters": self.parameters,
            "cases": [each.problem | each.summary() for each in self.case_designs],
        }
        return data | {name: value for name, value in optional.items() if value}

    def _record(self) -> dict[str, object]:
        at_real_gap = self.wide_gap is not None and not self._awaits_real_gap
        check = self.check
        return {
            "engine": self.engine.to_dict(),
            "device": self.device and self.device.to_dict(),
            "solver": self.solver,
            "parameters": self.parameters,
            "converged": self.converged,
            "stop_reason": self.stop_reason,
            "at_bounds": self.at_bounds,
            "unmet": self.unmet,
            "spread": self.spread and self.spread._asdict(),
            "problem": self.problem,
            "performance": record_of(self.performance, None if at_real_gap else self.solver),
            "wide_gap": self.wide_gap and record_of(self.wide_gap, self.solver),
            "check": check and record_of(check.estimate, check.solver) | check.findings(),
            "history": self.history.to_dict("list"),
            "cases": [each._record() for each in self.case_designs],
        }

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
        content = {"format": FORMAT, "version": VERSION} | self._record()
        # One line a key keeps the top of the file readable, and the long arrays short.
        lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
        return write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=overwrite)

    def _result_rows(self) -> list[tuple[str, object]]:
        """The reported results first, then what qualifies them, and last the check."""
        check, designer = self.check, title_of(self.solver)
        checker = title_of(check.solver if check else default_name("checks", self.engine))
        rows: list[tuple[str, object]] = [("result", self.performance), ("in SI", self.si)]
        if self.reported is not self.performance:
            rows = [
                ("result", f"{Estimate.__str__(self.reported)}, by {checker}"),  # type: ignore[arg-type]
                ("in SI", self.device and self.device.convert(self.reported)),
                ("model", f"{self.performance}, by {designer}"),
            ]
        spread = "over the errors, the objective's mean is {:.5g} and its deviation {:.2g}"
        where = "" if self.wide_gap is None else ", at the infinite gap"
        return [
            *rows,
            ("gap", self._gap_note),
            ("robust", self.spread and spread.format(*self.spread)),
            (checker, f"{check}{where}" if check else "not run"),
        ]

    def __str__(self) -> str:
        values = (
            f"{k} {v:.5g}" if isinstance(v, float) else f"{k} {v}"
            for k, v in self.parameters.items()
        )
        rows: list[tuple[str, object]] = [("design", self.subject)]
        rows += [("family", ", ".join(values) or None)]
        for index, case in enumerate(self.case_designs):
            changes = case.problem["changes"] or "as given"
            rows += [(f"case {index}", f"{changes}, at a speed of {case.subject.speed:.4g}")]
            rows += [(f" {name}", text) for name, text in case._result_rows()]
        search = "converged" if self.converged else "NOT CONVERGED"
        search += f" with {title_of(self.solver)}"
        search += f" for the {self.problem['combine']} case" if self.case_designs else ""
        search += f"; held by {', '.join(self.at_bounds)}" if self.at_bounds else ""
        rows += [] if self.case_designs else self._result_rows()
        rows += [("search", search), ("stopped", self.stop_reason or None)]
        rows += [("doubt", doubt) for doubt in self.doubts]
        return "\n".join(f"{name:7} {text}" for name, text in rows if text is not None)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"{self.subject._repr_svg_()}<pre>{escape(str(self))}</pre>"


def design_of(problem: Problem, solutions: Sequence[Solution], /, **findings: object) -> Design:
    """An unchecked design.

    Args:
        problem: What was asked.
        solutions: One for each case.
        **findings: Other attributes of `Design`. Without them, it is a design taken as it is.
    """
    import pandas as pd

    def of_case(solution: Solution, described: dict[str, object]) -> Design:
        source, result, spread = solution
        subject = solution.subject
        is_stand_in = stand_in(problem.solver, subject) is not subject
        return Design(
            as_engine(subject),
            result,
            converged=bool(findings.get("converged", True)),
            history=pd.DataFrame(),
            device=subject if isinstance(subject, Device) else None,
            problem=described,
            wide_gap=result if is_stand_in and not isinstance(result, Estimate) else None,
            spread=spread,
            solver=problem.solver.name,
            parameters=source.plain_values() if isinstance(source, Family) else {},
        )

    history = pd.DataFrame([{"evaluation": 1, "objective": problem.value(solutions)}])
    design = of_case(solutions[0], problem.describe())
    design = dataclasses.replace(design, **{"history": history} | findings)  # type: ignore[arg-type]
    if not problem.cases:
        return design
    pairs = zip(solutions, problem.cases.changes or (), strict=True)
    return design.with_cases([of_case(each, {"changes": plain_value(c)}) for each, c in pairs])
