"""A PostgreSQL for the programs that run outside pytest."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

from tests.conftest import Server
from vkg.database.cluster import Cluster
from vkg.database.installation import bundled_programs, choose_installation


@contextmanager
def private_server() -> Iterator[Server]:
    """What the `server` fixture gives."""
    with tempfile.TemporaryDirectory(prefix="vkg-tests-", ignore_cleanup_errors=True) as scratch:
        Path(scratch).chmod(0o711)
        programs = Path(os.environ.get("VKG_TEST_PG_BIN") or bundled_programs())
        installation, folder = choose_installation(programs, Path(scratch) / "server")
        cluster = Cluster(installation, folder / "cluster")
        try:
            with cluster.gate():
                cluster.join()
                cluster.create()
                cluster.start({})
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
