"""The arguments and flags of the commands, with their help."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Option

from ratchetopt._files import user_path

Command = TypeVar("Command", bound=Callable[..., None])


def expanded(path: Path | None) -> Path | None:
    """A path with its `~` expanded, which a shell leaves alone in `--output=~/runs`."""
    return None if path is None else user_path(path)


Study = Annotated[Path, Argument(help="A TOML study file.", show_default=False, callback=expanded)]
StudyOrDesign = Annotated[
    Path, Argument(help="A study file or a saved design.", show_default=False, callback=expanded)
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Folder = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        help="Where to write; by default a new folder in runs/.",
        callback=expanded,
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
Workers = Annotated[int | None, Option(help="How many processes to run.")]
Solver = Annotated[
    str | None, Option(help="A solver's name. By default the engine decides.", metavar="NAME")
]
# The flags of every search and survey.
RUNNING = {"output": Folder, "overwrite": Overwrite, "as_json": Json, "solver": Solver}


def _text(metavar: str, explanation: str, *names: str) -> object:
    return Annotated[str | None, Option(*names, help=explanation, metavar=metavar)]


def _number(explanation: str) -> object:
    return Annotated[float | None, Option(help=explanation)]


def count(explanation: str) -> object:
    return Annotated[int | None, Option(help=explanation)]


EXPLORING = {
    "workers": Workers,
    "trials": count("The study's total of trials."),
    "sampler": _text("NAME", "Such as tpe, qmc or random."),
}
_ERROR = "A parameter's standard deviation, as in vertices=0.01. Repeat it for more."
SAMPLING = {
    "error": Annotated[list[str] | None, Option(help=_ERROR, metavar="NAME=SIGMA")],
    "samples": count("How many to draw."),
    "workers": Workers,
}
# The flags of `evaluate`: those that change the engine or the device,
CONDITIONS = {
    "gas": _text("NAME", "Such as helium, argon or air."),
    "groove_temperature": _number("In K."),
    "wall_temperature": _number("Of the moving wall, in K."),
    "pressure": _number("In Pa."),
    "period": _text("LENGTH", "In m, or with a unit as in 50um. By default, the file's."),
    "gap": _text("LENGTH", "The same, or inf; an engine's is in periods. By default 0."),
    "speed": _text(
        "SPEED",
        "In m/s (an engine's in c1), or best for the most efficient, as a drawing or a scan has by "
        "default.",
        "--speed",
    ),
    "accommodation": _text("SURFACE", "The flat moving wall's surface."),
    "surface": _text("SURFACE", "One surface for every face of both walls.", "--surface"),
    "moving_groove": Annotated[
        Path | None,
        Option(help="A file for the moving wall's groove; it may be the same.", callback=expanded),
    ],
    "emissivity": _text("A[,B]", "Effective, of both walls, or of the groove and the moving wall."),
    "material_emissivity": _text("A[,B]", "The same of a flat piece, for radiation by the shape."),
    "conductance": _number("Of the solid between the walls, in W/m²K."),
    "collisionless": Annotated[
        bool | None, Option(help="Whether to leave out collisions between a device's molecules.")
    ],
    "rarefaction": _number("An engine's δ; 0 is collisionless."),
    "viscosity_exponent": _number("An engine's ω, from 0.5 to 1."),
    "rotational_collision_number": _number("An engine's, for a diatomic gas."),
}
# those that say how to read a drawing or a scan,
READING = {
    "walls": _text("SURFACE,...", "A drawing's surfaces: one for all, or one a segment."),
    "falling": _text("SURFACE", "Of a scan's falling faces; by default diffuse."),
    "rising": _text("SURFACE", "Of a scan's rising faces; by default mirror."),
    "level": _text("SURFACE", "Of its flat floors and tops; by default --rising."),
    "columns": _text("X,HEIGHT", "Names, or numbers from 0, of the columns."),
    "units": _text("X[,HEIGHT]", "Of those columns, as in mm,um."),
    "channel": _text("NAME", "Of a scan, by name or number; by default the height."),
    "drawn_period": _number("The period of a drawing in its own unit, if that is not its width."),
    "stylus_radius": _text("LENGTH", "Of the tip that made a scan."),
    "simplify": _number("Drop detail below this size, in periods."),
}
# and those that say how to solve.
SOLVING = {
    "solver": Solver,
    "resolution": _text("NAME", "For a deterministic solver: a preset, such as coarse or fine."),
    "rtol": _number("For a Monte Carlo solver: the relative error to reach."),
}


def with_flags(flags: dict[str, object]) -> Callable[[Command], Command]:
    """Give a command these flags, which it receives as `**flags`; those not given are None."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(k, kind, default=None, annotation=v) for k, v in flags.items()]
        vars(command)["__signature__"] = inspect.Signature([*own, *added])
        return command

    return decorate
