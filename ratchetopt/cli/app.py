"""The command line. Each command imports what it needs, so that `--help` loads no JAX."""

import atexit
import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

import ratchetopt
from ratchetopt.cli import console, options
from ratchetopt.cli.console import show
from ratchetopt.cli.options import Folder, Json, Overwrite, Solver, Study, StudyOrDesign, Workers
from ratchetopt.cli.outputs import Output, Report
from ratchetopt.errors import InputError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"ratchetopt {ratchetopt.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design the grooves of a heat engine whose only working part is a rarefied gas."""


@app.command()
@options.with_flags(options.CONDITIONS | options.READING | options.SOLVING)
def evaluate(
    source: Annotated[
        Path,
        typer.Argument(
            help="A study file, a saved design, a drawing or a scan.", show_default=False
        ),
    ],
    as_json: Json = False,
    **flags: object,
) -> None:
    """Solve one engine or device, or the groove in a drawing or a scan.

    A drawing or a scan needs --gas, both temperatures and --pressure. For a study file or a design,
    flags replace its own values. A SURFACE is diffuse, mirror, an accommodation from 0 to 1,
    "normal=0.1 tangential=0.9", "elastic diffuse", the name of a measured surface, or a mixture
    such as "0.9 of diffuse and 0.1 of elastic diffuse".
    """
    from ratchetopt.cli.evaluate import evaluate as run

    show(run(source, {name: value for name, value in flags.items() if value is not None}), as_json)


@app.command()
def optimize(
    study: Study,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    solver: Solver = None,
) -> None:
    """Optimize named parameters by gradient, and check the result."""
    from ratchetopt.cli.searches import optimize as run

    show(run(study, Output(output, overwrite), solver=solver), as_json)


@app.command()
def design(
    study: Study,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    solver: Solver = None,
) -> None:
    """Design a free-form profile. Run it again to resume."""
    from ratchetopt.cli.searches import design as run

    show(run(study, Output(output, overwrite), solver=solver), as_json)


@app.command()
def explore(
    study: Study,
    workers: Workers = None,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    trials: Annotated[int | None, typer.Option(help="The study's total of trials.")] = None,
    sampler: Annotated[str | None, typer.Option(help="Such as tpe, qmc or random.")] = None,
    solver: Solver = None,
) -> None:
    """Search with Optuna. Run it again to resume."""
    from ratchetopt.cli.searches import explore as run

    flags = {"workers": workers, "trials": trials, "sampler": sampler, "solver": solver}
    show(run(study, Output(output, overwrite), **flags), as_json)


@app.command()
def sweep(
    study: Study,
    workers: Workers = None,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    solver: Solver = None,
) -> None:
    """Evaluate a grid of parameter values."""
    from ratchetopt.cli.surveys import sweep as run

    show(run(study, Output(output, overwrite), workers=workers, solver=solver), as_json)


@app.command()
def pareto(
    study: Study,
    points: Annotated[int | None, typer.Option(help="How many designs.")] = None,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    solver: Solver = None,
) -> None:
    """Trace the front of efficiency against power."""
    from ratchetopt.cli.surveys import pareto as run

    show(run(study, Output(output, overwrite), points=points, solver=solver), as_json)


@app.command()
def tolerance(
    source: StudyOrDesign,
    error: Annotated[
        list[str] | None,
        typer.Option(
            help="A parameter's standard deviation, as in vertices=0.01. Repeat it for more.",
            metavar="NAME=SIGMA",
        ),
    ] = None,
    samples: Annotated[int | None, typer.Option(help="How many to draw.")] = None,
    workers: Workers = None,
    output: Folder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    solver: Solver = None,
) -> None:
    """Show how errors in the parameters spread the results."""
    from ratchetopt.cli.tolerance import tolerance as run

    flags = {"samples": samples, "workers": workers, "solver": solver}
    show(run(source, Output(output, overwrite), error or [], **flags), as_json)


@app.command()
def dashboard(
    study: Annotated[str, typer.Argument(help="A study file, a SQLite file or a database URL.")],
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8080,
    artifacts: Annotated[Path | None, typer.Option(help="The folder of pictures.")] = None,
) -> None:
    """Show a study in optuna-dashboard, on this computer only."""
    from ratchetopt.cli.searches import dashboard as run

    run(study, artifacts, port)


@app.command()
def export(
    source: StudyOrDesign,
    to: Annotated[str, typer.Option(help="sparta, csv, dxf or svg.")],
    knudsen: Annotated[
        str | None,
        typer.Option(
            help="For SPARTA, to add collisions to a collisionless gas: a number, or device for a "
            "device's own pressure.",
            metavar="NUMBER",
        ),
    ] = None,
    collisions: Annotated[float | None, typer.Option(help="Wall collisions for SPARTA.")] = None,
    output: Folder = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a SPARTA deck, or the profiles for CAD."""
    from ratchetopt.cli.export import export as run

    show(run(source, to, Output(output, overwrite), knudsen, collisions))


@app.command()
def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points, and noisier.")] = False,
    output: Folder = None,
    overwrite: Overwrite = False,
) -> None:
    """Regenerate the figures of Baier, Dölger and Hardt."""
    from ratchetopt.cli.reproduce import reproduce as run

    show(run(quick, Output(output, overwrite)))


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path("studies"),
    overwrite: Overwrite = False,
) -> None:
    """Write example study files."""
    from ratchetopt.io.examples import write_examples

    text = f"Try: ratchetopt optimize {folder / 'triangle.toml'}"
    show(Report(text, {}, write_examples(folder, overwrite)))


def main() -> None:
    """Run the command in `sys.argv`. A user's error takes one line, and sets the exit status."""
    # Imports and tracing make many lasting objects, and collecting them slows a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    console.listen()
    command = typer.main.get_command(app)
    try:
        with command.make_context("ratchetopt", sys.argv[1:] or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    except KeyboardInterrupt as stop:
        console.say("interrupted", stop.args[0] if stop.args else "stopped by Ctrl-C.")
        sys.exit(console.INTERRUPTED)
    except Exception as error:
        # Typer's usage errors know their own message.
        usage = getattr(error, "format_message", None)
        if usage is None and not isinstance(error, InputError | OSError):
            raise
        console.say("error", usage() if usage else error)
        sys.exit(console.BAD_INPUT)
