"""How many unknowns an engine needs in direction and speed, and the unit of that speed.

Every choice moves in coarse steps. So small changes of an engine keep its discretisation, and its
compiled programs, and the gradient is that of the computed value. These are first guesses: where
the computed error shows them too few, `refinement` asks for more.
"""

import math
from typing import NamedTuple

import jax
import numpy as np

from ratchetopt.errors import SolverLimitError
from ratchetopt.model.arrays import Scalar, namespace, peek
from ratchetopt.model.engine import Engine
from ratchetopt.model.surfaces import Surface
from ratchetopt.solvers.fredholm.geometry import has_diffuse_lid, laws_of, speed_ratio
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.velocity.basis import BasisSize
from ratchetopt.solvers.fredholm.velocity.exchange import Layout, Part
from ratchetopt.solvers.fredholm.velocity.laws import LAWS

# 1, sin θ and cos θ are exact in four functions, and a Maxwell wall needs no more.
_FEWEST_DIRECTIONS = 4
# The presets suit lobes this broad. Narrower ones get more directions, up to a limit.
_BROAD, _NARROWEST = 0.2, 0.04
# A wall this many thermal speeds fast gets the most unknowns that we give for speed.
_FASTEST = 3
# The presets suit a coldest wall with this thermal speed, in the unit of the bases.
_USUAL_SLOWEST, _LEAST_SLOWEST = 0.5, 1 / 32
# Under `jit` the temperatures cannot choose the splines. The usual ones hold to this ratio.
MOST_RATIO_UNDER_JIT = 25.0
# The exchange matrix is square in this; with its gradient, the solver then takes about 4 GB.
_MOST_UNKNOWNS = 7000


class Sizing(NamedTuple):
    """The numbers of basis functions.

    Attributes:
        lid, walls: Of direction.
        speeds: Of speed.
        terms: Of position, on each panel.
        slowest: The coldest wall's thermal speed, roughly, in the unit.
        unit: The unit of speed, in c1.
    """

    lid: int
    walls: int
    speeds: int
    terms: int
    slowest: float
    unit: Scalar

    @property
    def basis_sizes(self) -> list[BasisSize]:
        """The lid's and the walls'."""
        return [BasisSize(count, self.speeds, self.slowest) for count in (self.lid, self.walls)]


def _breadth(surfaces: tuple[Surface, ...]) -> float:
    """That of the narrowest lobe. Under `jit` a lobe counts as broad."""
    seen = (peek(law) for surface in surfaces for _, law in laws_of(surface))
    return min((LAWS[type(law)].breadth(law) for law in seen if law is not None), default=1.0)


def _subdivided(count: int, factor: float) -> int:
    """`count` splines with their intervals divided by `factor`, rounded up to a half."""
    return 3 + math.ceil((count - 3) * math.ceil(2 * factor - 1e-9) / 2)


def _unit(engine: Engine, widening: int) -> Scalar:
    """The hottest wall's thermal speed, or more for a fast wall, to the nearest power of √2."""
    temperatures, speed = (
        jax.lax.stop_gradient(value) if peek(value) is None else peek(value)
        for value in (engine.temperatures, engine.speed)
    )
    xp = namespace(temperatures, speed)
    reach = xp.maximum(xp.sqrt(xp.max(temperatures)), xp.abs(speed) / 2)
    return 2.0 ** (xp.round(2 * xp.log2(reach)) / 2 + widening / 2)


def sizing_for(engine: Engine, settings: Resolution, widening: int = 0) -> Sizing:
    """`widening` extends the range of speeds by that many factors of √2."""
    engine = peek(engine) or engine
    unit, temperatures = _unit(engine, widening), peek(engine.temperatures)
    coldest = 1.0 if temperatures is None else math.sqrt(temperatures.min())
    share = _USUAL_SLOWEST if peek(unit) is None else coldest / unit
    octaves = max(round(math.log2(_USUAL_SLOWEST / share) - 0.01), 0)
    slowest = max(_USUAL_SLOWEST / 2**octaves, _LEAST_SLOWEST)
    fast = min(speed_ratio(engine.speed / (coldest if engine.moving_groove else 1.0)), _FASTEST)
    sharp = math.sqrt(_BROAD / min(max(_breadth(engine.surfaces), _NARROWEST), _BROAD))

    lobes = _subdivided(settings.lobe_splines, sharp)
    if has_diffuse_lid(engine):
        lid = max(settings.lobe_splines * 2 // 3, _FEWEST_DIRECTIONS)
    elif engine.has_wide_gap:
        lid = max(settings.mouth_splines, lobes)
    elif engine.has_laws:
        lid = lobes
    else:
        # Between mirrors, the edges of shadows stay sharp in direction all along the lid.
        lid = _subdivided(settings.mouth_splines, 1.5)
    has_lobes = any(isinstance(groove.accommodation, tuple) for groove in engine.grooves.values())
    # Between two grooves a molecule can gain the sliding speed many times before a wall cools it.
    gains = min(speed_ratio(2 * engine.speed / coldest), _FASTEST) if engine.moving_groove else fast
    return Sizing(
        _subdivided(lid, fast),
        _subdivided(lobes, (1 + fast) / 2) if has_lobes else _FEWEST_DIRECTIONS,
        settings.speed_splines + 2 * min(octaves, 4) + 3 * (gains - 1),
        settings.degree + 1,
        slowest,
        unit,
    )


def _padded_count(count: int) -> int:
    """Panels are padded to these counts, each of which is compiled once."""
    room = 12
    while room < count:
        room = math.ceil(1.45 * room / 2) * 2
    return room


def layout_for(sizing: Sizing, on_lid: list[np.ndarray], is_wide: bool) -> Layout:
    """Room for the panels of each groove, given as masks of those that lie on the lid."""
    lid, walls = (max(int(np.sum(mask == side)) for mask in on_lid) for side in (True, False))
    layout = Layout(
        Part(1, 1, sizing.lid) if is_wide else Part(_padded_count(lid), sizing.terms, sizing.lid),
        Part(_padded_count(walls), sizing.terms, sizing.walls),
    )
    if layout.lid.size + layout.walls.size > _MOST_UNKNOWNS:
        raise SolverLimitError(
            f"The groove needs {lid + walls} panels, too many for memory where the walls remember "
            "the velocity. Use ro.tpmc, a coarser resolution, or ro.simplify the profile."
        )
    return layout
