"""The commands that give a table of designs: `sweep` and `pareto`."""

from pathlib import Path
from typing import TYPE_CHECKING

from ratchetopt.cli.outputs import Output, Report
from ratchetopt.io.study_file import StudyFile
from ratchetopt.io.tables import records, write_table

if TYPE_CHECKING:
    import pandas as pd

# The results of a sweep that fit on a terminal, where it has them. Its file holds them all.
_COLUMNS = ("force_ratio", "power", "heat", "efficiency", "efficiency_error")
_SI_COLUMNS = ("rarefaction", "power_density", "heat_flux", *_COLUMNS[3:], "net_efficiency")


def _printed(table: "pd.DataFrame") -> str:
    return table.to_string(index=False, max_rows=40, float_format="{:.5g}".format)


def sweep(path: Path, output: Output, **flags: object) -> Report:
    """Run a study file's table [sweep]."""
    from ratchetopt.design.surveys.sweeps import sweep

    study = StudyFile.read(path)
    subject, run = study.subject(), study.prepared("sweep", sweep, **flags)
    output.check("sweep.csv", "sweep.png")
    table, folder = run(subject), output.claim(path.stem)

    def picture() -> Report:
        from ratchetopt.plots.canvas import save_figure
        from ratchetopt.plots.report import sweep_figure

        figure = sweep_figure(table, list(run.keywords["over"]))
        return Report("", {}, [save_figure(figure, folder / "sweep.png")] if figure else [])

    asked = [*run.keywords["over"], *(run.keywords.get("tune") or ())]
    results = _SI_COLUMNS if "power_density" in table else _COLUMNS
    text = _printed(table.filter(dict.fromkeys([*asked, *results])))
    files = [write_table(table, folder / "sweep.csv")]
    return Report(text, {"rows": records(table)}, files, follow_up=picture)


def pareto(path: Path, output: Output, **flags: object) -> Report:
    """Run a study file's table [pareto]. Without one, use the space of its other search."""
    from ratchetopt.design.searches.pareto import pareto_front

    study = StudyFile.read(path).with_default("pareto", pareto_front, ("optimize", "design"))
    subject, run = study.subject(), study.prepared("pareto", pareto_front, **flags)
    output.check("pareto.csv", "pareto.png", "design_0.json")
    front, folder = run(subject), output.claim(f"{path.stem}-pareto")
    designs = list(front["design"])
    saved = [design.save(folder / f"design_{i}.json") for i, design in enumerate(designs)]
    checks = [design.check for design in designs]
    table = front.drop(columns="design").assign(
        verdict=[check.verdict if check else "not run" for check in checks],
        file=[file.name for file in saved],
    )

    def picture() -> Report:
        from ratchetopt.plots.canvas import save_figure
        from ratchetopt.plots.report import pareto_figure

        return Report("", {}, [save_figure(pareto_figure(front), folder / "pareto.png")])

    sound = front["converged"].all() and all(check is None or check.agrees for check in checks)
    files = [write_table(table, folder / "pareto.csv"), *saved]
    text = _printed(table.drop(columns="agrees", errors="ignore"))
    return Report(text, {"rows": records(table)}, files, bool(sound), picture)
