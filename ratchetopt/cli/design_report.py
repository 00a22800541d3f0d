"""What a search prints and writes: the answer at once, then its tolerances and pictures."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ratchetopt._files import write_atomically
from ratchetopt.cli import console, tolerance
from ratchetopt.cli.outputs import Output, Report
from ratchetopt.design.result.design import Design
from ratchetopt.errors import InputError
from ratchetopt.io.study_file import StudyFile
from ratchetopt.model.checks import check_names

if TYPE_CHECKING:
    from ratchetopt.study.explore import Exploration

# The pictures that a table [report] may ask for, and their headings.
PICTURES = {
    "loads": "Why it works: the load on each face",
    "gas": "The gas",
    "shape_gradient": "Where accuracy matters",
    "operating_curve": "Against the speed",
}
# What a design with collisions gets if the table asks for none.
_WITH_COLLISIONS = ["gas"]
_FILES = ("design.json", "design.png", "profile.csv", "report.html")


@dataclass(frozen=True)
class Reporter:
    """What a study file asks to have reported about its design.

    Attributes:
        title: Of the page.
        notes: The study's own assumptions.
        pictures: Names from `PICTURES`, or None for those that suit the design.
        run_tolerance: The file's table [tolerance], if it has one.
    """

    title: str
    notes: list[str]
    pictures: list[str] | None
    run_tolerance: tolerance.ToleranceRun | None

    @classmethod
    def from_study(cls, study: StudyFile, output: Output) -> Self:
        """Raise `InputError` now, not after the search, if the report could not be made."""
        table = study.table("report", ("title", "notes", "pictures"))
        notes, pictures = (_texts(key, table.get(key, [])) for key in ("notes", "pictures"))
        check_names("picture", pictures, PICTURES)
        run_tolerance = tolerance.tolerance_run(study) if "tolerance" in study.content else None
        output.check(
            *_FILES,
            *(f"{name}.png" for name in (pictures if "pictures" in table else _WITH_COLLISIONS)),
            *(tolerance.FILES if run_tolerance else ()),
            *(["profile_moving.csv"] if "moving_groove" in study.walls else ()),
        )
        title = str(table.get("title", study.path.stem))
        return cls(title, notes, pictures if "pictures" in table else None, run_tolerance)

    def report(self, design: Design, folder: Path, search: "Exploration | None" = None) -> Report:
        """Save a design and say what it is. All else is left to the report's follow-ups."""
        text, saved = str(search or design), design.save(folder / "design.json")
        checks = [case.check for case in design.case_designs or [design] if case.check]
        sound = design.converged and all(check.agrees for check in checks)
        pages = functools.partial(self._pages, design, folder, search)

        def tolerances() -> Report:
            if self.run_tolerance is None:
                return pages(text)
            part = tolerance.report(design.subject, self.run_tolerance(design.subject), folder)
            return Report(
                part.text,
                {"tolerance": part.data},
                part.files,
                follow_up=lambda: pages(f"{text}\n{part.text}"),
            )

        return Report(text, design.summary(), [saved], sound, tolerances)

    def _pages(
        self, design: Design, folder: Path, search: "Exploration | None", findings: str
    ) -> Report:
        from ratchetopt.io.profiles.files import profile_paths, write_profile
        from ratchetopt.io.report_page import report_page
        from ratchetopt.plots.canvas import save_figure
        from ratchetopt.plots.report import design_figure, named_figure

        profile = write_profile(design.subject, folder / "profile.csv")
        overview = save_figure(design_figure(design, search), folder / "design.png")
        usual = _WITH_COLLISIONS if design.engine.has_collisions else []
        drawn = {
            PICTURES[name]: save_figure(named_figure(name, design), folder / f"{name}.png")
            for name in (usual if self.pictures is None else self.pictures)
        }
        shown = {"The walls, their flux and the search": overview} | drawn
        if self.run_tolerance is not None:
            shown["The effect of manufacturing errors"] = folder / tolerance.PICTURE
        pictures = {heading: path.read_bytes() for heading, path in shown.items()}
        page = report_page(
            self.title, findings, design, pictures, self.notes, console.warning_texts
        )
        files = [overview, *profile_paths(design.subject, profile), *drawn.values()]
        files.append(write_atomically(folder / "report.html", page, overwrite=True))
        return Report("", {}, files)


def _texts(key: str, given: object) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"[report] {key} = {given!r} must be a list of texts in quotes.")
    return texts
