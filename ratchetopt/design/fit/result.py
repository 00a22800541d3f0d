"""A fitted surface, its uncertainty, and what the data leave open."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ratchetopt.model.surfaces import Surface, describe_surface

CONFIDENCE = 0.95
# Every parameter lies from 0 to 1, so at this standard error the data allow nearly any value.
UNFIXED_ERROR = 0.25
# A law is ruled out if its chi-square is this much worse. The true law's is once in 700 at most.
RULED_OUT = 9.0
_UNLIKELY = 0.003
_AT_BOUND = 1e-3


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """What `fit_surface` gives.

    Attributes:
        surface: The fitted surface, for `engine.replace(surface=...)` or a design's `cases`.
        values: The fitted parameters, by name.
        covariance: Theirs, from the stated errors of the measurements. A combination that the data
            do not bound is given a standard error of 1, which is its whole range.
        unfixed: Each combination of parameters that the data cannot fix, as a unit vector by name.
        residuals: A row for each measurement: its `place`, `quantity`, `measured`, `error`,
            `fitted`, and `residual` in standard errors.
        converged: Whether the least squares did.
        rival: The fit of a law of another form to the same data, or None if none was made.
        doubts: Every reason to distrust the surface. Each was also a warning.
    """

    surface: Surface
    values: dict[str, float]
    covariance: pd.DataFrame
    unfixed: tuple[dict[str, float], ...]
    residuals: pd.DataFrame
    converged: bool
    rival: "SurfaceFit | None" = None
    doubts: tuple[str, ...] = ()

    @property
    def stderr(self) -> dict[str, float]:
        """Each parameter's standard error."""
        return dict(zip(self.values, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Ranges that hold all the true values at once, with a confidence of at least 95%."""
        reach = float(np.sqrt(special.chdtri(len(self.values), 1 - CONFIDENCE)))
        return {
            name: (max(self.values[name] - reach * e, 0.0), min(self.values[name] + reach * e, 1.0))
            for name, e in self.stderr.items()
        }

    @property
    def chi_square(self) -> float:
        """The sum of the squared residuals."""
        return float(np.sum(self.residuals["residual"] ** 2))

    @property
    def degrees_of_freedom(self) -> int:
        """The measurements, less the combinations of parameters that they fix."""
        return len(self.residuals) - len(self.values) + len(self.unfixed)

    def __str__(self) -> str:
        width = max(map(len, self.values))
        lines = [
            f"{name:{width}}  {self.values[name]:.4f} ± {self.stderr[name]:.2g}  "
            f"({CONFIDENCE:.0%}: {low:.4f} to {high:.4f})"
            for name, (low, high) in self.intervals.items()
        ]
        lines.append(_goodness(self))
        if self.rival and self.rival.chi_square > self.chi_square + RULED_OUT:
            lines.append(
                f"The data rule out the rival law: at best, {describe_surface(self.rival.surface)} "
                f"has a chi-square of {self.rival.chi_square:.4g}."
            )
        return "\n".join([*lines, *self.doubts])


def _goodness(fit: SurfaceFit) -> str:
    return f"chi-square {fit.chi_square:.4g} for {fit.degrees_of_freedom} degrees of freedom"


def statistical_doubts(fit: SurfaceFit) -> Iterator[str]:
    """What the fit's own numbers say against it."""
    if not fit.converged:
        yield "The fit did not converge. Start from another surface, or vary fewer parameters."
    freedom = max(fit.degrees_of_freedom, 1)
    if special.chdtrc(freedom, fit.chi_square) < _UNLIKELY:
        worst = fit.residuals.loc[fit.residuals["residual"].abs().idxmax()]
        yield (
            f"The law does not fit the data within their errors ({_goodness(fit)}), so the fit's "
            f"errors mean little. The worst is {worst['quantity']} in {worst['place']}, "
            f"{abs(worst['residual']):.3g} standard errors off."
        )
    for combination in fit.unfixed:
        yield (
            f"The data cannot fix {_in_words(combination)}. Vary fewer parameters, or measure "
            "something else, such as the force on grooved walls at rest."
        )
    for name, value in fit.values.items():
        if min(value, 1 - value) < _AT_BOUND and fit.stderr[name] < UNFIXED_ERROR:
            yield f"{name} ended at its limit of {round(value)}, so its error is one-sided."
    if fit.rival and (lead := fit.rival.chi_square - fit.chi_square) <= RULED_OUT:
        verdict = "The law's form is not fixed" if lead > -RULED_OUT else "The law's form is wrong"
        yield (
            f"{verdict}: {describe_surface(fit.rival.surface)} fits the data with a chi-square of "
            f"{fit.rival.chi_square:.3g}, against {fit.chi_square:.3g}, and may make a very "
            "different engine. Design for `.rival.surface` too, or measure the force on grooved "
            "walls at rest."
        )


def _in_words(combination: dict[str, float]) -> str:
    moves = {name: weight for name, weight in combination.items() if abs(weight) >= 0.05}
    if len(moves) == 1:
        return next(iter(moves))
    changes = " and ".join(f"{name} by {0.1 * weight:+.2g}" for name, weight in moves.items())
    return f"{' and '.join(moves)} separately: changing {changes} fits as well"
