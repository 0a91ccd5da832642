"""The knowledge graph as an rdflib Store, which is registered as the plugin "vkg"."""

from __future__ import annotations

import os
import re
from collections.abc import Generator, Iterator, Mapping
from typing import Any, NoReturn

from rdflib import BNode, Graph, URIRef, Variable
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.memory import SimpleMemory
from rdflib.query import Result
from rdflib.store import VALID_STORE, Store

from vkg.algebra.patterns import Dataset
from vkg.api import connecting
from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.errors import Error, UnsupportedError
from vkg.results.escaping import blank_text, one, turtle_iri
from vkg.results.result import Result as Answer
from vkg.terms.rdf import IRI

__all__ = ["VirtualStore"]

_DEFAULT = "?s ?p ?o"
_NAMED = "GRAPH ?g { ?s ?p ?o }"
_UNION = f"{{ {_DEFAULT} }} UNION {{ {_NAMED} }}"


class VirtualStore(Store):
    """Read-only. Each query, and each triple pattern, is one SQL statement."""

    context_aware = True
    graph_aware = True

    def __init__(
        self, configuration: KnowledgeGraph | str | os.PathLike[str] | None = None, identifier: Any = None
    ) -> None:
        """Takes a knowledge graph, which stays the caller's to close, or the place of a vkg.toml."""
        super().__init__(None, identifier)
        self._graph: KnowledgeGraph | None = None
        self._owned = False
        self._prefixes = SimpleMemory()
        if configuration is not None:
            self.open(configuration)

    def open(self, configuration: Any, create: bool = False) -> int:
        self.close()
        self._owned = not isinstance(configuration, KnowledgeGraph)
        self._graph = connecting.open(configuration) if self._owned else configuration
        for prefix, namespace in self._opened.prefixes.items():
            self.bind(prefix, URIRef(namespace))
        return VALID_STORE

    def close(self, commit_pending_transaction: bool = False) -> None:
        if self._graph is not None and self._owned:
            self._graph.close()
        self._graph = None

    def query(
        self,
        query: Any,
        initNs: Mapping[str, Any],
        initBindings: Mapping[str, Any],
        queryGraph: Any,
        **_: Any,
    ) -> Result:
        base = None
        if not isinstance(query, str):
            if not hasattr(query, "_original_args"):  # rdflib then evaluates it, a triple pattern at a time
                raise NotImplementedError
            query, initNs, base = query._original_args
        words = set(re.findall(r"[?$]\w+|[\w.-]*:", query))
        prologue = [f"BASE <{one(turtle_iri, base)}> "] if base else []
        prologue += (
            f"PREFIX {prefix}: <{one(turtle_iri, str(namespace))}> "
            for prefix, namespace in (initNs or {}).items()
            if f"{prefix}:" in query and self._opened.prefixes.get(prefix) != str(namespace)
        )
        # rdflib lets a binding name a variable that the query does not have.
        given = {str(name).lstrip("?$"): term for name, term in (initBindings or {}).items()}
        bindings = {name: term for name, term in given.items() if words & {f"?{name}", f"${name}"}}
        runtime = runtime_of(self._opened)
        answer = runtime.answer(
            runtime.request("".join(prologue) + query, bindings, self._dataset(queryGraph))
        )
        return _for_rdflib(answer)

    def _look_up(self, sparql: str, bindings: Mapping[str, Any] | None = None) -> Answer:
        """rdflib asks for absent terms as a matter of course, so that draws no note."""
        runtime = runtime_of(self._opened)
        return runtime.answer(runtime.request(sparql, bindings)._replace(wants_notes=False))

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[tuple[Any, Iterator[Any]]]:
        bindings = {name: term for name, term in zip("spo", triple_pattern, strict=True) if term is not None}
        if any(isinstance(term, BNode) and blank_text(str(term)) is None for term in bindings.values()):
            return
        if context is None:
            for row in self._look_up(f"SELECT DISTINCT ?s ?p ?o {{ {_UNION} }}", bindings):
                yield tuple(row), self.contexts(tuple(row))
            return
        pattern, graph = _within(context)
        for row in self._look_up(f"SELECT ?s ?p ?o {{ {pattern} }}", bindings | graph):
            yield tuple(row), iter((context,))

    def __len__(self, context: Any = None) -> int:
        pattern, graph = (
            (f"SELECT DISTINCT ?s ?p ?o {{ {_UNION} }}", {}) if context is None else _within(context)
        )
        ((count,),) = self._look_up(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}", graph)
        return int(str(count))

    def contexts(self, triple: Any = None) -> Generator[Graph, None, None]:
        bindings = {name: term for name, term in zip("spo", triple or (), strict=False) if term is not None}
        for (name,) in self._look_up(f"SELECT DISTINCT ?g {{ {_UNION} }}", bindings):
            yield Graph(self, name or DATASET_DEFAULT_GRAPH_ID, bind_namespaces="none")

    def bind(self, prefix: str, namespace: URIRef, override: bool = True) -> None:
        self._prefixes.bind(prefix, namespace, override)

    def prefix(self, namespace: URIRef) -> str | None:
        return self._prefixes.prefix(namespace)

    def namespace(self, prefix: str) -> URIRef | None:
        return self._prefixes.namespace(prefix)

    def namespaces(self) -> Iterator[tuple[str, URIRef]]:
        return self._prefixes.namespaces()

    def add_graph(self, graph: Graph) -> None:
        """A Dataset calls this whenever it hands out a graph, so it is no attempt to write."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError("a virtual knowledge graph is read-only", fix="Change the database instead.")

    add = addN = remove = remove_graph = update = _refuse

    @property
    def _opened(self) -> KnowledgeGraph:
        if self._graph is None:
            raise Error("the store is not open", fix='Call graph.open("folder/with/vkg.toml") first.')
        return self._graph

    def _dataset(self, name: Any) -> Dataset | None:
        if name == "__UNION__":
            if self._look_up(f"ASK {{ {_NAMED} }}"):
                raise NotImplementedError  # no dataset clause merges the default graph with the others
            return None
        return Dataset((IRI(str(name)),), ()) if _is_named(name) else None


def _is_named(name: object) -> bool:
    """A Graph that was given no identifier has a blank node, and stands for the default graph."""
    return isinstance(name, URIRef) and name != DATASET_DEFAULT_GRAPH_ID


def _within(context: Any) -> tuple[str, dict[str, Any]]:
    name = getattr(context, "identifier", context)
    return (_NAMED, {"g": name}) if _is_named(name) else (_DEFAULT, {})


def _for_rdflib(answer: Answer) -> Result:
    result = Result(answer.form)
    if answer.form == "ASK":
        result.askAnswer = bool(answer)
    elif answer.form == "SELECT":
        result.vars = variables = [Variable(name) for name in answer.vars]
        result.bindings = (
            {name: term for name, term in zip(variables, row, strict=True) if term is not None}
            for row in answer
        )
    else:
        result.graph = answer.graph
    return result
