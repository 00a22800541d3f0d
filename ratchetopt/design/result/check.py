"""The Monte Carlo check of a result."""

import dataclasses
import math
import threading
import warnings
from dataclasses import dataclass

from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import CheckWarning, InputError
from ratchetopt.model.checks import checked_count, checked_positive
from ratchetopt.model.device import Subject, as_engine
from ratchetopt.model.performance import Estimate, Performance
from ratchetopt.solvers.interface import FredholmResult, TpmcResult, TpmcSolver, relative_error

# With this standard error, a result that is 1% off lies eight of them away.
RTOL = 0.00125
MOST_STANDARD_ERRORS = 4.0
# TPMC can know the heat far better than the efficiency, and better than the Fredholm solver does.
_DISCRETISATION = 2e-4
# Over a flat wall, its efficiency has no noise at all.
_LEAST_ERROR = 1e-5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(TpmcResult):
    """A TPMC run, compared with a result.

    Attributes:
        z_score: The result's efficiency minus this run's, in standard errors; at rest, the force.
        agrees: Whether efficiency, force ratio and heat all lie within four standard errors.
        conclusive: Whether the run reached the precision that was asked of it, and has no doubts
            about its own errors.
    """

    z_score: float
    agrees: bool
    conclusive: bool

    @property
    def verdict(self) -> str:
        """In one word: "agrees", "disagrees", or "inconclusive" if agreeing proves too little."""
        if not self.agrees:
            return "disagrees"
        return "agrees" if self.conclusive else "inconclusive"

    def to_dict(self) -> dict[str, object]:  # type: ignore[override]
        names = "z_score", "agrees", "conclusive", "verdict"
        return super().to_dict() | {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        verdict = {
            "agrees": "agrees",
            "disagrees": "DISAGREES",
            "inconclusive": "INCONCLUSIVE, too noisy to confirm the result",
        }[self.verdict]
        return (
            f"{verdict}: efficiency {100 * self.efficiency:.4g}% ± "
            f"{100 * self.stderr.efficiency:.2g}% "
            f"(z = {self.z_score:+.1f}, {self.collisions:.2g} collisions)"
        )


def doubts_of(result: object) -> tuple[str, ...]:
    """What a solver would have warned of. Results that users build themselves have none."""
    return tuple(getattr(result, "doubts", ()))


def verify(engine: Subject, performance: Performance, rtol: float = RTOL, seed: int = 0) -> Check:
    """Run an engine by TPMC, and compare a result with that run.

    Args:
        engine: An `Engine` or a `Device`.
        performance: The dimensionless result to check. If it has standard errors, they count too.
        rtol: The relative standard error that the run should reach.
        seed: For the run. If the result may have come from this seed, another is derived from it.

    Returns:
        The TPMC result, with `agrees`, `conclusive`, `z_score` and, in one word, `verdict`.

    Raises:
        InputError: If `performance` is no solver's result.
        GeometryError: If the gas has no steady state.

    Warns:
        CheckWarning: If the run disagrees, or is inconclusive.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), speed=0.1)
        >>> ro.verify(engine, ro.fredholm(engine), rtol=0.01).verdict
        'agrees'
    """
    if not isinstance(performance, Performance):
        raise InputError(f"Expected a solver's result, not a {type(performance).__name__}.")
    run = TpmcSolver(rtol).performance(as_engine(engine), _unused_seed(performance, seed))

    def z_score(name: str, allowance: float) -> float:
        claimed = float(getattr(performance, name))
        errors = [getattr(run.stderr, name), allowance * claimed, 1e-12]
        if isinstance(performance, Estimate):
            errors.append(getattr(performance.stderr, name))
        return float(claimed - getattr(run, name)) / math.hypot(*errors)

    scores = {name: z_score(name, _DISCRETISATION) for name in ("force_ratio", "heat")}
    scores["efficiency"] = z_score("efficiency", _LEAST_ERROR)
    check = Check(
        **{field.name: getattr(run, field.name) for field in dataclasses.fields(run)},
        z_score=scores["efficiency" if run.stderr.efficiency > 0 else "force_ratio"],
        agrees=all(abs(z) <= MOST_STANDARD_ERRORS for z in scores.values()),
        conclusive=bool(relative_error(run) <= rtol) and not doubts_of(run),
    )
    if not check.agrees:
        listed = ", ".join(f"{name} by {z:+.1f}" for name, z in scores.items())
        verdict = (
            f"TPMC DISAGREES. Do not use this result: in standard errors it is off in {listed}."
        )
        warnings.warn(" ".join([verdict, *doubts_of(run)]), CheckWarning, stacklevel=2)
    elif not check.conclusive:
        cause = " ".join(doubts_of(run)) or "The force is too small for a sharp check."
        warnings.warn(f"{cause} TPMC is {check}.", CheckWarning, stacklevel=2)
    return check


def _unused_seed(performance: Performance, seed: int) -> int:
    """A run must not be checked against its own random numbers, which always agree."""
    seed = checked_count("seed", seed, least=0)
    if isinstance(performance, FredholmResult):
        return seed
    # Bare numbers may have been copied from a run, so they count as having come from this seed.
    return seed_for(seed, 1) if getattr(performance, "seed", seed) == seed else seed


def check_rtol(check: bool | float) -> float | None:
    """The `check` argument of the optimizers: True, False, or the relative error to reach."""
    if isinstance(check, bool):
        return RTOL if check else None
    return float(checked_positive("check", check))


def prepare(subject: Subject) -> None:
    """Get the check's compiled code ready in a thread, while XLA compiles for the search."""
    threading.Thread(target=TpmcSolver().prepare, args=(as_engine(subject),)).start()
