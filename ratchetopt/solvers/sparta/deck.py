"""An input deck for SPARTA (github.com/sparta/sparta), collisionless or at a Knudsen number."""

import math
import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy import constants

from ratchetopt._files import PathLike, refuse_to_overwrite, user_path, write_atomically
from ratchetopt.errors import AccuracyWarning, InputError, SolverLimitError
from ratchetopt.model.checks import checked_count, checked_number
from ratchetopt.model.device import Device, Subject, as_engine, cell_size
from ratchetopt.model.engine import Engine, require_makeable
from ratchetopt.model.gases import GASES, REFERENCE_TEMPERATURE, Gas, find_gas
from ratchetopt.model.surfaces import diffuseness
from ratchetopt.solvers.sparta.numerics import (
    BLOCKS,
    LEAST_GAP,
    WARM_UP_BLOCKS,
    Numerics,
    gas_area,
    numerics_for,
)
from ratchetopt.solvers.sparta.scattering import collision_model
from ratchetopt.solvers.sparta.surface import clipped_surface, surface_file

FORMAT = 1
# A Knudsen number at which no two molecules will meet.
_COLLISIONLESS = 1e15
# Below the first no deck is written. Below the second, its cost is worth a warning.
_LEAST_KNUDSEN, _COSTLY_KNUDSEN = 0.01, 0.1
# The chance that a collision exchanges rotational energy: one in five, as is usual for nitrogen.
_ROTATIONAL_RELAXATION = 0.2
# SPARTA's seed is a positive 32-bit integer.
_SEEDS = 2**31 - 1


class _Scales(NamedTuple):
    """The gas, T1 in K, and the period in m."""

    gas: Gas
    temperature: float
    period: float

    @property
    def speed(self) -> float:
        return float(self.gas.thermal_speed(self.temperature))

    @property
    def mass(self) -> float:
        return self.gas.molar_mass / constants.Avogadro


def _scales(subject: Subject) -> _Scales:
    if isinstance(subject, Device):
        gas = find_gas(subject.gas)
        return _Scales(gas, float(subject.wall_temperature), float(subject.period))
    return _Scales(GASES["nitrogen" if subject.degrees_of_freedom == 5 else "argon"], 300.0, 1e-3)


def _require_exportable(engine: Engine) -> None:
    if engine.moving_groove is not None:
        raise SolverLimitError(
            "SPARTA cannot slide a groove: its surfaces stay where they are, and only a flat wall "
            "can stand for a moving one. Use ro.tpmc, or export one groove under a flat wall."
        )
    if engine.has_wide_gap:
        raise SolverLimitError("SPARTA needs a finite gap. Give the engine one, such as 1 period.")
    require_makeable(engine)


def _knudsen_at_mean_density(subject: Subject, knudsen: object) -> float:
    """The `knudsen` argument as a number."""
    if knudsen is None:
        return _COLLISIONLESS
    engine = as_engine(subject)
    if engine.degrees_of_freedom == 2:
        raise InputError("A 2D gas has no collision model. Set degrees_of_freedom to 3 or 5.")
    own = float(subject.knudsen_number) if isinstance(subject, Device) else math.nan
    if knudsen == "device":
        if not isinstance(subject, Device):
            raise InputError("knudsen='device' needs a ro.Device, which has a pressure.")
        # Between flat plates p = n k sqrt(T1 T2). The deck corrects this during its warm-up.
        temperatures = np.asarray(engine.segment_temperatures)
        knudsen = own * math.sqrt(temperatures.mean()) / min(temperatures.min(), 1.0)
    elif knudsen == own:
        warnings.warn(
            "device.knudsen_number is at the device's pressure, and `knudsen` at the mean density, "
            "so this deck runs at another pressure. For the device as it is, use knudsen='device'.",
            AccuracyWarning,
            stacklevel=3,
        )
    rule = f"{_LEAST_KNUDSEN} or more"
    return float(checked_number("knudsen", knudsen, rule, lambda number: number >= _LEAST_KNUDSEN))


def _gas_files(scales: _Scales, rotations: int) -> dict[str, str]:
    """A variable hard sphere with the gas's viscosity (G. A. Bird, 1994)."""
    gas, omega = scales.gas, scales.gas.viscosity_exponent
    momentum = math.sqrt(math.pi * scales.mass * constants.k * REFERENCE_TEMPERATURE)
    area = 15 * momentum / (2 * (5 - 2 * omega) * (7 - 2 * omega) * gas.viscosity)
    masses = f"{1000 * gas.molar_mass!r} {scales.mass!r}"
    return {
        "gas.species": f"G {masses} {rotations} {_ROTATIONAL_RELAXATION} 0 0 0 1 0\n",
        "gas.vss": f"G {math.sqrt(area / math.pi)!r} {omega!r} {REFERENCE_TEMPERATURE} 1.0\n",
    }


def _wall_lines(engine: Engine, scales: _Scales) -> tuple[list[str], np.ndarray]:
    """The commands that give each wall its law, and each segment's type among them."""
    freedom, temperatures = engine.degrees_of_freedom, engine.segment_temperatures.tolist()
    models = [
        collision_model(surface, ratio * scales.temperature, freedom)
        for surface, ratio in zip(engine.groove.surfaces, temperatures, strict=True)
    ]
    types = {model: number for number, model in enumerate(dict.fromkeys(models), start=1)}
    lines = []
    # SPARTA has room for 32 groups, so one serves every type in turn.
    for model, number in types.items():
        lines += [
            f"surf_collide wall{number} {model}",
            f"group wall surf type {number}",
            f"surf_modify wall collide wall{number}",
            "group wall surf clear",
        ]
    speed = float(engine.speed) * scales.speed
    lid = collision_model(engine.accommodation, scales.temperature, freedom, speed)
    lines += [f"surf_collide lid {lid}", "bound_modify yhi collide lid"]
    return lines, np.array([types[model] for model in models])


def _reservoirs(engine: Engine) -> tuple[list[float], np.ndarray]:
    """The temperature ratios at which the groove exchanges heat, and each segment's number among
    them: from 1, or 0 for a perfect mirror."""
    exchanges = np.array([diffuseness(surface) > 0 for surface in engine.groove.surfaces])
    temperatures = np.asarray(engine.segment_temperatures)
    ratios = np.unique(temperatures[exchanges])
    return ratios.tolist(), (np.searchsorted(ratios, temperatures) + 1) * exchanges


def _tally_lines(engine: Engine, reservoirs: int, steps: int) -> list[str]:
    """The columns that `read_sparta` expects."""
    energies = ["etot", "erot"][: 1 + (engine.degrees_of_freedom == 2)]
    lines = [
        f"compute lid boundary gas press shx {' '.join(energies)}",
        f"fix lid ave/time 1 {steps} {steps} c_lid[*] mode vector",
    ]
    columns = [f"f_lid[4][{column}]" for column in range(1, 3 + len(energies))]
    # One reservoir gives what the lid takes. Several need tallies of their own.
    if reservoirs > 1:
        for energy in energies:
            lines += [
                f"compute {energy} surf all gas {energy} norm flow",
                f"fix {energy} ave/surf all 1 {steps} {steps} c_{energy}[*]",
            ]
        for name, number in ((e, n) for n in range(1, reservoirs + 1) for e in energies):
            lines += [
                f"variable {name}{number} surf f_{name}*(s_reservoir=={number})",
                f"compute {name}{number} reduce sum v_{name}{number}",
            ]
            columns.append(f"c_{name}{number}")
    return [*lines, f"stats_style step np {' '.join(columns)}", f"stats {steps}"]


def _warm_up_lines(run: Numerics, weight: float, pressure: float | None) -> list[str]:
    """If a pressure is given, the particles' weight is scaled until the lid feels it."""
    steps = WARM_UP_BLOCKS * run.block_steps
    lines = [f"run {steps}", "reset_timestep 0"]
    if pressure is None:
        return lines
    lines += [f"variable weight equal {weight!r}", "compute gauge boundary gas press"]
    # Collisions make the pressure not quite proportional to the density, so this is done twice.
    scaling = [
        f"fix gauge ave/time 1 {steps} {steps} c_gauge[*] mode vector",
        f"run {steps}",
        f"variable scaled equal v_weight*{pressure!r}/f_gauge[4]",
        "variable weight equal ${scaled}",
        "global fnum ${weight}",
        "unfix gauge",
        "reset_timestep 0",
    ]
    return [*lines, *scaling, *scaling]


def write_sparta(
    engine: Subject,
    folder: PathLike,
    *,
    knudsen: float | Literal["device"] | None = None,
    collisions: int = 5 * 10**7,
    particles: int | None = None,
    seed: int = 0,
    overwrite: bool = True,
    ranks: int = 16,
) -> Path:
    """Write a deck and its data files. Run it in `folder` with `spa_serial -in in.sparta`.

    Molecules collide as variable hard spheres with the gas's viscosity. One collision in five
    exchanges a diatomic molecule's rotational energy. An `Engine` becomes argon or nitrogen at
    300 K, with a period of 1 mm.

    Args:
        engine: An `Engine` or a `Device`: one groove that can be made, at a finite gap.
        folder: Where the files go.
        knudsen: The mean free path, at the mean density and the colder temperature, over the
            cell's larger dimension. "device" runs a `Device` at its own pressure. None is
            collisionless, for a device too.
        collisions: About how many wall collisions to simulate, at least.
        particles: How many to simulate; by default, enough for the grid.
        seed: For SPARTA.
        overwrite: Whether files that exist may be replaced.
        ranks: The grid has cells for this many MPI ranks. With 1, a serial run is fastest.

    Returns:
        The path of the deck.

    Raises:
        SolverLimitError: For a moving groove, which SPARTA cannot slide, or an infinite gap.
        InputError: If an argument is wrong, or a file exists and `overwrite` is False.

    Warns:
        AccuracyWarning: If the Knudsen number is below 0.1, where the grid is large and slow.
    """
    subject, engine = engine, as_engine(engine)
    _require_exportable(engine)
    number = _knudsen_at_mean_density(subject, knudsen)
    scales, vertices = _scales(subject), np.asarray(engine.groove.vertices)
    free_path, length = number * float(cell_size(engine)), scales.period
    hits, seed = checked_count("collisions", collisions), checked_count("seed", seed, least=0)
    count = None if particles is None else checked_count("particles", particles)
    run = numerics_for(engine, free_path, hits, count, checked_count("ranks", ranks))
    if number < _COSTLY_KNUDSEN:
        warnings.warn(
            f"A Knudsen number of {number:.2g} needs a grid of {run.cells[0]} × {run.cells[1]} "
            f"cells and {run.moves:.1g} particle moves, which is costly. The force is small there, "
            "so check it on a finer grid too.",
            AccuracyWarning,
            stacklevel=2,
        )
    colder = scales.temperature * float(np.min(engine.temperatures))
    density = float(scales.gas.mean_free_path(colder, 1.0)) / (free_path * length)
    density /= constants.k * colder
    weight = density * gas_area(engine) * length**2 / run.particles
    is_own = knudsen == "device" and isinstance(subject, Device)
    pressure = float(subject.parameters()["pressure"]) if is_own else None

    walls, types = _wall_lines(engine, scales)
    ratios, reservoirs = _reservoirs(engine)
    several = len(ratios) > 1
    floor, lid = float(vertices[:, 1].min()) - 0.013, max(float(engine.gap), LEAST_GAP)
    # SPARTA gives molecules rotational energy only if it has a collision model. A 2D gas uses
    # that energy as a gauge of the motion along z, which the reader takes out.
    rotations = 0 if engine.degrees_of_freedom == 3 else 2
    facts = [FORMAT, engine.degrees_of_freedom, float(engine.speed), scales.speed, length, *ratios]
    deck = [
        "# From ratchetopt, in SI units. Read the log with ratchetopt.read_sparta.",
        f"seed {seed % _SEEDS + 1}",
        "stats_modify flush yes",
        "dimension 2",
        "boundary p rs p",
        f"create_box 0 {length!r} {floor * length!r} {lid * length!r} -0.5 0.5",
        f"create_grid {run.cells[0]} {run.cells[1]} 1",
        f"global nrho {density:.12g} fnum {weight:.12g}",
        f"global gridcut -1.0 comm/sort no surfmax {40 * len(vertices) + 100} splitmax 200",
        "balance_grid rcb cell",
        "species gas.species G",
        f"mixture gas G temp {scales.temperature!r} group all",
        "read_surf groove.surf type" + " custom reservoir int 0" * several,
        *walls,
        *(["collide vss gas gas.vss"] if knudsen or rotations else []),
        "create_particles gas n 0",
        # Cells inside the solid hold no work.
        "balance_grid rcb part",
        f"timestep {run.time_step * length / scales.speed!r}",
        *_warm_up_lines(run, weight, pressure),
        *_tally_lines(engine, len(ratios), run.block_steps),
        f'print "ratchetopt {" ".join(map(repr, facts))}"',
        f"run {BLOCKS * run.block_steps}",
        "",
    ]
    surface = surface_file(
        clipped_surface(vertices), types, length, reservoirs if several else None
    )
    files = _gas_files(scales, rotations) | {"groove.surf": surface, "in.sparta": "\n".join(deck)}
    folder = user_path(folder)
    for name in () if overwrite else files:
        refuse_to_overwrite(folder / name)
    for name, content in files.items():
        write_atomically(folder / name, content, overwrite=True)
    return folder / "in.sparta"
