"""The embedded server: one cached cluster for each content of a SQL file."""

import hashlib
import json
import os
import shutil
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from vkg.backends.postgresql.embedded.cluster import Cluster
from vkg.backends.postgresql.embedded.installation import bundled_programs, choose_installation
from vkg.errors import DatabaseError, did_you_mean
from vkg.files.cache_folder import cache_folder

KEPT_CLUSTERS = 8
_KEPT_SECONDS = 30 * 24 * 3600
_LARGE_BYTES = 8 << 20


class EmbeddedServer:
    """A running PostgreSQL that holds what the script at `path` makes."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            fix = did_you_mean(path.name, (other.name for other in path.parent.glob("*.sql*")))
            raise DatabaseError("no such file", place=str(path), fix=fix or "Check the path.")
        self._path = path
        try:
            installation, folder = choose_installation(bundled_programs(), cache_folder() / "databases")
            self._cluster = Cluster(installation, folder / _key(path, installation.programs, folder))
            self._record = self._cluster.folder / "loaded.json"  # written last: the load was complete
            with self._cluster.gate():
                try:
                    self.url = self._cluster.url(self._reuse() or self._build())
                except BaseException:
                    self._cluster.release()
                    if not self._record.exists():
                        shutil.rmtree(self._cluster.folder, ignore_errors=True)
                    raise
        except OSError as error:
            raise DatabaseError(
                f"cannot set up the embedded PostgreSQL: {error.strerror}",
                place=str(error.filename or path),
                fix="Check the permissions and free space, or set VKG_CACHE_DIR to another folder.",
            ) from None

    def close(self) -> None:
        self._cluster.leave()

    def _reuse(self) -> str | None:
        """Start the cached cluster and name its database, if it is sound."""
        cluster = self._cluster
        cluster.join()
        with suppress(OSError, ValueError, TypeError, DatabaseError):
            database, self_contained = json.loads(self._record.read_bytes())
            if self_contained or cluster.is_running():
                cluster.start()
                import_module("psycopg")  # slow, and needed next: let it overlap the server's start
                cluster.wait()
                os.utime(cluster.folder)
                return str(database)
        return None

    def _build(self) -> str:
        from vkg.backends.postgresql.embedded.scripts import MissingRole, load_script

        cluster = self._cluster
        self._record.unlink(missing_ok=True)
        _evict(cluster)
        roles: frozenset[str] = frozenset()
        while True:
            cluster.release()
            cluster.join()
            cluster.create()
            cluster.start()
            cluster.wait()
            try:
                loaded = load_script(cluster.installation.programs, cluster.url(), self._path, roles)
                break
            except MissingRole as error:
                if error.role in roles:
                    raise
                roles |= {error.role}
        # A clean stop writes everything out, unlogged tables too, before the cluster counts as loaded.
        cluster.release()
        cluster.persist()
        self._record.write_text(json.dumps(loaded))
        cluster.join()
        cluster.start()
        cluster.wait()
        return loaded.database


def _key(path: Path, programs: Path, folder: Path) -> str:
    """A digest of the script and the server. That of a large file is kept for as long as its status is."""
    server = (programs / "postgres").stat().st_size
    status = path.stat()
    stamp = f"{server} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} "
    note = folder / f"{hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:24]}.digest"
    with suppress(OSError, ValueError):
        known = note.read_text()
        if known.startswith(stamp) and len(known) == len(stamp) + 24:
            return known[-24:]
    with path.open("rb") as file:
        key = hashlib.file_digest(file, lambda: hashlib.sha256(b"%d " % server)).hexdigest()[:24]
    # File times are coarse: a file written just now could change again unnoticed.
    if status.st_size >= _LARGE_BYTES and time.time() - status.st_ctime > 2:
        note.write_text(stamp + key)
    return key


def _evict(new: Cluster) -> None:
    """Remove the clusters that were used longest ago, unless they are in use."""
    others = []
    for folder in new.folder.parent.iterdir():
        with suppress(OSError):
            if folder != new.folder and (folder / "gate").exists():
                others.append((folder.stat().st_mtime, folder))
    for rank, (used, folder) in enumerate(sorted(others, reverse=True), start=2):
        old = Cluster(new.installation, folder)
        record = folder / "loaded.json"
        if rank > KEPT_CLUSTERS or time.time() - used > _KEPT_SECONDS or not record.exists():
            with suppress(OSError), old.gate(wait=False):
                if not old.is_running():
                    record.unlink(missing_ok=True)
                    shutil.rmtree(old.data, ignore_errors=True)
                    shutil.rmtree(folder)
