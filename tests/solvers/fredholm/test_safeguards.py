"""What the solver adds to a solution that may be wrong, on made-up solutions."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

import ratchetopt as ro
from ratchetopt.solvers.fredholm import error_estimate
from ratchetopt.solvers.fredholm.velocity.problems import _nan_if_invalid

ENGINE = ro.Engine(ro.Triangle(25), 0.0, 0.1, temperature_ratio=9)


class Found(NamedTuple):
    force: float
    tail: float


def test_a_hidden_result_is_kept_as_it_is_unless_the_gas_runs_away():
    sliding = ENGINE.replace(speed=0.1)
    assert _nan_if_invalid(sliding, Found(0.3, 1e-5), {-1.0}).force == 0.3
    assert np.isnan(_nan_if_invalid(sliding, Found(0.3, 1e-5), {1.0}).force)
    assert np.isnan(_nan_if_invalid(sliding, Found(0.3, 0.01), set()).force)


def test_dropped_rays_carry_the_hottest_walls_momentum_and_energy(monkeypatch):
    solved = SimpleNamespace(solution=SimpleNamespace(quantities=(0.1, 0, 1, 0)), dropped=1e-3)
    monkeypatch.setattr(error_estimate, "solve_at", lambda *_: solved)
    error = error_estimate.estimate_error(ENGINE, ro.Resolution())
    assert (error.force_ratio, error.heat) == pytest.approx((1e-3 * 3, 1e-3 * 9 * 0.75))
