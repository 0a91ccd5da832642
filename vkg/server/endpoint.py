"""The routes that use the knowledge graph, and the log line of each query."""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Generator
from contextlib import closing

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.errors import Error
from vkg.server.description import describe_service
from vkg.server.exchange import Exchange, Gone, Threads
from vkg.server.guards import check_token
from vkg.server.negotiation import negotiate
from vkg.server.overview import overview
from vkg.server.policy import DEFAULT_TIMEOUT, Policy
from vkg.server.protocol import Operation, read_operation
from vkg.server.reloading import Served, log
from vkg.server.replies import RETRY_SOON, HttpError, as_http, error_response, is_schema_change

_LOGGED_CHARACTERS = 200
_CLIENT_GONE = 499  # as nginx logs it

Text = Generator[str, None, None]


class Job:
    """Each method that gives `Text` runs on a thread, and gives the media type and then the body."""

    def __init__(self, request: Request, served: Served, graph: KnowledgeGraph, timeout: float) -> None:
        self.operation = Operation("", None)
        self._request = request
        self._served = served
        self._graph = graph
        self._runtime = runtime_of(graph)
        self._timeout = timeout
        self._accept = ",".join(request.headers.getlist("accept"))

    def answer(self) -> Text:
        query, dataset = self.operation
        request = self._runtime.request(query, None, dataset)
        with closing(self._runtime.stream(request, self._timeout)) as stream:
            media_type, format = negotiate(self._accept, stream.is_graph)
            yield media_type
            yield from stream.chunks(format.write)

    def description(self) -> Text:
        media_type, format = negotiate(self._accept, True)
        yield media_type
        reasoning = self._runtime.compiler.pipeline.specification.reasoning
        yield describe_service(str(self._request.url), reasoning, format)

    def sql(self) -> Text:
        yield from ("text/plain", self._graph.sql(self.operation.query))

    def explanation(self) -> Text:
        yield from ("text/plain", self._graph.explain(self.operation.query))

    def overview(self) -> Text:
        project = self._served.project
        facts = overview(self._graph, project.file.parent if project and project.file else None)
        yield from ("application/json", json.dumps(facts | {"stale": self._served.is_stale}))

    def health(self) -> Text:
        self._runtime.count("SELECT 1")
        yield from ("application/json", json.dumps({"status": "stale" if self._served.is_stale else "ok"}))


class Endpoint:
    """An ASGI application for one route."""

    def __init__(self, served: Served, threads: Threads, policy: Policy, work: Callable[[Job], Text]) -> None:
        self._served = served
        self._threads = threads
        self._policy = policy
        self._work = work

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        request, exchange, policy = Request(scope, receive), Exchange(receive, send), self._policy
        work, operation = self._work, None
        if work is Job.answer and request.method != "POST" and not scope["query_string"]:
            work = Job.description
        status, failure = 200, None
        reply: Response | None = None
        try:
            if work is not Job.health:
                check_token(request, policy.token)
            if work in (Job.answer, Job.sql, Job.explanation):
                operation = await read_operation(request, policy.max_request_bytes)
            edition = await self._served.current()
            timeout = policy.timeout or runtime_of(edition.graph).timeout or DEFAULT_TIMEOUT
            job = Job(request, self._served, edition.graph, timeout)
            job.operation = operation or job.operation
            edition.hold()
            await exchange.run(self._threads, lambda: work(job), timeout, edition.release)
        except (Gone, ClientDisconnect):
            status = _CLIENT_GONE
        except asyncio.CancelledError:  # at shutdown, when the time of grace is over
            if not exchange.begun:
                stopping = HttpError(503, "the server is stopping", headers=RETRY_SOON)
                await error_response(stopping)(scope, receive, send)
            raise
        except Exception as error:
            if is_schema_change(error):
                self._served.load_again()
            refusal = as_http(error)
            status, failure, reply = refusal.status, error, error_response(refusal)
        if work is Job.answer or failure:
            _log(request, status, time.perf_counter() - started, exchange, operation, failure)
        if reply is not None:
            await (exchange.break_off() if exchange.begun else reply(scope, receive, send))


def _log(
    request: Request,
    status: int,
    seconds: float,
    exchange: Exchange,
    operation: Operation | None,
    failure: Exception | None,
) -> None:
    """Text from the client is written as a JSON string, so it cannot forge a line."""
    line = f"{request.client.host if request.client else '-'} {status} {seconds * 1000:.1f}ms"
    line += f" {exchange.sent_bytes}B"
    if operation is not None:
        line += f" query={json.dumps(_gist(operation.query))}"
    if failure is not None:
        line += f" error={json.dumps(str(failure).partition(chr(10))[0][:_LOGGED_CHARACTERS])}"
    is_bug = failure is not None and not isinstance(failure, Error)
    log.log(
        logging.WARNING if status >= 500 else logging.INFO, "%s", line, exc_info=failure if is_bug else None
    )


def _gist(query: str) -> str:
    """Returns the query's start, past the prefixes, on one line."""
    words = query[: 40 * _LOGGED_CHARACTERS].split()
    start = 0
    while start + 3 < len(words) and words[start].upper() == "PREFIX":
        start += 3
    text = " ".join(words[start:])
    return text if len(text) <= _LOGGED_CHARACTERS else text[:_LOGGED_CHARACTERS] + "..."
