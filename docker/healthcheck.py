"""The image's health check, as ONTOP_HEALTHCHECK chooses it. Its argument is the endpoint's port."""

import http.client
import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path


def check(port: int) -> None:
    strategy = os.environ.get("ONTOP_HEALTHCHECK") or "port"
    if strategy == "process":
        return  # vkg is the container's process, so the container ends with it.
    if strategy not in ("port", "query"):
        raise ValueError(f"ONTOP_HEALTHCHECK is {strategy!r}, and not process, port or query")
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=25)) as connection:
        connection.connect()
        if strategy == "query":
            _check_query(connection)


def _check_query(connection: http.client.HTTPConnection) -> None:
    passed = Path.home() / ".healthcheck"
    interval = float(os.environ.get("ONTOP_HEALTHCHECK_QUERY_INTERVAL") or 60)
    if passed.exists() and time.time() - passed.stat().st_mtime < interval:
        return
    if query := os.environ.get("ONTOP_HEALTHCHECK_QUERY"):
        headers = {"Content-Type": "application/sparql-query"}
        if token := os.environ.get("VKG_TOKEN"):
            headers["Authorization"] = f"Bearer {token}"
        connection.request("POST", "/sparql", query.encode(), headers)
    else:
        connection.request("GET", "/health")
    response = connection.getresponse()
    response.read()
    if response.status != 200:
        raise ValueError(f"the endpoint answered with status {response.status}")
    with suppress(OSError):  # On a read-only file system, every check sends the query.
        passed.touch()


if __name__ == "__main__":
    try:
        check(int(sys.argv[1]))
    except (OSError, ValueError, http.client.HTTPException) as failure:
        sys.exit(f"unhealthy: {failure}")
