"""Where a study is stored: its database, the lock on it, and the folder for its pictures."""

import contextlib
import functools
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import filelock
import optuna
import sqlalchemy
from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage, RDBStorage

from ratchetopt._files import PathLike, file_path, user_path
from ratchetopt.errors import InputError
from ratchetopt.study.interruptions import ignoring_outage, retrying, uninterrupted

DEFAULT_STORAGE = "sqlite:///ratchetopt.db"
_SQLITE = "sqlite:///"
_SQLITE_TIMEOUT_SECONDS = 120
# Any number will do that no other program uses. This one spells "ratch".
_POSTGRES_LOCK = 0x7261746368
# Without these, a server that vanishes unannounced would block a query for hours.
_POSTGRES_TIMEOUTS = {"connect_timeout": 20, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
_OPTUNA_TABLES = {"studies", "trials", "trial_params", "version_info", "alembic_version"}


def _parse(storage: PathLike) -> sqlalchemy.URL:
    text = storage if isinstance(storage, str) else str(user_path(storage))
    if "://" not in text:
        if re.match(r"[^/\\]*:[^/\\]*@", text):
            raise InputError("storage looks like a URL without its scheme, such as postgresql://.")
        return sqlalchemy.URL.create("sqlite", database=text)
    # A question mark that starts no options belongs to the file's name.
    if text.startswith(_SQLITE) and "?" in text and not re.fullmatch(r"[^?]*\?\w+=[^?]*", text):
        return sqlalchemy.URL.create("sqlite", database=text.removeprefix(_SQLITE))
    try:
        url = sqlalchemy.make_url(text)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    # The text may hold a password, so no message repeats it.
    if url is None or "@" in (url.host or ""):
        raise InputError(
            "storage is not a valid URL. Write it as postgresql://user:password@host/database, "
            "with any @ in the password as %40."
        )
    is_postgres = url.drivername in ("postgres", "postgresql")
    return url.set(drivername="postgresql+psycopg") if is_postgres else url


class StudyLocation:
    """The place of a study. Nothing is opened or made until `storage` is first used.

    Args:
        storage: A SQLite file, a database URL, or an Optuna storage.
        create: Whether the file and Optuna's tables are made where they are missing.

    Attributes:
        label: The address, without any password.

    Raises:
        InputError: If the address is malformed, or names a journal.
    """

    def __init__(self, storage: PathLike | BaseStorage, *, create: bool = True) -> None:
        self._create = create
        self._url: sqlalchemy.URL | None = None
        self._file: Path | None = None
        if isinstance(storage, JournalStorage):
            raise InputError(
                "A journal file cannot be resumed once a kill has torn its last line. Use SQLite "
                "or PostgreSQL."
            )
        if isinstance(storage, BaseStorage):
            self.storage, self.label = storage, type(storage).__name__
            return
        url = _parse(storage)
        secrets = [key for key in url.query if "password" in key.lower()]
        self._passwords = [url.password, *(url.query[key] for key in secrets)]
        self.label = url.difference_update_query(secrets).render_as_string(hide_password=True)
        if url.get_backend_name() == "sqlite":
            if url.database in (None, "", ":memory:"):
                self.storage = InMemoryStorage()
                return
            self._file = file_path(str(url.database)).absolute()
            self.label = f"{_SQLITE}{url.database}"
            if not create and not self._file.is_file():
                raise InputError(
                    f"There is no study database at {url.database}. Run explore first."
                )
            url = url.set(database=str(self._file))
        self._url = url

    @property
    def is_server(self) -> bool:
        return self._url is not None and self._file is None

    def _address(self) -> tuple[str, dict[str, object]]:
        """The URL as text, and SQLAlchemy's options for it."""
        assert self._url is not None
        url, options = self._url, dict[str, object]()
        if self._file is None:
            options["pool_pre_ping"] = True
            if url.get_backend_name() == "postgresql" and "psycopg" in url.drivername:
                unset = _POSTGRES_TIMEOUTS.keys() - url.query.keys()
                options["connect_args"] = {key: _POSTGRES_TIMEOUTS[key] for key in unset}
        elif re.search("[?%]", str(self._file)):
            # No spelling of these in a URL means the same to every release of SQLAlchemy.
            url = url.set(database=re.sub("[?%]", "_", str(self._file)))
            options["creator"] = functools.partial(
                sqlite3.connect, self._file, _SQLITE_TIMEOUT_SECONDS, check_same_thread=False
            )
        else:
            options["connect_args"] = {"timeout": _SQLITE_TIMEOUT_SECONDS}
        return url.render_as_string(hide_password=False), options

    @functools.cached_property
    def _engine(self) -> sqlalchemy.Engine:
        """Connections of our own, for the lock and for looking before Optuna touches anything."""
        address, options = self._address()
        return sqlalchemy.create_engine(address, **options)

    def _tables(self) -> set[str]:
        return set(sqlalchemy.inspect(self._engine).get_table_names())

    def is_empty(self) -> bool:
        """Whether the database has no tables at all. Raises `InputError` if it cannot be read."""
        try:
            return not self._tables()
        except (ImportError, sqlalchemy.exc.SQLAlchemyError) as error:
            refusal = self._cannot_open(error)
        raise refusal

    @functools.cached_property
    def storage(self) -> BaseStorage:
        """Optuna's storage. Raises `InputError` if it cannot be opened."""
        try:
            return self._connect()
        except (
            ImportError,
            OSError,
            RuntimeError,
            sqlalchemy.exc.SQLAlchemyError,
            optuna.exceptions.StorageInternalError,
        ) as error:
            refusal = self._cannot_open(error)
        # Out here it has no context, which could show the password.
        raise refusal

    def _connect(self) -> RDBStorage:
        address, options = self._address()
        # Optuna takes the address for a format string.
        address = address.replace("{", "{{").replace("}", "}}")
        if self._file is not None and self._create:
            self._file.parent.mkdir(parents=True, exist_ok=True)
        # A wrong address must fail now; only a server that has answered once is waited for.
        self._engine.connect().close()
        # Two processes that create the tables at once would trip over each other.
        with self.exclusive() if self._create or self.is_server else contextlib.nullcontext():
            if not self._create and not self._tables() >= _OPTUNA_TABLES:
                raise InputError(f"{self.label} is not a study database. Run explore first.")
            return RDBStorage(address, options, skip_table_creation=not self._create)

    def _cannot_open(self, error: Exception) -> InputError:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0].rstrip(".")
        if isinstance(error, ImportError):
            cause = "its driver is missing. For PostgreSQL, install ratchetopt's [postgres] extra"
        for password in filter(None, self._passwords):
            cause = cause.replace(str(password), "***")
        return InputError(f"Cannot open {self.label}: {cause}.")

    @contextlib.contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other processes out, and Ctrl-C too once the wait for them is over."""
        with self._locked(), uninterrupted():
            yield

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The lock ends with its holder, however that dies."""
        if self._file is not None:
            with filelock.FileLock(self._file.with_name(f".{self._file.name}.lock")):
                yield
        elif self._url is not None and self._url.get_backend_name() == "postgresql":
            connection = retrying(self._lock_postgres)
            try:
                yield
            finally:
                with ignoring_outage():
                    connection.close()
        else:
            yield

    def _lock_postgres(self) -> sqlalchemy.Connection:
        connection = self._engine.connect()
        try:
            connection.exec_driver_sql(f"select pg_advisory_xact_lock({_POSTGRES_LOCK})")
        except BaseException:
            connection.invalidate()
            connection.close()
            raise
        return connection

    def close(self) -> None:
        """Close our own connections. Optuna's stay, for whoever holds the study."""
        if "_engine" in vars(self):
            self._engine.dispose()

    def artifact_folder(self, given: PathLike | None) -> Path | None:
        """Beside a SQLite file; for a server, in the working folder, named after the database."""
        if given is not None:
            return user_path(given).absolute()
        if self._file is not None:
            return self._file.with_suffix(".artifacts")
        if self._url is None:
            return None
        return Path(re.sub(r"\W", "_", self._url.database or "study") + ".artifacts").absolute()
