"""A database, a mapping and an ontology, and the graphs that they stand for."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from random import Random

from tests.differential import mappings, ontologies
from tests.differential.mappings import MappingDraw, Quad, TriplesMap
from tests.differential.ontologies import Axiom, OntologyDraw, Triple, chase
from tests.differential.schemas import Data, Table, draw_tables, sql_value
from tests.support.terms import Term


class Graph:
    def __init__(self, triples: list[Triple]) -> None:
        self.triples = list(dict.fromkeys(triples))
        self.index: dict[tuple[int, Term], list[Triple]] = defaultdict(list)
        for triple in self.triples:
            for entry in enumerate(triple):
                self.index[entry].append(triple)

    def having(self, position: int, term: Term) -> list[Triple]:
        return self.index.get((position, term), [])

    @cached_property
    def nodes(self) -> list[Term]:
        return list(dict.fromkeys(term for triple in self.triples for term in triple[::2]))


@dataclass
class World:
    tables: list[Table]
    views: list[str]
    data: Data
    maps: tuple[TriplesMap, ...]
    axioms: tuple[Axiom, ...]
    _graphs: dict = field(default_factory=dict, init=False)

    @property
    def features(self) -> set[str]:
        """What a long run counts, to show what it has tried."""
        return {f"values: {domain}" for table in self.tables for domain in table.columns.values()}

    def quads(self) -> Iterator[Quad]:
        return mappings.materialize(self.maps, self.data)

    @cached_property
    def stated(self) -> dict[Term | None, list[Triple]]:
        graphs = {None: [fact for axiom in self.axioms for fact in axiom.facts]}
        for *triple, name in self.quads():
            graphs.setdefault(name, []).append(tuple(triple))
        return graphs

    @property
    def graph_names(self) -> list[Term]:
        return [name for name in self.stated if name]

    def graph(self, name: Term | None, reasoning: str, depth: int = 0) -> Graph:
        """The named part of a graph, or with a `depth` its unnamed individuals too."""
        key = name, reasoning == "none", depth
        if key not in self._graphs:
            triples = (
                self.stated[name] if reasoning == "none" else chase(self.stated[name], self.axioms, depth)
            )
            named = (triple for triple in triples if all(term.kind != "unnamed" for term in triple))
            self._graphs[key] = Graph(triples if depth else list(named))
        return self._graphs[key]

    def with_less_data(self) -> Iterator["World"]:
        for name, rows in reversed(self.data.items()):
            for fewer in [[], *without_each(rows)] if rows else []:
                yield replace(self, data=self.data | {name: fewer})

    def script(self) -> str:
        lines = []
        for table in self.tables:
            lines.append(table.definition())
            if rows := self.data[table.name]:
                values = ",\n  ".join(f"({', '.join(map(sql_value, row.values()))})" for row in rows)
                lines.append(f"INSERT INTO {table.name} VALUES\n  {values};")
        return "\n".join([*lines, *self.views, f"ANALYZE {', '.join(self.data)};\n"])

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "schema.sql").write_text(self.script(), encoding="utf-8")
        (folder / "mapping.ttl").write_text(mappings.turtle(self.maps), encoding="utf-8")
        (folder / "ontology.ttl").write_text(ontologies.turtle(self.axioms), encoding="utf-8")


def without_each(items) -> Iterator:
    return (items[:place] + items[place + 1 :] for place in range(len(items)))


def draw_world(random: Random) -> World:
    while True:
        tables, data = draw_tables(random)
        mapping = MappingDraw(random, tables)
        world = World(tables, mapping.views, data, tuple(mapping.maps), ())
        if complete := with_ontology(random, world, mapping):
            return complete


def with_ontology(random: Random, world: World, mapping: MappingDraw) -> World | None:
    """None if the world has too few triples to ask about."""
    quads = list(world.quads())
    if sum(quad[3] is None for quad in quads) < 15:
        return None
    individuals = [quad[0] for quad in quads if quad[0].kind == "iri"]
    ontology = OntologyDraw(random, mapping.object_properties, mapping.data_properties, individuals)
    return replace(world, axioms=tuple(ontology.axioms))
