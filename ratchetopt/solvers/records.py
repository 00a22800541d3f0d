"""Results as plain data, which is how a design file holds them."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Self, TypeVar, cast

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.checks import build, check_names, checked_array, checked_number
from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import Flux
from ratchetopt.model.performance import QUANTITIES, Estimate, Performance

Built = TypeVar("Built")


class Recorded:
    """Lets a solver's result, which is a dataclass, write itself as plain data and read it back.

    A record holds `doubts` and every field that takes part in `==`, except the engine, which the
    design file holds once. Other fields need defaults.
    """

    solver: ClassVar[str]

    def to_record(self) -> dict[str, object]:
        """Plain data for JSON, with the solver's name."""
        stored = {name: plain(getattr(self, name)) for name in _stored_types(type(self))}
        return {"solver": self.solver} | stored

    @classmethod
    def from_record(cls, record: Mapping[str, object], engine: Engine) -> Self:
        """The result for this engine. Raises `InputError`, naming the key, if one is damaged."""
        return restored(cls, record, engine=engine)


def record_of(result: Performance, solver: str | None = None) -> dict[str, object]:
    """Any result as plain data, under the name of the solver that was asked for it.

    A user's solver may hand on a built-in one's result, whose own name then goes under "kind".
    Any other result keeps its four numbers, with their standard errors and its doubts.
    """
    if isinstance(result, Recorded):
        record = result.to_record()
        is_own = solver in (None, result.solver)
        return record if is_own else record | {"solver": solver, "kind": result.solver}
    kind = Estimate if isinstance(result, Estimate) else Performance
    doubts = {"doubts": list(found)} if (found := getattr(result, "doubts", ())) else {}
    return {"solver": solver or "", "kind": None, **kind.to_dict(result), **doubts}  # type: ignore[arg-type]


def bare_result(record: Mapping[str, object]) -> Performance:
    """The result that `record_of` wrote for a user's solver."""
    numbers = {name: value for name, value in record.items() if name != "doubts"}
    result = restored(Estimate if "stderr" in record else Performance, numbers)
    if "doubts" in record:
        vars(result)["doubts"] = _restored_field("doubts", tuple[str, ...], record["doubts"])
    return result


def _stored_types(kind: type) -> dict[str, object]:
    return {
        field.name: field.type
        for field in dataclasses.fields(kind)
        if field.name == "doubts" or (field.compare and field.name != "engine")
    }


def plain(value: object) -> object:
    """A number, an array or a dataclass of those, as the lists and mappings that JSON holds."""
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in _stored_types(type(value))}
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value


def restored(kind: type[Built], record: object, **others: object) -> Built:
    """A dataclass from what `plain` made of it, and from `others`, which were not stored."""
    if not isinstance(record, Mapping):
        raise InputError(f"{record!r} must be a mapping.")
    types = _stored_types(kind)
    check_names("key", record, [*types, "solver", "kind"])
    stored = {k: _restored_field(k, types[k], v) for k, v in record.items() if k in types}
    return build(kind, stored | others)


def _restored_field(name: str, kind: object, value: object) -> object:
    from pydantic import TypeAdapter, ValidationError

    if name in QUANTITIES:
        return checked_number(name, value)
    if kind is Performance:
        return restored(Performance, value)
    if kind is Flux and isinstance(value, Mapping):
        arrays = {key: checked_array(f"{name}.{key}", array) for key, array in value.items()}
        return build(Flux, {k: v.astype(int) if k == "walls" else v for k, v in arrays.items()})
    try:
        adapter: TypeAdapter[object] = TypeAdapter(cast(type, dict if kind is Flux else kind))
        return adapter.validate_python(value)
    except ValidationError as cause:
        raise InputError(f"{name}: {cause.errors()[0]['msg']}.") from None
