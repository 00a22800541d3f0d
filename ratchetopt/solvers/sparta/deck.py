"""An input deck for SPARTA (github.com/sparta/sparta), with or without collisions."""

import warnings
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import constants

from ratchetopt._files import PathLike, refuse_to_overwrite, user_path, write_atomically
from ratchetopt.errors import AccuracyWarning, SolverLimitError
from ratchetopt.model.checks import checked_count
from ratchetopt.model.device import Device, as_engine, cell_size
from ratchetopt.model.engine import Engine, require_makeable
from ratchetopt.model.family import Source, as_subject
from ratchetopt.model.gases import find_gas
from ratchetopt.model.surfaces import exchanges_heat
from ratchetopt.solvers.sparta.gas import as_device, filling_for, gas_files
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
# Below this Knudsen number, a deck's cost is worth a warning.
_COSTLY_KNUDSEN = 0.1
# SPARTA's seed is a positive 32-bit integer.
_SEEDS = 2**31 - 1


def _require_exportable(engine: Engine) -> None:
    if engine.moving_groove is not None:
        raise SolverLimitError(
            "SPARTA cannot slide a groove: its surfaces stay where they are, and only a flat wall "
            "can stand for a moving one. Use ro.dsmc, or export one groove under a flat wall."
        )
    if engine.has_wide_gap:
        raise SolverLimitError("SPARTA needs a finite gap. Give the engine one, such as 1 period.")
    require_makeable(engine)


def _wall_lines(engine: Engine, device: Device) -> tuple[list[str], np.ndarray]:
    """The commands that give each wall its law, and each segment's type among them."""
    freedom, temperatures = engine.degrees_of_freedom, engine.segment_temperatures.tolist()
    cold = float(device.wall_temperature)
    models = [
        collision_model(surface, ratio * cold, freedom)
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
    speed = float(engine.speed * device.thermal_speed)
    lid = collision_model(engine.accommodation, cold, freedom, speed)
    lines += [f"surf_collide lid {lid}", "bound_modify yhi collide lid"]
    return lines, np.array([types[model] for model in models])


def _reservoirs(engine: Engine) -> tuple[list[float], np.ndarray]:
    """The temperature ratios at which the groove exchanges heat, and each segment's number among
    them: from 1, or 0 for a perfect mirror."""
    exchanges = np.array([exchanges_heat(surface) for surface in engine.groove.surfaces])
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
    engine: Source,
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

    Molecules collide as variable hard spheres with the gas's viscosity, and relax their rotation at
    the gas's own rate. An `Engine` becomes argon or nitrogen at 300 K, with a period of 1 mm. An
    engine or a device with collisions runs at its own rarefaction and viscosity exponent.

    Args:
        engine: An `Engine`, a `Device` or a `Family`: one groove that can be made, at a finite gap.
        folder: Where the files go.
        knudsen: Adds collisions to a collisionless engine. It is the mean free path, at the mean
            density and the colder temperature, over the cell's larger dimension. "device" runs a
            `Device` at its own pressure.
        collisions: About how many wall collisions to simulate, at least.
        particles: How many to simulate; by default, enough for the grid.
        seed: For SPARTA.
        overwrite: Whether files that exist may be replaced.
        ranks: The grid has cells for this many MPI ranks. With 1, a serial run is fastest.

    Returns:
        The path of the deck.

    Raises:
        SolverLimitError: For a moving groove, which SPARTA cannot slide; an infinite gap; or a
            surface or a gas that SPARTA has no model for.
        InputError: If an argument is wrong, or a file exists and `overwrite` is False.

    Warns:
        AccuracyWarning: If the Knudsen number is below 0.1, where the grid is large and slow; or
            if the gas's viscosity exponent is outside 0.5 to 1.
    """
    subject = as_subject(engine)
    engine = as_engine(subject)
    _require_exportable(engine)
    device, filling = as_device(subject), filling_for(subject, knudsen)
    cold, unit_speed = float(device.wall_temperature), float(device.thermal_speed)
    free_path, length = filling.knudsen * float(cell_size(engine)), float(device.period)
    vertices = np.asarray(engine.groove.vertices)
    hits, seed = checked_count("collisions", collisions), checked_count("seed", seed, least=0)
    count = None if particles is None else checked_count("particles", particles)
    run = numerics_for(engine, free_path, hits, count, checked_count("ranks", ranks))
    if filling.knudsen < _COSTLY_KNUDSEN:
        warnings.warn(
            f"A Knudsen number of {filling.knudsen:.2g} needs a grid of {run.cells[0]} × "
            f"{run.cells[1]} cells and {run.moves:.1g} particle moves, which is costly. The force "
            "is small there, so check it on a finer grid too.",
            AccuracyWarning,
            stacklevel=2,
        )
    colder = cold * float(np.min(engine.temperatures))
    density = float(find_gas(device.gas).mean_free_path(colder, 1.0)) / (free_path * length)
    density /= constants.k * colder
    weight = density * gas_area(engine) * length**2 / run.particles

    walls, types = _wall_lines(engine, device)
    ratios, reservoirs = _reservoirs(engine)
    several = len(ratios) > 1
    floor, lid = float(vertices[:, 1].min()) - 0.013, max(float(engine.gap), LEAST_GAP)
    # SPARTA gives molecules rotational energy only if it has a collision model. A 2D gas uses
    # that energy as a gauge of the motion along z, which the reader takes out.
    rotations = 0 if engine.degrees_of_freedom == 3 else 2
    facts = [FORMAT, engine.degrees_of_freedom, float(engine.speed), unit_speed, length, *ratios]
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
        f"mixture gas G temp {cold!r} group all",
        "read_surf groove.surf type" + " custom reservoir int 0" * several,
        *walls,
        *(["collide vss gas gas.vss"] if filling.has_collisions or rotations else []),
        "create_particles gas n 0",
        # Cells inside the solid hold no work.
        "balance_grid rcb part",
        f"timestep {run.time_step * length / unit_speed!r}",
        *_warm_up_lines(run, weight, filling.pressure),
        *_tally_lines(engine, len(ratios), run.block_steps),
        f'print "ratchetopt {" ".join(map(repr, facts))}"',
        f"run {BLOCKS * run.block_steps}",
        "",
    ]
    surface = surface_file(
        clipped_surface(vertices), types, length, reservoirs if several else None
    )
    files = gas_files(device, rotations) | {"groove.surf": surface, "in.sparta": "\n".join(deck)}
    folder = user_path(folder)
    for name in () if overwrite else files:
        refuse_to_overwrite(folder / name)
    for name, content in files.items():
        write_atomically(folder / name, content, overwrite=True)
    return folder / "in.sparta"
