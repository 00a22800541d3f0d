"""An engine's walls as the tables that the kernels read."""

import math

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove
from ratchetopt.solvers.monte_carlo import scattering as s
from ratchetopt.solvers.monte_carlo.statistics import Reservoirs
from ratchetopt.solvers.tpmc.emission_table import DIRECTIONS
from ratchetopt.solvers.tpmc.layout import WALL, WIDEST_GAP, Binning

# For the control variates: bins of the arrival speed for each thermal speed, and bins of the
# heading with which a molecule enters a groove across a wide gap.
_BINS_PER_SPEED, _HEADINGS = 2.0, 48


class Walls:
    """The rows are the groove's segments, its mouth, and then the same for a moving groove.

    Attributes:
        polygons: For each groove, its corners [corner, 2] in its own frame, closed by its mouth.
        is_flat: Whether the moving wall has no groove.
        mouth: The row of the fixed groove's mouth, which stands for a flat moving wall.
        solid: The rows of real walls, in the order of `engine.surfaces`.
        temperatures: [row], over T1.
        laws: [row, law, column], as from `surface_table`.
        scattering: [row], the share of its hits that a wall scatters rather than mirrors.
        emission_shares: [row], its share of all scatterings if the flux is the same everywhere.
        forgets: Whether every scattering is diffuse, and the moving wall flat.
        reservoirs: The tallies of heat.
        binning: Of the control variates.
        moving_places: How many of their places are on the moving wall. Those come first.
        table: [row] of `WALL`.
    """

    def __init__(self, engine: Engine) -> None:
        self.polygons = [_closed(groove) for groove in engine.grooves.values()]
        self.is_flat, self.mouth = len(self.polygons) == 1, engine.groove.segment_count
        starts = np.vstack([corners[:-1] for corners in self.polygons])
        ends = np.vstack([corners[1:] for corners in self.polygons])
        lengths = np.linalg.norm(ends - starts, axis=1)

        laws = s.surface_table(engine)
        self.solid = np.arange(len(laws))
        self.solid[self.mouth :] += not self.is_flat
        self.laws = self._by_row(laws)
        self.temperatures = self._by_row(np.asarray(engine.temperatures))
        self.scattering = s.scattering_shares(self.laws)
        self.emission_shares = self.scattering * lengths / (self.scattering @ lengths)
        keeps = (self.laws[..., s.KEPT_ALONG] > 0) | (self.laws[..., s.KEPT_NORMAL] > 0)
        remembers = (keeps & (self.laws[..., s.KIND] != s.MIRROR)).any(axis=1)
        self.forgets = self.is_flat and not remembers.any()
        self.reservoirs = Reservoirs.of(engine)
        self.moving_places, self.binning = _binning(engine, bool(remembers.any()))

        table = self.table = np.zeros(len(starts), WALL)
        (table["x"], table["y"]), (table["next_x"], table["next_y"]) = starts.T, ends.T
        table["tangent_x"], table["tangent_y"] = (ends - starts).T / lengths
        table["groove"][self.mouth + 1 :] = 1
        table["scattering"] = self.scattering
        table["speed"][self.mouth] = engine.speed * self.is_flat
        table["reservoir"][self.solid] = self.reservoirs.of_segment
        table["speed_scale"] = remembers * _BINS_PER_SPEED
        table["speed_scale"] /= math.sqrt(self.temperatures[self.solid].mean())
        # Each degree of freedom holds T / 4, and an emitted molecule has one more across the wall.
        table["mean_speed"] = 2 * np.sqrt(self.temperatures / math.pi)
        table["mean_energy"] = (engine.degrees_of_freedom + 1) / 4 * self.temperatures
        # The flat moving wall's energy in the plane is in its `EmissionTable`.
        table["mean_energy"][self.mouth] -= 0.75
        self._enter_places(self.solid[self.mouth :], 0, self.moving_places)
        self._enter_places(self.solid[: self.mouth], self.moving_places, self.binning.places)

    def _by_row(self, by_segment: np.ndarray) -> np.ndarray:
        """With zeros for the open mouths."""
        rows = np.zeros((len(self.solid) + 2 * (not self.is_flat), *by_segment.shape[1:]))
        rows[self.solid] = by_segment
        return rows

    def _enter_places(self, rows: np.ndarray, first: int, end: int) -> None:
        """Share a range of places among some rows, so that they scatter about equally at rest."""
        shares, count = self.emission_shares[rows], end - first
        spans = shares / (shares.sum() or 1.0) * count
        used = np.count_nonzero(shares)
        if 0 < used <= count // 2:
            # Few enough walls to give each whole places of its own.
            spare = np.cumsum(spans) * (count - used) / count
            spans = np.diff(np.round(spare), prepend=0) + (shares > 0)
        # A hair short, so that a wall's end stays in its last place.
        self.table["first_place"][rows] = first + np.minimum(np.cumsum(spans) - spans, count - 1e-6)
        self.table["place_span"][rows] = np.maximum(spans - 1e-6, 0)


def _closed(groove: Groove) -> np.ndarray:
    vertices = np.array(groove.vertices)
    vertices[[0, -1]] = [[0, 0], [1, 0]]
    vertices[:, 1] = np.minimum(vertices[:, 1], 0)
    return np.vstack([vertices, vertices[:1]])


def _binning(engine: Engine, remembers: bool) -> tuple[int, Binning]:
    """The moving wall's places, and all bins. More would learn too slowly for a short run."""
    is_flat = engine.moving_groove is None
    headings = _HEADINGS if not is_flat and engine.gap > WIDEST_GAP else 0
    if remembers:
        return (12, Binning(44, 4, 7, 0, 32)) if is_flat else (16, Binning(32, 4, 7, headings, 32))
    if is_flat:
        moving = 1 if engine.has_wide_gap else 40
        return moving, Binning(moving + 24, 1, 1, 0, DIRECTIONS)
    return 16, Binning(32, 1, 1, headings, DIRECTIONS)
