"""`Exploration`: what `explore` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from ratchetopt.design.result.design import Design
from ratchetopt.study.recording import SCORED_AT

_TEXT_COLUMNS = (SCORED_AT, "doubts", "reason")


def pareto_trials(trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """The complete, feasible trials that no other beats in every objective."""
    complete = (trial for trial in trials if trial.state == TrialState.COMPLETE)
    feasible = [t for t in complete if max(t.constraints.values(), default=0) <= 0]
    values = np.array([trial.values for trial in feasible])
    beaten = [np.any(np.all(values >= own, 1) & np.any(values > own, 1)) for own in values]
    return [trial for trial, is_beaten in zip(feasible, beaten, strict=True) if not is_beaten]


@dataclass(frozen=True, repr=False)
class Exploration:
    """What `explore` found.

    Attributes:
        study: A plain Optuna study.
        finalists: The distinct optima that the best trials lead to, best first.
        out_of_bounds: The numbers of the trials that lie outside the search space. None of them is
            in `front`, or leads to a finalist.
    """

    study: optuna.Study
    finalists: tuple[Design, ...]
    out_of_bounds: frozenset[int] = frozenset()

    @property
    def best(self) -> Design | None:
        """The best design in the first objective, or None if no trial was feasible."""
        return self.finalists[0] if self.finalists else None

    @property
    def trials(self) -> pd.DataFrame:
        """One row a trial: its state, parameters, results and any reason why it does not count.

        A column with an objective's name holds that objective, so a device's "power" is then in
        W/m². The dimensionless result is then in `dimensionless_power`.
        """
        return self._table(self.study.get_trials(deepcopy=False))

    @property
    def front(self) -> pd.DataFrame:
        """The rows of `trials` that no other beats in every objective."""
        trials = self.study.get_trials(deepcopy=False)
        return self._table(pareto_trials([t for t in trials if t.number not in self.out_of_bounds]))

    def _table(self, trials: Sequence[FrozenTrial]) -> pd.DataFrame:
        names = self.study.metric_names or []
        if len(set(names)) < len(names):
            names = [f"{name}_{index}" for index, name in enumerate(names)]
        clashing = self._clashing_names(names)

        def row(trial: FrozenTrial) -> dict[str, object]:
            results = dict(trial.user_attrs)
            for name in clashing.intersection(results):
                results[f"dimensionless_{name}"] = results.pop(name)
                if name == "power" and "power_density" in results:
                    results[name] = results["power_density"]
            values = trial.values if trial.state == TrialState.COMPLETE else []
            objectives = dict(zip(names, values, strict=False))
            state = {"trial": trial.number, "state": trial.state.name.lower()}
            return state | trial.params | objectives | {"reason": ""} | results | objectives

        table = pd.DataFrame(list(map(row, trials)), columns=None if trials else ["trial", "state"])
        texts = [name for name in _TEXT_COLUMNS if name in table]
        return table[[*table.columns.drop(texts), *texts]].fillna(dict.fromkeys(texts, ""))

    def _clashing_names(self, names: Sequence[str]) -> set[str]:
        """The objectives that have a result's name, but not its value."""
        found = set()
        for trial in self.study.get_trials(deepcopy=False):
            results = trial.user_attrs
            if "power" in names and "power_density" in results:
                found.add("power")
            values = trial.values if trial.state == TrialState.COMPLETE else []
            for name, value in zip(names, values, strict=False):
                if isinstance(own := results.get(name), float) and not math.isclose(own, value):
                    found.add(name)
        return found

    def __repr__(self) -> str:
        table = self.trials
        states = ", ".join(f"{n} {state}" for state, n in table["state"].value_counts().items())
        gap = "; two grooves were scored at the infinite gap" if SCORED_AT in table else ""
        return (
            f"study   {self.study.study_name}: {states}{gap}\n{self.best or 'no feasible design'}"
        )
