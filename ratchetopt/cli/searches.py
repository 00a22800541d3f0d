"""The commands that search for a design: `optimize`, `design` and `explore`, and `dashboard`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from ratchetopt.cli.design_report import Reporter
from ratchetopt.cli.outputs import RUNS, Output, Report
from ratchetopt.cli.tolerance import check_errors
from ratchetopt.io.study_file import StudyFile
from ratchetopt.io.tables import records, write_table
from ratchetopt.model.checks import checked_count

if TYPE_CHECKING:
    from ratchetopt.study.explore import Exploration


def optimize(path: Path, output: Output, **flags: object) -> Report:
    """Run a study file's table [optimize]."""
    from ratchetopt.design.searches.parameter_search import optimize

    study = StudyFile.read(path)
    subject, search = study.subject(), study.prepared("optimize", optimize, **flags)
    reporter = Reporter.from_study(study, output)
    check_errors(study, subject)
    return reporter.report(search(subject), output.claim(path.stem))


def design(path: Path, output: Output, **flags: object) -> Report:
    """Run a study file's table [design], or resume it from its checkpoint."""
    from ratchetopt.design.problem.pieces import stages, with_pieces
    from ratchetopt.design.searches.free_form import DEFAULT_SEGMENTS, design_profile

    study = StudyFile.read(path)
    subject, search = study.subject(), study.prepared("design", design_profile, **flags)
    reporter = Reporter.from_study(study, output)
    segments = checked_count("segments", search.keywords.get("segments", DEFAULT_SEGMENTS))
    stages(subject, segments)
    check_errors(study, with_pieces(subject, segments))
    checkpoint = (output.folder or RUNS) / f"{path.stem}.checkpoint.json"
    found = search(subject, checkpoint=checkpoint)
    if found.problem.get("interrupted"):
        raise KeyboardInterrupt(f"The best design so far is in {checkpoint}; run again to resume.")
    report = reporter.report(found, output.claim(path.stem))
    checkpoint.unlink(missing_ok=True)
    return report


def _exploration(study: StudyFile, **flags: object) -> "functools.partial[Exploration]":
    from ratchetopt.study.explore import explore

    search = study.prepared("explore", explore, **flags)
    defaults = {"storage": str(RUNS / f"{study.path.stem}.db"), "name": study.path.stem}
    return functools.partial(search, **defaults | search.keywords)


def explore(path: Path, output: Output, **flags: object) -> Report:
    """Run a study file's table [explore], or resume it. Flags take the place of its values."""
    study = StudyFile.read(path)
    subject, search = study.subject(), _exploration(study, **flags)
    reporter = Reporter.from_study(study, output)
    output.check("trials.csv")
    found = search(subject)
    folder, trials = output.claim(path.stem), found.trials
    files = [write_table(trials, folder / "trials.csv")]
    data = {"study": found.study.study_name, "trials": records(trials), "best": None}
    if found.best is None:
        return Report(str(found), data, files, sound=False)
    best = reporter.report(found.best, folder, found)
    return best._replace(data=data | {"best": best.data}, files=best.files + files)


def dashboard(study: str, artifacts: Path | None, port: int) -> None:
    """Serve the study of a study file, or all those in a SQLite file or a database."""
    from ratchetopt.study.dashboard import serve

    is_file = study.lower().endswith(".toml")
    settings = _exploration(StudyFile.read(study)).keywords if is_file else {"storage": study}
    serve(settings["storage"], artifacts or settings.get("artifacts"), port)
