"""From the rows of a table to measurements: conditions, values, errors and units."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping

import pandas as pd

from ratchetopt.design.fit.experiment import MEASURABLE, Measurement
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.io.measurements.columns import ERROR, SI_UNITS, Column, parse_column, unit_size
from ratchetopt.io.measurements.text_table import Percent
from ratchetopt.io.reading.cells import clean
from ratchetopt.model.checks import checked_number, checked_positive
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.quantities import magnitude

# One engine or device for every row, or several by the names that a column gives.
Subjects = Subject | Mapping[str, Subject] | None

_SUBJECT_COLUMNS = ("engine", "device")
_LABEL = re.compile(
    r"(name|label|note|comment|remark|run|date|time|id|index|sample|unnamed:_\d+)s?"
)


class RowReader:
    """Turns rows into measurements.

    Attributes:
        ignored: The headings of the columns that it did not know.
    """

    def __init__(self, subjects: Subjects, preamble: list[str]) -> None:
        self.ignored: set[str] = set()
        self._subjects, self._preamble = subjects, " ".join(preamble)
        several = subjects.values() if isinstance(subjects, Mapping) else [subjects]
        self._names = {name for each in several if each is not None for name in _conditions(each)}

    def measurements(self, place: str, row: Mapping[str, object]) -> list[Measurement]:
        """Those of one row, which has its cells by heading. Errors name the place."""
        try:
            subject = self._subject(row)
            cells = self._cells(row, subject)
            changed = subject.replace(**dict(self._changes(cells, subject)))
            found = [
                Measurement(changed, name, *self._measured(name, cells, changed), place)
                for name in MEASURABLE
                if name in cells and not _is_empty(cells[name][1])
            ]
        except InputError as cause:
            raise type(cause)(f"{place}: {cause}") from None
        if not found:
            raise InputError(f"{place} has no measured value of {', '.join(MEASURABLE)}.")
        return found

    def _subject(self, row: Mapping[str, object]) -> Subject:
        named = [cell for key, cell in row.items() if clean(str(key)) in _SUBJECT_COLUMNS]
        chosen = next((cell for cell in named if not _is_empty(cell)), None)
        if isinstance(self._subjects, Mapping) and not isinstance(chosen, Subject):
            by_name = {clean(str(name)): each for name, each in self._subjects.items()}
            key = f"{chosen:.15g}" if isinstance(chosen, float) else clean(str(chosen))
            if chosen is None or key not in by_name:
                raise unknown_name("entry of the column 'engine' or 'device',", chosen, by_name)
            chosen = by_name[key]
        elif chosen is None and self._subjects is not None:
            chosen = self._subjects
        if not isinstance(chosen, Subject):
            raise InputError(
                "it is unclear what was measured. Give `subject` an engine or a device or, if a "
                "column 'engine' or 'device' names several, a dict of them by those names."
            )
        return chosen

    def _cells(
        self, row: Mapping[str, object], subject: Subject
    ) -> dict[str, tuple[Column, object]]:
        """The known columns with their cells, by name."""
        names = self._names | _conditions(subject) | {*SI_UNITS}
        known = {*names, *MEASURABLE, *(name + ERROR for name in MEASURABLE), *_SUBJECT_COLUMNS}
        columns = [parse_column(str(heading), names) for heading in row]
        measured = [column.name for column in columns if column.name in MEASURABLE]
        cells: dict[str, tuple[Column, object]] = {}
        for column, cell in zip(columns, row.values(), strict=True):
            if column.name == ERROR and len(measured) == 1:
                column = column._replace(name=measured[0] + ERROR)
            if column.name in cells:
                raise InputError(f"two columns give {column.name}. Delete one.")
            if column.name in known:
                cells[column.name] = column, cell
            elif difflib.get_close_matches(column.name, known, cutoff=0.85):
                raise unknown_name("column", column.name, sorted(known))
            elif not _LABEL.fullmatch(column.name):
                self.ignored.add(column.heading)
        return cells

    def _changes(
        self, cells: dict[str, tuple[Column, object]], subject: Subject
    ) -> Iterator[tuple[str, object]]:
        own = _conditions(subject)
        for name, (column, cell) in cells.items():
            if column.quantity in MEASURABLE or name in _SUBJECT_COLUMNS:
                continue
            # In a spreadsheet, an empty cell often means "as above", and we must not guess.
            if _is_empty(cell) and name in own:
                raise InputError(f"{name} is empty. Fill it in on every row.")
            if not _is_empty(cell):
                is_plain = name == "gas" or (name == "gap" and cell == math.inf)
                yield name, cell if is_plain else self._number(column, cell, subject)

    def _measured(
        self, name: str, cells: dict[str, tuple[Column, object]], subject: Subject
    ) -> tuple[float, float]:
        if name in SI_UNITS and not isinstance(subject, Device):
            raise InputError(f"{name} is in SI units, so it needs a Device, not an Engine.")
        (column, cell), (errors, error) = cells[name], cells.get(name + ERROR, (None, None))
        value = self._number(column, cell, subject)
        if errors is None or _is_empty(error):
            raise InputError(f"{name} has no standard error. Give it in the column {name}{ERROR}.")
        if errors.unit != "%" and not isinstance(error, Percent):
            size = self._number(errors._replace(unit=errors.unit or column.unit), error, subject)
        elif column.unit == "%" or isinstance(cell, Percent):
            raise InputError(
                f"{name} and its error are both in percent, so the error may be absolute or "
                f"relative. Give {name} as a plain number."
            )
        else:
            size = abs(value) * self._number(errors._replace(name="error"), error, subject)
        return value, float(checked_positive(name + ERROR, size))

    def _number(self, column: Column, cell: object, subject: Subject) -> float:
        """In SI units for a device."""
        si_unit = SI_UNITS.get(column.quantity, "") if isinstance(subject, Device) else ""
        if isinstance(cell, str) or (isinstance(cell, Percent) and si_unit):
            raise InputError(f"{column.name} is {str(cell)[:40]!r}, but must be a plain number.")
        value = float(checked_number(column.name, magnitude(column.name, cell, si_unit)))
        if isinstance(cell, Percent) or hasattr(cell, "unit") or hasattr(cell, "units"):
            return value
        if si_unit and not column.unit:
            self._require_no_other_unit(column, si_unit)
        size, zero = column.conversion(si_unit)
        return value * size + zero

    def _require_no_other_unit(self, column: Column, si_unit: str) -> None:
        for word in re.findall(
            r"(?:\bin |[(\[:=] ?)([^\s\d,;.()\[\]][^\s,;.()\[\]]+)", self._preamble
        ):
            if (size := unit_size(word, si_unit)) and (size != 1 or "°" in word):
                raise InputError(
                    f"{column.name} has no unit, but the text above the table mentions {word}. "
                    f"Put the unit in the heading, as in '{column.name} ({word})'."
                )


def _conditions(subject: Subject) -> set[str]:
    """The names that a column may change."""
    as_engine(subject)
    return {*subject.parameters(), "gas" if isinstance(subject, Device) else "degrees_of_freedom"}


def _is_empty(cell: object) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))
