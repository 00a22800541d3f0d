"""DataFrames as CSV files."""

from pathlib import Path

import pandas as pd

from ratchetopt._files import PathLike, write_atomically


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def write_table(table: pd.DataFrame, path: PathLike, digits: int = 12) -> Path:
    safe = table.map(_as_text).rename(columns=_as_text)
    text = safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")
    return write_atomically(path, text, overwrite=True)
