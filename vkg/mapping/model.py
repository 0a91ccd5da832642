"""Triples maps as a mapping states them, in no particular syntax and not yet checked against a database."""

from typing import NamedTuple

from vkg.terms.rdf import IRI, Kind, Literal

RR = "http://www.w3.org/ns/r2rml#"
DEFAULT_GRAPH = RR + "defaultGraph"


class LogicalTable(NamedTuple):
    text: str  # a table's name as SQL writes it, or a query
    is_query: bool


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


TermMap = IRI | Literal | ColumnMap | TemplateMap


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
