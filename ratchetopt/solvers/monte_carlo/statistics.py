"""From the sums of independent samples to the four results and their standard errors.

A sample is a Markov chain, a replica of the gas, or a long batch of time. The scatter between
samples allows for any correlation within one.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Estimate, Performance, efficiency

# The scores of a sample.
TANGENTIAL, NORMAL, HEAT, HEAT_DRAWN = range(4)
# Control variates that are collinear to within this count as one.
_COLLINEAR = 1e-10


class Reservoirs(NamedTuple):
    """The tallies of heat: one for each temperature on the groove, then on the moving wall.

    Attributes:
        of_segment: [segment], its tally.
        temperatures: [tally], over T1.
        fixed_count: How many of the tallies are the groove's.
    """

    of_segment: np.ndarray
    temperatures: np.ndarray
    fixed_count: int

    @classmethod
    def of(cls, engine: Engine) -> Self:
        fixed, of_fixed = np.unique(engine.segment_temperatures, return_inverse=True)
        moving, of_moving = np.unique(engine.moving_temperatures, return_inverse=True)
        tallies = np.append(of_fixed, len(fixed) + of_moving)
        return cls(tallies, np.append(fixed, moving), len(fixed))


class Means(NamedTuple):
    """The mean scores of a sample.

    Attributes:
        values: [score].
        deviations: [sample, score], the jackknife's: how far each sample moves the mean. Their
            root sum of squares is the standard error.
    """

    values: np.ndarray
    deviations: np.ndarray

    def ratio(self, top: int, bottom: int) -> tuple[float, np.ndarray]:
        """The ratio of two scores and its deviations [sample]. It is 0 if nothing was scored."""
        below = self.values[bottom] or np.inf
        value = self.values[top] / below
        return float(value), (self.deviations[:, top] - value * self.deviations[:, bottom]) / below


def jackknife_ratio(tops: np.ndarray, bottoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of two sums over the samples [sample, ...], and its deviations as in `Means`."""
    ratio = tops.sum(axis=0) / bottoms.sum(axis=0)
    scale = np.sqrt(len(tops) / (len(tops) - 1)) / bottoms.sum(axis=0)
    return ratio, (tops - ratio * bottoms) * scale


def scores(
    reservoirs: Reservoirs,
    speed: float,
    tangential: np.ndarray,
    normal: np.ndarray,
    heats: np.ndarray,
) -> np.ndarray:
    """Each sample's forces, the groove's heat, and the heat drawn from reservoirs that give heat.

    Args:
        reservoirs: Of the engine.
        speed: Of the moving wall.
        tangential: [sample], the momentum along x that the moving wall received.
        normal: [sample], the same along y.
        heats: [sample, tally], the energy that the walls gave to the gas, each in its own frame.

    Returns:
        [sample, score].
    """
    heats = heats.copy()
    # The moving wall's heat follows from the energy balance, so that Carnot's bound holds.
    heats[:, -1] += speed * tangential - heats.sum(axis=1)
    reservoir = np.searchsorted(np.sort(reservoirs.temperatures), reservoirs.temperatures)
    gives = np.bincount(reservoir, heats.sum(axis=0))[reservoir] > 0
    heat, drawn = heats[:, : reservoirs.fixed_count].sum(axis=1), heats[:, gives].sum(axis=1)
    return np.column_stack([tangential, normal, heat, drawn])


def regress(scored: np.ndarray, controls: np.ndarray | None = None) -> Means:
    """Fit each score to a constant and the control variates, by least squares over the samples.

    Args:
        scored: [sample, score].
        controls: [sample, control], sums whose mean is known to be zero. There must be far fewer
            of them than samples.
    """
    controls = scored[:, :0] if controls is None else controls
    # One that only a few samples have met would let those few decide the regression.
    controls = controls[:, np.count_nonzero(controls, axis=0) > len(scored) / 2]
    design = np.column_stack([np.ones(len(scored)), controls / np.abs(controls).mean(axis=0)])
    # einsum keeps BLAS's own threads from spinning against the simulation's.
    sizes, axes = np.linalg.eigh(np.einsum("ni,nj->ij", design, design))
    kept = sizes > _COLLINEAR * sizes[-1]
    whitening = axes[:, kept] / np.sqrt(sizes[kept])
    basis = np.einsum("ni,ij->nj", design, whitening)
    fitted = np.einsum("nj,ns->js", basis, scored)
    residuals = scored - np.einsum("nj,js->ns", basis, fitted)
    weights = np.einsum("j,nj->n", whitening[0], basis)
    leverage = np.einsum("nj,nj->n", basis, basis)
    deviations = (weights / np.maximum(1 - leverage, _COLLINEAR))[:, None] * residuals
    return Means(np.einsum("j,js->s", whitening[0], fitted), deviations)


def estimate(means: Means, speed: float) -> Estimate:
    """The four results. Each is a ratio of two scores."""

    def error(top: int, bottom: int) -> float:
        return float(np.linalg.norm(means.ratio(top, bottom)[1]))

    force_ratio, force_error = means.ratio(TANGENTIAL, NORMAL)[0], error(TANGENTIAL, NORMAL)
    drawn = means.values[HEAT_DRAWN]
    return Estimate(
        force_ratio,
        force_ratio * speed,
        means.ratio(HEAT, NORMAL)[0],
        float(efficiency(speed * means.values[TANGENTIAL], drawn)),
        stderr=Performance(
            force_error,
            force_error * abs(speed),
            error(HEAT, NORMAL),
            error(TANGENTIAL, HEAT_DRAWN) * abs(speed) if drawn > 0 else 0.0,
        ),
    )


def relative_error(result: Estimate) -> float:
    """The relative standard error of the efficiency, or of the force where there is none."""
    name = "efficiency" if result.stderr.efficiency > 0 else "force_ratio"
    value, error = abs(getattr(result, name)), getattr(result.stderr, name)
    return error / value if value else (math.inf if error else 0.0)
