"""The variables of a gradient search: named parameters, or the vertices of free profiles."""

from collections.abc import Sequence

import numpy as np

from ratchetopt.design.problem.bounds import UNBOUNDED, Bounds
from ratchetopt.design.problem.limits import Limits, Margins, require_clear, with_ends
from ratchetopt.design.problem.manufacturing_errors import is_coordinate
from ratchetopt.design.problem.pieces import with_shapes
from ratchetopt.model.arrays import Array, Scalar, namespace
from ratchetopt.model.device import Subject, as_engine, speed_unit
from ratchetopt.model.engine import require_makeable
from ratchetopt.model.family import Family, Source, as_subject
from ratchetopt.model.groove_families import RayGuide, Triangle
from ratchetopt.model.grooves import Groove
from ratchetopt.model.wall_pair import MOVING_PREFIX

# The bounds of these may span decades, and 0 itself makes no device.
_MAGNITUDES = ("period", "pressure")
# A typical step of a vertex in periods, and of a speed with no bounds in thermal speeds.
_LENGTH_SCALE, _SPEED_SCALE = 0.15, 0.1


class ParameterSpace:
    """Named parameters with bounds. A point is an array x of their values, in the order of `names`.

    Attributes:
        names: Of the variables.
        lower, upper: Their bounds.
        changes_shape: Whether a variable may change a groove.
    """

    def __init__(self, start: Source, bounds: Bounds, allow_overlap: bool = False) -> None:
        self.names, self._allow_overlap = list(bounds), allow_overlap
        lower, self.upper = np.array(list(bounds.values()), float).reshape(-1, 2).T
        self.lower = np.where(
            np.isin(self.names, _MAGNITUDES) & (lower == 0), self.upper / 1e6, lower
        )
        self.changes_shape = isinstance(start, Family) or any(
            name in bounds for name in start.groove_parameters()
        )
        self._speed_scale = _SPEED_SCALE * float(speed_unit(as_subject(start)))

    def point(self, source: Source) -> np.ndarray:
        """The source's own values, brought within the bounds."""
        parameters = source.parameters()
        return np.clip([float(parameters[name]) for name in self.names], self.lower, self.upper)

    def scales(self, x: np.ndarray) -> np.ndarray:
        """A typical step in each variable from x: mostly a fifth of its range."""
        fifths = (self.upper - self.lower) / 5
        steps = np.where(np.isfinite(fifths), fifths, self._speed_scale)
        # A magnitude, or the useful speeds at a small temperature ratio, may be a sliver of that.
        is_own_scale = np.isin(self.names, [*_MAGNITUDES, "speed"]) & (x != 0)
        least = np.where(np.isin(self.names, _MAGNITUDES), 0.0, steps / 1000)
        return np.where(is_own_scale, np.clip(np.abs(x), least, steps), steps)

    def arguments(self, x: np.ndarray) -> list[Scalar | Array]:
        """A point as the numbers and arrays that JAX traces, and `build` takes."""
        return list(x.tolist())

    def gradient(self, cotangents: Sequence[Array]) -> np.ndarray:
        """A gradient in x, from that in the arguments."""
        return np.array(cotangents, float)

    def build(self, base: Source, arguments: Sequence[Scalar | Array]) -> Source:
        """The base with these values. Raises `GeometryError` if it cannot be made."""
        source = base.replace(**dict(zip(self.names, arguments, strict=True)))
        if not self._allow_overlap:
            require_makeable(as_subject(source))
        return source

    def shape_margins(self, subject: Subject) -> list[Scalar]:
        """Limits that tie one parameter to another, for JAX to differentiate."""
        grooves = subject.grooves.values() if self.changes_shape else ()
        return [m for groove in grooves for m in _family_margins(groove, self._allow_overlap)]

    def limit_margins(self, x: np.ndarray) -> Margins:
        """Limits that bring their own Jacobian, as [margin, variable]."""
        return Margins([], np.zeros(0), np.zeros((0, len(x))))

    def bound_name(self, name: str, is_lower: bool) -> str:
        """What `at_bounds` calls this bound of a variable; an empty string if it is no limit."""
        return name


def _family_margins(groove: Groove, allow_overlap: bool) -> list[Scalar]:
    if isinstance(groove, Triangle):
        # As the walls turn parallel, the apex runs off to infinity.
        return [(groove.gamma_deg - groove.alpha_deg + 89) / 10]
    if not isinstance(groove, RayGuide):
        return []
    (x1, y1), (x2, y2) = groove.vertices[1:3]
    xp = namespace(groove)
    if allow_overlap:
        return [y1 / y2 - 1e-3]
    # The tooth between two guides must keep an angle at its tip.
    return [(xp.arctan2(-y1, -x1) - xp.arctan2(-y2, 1 - x2)) * 10 - 1e-4]


class ProfileSpace(ParameterSpace):
    """x and y of each inner vertex, the fixed groove's first; then the speed and other parameters.

    With `same_grooves`, the moving groove has the fixed one's vertices and no variables of its own.
    """

    def __init__(self, start: Subject, limits: Limits, vary: Bounds) -> None:
        same_grooves = limits.same_grooves
        grooves = list(start.grooves.values())[: 1 if same_grooves else 2]
        self._limits, self._copies = limits, 1 + same_grooves
        self._ends = np.cumsum([2 * (groove.segment_count - 1) for groove in grooves])
        names = [
            name
            for name in filter(is_coordinate, start.groove_parameters())
            if not (same_grooves and name.startswith(MOVING_PREFIX))
        ]
        ranges = zip(*limits.bounds(len(names) // 2, float(as_engine(start).gap)), strict=True)
        super().__init__(
            start, {**dict(zip(names, ranges, strict=True)), "speed": UNBOUNDED, **vary}
        )

    def scales(self, x: np.ndarray) -> np.ndarray:
        scales, speed = super().scales(x), self._ends[-1]
        scales[:speed], scales[speed] = (
            _LENGTH_SCALE,
            min(scales[speed], abs(x[speed]) / 2 or np.inf),
        )
        return scales

    def arguments(self, x: np.ndarray) -> list[Scalar | Array]:
        # Whole profiles are traced, because each array operation outside a solver is slow in JAX.
        *inner, others = np.split(x, self._ends)
        shapes = [with_ends(coordinates) for coordinates in inner]
        for vertices in shapes:
            require_clear(vertices)
        return [*shapes, *others.tolist()]

    def gradient(self, cotangents: Sequence[Array]) -> np.ndarray:
        arrays = map(np.asarray, cotangents)
        return np.hstack([array[1:-1].ravel() if array.ndim else array for array in arrays])

    def build(self, base: Source, arguments: Sequence[Scalar | Array]) -> Source:
        count = len(self._ends)
        others = dict(zip(self.names[self._ends[-1] :], arguments[count:], strict=True))
        return with_shapes(as_subject(base), [*arguments[:count]] * self._copies, **others)

    def limit_margins(self, x: np.ndarray) -> Margins:
        from scipy.linalg import block_diag

        *inner, others = np.split(x, self._ends)
        parts = [self._limits.margins(with_ends(coordinates)) for coordinates in inner]
        return Margins(
            [name for part in parts for name in part.names],
            np.concatenate([part.values for part in parts]),
            block_diag(*(part.jacobian for part in parts), np.zeros((0, len(others)))),
        )

    def bound_name(self, name: str, is_lower: bool) -> str:
        if not is_coordinate(name):
            return name
        return "overhang" if "x_" in name else "max_depth" * is_lower
