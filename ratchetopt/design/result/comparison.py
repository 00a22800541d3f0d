"""`Check`: a Monte Carlo estimate, and how a claimed result compares with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ratchetopt.model.checks import build
from ratchetopt.model.performance import QUANTITIES, Estimate, Performance
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.protocols import doubts_of, error_of
from ratchetopt.solvers.registry import title_of

MOST_STANDARD_ERRORS = 4.0
_COMPARED = ("force_ratio", "heat", "efficiency")
# A model equation gives a force ratio that is nearly zero only to within this.
_MODEL_FORCE = 5e-4
# A result that is 1% off must fail a sharp check, whatever error it admits to.
_LARGEST_EXCUSE = 0.005
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Estimate):
    """A Monte Carlo run, compared with a result. It has all the attributes of that run too.

    The three relative figures are of the efficiency or, at rest, of the force ratio.

    Attributes:
        estimate: The run's own result.
        solver: The name of the solver that made it.
        z_score: The result's efficiency minus this run's, in standard errors; at rest, the force.
            Where the result's own error or a model's tolerance counts, a quarter of it is added to
            the standard error.
        agrees: Whether efficiency, force ratio and heat all lie within four such errors.
        conclusive: Whether the run was precise enough for that to count, and has no doubts about
            its own errors.
        model_tolerance: If the result is a model equation's, the relative difference from the
            exact gas that is normal for it; otherwise 0.
        model_difference: For a model equation, the result over this run's, less 1.
        numerical_error: For a model equation, the result's own estimate of its relative error.
        warning: What `verify` warns of, or an empty string.
    """

    estimate: Estimate
    solver: str
    z_score: float
    agrees: bool
    conclusive: bool
    model_tolerance: float = 0.0
    model_difference: float | None = None
    numerical_error: float | None = None
    warning: str = field(default="", compare=False)

    _static = ("solver", "warning")

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or name == "estimate":
            raise AttributeError(name)
        return getattr(self.estimate, name)

    @property
    def verdict(self) -> str:
        """In one word: "agrees", "disagrees", or "inconclusive" if agreeing proves too little."""
        if not self.agrees:
            return "disagrees"
        return "agrees" if self.conclusive else "inconclusive"

    def findings(self) -> dict[str, object]:
        """What the comparison adds to the run, as plain data."""
        return {name: getattr(self, name) for name in FINDINGS[: 6 if self.model_tolerance else 3]}

    def to_dict(self) -> dict[str, object]:  # type: ignore[override]
        """The run's results and the findings, as plain data."""
        verdict = {"verdict": self.verdict, "solver": self.solver}
        return self.estimate.to_dict() | self.findings() | verdict

    def __str__(self) -> str:
        verdict = {
            "agrees": "agrees",
            "disagrees": "DISAGREES",
            "inconclusive": "INCONCLUSIVE, too noisy to confirm the result",
        }[self.verdict]
        found = f"efficiency {100 * self.efficiency:.4g}% ± {100 * self.stderr.efficiency:.2g}%"
        if self.model_tolerance:
            return f"{verdict}: {found}; {self._describe_model()}"
        work = f", {self.collisions:.2g} collisions" if hasattr(self, "collisions") else ""
        return f"{verdict}: {found} (z = {self.z_score:+.1f}{work})"

    def _describe_model(self) -> str:
        normal = f"up to {self.model_tolerance:.0%} is normal"
        if self.model_difference is None:
            return f"the force is too small to compare as a ratio ({normal})"
        text = f"the model equation differs by {self.model_difference:+.1%} ({normal})"
        if self.numerical_error is None:
            return text
        return f"{text}, with a numerical error of {self.numerical_error:.2%}"

    def __repr__(self) -> str:
        return f"<Check: {self}>"


FINDINGS = (
    *("z_score", "agrees", "conclusive"),
    *("model_tolerance", "model_difference", "numerical_error"),
)


def check_of(run: Estimate, solver: str, findings: Mapping[str, object]) -> Check:
    """A check from its run and the values of its other attributes."""
    results = {name: getattr(run, name) for name in (*QUANTITIES, "stderr")}
    return build(Check, {**results, "estimate": run, "solver": solver, **findings})


def compared(
    claimed: Performance, run: Estimate, solver: str, rtol: float, model_tolerance: float
) -> Check:
    """Compare a result with a run. "The check" in docs/designing.md gives the rule in words.

    Args:
        claimed: The result to check.
        run: The Monte Carlo estimate for the same engine.
        solver: The name of the solver that made the run.
        rtol: The relative standard error that was asked of the run.
        model_tolerance: As in `Check`.
    """
    allowed = _model_allowances(run, model_tolerance)
    scores, error = _z_scores(claimed, run, allowed), None
    # An error estimate costs a second solve, so it is made only where it can matter.
    if not isinstance(claimed, Estimate) and (model_tolerance or not _within_limit(scores)):
        error = error_of(claimed)
        for name in _COMPARED:
            size = abs(float(getattr(run, name)))
            own = math.inf if error is None else float(getattr(error, name))
            # Numbers with no error, or one too large to excuse them, must be as good as the check.
            counts = own <= max(_LARGEST_EXCUSE, MOST_STANDARD_ERRORS * rtol) * size
            allowed[name] += own if counts else rtol * size
        scores = _z_scores(claimed, run, allowed)
    lead = "efficiency" if run.stderr.efficiency > 0 else "force_ratio"
    resolves_model = MOST_STANDARD_ERRORS * getattr(run.stderr, lead) <= allowed[lead]
    is_sharp = relative_error(run) <= rtol
    if model_tolerance:
        # Four standard errors of a coarse run could hide a difference of twice the normal one.
        excess = abs(getattr(claimed, lead) - getattr(run, lead)) - allowed[lead]
        is_sharp = resolves_model or (is_sharp and excess <= 2 * getattr(run.stderr, lead))
    findings: dict[str, object] = {
        "z_score": scores[lead],
        "agrees": _within_limit(scores),
        "conclusive": bool(is_sharp) and not doubts_of(run),
        "model_tolerance": model_tolerance,
    }
    exact = float(getattr(run, lead))
    if model_tolerance and abs(float(run.force_ratio)) * model_tolerance > _MODEL_FORCE:
        findings["model_difference"] = float(getattr(claimed, lead)) / exact - 1
        findings["numerical_error"] = error and float(getattr(error, lead)) / abs(exact)
    warning = _warning(check_of(run, solver, findings), claimed, scores)
    return check_of(run, solver, findings | {"warning": warning})


def _model_allowances(run: Estimate, tolerance: float) -> dict[str, float]:
    """How far a model equation may be from the exact gas in each compared result."""
    force = abs(float(run.force_ratio))
    share = max(tolerance, _MODEL_FORCE / max(force, _ROUNDING)) if tolerance else 0.0
    return {
        "force_ratio": share * max(force, _ROUNDING),
        "heat": tolerance * abs(float(run.heat)),
        "efficiency": share * abs(float(run.efficiency)),
    }


def _z_scores(claimed: Performance, run: Estimate, allowed: dict[str, float]) -> dict[str, float]:
    estimates = [run, claimed] if isinstance(claimed, Estimate) else [run]
    scores = {}
    for name in _COMPARED:
        noise = math.hypot(_ROUNDING, *(getattr(each.stderr, name) for each in estimates))
        difference = float(getattr(claimed, name) - getattr(run, name))
        scores[name] = difference / (noise + allowed[name] / MOST_STANDARD_ERRORS)
    return scores


def _within_limit(scores: dict[str, float]) -> bool:
    return all(abs(z) <= MOST_STANDARD_ERRORS for z in scores.values())


def _warning(check: Check, claimed: Performance, scores: dict[str, float]) -> str:
    title, doubts = title_of(check.solver), doubts_of(check.estimate)
    if check.verdict == "agrees":
        return ""
    if check.agrees:
        noisy = "The force is too small for a sharp check."
        if abs(check.model_difference or 0) > check.model_tolerance:
            noisy = "The model may differ by more than is normal; check again more precisely."
        cause = " ".join(doubts) or noisy
        return f"{cause} {title} is {check}."
    if not check.model_tolerance:
        listed = ", ".join(f"{name} by {z:+.1f}" for name, z in scores.items())
        text = f"DISAGREES. Do not use this result: in standard errors it is off in {listed}."
        return " ".join([title, text, *doubts])
    listed = ", ".join(
        f"{name} {getattr(claimed, name):.4g} against {getattr(check, name):.4g}" for name in scores
    )
    remedy = f"Use the figures of {title}, and expect the true optimum to lie elsewhere."
    if getattr(getattr(check, "engine", None), "moving_groove", None) is not None:
        remedy += (
            " Between shallow grooves the likely cause is the model's mixing plane, which "
            "solver=ro.Shakhov('sliding') resolves at about ten times the cost."
        )
    return " ".join([f"{title} {check}. The model gives {listed}. {remedy}", *doubts])
