"""What each route does with the knowledge graph."""

import json
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

from starlette.requests import Request

from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.compiler import compiler
from vkg.results.formats import Writer
from vkg.results.stream import AnswerStream
from vkg.server.description import describe_service
from vkg.server.negotiation import negotiate
from vkg.server.overview import overview
from vkg.server.protocol import Operation
from vkg.server.replies import HttpError
from vkg.server.service import Service
from vkg.server.site import Site

Text = Generator[str, None, None]

_JSON_LD = "application/ld+json"


class Job:
    """Each method runs on a thread, under the request's clock. It gives the media type and then the body."""

    def __init__(
        self,
        request: Request,
        service: Service,
        graph: KnowledgeGraph,
        operation: Operation | None,
        site: Site,
    ) -> None:
        self._operation = operation or Operation("", None)
        self._request = request
        self._service = service
        self._site = site
        self._graph = graph
        self._runtime = runtime_of(graph)
        self._accept = ",".join(request.headers.getlist("accept"))

    def answer(self) -> Text:
        def choose(stream: AnswerStream) -> tuple[str, Writer]:
            media_type, format = negotiate(self._accept, stream.is_graph, ask=stream.statement.form == "ASK")
            return media_type, format.write

        query, dataset, _ = self._operation
        yield from self._answered(self._runtime.request(query, None, dataset), choose, None)

    def predefined(self) -> Text:
        name = self._request.path_params["id"]
        if (query := self._site.predefined.get(name)) is None:
            raise HttpError(404, f"there is no predefined query {name[:200]!r}")
        media_type, format = negotiate(self._accept, True, _JSON_LD)
        bindings = query.bindings(self._operation.parameters)

        def choose(stream: AnswerStream) -> tuple[str, Writer]:
            if query.is_missing_if_empty and not stream.cursor.has_rows:
                raise HttpError(404, f"the query {name} has no result for these parameters")
            return (_JSON_LD, query.framer.write) if format.name == "jsonld" else (media_type, format.write)

        asked = {"queryId": name, "bindings": {key: self._operation.parameters[key][0] for key in bindings}}
        yield from self._answered(self._runtime.request(query.text, bindings), choose, asked)

    def _answered(
        self,
        request: compiler.Request,
        choose: Callable[[AnswerStream], tuple[str, Writer]],
        predefined: dict[str, Any] | None,
    ) -> Text:
        """`choose` gives the media type and its writer, once the first rows have come."""
        if (logging := self._site.serving.logging) is None:
            with closing(self._runtime.stream(request)) as stream:
                media_type, write = choose(stream)
                yield media_type
                yield from stream.chunks(write)
            return
        from vkg.server.query_log import QueryRecord

        record = QueryRecord(logging, self._runtime, request, self._request.headers, predefined)
        with record.following(), closing(record.stream()) as stream:
            media_type, write = choose(stream)
            yield media_type
            yield from stream.chunks(record.counting(write))

    def description(self) -> Text:
        media_type, format = negotiate(self._accept, True)
        yield media_type
        reasoning = self._runtime.compiler.pipeline.specification.reasoning
        yield describe_service(str(self._request.url), reasoning, format)

    def sql(self) -> Text:
        yield from ("text/plain", self._runtime.sql(self._runtime.request(self._operation.query, None)).sql)

    def notes(self) -> Text:
        query, dataset, _ = self._operation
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
        portal = self._site.portal
        facts |= {"name": portal.title or facts["name"], "examples": [*portal.examples, *facts["examples"]]}
        facts |= {"stale": served.is_stale, "sql": not self._service.policy.hide_sql}
        if tiles := self._service.policy.map_tiles:
            facts["tiles"] = {"url": tiles, "attribution": self._service.policy.map_attribution}
        yield from ("application/json", json.dumps(facts))

    def exploration(self, topic: str) -> Text:
        from vkg.server.exploring import Explorer

        explorer = Explorer(self._graph, self._request.query_params, self._service.policy.hide_sql)
        yield from ("application/json", json.dumps(explorer.answer(topic)))

    def portal(self) -> Text:
        yield from ("application/json", json.dumps(self._site.portal.content, default=str))

    def ontology(self) -> Text:
        if self._site.ontology is None:
            raise HttpError(404, "the project has no ontology")
        yield from ("text/plain", self._site.ontology)

    def actuator_health(self) -> Text:
        """Gives what the probes of an Ontop deployment expect."""
        self._runtime.ping()
        yield from ("application/json", json.dumps({"status": "UP"}))

    def health(self) -> Text:
        self._runtime.ping()
        status = "stale" if self._service.served.is_stale else "ok"
        yield from ("application/json", json.dumps({"status": status}))

    def readiness(self) -> Text:
        self._service.check_room()
        self._runtime.ping()
        yield from ("application/json", json.dumps({"status": "ready"}))
