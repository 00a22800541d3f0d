"""A sampler that visits each point of a grid once, and the test that none is left.

The grid is not given beforehand: a choice may decide which parameters follow it. Optuna's
`BruteForceSampler` does the same, but it never finishes a list in which a value is repeated.
"""

import decimal
from collections.abc import Sequence

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.errors import InputError


def grid_values(name: str, given: BaseDistribution) -> list[object]:
    """The distinct values of a distribution. Raises `InputError` if it is continuous."""
    if isinstance(given, CategoricalDistribution):
        return list(dict.fromkeys(given.choices))
    if not isinstance(given, FloatDistribution | IntDistribution) or given.step is None:
        raise InputError(
            f'The sampler "grid" tries every value, so {name} needs a list of choices or a range '
            "of integers."
        )
    low, high, step = (decimal.Decimal(str(x)) for x in (given.low, given.high, given.step))
    count = int((high - low) / step) + 1
    return [given.to_external_repr(float(low + index * step)) for index in range(count)]


def _open_values(
    trials: Sequence[FrozenTrial], name: str, given: BaseDistribution, depth: int
) -> list[object]:
    """The values of `name` that lead to an unvisited point, after `depth` shared parameters."""
    by_value: dict[object, list[FrozenTrial]] = {}
    for trial in trials:
        if name in trial.params:
            by_value.setdefault(trial.params[name], []).append(trial)
    return [v for v in grid_values(name, given) if not is_covered(by_value.get(v, []), depth + 1)]


def is_covered(trials: Sequence[FrozenTrial], depth: int = 0) -> bool:
    """Whether trials that share their first `depth` parameters visit every point from there on."""
    for trial in trials:
        if len(trial.params) > depth:
            name, given = list(trial.distributions.items())[depth]
            return not _open_values(trials, name, given, depth)
    return depth > 0 and bool(trials)


class ExhaustiveSampler(optuna.samplers.RandomSampler):
    """Draws at random among the points that no finished or running trial has."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._random = np.random.default_rng(seed)

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> object:
        states = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.RUNNING)
        alike = [
            other
            for other in study.get_trials(deepcopy=False, states=states)
            if trial.params.items() <= other.params.items()
        ]
        values = _open_values(alike, param_name, param_distribution, len(trial.params))
        values = values or grid_values(param_name, param_distribution)
        return values[self._random.integers(len(values))]
