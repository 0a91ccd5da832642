"""What Ontop's container does before a command begins, for a project that comes through its variables."""

import os
import re
import socket
import time

from vkg.cli.terminal import report
from vkg.config.environment import is_on
from vkg.errors import Error

_RETRY_SECONDS = 0.5


def prepare() -> None:
    if os.environ.get("ONTOP_LOG_CONFIG"):
        report("vkg: warning: ONTOP_LOG_CONFIG is ignored: use ONTOP_LOG_LEVEL and --log-format.")
    if is_on("ONTOP_CONFIGURE_JMX"):
        report("vkg: warning: ONTOP_CONFIGURE_JMX is ignored: the endpoint has /metrics.")
    if os.environ.get("ONTOP_FILE_ENCODING", "").lower() not in ("", "utf-8", "utf8"):
        report("vkg: warning: ONTOP_FILE_ENCODING is ignored: files are read as Unicode.")
    wait_for(os.environ.get("ONTOP_WAIT_FOR", "").split(), os.environ.get("ONTOP_WAIT_TIMEOUT", ""))


def wait_for(addresses: list[str], seconds: str) -> None:
    """Returns when each `host:port` accepts a connection. With no `seconds`, it waits without end."""
    if seconds and not re.fullmatch("[0-9]{1,9}", seconds):
        raise Error(f"ONTOP_WAIT_TIMEOUT must be a whole number of seconds, not {seconds!r}")
    started = time.monotonic()
    for host, port in [_host_and_port(address) for address in addresses]:
        if not _is_open(host, port):
            report(f"Waiting for {host}, port {port}.")
        while not _is_open(host, port):
            if seconds and time.monotonic() - started >= int(seconds):
                cause = f"{host}, port {port} was not reached within {seconds} s"
                raise Error(cause, fix="Check ONTOP_WAIT_FOR, or raise ONTOP_WAIT_TIMEOUT.")
            time.sleep(_RETRY_SECONDS)


def _host_and_port(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:([\w.-]+)|\[([0-9A-Fa-f:.]+)\]):([0-9]{1,5})", address)
    if not found or not 0 < int(found[3]) < 1 << 16:
        raise Error(
            "ONTOP_WAIT_FOR is not a list of host:port", fix="Write it as db:5432, with blanks between."
        )
    return found[1] or found[2], int(found[3])


def _is_open(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except (OSError, UnicodeError):
        return False
    return True
