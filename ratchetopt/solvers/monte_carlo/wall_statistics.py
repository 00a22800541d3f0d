"""From the tallies on each segment to its flux and loads, with standard errors."""

from typing import NamedTuple, TypedDict

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import Flux, histogram_flux
from ratchetopt.solvers.monte_carlo.statistics import (
    HEAT,
    NORMAL,
    TANGENTIAL,
    Means,
    jackknife_ratio,
)


class WallTallies(NamedTuple):
    """Sums over independent groups of samples. Segments are in the order of `engine.surfaces`.

    Each group holds equally many successive samples of `Means`, or just one.

    Attributes:
        hits: [group, segment, bin], in equal bins along the segment, mirror bounces included.
        loads: [group, segment, 3]: the momentum that the segment received along x and towards the
            moving wall, and the energy that it gave to the gas in its own frame.
        normal: [group], the normal momentum that the moving wall received.
    """

    hits: np.ndarray
    loads: np.ndarray
    normal: np.ndarray


class WallResults(TypedDict):
    """The attributes of a `MonteCarloResult` that describe each segment."""

    flux: Flux
    flux_stderr: Flux
    load_values: np.ndarray


def wall_results(engine: Engine, tallies: WallTallies, means: Means) -> WallResults:
    """The flux and the loads, with their standard errors."""
    from ratchetopt.solvers.monte_carlo.scattering import scattering_shares, surface_table

    hits = tallies.hits.sum(axis=2)
    scatterings = (hits * scattering_shares(surface_table(engine))).sum(axis=1)[:, None, None]
    shares, deviations = jackknife_ratio(tallies.hits, scatterings)
    arrivals = np.vstack([shares[None], deviations]).sum(axis=2, keepdims=True)
    loads = np.dstack([_balanced_loads(engine, tallies, means), arrivals])
    return WallResults(
        flux=histogram_flux(engine, shares),
        flux_stderr=histogram_flux(engine, np.linalg.norm(deviations, axis=0)),
        load_values=np.stack([loads[0], np.linalg.norm(loads[1:], axis=0)]),
    )


def _balanced_loads(engine: Engine, tallies: WallTallies, means: Means) -> np.ndarray:
    """[value and then each group's deviation, segment, force x or force y or heat].

    The loads of each wall must add up to the results, which are far more precise than they are.
    What is missing is shared out in proportion to each load's covariance with its wall's sum. That
    closes the balances, and takes the common noise out of the loads.
    """
    groups, fixed = len(tallies.normal), engine.groove.segment_count

    def result(score: int) -> np.ndarray:
        value, deviations = means.ratio(score, NORMAL)
        return np.append(value, deviations.reshape(groups, -1).sum(axis=1))

    values, deviations = jackknife_ratio(tallies.loads, tallies.normal[:, None, None])
    loads = np.vstack([values[None], deviations])
    force, heat, one = result(TANGENTIAL), result(HEAT), np.eye(1, groups + 1)[0]
    for wall, totals in (
        (loads[:, :fixed], [-force, -one, heat]),
        (loads[:, fixed:], [force, one, float(engine.speed) * force - heat]),
    ):
        covariances = (wall[1:] * wall[1:].sum(axis=1, keepdims=True)).sum(axis=0)
        # Where the sum has no noise to speak of, the largest loads take the rounding.
        weights = covariances + 1e-20 * np.abs(wall[0])
        shares = weights / np.where(weights.sum(axis=0) == 0, np.inf, weights.sum(axis=0))
        wall += shares * (np.column_stack(totals) - wall.sum(axis=1))[:, None]
    return loads
