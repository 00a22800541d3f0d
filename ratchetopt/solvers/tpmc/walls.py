"""An engine's walls as the table that the tracers read. A new surface law gets its row here."""

import math
from typing import NamedTuple

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove
from ratchetopt.model.outline import segment_lengths
from ratchetopt.model.surfaces import CercignaniLampis, Surface, SurfaceLaw, simplest
from ratchetopt.solvers.monte_carlo.statistics import Reservoirs
from ratchetopt.solvers.tpmc import columns as c

# The bins of the remembered normal speed are half a thermal speed wide.
_MEMORIES, _MEMORIES_PER_SPEED = 4, 2.0


class Places(NamedTuple):
    """How finely the control variates tell molecules apart that are about to be scattered.

    Attributes:
        moving: Places along the moving wall. They come first.
        fixed: Places along the groove.
        memories: Bins of the normal speed, at each place.
    """

    moving: int
    fixed: int
    memories: int


class Walls:
    """The rows are the groove's segments, its mouth, and then the same for a moving groove.

    Attributes:
        polygons: For each groove, its corners [corner, 2] in its own frame, closed by its mouth.
        mouth: The row of the fixed groove's mouth, which stands for a flat moving wall.
        solid: The rows of real walls, in the order of `engine.surfaces`.
        lengths: [row].
        temperatures: [row], over T1.
        forgets: Whether every scattering is diffuse, and the moving wall flat.
        places: Of the control variates.
        reservoirs: The tallies of heat.
        table: [row, column], as `columns` describes it.
    """

    def __init__(self, engine: Engine) -> None:
        self.polygons = [_closed(groove) for groove in engine.grooves.values()]
        self.mouth = engine.groove.segment_count
        starts = np.vstack([corners[:-1] for corners in self.polygons])
        ends = np.vstack([corners[1:] for corners in self.polygons])
        self.lengths = np.hstack([*map(segment_lengths, self.polygons)])
        surfaces = [simplest(surface, engine.degrees_of_freedom) for surface in engine.surfaces]
        self.solid = np.arange(len(surfaces))
        self.solid[self.mouth :] += not self.is_flat
        self.temperatures = np.ones(len(starts))
        self.temperatures[self.solid] = engine.temperatures
        has_laws = any(isinstance(surface, SurfaceLaw) for surface in surfaces)
        self.forgets = self.is_flat and not has_laws

        self.table = np.zeros((len(starts), c.WALL_COLUMNS))
        tangents = (ends - starts) / self.lengths[:, None]
        self.table[:, c.X : c.TANGENT_Y + 1] = np.hstack([starts, ends, tangents])
        self._enter_laws(surfaces, engine.degrees_of_freedom)
        self.reservoirs = Reservoirs.of(engine)
        self.table[self.solid, c.RESERVOIR] = self.reservoirs.of_segment
        self.places = _places(self.is_flat, has_laws, engine.has_wide_gap)
        self._enter_places()

    @property
    def is_flat(self) -> bool:
        """Whether the moving wall has no groove."""
        return len(self.polygons) == 1

    @property
    def scattering(self) -> np.ndarray:
        """[row]: each wall's share of the scatterings, if the flux is the same everywhere."""
        scattering = self.table[:, c.SCATTERS] * self.lengths
        return scattering / scattering.sum()

    def _enter_laws(self, surfaces: list[Surface], freedom: int) -> None:
        """In m c1², each degree of freedom holds T / 4, and a velocity's variance is T / 2."""
        chance, normal, tangential, internal = np.array([*map(_coefficients, surfaces)]).T
        heat = self.temperatures[self.solid]
        along = tangential * (2 - tangential)
        # In the plane, a diffuse wall at rest emits 3 T / 4. A flat moving one has its own table.
        in_plane = np.where(self.solid == self.mouth, 0.0, 0.75)
        for column, values in {
            c.SCATTERS: chance,
            c.MEAN_SPEED: 2 * np.sqrt(heat / math.pi),
            c.MEAN_ENERGY: (in_plane + (freedom - 2) / 4) * heat,
            c.KEPT_ALONG: 1 - tangential,
            c.SPREAD_ALONG: np.sqrt(along * heat / 2),
            c.KEPT_ACROSS: np.sqrt(1 - normal),
            c.SPREAD_ACROSS: np.sqrt(normal * heat / 2),
            c.KEPT_Z: 1 - along,
            c.ADDED_Z: along * heat / 4 * (freedom > 2),
            c.KEPT_INTERNAL: 1 - internal,
            c.ADDED_INTERNAL: internal * heat / 4 * max(freedom - 3, 0),
            c.MEMORY_SCALE: (normal < 1) * _MEMORIES_PER_SPEED / math.sqrt(heat.mean()),
        }.items():
            self.table[self.solid, column] = values

    def _enter_places(self) -> None:
        """On each side, the places scatter about equally at rest."""
        for rows, first, count in (
            (self.solid[self.mouth :], 0, self.places.moving),
            (self.solid[: self.mouth], self.places.moving, self.places.fixed),
        ):
            shares = self.scattering[rows]
            spans = shares / (shares.sum() or 1.0) * count
            used = np.count_nonzero(shares)
            if 0 < used <= count // 2:
                # Few enough walls to give each whole places of its own.
                spare = np.cumsum(spans) * (count - used) / count
                spans = np.diff(np.round(spare), prepend=0) + (shares > 0)
            # A hair short, so that a wall's end stays in its last place.
            firsts = np.minimum(np.cumsum(spans) - spans, count - 1e-6)
            self.table[rows, c.FIRST_PLACE] = first + firsts
            self.table[rows, c.PLACE_SPAN] = np.maximum(spans - 1e-6, 0)


def _closed(groove: Groove) -> np.ndarray:
    vertices = np.array(groove.vertices)
    vertices[[0, -1]] = [[0, 0], [1, 0]]
    vertices[:, 1] = np.minimum(vertices[:, 1], 0)
    return np.vstack([vertices, vertices[:1]])


def _coefficients(surface: Surface) -> tuple[float, ...]:
    """The chance of scattering, then the normal, tangential and internal coefficients."""
    if isinstance(surface, CercignaniLampis):
        return 1.0, *map(float, (surface.normal, surface.tangential, surface.internal))
    if isinstance(surface, SurfaceLaw):
        raise NotImplementedError(f"TPMC cannot sample a {type(surface).__name__}.")
    return float(surface), 1.0, 1.0, 1.0


def _places(is_flat: bool, has_laws: bool, is_wide: bool) -> Places:
    """About 64 states in all: more would learn too slowly for a short run."""
    if has_laws:
        return Places(4, 12, _MEMORIES) if is_flat else Places(8, 8, _MEMORIES)
    if is_flat:
        return Places(1 if is_wide else 40, 24, 1)
    return Places(16, 16, 1)
