"""Shapes a graph by a JSON-LD frame, with PyLD. Contexts are never downloaded."""

import json
import threading
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any

from vkg.errors import Error, LimitError
from vkg.results.batches import Batch, ResultPart
from vkg.results.graph_writers import write_jsonld
from vkg.results.optional import require
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING

# The whole graph is held in memory, and PyLD cannot be interrupted.
MOST_TRIPLES = 50_000

_PYLD = threading.Lock()  # Its caches of contexts are global, and have no lock.

_Triple = dict[str, dict[str, str]]


class Framer:
    def __init__(self, frame: dict[str, Any] | None, contexts: Mapping[str, Any]) -> None:
        """With no frame, the graph is only compacted. `contexts` has a document for each address."""
        require("a predefined query", "pyld", extra="server")
        self._frame = frame
        self._contexts = contexts

    def write(self, parts: Iterable[ResultPart]) -> Iterator[str]:
        flat = write_jsonld([part._replace(batches=_bounded(part.batches)) for part in parts])
        triples = [_triple(node) for node in json.loads("".join(flat))]
        yield json.dumps(self.document(triples) if triples else {}, ensure_ascii=False) + "\n"

    def document(self, triples: list[_Triple]) -> Any:
        from pyld import jsonld

        options = {"documentLoader": self._context, "base": None}
        try:
            with _PYLD:
                expanded = jsonld.from_rdf({"@default": triples}, {"useNativeTypes": True})
                if self._frame is None:
                    return jsonld.compact(expanded, {}, options)
                return jsonld.frame(expanded, deepcopy(self._frame), options)
        except jsonld.JsonLdError as failure:
            raise _first_cause(failure) from None

    def _context(self, address: str, _: object = None) -> dict[str, Any]:
        if address not in self._contexts:
            fix = "Put it in the file of --contexts, or write it out in the frame."
            raise Error(f"the JSON-LD context {address} is not fetched", fix=fix)
        return {"contextUrl": None, "documentUrl": address, "document": deepcopy(self._contexts[address])}


def _first_cause(failure: BaseException) -> Error:
    while failure.__cause__ and not isinstance(failure, Error):
        failure = failure.__cause__
    return failure if isinstance(failure, Error) else Error(str(failure.args[0]))


def _bounded(batches: Iterable[Batch]) -> Iterator[Batch]:
    count = 0
    for batch in batches:
        if (count := count + len(batch)) > MOST_TRIPLES:
            fix = "Narrow the query, or accept text/turtle or application/n-triples, which are streamed."
            raise LimitError(
                f"the answer has more than {MOST_TRIPLES:,} triples to shape as JSON-LD", fix=fix
            )
        yield batch


def _triple(node: dict[str, Any]) -> _Triple:
    """Turns one of the node objects of `write_jsonld`, which hold one triple each, into PyLD's form."""
    subject = node.pop("@id")
    [(predicate, [value])] = node.items()
    if "@id" in value:
        term = _resource(value["@id"])
    else:
        term = {"type": "literal", "value": value["@value"], "datatype": value.get("@type", XSD_STRING)}
        if "@language" in value:
            term |= {"datatype": RDF_LANG_STRING, "language": value["@language"]}
    return {"subject": _resource(subject), "predicate": _resource(predicate), "object": term}


def _resource(name: str) -> dict[str, str]:
    return {"type": "blank node" if name.startswith("_:") else "IRI", "value": name}
