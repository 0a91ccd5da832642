"""What each route does with the knowledge graph."""

import json
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from functools import partial

from starlette.requests import Request

from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.server.description import describe_service
from vkg.server.negotiation import negotiate
from vkg.server.overview import overview
from vkg.server.protocol import Operation
from vkg.server.service import Service

Text = Generator[str, None, None]


class Job:
    """Each method runs on a thread, under the request's clock. It gives the media type and then the body."""

    def __init__(
        self, request: Request, service: Service, graph: KnowledgeGraph, operation: Operation | None
    ) -> None:
        self._operation = operation or Operation("", None)
        self._request = request
        self._service = service
        self._graph = graph
        self._runtime = runtime_of(graph)
        self._accept = ",".join(request.headers.getlist("accept"))

    def answer(self) -> Text:
        query, dataset = self._operation
        with closing(self._runtime.stream(self._runtime.request(query, None, dataset))) as stream:
            media_type, format = negotiate(self._accept, stream.is_graph)
            yield media_type
            yield from stream.chunks(format.write)

    def description(self) -> Text:
        media_type, format = negotiate(self._accept, True)
        yield media_type
        reasoning = self._runtime.compiler.pipeline.specification.reasoning
        yield describe_service(str(self._request.url), reasoning, format)

    def sql(self) -> Text:
        yield from ("text/plain", self._runtime.sql(self._runtime.request(self._operation.query, None)).sql)

    def notes(self) -> Text:
        query, dataset = self._operation
        notes = self._runtime.notes(self._runtime.request(query, None, dataset))
        listed = [{**asdict(note), "message": note.message} for note in notes]
        yield from ("application/json", json.dumps(listed))

    def explanation(self) -> Text:
        yield from ("text/plain", self._graph.explain(self._operation.query))

    def overview(self) -> Text:
        served = self._service.served
        folder = served.project.file.parent if served.project and served.project.file else None
        with self._runtime.clock():
            facts = self._runtime.compiler.for_whole_graph(partial(overview, self._graph, folder))
        facts |= {"stale": served.is_stale, "sql": not self._service.policy.hide_sql}
        yield from ("application/json", json.dumps(facts))

    def health(self) -> Text:
        self._runtime.ping()
        status = "stale" if self._service.served.is_stale else "ok"
        yield from ("application/json", json.dumps({"status": status}))

    def readiness(self) -> Text:
        self._service.check_room()
        self._runtime.ping()
        yield from ("application/json", json.dumps({"status": "ready"}))
