"""A private PostgreSQL cluster that runs just while some process uses it.

Three file locks in its folder order the processes. `gate` is held to join, build or leave. `users` is
shared by all who joined. `running` is held by the server's processes, so it is free just when they are gone.
"""

import fcntl
import locale
import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from vkg.backends.postgresql.embedded.installation import Installation, environment
from vkg.errors import DatabaseError

_SETTINGS = {
    "listen_addresses": "",
    "port": "5432",
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "max_logical_replication_workers": "0",
    "autovacuum": "off",
    "work_mem": "32MB",
    "random_page_cost": "1.1",
    "dynamic_shared_memory_type": "mmap",  # containers have a tiny /dev/shm
    "log_min_messages": "fatal",
    "timezone": "UTC",  # a script's times must not depend on the machine that loads it
}
_FIRST_USER_OID = 16384  # damage to the files below it is an error, not a wrong answer
_PATIENCE = 120  # seconds for the server to start or stop


class Cluster:
    """One process's handle. Call everything but `leave` and `url` inside `gate()`."""

    def __init__(self, installation: Installation, folder: Path) -> None:
        self.installation = installation
        self.folder = folder
        self.data = folder / "data"
        self._membership: BinaryIO | None = None
        self._reaper: threading.Thread | None = None

    @contextmanager
    def gate(self, *, wait: bool = True) -> Iterator[None]:
        """Keep other processes out. Without `wait`, raises BlockingIOError if one is in."""
        while True:
            self.folder.mkdir(exist_ok=True, parents=True, mode=0o711)
            with self._open("gate") as gate:
                fcntl.flock(gate, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                if os.fstat(gate.fileno()).st_nlink:  # else the folder was evicted while we waited
                    yield
                    return

    def join(self) -> None:
        self._membership = self._open("users")
        fcntl.flock(self._membership, fcntl.LOCK_SH)

    def is_running(self) -> bool:
        return not self._is_free("running", fcntl.LOCK_EX)

    def create(self) -> None:
        """Make an empty cluster in place of whatever was there."""
        shutil.rmtree(self.data, ignore_errors=True)
        self.data.mkdir(mode=0o700)
        self.installation.hand_over(self.data)
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync", "--wal-segsize=1"]
        options += ["--locale=C", f"--lc-ctype={_unicode_locale()}", "--pgdata", str(self.data)]
        if self._spawn("initdb", *options).wait():
            raise self._failure("could not be set up")

    def start(self, settings: Mapping[str, str] | None = None) -> None:
        """Launch the server unless it runs. `wait` tells when it is ready."""
        if self.is_running():
            return
        (self.data / "postmaster.pid").unlink(missing_ok=True)
        sockets = _socket_folder()
        self.installation.hand_over(Path(sockets))
        options = [f"--{name}={value}" for name, value in {**_SETTINGS, **(settings or {})}.items()]
        server = self._spawn("postgres", "-D", str(self.data), "-k", sockets, *options, sockets=sockets)
        self._reaper = threading.Thread(target=server.wait, daemon=True)
        self._reaper.start()

    def wait(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self._status()[7:8] != ["ready"]:
            if not self.is_running() or time.monotonic() > deadline:
                raise self._failure("did not start")
            time.sleep(0.001)

    def url(self, database: str = "postgres") -> str:
        sockets = quote(self._status()[4])
        return f"postgresql://postgres@/{quote(database, safe='')}?host={sockets}&port=5432"

    def release(self) -> None:
        """Stop using the server. If nobody else does, wait until it is gone."""
        if self._membership is None:
            return
        self._membership.close()
        self._membership = None
        deadline = time.monotonic() + _PATIENCE
        while self.is_running() and time.monotonic() < deadline:
            # The keeper may take its exclusive lock between two looks, hence the third.
            looks = (fcntl.LOCK_EX, fcntl.LOCK_SH, fcntl.LOCK_EX)
            if [self._is_free("users", mode) for mode in looks] == [False, True, False]:
                return
            time.sleep(0.001)
        if self._reaper is not None:
            self._reaper.join(1)

    def persist(self) -> None:
        """The server runs without fsync. Put the loaded files on disk, lest a power cut empty a table."""
        for file in self.data.glob("base/*/[0-9]*"):
            number = int(re.split(r"\D", file.name)[0])
            if number >= _FIRST_USER_OID:
                with file.open("rb") as opened:
                    os.fsync(opened.fileno())

    def leave(self) -> None:
        if self._membership is not None:
            with self.gate():
                self.release()

    def _spawn(self, program: str, *arguments: str, sockets: str = "") -> "subprocess.Popen[bytes]":
        command = self.installation.command(program, *arguments, users=self.folder / "users", sockets=sockets)
        with self._open("running") as running, self._open("log") as log:
            fcntl.flock(running, fcntl.LOCK_EX)
            log.truncate(0)
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                cwd="/",
                env=environment(),
                pass_fds=[running.fileno()],
                start_new_session=True,  # Ctrl-C in one process must not stop the server of others
            )

    def _open(self, name: str) -> BinaryIO:
        return open(self.folder / name, "ab", opener=lambda path, flags: os.open(path, flags, 0o600))

    def _is_free(self, name: str, mode: int) -> bool:
        with self._open(name) as file:
            try:
                fcntl.flock(file, mode | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            return True

    def _status(self) -> list[str]:
        try:
            return [line.strip() for line in (self.data / "postmaster.pid").read_text().splitlines()]
        except FileNotFoundError:
            return []

    def _failure(self, what: str) -> DatabaseError:
        reason = "\n".join((self.folder / "log").read_text(errors="replace").splitlines()[-4:])
        return DatabaseError(
            f"the embedded PostgreSQL {what}: {reason}",
            place=str(self.folder),
            fix="Check the free space there, or set VKG_CACHE_DIR to another folder on a local disk.",
        )


def _socket_folder() -> str:
    """A socket's path has about 100 bytes at most, and the server reads this one as a list."""
    usual = tempfile.gettempdir()
    fits = re.fullmatch(r"[\w./-]{1,64}", usual, re.ASCII) and os.geteuid() != 0
    return tempfile.mkdtemp(prefix="vkg-", dir=usual if fits else "/tmp")


def _unicode_locale() -> str:
    """A locale in which upper() and lower() know more than ASCII."""
    current = locale.setlocale(locale.LC_CTYPE)
    try:
        for name in ("C.UTF-8", "en_US.UTF-8", "UTF-8"):
            with suppress(locale.Error):
                locale.setlocale(locale.LC_CTYPE, name)
                return name
        return "C"
    finally:
        locale.setlocale(locale.LC_CTYPE, current)
