"""A PostgreSQL for the programs that run outside pytest."""

import os
import socket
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


class _LoopbackCluster(Cluster):
    port = 0

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def private_server(tcp: bool = False) -> Iterator[Server]:
    """What the `server` fixture gives. With `tcp`, for JDBC, any local user can reach it while it runs."""
    with tempfile.TemporaryDirectory(prefix="vkg-tests-", ignore_cleanup_errors=True) as scratch:
        Path(scratch).chmod(0o711)
        programs = Path(os.environ.get("VKG_TEST_PG_BIN") or bundled_programs())
        installation, folder = choose_installation(programs, Path(scratch) / "server")
        cluster, settings = (_LoopbackCluster if tcp else Cluster)(installation, folder / "cluster"), {}
        if tcp:
            cluster.port = free_port()
            settings = {"listen_addresses": "127.0.0.1", "port": str(cluster.port)}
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
