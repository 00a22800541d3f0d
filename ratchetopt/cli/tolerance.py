"""`ratchetopt tolerance`: how errors in the parameters spread the results."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ratchetopt.cli.conditions import number, open_subject
from ratchetopt.cli.outputs import Output, Report, labelled, spread
from ratchetopt.errors import InputError
from ratchetopt.io.study_file import StudyFile
from ratchetopt.io.tables import write_table
from ratchetopt.io.toml_tables import checked_table
from ratchetopt.model.device import Device, Subject

if TYPE_CHECKING:
    import pandas as pd

ToleranceRun = Callable[[Subject], "pd.DataFrame"]

PICTURE = "tolerance.png"
FILES = ("tolerance.csv", PICTURE)
_RESULTS = ("efficiency", "net_efficiency", "power", "heat", "power_density", "heat_flux")
_MOST_CAUSES = 5


def tolerance_run(study: StudyFile, **flags: object) -> ToleranceRun:
    """`ro.tolerance` with a study file's table [tolerance], and any flags in its values' place."""
    from ratchetopt.design.surveys.tolerances import tolerance

    return study.prepared("tolerance", tolerance, **flags)


def check_errors(study: StudyFile, subject: Subject) -> None:
    """Raise `InputError` if the table [tolerance] does not fit a design like this subject."""
    from ratchetopt.design.problem.manufacturing_errors import resolved

    if "tolerance" in study.content:
        resolved(subject, study.table("tolerance").get("errors"))


def tolerance(
    source: Path, output: Output, error: Sequence[str] | None = None, **flags: object
) -> Report:
    """Sample the engine of a study file, or a saved design.

    Args:
        source: Either file.
        output: Where to write.
        error: Texts such as "x_1=0.01". They add to a study file's errors, or replace them.
        **flags: Other arguments of `ro.tolerance`, or None.
    """
    subject, study = open_subject(source)
    study = study or StudyFile(source, {})
    given = checked_table("errors", study.table("tolerance").get("errors", {}))
    for text in error or ():
        name, has_value, value = text.partition("=")
        if not has_value:
            raise InputError(f"--error {text} must be a name and a number, as in x_1=0.01.")
        given[name.strip()] = number(f"--error {name}", value)
    if not given:
        raise InputError(
            "Give the errors as flags, such as --error vertices=0.01, or in a study file's table "
            "[tolerance] under the key 'errors'."
        )
    sample = tolerance_run(study, errors=given, **flags)
    output.check(*FILES)
    found = report(subject, sample(subject), output.claim(f"{source.stem}-tolerance"))
    return found._replace(text=f"{labelled({'engine': subject})}\n{found.text}")


def report(subject: Subject, table: "pd.DataFrame", folder: Path) -> Report:
    """Summarise the table from `ro.tolerance`, and write it with its picture."""
    from ratchetopt.plots.canvas import save_figure
    from ratchetopt.plots.report import tolerance_figure

    has_losses = isinstance(subject, Device) and subject.heat_loss != 0
    main = "net_efficiency" if has_losses else "efficiency"
    results = table[[name for name in _RESULTS if name in table]].dropna()
    nominal = {name: float(table.attrs["nominal"][name]) for name in results}
    mean, std = results.mean().to_dict(), results.std().to_dict()
    low, high = results[main].quantile([0.05, 0.95])
    shares = dict(table.attrs["variance_share"][main])
    causes = sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_CAUSES]
    impossible = len(table) - len(results)
    shown = [main, "power_density" if isinstance(subject, Device) else "power"]
    rows = {
        "errors": f"{len(table)} samples"
        + (f", of which {impossible} are impossible and left out" if impossible else ""),
        "spread": spread(shown, mean, std),
        "range": f"{main.replace('_', ' ')} {100 * low:.4g}% to {100 * high:.4g}% for nine in "
        f"ten, against {100 * nominal[main]:.4g}% without errors",
        "due to": ", ".join(f"{name} {100 * shares[name]:.0f}%" for name in causes),
    }
    data = {
        "samples": len(table),
        "impossible": impossible,
        "nominal": nominal,
        "mean": mean,
        "std": std,
        "variance_share": shares,
    }
    files = [
        write_table(table, folder / FILES[0]),
        save_figure(tolerance_figure(results[main], nominal[main], shares), folder / PICTURE),
    ]
    return Report(labelled(rows), data, files)
