"""The flux of molecules along each wall."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ratchetopt.errors import InputError
from ratchetopt.model.arrays import Array
from ratchetopt.model.engine import Engine
from ratchetopt.model.outline import segment_lengths
from ratchetopt.model.pytrees import Value
from ratchetopt.model.quantities import magnitude

# The flat moving wall's index among the walls; the groove's segments count from 0.
MOVING = -1
# Marks the rows that only pad an array.
NO_WALL = -2
# The segments of a moving groove count down from this.
FIRST_MOVING_SEGMENT = -3


def _index_of(wall: object) -> int:
    if isinstance(wall, int | np.integer) and wall >= 0:
        return int(wall)
    if isinstance(wall, str) and (match := re.fullmatch(r"moving(?:_(\d+))?", wall)):
        return MOVING if match[1] is None else FIRST_MOVING_SEGMENT - int(match[1])
    return NO_WALL


@dataclass(frozen=True, eq=False, repr=False)
class Flux(Value):
    """Molecules arriving per unit length, scaled so that the walls scatter 1 in all.

    Mirror bounces arrive but are not scattered. The flux is a Legendre series on each panel; a
    histogram has one term.

    Attributes:
        walls: [panel], the index of its wall.
        edges: [panel, 2], the fractions of that wall between which it lies.
        coefficients: [panel, term].
    """

    walls: Array
    edges: Array
    coefficients: Array

    def __call__(self, wall: int | str, fractions: ArrayLike) -> Array:
        """The flux at fractions of a wall.

        Args:
            wall: The index of a segment of the groove; "moving" for a flat moving wall, from
                x = 0; or "moving_0", "moving_1", ... for the segments of a moving groove.
            fractions: From 0 to 1, in any shape.
        """
        index = _index_of(wall)
        rows = np.flatnonzero(np.asarray(self.walls) == index)
        if not len(rows) or index == NO_WALL:
            raise InputError(
                f"There is no flux for wall {wall!r}. Walls with one: {self.wall_names}. "
                "The Fredholm solver leaves out perfect mirrors; ro.tpmc has them too."
            )
        at = np.asarray(magnitude("fractions", fractions), float)
        if not np.all((at >= 0) & (at <= 1)):
            raise InputError(f"fractions = {fractions!r} must lie from 0 to 1.")
        edges = np.asarray(self.edges)
        rows = rows[np.argsort(edges[rows, 0])]
        row = rows[np.searchsorted(edges[rows, 0], at, side="right") - 1]
        local = 2 * (at - edges[row, 0]) / (edges[row, 1] - edges[row, 0]) - 1
        basis = np.polynomial.legendre.legvander(local, self.coefficients.shape[-1] - 1)
        return (self.coefficients[..., row, :] * basis.reshape(*at.shape, -1)).sum(axis=-1)

    def middles(self, wall: int | str) -> np.ndarray:
        """The fraction at the middle of each of a wall's panels."""
        return np.asarray(self.edges)[np.asarray(self.walls) == _index_of(wall)].mean(axis=1)

    @property
    def wall_names(self) -> list[int | str]:
        """The walls that have a flux, the moving ones first."""
        walls = np.unique(self.walls).tolist()
        grooved = [FIRST_MOVING_SEGMENT - wall for wall in walls[::-1] if wall < NO_WALL]
        moving = ["moving"] * (MOVING in walls) + [f"moving_{segment}" for segment in grooved]
        return [*moving, *(wall for wall in walls if wall >= 0)]

    def __repr__(self) -> str:
        return f"Flux({len(self.walls)} panels)"


def histogram_flux(engine: Engine, shares: np.ndarray) -> Flux:
    """The flux that puts these shares [segment, bin] of the scatterings into each bin."""
    (count, bins), fixed = shares.shape, engine.groove.segment_count
    lengths = [segment_lengths(np.asarray(groove.vertices)) for groove in engine.grooves.values()]
    moving = FIRST_MOVING_SEGMENT - np.arange(count - fixed)
    if engine.moving_groove is None:
        lengths, moving = [*lengths, np.ones(1)], np.array([MOVING])
    cuts = np.linspace(0, 1, bins + 1)
    return Flux(
        np.repeat(np.append(np.arange(fixed), moving), bins),
        np.tile(np.column_stack([cuts[:-1], cuts[1:]]), (count, 1)),
        (shares * bins / np.hstack(lengths)[:, None]).reshape(-1, 1),
    )
