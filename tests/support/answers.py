"""Answers of any query form as one type, read from the W3C formats with their lexical forms intact."""

import json
import re
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree import ElementTree

import pyoxigraph as ox

from tests.support.terms import XSD, Term, blank, from_oxigraph, iri, literal, parse_term

Row = tuple[Term | None, ...]
_RESULTS = "{http://www.w3.org/2005/sparql-results#}"


class Answer(NamedTuple):
    """A table. An ASK answer is one cell, and a graph has a row for each quad."""

    variables: tuple[str, ...]
    rows: list[Row]

    def __str__(self) -> str:
        return "\n".join(["\t".join(f"?{name}" for name in self.variables), *map(show_row, self.rows)]) + "\n"

    def select(self, variables: tuple[str, ...]) -> "Answer":
        places = [self.variables.index(name) for name in variables]
        return Answer(variables, [tuple(row[place] for place in places) for row in self.rows])

    def distinct(self) -> "Answer":
        return Answer(self.variables, list(dict.fromkeys(self.rows)))


def show_row(row: Row) -> str:
    return "\t".join("" if cell is None else str(cell) for cell in row)


def boolean(value: bool) -> Answer:
    return Answer(("(boolean)",), [(literal(str(value).lower(), XSD + "boolean"),)])


def graph(quads: list[Row]) -> Answer:
    return Answer(("(subject)", "(predicate)", "(object)", "(graph)"), quads)


def read_graph(
    text: str | bytes, syntax: ox.RdfFormat = ox.RdfFormat.N_QUADS, base: str | None = None
) -> Answer:
    return graph([tuple(map(from_oxigraph, quad)) for quad in ox.parse(text, syntax, base_iri=base)])


def read_json(text: str | bytes) -> Answer:
    def term(cell: dict[str, str] | None) -> Term | None:
        if cell is None:
            return None
        if cell["type"] in ("literal", "typed-literal"):
            return literal(cell["value"], cell.get("datatype"), cell.get("xml:lang"))
        return {"uri": iri, "bnode": blank}[cell["type"]](cell["value"])

    document = json.loads(text)
    if "boolean" in document:
        return boolean(document["boolean"])
    names = tuple(document["head"]["vars"])
    return Answer(names, [tuple(term(row.get(n)) for n in names) for row in document["results"]["bindings"]])


def read_xml(text: str | bytes, base: str = "") -> Answer:
    def term(node: ElementTree.Element) -> Term:
        value = node.text or ""
        if node.tag == _RESULTS + "uri":
            return iri(value if ":" in value else urljoin(base, value))
        if node.tag == _RESULTS + "bnode":
            return blank(value)
        return literal(value, node.get("datatype"), node.get("{http://www.w3.org/XML/1998/namespace}lang"))

    root = ElementTree.fromstring(text)
    if (truth := root.find(_RESULTS + "boolean")) is not None:
        return boolean(truth.text.strip() == "true")
    names = tuple(variable.get("name") for variable in root.iter(_RESULTS + "variable"))
    rows = [{cell.get("name"): term(cell[0]) for cell in row} for row in root.iter(_RESULTS + "result")]
    return Answer(names, [tuple(map(row.get, names)) for row in rows])


def read_tsv(text: str) -> Answer:
    header, *lines = text.removesuffix("\n").split("\n")
    names = tuple(name[1:] for name in header.split("\t"))
    return Answer(names, [tuple(map(parse_term, line.split("\t"))) for line in lines])


def _outline(sparql: str) -> str:
    """The query without its IRIs, strings, comments and anything in braces."""
    text = re.sub(r"""<[^<>\s]*>|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#.*""", " ", sparql)
    count = 1
    while count:
        text, count = re.subn(r"\{[^{}]*\}", " ", text)
    return text


def query_form(sparql: str) -> str:
    return re.search(r"(?i)(?<![\w:?$-])(select|ask|construct|describe)(?![\w:-])", _outline(sparql))[
        1
    ].lower()


def sort_variables(sparql: str, selected: tuple[str, ...]) -> tuple[str, ...]:
    """The columns whose sequence the outermost ORDER BY fixes: its keys if they are selected, else all."""
    clause = re.search(r"(?is)\border\s+by\b(.*?)(\b(limit|offset|values)\b|$)", _outline(sparql))
    if clause is None:
        return ()
    keys = re.sub(r"(?i)\b(asc|desc)\s*\(|[()]", " ", clause[1]).split()
    plain = all(key[0] in "?$" and key[1:] in selected for key in keys)
    return tuple(key[1:] for key in keys) if plain else selected


def answer_of(kg, sparql: str, **options) -> Answer:
    """What vkg answers, through its serialisers, since rdflib may rewrite lexical forms."""
    result = kg.query(sparql, **options)
    if query_form(sparql) in ("construct", "describe"):
        return read_graph(result.serialize(format="nt"))
    return read_json(result.serialize(format="json"))
