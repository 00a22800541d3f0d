"""`fit_surface`: read a table of measurements, and hand it to the fit."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from ratchetopt._files import PathLike
from ratchetopt.design.fit.experiment import Experiment, Measurement
from ratchetopt.design.fit.least_squares import fit_with_rival
from ratchetopt.design.fit.result import SurfaceFit
from ratchetopt.errors import AccuracyWarning, InputError
from ratchetopt.io.measurements import text_table
from ratchetopt.io.measurements.rows import RowReader, Subjects
from ratchetopt.io.measurements.text_table import TextTable
from ratchetopt.io.reading.sources import Source, warn_about
from ratchetopt.model.surfaces import SurfaceLike, checked_surface
from ratchetopt.solvers.registry import SolverLike

MeasurementTable: TypeAlias = pd.DataFrame | Sequence[Mapping[str, object]] | PathLike


def fit_surface(
    measurements: MeasurementTable,
    surface: SurfaceLike,
    vary: Sequence[str] | None = None,
    *,
    subject: Subjects = None,
    walls: str = "all",
    solver: SolverLike = None,
    rival: SurfaceLike | bool = True,
) -> SurfaceFit:
    """Fit a surface's parameters to measured forces and heat, by weighted least squares.

    "Fitting a surface to measurements" in docs/surfaces.md has the table's columns and the method.

    Args:
        measurements: A DataFrame, a list of dicts, or a file of delimited text or a spreadsheet. A
            row has `force_ratio` or `heat` or, for a device, `shear_stress` or `heat_flux`, each
            with its standard error, as in `heat_error`. Other columns change the subject by name,
            such as `speed` or "pressure (mbar)".
        surface: The form of the law, with the values to start from.
        vary: The names of its parameters to fit; Maxwell's coefficient is "accommodation". By
            default, all that are independent and have an effect.
        subject: The engine or device that was measured. For several, a dict by the names in a
            column `engine` or `device`; that column may also hold the objects themselves.
        walls: Where the surface is: on "all" walls, on the fixed "groove", or on the "moving" wall.
        solver: A deterministic solver or its name. By default, the one that designs each engine.
        rival: A law of another form to fit as well, to find out whether the data tell the two
            apart. True takes an isotropic law against a lobe, and a lobe against any other.

    Returns:
        The fit: `.surface`, `.values`, `.stderr`, `.intervals`, `.covariance`, `.chi_square`,
        `.unfixed`, `.residuals`, `.rival` and `.doubts`.

    Raises:
        InputError: If the table is broken or ambiguous. The message names the row.
        SolverLimitError: If the solver cannot take an engine with the starting surface.

    Warns:
        AccuracyWarning: If the data cannot fix some parameters or the law's form, the law does not
            fit them, or a column was ignored.
        RarefactionWarning: If a collisionless device's gas is too dense for that.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), gap=0.1)
        >>> heat = ro.fredholm(engine.replace(surface=0.8)).heat
        >>> rows = [{"heat": heat, "heat_error": 0.005}]
        >>> round(ro.fit_surface(rows, 0.5, subject=engine, rival=False).surface, 3)
        0.8
    """
    start = checked_surface("surface", surface)
    experiment = Experiment(read_measurements(measurements, subject), walls, solver)
    return fit_with_rival(experiment, start, vary, rival)


def read_measurements(table: MeasurementTable, subjects: Subjects) -> list[Measurement]:
    """Every measured number in a table. The arguments are those of `fit_surface`."""
    if not isinstance(table, str | bytes | os.PathLike):
        found, doubts = _measurements(TextTable(_rows(table), []), subjects)
        for doubt in doubts:
            warnings.warn(f"In the table, {doubt}", AccuracyWarning, stacklevel=3)
        return found
    source = Source(table)
    with source.reading():
        found, doubts = source.parsed(lambda text: _measurements(text_table.parse(text), subjects))
    warn_about(source.path, (*source.doubts, *doubts))
    return found


def _rows(table: object) -> dict[str, dict[str, object]]:
    if isinstance(table, pd.DataFrame):
        if not table.columns.is_unique:
            raise InputError("Two columns of the table have the same name. Delete one.")
        # A named index is a column too, as after set_index("pressure").
        table = table.reset_index(drop=not any(table.index.names)).to_dict("records")
    if not isinstance(table, list | tuple) or not all(isinstance(row, Mapping) for row in table):
        raise InputError(
            "measurements must be a DataFrame, a list of dicts or a file's path, not this "
            f"{type(table).__name__}."
        )
    return {f"row {number}": dict(row) for number, row in enumerate(table)}


def _measurements(table: TextTable, subjects: Subjects) -> tuple[list[Measurement], list[str]]:
    if not table.rows:
        raise InputError("there are no rows of measurements.")
    reader = RowReader(subjects, table.preamble)
    found = [each for row in table.rows.items() for each in reader.measurements(*row)]
    doubt = f"the columns {sorted(reader.ignored)} name no condition or result, and were ignored."
    return found, [doubt] * bool(reader.ignored)
