"""The rows of sources and of join conditions, as the server gives them to its own client."""

from collections.abc import Iterable

from tests.differential.mappings import Join, TriplesMap
from tests.differential.native.systems.system import System
from tests.differential.schemas import Data, Record, Source


def read_source(system: System, source: Source) -> list[Record]:
    return _read(system, {f"s.{c}": d for c, d in source.columns.items()}, f"({source.sql}) s", "s.")


def read_join(system: System, child: Source, parent: Source, join: Join) -> list[Record]:
    """R2RML's joint query. The parent's columns are named `p.<column>`."""
    columns = {f"s.{c}": d for c, d in child.columns.items()}
    columns |= {f"p.{c}": d for c, d in parent.columns.items()}
    condition = " AND ".join(f"s.{ours} = p.{theirs}" for ours, theirs in join.pairs)
    tables = f"({child.sql}) s, ({parent.sql}) p WHERE {condition}"
    if system.fence:
        ours, theirs = (f"(SELECT * FROM ({side.sql}) q{system.fence})" for side in (child, parent))
        tables = f"{ours} s, {theirs} p WHERE {condition}"
    return _read(system, columns, tables, "s.")


def _read(system: System, columns: dict[str, str], tables: str, prefix: str) -> list[Record]:
    """Sorted, since a server may choose the order and the draw must not depend on it."""
    cells = ", ".join(system.cells.get(domain, "{}").format(column) for column, domain in columns.items())
    rows = [
        {
            column.removeprefix(prefix): None if cell is None else system.value(domain, cell)
            for (column, domain), cell in zip(columns.items(), row, strict=True)
        }
        for row in system.execute(f"SELECT {cells} FROM {tables}")
    ]
    return sorted(rows, key=repr)


def read_missing(system: System, maps: Iterable[TriplesMap], data: Data) -> None:
    """Adds to `data` all that it takes to materialize the maps."""
    sources = {triples_map.name: triples_map.source for triples_map in maps}
    for triples_map in maps:
        source = triples_map.source
        if (key := source.name or source.sql) not in data:
            data[key] = read_source(system, source)
        for join in (entry.object for entry in triples_map.properties if isinstance(entry.object, Join)):
            if (key := join_key(source, join)) not in data:
                data[key] = read_join(system, source, sources[join.parent], join)


def join_key(child: Source, join: Join) -> str:
    return f"{child.sql} {join}"


def joined_partners(data: Data, child: Source, row: Record, parent: Source, join: Join) -> list[Record]:
    pairs = (pair for pair in data[join_key(child, join)] if row.items() <= pair.items())
    return [{column: pair[f"p.{column}"] for column in parent.columns} for pair in pairs]
