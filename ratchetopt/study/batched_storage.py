"""The storage that a running study sees: its trials in memory, each written as a whole."""

import copy
import functools
import itertools
from collections.abc import Callable, Container, Mapping, Sequence

from optuna.distributions import BaseDistribution, check_distribution_compatibility
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from ratchetopt.study.interruptions import retrying
from ratchetopt.study.trial_tables import trial_tables

# The system attribute that says which process runs a trial.
OWNER = "ratchetopt:owner"


class BatchedStorage:
    """Stands in for an Optuna storage while one thread runs trials of one study.

    A trial is written when it starts, at `flush`, and when it ends. Other processes' trials are
    read at `refresh`. Any other request goes to the real storage. All of them are retried while a
    server is away.

    Args:
        backend: The real storage.
        study_id: Of the study in it.
        mark: Makes the `OWNER` attribute for a trial that starts now; never the same one twice.

    Attributes:
        running: The trials that were started here and are not finished, by id.
        hides_failed: Whether samplers are kept from seeing failed trials.
    """

    def __init__(
        self, backend: BaseStorage, study_id: int, mark: Callable[[], Mapping[str, object]]
    ) -> None:
        self.backend, self._mark = backend, mark
        self._tables = trial_tables(backend, study_id)
        self.running: dict[int, FrozenTrial] = {}
        self.hides_failed = False
        # By id, in the order of their numbers.
        self._trials: dict[int, FrozenTrial] = {}
        # The ids of those that another process may still change.
        self._foreign: set[int] = set()
        self._distributions: dict[str, BaseDistribution] = {}
        self.refresh()

    @property
    def trials(self) -> list[FrozenTrial]:
        """All of the study's, as last read."""
        return list(self._trials.values())

    def refresh(self) -> None:
        """Read what other processes have done."""
        last = next(reversed(self._trials), -1)
        for trial in retrying(lambda: self._tables.read(self._foreign, last)):
            if trial._trial_id in self._foreign or trial._trial_id not in self._trials:
                self._trials[trial._trial_id] = trial
                self._distributions |= trial.distributions
                self._foreign.add(trial._trial_id)
                if trial.state.is_finished():
                    self._foreign.remove(trial._trial_id)

    def flush(self, trial_id: int) -> bool:
        """Write one of our trials. Returns False if another host has closed it as stale."""
        return retrying(lambda: self._tables.write(self.running[trial_id]))

    def fail(self, trial: FrozenTrial, reason: str) -> bool:
        """Fail anyone's running trial, with one attempt. Returns whether it was still running."""
        failed = copy.deepcopy(self.running.pop(trial._trial_id, trial))
        failed.state, failed.user_attrs["reason"] = TrialState.FAIL, reason
        self._foreign.add(trial._trial_id)
        return self._tables.write(failed)

    def create_new_trial(self, study_id: int, template_trial: FrozenTrial | None = None) -> int:
        if template_trial is not None:
            return self.backend.create_new_trial(study_id, template_trial)
        mark, attempts = self._mark(), itertools.count()
        trial = create_trial(state=TrialState.RUNNING, system_attrs={OWNER: mark})

        def insert() -> tuple[int, int]:
            # An earlier attempt may have got through before the connection dropped.
            for stored in self._tables.read(set(), -1) if next(attempts) else ():
                if stored.system_attrs.get(OWNER) == mark:
                    return stored._trial_id, stored.number
            return self._tables.insert(trial)

        trial._trial_id, trial.number = retrying(insert)
        if trial.number != len(self._trials):
            self.refresh()
        self._adopt(trial)
        return trial._trial_id

    def _adopt(self, trial: FrozenTrial) -> None:
        self._trials[trial._trial_id] = self.running[trial._trial_id] = copy.deepcopy(trial)
        self._foreign.discard(trial._trial_id)

    def _claim(self, trial_id: int) -> bool:
        """Start an enqueued trial. It is marked first, so no kill leaves it without an owner."""
        mark, backend = self._mark(), self.backend

        def claim() -> FrozenTrial:
            if backend.get_trial(trial_id).state == TrialState.WAITING:
                backend.set_trial_system_attr(trial_id, OWNER, mark)  # type: ignore[arg-type]
                backend.set_trial_state_values(trial_id, TrialState.RUNNING)
            return backend.get_trial(trial_id)

        trial = retrying(claim)
        if is_ours := trial.system_attrs.get(OWNER) == mark:
            self._adopt(trial)
        return is_ours

    def set_trial_state_values(
        self, trial_id: int, state: TrialState, values: Sequence[float] | None = None
    ) -> bool:
        if trial_id not in self.running:
            if state == TrialState.RUNNING:
                return self._claim(trial_id)
            return self.backend.set_trial_state_values(trial_id, state, values)
        trial = self.running[trial_id]
        trial.state, trial.values = state, None if values is None else list(values)
        if not self.flush(trial_id):
            self._foreign.add(trial_id)
        del self.running[trial_id]
        return True

    def set_trial_param(
        self, trial_id: int, name: str, internal: float, distribution: BaseDistribution
    ) -> None:
        earlier = self._distributions.setdefault(name, distribution)
        check_distribution_compatibility(earlier, distribution)
        self.running[trial_id].params[name] = distribution.to_external_repr(internal)
        self.running[trial_id].distributions[name] = distribution

    def set_trial_intermediate_value(self, trial_id: int, step: int, value: float) -> None:
        self.running[trial_id].intermediate_values[step] = value

    def set_trial_user_attr(self, trial_id: int, key: str, value: object) -> None:
        self.running[trial_id].user_attrs[key] = value

    def set_trial_system_attr(self, trial_id: int, key: str, value: object) -> None:
        self.running[trial_id].system_attrs[key] = value

    def get_trial(self, trial_id: int) -> FrozenTrial:
        if trial_id not in self._trials:
            self.refresh()
        return self._trials[trial_id]

    def get_trial_system_attrs(self, trial_id: int) -> dict[str, object]:
        return self.get_trial(trial_id).system_attrs

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        wanted = [state for state in TrialState if states is None or state in states]
        if self.hides_failed and TrialState.FAIL in wanted:
            wanted.remove(TrialState.FAIL)
        trials = [trial for trial in self._trials.values() if trial.state in wanted]
        return copy.deepcopy(trials) if deepcopy else trials

    def __getattr__(self, name: str) -> Callable[..., object]:
        if name.startswith("_"):
            raise AttributeError(name)
        method = getattr(self.backend, name)
        return lambda *given, **named: retrying(functools.partial(method, *given, **named))
