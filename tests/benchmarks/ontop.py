"""Ontop as a peer: its command line, and its endpoint on the loopback interface."""

import json
import os
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from psycopg.conninfo import conninfo_to_dict

from tests.benchmarks.client import Client, EndpointError
from tests.benchmarks.workloads import Workload
from tests.support.servers import free_port

# The query log is the only place where Ontop reports reformulation apart from HTTP. Keep it minimal.
_UNCACHED = {
    "ontop.cache.query.size": "0",
    "ontop.queryLogging": "true",
    "ontop.queryLogging.includeSparqlQuery": "false",
    "ontop.queryLogging.includeClassesAndProperties": "false",
    "ontop.queryLogging.includeTables": "false",
}


class OntopError(EndpointError):
    pass


def command(
    home: Path,
    verb: str,
    workload: Workload,
    url: str,
    scratch: Path,
    cached: bool = True,
    timeout: float = 0,
) -> list[str]:
    address = conninfo_to_dict(url)
    host, port = address.get("host", "/"), address.get("port", 5432)
    if host.startswith("/"):
        raise OntopError("Ontop needs a server that listens on TCP: give one with --url")
    limit = f"?options=-cstatement_timeout%3D{timeout * 1000:.0f}" if timeout else ""
    properties = {
        "jdbc.url": f"jdbc:postgresql://{host}:{port}/{address['dbname']}{limit}",
        "jdbc.user": address.get("user", "postgres"),
        "jdbc.password": address.get("password", ""),
        "jdbc.driver": "org.postgresql.Driver",
        "ontop.existentialReasoning": str(workload.modes[0] == "existential").lower(),
        **({} if cached else _UNCACHED),
    }
    path = scratch / f"{workload.name}-{'cached' if cached else 'uncached'}.properties"
    path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()), encoding="utf-8")
    return [
        str(home / "ontop"),
        verb,
        "-m",
        str(workload.mapping),
        "-t",
        str(workload.ontology),
        "-p",
        str(path),
    ]


class Endpoint(Client):
    def __init__(self, port: int, log: Path) -> None:
        super().__init__(port)
        self.log, self._read = log, 0

    def sql(self, sparql: str) -> str | None:
        """None where Ontop sends no statement, or more than one."""
        try:
            plan = self._request("GET", "/ontop/reformulate?" + urlencode({"query": sparql}), None, {})
        except EndpointError:
            return None
        native = re.search(r"(?s)NATIVE \[.*?\]\n(.*)", plan.decode())
        return native and native[1]

    def logged_reformulation(self) -> float | None:
        """The seconds logged since the last call. The log counts whole milliseconds."""
        time.sleep(0.02)
        with self.log.open("rb") as log:
            log.seek(self._read)
            lines = [line for line in log.readlines() if line.endswith(b"\n")]
        self._read += sum(map(len, lines))
        entries = [json.loads(line)["payload"] for line in lines if line.startswith(b'{"@timestamp"')]
        durations = [entry["reformulationDuration"] for entry in entries if "reformulationDuration" in entry]
        return max(sum(durations), 0.5) / 1000 if durations else None


@contextmanager
def endpoint(
    home: Path, workload: Workload, url: str, scratch: Path, cached: bool, timeout: float = 0
) -> Iterator[Endpoint]:
    port = free_port()
    arguments = [*command(home, "endpoint", workload, url, scratch, cached, timeout), "--port", str(port)]
    # Only the development mode has /ontop/reformulate.
    arguments += ["--disable-portal-page"] if cached else ["--disable-portal-page", "--dev"]
    java = f"{os.environ.get('ONTOP_JAVA_ARGS', '')} -Dserver.address=127.0.0.1"
    log = scratch / f"ontop-{port}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            arguments, stdout=output, stderr=output, env=os.environ | {"ONTOP_JAVA_ARGS": java}
        )
    try:
        deadline = time.monotonic() + 300
        while b"Started Ontop" not in log.read_bytes():
            if process.poll() is not None or time.monotonic() > deadline:
                raise OntopError(f"Ontop did not start:\n{log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.2)
        yield Endpoint(port, log)
    finally:
        process.kill()
        process.wait()
