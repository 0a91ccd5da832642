"""Triples maps in Ontop's native format."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from vkg.errors import MappingError
from vkg.mapping.model import (
    DEFAULT_GRAPH,
    ColumnMap,
    LogicalTable,
    Property,
    QualifiedMap,
    Reference,
    TemplateMap,
    TermMap,
    TriplesMap,
    columns_of,
)
from vkg.mapping.names import PORTABLE, bare_statement, identifier
from vkg.mapping.spelling import Prefixes, escaped, escaped_iri, template
from vkg.terms import xsd
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import RDF_TYPE, XSD, XSD_STRING

Placeholder = Callable[[str], str]

_QUOTED = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|(\$\w*\$).*?\1""", re.S)


def write_obda(maps: Sequence[TriplesMap], stated: Mapping[str, str], base: str | None) -> Iterator[str]:
    prefixes = Prefixes(stated, {"xsd": XSD})
    yield "[PrefixDeclaration]\n" + "".join(
        f"{prefix}:\t{iri}\n" for prefix, iri in prefixes.declared.items()
    )
    yield "\n[MappingDeclaration] @collection [[\n"
    taken: set[str] = set()
    for each in maps:
        stem = each.name.rpartition("#")[2].rpartition("/")[2] or "mapping"
        for target, source in _mappings(each, _Terms(prefixes, base or each.base)):
            name = f"{stem}-{len(taken) + 1}" if stem in taken else stem
            while name in taken:
                name += "-"
            gap = "\n" * bool(taken)
            taken.add(name)
            yield f"{gap}mappingId\t{name}\ntarget\t\t{target}\nsource\t\t{_indented(source, each.origin)}\n"
    yield "]]\n"


def _mappings(each: TriplesMap, terms: "_Terms") -> Iterator[tuple[str, str]]:
    """Yields targets with their sources. A referencing object map with a join needs its own source."""
    own = partial(_placeholder, each.table)
    plain = []
    for property in each.properties:
        if not isinstance(reference := property.object, Reference):
            plain.append((property, terms.term(reference, own)))
        elif not reference.joins:
            plain.append((property, terms.term(reference.subject, own)))
    if plain:
        table = each.table
        yield (
            terms.target(each.subject, plain, own),
            table.text if table.is_query else f"SELECT * FROM {table.text}",
        )
    for property in each.properties:
        if isinstance(property.object, Reference) and property.object.joins:
            yield _joined(each, property, property.object, terms)


def _joined(each: TriplesMap, property: Property, reference: Reference, terms: "_Terms") -> tuple[str, str]:
    sides = {"child": each.table, "parent": reference.table}
    read = {
        "child": [c for m in (each.subject, property.predicate, *property.graphs) for c in columns_of(m)],
        "parent": columns_of(reference.subject),
    }
    aliases: dict[tuple[str, str], str] = {}
    for side, column in dict.fromkeys((s, c) for s, columns in read.items() for c in columns):
        alias = f"{side}_{re.sub('[^a-z0-9_]', '', column.lower())[:40]}"
        aliases[side, column] = f"{alias}_{len(aliases)}" if alias in aliases.values() else alias

    def name(side: str, column: str) -> str:
        table = sides[side]
        # Over a query, R2RML finds a column that is spelt just so before it folds the name.
        exact = table.is_query and f'"{column}"' in table.text
        return f'{side}."{column}"' if exact else f"{side}.{column}"

    items = ", ".join(f"{name(*key)} AS {alias}" for key, alias in aliases.items()) or "1 AS one"
    child, parent = (
        f"({bare_statement(t.text, PORTABLE)})" if t.is_query else t.text for t in sides.values()
    )
    on = " AND ".join(f"{name('child', a)} = {name('parent', b)}" for a, b in reference.joins)
    value = terms.term(reference.subject, lambda column: aliases["parent", column])
    target = terms.target(each.subject, [(property, value)], lambda column: aliases["child", column])
    return target, f"SELECT {items}\nFROM {child} child\nJOIN {parent} parent ON {on}"


def _placeholder(table: LogicalTable, column: str) -> str:
    if column[0] in '"`':
        return column
    column = column if table.is_query else identifier(column, PORTABLE)
    return f'"{column}"' if re.search(r'[{}":<]', column) else column


def _indented(sql: str, origin: str) -> str:
    if any("\n" in found[0] and found[0][0] in "'\"$" for found in _QUOTED.finditer(sql)):
        cause = "its query has a line break within quotes, which .obda cannot hold"
        raise MappingError(cause, place=origin, fix="Write it as chr(10).")
    return "\n\t\t\t".join(filter(None, (line.strip() for line in bare_statement(sql, PORTABLE).split("\n"))))


class _Terms:
    def __init__(self, prefixes: Prefixes, base: str | None) -> None:
        self.prefixes, self.base = prefixes, base

    def target(
        self, subject: TermMap, properties: Sequence[tuple[Property, str]], column: Placeholder
    ) -> str:
        """Each property comes with its object as it is written."""
        by_graph: dict[str | None, list[str]] = {}
        for (predicate, _, graphs), value in properties:
            verb = "a" if predicate == IRI(RDF_TYPE) else self.term(predicate, column)
            for graph in graphs or (IRI(DEFAULT_GRAPH),):
                name = None if graph == IRI(DEFAULT_GRAPH) else self.term(graph, column)
                by_graph.setdefault(name, []).append(f"{verb} {value}")
        triples = {
            name: f"{self.term(subject, column)} {' ; '.join(pairs)} ." for name, pairs in by_graph.items()
        }
        return " ".join(f"GRAPH {name} {{ {text} }}" if name else text for name, text in triples.items())

    def term(self, term_map: TermMap, column: Placeholder) -> str:
        if isinstance(term_map, IRI):
            return self.prefixes.iri(term_map.value)
        if isinstance(term_map, Literal):
            datatype = None if term_map.datatype == XSD_STRING else term_map.datatype
            return f'"{_string(term_map.lexical)}"{self._suffix(datatype, term_map.language)}'
        if isinstance(term_map, QualifiedMap):
            value, qualifier, tagged = term_map
            value = Literal(value.lexical) if isinstance(value, Literal) else value
            mark = (
                "@" + template(_as_template(qualifier), str, column)
                if tagged
                else "^^" + self.term(qualifier, column)
            )
            return self.term(value, column) + mark
        whole = _as_template(term_map)
        if term_map.kind == Kind.BLANK:
            return "_:" + template(whole, _label, column)
        if term_map.kind == Kind.LITERAL:
            text = template(whole, _string, column)
            text = text if isinstance(term_map, ColumnMap) else f'"{text}"'
            return text + self._suffix(term_map.datatype, term_map.language)
        if isinstance(term_map, TemplateMap) and self.base and not xsd.is_absolute("x".join(whole.parts)):
            whole = whole._replace(parts=(self.base + whole.parts[0], *whole.parts[1:]))
        return f"<{template(whole, escaped_iri, column)}>"

    def _suffix(self, datatype: str | None, language: str | None) -> str:
        return f"@{language}" if language else f"^^{self.prefixes.iri(datatype)}" if datatype else ""


def _as_template(term_map: ColumnMap | TemplateMap) -> TemplateMap:
    return (
        TemplateMap(("", ""), (term_map.column,), term_map.kind)
        if isinstance(term_map, ColumnMap)
        else term_map
    )


def _string(text: str) -> str:
    return re.sub("[{}]", r"\\\g<0>", escaped(text))


def _label(text: str) -> str:
    return re.sub(r'[\s.,;{}<>"\\^\[\]]', lambda found: f"\\u{ord(found[0]):04X}", text)
