"""Servers to do harm to: a PostgreSQL that keeps its port over restarts, its standby, and PgBouncer."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.server.running import eventually
from tests.support.servers import free_port
from vkg.backends.postgresql.embedded.cluster import Cluster
from vkg.backends.postgresql.embedded.installation import bundled_programs, choose_installation

PGBOUNCER = shutil.which("pgbouncer", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
OTHERS = """FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"""


def run(url: str, sql: str) -> list[tuple]:
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else []


def is_up(url: str) -> bool:
    with suppress(psycopg.OperationalError):
        return bool(run(url, "SELECT 1"))
    return False


def connections(url: str, condition: str = "true") -> int:
    return run(url, f"SELECT count(*) {OTHERS} AND {condition}")[0][0]


def busy(url: str) -> int:
    """The connections that are inside a statement or a transaction."""
    return connections(url, "state <> 'idle'")


def await_replay(primary: str, standby: str) -> None:
    ((position,),) = run(primary, "SELECT pg_current_wal_flush_lsn()::text")
    eventually(lambda: run(standby, f"SELECT 1 WHERE pg_last_wal_replay_lsn() >= '{position}'"))


class Restartable:
    def __init__(self, cluster: Cluster, **settings: str) -> None:
        self.cluster = cluster
        self.port = free_port()
        self._settings = {"listen_addresses": "127.0.0.1", "port": str(self.port), "wal_level": "replica"}
        self._settings |= {"max_wal_senders": "2", "synchronous_commit": "on", **settings}

    def url(self, database: str = "postgres", login: str = "postgres") -> str:
        return f"postgresql://{login}@127.0.0.1:{self.port}/{database}"

    def start(self) -> None:
        with self.cluster.gate():
            self.cluster.join()
            self.cluster.start(self._settings)
            self.cluster.wait()

    def stop(self, *, crash: bool = False) -> None:
        """A crash tells no client why, and the next start has to recover."""
        if crash:
            os.kill(int((self.cluster.data / "postmaster.pid").read_text().split()[0]), signal.SIGQUIT)
        self.cluster.leave()

    def restart(self, *, crash: bool = False) -> None:
        self.stop(crash=crash)
        self.start()

    @contextmanager
    def standby(self, **settings: str) -> Iterator["Restartable"]:
        """A hot standby that streams from this server."""
        copy = Cluster(self.cluster.installation, self.cluster.folder.with_name("standby"))
        self.stop()
        with copy.gate():
            subprocess.run(["cp", "-a", self.cluster.data, copy.data], check=True)
        (copy.data / "standby.signal").touch()
        self.start()
        standby = Restartable(copy, primary_conninfo=self.url(), **settings)
        try:
            standby.start()
            yield standby
        finally:
            standby.stop()
            shutil.rmtree(copy.folder)


@contextmanager
def _reachable_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="vkg-tests-", ignore_cleanup_errors=True) as folder:
        os.chmod(folder, 0o711)
        yield Path(folder)


@contextmanager
def restartable(admit: str = "") -> Iterator[Restartable]:
    """`admit` is put at the top of pg_hba.conf."""
    with _reachable_folder() as scratch:
        programs = Path(os.environ.get("VKG_TEST_PG_BIN") or bundled_programs())
        installation, folder = choose_installation(programs, scratch / "server")
        cluster = Cluster(installation, folder / "primary")
        with cluster.gate():
            cluster.join()
            cluster.create()
            cluster.release()
        rules = cluster.data / "pg_hba.conf"
        rules.write_text(f"{admit}\n{rules.read_text()}")
        server = Restartable(cluster)
        try:
            server.start()
            yield server
        finally:
            server.stop()


@contextmanager
def pgbouncer(server: Restartable, database: str, pool_size: int) -> Iterator[str]:
    """The URL of a pooler in transaction mode. It resets nothing between its clients."""
    port = free_port()
    url = f"postgresql://postgres@127.0.0.1:{port}/{database}"
    with _reachable_folder() as folder:
        file = folder / "pgbouncer.ini"
        file.write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={server.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {pool_size}\n"
        )
        file.chmod(0o644)
        account = ["-u", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        with subprocess.Popen([PGBOUNCER, "-q", *account, file]) as process:
            try:
                eventually(lambda: is_up(url))
                yield url
            finally:
                process.kill()
