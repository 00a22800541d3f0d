"""Study files: an engine or a device in TOML, and a table of arguments for each command.

docs/formats.md describes the format.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from ratchetopt._files import PathLike, file_path, user_path
from ratchetopt.errors import InputError
from ratchetopt.io import groove_files
from ratchetopt.io.groove_files import GrooveFile
from ratchetopt.io.toml_tables import Table, checked_table, read_toml, refuse_quoted_numbers
from ratchetopt.model.checks import checked_count, checked_number, checked_positive
from ratchetopt.model.device import Device, Subject
from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove

Result = TypeVar("Result")

_FORMAT = 1
_COMMANDS = ("evaluate", "optimize", "design", "explore", "sweep", "pareto", "tolerance")
_TABLES = ("format", "engine", "device", *_COMMANDS, "report")
_WALLS = ("groove", "moving_groove")
# These arguments are Python objects, or the command sets them.
_NOT_IN_FILES = ("engine", "executor", "checkpoint", "fields")


@dataclass(frozen=True)
class StudyFile:
    """A study file. Each table is checked when it is used.

    Attributes:
        path: Where it is. The files that it names are relative to that.
        content: Its tables.
    """

    path: Path
    content: Table

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Raises `InputError` if the file is no TOML, is too new, or has an unknown table."""
        path = file_path(path)
        content = read_toml(path)
        refuse_quoted_numbers("format", content.get("format"))
        if content.get("format", _FORMAT) != _FORMAT:
            raise InputError(f"{path} has format {content['format']!r}. Upgrade ratchetopt.")
        return cls(path, checked_table(path.name, content, _TABLES))

    def table(self, name: str, keys: Iterable[str] | None = None) -> Table:
        """A copy of a table, which is empty if absent. `keys` are those that it may have."""
        table = checked_table(f"[{name}]", self.content.get(name, {}), keys)
        refuse_quoted_numbers(f"[{name}]", table)
        return table

    @functools.cached_property
    def _kind(self) -> str:
        given = [name for name in ("engine", "device") if name in self.content]
        if len(given) != 1:
            raise InputError(f"{self.path} needs one table [engine] or one table [device].")
        return given[0]

    @functools.cached_property
    def walls(self) -> dict[str, GrooveFile]:
        """The one or two grooves, by the names of their fields."""
        fields = self.table(self._kind)
        return {name: self._groove(name, fields[name]) for name in _WALLS if name in fields}

    def subject(self) -> Subject:
        """The engine or the device. A device with no `period` has that of its groove's file."""
        fields = self.table(self._kind) | {k: v.groove.to_dict() for k, v in self.walls.items()}
        if self._kind == "engine":
            return Engine.from_dict(fields)
        if "period" not in fields and (
            period := groove_files.common_period([*self.walls.values()])
        ):
            fields["period"] = period
        return Device.from_dict(fields)

    def _groove(self, name: str, given: object) -> GrooveFile:
        if not isinstance(given, Mapping) or given.keys().isdisjoint(("file", "scan")):
            return GrooveFile(Groove.from_dict(given))
        key = "file" if "file" in given else "scan"
        options = checked_table(name, given, (key, *groove_files.OPTIONS))
        path = self.path.parent / user_path(str(options.pop(key)))
        is_scan = key == "scan" or groove_files.holds_scan(path, options)
        return groove_files.read_groove(path, options, is_scan=is_scan, moving=name != "groove")

    def with_default(
        self, command: str, function: Callable[..., object], others: Sequence[str]
    ) -> Self:
        """The study, whose table `command`, if absent, takes what fits from one of `others`."""
        name = next(filter(self.content.__contains__, [command, *others]), command)
        if name == command:
            return self
        if "cases" in self.table(name):
            raise InputError(f"{command} takes no cases, so it needs a table [{command}].")
        fitting = {k: v for k, v in self.table(name).items() if k in keys_of(function)}
        return type(self)(self.path, self.content | {command: fitting})

    def arguments(
        self, command: str, function: Callable[..., object], also: Sequence[str] = ()
    ) -> Table:
        """A command's table, as keyword arguments for its function.

        Args:
            command: The table's name.
            function: Its parameters are the keys that the table may have.
            also: Other keys to allow.
        """
        table = self.table(command, [*keys_of(function), *also])
        if "over" in table:
            over = checked_table("over", table["over"])
            table["over"] = {name: _swept(name, given) for name, given in over.items()}
        if command == "explore":
            families = checked_table("families", table.get("families", {}))
            table["families"] = {k: self._family(k, v) for k, v in families.items()} or None
            table["vary"] = self._ranges(table.get("vary", {}))
        return table

    def prepared(
        self, command: str, function: Callable[..., Result], **flags: object
    ) -> functools.partial[Result]:
        """A command's function with the file's arguments, to be called on a subject.

        Args:
            command: The table's name.
            function: What the command runs.
            **flags: These take the place of the file's values, unless they are None.

        Raises:
            InputError: If a key is unknown, or a needed one is missing.
        """
        given = self.arguments(command, function)
        given |= {name: value for name, value in flags.items() if value is not None}
        parameters = inspect.signature(function).parameters
        for name in keys_of(function):
            if parameters[name].default is inspect.Parameter.empty and name not in given:
                raise InputError(f"{self.path} needs a table [{command}] with the key {name!r}.")
        return functools.partial(function, **given)

    def _family(self, name: str, given: object) -> tuple[object, Table]:
        family = checked_table(f"families.{name}", given, (*_WALLS, "vary"))
        groove = self._groove("groove", family.get("groove")).groove
        ranges = self._ranges(family.get("vary", {}))
        if "moving_groove" not in family:
            return groove, ranges
        return (groove, self._groove("moving_groove", family["moving_groove"]).groove), ranges

    def _ranges(self, vary: object) -> Table:
        return {
            name: self._layouts(name, given) if name in _WALLS else _range(name, given)
            for name, given in checked_table("vary", vary).items()
        }

    def _layouts(self, name: str, given: object) -> dict[str, Groove | None]:
        """Grooves to choose among, by label. "flat" stands for no moving groove."""
        choices = checked_table(name, given, ("choices",)).get("choices")
        return {
            label: None if groove == "flat" else self._groove(name, groove).groove
            for label, groove in checked_table(f"{name}.choices", choices).items()
        }


def keys_of(function: Callable[..., object]) -> list[str]:
    """The arguments of a function that a study file can give."""
    return [name for name in inspect.signature(function).parameters if name not in _NOT_IN_FILES]


def _range(name: str, given: object) -> object:
    """What `explore` takes, from [low, high] or a table with `log`, `integers` or `choices`."""
    if isinstance(given, list):
        return tuple(given)
    table = checked_table(name, given, ("log", "integers", "choices"))
    if len(table) == 1 and isinstance(table.get("choices"), Mapping):
        return table["choices"]
    if len(table) != 1 or not isinstance(values := next(iter(table.values())), list):
        raise InputError(f"{name} needs one of log, integers or choices, as a list.")
    if "integers" in table:
        if len(values) != 2 or not all(type(value) is int for value in values):
            raise InputError(f"{name}: integers = {values} must be the lowest and the highest.")
        return range(values[0], values[1] + 1)
    return (*values, "log") if "log" in table else values


def _swept(name: str, given: object) -> object:
    """What `sweep` takes, from a list or a table with `from`, `to`, `count` and perhaps `log`."""
    if not isinstance(given, Mapping):
        return [np.inf if v == "inf" else v for v in given] if isinstance(given, list) else given
    table = checked_table(name, given, ("from", "to", "count", "log"))
    if not isinstance(is_log := table.pop("log", False), bool):
        raise InputError(f"{name}.log = {is_log!r} must be true or false.")
    if len(table) < 3:
        raise InputError(f"{name} needs numbers for from and to, and a count of 2 or more.")
    check = checked_positive if is_log else checked_number
    low, high = (check(f"{name}.{end}", table[end]) for end in ("from", "to"))
    count = checked_count(f"{name}.count", table["count"], least=2)
    return (np.geomspace if is_log else np.linspace)(low, high, count).tolist()
