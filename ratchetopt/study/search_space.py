"""From an Optuna trial to an engine: named parameters, layouts, grooves, or the user's code."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import BaseTrial, FrozenTrial

from ratchetopt.design.problem.goal import name_of
from ratchetopt.errors import GeometryError, InputError
from ratchetopt.model.checks import check_names
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.family import Family, Source, as_subject
from ratchetopt.model.grooves import Groove
from ratchetopt.model.surfaces import is_law
from ratchetopt.study.ranges import WALLS, Range, contains, is_continuous, range_of

Builder = Callable[..., Subject]
Vary = Mapping[str, object]
# A family's groove, or its groove and its moving groove, and then its own `vary`.
Families = Mapping[str, tuple[Groove | tuple[Groove, Groove | None], Vary]]
FAMILY = "family"


def _names(subject: Subject) -> dict[str, None]:
    """All that `vary` can set on this subject."""
    of_device = ["gas", "collisionless"] if isinstance(subject, Device) else []
    surfaces = [*subject.named_surfaces(), "surface"]
    return dict.fromkeys([*subject.parameters(), *surfaces, *of_device, *WALLS])


def _own(name_in_study: str) -> str:
    return name_in_study.rpartition(".")[2]


def _changed(subject: Subject, values: Mapping[str, object]) -> Subject:
    # A moving groove takes the flat wall's place, surface and all.
    flat = {} if values.get("moving_groove") is None else {"accommodation": 1.0}
    return subject.replace(**flat, **values) if values else subject


@dataclass
class _Branch:
    """One entry of `families`: its subject, and each range by its name in the study.

    The grooves are drawn first, then the choices of surface, and then the rest. Each stage
    settles which names the next has: a flat wall has no `moving_alpha_deg`, and a Maxwell face
    no `accommodation_0_normal`. A name that a trial does not have is not drawn in it.
    """

    subject: Subject
    ranges: dict[str, Range]

    def __post_init__(self) -> None:
        self._stages: list[dict[str, Range]] = [{}, {}, {}]
        for name, given in self.ranges.items():
            sets_surface = ("accommodation" in _own(name) or _own(name) == "surface") and (
                any(map(is_law, given.choices)) or _own(name) not in self.subject.parameters()
            )
            self._stages[0 if _own(name) in WALLS else 1 if sets_surface else 2][name] = given
        self._subject_names = _names(self.subject)
        drawn = list(self._early_draws())
        check_names("parameter", map(_own, self.ranges), (n for d in drawn for n in self._names(d)))
        # One surface for all faces makes each groove a `Profile`, with that one's parameters.
        kept = [values for values in drawn if "surface" in values or "surface" not in self.ranges]
        self.variants = [_changed(self.subject, values) for values in kept]
        for name in {"rarefaction", "collisionless"}.intersection(map(_own, self.ranges)):
            given = next(given for key, given in self.ranges.items() if _own(key) == name)
            self.variants += [s.replace(**{name: v}) for s in self.variants for v in given.examples]

    def _names(self, values: Mapping[str, object]) -> dict[str, None]:
        """The names that can be drawn after these values."""
        if not values:
            return self._subject_names
        names = _names(_changed(self.subject, values))
        if "surface" not in values:
            return names
        uncoated = self._names({k: v for k, v in values.items() if k != "surface"})
        return names | {name: None for name in uncoated if "accommodation" not in name}

    def _early_draws(self) -> Iterator[dict[str, object]]:
        """Each possible layout, and then that with all faces at their first choice, second, ..."""
        walls, surfaces, _ = self._stages
        for layout in itertools.product(*(given.choices for given in walls.values())):
            values = dict(zip(map(_own, walls), layout, strict=True))
            with contextlib.suppress(GeometryError):
                names = self._names(values)
                yield values
                faces = {_own(k): r.examples for k, r in surfaces.items() if _own(k) in names}
                for index in range(max(map(len, faces.values()), default=0)):
                    with contextlib.suppress(GeometryError):
                        chosen = values | {k: c[index % len(c)] for k, c in faces.items()}
                        self._names(chosen)
                        yield chosen

    def build(self, trial: BaseTrial) -> Subject:
        values: dict[str, object] = {}
        for stage in filter(None, self._stages):
            names = self._names(values)
            values |= {_own(k): r.suggest(trial, k) for k, r in stage.items() if _own(k) in names}
        return _changed(self.subject, values)


def _ranges(vary: object, source: Source, prefix: str = "") -> dict[str, Range]:
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise InputError(f"vary = {vary!r} must map parameters to ranges, as {{'width': (0, 1)}}.")
    if dotted := [name for name in vary if "." in name]:
        raise InputError(f"Unknown parameter {dotted[0]!r}. Give a family's in its own `vary`.")
    return {prefix + name: range_of(name, given, source) for name, given in vary.items()}


class _FamilyBranch:
    """A `Family`, all of whose varied keywords are drawn in every trial."""

    def __init__(self, family: Family, ranges: dict[str, Range]) -> None:
        check_names("parameter", ranges, family.parameters())
        self.subject, self.ranges, self.variants = family, ranges, [family]

    def build(self, trial: BaseTrial) -> Family:
        return self.subject.replace(**{k: r.suggest(trial, k) for k, r in self.ranges.items()})

    def probes(self) -> Iterator[Family]:
        for name, given in self.ranges.items():
            for value in given.examples:
                with contextlib.suppress(GeometryError):
                    yield self.subject.replace(**{name: value})


class SearchSpace:
    """What Optuna samples. A parameter of `families[name]` is `name.parameter` in the study.

    Attributes:
        function: The user's own, from a trial to a subject, if that is what was given.
        family: The `Family`, if that is what was given.
    """

    def __init__(
        self, engine: Source | Builder, vary: Vary | None, families: Families | None
    ) -> None:
        self.function = engine if callable(engine) else None
        self.family = engine if isinstance(engine, Family) else None
        self._branches: dict[str | None, _Branch | _FamilyBranch] = {}
        if callable(engine):
            if vary or families:
                raise InputError("A function suggests its own parameters; drop vary and families.")
            return
        as_subject(engine)
        if not vary and families is None:
            raise InputError("Nothing to explore. Give vary, families, or a function.")
        if isinstance(engine, Family):
            if families is not None:
                raise InputError("A Family builds its own grooves. Let a keyword choose them.")
            self._branches[None] = _FamilyBranch(engine, _ranges(vary, engine))
        elif families is not None:
            self._add_families(engine, vary or {}, families)
        else:
            self._branches[None] = _Branch(engine, _ranges(vary, engine))

    def _add_families(self, engine: Subject, vary: Vary, families: Families) -> None:
        if not isinstance(families, Mapping) or not families:
            raise InputError("families must map each name to a pair: a groove, and its `vary`.")
        for name, family in families.items():
            if not isinstance(family, tuple | list) or len(family) != 2:
                raise InputError(f"families[{name!r}] must be a pair: a groove, and its `vary`.")
            grooves = family[0] if isinstance(family[0], tuple | list) else [family[0]]
            if len(grooves) not in (1, 2):
                raise InputError(f"families[{name!r}] needs one groove, or one for each wall.")
            subject = _changed(engine, dict(zip(WALLS, grooves, strict=False)))
            ranges = _ranges(family[1], subject, f"{name}.") | _ranges(vary, subject)
            self._branches[str(name)] = _Branch(subject, ranges)

    @property
    def sources(self) -> list[Source]:
        """One of each kind that a trial may build. A function's are not known."""
        return [subject for branch in self._branches.values() for subject in branch.variants]

    @property
    def probes(self) -> list[Family]:
        """A `Family` at other values of each keyword, since any of them may bring collisions."""
        branch = self._branches.get(None)
        return list(branch.probes()) if isinstance(branch, _FamilyBranch) else []

    @property
    def ranges(self) -> list[tuple[str, BaseDistribution]]:
        """Each sampled name, without its family's, and its distribution."""
        named = (pair for branch in self._branches.values() for pair in branch.ranges.items())
        return [(_own(name), given.distribution) for name, given in named]

    def build(self, trial: BaseTrial) -> Source:
        """Draw the trial's parameters. Raises `GeometryError` if they make no engine."""
        if self.function is not None:
            subject = self.function(trial)
            as_engine(subject)
            return subject
        if None in self._branches:
            return self._branches[None].build(trial)
        family = trial.suggest_categorical(FAMILY, list(self._branches))
        return self._branches[str(family)].build(trial)

    @property
    def has_function(self) -> bool:
        """Whether the user's own code builds the subjects, which cannot be stored or compared."""
        return (self.function or self.family) is not None

    def out_of_bounds(self, trial: optuna.Trial | FrozenTrial) -> list[str]:
        """The parameters whose values lie outside their ranges, as an enqueued trial's may."""
        ranges = trial.distributions | {
            name: given.distribution
            for branch in self._branches.values()
            for name, given in branch.ranges.items()
        }
        return [name for name, value in trial.params.items() if not contains(ranges[name], value)]

    def smooth_bounds(self, trial: FrozenTrial) -> dict[str, tuple[float, float]]:
        """The trial's parameters that a gradient can polish. A function's are hidden from it."""
        if self.function is not None:
            return {}
        return {
            _own(name): (d.low, d.high)
            for name, d in trial.distributions.items()
            if isinstance(d, FloatDistribution) and is_continuous(d) and d.low < d.high
        }

    def describe(self) -> dict[str, object]:
        """Plain data, by which a stored study is matched to its problem."""
        if self.function is not None:
            return {"function": name_of(self.function)}
        described: dict[str | None, dict[str, object]] = {
            name: {
                **_described(branch.subject),
                "vary": {key: given.describe() for key, given in branch.ranges.items()},
            }
            for name, branch in self._branches.items()
        }
        return described.get(None) or {"families": described}


def _described(source: Source) -> dict[str, object]:
    if isinstance(source, Family):
        return {"function": name_of(source.function), "values": source.plain_values()}
    return {"engine": source.to_dict()}
