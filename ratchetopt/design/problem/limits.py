"""What a workshop can make: limits on a free-form profile, as margins with gradients."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ratchetopt.errors import GeometryError, InputError
from ratchetopt.model import outline
from ratchetopt.model.checks import checked_positive

# With no limit given, segments, walls, slits and the depth of a vertex still keep this size.
LEAST_SIZE = 1e-3
# A clearance counts up to this much beyond its limit, so that margins stay finite.
_LARGEST_MARGIN = 0.2


class Margins(NamedTuple):
    """Each is 0 or more where its limit is met. `jacobian` is [margin, variable]."""

    names: list[str]
    values: np.ndarray
    jacobian: np.ndarray


def _clearances(vertices: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's distance to the nearest wall that it faces, through the gas (`side` 1) or
    the solid (-1), and the gradient of that distance in all the vertices.

    A vertex faces a point of the wall where the distance along the wall has a local minimum. So
    its own neighbours along a smooth curve do not count, and a tooth may end in a sharp tip.
    """
    count, periods = len(vertices) - 1, outline.periods_spanned(vertices) + 1
    wall = outline.repeated(vertices, -periods, periods) @ [1, 1j]
    points, steps = vertices[:-1] @ [1, 1j], np.diff(wall)
    local = (points[:, None] - wall[None, :-1]) / steps
    along = np.clip(local.real, 0, 1)
    offsets = (local - along) * steps
    interior = (local.real >= 0) & (local.real < 1) & (side * local.imag > 0)
    # Past one segment's end and before the next one's start, the corner between them is nearest.
    turns = np.append(0, (steps[1:] / steps[:-1]).imag)
    corner = (local.real < 0) & (np.roll(local.real, 1, axis=1) >= 1) & (side * turns < 0)
    own = np.arange(len(steps))[None, :] - (periods * count + np.arange(count))[:, None]
    distances = np.where((interior | corner) & (own != 0) & (own != -1), np.abs(offsets), np.inf)

    rows, nearest = np.arange(count), distances.argmin(axis=1)
    distance, share = distances[rows, nearest], along[rows, nearest]
    direction = np.where(np.isfinite(distance), offsets[rows, nearest] / distance, 0)
    gradients = np.zeros((count, count), complex)
    for vertex, weight in ((rows, 1.0), (nearest, share - 1), (nearest + 1, -share)):
        np.add.at(gradients, (rows, vertex % count), weight * direction)
    return distance, np.stack([gradients.real, gradients.imag], axis=-1)[:, 1:]


@dataclass(frozen=True)
class Limits:
    """The limits of `design_profile`, in periods.

    `clearance` is a least size for every segment, wall and slit, whatever the other limits are.
    """

    max_depth: float | None = None
    overhang: bool = True
    min_segment_length: float | None = None
    min_thickness: float | None = None
    same_grooves: bool = False
    clearance: float = 0.0

    def __post_init__(self) -> None:
        for name in ("max_depth", "min_segment_length", "min_thickness"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_positive(name, getattr(self, name)))
        for name in ("overhang", "same_grooves"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} = {getattr(self, name)!r} must be True or False.")
        if self.max_depth is not None and self.max_depth <= 2 * LEAST_SIZE:
            raise InputError(f"max_depth = {self.max_depth:g} must be above {2 * LEAST_SIZE:g}.")

    def describe(self) -> dict[str, object]:
        """What the user asked for, as plain data."""
        # Stored problems are compared key by key, and older ones lack `same_grooves`.
        unwritten = ("clearance",) if self.same_grooves else ("clearance", "same_grooves")
        return {name: value for name, value in vars(self).items() if name not in unwritten}

    def allowing_for(self, movement: float) -> Self:
        """These limits for vertices that may yet move this far against each other."""
        return dataclasses.replace(self, clearance=movement + LEAST_SIZE if movement else 0.0)

    def bounds(self, inner: int, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """On x and y of each inner vertex in turn. With a gap, a tooth may have a flat top."""
        lower = [-np.inf if self.overhang else 0.0, -(self.max_depth or np.inf)]
        upper = [np.inf if self.overhang else 1.0, 0.0 if gap > 0 else -LEAST_SIZE / 10]
        return np.tile(lower, inner), np.tile(upper, inner)

    def margins(self, vertices: np.ndarray) -> Margins:
        """How far a profile [vertex, x or y] is inside each limit that is not a simple bound.

        The variables of the Jacobian are x and y of each inner vertex in turn.
        """
        count, lengths = len(vertices) - 1, outline.segment_lengths(vertices)
        # [segment, inner vertex]: 1 at its end and -1 at its start.
        ends = np.diff(np.eye(count + 1), axis=0)[:, 1:-1, None]
        steps = np.diff(vertices, axis=0)
        groups = {
            "min_segment_length": (
                lengths - max(self.min_segment_length or LEAST_SIZE, self.clearance),
                ends * (steps / lengths[:, None])[:, None, :],
            )
        }
        if not self.overhang:
            groups["overhang"] = steps[1:-1, 0], ends[1:-1] * [1.0, 0.0]
        for name, side, least in (
            ("min_thickness", -1.0, max(self.min_thickness or LEAST_SIZE / 10, self.clearance)),
            ("narrowest slit", 1.0, max(LEAST_SIZE / 10, self.clearance)),
        ):
            distance, gradients = _clearances(vertices, side)
            near = distance - least < _LARGEST_MARGIN
            groups[name] = (
                np.minimum(distance - least, _LARGEST_MARGIN),
                gradients * near[:, None, None],
            )
        names = [name for name, (values, _) in groups.items() for _ in values]
        values, jacobian = map(np.concatenate, zip(*groups.values(), strict=True))
        return Margins(names, values, jacobian.reshape(len(values), 2 * (count - 1)))

    def fit(self, vertices: np.ndarray, gap: float) -> np.ndarray:
        """The nearest profile that meets the limits. Raises `GeometryError` if none is found."""
        from scipy import optimize

        start = np.array(vertices)
        if outline.touches_neighbours(start):
            # A fin with no thickness, as between square grooves, gets a little.
            start[1:-1, 0] = 0.5 + 0.99 * (start[1:-1, 0] - 0.5)
        start[:, 1] *= min((self.max_depth or np.inf) / max(-start[:, 1].min(), LEAST_SIZE), 1.0)
        lower, upper = self.bounds(len(start) - 2, gap)
        inner = np.clip(start[1:-1].ravel(), lower, upper)

        def margins(x: np.ndarray) -> Margins:
            return self.margins(with_ends(x))

        with np.errstate(all="ignore"):
            if inner.size and not margins(inner).values.min() >= 0:
                inner = optimize.minimize(
                    lambda x: (
                        np.sum((x - start[1:-1].ravel()) ** 2),
                        2 * (x - start[1:-1].ravel()),
                    ),
                    start[1:-1].ravel(),
                    jac=True,
                    method="SLSQP",
                    bounds=optimize.Bounds(lower, upper),
                    constraints={
                        "type": "ineq",
                        "fun": lambda x: margins(x).values - 1e-5,
                        "jac": lambda x: margins(x).jacobian,
                    },
                ).x
            found = margins(inner)
        try:
            if not found.values.min() >= 0:
                raise GeometryError(f"It breaks the limit {found.names[found.values.argmin()]}.")
            require_clear(with_ends(inner))
        except GeometryError as cause:
            raise GeometryError(
                f"The starting groove, with {len(start) - 1} segments, cannot be brought within "
                f"the limits. {cause} Relax them, or start from another groove."
            ) from None
        return with_ends(inner)


def with_ends(inner: np.ndarray) -> np.ndarray:
    """A whole profile from its inner vertices."""
    return np.vstack([[0.0, 0.0], inner.reshape(-1, 2), [1.0, 0.0]])


def require_clear(vertices: np.ndarray) -> None:
    """Raise `GeometryError` if a profile touches itself or its neighbours."""
    outline.check_outline(vertices)
    if outline.touches_neighbours(vertices):
        raise GeometryError("The groove touches or cuts its neighbours.")
