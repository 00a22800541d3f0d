"""The built-in solvers by name, and which of them designs an engine and which checks it."""

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeVar, cast

from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.engine import Engine
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.protocols import Solver
from ratchetopt.solvers.records import bare_result

# The `solver` argument of a search: an object, a name, or None to let the engine decide.
SolverLike = Solver | str | None
AnySolver = TypeVar("AnySolver", bound=Solver)


class Entry(NamedTuple):
    """A built-in solver. Its class is `solvers.<name>.interface.<Name>`, imported on first use.

    Attributes:
        title: What messages call it.
        role: Whether it designs engines or checks them.
        collisions: Whether it has that role for engines with gas collisions, or for those without.
        model_tolerance: For a model equation, the relative difference from the exact gas that is
            normal for it. "With collisions" in docs/designing.md has the evidence.
    """

    title: str
    role: Literal["designs", "checks"]
    collisions: bool
    model_tolerance: float = 0.0


SOLVERS = {
    "fredholm": Entry("Fredholm", "designs", collisions=False),
    "tpmc": Entry("TPMC", "checks", collisions=False),
    "shakhov": Entry("Shakhov", "designs", collisions=True, model_tolerance=0.05),
    "dsmc": Entry("DSMC", "checks", collisions=True),
}
# The searches' own defaults, which must not undo the settings of a solver passed as an object.
_UNSET = {"resolution": "default", "rtol": 0.01}


def solver_class(name: str) -> type[Solver]:
    """The class of a built-in solver. Raises `InputError` for an unknown name."""
    if name not in SOLVERS:
        raise unknown_name("solver", name, SOLVERS)
    module = importlib.import_module(f"ratchetopt.solvers.{name}.interface")
    return cast(type[Solver], getattr(module, name.capitalize()))


def result_from(record: Mapping[str, object], engine: Engine) -> Performance:
    """The result that `records.record_of` wrote for this engine."""
    kind = record.get("kind", record["solver"])
    if kind is None:
        return bare_result(record)
    result_type = solver_class(str(kind)).result_type  # type: ignore[attr-defined]
    return cast(Performance, result_type.from_record(record, engine))


def title_of(name: str) -> str:
    """What messages call a solver: "TPMC" for "tpmc", and a user's own by its name."""
    return SOLVERS[name].title if name in SOLVERS else name


def default_name(role: Literal["designs", "checks"], *engines: Engine) -> str:
    """The one solver that has this role for all of these engines."""
    collisions = any(engine.has_collisions for engine in engines)
    return next(k for k, v in SOLVERS.items() if (v.role, v.collisions) == (role, collisions))


def solver_for(*engines: Engine, given: SolverLike = None, **settings: object) -> Solver:
    """The solver that a user asked for, or else the one that designs these engines.

    Args:
        *engines: All that the solver may be asked to solve, or one of each kind.
        given: A solver, its name, or None.
        **settings: As for `configured`.

    Raises:
        InputError: If `given` is no solver, or a setting is wrong.
    """
    if given is None or isinstance(given, str):
        name = default_name("designs", *engines) if given is None else given.lower()
        return configured(solver_class(name)(), **settings)
    if isinstance(given, type):
        raise InputError(f"solver = {given.__name__} is a class. Pass {given.__name__}().")
    members = ("name", "differentiable", "refusal", "performance")
    if missing := [member for member in members if not hasattr(given, member)]:
        raise InputError(
            f"solver = {given!r} must be one of {', '.join(SOLVERS)}, or an object like "
            f"ro.Solver. It lacks: {', '.join(missing)}."
        )
    if not isinstance(given.name, str) or not given.name:
        raise InputError(f"A solver's name must be a text, not {given.name!r}.")
    chosen = {k: v for k, v in settings.items() if k not in _UNSET or v != _UNSET[k]}
    return configured(given, **chosen)


def checker_for(*engines: Engine, given: SolverLike = None, **settings: object) -> Solver:
    """As `solver_for`, but by default the Monte Carlo solver that checks these engines."""
    chosen = default_name("checks", *engines) if given is None else given
    return solver_for(given=chosen, **settings)


def configured(solver: AnySolver, **settings: object) -> AnySolver:
    """A built-in solver with those of these settings that it has, such as `resolution` or `rtol`.

    A setting of None is left as it is, and so is a user's own solver.
    """
    if not hasattr(solver, "result_type") or not dataclasses.is_dataclass(solver):
        return solver
    own = {field.name for field in dataclasses.fields(solver)}
    changes = {k: v for k, v in settings.items() if k in own and v is not None}
    return cast(AnySolver, dataclasses.replace(solver, **changes))
