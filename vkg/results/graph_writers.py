"""RDF syntaxes: N-Triples, N-Quads, Turtle, TriG, RDF/XML and JSON-LD.

A part's fields are subject, predicate, object and perhaps graph, which is unbound in the default graph.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import assert_never, cast

from vkg.algebra.answers import TermKind
from vkg.errors import UnsupportedError
from vkg.results import turtle_terms
from vkg.results.batches import ResultPart, transpose
from vkg.results.escaping import blank_labels, json_string, one, xml_attribute, xml_text
from vkg.results.layout import Piece, Speller, Spelling, lay_out, weave
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF, RDF_TYPE


def write_lines(parts: Iterable[ResultPart]) -> Iterator[str]:
    """N-Quads, which is N-Triples where there is no named graph."""
    for statement, batches in parts:
        row = [Speller(field, turtle_terms.full, after=" ") for field in statement.fields]
        for batch in batches:
            yield lay_out(transpose(batch), len(batch), [*row, ".\n"])


def write_turtle(parts: Iterable[ResultPart]) -> Iterator[str]:
    """TriG, which is Turtle where there is no named graph. A prefix is declared before its first use."""
    declared: dict[str, str] = {}
    for statement, batches in parts:
        names = turtle_terms.Abbreviator(statement.prefixes)
        subject, predicate, object, *graph = statement.fields
        for batch in batches:
            columns = transpose(batch)
            predicates = cast("Sequence[str]", columns[predicate.value])
            verbs = {iri: "a" if iri == RDF_TYPE else one(names.names, iri) for iri in set(predicates)}
            body = _turtle_blocks(
                Speller(graph[0], names.spell).cells(columns) if graph else repeat(""),
                Speller(subject, names.spell).cells(columns),
                map(verbs.__getitem__, predicates),
                Speller(object, names.spell).cells(columns),
            )
            new = sorted(names.used.items() - declared.items())
            declared.update(new)
            head = "".join(f"@prefix {prefix}: <{namespace}> .\n" for prefix, namespace in new)
            yield f"{head}\n{body}" if head else body


def _turtle_blocks(
    graphs: Iterable[str], subjects: Iterable[str], verbs: Iterable[str], objects: Iterable[str]
) -> str:
    grouped: dict[str, dict[str, list[str]]] = {}
    for graph, subject, verb, object in zip(graphs, subjects, verbs, objects, strict=False):
        grouped.setdefault(graph, {}).setdefault(subject, []).append(f"{verb} {object}")
    blocks = []
    for graph, descriptions in grouped.items():
        indent = "    " if graph else ""
        join = f" ;\n{indent}    ".join
        block = "".join([f"{indent}{subject} {join(pairs)} .\n" for subject, pairs in descriptions.items()])
        blocks.append(f"{graph} {{\n{block}}}\n" if graph else block)
    return "".join(blocks)


# Parsers disagree on the names outside these ranges, which all editions of XML allow.
_NAME_START = "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u0131\u03b1-\u03ce\u0410-\u044f\u4e00-\u9fa5"
_ANY_NAME_START = (
    "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_RDF_SYNTAX = re.compile(
    f"{re.escape(RDF)}"
    "(RDF|ID|about|parseType|resource|nodeID|datatype|Description|li|bagID|aboutEach(Prefix)?)"
)


def _property_element(iri: str) -> tuple[str, str]:
    """The start tag, left open, and the end tag."""
    for letters in (_NAME_START, _ANY_NAME_START):
        name = re.search(f"(?<=.)[{letters}][{letters}0-9.-]*\\Z", iri)
        if name and not _RDF_SYNTAX.fullmatch(iri):
            namespace = one(xml_attribute, iri[: name.start()])
            if namespace == RDF:
                return f"<rdf:{name[0]}", f"</rdf:{name[0]}>"
            return f'<p:{name[0]} xmlns:p="{namespace}"', f"</p:{name[0]}>"
    raise UnsupportedError(
        f"RDF/XML cannot hold the property <{iri}>, which is not usable as the name of an element",
        fix="Choose another format, such as ttl.",
    )


def _xml_subject(kind: TermKind) -> Spelling:
    if kind.kind is Kind.BLANK:
        return Spelling('<rdf:Description rdf:nodeID="', blank_labels, '">')
    return Spelling('<rdf:Description rdf:about="', xml_attribute, '">')


def _xml_object(kind: TermKind) -> Spelling:
    match kind.kind:
        case Kind.IRI:
            return Spelling(' rdf:resource="', xml_attribute, '">')
        case Kind.BLANK:
            return Spelling(' rdf:nodeID="', blank_labels, '">')
        case Kind.LITERAL:
            if kind.language:
                return Spelling(f' xml:lang="{one(xml_attribute, kind.language)}">', xml_text)
            if kind.datatype:
                return Spelling(f' rdf:datatype="{one(xml_attribute, kind.datatype)}">', xml_text)
            return Spelling(">", xml_text)
        case _:
            assert_never(kind.kind)


def write_rdfxml(parts: Iterable[ResultPart]) -> Iterator[str]:
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'
    for statement, batches in parts:
        subject, predicate, object = statement.fields[:3]
        for batch in batches:
            columns = transpose(batch)
            predicates = cast("Sequence[str]", columns[predicate.value])
            elements = {iri: _property_element(iri) for iri in set(predicates)}
            starts, ends = zip(*map(elements.__getitem__, predicates), strict=True)
            pieces: list[Piece] = [*Speller(subject, _xml_subject).pieces(columns), starts]
            pieces += [*Speller(object, _xml_object).pieces(columns), ends, "</rdf:Description>\n"]
            yield weave(len(batch), pieces)
    yield "</rdf:RDF>\n"


def _json_name(kind: TermKind) -> Spelling:
    return Spelling('"_:', blank_labels, '"') if kind.kind is Kind.BLANK else Spelling('"', json_string, '"')


def _json_object(kind: TermKind) -> Spelling:
    if kind.kind is not Kind.LITERAL:
        before, escape, after = _json_name(kind)
        return Spelling(f'"@id":{before}', escape, after)
    if kind.language:
        return Spelling('"@value":"', json_string, f'","@language":"{one(json_string, kind.language)}"')
    if kind.datatype:
        return Spelling('"@value":"', json_string, f'","@type":"{one(json_string, kind.datatype)}"')
    return Spelling('"@value":"', json_string, '"')


def write_jsonld(parts: Iterable[ResultPart]) -> Iterator[str]:
    """The expanded form, with a node object for each triple, so that nothing is held back."""
    yield "["
    skip = 1  # the comma before the first node
    for statement, batches in parts:
        subject, predicate, object, *graph = statement.fields
        node = [
            Speller(subject, _json_name, '{"@id":', ","),
            Speller(predicate, _json_name, after=":"),
            Speller(object, _json_object, "[{", "}]}"),
        ]
        for batch in batches:
            columns = transpose(batch)
            pieces = [piece for speller in node for piece in speller.pieces(columns)]
            if graph:
                opening = Speller(graph[0], _json_name, '{"@id":', ',"@graph":[').pieces(columns)
                closing = ["" if name is None else "]}" for name in columns[graph[0].value]]
                pieces = [*opening, *pieces, closing]
            yield weave(len(batch), [",\n", *pieces])[skip:]
            skip = 0
    yield "\n]\n"
