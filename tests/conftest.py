"""Fixtures for the whole suite: a real PostgreSQL, a scratch cache, and the public material."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psycopg
import pytest

from vkg.database.cluster import Cluster
from vkg.database.installation import bundled_programs, choose_installation
from vkg.database.scripts import load_script

ROOT = Path(__file__).parent.parent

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

    def cached(self, path: Path) -> str:
        """Like `create`, but loaded once for the whole session. Do not change it."""
        path = path.resolve()
        if path not in self._cached:
            self._cached[path] = self.create(path)
        return self._cached[path]


@pytest.fixture(scope="session", autouse=True)
def scratch() -> Iterator[Path]:
    """A folder that a server under another account can reach. It holds vkg's cache during the tests."""
    folder = Path(tempfile.mkdtemp(prefix="vkg-tests-"))
    folder.chmod(0o711)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VKG_CACHE_DIR", str(folder / "cache"))
        for name in [name for name in os.environ if name.startswith("PG") or name == "VKG_DB"]:
            patch.delenv(name)
        yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def server(scratch: Path) -> Iterator[Server]:
    """The embedded PostgreSQL, or the one whose programs are in VKG_TEST_PG_BIN."""
    programs = Path(os.environ.get("VKG_TEST_PG_BIN") or bundled_programs())
    installation, folder = choose_installation(programs, scratch / "server")
    cluster = Cluster(installation, folder / "cluster")
    try:
        with cluster.gate():
            cluster.join()
            cluster.create()
            cluster.start({"max_connections": "200"})
            cluster.wait()
        yield Server(cluster)
    finally:
        cluster.leave()


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of public suites and benchmarks."""
    folder = Path(os.environ.get("VKG_SHARED") or ROOT.parent / "shared")
    if not folder.is_dir():
        reason = f"the public suites and benchmarks are not in {folder}; set VKG_SHARED"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()
