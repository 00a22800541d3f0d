import io
import json
import sqlite3
from wsgiref.util import setup_testing_defaults

import optuna
import optuna_dashboard
import pytest
import sqlalchemy


@pytest.fixture
def rename():
    """Rename a study in a SQLite file by the request that the dashboard's button sends."""

    def request(path, old, new):
        storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        body, statuses = json.dumps({"study_name": new}).encode(), []
        environ = {
            "REQUEST_METHOD": "POST",
            "PATH_INFO": f"/api/studies/{storage.get_study_id_from_name(old)}/rename",
            "CONTENT_TYPE": "application/json",
            "CONTENT_LENGTH": str(len(body)),
            "wsgi.input": io.BytesIO(body),
        }
        setup_testing_defaults(environ)
        optuna_dashboard.wsgi(storage)(environ, lambda status, *_: statuses.append(status))
        assert statuses == ["201 Created"]

    return request


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk():
    """No test cuts the power, and on some disks SQLite's flushes take most of the time."""

    def relax(connection, _):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("pragma synchronous = off")

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", relax)
    yield
    sqlalchemy.event.remove(sqlalchemy.Engine, "connect", relax)
