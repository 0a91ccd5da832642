"""The server's log, as plain lines or as JSON."""

import asyncio
import json
import logging
import warnings
from datetime import UTC, datetime
from typing import NamedTuple

from vkg.errors import Error

log = logging.getLogger("vkg.server")

_QUERY_CHARACTERS = 200
_ERROR_CHARACTERS = 2000


class Entry(NamedTuple):
    """What is logged of one request."""

    request_id: str
    client: str
    route: str
    status: int
    seconds: float
    sent_bytes: int
    query: str | None
    failure: Exception | None


def log_request(entry: Entry) -> None:
    """Text from the client or the database is written as a JSON string, so it cannot forge a line."""
    level, failure = logging.WARNING if entry.status >= 500 else logging.INFO, entry.failure
    if not log.isEnabledFor(level):
        return
    texts = {} if entry.query is None else {"query": _gist(entry.query)}
    if failure is not None:
        # The client of a failed statement has not seen its text, so the log has all of it.
        whole = str(failure)[:_ERROR_CHARACTERS]
        texts["error"] = whole if entry.status >= 422 else whole.partition("\n")[0][:_QUERY_CHARACTERS]
    line = f"{entry.client} {entry.status} {entry.seconds * 1000:.1f}ms {entry.sent_bytes}B"
    line += f" id={entry.request_id}"
    line += "".join(f" {name}={json.dumps(text)}" for name, text in texts.items())
    fields = {
        "request_id": entry.request_id,
        "client": entry.client,
        "route": entry.route,
        "status": entry.status,
        "duration_ms": round(entry.seconds * 1000, 1),
        "bytes": entry.sent_bytes,
        **texts,
    }
    bug = None if isinstance(failure, Error) else failure
    log.log(level, "%s", line, exc_info=bug, extra={"request": fields})


def start_logging(as_json: bool) -> None:
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S")
    handler.setFormatter(_JsonFormatter() if as_json else plain)
    handler.addFilter(_is_news)
    for name in ("vkg", "uvicorn.error", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
    log.setLevel(logging.INFO)
    if as_json:
        warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        request = getattr(record, "request", None)
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "pid": record.process,
            "message": "request" if request else record.getMessage(),
            **(request or {}),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def _is_news(record: logging.LogRecord) -> bool:
    """Filters out uvicorn's complaint at a response that was broken off on purpose."""
    cancelled = isinstance(record.exc_info, tuple) and record.exc_info[0] is asyncio.CancelledError
    return not cancelled and not str(record.msg).startswith("ASGI callable returned without")


def _gist(query: str) -> str:
    """Returns the query's start, past the prefixes, on one line."""
    words = query[: 40 * _QUERY_CHARACTERS].split()
    start = 0
    while start + 3 < len(words) and words[start].upper() == "PREFIX":
        start += 3
    text = " ".join(words[start:])
    return text if len(text) <= _QUERY_CHARACTERS else text[:_QUERY_CHARACTERS] + "..."
