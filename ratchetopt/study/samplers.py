"""Which sampler draws the next trial, so that a resumed or shared study repeats and skips none."""

import contextlib
import importlib.util
import warnings
from collections.abc import Callable, Iterable, Iterator

import optuna
from optuna import samplers
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from ratchetopt.design.seeds import seed_for
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.study.grid import ExhaustiveSampler, grid_values, is_covered

# Optuna's 50 would spend nearly all of a default study on the first, random generation.
_POPULATION = 20
# Each is made anew for every trial, from the study's seed and the trial's. They keep their state
# in the study, so a resumed one draws what an unbroken one would have.
_NAMED: dict[str, Callable[[int, int], BaseSampler]] = {
    "tpe": lambda _, seed: samplers.TPESampler(seed=seed, multivariate=True, group=True),
    "random": lambda _, seed: samplers.RandomSampler(seed),
    "qmc": lambda shared, seed: samplers.QMCSampler(
        scramble=True,
        seed=shared,
        independent_sampler=samplers.RandomSampler(seed),
        warn_independent_sampling=False,
    ),
    "nsga2": lambda _, seed: samplers.NSGAIISampler(population_size=_POPULATION, seed=seed),
    "cmaes": lambda _, seed: samplers.CmaEsSampler(seed=seed, warn_independent_sampling=False),
    "grid": lambda _, seed: ExhaustiveSampler(seed),
}
_EXHAUSTIVE = (ExhaustiveSampler, samplers.GridSampler, samplers.BruteForceSampler)


@contextlib.contextmanager
def experimental() -> Iterator[None]:
    """For a brief use of what Optuna marks as experimental, which is no concern of the user's."""
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        yield


def _innermost(sampler: BaseSampler) -> BaseSampler:
    while isinstance(sampler, samplers.PartialFixedSampler):
        sampler = sampler._base_sampler
    return sampler


class Sampling:
    """The user's choice of sampler, over the course of one call.

    Args:
        choice: A name, an Optuna sampler, or None for "tpe".
        seed: For a named one.

    Attributes:
        is_exhaustive: Whether it visits each point of a grid once.
        needs_lock: Whether two processes that draw at once would draw the same point.

    Raises:
        InputError: If the name is unknown, or its package is missing.
    """

    def __init__(self, choice: str | BaseSampler | None, seed: int) -> None:
        self._choice, self._seed = "tpe" if choice is None else choice, seed
        self._drawn, self._is_reseeded = 0, False
        if not isinstance(self._choice, str | BaseSampler):
            raise InputError(
                f"sampler = {choice!r} must be an Optuna sampler, or one of: {', '.join(_NAMED)}."
            )
        if isinstance(self._choice, str) and self._choice not in _NAMED:
            raise unknown_name("sampler", self._choice, _NAMED)
        if self._choice == "cmaes" and importlib.util.find_spec("cmaes") is None:
            raise InputError('The sampler "cmaes" needs ratchetopt\'s [cmaes] extra. Install it.')
        kind = _innermost(self._sampler(0))
        self.is_exhaustive = isinstance(kind, _EXHAUSTIVE)
        self.needs_lock = self.is_exhaustive or isinstance(kind, samplers.QMCSampler)

    def check(self, ranges: Iterable[tuple[str, BaseDistribution]], objectives: int) -> None:
        """Raise `InputError` now if a named sampler cannot do this study."""
        if self._choice == "cmaes" and objectives > 1:
            raise InputError('The sampler "cmaes" takes one objective. Use "tpe" or "nsga2".')
        for name, given in ranges if self._choice == "grid" else ():
            grid_values(name, given)

    def _sampler(self, earlier: int) -> BaseSampler:
        if not isinstance(self._choice, str):
            return self._choice
        with experimental():
            return _NAMED[self._choice](self._seed, seed_for(self._seed, earlier))

    def fast_forward(self, study: optuna.Study) -> None:
        """Restore a quasi-random sequence's place, which renaming the study has dropped."""
        sampler = _innermost(self._sampler(0))
        for trial in study.trials[1:] if isinstance(sampler, samplers.QMCSampler) else ():
            sampler.sample_relative(study, trial, sampler.infer_relative_search_space(study, trial))

    def next_sampler(self, earlier: int) -> BaseSampler:
        """The sampler for the trial that comes after `earlier` others."""
        sampler = self._sampler(earlier)
        # A seeded sampler would repeat itself after a resume, or what another process drew.
        if sampler is self._choice and earlier > self._drawn and not self._is_reseeded:
            sampler.reseed_rng()
            self._is_reseeded = True
        self._drawn += 1
        return sampler

    def is_exhausted(self, study: optuna.Study) -> bool:
        """Whether every point of a grid is finished or running. Optuna would draw one again."""
        if not self.is_exhaustive or study.get_trials(False, [TrialState.WAITING]):
            return False
        sampler, trials = _innermost(self._sampler(0)), study.get_trials(deepcopy=False)
        if isinstance(sampler, samplers.GridSampler):
            taken = {t.system_attrs.get("grid_id") for t in trials if not t.state.is_finished()}
            return taken.issuperset(sampler._get_unvisited_grid_ids(study))
        return is_covered(trials)
