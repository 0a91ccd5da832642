"""Ontop's predefined queries: CONSTRUCT queries whose variables take values from a request."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vkg.algebra.patterns import Query
from vkg.compiler.compiler import Compiler, Request
from vkg.errors import Error, QueryError, VkgWarning
from vkg.files.structured import read_json, read_toml
from vkg.server.documents import Setting
from vkg.server.framing import Framer
from vkg.server.replies import HttpError
from vkg.sparql.parameters import bind
from vkg.terms.iris import is_valid
from vkg.terms.lexical_spaces import lexical_space
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD


class Parameter(NamedTuple):
    name: str
    datatype: str | None  # None for an IRI
    is_required: bool
    is_used: bool  # the query has its variable

    def term(self, text: str) -> IRI | Literal:
        test = is_valid if self.datatype is None else lexical_space(self.datatype)
        if "\0" in text or (test and not test(text)):
            kind = "absolute IRI" if self.datatype is None else self.datatype.replace(XSD, "xsd:")
            raise HttpError(400, f"the parameter {self.name} is {text[:200]!r}, which is no {kind}")
        return IRI(text) if self.datatype is None else Literal(text, self.datatype)


class PredefinedQuery(NamedTuple):
    text: str
    parameters: tuple[Parameter, ...]
    framer: Framer
    is_missing_if_empty: bool

    def bindings(self, given: Mapping[str, Sequence[str]]) -> dict[str, IRI | Literal]:
        """As in Ontop, what the query does not declare is ignored."""
        terms = {}
        for parameter in self.parameters:
            texts = given.get(parameter.name, ())
            if len(texts) > 1:
                raise HttpError(400, f"the parameter {parameter.name} is given more than once")
            if not texts and parameter.is_required:
                raise HttpError(400, f"the required parameter {parameter.name} is missing")
            if texts and parameter.is_used:
                terms[parameter.name] = parameter.term(texts[0])
        return terms


def read_predefined(
    config: Path, queries: Path, contexts: Path | None, compiler: Compiler
) -> dict[str, PredefinedQuery]:
    """Every query is parsed and every frame is tried, so that their faults show before any request."""
    texts = Setting(read_toml(queries, Error), queries)
    local: dict[str, Any] = {}
    if contexts:
        listed = Setting(read_json(contexts, Error), contexts).members()
        local = {address: document.of(dict) for address, document in listed.items()}
    entries = Setting(read_json(config, Error), config).at("queries")
    entries.of(dict)
    found = {}
    for name, entry in entries.members().items():
        if (kind := entry.at("queryType")).of(str, "graph").lower() != "graph":
            raise kind.error('must be "graph"', "Send a SELECT or ASK query to /sparql.")
        text = texts.at(name).at("query")
        query = compiler.query(Request(text.of(str), source=f"{queries}, query {name}"))
        if query.form not in ("CONSTRUCT", "DESCRIBE"):
            raise text.error(f"is a {query.form} query", "A predefined query is a CONSTRUCT query.")
        found[name] = PredefinedQuery(
            text.value,
            tuple(_parameter(key, each, query) for key, each in entry.at("parameters").members().items()),
            _framer(entry.at("frame"), local),
            entry.at("return404IfEmpty").of(bool, False),
        )
    return found


def _parameter(name: str, entry: Setting, query: Query) -> Parameter:
    written = entry.at("type").of(str)
    datatype = XSD + written[4:] if written.startswith("xsd:") else written
    is_iri = written.lower() == "iri"
    if not is_iri and (not is_valid(datatype) or datatype == RDF_LANG_STRING):
        raise entry.at("type").error(f"is {written!r}", "Write iri, xsd:string or the IRI of a datatype.")
    try:
        is_used = bool(bind(query, {name: Literal("")}))
    except QueryError as error:
        is_used = False
        warnings.warn(f"{entry.file}: {entry.path} has no effect: {error.cause}.", VkgWarning, stacklevel=1)
    return Parameter(name, None if is_iri else datatype, entry.at("required").of(bool, False), is_used)


def _framer(frame: Setting, contexts: Mapping[str, Any]) -> Framer:
    framer = Framer(None if frame.value is None else frame.of(dict), contexts)
    try:
        framer.document([])
    except Error as error:
        raise frame.error(f"cannot be used: {error.cause}", error.fix) from None
    return framer
