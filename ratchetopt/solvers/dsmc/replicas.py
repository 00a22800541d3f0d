"""Independent copies of an engine's gas, which advance together in time."""

import math

import numpy as np

from ratchetopt.errors import GeometryError
from ratchetopt.model.engine import Engine
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.dsmc.cells import build_cells
from ratchetopt.solvers.dsmc.collisions import CELL, Gas, MolecularModel
from ratchetopt.solvers.dsmc.mesh import GAP, NONE, Mesh, build_mesh, profiles
from ratchetopt.solvers.dsmc.mover import MOLECULE, NOISES_PER_PATCH, PATCH_NOISE, Walls
from ratchetopt.solvers.dsmc.numerics import Numerics, Scales
from ratchetopt.solvers.dsmc.stepping import FieldSums, Steps, take_steps
from ratchetopt.solvers.dsmc.tallies import BATCHES, Tallies
from ratchetopt.solvers.monte_carlo.limits import RUNAWAY_REMEDY, refuse_parallel_mirrors
from ratchetopt.solvers.monte_carlo.scattering import scattering_shares, surface_table
from ratchetopt.solvers.monte_carlo.threads import ThreadMap

_NO_FIELDS = FieldSums(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((2, 3)))
# A molecule has run away at this many times the engine's own fastest speed.
_RUNAWAY = 50.0
# A first bound on relative speeds, in standard deviations of a component. Few pairs exceed it.
_FAST_PAIR = 4.5
# The flux has about this many bins in all, within these limits for each segment.
_BINS, _LEAST_BINS, _MOST_BINS = 512, 2, 32
_PATCHES_PER_GROOVE = 4


class Replicas:
    """The gas, and its tallies so far.

    Attributes:
        weight: The real molecules for each simulated one. The caller adjusts it between calls.
        drift: Half of the replicas see the moving groove's offset grow faster by this much, and
            half slower, with no change of its velocity. It lets a slow wall visit all offsets.
        steps: How many have been taken.
        batch_steps: How many a batch of `tallies` holds.
    """

    def __init__(self, engine: Engine, scales: Scales, numerics: Numerics, seed: int) -> None:
        self.engine, self.numerics = engine, numerics
        mesh, random = build_mesh(engine), np.random.default_rng(seed)
        surfaces, speed = surface_table(engine), float(engine.speed)
        if not engine.has_collisions:
            refuse_parallel_mirrors(engine, scattering_shares(surfaces))
        patches = _patches(engine, scattering_shares(surfaces))
        runaway = (_RUNAWAY * (math.sqrt(np.max(engine.temperatures)) + abs(speed))) ** 2
        self._walls = Walls(
            mesh.edges, mesh.borders, surfaces, patches, float(engine.gap), speed, runaway
        )
        self._cells = build_cells(engine, mesh, numerics.cell_size)
        self._model = MolecularModel.of(engine)

        count, areas = numerics.replicas, self._cells.areas
        cells = np.zeros((count, len(areas)), CELL)
        cells["inverse_area"], cells["boost"] = 1 / np.where(areas > 0, areas, np.inf), 1
        cells["bound"] = (_FAST_PAIR**2 * scales.temperature) ** (
            1 - self._model.viscosity_exponent
        )
        molecules = _maxwellian(
            engine, mesh, scales.temperature, (count, numerics.molecules), random
        )
        self.gas = Gas(molecules, cells, random.integers(2**64, size=(count, 1), dtype=np.uint64))
        self._offsets = (np.arange(count) + random.random()) / count

        density = 2 * float(engine.rarefaction) / scales.temperature
        self.weight = density * (scales.gap_area + scales.groove_area) / (numerics.molecules - 1)
        self.drift, self.steps = 0.0, 0
        self.batch_steps = math.ceil(scales.relaxation_time / 4 / numerics.time_step)
        noises = PATCH_NOISE + NOISES_PER_PATCH * (patches.max() + 1)
        self.tallies = Tallies.zeros(count, len(patches), patches.shape[1], noises)

    @property
    def batches(self) -> int:
        """How many are complete."""
        return self.steps // self.batch_steps

    def normal_momentum(self) -> np.ndarray:
        """[replica, batch]: what the moving wall has received."""
        return -self.tallies.loads[:, :, self.engine.groove.segment_count :, 1].sum(axis=2)

    def make_room(self) -> None:
        """Merge the batches if all are full."""
        if self.batches == BATCHES:
            self.tallies.merge_pairs()
            self.batch_steps *= 2

    def advance(
        self, end: int, thread_map: ThreadMap, fields: list[FieldSums] | None = None
    ) -> None:
        """Take every replica up to step `end`, which must lie within the last batch.

        Args:
            end: The number of steps since the start.
            thread_map: It shares out the replicas.
            fields: [replica], if the gas is to be mapped.

        Raises:
            GeometryError: If the gas runs away.
        """
        count, time_step = self.numerics.replicas, self.numerics.time_step
        sliding = self._walls.speed + self.drift * (-1.0) ** np.arange(count)
        if self.engine.moving_groove is None:
            # A flat wall looks the same at every offset. Its flux is then in the fixed frame.
            sliding = self._offsets = np.zeros(count)

        def advance_one(replica: int) -> bool:
            motion = self._offsets[replica], sliding[replica]
            return take_steps(
                Gas(*(array[replica] for array in self.gas)),
                self._walls,
                self._cells,
                self._model,
                Steps(
                    self.steps, end, self.batch_steps, time_step, self.weight, *map(float, motion)
                ),
                Tallies(*(array[replica] for array in self.tallies)),
                fields[replica] if fields else _NO_FIELDS,
                np.empty(self.numerics.molecules, np.uint32),
            )

        if any(thread_map(advance_one, range(count))):
            raise GeometryError(
                f"Runaway: a molecule passed {math.sqrt(self._walls.runaway):.0f} thermal speeds, "
                f"so the gas has no steady state. {RUNAWAY_REMEDY}"
            )
        self._offsets = (self._offsets + sliding * time_step * (end - self.steps)) % 1
        self.steps = end


def _maxwellian(
    engine: Engine,
    mesh: Mesh,
    temperature: float,
    shape: tuple[int, int],
    random: np.random.Generator,
) -> np.ndarray:
    """Molecules at one density and temperature, at rest in their regions' frames."""
    molecules, areas = np.zeros(shape, MOLECULE), np.append(float(engine.gap), mesh.areas)
    regions = random.choice(len(areas), shape, p=areas / areas.sum())
    points, in_groove = random.random((*shape, 2)) * [1, float(engine.gap)], regions != GAP
    shares = random.dirichlet(np.ones(3), np.count_nonzero(in_groove))
    points[in_groove] = np.einsum("nc,ncx->nx", shares, mesh.triangles[regions[in_groove] - 1])
    molecules["x"], molecules["y"] = points[..., 0], points[..., 1]
    for name in ("vx", "vy", "vz"):
        molecules[name] = random.normal(0, math.sqrt(temperature / 2), shape)
    if engine.degrees_of_freedom == 5:
        molecules["internal"] = random.exponential(temperature / 2, shape)
    molecules["edge"], molecules["partner"] = mesh.first_edges(regions), NONE
    return molecules


def _patches(engine: Engine, scattering: np.ndarray) -> np.ndarray:
    """[segment, bin]: stretches of wall whose emissions have about the same effect on the results.

    They are shorter near the tips, from where a molecule is likelier to cross to the other wall.
    """
    bins = int(np.clip(_BINS // len(scattering), _LEAST_BINS, _MOST_BINS))
    patches: list[np.ndarray] = []
    for vertices in profiles(engine):
        depths = (
            -vertices[:-1, 1:] - np.diff(vertices[:, 1])[:, None] * (np.arange(bins) + 0.5) / bins
        )
        shares, scattering = np.split(scattering, [len(depths)])
        weights = (segment_lengths(vertices) * (shares + 1e-9))[:, None] / (0.3 + depths) ** 2
        middles = (np.cumsum(weights).reshape(weights.shape) - weights / 2) / weights.sum()
        count = _PATCHES_PER_GROOVE if len(vertices) > 2 else 1
        first = patches[0].max() + 1 if patches else 0
        patches.append(first + np.minimum(middles * count, count - 1).astype(np.int64))
    return np.vstack(patches)
