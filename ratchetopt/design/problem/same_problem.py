"""Compare the problem behind stored work with the one that is asked now."""

import json
from collections.abc import Iterator, Mapping

from ratchetopt.errors import InputError
from ratchetopt.solvers.registry import solver_for


def differences(old: object, new: object, path: str = "") -> Iterator[str]:
    """Each difference between two pieces of plain data, in words. A missing key counts as None."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        if path == "resolution":
            old, new = _with_defaults(old), _with_defaults(new)
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif old != new:
        yield f"{path} was {old!r} and is now {new!r}"


def _with_defaults(resolution: Mapping[str, object]) -> Mapping[str, object]:
    """An explicit resolution, with today's default for each setting that it predates."""
    try:
        return vars(vars(solver_for(resolution=resolution))["resolution"])
    except InputError:
        # It is another solver's, and those have never gained a setting.
        return resolution


def require_same_problem(
    what: str, stored: Mapping[str, object], asked: Mapping[str, object]
) -> None:
    """Raise `InputError`, naming the differences, unless `what` was stored for this problem."""
    # Stored problems have been through JSON, which turns tuples into lists.
    if changes := list(differences(stored, json.loads(json.dumps(asked)))):
        raise InputError(
            f"{what} belongs to another problem: {'; '.join(changes[:6])}. Undo the change, or "
            "start afresh under a new name."
        )
