"""Triples maps as R2RML in Turtle."""

import re
from collections.abc import Iterator, Mapping, Sequence

from vkg.errors import MappingError
from vkg.mapping.model import (
    RML,
    RR,
    ColumnMap,
    LogicalTable,
    QualifiedMap,
    Reference,
    TermMap,
    TriplesMap,
)
from vkg.mapping.spelling import Prefixes, escaped, escaped_iri, template
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import RDF_TYPE, XSD, XSD_STRING

_TERM_TYPES = {Kind.IRI: "rr:IRI", Kind.BLANK: "rr:BlankNode", Kind.LITERAL: "rr:Literal"}


def write_r2rml(maps: Sequence[TriplesMap], stated: Mapping[str, str], base: str | None) -> Iterator[str]:
    computed = any(isinstance(p.object, QualifiedMap) for each in maps for p in each.properties)
    prefixes = Prefixes(stated, {"rr": RR, "xsd": XSD} | ({"rml": RML[0]} if computed else {}))
    if base := base or _common_base(maps):
        yield f"@base <{escaped_iri(base)}> .\n"
    yield "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in prefixes.declared.items())
    names: dict[str, TriplesMap] = {}
    for number, each in enumerate(maps, 1):
        own = each.name and not each.name.startswith("file:") and xsd.is_absolute(each.name)
        local = xsd.iri_safe(each.name.rpartition("#")[2].rpartition("/")[2]) or f"map{number}"
        name = each.name if own and re.fullmatch(r"[\w:/.-]+#?[\w:/.-]*", each.name) else f"#{local}"
        while name in names:
            name += f"-{number}"
        names[name] = each
    parents = {(each.table, each.subject): name for name, each in reversed(names.items())}
    for name, each in names.items():
        yield _triples_map(name, each, _Terms(prefixes), parents)


def _common_base(maps: Sequence[TriplesMap]) -> str | None:
    bases = sorted({each.base for each in maps if each.base})
    if bases[1:]:
        cause = f"one file cannot have both the base IRIs {bases[0]} and {bases[1]}"
        raise MappingError(cause, fix="Convert the files one by one.")
    return bases[0] if bases else None


def _triples_map(
    name: str, each: TriplesMap, terms: "_Terms", parents: Mapping[tuple[LogicalTable, TermMap], str]
) -> str:
    subject, pairs = terms.term_map(each.subject, "subject"), []
    for predicate, value, graphs in each.properties:
        if predicate == IRI(RDF_TYPE) and isinstance(value, IRI) and not graphs:
            subject += f" ; rr:class {terms.prefixes.iri(value.value)}"
            continue
        if isinstance(value, Reference):
            joins = (
                f'rr:joinCondition [ rr:child "{escaped(a)}" ; rr:parent "{escaped(b)}" ]'
                for a, b in value.joins
            )
            parent = f"rr:parentTriplesMap {terms.prefixes.iri(parents[value.table, value.subject])}"
            object = f"rr:objectMap [ {' ; '.join((parent, *joins))} ]"
        else:
            object = terms.part(value, "object")
        parts = (
            terms.part(predicate, "predicate"),
            object,
            *(terms.part(graph, "graph") for graph in graphs),
        )
        pairs.append(f"rr:predicateObjectMap [ {' ; '.join(parts)} ]")
    text = each.table.text
    if "\n" in text:
        string = '"""' + "\n".join(map(escaped, text.split("\n"))) + '"""'
    else:
        string = f'"{escaped(text)}"'
    table = f"rr:logicalTable [ rr:{'sqlQuery' if each.table.is_query else 'tableName'} {string} ]"
    lines = (f"\n{terms.prefixes.iri(name)} a rr:TriplesMap", table, f"rr:subjectMap [ {subject} ]", *pairs)
    return " ;\n  ".join(lines) + " .\n"


class _Terms:
    def __init__(self, prefixes: Prefixes) -> None:
        self.prefixes = prefixes

    def part(self, term_map: TermMap, role: str) -> str:
        if isinstance(term_map, IRI | Literal):
            return f"rr:{role} {self._constant(term_map)}"
        return f"rr:{role}Map [ {self.term_map(term_map, role)} ]"

    def term_map(self, term_map: TermMap, role: str) -> str:
        if isinstance(term_map, IRI | Literal):
            return f"rr:constant {self._constant(term_map)}"
        if isinstance(term_map, QualifiedMap):
            name = "language" if term_map.tagged else "datatype"
            qualifier = self.term_map(term_map.qualifier, name)
            return f"{self.term_map(term_map.value, role)} ; rml:{name}Map [ {qualifier} ]"
        if isinstance(term_map, ColumnMap):
            parts = [f'rr:column "{escaped(term_map.column)}"']
        else:
            parts = [f'rr:template "{escaped(template(term_map, _unbraced, _unbraced))}"']
        textual = role == "language" or (role == "object" and isinstance(term_map, ColumnMap))
        if term_map.kind != (Kind.LITERAL if textual else Kind.IRI):
            parts.append(f"rr:termType {_TERM_TYPES[term_map.kind]}")
        if term_map.datatype:
            parts.append(f"rr:datatype {self.prefixes.iri(term_map.datatype)}")
        if term_map.language:
            parts.append(f'rr:language "{term_map.language}"')
        return " ; ".join(parts)

    def _constant(self, term: IRI | Literal) -> str:
        if isinstance(term, IRI):
            return self.prefixes.iri(term.value)
        text = f'"{escaped(term.lexical)}"'
        if term.language:
            return f"{text}@{term.language}"
        return text if term.datatype == XSD_STRING else f"{text}^^{self.prefixes.iri(term.datatype)}"


def _unbraced(text: str) -> str:
    return re.sub(r"[\\{}]", r"\\\g<0>", text)
