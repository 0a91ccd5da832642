"""A world that is a script for the server, with a mapping whose sources only the server can evaluate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from random import Random

from tests.differential import mappings
from tests.differential.conversions import FITTING
from tests.differential.mappings import Join, MappingDraw, Property, Quad, TermMap, TriplesMap
from tests.differential.native.arrays import draw_unnested
from tests.differential.native.reading import joined_partners, read_join, read_missing
from tests.differential.native.sources import SourceDraw, comparable
from tests.differential.native.systems.system import Refused, Step, System
from tests.differential.native.tables import Script, TableDraw
from tests.differential.schemas import Source, Table
from tests.differential.worlds import World, with_ontology
from tests.support.terms import XSD


@dataclass
class NativeWorld(World):
    """Its `data` has the rows of each source and each join condition, once they are read."""

    settings: dict[str, str]
    steps: list[Step]
    drawn: set[str]  # the features that no setting or step names

    @property
    def features(self) -> set[str]:
        settings = {f"setting: {name} = {value}" for name, value in self.settings.items()}
        return self.drawn | settings | {step.feature for step in self.steps if step.feature}

    def quads(self) -> Iterator[Quad]:
        return mappings.materialize(self.maps, self.data, joined_partners)

    def with_less_data(self) -> Iterator[World]:
        """Without the rows of a table, then without one index or row."""
        rows = [step for step in reversed(self.steps) if step.sql.startswith("INSERT")]
        indexes = [step for step in self.steps if step.feature.startswith("index")]
        parts = [[row for row in rows if row.sql.split()[2] == table.name] for table in self.tables]
        for part in filter(None, [indexes, *parts, *([step] for step in indexes + rows)]):
            yield replace(self, steps=[step for step in self.steps if step not in part], data={})

    def script(self) -> str:
        lines = [f"-- {name} = {value}" for name, value in self.settings.items()]
        return "\n".join([*lines, *(f"{step.sql};" for step in self.steps), ""])


class NativeMappingDraw(MappingDraw):
    """Also states datatypes that need a conversion, and joins whatever the server can compare."""

    def __init__(self, random: Random, tables: list[Table], sources: SourceDraw) -> None:
        self.sources, self.features = sources, set()
        self.unnesting = random.random() < 0.15
        super().__init__(random, tables)
        self.maps = [self._with_joins(triples_map) for triples_map in self.maps]

    def _main_source(self, table: Table) -> Source:
        unnested = self.unnesting and draw_unnested(self.random, self.sources, table)
        return unnested or super()._main_source(table)

    def _source(self) -> Source:
        return self.sources.draw()

    def _triples_map(self, name: str, source: Source, main: bool) -> TriplesMap:
        """A column that the source computes is mapped, since that is where the source's meaning shows."""
        drawn = super()._triples_map(name, source, main)
        added = [
            Property(*self._describe(source, c)) for c in source.columns if c not in source.table.columns
        ]
        return replace(drawn, properties=(*drawn.properties, *added[-1:]))

    def _describe(self, source: Source, column: str):
        domain = source.columns[column]
        if domain not in FITTING or self.random.random() > (0.15 if domain == "integer" else 0.4):
            return super()._describe(source, column)
        datatype = self.random.choice(FITTING[domain])
        self.features.add(f"stated: {domain} as xsd:{datatype.removeprefix(XSD)}")
        return self._property(self.data_properties), TermMap("literal", (column,), datatype=datatype)

    def _with_joins(self, child: TriplesMap) -> TriplesMap:
        properties, parent = child.properties, self.random.choice(self.maps)
        pairs = comparable(child.source.columns, parent.source.columns)
        if pairs and self.random.random() < 0.4:
            join = Join(parent.name, (self.random.choice(pairs),))
            properties += (Property(self._property(self.object_properties), join),)
        kept = (p for p in properties if not isinstance(p.object, Join) or self._runs(child.source, p.object))
        child = replace(child, properties=tuple(kept))
        return child if child.properties else replace(child, classes=child.classes or (mappings.CLASSES[0],))

    def _runs(self, child: Source, join: Join) -> bool:
        parent = next(triples_map.source for triples_map in self.maps if triples_map.name == join.parent)
        try:
            pairs = read_join(self.sources.system, child, parent, join)
        except Refused:
            return False
        self.features.add("join condition")
        if any(pair[ours] != pair[f"p.{theirs}"] for pair in pairs for ours, theirs in join.pairs):
            self.features.add("join condition: met by values that differ")
        return True


def draw_native_world(random: Random, system: System) -> tuple[NativeWorld, object]:
    """Leaves the world on the server, and gives what `vkg.connect` takes for it too."""
    for _ in range(100):
        settings = {name: random.choice(values) for name, values in system.settings.items()}
        target, script = system.open(settings), Script(system)
        with suppress(Refused):
            made = TableDraw(random, script)
            tables = list(made.layouts)
            mapping = NativeMappingDraw(random, tables, SourceDraw(random, script, tables))
            features = made.features | mapping.features | mapping.sources.features
            world = NativeWorld(tables, [], {}, tuple(mapping.maps), (), settings, script.steps, features)
            read_missing(system, world.maps, world.data)
            if complete := with_ontology(random, world, mapping):
                return complete, target
    raise AssertionError("the server refuses every world")
