"""The command line. Each command imports what it needs, so that `--help` loads no JAX."""

import atexit
import gc
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, cast

import typer

import ratchetopt
from ratchetopt.cli import console, options
from ratchetopt.cli.console import show
from ratchetopt.cli.options import (
    RUNNING,
    Folder,
    Json,
    Overwrite,
    Study,
    StudyOrDesign,
    Workers,
    with_flags,
)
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
@with_flags(options.CONDITIONS | options.READING | options.SOLVING)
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


def _run(command: Callable[..., Report], source: Path, flags: dict[str, object]) -> None:
    """Run a search or a survey. Its other flags take the place of the study file's keys."""
    folder, overwrite, as_json = (flags.pop(name) for name in ("output", "overwrite", "as_json"))
    output = Output(cast(Path | None, folder), bool(overwrite))
    show(command(source, output, **flags), bool(as_json))


@app.command()
@with_flags(RUNNING)
def optimize(study: Study, **flags: object) -> None:
    """Optimize named parameters by gradient, and check the result."""
    from ratchetopt.cli import searches

    _run(searches.optimize, study, flags)


@app.command()
@with_flags(RUNNING)
def design(study: Study, **flags: object) -> None:
    """Design a free-form profile. Run it again to resume."""
    from ratchetopt.cli import searches

    _run(searches.design, study, flags)


@app.command()
@with_flags(options.EXPLORING | RUNNING)
def explore(study: Study, **flags: object) -> None:
    """Search with Optuna. Run it again to resume."""
    from ratchetopt.cli import searches

    _run(searches.explore, study, flags)


@app.command()
@with_flags({"workers": Workers} | RUNNING)
def sweep(study: Study, **flags: object) -> None:
    """Evaluate a grid of parameter values."""
    from ratchetopt.cli import surveys

    _run(surveys.sweep, study, flags)


@app.command()
@with_flags({"points": options.count("How many designs.")} | RUNNING)
def pareto(study: Study, **flags: object) -> None:
    """Trace the front of efficiency against power."""
    from ratchetopt.cli import surveys

    _run(surveys.pareto, study, flags)


@app.command()
@with_flags(options.SAMPLING | RUNNING)
def tolerance(source: StudyOrDesign, **flags: object) -> None:
    """Show how errors in the parameters spread the results."""
    from ratchetopt.cli.tolerance import tolerance as run

    _run(run, source, flags)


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
    console.capture_warnings()
    command = typer.main.get_command(app)
    try:
        with command.make_context("ratchetopt", sys.argv[1:] or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    except KeyboardInterrupt as stop:
        console.print_message("interrupted", stop.args[0] if stop.args else "stopped by Ctrl-C.")
        sys.exit(console.INTERRUPTED)
    except Exception as error:
        # Typer's usage errors know their own message.
        usage = getattr(error, "format_message", None)
        if usage is None and not isinstance(error, InputError | OSError):
            raise
        console.print_message("error", usage() if usage else error)
        sys.exit(console.BAD_INPUT)
