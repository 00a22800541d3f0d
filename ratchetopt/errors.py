"""The errors and warnings that ratchetopt raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A value breaks a rule. The message names the value, the rule and the remedy."""


class GeometryError(InputError):
    """The shape is impossible, cannot be made, or has no steady state."""


class SolverLimitError(InputError):
    """The engine is valid, but beyond the solver that was asked."""


class RatchetoptWarning(UserWarning):
    """Base class of the package's warnings."""


class OverlapWarning(RatchetoptWarning):
    """The groove cuts into its neighbours: one cell can be computed, but not made."""


class AccuracyWarning(RatchetoptWarning):
    """A result is less accurate than was asked for."""


class CheckWarning(RatchetoptWarning):
    """Monte Carlo does not confirm a design."""


class RarefactionWarning(RatchetoptWarning):
    """The gas is too dense for a collisionless model."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices[:16]) + (", ..." if len(choices) > 16 else "")
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {listed}.")
