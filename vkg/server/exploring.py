"""The graph's description as JSON, for the routes from which the query page is built."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import rdflib

from vkg.api.description import UnknownNameError
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.server.replies import HttpError

_LARGEST_LIMIT = 100
_GAP = re.compile(r"\{[^{}]*\}")

Json = dict[str, Any]


class Explorer:
    def __init__(self, graph: KnowledgeGraph, parameters: Mapping[str, str], hides_sql: bool) -> None:
        self._graph = graph
        self._description = graph.describe()
        self._parameters = parameters
        self._hides_sql = hides_sql

    def answer(self, topic: str) -> Json:
        topics: dict[str, Callable[[], Json]] = {
            "classes": self._classes,
            "class": self._class,
            "property": self._property,
            "search": self._search,
            "samples": self._samples,
        }
        try:
            return topics[topic]()
        except UnknownNameError as error:
            raise HttpError(404, error.cause, error.fix) from None

    def _classes(self) -> Json:
        classes = self._description.classes()
        return {
            "classes": list(map(self._json, classes)),
            "complete": self._description.complete,
            "named_graphs": bool(runtime_of(self._graph).compiler.pipeline.specification.in_named_graphs),
        }

    def _class(self) -> Json:
        name, description = self._required("iri"), self._description
        links = {"properties": description.properties(of=name), "incoming": description.properties(to=name)}
        return self._json(description.lookup(name)) | {k: list(map(self._json, v)) for k, v in links.items()}

    def _property(self) -> Json:
        found = self._description.lookup(self._required("iri"))
        if isinstance(found, PropertyInfo):
            return self._json(found)
        # One IRI may name both a class and a property.
        for each in self._description.properties():
            if each.iri == found.iri:
                return self._json(each)
        raise HttpError(404, f"<{found.iri}> is a class, not a property")

    def _search(self) -> Json:
        found = self._description.search(self._required("q"), self._limit(20))
        kinds = {ClassInfo: "class", PropertyInfo: "property"}
        return {"matches": [self._json(each) | {"kind": kinds[type(each)]} for each in found]}

    def _samples(self) -> Json:
        given, limit = self._parameters, self._limit(5)
        if "property" in given:
            end = "to" if given.get("incoming") == "true" else "of"
            values = self._description.samples(given["property"], limit=limit, **{end: given.get("class")})
        else:
            values = self._description.samples(self._required("class"), limit=limit)
        return {"values": list(map(_term, values))}

    def _required(self, name: str) -> str:
        if name not in self._parameters:
            raise HttpError(400, f"the parameter {name} is missing")
        return self._parameters[name]

    def _limit(self, default: int) -> int:
        text = self._parameters.get("limit", str(default))
        if not re.fullmatch("[0-9]{1,3}", text) or not 1 <= int(text) <= _LARGEST_LIMIT:
            raise HttpError(400, f"limit must be a number from 1 to {_LARGEST_LIMIT}")
        return int(text)

    def _json(self, info: ClassInfo | PropertyInfo) -> Json:
        found = asdict(info)
        for key in ("patterns", "graphs") if self._hides_sql else ():  # Their gaps name columns.
            found[key] = [_GAP.sub("{}", each) for each in found[key]]
        return found


def _term(value: rdflib.term.Identifier) -> Json:
    """As in SPARQL's JSON results."""
    if not isinstance(value, rdflib.Literal):
        return {"type": "uri" if isinstance(value, rdflib.URIRef) else "bnode", "value": str(value)}
    qualifiers = {"xml:lang": value.language, "datatype": value.datatype}
    return {"type": "literal", "value": str(value)} | {k: str(v) for k, v in qualifiers.items() if v}
