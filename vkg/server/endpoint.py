"""The course of one request: its id, its deadline, its job, and its line in the log."""

import asyncio
import re
import secrets
import time
from collections.abc import Callable

from starlette.requests import ClientDisconnect, Request
from starlette.types import Message, Receive, Scope, Send

from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.api.user import User
from vkg.clock import Clock, timed_out
from vkg.errors import SchemaChangeError
from vkg.server.exchange import Exchange, Gone
from vkg.server.guards import check_token
from vkg.server.jobs import Job, Text
from vkg.server.logs import Entry, log_request
from vkg.server.protocol import Operation, read_operation, read_parameters
from vkg.server.replies import RETRY_SOON, HttpError, as_http, busy, error_response, stopping
from vkg.server.service import Service
from vkg.server.users import user_of

_CLIENT_GONE = 499  # as nginx logs it
_PROBE_SECONDS = 5
_PROBES = (Job.health, Job.readiness, Job.actuator_health)
_ANSWERS = (Job.answer, Job.predefined)
_REVEALING = (Job.sql, Job.explanation)
_USABLE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")


class Endpoint:
    """An ASGI application for one route."""

    def __init__(self, service: Service, route: str, work: Callable[[Job], Text]) -> None:
        self._service = service
        self._route = route
        self._work = work

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, work = Request(scope, receive), self._work
        if work is Job.answer and request.method != "POST" and not scope["query_string"]:
            work = Job.description
        with self._service.metrics.in_progress.track_inprogress():
            await _Call(self._service, request, send, work).serve(self._route)


class _Call:
    def __init__(self, service: Service, request: Request, send: Send, work: Callable[[Job], Text]) -> None:
        given = request.headers.get("x-request-id", "")
        self._id = given if _USABLE_ID.fullmatch(given) else secrets.token_hex(8)
        self._service = service
        self._request = request
        self._plain_send = send
        self._work = work
        self._exchange = Exchange(request.receive, self._send)
        self._operation: Operation | None = None
        self._cache_control: str | None = None  # the operator's, for an answer
        self._user: User | None = None
        graph = service.served.graph
        self._is_private = graph is not None and _is_private(graph)

    async def serve(self, route: str) -> None:
        started, request, exchange = time.perf_counter(), self._request, self._exchange
        status, failure, refusal = 200, None, None
        try:
            await self._answer()
        except (Gone, ClientDisconnect):
            status = _CLIENT_GONE
        except asyncio.CancelledError:  # by the server, at the end of its shutdown
            if not exchange.begun:
                await error_response(stopping())(request.scope, request.receive, self._send)
            raise
        except Exception as error:
            if isinstance(error, SchemaChangeError):
                self._service.served.load_again()
            failure, refusal = error, self._refusal(error)
            status = refusal.status
        seconds = time.perf_counter() - started
        self._service.metrics.count(route, status, seconds, exchange.sent_bytes)
        # The page's editor asks for notes on every query that is half written.
        is_unfinished = self._work is Job.notes and status == 400
        if self._work in _ANSWERS or (failure and not is_unfinished):
            client = request.client.host if request.client else "-"
            query = self._operation.query if self._operation else None
            if self._work is Job.predefined:
                query = f"predefined {request.path_params['id']}"
            log_request(Entry(self._id, client, route, status, seconds, exchange.sent_bytes, query, failure))
        if refusal and exchange.begun:
            await exchange.break_off()
        elif refusal:
            await error_response(refusal)(request.scope, request.receive, self._send)

    async def _answer(self) -> None:
        """One deadline covers the body, a reload, the queue, the work and the client's reading."""
        service, work = self._service, self._work
        if work not in _PROBES:
            check_token(self._request, service.policy.token)
        if work in _REVEALING and service.policy.hide_sql:
            raise HttpError(403, "this endpoint does not show SQL or plans")
        timeout = min(service.timeout, _PROBE_SECONDS) if work is Job.readiness else service.timeout
        clock = Clock(timeout, service.check_running)
        try:
            async with asyncio.timeout(timeout) as deadline:
                service.deadlines.add(deadline)
                service.impatient.add(deadline)
                await self._run(clock, deadline)
        except TimeoutError:
            raise self._too_late(timeout) from None
        finally:
            service.deadlines.discard(deadline)
            service.impatient.discard(deadline)

    async def _run(self, clock: Clock, deadline: asyncio.Timeout) -> None:
        service, work = self._service, self._work
        service.check_running()
        if work is Job.predefined:
            parameters = await read_parameters(
                self._request, service.policy.max_request_bytes, may_be_bare=True
            )
            self._operation = Operation("", None, parameters)
        elif self._takes_query:
            self._operation = await read_operation(self._request, service.policy.max_request_bytes)
        edition = await service.served.current()
        if work in _ANSWERS:
            self._cache_control = edition.site.serving.cache_control
        if work in _ANSWERS and not runtime_of(edition.graph).memory:
            service.impatient.discard(deadline)  # At shutdown, its clock stops it unless its SQL has begun.
        job = Job(self._request, service, self._users_graph(edition.graph), self._operation, edition.site)
        edition.hold()
        threads = service.spare if work in _PROBES else service.threads
        await self._exchange.run(threads, lambda: work(job), clock, edition.release)

    def _users_graph(self, graph: KnowledgeGraph) -> KnowledgeGraph:
        """Every job gets its graph here, and so can only work as the request's user."""
        self._is_private = _is_private(graph)
        if self._work in _PROBES:
            return graph
        if runtime_of(graph).authorization:
            self._user = user_of(self._request)
        graph = graph.as_user(self._user) if self._user else graph
        runtime_of(graph).check_user()
        return graph

    @property
    def _takes_query(self) -> bool:
        return self._work in (*_ANSWERS, Job.notes, *_REVEALING)

    def _too_late(self, timeout: float) -> Exception:
        if self._service.is_stopping:
            return stopping()
        if self._takes_query and self._operation is None:
            cause = f"the request did not arrive within its timeout of {timeout:g} s"
            return HttpError(408, cause, headers={"Connection": "close"})
        return timed_out(timeout) if self._exchange.is_started else busy()

    def _refusal(self, error: Exception) -> HttpError:
        refusal = as_http(error, self._id, self._service.policy.show_database_errors)
        return HttpError(503, refusal.cause, refusal.fix, RETRY_SOON) if self._work in _PROBES else refusal

    async def _send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            message["headers"] = [*message["headers"], (b"x-request-id", self._id.encode())]
            configured = self._cache_control if message["status"] == 200 else None
            if caching := "private, no-store" if self._is_private else configured:
                others = [header for header in message["headers"] if header[0] != b"cache-control"]
                message["headers"] = [*others, (b"cache-control", caching.encode())]
        await self._plain_send(message)


def _is_private(graph: KnowledgeGraph) -> bool:
    runtime = runtime_of(graph)
    return runtime.is_per_user or runtime.authorization
