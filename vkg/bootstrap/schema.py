"""The chosen tables of a database, read through its catalog."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from vkg.catalog.declarations import Declaration, DeclaringCatalog
from vkg.catalog.tables import Catalog, Name, Table
from vkg.errors import Error, did_you_mean


class Selection(NamedTuple):
    """Names or shell patterns. Those for tables may start with a schema."""

    schemas: Sequence[str] = ()
    tables: Sequence[str] = ()
    excluded: Sequence[str] = ()


class ChosenTable(NamedTuple):
    table: Table
    declared: Declaration  # with only the foreign keys whose targets are chosen too
    title: Name  # its name, with the schema only if another table has the same name
    secrets: frozenset[str] = frozenset()  # the columns whose values stay out of the graph

    @property
    def is_view(self) -> bool:
        return self.table.kind != "table"

    @property
    def identifying_key(self) -> tuple[str, ...]:
        """The primary key, or else a key that every row has. Empty if there is none."""
        primary = self.declared.primary_key
        return (
            primary if primary and self.secrets.isdisjoint(primary) else _full_key(self.table, self.secrets)
        )


def read_schema(catalog: Catalog, selection: Selection) -> tuple[dict[Name, ChosenTable], list[str]]:
    """The relations in order of name, and a note on each kind of thing that is left out."""
    declarations = catalog.declarations() if isinstance(catalog, DeclaringCatalog) else {}
    names = _select(sorted(catalog.table_names()), selection)
    tables = catalog.tables(names)
    chosen: dict[Name, Declaration] = {}
    unreadable: list[Name] = []
    for name in filter(tables.__contains__, names):
        table = tables[name]
        declared = declarations.get(name) or Declaration(_full_key(table), table.foreign_keys, {})
        if declared.hidden and not {name[-1], ".".join(name)} & set(selection.tables):
            continue
        if declared.readable:
            chosen[name] = declared
        else:
            unreadable.append(name)
    notes = [f"Left out, since they cannot be read: {_listing(unreadable)}."] if unreadable else []
    if not chosen:
        fix = "Check the database's name and the filters, and that this role may select from the tables."
        raise Error(" ".join(["there is no table to map.", *notes]), fix=fix)

    namesakes = Counter(name[-1] for name in chosen)
    relations: dict[Name, ChosenTable] = {}
    for name, declared in chosen.items():
        # A primary key does not hold over a table and the tables that inherit from it.
        holds = set(declared.primary_key) in map(set, tables[name].keys)
        declared = declared._replace(
            primary_key=declared.primary_key if holds else (),
            foreign_keys=tuple(key for key in declared.foreign_keys if key.target in chosen),
        )
        relations[name] = ChosenTable(tables[name], declared, name if namesakes[name[-1]] > 1 else name[-1:])
    return relations, notes


def _full_key(table: Table, avoided: frozenset[str] = frozenset()) -> tuple[str, ...]:
    return next(
        (
            key
            for key in filter(avoided.isdisjoint, table.keys)
            if not any(table.columns[c].nullable for c in key)
        ),
        (),
    )


def _select(names: list[Name], selection: Selection) -> list[Name]:
    def matching(patterns: Sequence[str], what: str, spellings: dict[Name, set[str]]) -> set[Name]:
        found: set[Name] = set()
        for pattern in patterns:
            matches = [n for n, own in spellings.items() if pattern in own] or [
                n for n, own in spellings.items() if any(fnmatchcase(s.lower(), pattern.lower()) for s in own)
            ]
            if not matches:
                hint = did_you_mean(pattern, set().union(*spellings.values()))
                raise Error(f"no {what} matches {pattern}", fix=hint)
            found.update(matches)
        return found

    tables = {name: {name[-1], ".".join(name)} for name in names}
    kept = set(names) - matching(selection.excluded, "table", tables)
    if selection.schemas:
        kept &= matching(selection.schemas, "schema with tables", {name: set(name[:-1]) for name in names})
    if selection.tables:
        kept &= matching(selection.tables, "table", tables)
    return [name for name in names if name in kept]


def _listing(names: Sequence[Name]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(".".join(name) for name in names[:5]) + more
