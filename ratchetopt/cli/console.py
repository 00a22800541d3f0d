"""What the commands print: results on standard output, warnings and errors on standard error."""

import json
import sys
import warnings

from tqdm import tqdm

from ratchetopt.cli.outputs import Report
from ratchetopt.errors import RatchetoptWarning
from ratchetopt.io.tables import json_ready

# Exit codes.
BAD_INPUT, UNSOUND, INTERRUPTED = 2, 3, 130
# The package's warnings since `capture_warnings`, which `--json` and the report repeat.
warning_texts: list[str] = []


def print_message(kind: str, message: object) -> None:
    """Write one line to standard error, above any progress bar."""
    tqdm.write(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def capture_warnings() -> None:
    """From now on, show each warning once, on one line, and keep the package's own."""

    def show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
        text = " ".join(str(message).split())
        if text not in warning_texts:
            print_message("warning", text)
            if issubclass(category, RatchetoptWarning):
                warning_texts.append(text)

    warning_texts.clear()
    warnings.showwarning = show_warning  # type: ignore[assignment]
    # A filter in the user's environment must not hide a doubt from `--json`.
    warnings.simplefilter("always", RatchetoptWarning)


def show(report: Report, as_json: bool = False) -> None:
    """Print a report, and then its follow-ups as they come. Exits with `UNSOUND` if it is."""
    data: dict[str, object] = {}
    files: list[str] = []
    part: Report | None = report
    while part is not None:
        if part.text and not as_json:
            print(part.text, flush=True)
        data |= part.data
        files += map(str, part.files)
        part = part.follow_up and part.follow_up()
    if as_json:
        data |= {"warnings": warning_texts, "files": files}
        print(json.dumps(json_ready(data), indent=2, allow_nan=False))
    elif files:
        print(f"wrote   {', '.join(files)}")
    if not report.sound:
        sys.exit(UNSOUND)
