"""What optuna-dashboard shows of a study, and the server for it."""

import functools
import json
import re
import socketserver
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import optuna
import optuna_dashboard
from optuna.artifacts import FileSystemArtifactStore

from ratchetopt._files import PathLike
from ratchetopt.design.result.design import Design
from ratchetopt.errors import InputError
from ratchetopt.study.definition import subject_from
from ratchetopt.study.storage import StudyLocation

LOOPBACK = "127.0.0.1"
# The dashboard does not wrap a code block. This many letters fit its column on a laptop.
_NOTE_WIDTH = 60


def _verbatim(lines: Iterable[str], indent: int) -> str:
    """A Markdown code block of short lines, which no name inside it can close."""
    wrap = textwrap.TextWrapper(_NOTE_WIDTH, subsequent_indent=" " * indent).fill
    text = "\n".join(map(wrap, lines))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"


def _in_words(given: object) -> str:
    match given:
        case ["reals" | "integers" as kind, low, high, *rest]:
            return " ".join(map(str, [kind, "from", f"{low:g}", "to", f"{high:g}", *rest]))
        case ["choices", *choices]:
            return "one of " + "; ".join(str(c) for c in choices if not isinstance(c, Mapping))
    return given if isinstance(given, str) else json.dumps(given, ensure_ascii=False)


def _stated(problem: Mapping[str, object], indent: str = "") -> Iterator[str]:
    for key, value in problem.items():
        if key == "engine" and isinstance(value, Mapping) and "groove" in value:
            yield f"{indent}{key}: {subject_from(value)}"
        elif isinstance(value, Mapping) and value:
            yield f"{indent}{key}:"
            yield from _stated(value, f"{indent}  ")
        elif value and key != "format":
            yield f"{indent}{key}: {_in_words(value)}"


def write_note(study: optuna.Study, problem: Mapping[str, object], best: Design | None) -> None:
    """State the best design and the problem, as `StudyProblem.describe` gives it, in words."""
    outcome = "None yet." if best is None else _verbatim(str(best).splitlines(), 8)
    optuna_dashboard.save_note(
        study,
        f"## Best design\n\nThe best trial, polished by gradient.\n\n{outcome}\n\n"
        f"## Problem\n\n{_verbatim(_stated(problem), 6)}\n",
    )


class _Server(socketserver.ThreadingMixIn, WSGIServer):
    """A browser opens connections that it may never use, so each needs a thread."""

    daemon_threads = True


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        pass


def _application(location: StudyLocation, artifacts: PathLike | None) -> WSGIApplication:
    folder = location.artifact_folder(artifacts)
    store = None if folder is None else FileSystemArtifactStore(folder)
    studies = functools.cache(lambda: optuna_dashboard.wsgi(location.storage, store))
    if not (location.is_server and location.is_empty()):
        return studies()
    # A cluster's dashboard may start before its first study, and must not make the tables.
    nothing = optuna_dashboard.wsgi(optuna.storages.InMemoryStorage())

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        is_waiting = not studies.cache_info().currsize and location.is_empty()
        return (nothing if is_waiting else studies())(environ, start)

    return application


def serve(storage: PathLike, artifacts: PathLike | None, port: int) -> None:
    """Serve the dashboard on loopback until interrupted. It adds no tables to the database.

    Raises:
        InputError: If the database holds no studies, or the port is taken.
    """
    location = StudyLocation(storage, create=False)
    application = _application(location, artifacts)
    try:
        server = _Server((LOOPBACK, port), _QuietHandler)
    except (OSError, OverflowError) as cause:
        reason = getattr(cause, "strerror", None) or "there is no such port"
        raise InputError(f"Cannot listen on port {port}: {reason}. Choose another.") from None
    with server:
        server.set_app(application)
        address = f"http://{LOOPBACK}:{server.server_port}/"
        print(f"The dashboard for {location.label} is at {address}", flush=True)
        server.serve_forever()
