"""Read and write one study's trials in few steps, each of which is safe to repeat.

Optuna spends a transaction and several queries on every parameter and attribute. On SQLite and
PostgreSQL we write a trial in one transaction, which takes a fifth of the time (docs/studies.md).
This depends on the layout of Optuna's tables, so pyproject.toml bounds its version.
"""

import contextlib
import json
import math
import sqlite3
from datetime import UTC, datetime

import sqlalchemy
from optuna.distributions import distribution_to_json
from optuna.exceptions import UpdateFinishedTrialError
from optuna.storages import BaseStorage, RDBStorage
from optuna.trial import FrozenTrial

_SQLITE_HAS_RETURNING = sqlite3.sqlite_version_info >= (3, 35)


class TrialTables:
    """The trials in any Optuna storage, through its public methods."""

    def __init__(self, storage: BaseStorage, study_id: int) -> None:
        self._storage, self._study_id = storage, study_id

    def read(self, unfinished: set[int], after: int) -> list[FrozenTrial]:
        """At least the trials with the ids `unfinished`, and those with ids beyond `after`."""
        return self._storage.get_all_trials(self._study_id, deepcopy=False)

    def insert(self, trial: FrozenTrial) -> tuple[int, int]:
        """Store a new running trial, and return its id and its number."""
        trial_id = self._storage.create_new_trial(self._study_id, trial)
        return trial_id, self._storage.get_trial_number_from_id(trial_id)

    def write(self, trial: FrozenTrial) -> bool:
        """Store all of a trial. Returns False, and stores nothing, if it is finished there."""
        storage, trial_id = self._storage, trial._trial_id
        with contextlib.suppress(UpdateFinishedTrialError):
            for name, kind in trial.distributions.items():
                value = kind.to_internal_repr(trial.params[name])
                storage.set_trial_param(trial_id, name, value, kind)
            for key, attribute in trial.user_attrs.items():
                storage.set_trial_user_attr(trial_id, key, attribute)
            for key, attribute in trial.system_attrs.items():
                storage.set_trial_system_attr(trial_id, key, attribute)
            for step, value in trial.intermediate_values.items():
                storage.set_trial_intermediate_value(trial_id, step, value)
            if trial.state.is_finished():
                storage.set_trial_state_values(trial_id, trial.state, trial.values)
            return True
        return False


def _upsert(table: str, key: str, *columns: str) -> sqlalchemy.TextClause:
    """Its parameters are `trial`, `key`, and `a` and `b` for the columns."""
    values = ", ".join(f":{letter}" for letter in "ab"[: len(columns)])
    updates = ", ".join(f"{column} = excluded.{column}" for column in columns)
    return sqlalchemy.text(
        f'insert into {table} (trial_id, "{key}", {", ".join(columns)}) '
        f'values (:trial, :key, {values}) on conflict (trial_id, "{key}") do update set {updates}'
    )


_PARAMS = _upsert("trial_params", "param_name", "param_value", "distribution_json")
_USER_ATTRS = _upsert("trial_user_attributes", "key", "value_json")
_SYSTEM_ATTRS = _upsert("trial_system_attributes", "key", "value_json")
_VALUES = _upsert("trial_values", "objective", "value", "value_type")
_STEPS = _upsert(
    "trial_intermediate_values", "step", "intermediate_value", "intermediate_value_type"
)
# Optuna takes the same lock before it numbers a trial. SQLite has only one writer anyway.
_LOCK_STUDY = sqlalchemy.text("select 1 from studies where study_id = :study for update")
_START = sqlalchemy.text(
    "insert into trials (number, study_id, state, datetime_start) values "
    "((select count(*) from trials where study_id = :study), :study, 'RUNNING', :now) "
    "returning trial_id, number"
)
_SET_STATE = sqlalchemy.text(
    "update trials set state = :state, datetime_complete = :now "
    "where trial_id = :trial and state = 'RUNNING'"
)


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")


def _stored(value: float) -> tuple[float | None, str]:
    """Optuna keeps a number's kind beside it, because some databases have no infinity."""
    if math.isfinite(value):
        return value, "FINITE"
    return None, "NAN" if math.isnan(value) else "INF_POS" if value > 0 else "INF_NEG"


def _write_rows(connection: sqlalchemy.Connection, trial_id: int, trial: FrozenTrial) -> None:
    rows: dict[sqlalchemy.TextClause, list[tuple[object, ...]]] = {
        _PARAMS: [
            (name, float(kind.to_internal_repr(trial.params[name])), distribution_to_json(kind))
            for name, kind in trial.distributions.items()
        ],
        _USER_ATTRS: [(k, json.dumps(v)) for k, v in trial.user_attrs.items()],
        _SYSTEM_ATTRS: [(k, json.dumps(v)) for k, v in trial.system_attrs.items()],
        _STEPS: [(k, *_stored(v)) for k, v in trial.intermediate_values.items()],
        _VALUES: [(k, *_stored(v)) for k, v in enumerate(trial.values or ())],
    }
    names = ("trial", "key", "a", "b")
    for statement, table in rows.items():
        if named := [dict(zip(names, (trial_id, *row), strict=False)) for row in table]:
            connection.execute(statement, named)


class _SqlTables(TrialTables):
    """The same on SQLite and PostgreSQL, with one transaction a step."""

    _storage: RDBStorage

    def read(self, unfinished: set[int], after: int) -> list[FrozenTrial]:
        return self._storage._get_trials(self._study_id, None, unfinished, after)

    def insert(self, trial: FrozenTrial) -> tuple[int, int]:
        study = {"study": self._study_id}
        with self._storage.engine.begin() as connection:
            if connection.dialect.name == "postgresql":
                connection.execute(_LOCK_STUDY, study)
            trial_id, number = connection.execute(_START, study | {"now": _now()}).one()
            _write_rows(connection, trial_id, trial)
        return trial_id, number

    def write(self, trial: FrozenTrial) -> bool:
        ended = _now() if trial.state.is_finished() else None
        state = {"trial": trial._trial_id, "state": trial.state.name, "now": ended}
        with self._storage.engine.begin() as connection:
            # This also locks the trial's row, so that no one closes it meanwhile.
            if is_running := bool(connection.execute(_SET_STATE, state).rowcount):
                _write_rows(connection, trial._trial_id, trial)
        return is_running


def trial_tables(storage: BaseStorage, study_id: int) -> TrialTables:
    """The fastest way to a study's trials that this storage allows."""
    kind = storage.engine.name if type(storage) is RDBStorage else ""
    takes_sql = kind == "postgresql" or (kind == "sqlite" and _SQLITE_HAS_RETURNING)
    return (_SqlTables if takes_sql else TrialTables)(storage, study_id)
