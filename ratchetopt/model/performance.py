"""What a solver returns."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.model.values import Numeric, Value, namespace

QUANTITIES = ("force_ratio", "power", "heat", "efficiency")
# The moving wall's index among the walls; groove segments count from 0.
MOVING = -1
# Marks the rows that only pad an array.
NO_WALL = -2


@dataclass(frozen=True, eq=False)
class Performance(Value):
    """The four results, scaled by the normal force Fn on the moving wall and by c1.

    Attributes:
        force_ratio: Tangential over normal force on the moving wall, signed.
        power: `force_ratio` times the speed.
        heat: Net heat that the groove gives to the gas.
        efficiency: Power over the heat drawn from the reservoirs that give heat.
    """

    force_ratio: Numeric
    power: Numeric
    heat: Numeric
    efficiency: Numeric

    def to_dict(self) -> dict[str, Any]:
        return {name: float(getattr(self, name)) for name in QUANTITIES}

    def __str__(self) -> str:
        if np.ndim(self.efficiency) or namespace(self.efficiency) is not np:
            return repr(self)
        return (
            f"efficiency {100 * self.efficiency:.5g}%, power {self.power:.5g}, "
            f"force ratio {self.force_ratio:.5g}, heat {self.heat:.5g}"
        )


@dataclass(frozen=True, eq=False)
class Estimate(Performance):
    """A Monte Carlo result, with one standard error for each quantity in `stderr`."""

    stderr: Performance

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"stderr": self.stderr.to_dict()}

    def __str__(self) -> str:
        error = self.stderr
        return (
            f"efficiency {100 * self.efficiency:.5g}% ± {100 * error.efficiency:.2g}%, "
            f"power {self.power:.5g} ± {error.power:.2g}, "
            f"force ratio {self.force_ratio:.5g} ± {error.force_ratio:.2g}, "
            f"heat {self.heat:.5g} ± {error.heat:.2g}"
        )


def efficiency(power: Numeric, heat_drawn: Numeric) -> Numeric:
    """Power over heat drawn.

    Where friction heats every reservoir, none is drawn from. The work is then divided by the heat
    rejected, which equals it: the efficiency is -1, or 0 if there is no work.
    """
    xp = namespace(power, heat_drawn)
    draws = heat_drawn > 0
    return xp.where(draws, power / xp.where(draws, heat_drawn, 1.0), xp.minimum(xp.sign(power), 0))


def heat_drawn(heats: Numeric, temperatures: Numeric) -> Numeric:
    """The sum over the reservoirs that give heat. Walls at one temperature are one reservoir."""
    xp = namespace(heats, temperatures)
    same_reservoir = temperatures[:, None] == temperatures[None, :]
    gives = xp.where(same_reservoir, heats[None, :], 0.0).sum(axis=1) > 0
    return xp.where(gives, heats, 0.0).sum()


@dataclass(frozen=True, eq=False, repr=False)
class Flux(Value):
    """Molecules arriving per unit length, scaled so that the diffuse walls re-emit 1 in all.

    It is a Legendre series on each panel; a histogram has one term. Row i describes the part of
    wall `walls[i]` between the fractions `edges[i]`.
    """

    walls: Numeric
    edges: Numeric
    coefficients: Numeric

    def __call__(self, wall: int | Literal["moving"], fractions: Numeric) -> Numeric:
        """The flux at fractions of a wall: "moving" (from x = 0) or a segment's index."""
        walls = np.asarray(self.walls)
        is_segment = isinstance(wall, int | np.integer) and wall >= 0
        rows = np.flatnonzero(walls == (wall if is_segment else MOVING))
        if not len(rows) or not (is_segment or wall == "moving"):
            raise InputError(
                f"There is no flux for wall {wall!r}. Walls with one: {self.wall_names}. "
                "The Fredholm solver leaves out perfect mirrors; ro.tpmc has them too."
            )
        at = np.asarray(fractions, float)
        if not np.all((at >= 0) & (at <= 1)):
            raise InputError(f"fractions = {fractions!r} must lie from 0 to 1.")
        edges = np.asarray(self.edges)
        rows = rows[np.argsort(edges[rows, 0])]
        row = rows[np.searchsorted(edges[rows, 0], at, side="right") - 1]
        local = 2 * (at - edges[row, 0]) / (edges[row, 1] - edges[row, 0]) - 1
        basis = np.polynomial.legendre.legvander(local, self.coefficients.shape[-1] - 1)
        return (self.coefficients[..., row, :] * basis.reshape(*at.shape, -1)).sum(axis=-1)

    @property
    def wall_names(self) -> list[Any]:
        walls = np.setdiff1d(self.walls, [NO_WALL])
        return ["moving" if wall == MOVING else int(wall) for wall in walls]

    def __repr__(self) -> str:
        return f"Flux({len(self.walls)} panels)"
