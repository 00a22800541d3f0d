"""The arguments and flags of the commands, with their help."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ratchetopt._files import user_path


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

# The conditions that `evaluate` takes.
Gas = Annotated[str | None, Option(help="Such as helium, argon or air.", metavar="NAME")]
GrooveTemperature = Annotated[float | None, Option(help="In K.")]
WallTemperature = Annotated[float | None, Option(help="Of the moving wall, in K.")]
Pressure = Annotated[float | None, Option(help="In Pa.")]
Period = Annotated[
    str | None,
    Option(help="In m, or with a unit as in 50um. By default, the file's.", metavar="LENGTH"),
]
Gap = Annotated[
    str | None,
    Option(help="The same, or inf; an engine's is in periods. By default 0.", metavar="LENGTH"),
]
Speed = Annotated[
    str | None,
    Option(
        "--speed",
        help="In m/s (an engine's in c1), or best for the most efficient, as a drawing or a scan "
        "has by default.",
        metavar="SPEED",
    ),
]
Accommodation = Annotated[
    str | None, Option(help="The flat moving wall's surface.", metavar="SURFACE")
]
MovingGroove = Annotated[
    Path | None,
    Option(help="A file for the moving wall's groove; it may be the same one.", callback=expanded),
]
Emissivity = Annotated[
    str | None, Option(help="Of both walls, or of the groove and the moving wall.", metavar="A[,B]")
]
Conductance = Annotated[float | None, Option(help="Of the solid between the walls, in W/m²K.")]

# How it reads a drawing or a scan.
Walls = Annotated[
    str | None,
    Option(help="A drawing's surfaces: one for all, or one a segment.", metavar="SURFACE,..."),
]
Falling = Annotated[
    str | None, Option(help="Of a scan's falling faces; by default diffuse.", metavar="SURFACE")
]
Rising = Annotated[
    str | None, Option(help="Of a scan's rising faces; by default mirror.", metavar="SURFACE")
]
Level = Annotated[
    str | None, Option(help="Of its flat floors and tops; by default --rising.", metavar="SURFACE")
]
Columns = Annotated[
    str | None, Option(help="Names, or numbers from 0, of the columns.", metavar="X,HEIGHT")
]
Units = Annotated[str | None, Option(help="Of those columns, as in mm,um.", metavar="X[,HEIGHT]")]
DrawnPeriod = Annotated[
    float | None, Option(help="The period of a drawing in its own unit, if that is not its width.")
]
Channel = Annotated[
    str | None, Option(help="Of a scan, by name or number; by default the height.", metavar="NAME")
]
StylusRadius = Annotated[str | None, Option(help="Of the tip that made a scan.", metavar="LENGTH")]
Simplify = Annotated[float | None, Option(help="Drop detail below this size, in periods.")]

# How it solves.
Solver = Annotated[
    str | None, Option(help="fredholm or tpmc. By default, the first that can.", metavar="NAME")
]
Resolution = Annotated[
    str | None, Option(help="For fredholm: coarse, default or fine.", metavar="NAME")
]
Rtol = Annotated[float | None, Option(help="For tpmc: the relative error to reach.")]
