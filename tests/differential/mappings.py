"""Random R2RML mappings, their Turtle, and the quads that the R2RML specification says they generate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from random import Random
from urllib.parse import quote

from tests.differential import schemas
from tests.differential.conversions import converted
from tests.differential.schemas import EX, Data, Record, Source, Table
from tests.differential.values import natural
from tests.support.terms import TYPE, XSD, Term, blank, iri, literal

CLASSES = [iri(EX + name) for name in "ABCDEF"]
GRAPHS = [iri(EX + "g/A"), iri(EX + "g/B")]
DEFAULT_GRAPH = iri("http://www.w3.org/ns/r2rml#defaultGraph")
# By number of columns. They overlap, and some are not injective.
_TEMPLATES = {
    1: ["e/{}"] * 6 + ["f/{}"] * 3 + ["h/{}", "h/{}", "e/1{}", "e/{}-1", "e/{}/1"],
    2: ["e/{}-{}", "e/{}-{}", "e/{}/{}", "e/{}/{}", "e/{}{}", "f/{}x{}"],
}
Quad = tuple[Term, Term, Term, Term | None]


@dataclass(frozen=True)
class TermMap:
    """A column if there is no template."""

    kind: str
    columns: tuple[str, ...]
    template: str | None = None
    datatype: str | None = None
    language: str | None = None


@dataclass(frozen=True)
class Join:
    """A referencing object map."""

    parent: str
    pairs: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Property:
    predicate: Term | TermMap
    object: Term | TermMap | Join
    graphs: tuple[Term | TermMap, ...] = ()


@dataclass(frozen=True)
class TriplesMap:
    name: str
    source: Source
    subject: Term | TermMap
    classes: tuple[Term, ...]
    properties: tuple[Property, ...]
    graphs: tuple[Term | TermMap, ...] = ()


class MappingDraw:
    """Draws the triples maps of one world, and keeps the views and properties that they use."""

    def __init__(self, random: Random, tables: list[Table]) -> None:
        self.random, self.tables = random, tables
        self.views: list[str] = []
        self.object_properties = [iri(EX + "p0"), iri(EX + "p1")]
        self.data_properties = [iri(EX + "d0")]
        # A property with one source lets keys remove joins; one with many makes unions.
        self.sharing = random.choice([0.1, 0.4, 0.7])
        self.named_graphs = random.random() < 0.3
        self.naming: dict[Table, tuple[str, str]] = {}
        for table in tables:
            self.naming[table] = self._naming(table)
        self.maps = [self._triples_map(f"m{n}", self._main_source(t), True) for n, t in enumerate(tables)]
        for _ in range(random.randint(1, 4)):
            self.maps.append(self._triples_map(f"m{len(self.maps)}", self._source(), False))

    def _naming(self, table: Table) -> tuple[str, str]:
        for columns, target, _ in table.references:
            if columns == table.identifier:
                return self.naming[target]
        template = self.random.choice(_TEMPLATES[len(table.identifier)])
        # R2RML scopes blank nodes to a graph, and SPARQL to a dataset: keep the two apart.
        if not self.named_graphs and self.random.random() < 0.1:
            return "blank", template.replace("/", "_")
        return "iri", EX + template

    def _main_source(self, table: Table) -> Source:
        return schemas.whole_table(table)

    def _source(self) -> Source:
        table = self.random.choice(self.tables)
        if self.random.random() < 0.15:
            return schemas.whole_table(table)
        source = schemas.draw_query(self.random, table, self.tables)
        if self.random.random() < 0.25:
            source = source._replace(name=f"v{len(self.views)}")
            self.views.append(f"CREATE VIEW {source.name} AS {source.sql};")
        return source

    def _individual(self, table: Table, columns: tuple[str, ...]) -> TermMap:
        kind, template = self.naming[table]
        return TermMap(kind, columns, template)

    def _any_individual(self, source: Source) -> Term | TermMap:
        random = self.random
        if random.random() < 0.15:
            return iri(EX + random.choice(["e/1", "e/2", "f/1", "e/a", "other"]))
        columns = tuple(random.choices(list(source.columns), k=random.choice([1, 1, 1, 2])))
        if source.columns[columns[0]] == "iri":
            return TermMap("iri", columns[:1])
        return TermMap("iri", columns, EX + random.choice(_TEMPLATES[len(columns)]))

    def _property(self, known: list[Term]) -> Term:
        if self.random.random() < self.sharing:
            return self.random.choice(known)
        known.append(iri(f"{known[0].text[:-1]}{len(known)}"))
        return known[-1]

    def _graphs(self, source: Source, chance: float) -> tuple[Term | TermMap, ...]:
        if not self.named_graphs or self.random.random() > chance:
            return ()
        # Were the column NULL, R2RML would leave open whether the default graph gets the triple.
        kinds = [c for c, d in source.columns.items() if d == "kind" and c in source.table.required]
        options = [*GRAPHS, DEFAULT_GRAPH, *(TermMap("iri", (c,), EX + "g/{}") for c in kinds)]
        return tuple(self.random.sample(options, self.random.randint(1, 2)))

    def _triples_map(self, name: str, source: Source, main: bool) -> TriplesMap:
        random, table = self.random, source.table
        subject, chance = self._individual(table, table.identifier), random.random()
        if not main and chance < 0.15:
            subject = self._any_individual(source)
        elif not main and chance < 0.35 and table.references:
            columns, target, _ = random.choice(table.references)
            subject = self._individual(target, columns)
        pairs = []
        for columns, target, _ in table.references:
            value = self._individual(target, columns)
            if random.random() < 0.35:
                value = Join(
                    f"m{self.tables.index(target)}", tuple(zip(columns, target.identifier, strict=True))
                )
            pairs.append((self._property(self.object_properties), value))
        pairs += [self._describe(source, c) for c in source.columns if c[0] in "cjn" or random.random() < 0.2]
        if random.random() < 0.3:
            pairs.append((self._property(self.object_properties), self._any_individual(source)))
        if random.random() < 0.15:
            other = random.randrange(len(self.tables))
            if candidates := schemas.joinable(source.columns, self.tables[other].columns):
                pairs.append(
                    (self._property(self.object_properties), Join(f"m{other}", (random.choice(candidates),)))
                )
        if random.random() < 0.15:
            constant = random.choice([literal("a"), literal("a", language="en"), natural(1), natural(True)])
            pairs.append((self._property(self.data_properties), constant))
        if not main:
            pairs = random.sample(pairs, min(len(pairs), random.randint(0, 3)))
        classes = tuple(random.sample(CLASSES[:5], random.choice([0, 1, 1, 1, 2]) if pairs else 1))
        properties = tuple(Property(*pair, self._graphs(source, 0.15)) for pair in pairs)
        return TriplesMap(name, source, subject, classes, properties, self._graphs(source, 0.6))

    def _describe(self, source: Source, column: str) -> tuple[Term | TermMap, TermMap]:
        """A predicate and an object that show the column."""
        random, domain, chance = self.random, source.columns[column], self.random.random()
        if domain == "kind" and chance < 0.6:
            return TYPE, TermMap("iri", (column,), EX + "{}")
        if domain == "kind" and chance < 0.75:
            self.object_properties += {iri(EX + "pA")} - set(self.object_properties)
            return TermMap("iri", (column,), EX + "p{}"), self._individual(
                source.table, source.table.identifier
            )
        if domain == "iri" and chance < 0.9:
            return self._property(self.object_properties), TermMap("iri", (column,))
        value = TermMap("literal", (column,))
        if domain == "numeral":
            value = TermMap(
                "literal", (column,), datatype=XSD + random.choice(["integer", "integer", "decimal"])
            )
        elif domain in schemas.TEXTS and chance < 0.3:
            value = TermMap("literal", (column,), language=random.choice(["en", "en", "de", "en-gb"]))
        elif chance > 0.92:
            value = TermMap("literal", (column, "k0"), random.choice(["{} {}", "{}{}"]))
        elif chance > 0.85:
            declared = "decimal" if domain in schemas.INTEGERS and random.random() < 0.5 else "string"
            value = TermMap("literal", (column,), datatype=XSD + declared)
        return self._property(self.data_properties), value


def generate(term_map: Term | TermMap, row: Record, spell: Callable = converted) -> Term | None:
    """`spell` gives the literal for a value and the datatype that the mapping states."""
    if isinstance(term_map, Term):
        return term_map
    if any(row[column] is None for column in term_map.columns):
        return None
    values = [natural(row[column]) for column in term_map.columns]
    texts = [spell(row[column], None).text for column in term_map.columns]
    if term_map.template is None:
        text, datatype = spell(row[term_map.columns[0]], term_map.datatype).text, values[0].datatype
    else:
        text, datatype = (
            term_map.template.format(*(map(_iri_safe, texts) if term_map.kind == "iri" else texts)),
            None,
        )
    if term_map.kind == "literal":
        return literal(text, term_map.datatype or datatype, term_map.language)
    return iri(text) if term_map.kind == "iri" else blank("b" + text.encode().hex())


def _iri_safe(text: str) -> str:
    return "".join(quote(letter, safe="") if letter.isascii() else letter for letter in text)


def equal_partners(data: Data, child: Source, row: Record, parent: Source, join: Join) -> list[Record]:
    """The parent's rows that meet the join condition under Python's equality."""
    return [partner for partner in parent.run(data) if schemas.joins(row, partner, join.pairs)]


def materialize(
    maps: tuple[TriplesMap, ...], data: Data, partners: Callable = equal_partners, spell: Callable = converted
) -> Iterator[Quad]:
    by_name = {triples_map.name: triples_map for triples_map in maps}
    term = partial(generate, spell=spell)

    def objects(value: Term | TermMap | Join, source: Source, row: Record) -> list[Term | None]:
        if not isinstance(value, Join):
            return [term(value, row)]
        parent = by_name[value.parent]
        return [term(parent.subject, p) for p in partners(data, source, row, parent.source, value)]

    for triples_map in maps:
        properties = [*(Property(TYPE, name) for name in triples_map.classes), *triples_map.properties]
        for row, entry in product(triples_map.source.run(data), properties):
            subject, predicate = term(triples_map.subject, row), term(entry.predicate, row)
            graphs = [term(graph, row) for graph in triples_map.graphs + entry.graphs] or [DEFAULT_GRAPH]
            for value, graph in product(objects(entry.object, triples_map.source, row), graphs):
                if subject and predicate and value:
                    yield subject, predicate, value, None if graph == DEFAULT_GRAPH else graph


def turtle(maps: tuple[TriplesMap, ...]) -> str:
    lines = ["@prefix rr: <http://www.w3.org/ns/r2rml#> ."]
    for triples_map in maps:
        source = triples_map.source
        table = (
            f"rr:tableName {literal(source.name)}" if source.name else f"rr:sqlQuery {literal(source.sql)}"
        )
        subject = _term_map(triples_map.subject) + "".join(f" ; rr:class {c}" for c in triples_map.classes)
        parts = [
            f"rr:logicalTable [ {table} ]",
            f"rr:subjectMap [ {subject}{_graph_maps(triples_map.graphs)} ]",
        ]
        parts += [
            f"rr:predicateObjectMap [ rr:predicateMap [ {_term_map(entry.predicate)} ] ;"
            f" rr:objectMap [ {_term_map(entry.object)} ]{_graph_maps(entry.graphs)} ]"
            for entry in triples_map.properties
        ]
        lines.append(f"<urn:map:{triples_map.name}> " + " ;\n  ".join(parts) + " .")
    return "\n".join(lines) + "\n"


def _graph_maps(graphs: tuple[Term | TermMap, ...]) -> str:
    return "".join(f" ; rr:graphMap [ {_term_map(graph)} ]" for graph in graphs)


def _term_map(value: Term | TermMap | Join) -> str:
    if isinstance(value, Term):
        return f"rr:constant {value}"
    if isinstance(value, Join):
        conditions = (f' ; rr:joinCondition [ rr:child "{a}" ; rr:parent "{b}" ]' for a, b in value.pairs)
        return f"rr:parentTriplesMap <urn:map:{value.parent}>{''.join(conditions)}"
    if value.template is None:
        text = f'rr:column "{value.columns[0]}"'
    else:
        template = value.template.format(*("{" + column + "}" for column in value.columns))
        text = f'rr:template "{template}"'
    text += (
        " ; rr:termType " + {"iri": "rr:IRI", "blank": "rr:BlankNode", "literal": "rr:Literal"}[value.kind]
    )
    text += f" ; rr:datatype <{value.datatype}>" if value.datatype else ""
    return text + (f' ; rr:language "{value.language}"' if value.language else "")
