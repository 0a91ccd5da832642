"""Workloads whose queries have expert twins: where they are, and how they are loaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import psycopg

from tests.support.locations import ROOT, SHARED
from tests.support.servers import Server


class Pair(NamedTuple):
    name: str
    sparql: str
    twin: str


def folders() -> dict[str, Path]:
    scripts = [*sorted(SHARED.glob("benchmarks/*/load.sh")), *sorted(ROOT.glob("tests/benchmarks/*/load.sh"))]
    return {
        script.parent.name: script.parent for script in scripts if script.with_name("expert-sql").is_dir()
    }


def pairs(folder: Path) -> list[Pair]:
    return [
        Pair(path.stem, path.read_text("utf-8"), (folder / f"expert-sql/{path.stem}.sql").read_text("utf-8"))
        for path in sorted(folder.glob("queries/*.rq"))
    ]


def prefer_system_postgresql() -> None:
    """Makes private servers use Debian's programs, since the embedded ones have no pg_trgm."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if found and not os.environ.get("VKG_TEST_PG_BIN"):
        os.environ["VKG_TEST_PG_BIN"] = str(found[-1].parent)


def obstacle(folder: Path, server: Server) -> str | None:
    """What the workload needs and this machine lacks."""
    script = (folder / "load.sh").read_text("utf-8")
    if "tpchgen-cli" in script and not shutil.which("tpchgen-cli", path=_path(server)):
        return "it needs tpchgen-cli (pip install tpchgen-cli)"
    with psycopg.connect(server.url) as connection:
        trigrams = connection.execute("SELECT FROM pg_available_extensions WHERE name = 'pg_trgm'").rowcount
    if "pg_trgm" in script and not trigrams:
        return "it needs a PostgreSQL with pg_trgm (apt-get install postgresql, or set VKG_TEST_PG_BIN)"
    return None


def load(folder: Path, server: Server) -> str:
    url = server.create()
    subprocess.run(["sh", folder / "load.sh", url], check=True, env=os.environ | {"PATH": _path(server)})
    return url


def _path(server: Server) -> str:
    return os.pathsep.join([str(server.programs), str(Path(sys.executable).parent), os.environ["PATH"]])
