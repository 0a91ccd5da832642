"""Worlds under spelling="ontop", in which a number's text is the one that PostgreSQL prints."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from random import Random

from tests.differential import mappings
from tests.differential.conversions import converted
from tests.differential.mappings import MappingDraw, Quad
from tests.differential.queries import Case, draw_cases
from tests.differential.schemas import Record, draw_tables
from tests.differential.trials import Trial
from tests.differential.worlds import World, with_ontology
from tests.support.terms import Term


def printed(value: object, datatype: str | None) -> Term:
    """The drawn doubles are too moderate for an exponent."""
    term = converted(value, datatype)
    if isinstance(value, float):
        return term._replace(text=f"{value:g}")
    return term._replace(text=f"{value:f}") if isinstance(value, Decimal) else term


@dataclass
class OntopWorld(World):
    scaled: frozenset[str] = frozenset()  # the tables whose decimals have two places

    def quads(self) -> Iterator[Quad]:
        return mappings.materialize(self.maps, self.data, spell=printed)

    def script(self) -> str:
        script = super().script()
        for table in self.tables:
            if table.name in self.scaled:
                script = script.replace(
                    table.definition(), table.definition().replace("numeric", "numeric(9,2)")
                )
        return script


def _with_two_places(row: Record) -> Record:
    return {name: v.quantize(Decimal("0.01")) if isinstance(v, Decimal) else v for name, v in row.items()}


def _is_decided(world: World) -> bool:
    """Of rows that differ only as 1 and 1.0 do, SQL's DISTINCT, UNION and GROUP BY may keep any."""
    merging = (m.source for m in world.maps if re.search("DISTINCT|UNION|GROUP BY", m.source.sql))
    rows = ([tuple(row.values()) for row in source.run(world.data)] for source in merging)
    return all(len(set(each)) == len(set(map(repr, each))) for each in rows)


def _draw_world(random: Random) -> World:
    while True:
        tables, data = draw_tables(random)
        if sum(domain in ("decimal", "double") for table in tables for domain in table.columns.values()) < 3:
            continue
        scaled = frozenset(table.name for table in tables if random.random() < 0.4)
        data = {
            name: list(map(_with_two_places, rows)) if name in scaled else rows for name, rows in data.items()
        }
        mapping = MappingDraw(random, tables)
        world = OntopWorld(tables, mapping.views, data, tuple(mapping.maps), (), scaled)
        if _is_decided(world) and (complete := with_ontology(random, world, mapping)):
            return complete


class OntopTrial(Trial):
    def draw(self, seed: int, number: int, size: int) -> tuple[World, list[Case]]:
        random = Random(f"{seed}/{number}")
        world = _draw_world(random)
        return world, list(islice(draw_cases(random, world), size))

    def graph(self, reasoning: str, **options):
        return super().graph(reasoning, spelling="ontop", **options)
