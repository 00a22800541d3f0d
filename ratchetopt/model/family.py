"""`Family`: the user's own function from a few parameters to an engine or a device."""

import inspect
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Scalar, is_traced, peek
from ratchetopt.model.checks import check_names, checked_number
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.engine import Engine
from ratchetopt.model.quantities import magnitude


class Family:
    """Engines or devices that a function builds from its keywords, which are their parameters.

    It goes wherever an `Engine` or a `Device` does: in searches, surveys, plots and exports. A
    gradient search calls the function with JAX's numbers, so use `jax.numpy` in it rather than
    `math` or NumPy. To rule out some values, raise `GeometryError`.

    Args:
        function: Takes the parameters by name, and returns an `Engine` or a `Device`.
        **values: Each parameter's present value: a number, or for `sweep` and `explore` anything.
            A keyword that is left out has the function's own default.

    Attributes:
        function: As given.
        subject: The engine or device that these values give.

    Raises:
        InputError: If the values do not fit the function, or it returns anything else.

    Example:
        >>> import ratchetopt as ro
        >>> def sawtooth(depth, speed):
        ...     return ro.Engine(ro.Profile([[0, 0], [0, -depth], [1, 0]], [1, 0]), speed)
        >>> family = ro.Family(sawtooth, depth=0.5, speed=0.05)
        >>> family.replace(depth=0.25).subject.groove.vertices[1].tolist()
        [0.0, -0.25]
    """

    def __init__(self, function: Callable[..., Subject], /, **values: object) -> None:
        if not callable(function):
            raise InputError(f"A Family needs a function that returns an engine, not {function!r}.")
        self.function = function
        self._keywords = _completed(function, values)
        # Changes to what the function returns, which a search's cases make.
        self._changes: dict[str, object] = {}
        self.subject = self._built()

    def _built(self) -> Subject:
        try:
            built = self.function(**self._keywords)
        except InputError:
            raise
        except Exception as cause:
            if not is_traced(list(self._keywords.values())):
                raise
            reason = str(cause).partition("\n")[0]
            raise InputError(
                f"JAX cannot differentiate the function {self._name} ({type(cause).__name__}: "
                f"{reason}). Use jax.numpy in it in place of math, NumPy and float(), or search "
                "without gradients by ro.explore or ro.sweep."
            ) from cause
        if not isinstance(built, Engine | Device):
            raise InputError(
                f"The function {self._name} must return an Engine or a Device, not a "
                f"{type(built).__name__}."
            )
        return built.replace(**self._changes) if self._changes else built

    @property
    def _name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def engine(self) -> Engine:
        """The dimensionless engine that the solvers take."""
        return as_engine(self.subject)

    def parameters(self) -> dict[str, Scalar]:
        """Each parameter's value, by the name that `replace`, `vary`, `over` and `errors` take."""
        return self._keywords | self._changes  # type: ignore[return-value]

    def plain_values(self) -> dict[str, object]:
        """The keywords' values as plain data for JSON."""
        return {name: plain_value(value) for name, value in self._keywords.items()}

    def replace(self, **values: object) -> Self:
        """The same family at other values. Raises `InputError` for an unknown name."""
        check_names("parameter", values, self.parameters())
        return self.changed(values)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """As `replace`, but a name that is no keyword changes the engine or device once built."""
        family = object.__new__(type(self))
        family.function = self.function
        family._keywords = {name: changes.get(name, old) for name, old in self._keywords.items()}
        others = {name: new for name, new in changes.items() if name not in self._keywords}
        family._changes = self._changes | others
        family.subject = family._built()
        return family

    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in self._keywords.items())
        return f"Family({', '.join([self._name, *values])})"


def _completed(function: Callable[..., Subject], values: dict[str, object]) -> dict[str, object]:
    """The values, and the function's own defaults where they are numbers or texts."""
    signature = inspect.signature(function)
    keywords = signature.parameters
    if not any(keyword.kind is keyword.VAR_KEYWORD for keyword in keywords.values()):
        check_names("keyword of the function", values, keywords)
    try:
        signature.bind(**values)
    except TypeError as cause:
        raise InputError(f"A Family needs a value for each keyword: {cause}.") from None
    defaults = {
        k: v.default for k, v in keywords.items() if isinstance(v.default, int | float | str)
    }
    return values | {name: value for name, value in defaults.items() if name not in values}


def plain_value(value: object) -> object:
    """Any value as JSON can hold it: its numbers, its `to_dict()`, or else a text that names it."""
    if isinstance(value, Mapping):
        return {str(name): plain_value(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(entry) for entry in value]
    if hasattr(value, "to_dict"):
        return plain_value(value.to_dict())
    if hasattr(value, "unit") or hasattr(value, "units"):
        return str(value)
    if hasattr(value, "dtype"):
        return plain_value(np.asarray(peek(value)).tolist())
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    is_plain = value is None or isinstance(value, int | float | str)
    return value if is_plain else getattr(value, "__name__", None) or repr(value)


# What a search or a survey starts from.
Source = Subject | Family


def as_subject(source: Source) -> Subject:
    """The engine or device itself, or the one that a family builds."""
    if isinstance(source, Family):
        return source.subject
    as_engine(source)
    return source


def numeric_parameter(source: Source, name: str) -> float:
    """A parameter's value. Raises `InputError` if the name is unknown or its value is no number."""
    parameters = source.parameters()
    check_names("parameter", [name], parameters)
    value = magnitude(name, parameters[name])
    if isinstance(value, float):
        return value
    if isinstance(value, bool | str):
        raise InputError(f"{name} = {value!r} is a category. Vary it by ro.sweep or ro.explore.")
    return float(checked_number(name, value))
