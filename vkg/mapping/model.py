"""Triples maps as a mapping states them, in no particular syntax and not yet checked against a database."""

import re
from typing import NamedTuple

from vkg.errors import MappingError
from vkg.terms.rdf import IRI, Kind, Literal

RR = "http://www.w3.org/ns/r2rml#"
DEFAULT_GRAPH = RR + "defaultGraph"
RML = ("http://w3id.org/rml/", "http://semweb.mmlab.be/ns/rml#")
OBDA = "https://w3id.org/obda/vocabulary#"
# BCP 47 reserves primary subtags of four to eight letters, but none is registered.
LANGUAGE = r"(?:[a-z]{2,3}|[ix]-[a-z0-9]{1,8})(?:-[a-z0-9]{1,8})*"


class LogicalTable(NamedTuple):
    text: str  # a table's name as SQL writes it, or a query
    is_query: bool
    may_repeat: bool = False  # two of its columns may have one name


class ColumnMap(NamedTuple):
    column: str  # as SQL writes it, with any quotes
    kind: Kind
    datatype: str | None = None
    language: str | None = None


class TemplateMap(NamedTuple):
    parts: tuple[str, ...]  # the fixed text around the columns, unescaped
    columns: tuple[str, ...]
    kind: Kind
    datatype: str | None = None
    language: str | None = None


class QualifiedMap(NamedTuple):
    """A literal whose language (if `tagged`) or else datatype comes from the row."""

    value: Literal | ColumnMap | TemplateMap
    qualifier: ColumnMap | TemplateMap
    tagged: bool


TermMap = IRI | Literal | ColumnMap | TemplateMap | QualifiedMap


class Reference(NamedTuple):
    """A referencing object map: the subjects of another triples map."""

    table: LogicalTable
    subject: TermMap
    joins: tuple[tuple[str, str], ...]  # child column, parent column


class Property(NamedTuple):
    """One predicate with one object. With no graph map, the triple is in the default graph."""

    predicate: TermMap
    object: TermMap | Reference
    graphs: tuple[TermMap, ...] = ()


class TriplesMap(NamedTuple):
    origin: str
    table: LogicalTable
    subject: TermMap
    properties: tuple[Property, ...]
    base: str | None = None  # the base IRI that its file states
    name: str = ""  # its IRI or its mappingId


def columns_of(term_map: TermMap) -> tuple[str, ...]:
    if isinstance(term_map, QualifiedMap):
        return columns_of(term_map.value) + columns_of(term_map.qualifier)
    if isinstance(term_map, ColumnMap):
        return (term_map.column,)
    return term_map.columns if isinstance(term_map, TemplateMap) else ()


def language_tag(written: str) -> str:
    if not re.fullmatch(LANGUAGE, written.lower()):
        raise MappingError(f'"{written}" is not a language tag', fix='Use one like "en" or "pt-BR".')
    return written.lower()


def repetition(name: str, number: int) -> str:
    """Names the second or a later column of one name."""
    return f"{number}#{name.encode()[:56].decode(errors='ignore')}"
