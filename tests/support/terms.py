"""RDF terms for the reference side of tests. Nothing here comes from vkg."""

import re
import struct
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import pyoxigraph as ox

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
STRING = XSD + "string"
INTEGERS = {
    XSD + name
    for name in (
        *("integer", "long", "int", "short", "byte", "nonNegativeInteger", "positiveInteger"),
        *("nonPositiveInteger", "negativeInteger", "unsignedLong", "unsignedInt", "unsignedShort"),
        "unsignedByte",
    )
}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_PLAIN_LITERAL = re.compile(r'"([^"\\]*)"(?:\^\^<([^<>\\]*)>)?')
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_DOUBLE = re.compile(rf"{_DECIMAL.pattern}([eE][+-]?\d+)?|[+-]?INF")


class Term(NamedTuple):
    kind: str  # "iri", "blank" or "literal"
    text: str
    datatype: str = ""
    language: str = ""

    def __str__(self) -> str:
        """The term in N-Triples."""
        if self.kind != "literal":
            return f"<{self.text}>" if self.kind == "iri" else f"_:{self.text}"
        quoted = f'"{self.text.translate(_ESCAPES)}"'
        if self.language:
            return f"{quoted}@{self.language}"
        return quoted if self.datatype == STRING else f"{quoted}^^<{self.datatype}>"


def iri(text: str) -> Term:
    return Term("iri", text)


def blank(label: str) -> Term:
    return Term("blank", label)


def literal(text: str, datatype: str | None = None, language: str | None = None) -> Term:
    if language:
        return Term("literal", text, RDF + "langString", language.lower())
    return Term("literal", text, datatype or STRING)


TYPE = iri(RDF + "type")


def from_oxigraph(node: object) -> Term | None:
    """None for an unbound variable or the default graph."""
    if isinstance(node, ox.Literal):
        return literal(node.value, node.datatype.value, node.language)
    if isinstance(node, ox.BlankNode):
        return blank(node.value)
    return iri(node.value) if isinstance(node, ox.NamedNode) else None


@lru_cache(maxsize=1 << 16)
def parse_term(text: str) -> Term | None:
    """A term in Turtle's syntax, or None for the empty text."""
    if not text:
        return None
    if text[0] == "<" and "\\" not in text:
        return iri(text[1:-1])
    if plain := _PLAIN_LITERAL.fullmatch(text):
        return literal(*plain.groups())
    (triple,) = ox.parse(f"<x:s> <x:p> {text} .", ox.RdfFormat.TURTLE, lenient=True)
    return from_oxigraph(triple.object)


def by_value(term: Term | None) -> Term | None:
    """One form for all numbers, booleans or instants of one datatype and value. Ill-typed ones stay."""
    if term is None or term.kind != "literal" or term.datatype == STRING:
        return term
    text, datatype = term.text, term.datatype
    if (datatype in INTEGERS and re.fullmatch(r"[+-]?\d+", text)) or (
        datatype == XSD + "decimal" and _DECIMAL.fullmatch(text)
    ):
        text = format(Decimal(text), "f") if Decimal(text) else "0"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    elif datatype == XSD + "double" and _DOUBLE.fullmatch(text):
        text = repr(float(text) + 0.0)
    elif datatype == XSD + "float" and _DOUBLE.fullmatch(text):
        text = repr(struct.unpack("f", struct.pack("f", float(text)))[0] + 0.0)
    elif datatype == XSD + "boolean":
        text = {"1": "true", "0": "false"}.get(text, text)
    elif datatype == XSD + "dateTime" and re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", text):
        try:
            instant = datetime.fromisoformat(text)
        except ValueError:
            return term
        text = f"@{instant.timestamp()}" if instant.tzinfo else instant.isoformat()
    return Term("literal", text, datatype)
