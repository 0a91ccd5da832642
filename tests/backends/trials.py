"""The worlds of the differential test, on another engine."""

import re
from itertools import count
from pathlib import Path

from tests.backends.adapter import Engine
from tests.backends.data import Column, Reference, Table, translated_mapping
from tests.differential.schemas import DOMAINS
from tests.differential.trials import Trial
from tests.differential.worlds import World

_TYPES = {"varchar(9)": "text", "char(2)": "text", "numeric": "numeric(10,2)"}


class EngineTrial(Trial):
    def __init__(self, engine: Engine, scratch: Path) -> None:
        self.engine, self.scratch, self.url, self.world = engine, scratch, None, None
        self._numbers, self._graphs = count(), {}
        self.tolerated = engine.tolerated

    def load(self, world: World) -> None:
        if world is self.world:
            return
        views = dict(re.fullmatch(r"CREATE VIEW (\w+) AS (.*);", view).groups() for view in world.views)
        tables = [_table(table, world) for table in world.tables]
        views = {name: self.engine.translate(sql) for name, sql in views.items()}
        target = self.engine.create_exact(tables, views)
        self.close()
        self.url, self.world, self._folder = target, world, self.scratch / str(next(self._numbers))
        world.write(self._folder)
        translated_mapping(self._folder / "mapping.ttl", self.engine.translate, self._folder / "mapping.ttl")

    def graph(self, reasoning: str, **options):
        return super().graph(reasoning, **self.engine.options(self.url), **options)

    def close(self) -> None:
        self._disconnect()
        if self.url is not None:
            self.engine.drop(self.url)
        self.url = self.world = None


def _table(table, world: World) -> Table:
    types = {name: DOMAINS[domain].sql for name, domain in table.columns.items()}
    return Table(
        table.name,
        [Column(name, _TYPES.get(type, type), name in table.required) for name, type in types.items()],
        [tuple(row.values()) for row in world.data[table.name]],
        table.identifier if table.key == "PRIMARY KEY" else (),
        [*table.uniques, *[table.identifier] * (table.key == "UNIQUE")],
        [
            Reference(own, target.name, target.identifier)
            for own, target, declared in table.references
            if declared
        ],
    )
