"""A PostgreSQL of our own, for the tests and for the programs that run outside pytest."""

import itertools
import os
import socket
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

from vkg.backends.postgresql.embedded.cluster import Cluster
from vkg.backends.postgresql.embedded.installation import bundled_programs, choose_installation
from vkg.backends.postgresql.embedded.scripts import load_script

# The first that the server has. A linguistic order shows SQL that forgets to compare by code point.
_LOCALES = ("LOCALE_PROVIDER icu ICU_LOCALE 'en-US'", "LOCALE 'en_US.UTF-8'", "LC_COLLATE 'C.UTF-8'", "")


class Server:
    """A running PostgreSQL that hands out databases."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._numbers = itertools.count(1)
        self._cached: dict[Path, str] = {}
        self.programs = cluster.installation.programs
        self.url = cluster.url()
        with psycopg.connect(self.url, autocommit=True) as connection:
            for locale in _LOCALES:
                try:
                    connection.execute(f"CREATE DATABASE blank TEMPLATE template0 {locale}")
                    break
                except psycopg.Error:
                    continue

    def create(self, sql: str | Path = "") -> str:
        """The URL of a new database, loaded with this SQL or this dump. A dump is also analysed."""
        name = f"test{next(self._numbers)}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE blank STRATEGY file_copy")
        url = self._cluster.url(name)
        if isinstance(sql, Path):
            load_script(self.programs, url, sql)
        elif "from stdin" in sql.lower():
            script = self._cluster.folder / "script.sql"
            script.write_text(sql, encoding="utf-8")
            load_script(self.programs, url, script)
        elif sql:
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute(sql)
        return url

    def create_encoded(self, encoding: str) -> str:
        """The URL of a new, empty database in that encoding, with the locale C."""
        name = f"test{next(self._numbers)}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
        return self._cluster.url(name)

    def cached(self, path: Path) -> str:
        """Like `create`, but loaded once for the whole session. Do not change it."""
        path = path.resolve()
        if path not in self._cached:
            self._cached[path] = self.create(path)
        return self._cached[path]


class _LoopbackCluster(Cluster):
    port = 0

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def private_server(tcp: bool = False, **settings: str) -> Iterator[Server]:
    """The embedded PostgreSQL, or the one whose programs are in VKG_TEST_PG_BIN.

    With `tcp`, for JDBC, any local user can reach it while it runs.
    """
    with tempfile.TemporaryDirectory(prefix="vkg-tests-", ignore_cleanup_errors=True) as scratch:
        Path(scratch).chmod(0o711)
        programs = Path(os.environ.get("VKG_TEST_PG_BIN") or bundled_programs())
        installation, folder = choose_installation(programs, Path(scratch) / "server")
        cluster = (_LoopbackCluster if tcp else Cluster)(installation, folder / "cluster")
        if tcp:
            cluster.port = free_port()
            settings |= {"listen_addresses": "127.0.0.1", "port": str(cluster.port)}
        try:
            with cluster.gate():
                cluster.join()
                cluster.create()
                cluster.start(settings)
                cluster.wait()
            yield Server(cluster)
        finally:
            cluster.leave()


@contextmanager
def scratch_database(url: str | None) -> Iterator[str]:
    """An empty database that is dropped afterwards, on the server at `url` or else on a private one."""
    if url is None:
        with private_server() as server:
            yield server.create()
        return
    name = f"scratch_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(url)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")
