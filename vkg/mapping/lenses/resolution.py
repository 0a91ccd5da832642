"""Opens logical tables that may name lenses.

A lens that comes to scans of tables is written into the SQL that names it, so that the tables' own keys
count. Any other goes by a stand-in name, as a view would, and becomes a subquery at the end. The constraints
declared on a lens belong to its base relation if the two have the same rows, and else to the stand-in.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from sqlglot import exp

from vkg.catalog.functions import Function, functions_of
from vkg.catalog.tables import Catalog, Column, ForeignKey, Name, Table
from vkg.errors import MappingError
from vkg.files import bounds
from vkg.mapping.constraints import with_constraints, with_iri_safe_columns
from vkg.mapping.lenses import sql as lens_sql
from vkg.mapping.lenses.files import Columns, Dependency, Flattening, Lens, Projection, Query, Union
from vkg.mapping.lenses.sql import Base, View, find_column
from vkg.mapping.model import LogicalTable
from vkg.mapping.names import bare_statement, qualified_name, quoted, spelling
from vkg.mapping.problems import Problems
from vkg.mapping.sources import opening
from vkg.mapping.sources.dialect import source_dialect
from vkg.mapping.sources.logical_tables import resolve_sources
from vkg.mapping.sources.opened import OpenedTable

_STAND_IN = re.compile(r"\bvkg_lens_[0-9]+\b")
# The parser of SQL recurses, so only this many lenses are written into one another.
MOST_NESTED = 24


class _Owner(NamedTuple):
    """The table that has the rows of a lens, and so holds its constraints."""

    table: Name
    shown: Collection[str]  # the table's columns that the lens shows


class Lenses:
    """Also the catalog that knows the stand-ins. A lens is built only if a logical table needs it."""

    def __init__(self, lenses: Mapping[Name, Lens], catalog: Catalog, constraints: Mapping[str, Any]) -> None:
        self.syntax = source_dialect(catalog)
        self.warnings: list[str] = []
        self.dependencies: dict[Table, list[Dependency]] = {}  # of the tables that `resolve` has given
        self._lenses = {self._key(name): lens for name, lens in lenses.items()}
        self._catalog, self._constraints = catalog, constraints
        self._found: dict[Name, Table | None] = {}
        self._tables: dict[Name, Table] = {}  # stand-ins, and tables with constraints from a lens
        self._dependencies: dict[Name, list[Dependency]] = {}
        self._expansions: dict[str, str] = {}  # by stand-in
        self._texts: dict[Name, str] = {}  # what replaces a lens in FROM
        self._stand_ins: dict[Name, Name] = {}
        self._owners: dict[Name, _Owner] = {}
        self._nested: dict[Name, int] = {}  # how many lenses its text holds, one within the other
        # While lenses are built, a stand-in is defined by its bases' stand-ins, and is analysed only once.
        self._drafts: dict[Name, Table] = {}

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        return {name: self._drafts.get(table.name, table) for name, table in self._stated(names).items()}

    def _stated(self, names: Collection[Name]) -> dict[Name, Table]:
        if missing := [name for name in names if name not in self._found]:
            self._found |= dict.fromkeys(missing) | self._catalog.tables(missing)
        return {n: self._tables.get(table.name, table) for n in names if (table := self._found[n])}

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        return self._catalog.describe(list(map(self._expanded, queries)))

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        return functions_of(self._catalog, names)

    def table_names(self) -> list[Name]:
        return [*self._catalog.table_names(), *self._lenses]

    def resolve(
        self, origins: Mapping[LogicalTable, str], problems: Problems
    ) -> dict[LogicalTable, OpenedTable]:
        """Opens the logical tables as `resolve_sources` does, after building the lenses that they name."""
        needs = {source: self._named_by(source) for source in origins}
        self._build_all([name for names in needs.values() for name in names], problems)
        plain = {s: self._without_lenses(s) for s in origins if all(n in self._texts for n in needs[s])}
        places: dict[LogicalTable, str] = {}
        for source, written in plain.items():
            self._check_size(written.text, origins[source])
            places.setdefault(written, origins[source])
        opened = resolve_sources(places, self, self._constraints, problems)
        final = cache(self._final)
        return {
            source: tuple(
                branch._replace(scans=tuple(s._replace(table=final(s.table)) for s in branch.scans))
                for branch in opened[written]
            )
            for source, written in plain.items()
            if written in opened
        }

    def _final(self, table: Table) -> Table:
        """Replaces the stand-ins in the table by their SQL. A foreign key cannot refer to a subquery."""
        keys = tuple(key for key in table.foreign_keys if key.target[0] not in self._expansions)
        final = replace(table, foreign_keys=keys)
        if not table.name:
            final = replace(final, sql=self.syntax.prepared(self._expanded(table.sql or ""), self._catalog))
        elif table.name[0] in self._expansions:
            sql = self.syntax.prepared(self._expansions[table.name[0]], self._catalog)
            final = replace(final, name=(), kind="query", sql=sql)
        if table.name in self._dependencies:
            self.dependencies[final] = self._dependencies[table.name]
        return final

    def _expanded(self, sql: str) -> str:
        known = self._expansions
        return _STAND_IN.sub(lambda name: f"({known[name[0]]})" if name[0] in known else name[0], sql)

    def _check_size(self, sql: str, place: str | None = None) -> None:
        """Lenses that each read the one before twice double in size at each step."""
        size = len(sql) + sum(len(self._expansions.get(name, "")) for name in _STAND_IN.findall(sql))
        what = "with the lenses that it reads, the SQL is longer than {} characters"
        bounds.check("source_size", size, what, place, MappingError)

    def _key(self, name: Name) -> Name:
        return tuple(map(self.syntax.key, name))

    def _named_by(self, source: LogicalTable) -> list[Name]:
        if source.is_query:
            return [name for name, _ in self._mentions(source.text)]
        name = self._key(qualified_name(source.text, self.syntax))
        return [name] if name in self._lenses else []

    def _mentions(self, sql: str) -> list[tuple[Name, exp.Table]]:
        tree = opening.parse(bare_statement(sql, self.syntax), self.syntax)
        found = []
        for node in tree.find_all(exp.Table) if tree else ():
            if all(isinstance(part, exp.Identifier) for part in node.parts):
                name = tuple(opening.key_of(part, self.syntax) for part in node.parts)
                if name in self._lenses and not self._is_common_table(name, node):
                    found.append((name, node))
        return found

    def _is_common_table(self, name: Name, node: exp.Expr) -> bool:
        """Tells whether a WITH around the node has taken the name."""
        inner, above = node, node.parent
        while above is not None:
            if isinstance(above, exp.With):
                visible = above.expressions if above.recursive else above.expressions[: inner.index]
            else:
                visible = [] if isinstance(inner, exp.With) else getattr(above, "ctes", [])
            if any((opening.key_of(cte.args["alias"].this, self.syntax),) == name for cte in visible):
                return True
            inner, above = above, above.parent
        return False

    def _without_lenses(self, source: LogicalTable) -> LogicalTable:
        if source.is_query:
            return source._replace(text=self._substituted(source.text))
        for name in self._named_by(source):
            return LogicalTable(f"SELECT * FROM {self._texts[name]} AS lens", True)
        return source

    def _substituted(self, sql: str) -> str:
        edits: list[tuple[int, int, str]] = []
        sql, mentions = bare_statement(sql, self.syntax), self._mentions(sql)
        for name, node in mentions:
            first, last = node.parts[0].meta, node.parts[-1].meta
            alias = "" if node.alias else f" AS {self._alias(node.parts)}"
            edits.append((first["start"], last["end"] + 1, self._texts[name] + alias))
        for column in mentions[0][1].root().find_all(exp.Column) if mentions else ():
            parts = column.parts[:-1]  # an alias has no schema
            if parts[1:] and tuple(opening.key_of(part, self.syntax) for part in parts) in self._texts:
                edits.append((parts[0].meta["start"], parts[-1].meta["end"] + 1, self._alias(parts)))
        for start, end, text in sorted(edits, reverse=True):
            sql = sql[:start] + text + sql[end:]
        return sql

    def _alias(self, parts: Sequence[exp.Expr]) -> str:
        """The alias is quoted, because a reserved word may follow a schema but not stand alone."""
        return quoted(opening.name_of(parts[-1], self.syntax), self.syntax)

    def _bases(self, name: Name) -> list[Name]:
        """Lists the lenses from which this one is defined."""
        definition = self._lenses[name].definition
        if isinstance(definition, Query):
            bounds.check_source(definition.sql, self._lenses[name].origin)
            return self._named_by(LogicalTable(definition.sql, True))
        return [key for key in map(self._key, definition.bases) if key in self._lenses]

    def _in_order(self, wanted: Iterable[Name]) -> list[Name]:
        graph: dict[Name, list[Name]] = {}
        pending = list(wanted)
        while pending:
            if (name := pending.pop()) not in graph:
                graph[name] = self._bases(name)
                pending += graph[name]
        try:
            order = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1]
            cause = f"it is defined by itself: {' -> '.join(map('.'.join, cycle))}"
            raise MappingError(cause, place=self._lenses[cycle[0]].origin) from None
        lengths: dict[Name, int] = {}
        for name in order:
            lengths[name] = 1 + max((lengths[base] for base in graph[name]), default=0)
            what = "it ends a chain of more than {} lenses"
            bounds.check("chain_length", lengths[name], what, self._lenses[name].origin, MappingError)
        return order

    def _opened(self, source: LogicalTable) -> OpenedTable:
        problems = Problems()
        opened = resolve_sources({source: ""}, self, self._constraints, problems)
        if source not in opened:
            raise next(error for error in problems.errors if not error.place)
        return opened[source]

    def _base(self, name: Name) -> Base:
        key = self._key(name)
        written = ".".join(map(spelling, self._stand_ins.get(key, name)))
        table = self._opened(LogicalTable(written, False))[0].scans[0].table
        if table.name in self._drafts:
            self._drafts[table.name] = replace(table, sql=None)
        return Base(self._texts.get(key) or ".".join(quoted(part, self.syntax) for part in name), table)

    def _build_all(self, wanted: Iterable[Name], problems: Problems) -> None:
        order = self._in_order(wanted)
        for name in order:
            if all(base in self._texts for base in self._bases(name)):  # else the base has the fault
                with problems.at(self._lenses[name].origin):
                    self._build(name)
        self._drafts.clear()
        for name in order:
            if name in self._texts:
                self._link(name)

    def _build(self, name: Name) -> None:
        lens = self._lenses[name]
        definition = lens.definition
        bases = [] if isinstance(definition, Query) else list(map(self._base, definition.bases))
        view = self._view(definition, bases)
        table = self._stand_in(view)
        self._stand_ins[name] = table.name
        self._owners[name] = _Owner(table.name, table.columns)
        if isinstance(definition, Projection) and len(bases) == 1 and not definition.filter:
            self._share_rows(name, definition, bases[0], table)
        self._declare(self._owners[name].table, lens)
        shallow = self._shallow(definition, bases, view)
        self._drafts[table.name] = replace(self._stated([table.name])[table.name], sql=shallow)
        inline = self._owners[name].table != table.name or not _constrained(lens)
        nested = 1 + max((self._nested.get(base, 0) for base in self._bases(name)), default=0)
        if inline and isinstance(definition, Projection) and nested <= MOST_NESTED:
            scans = self._opened(LogicalTable(shallow, True))[0].scans
            if all(scan.table.name for scan in scans):
                self._texts[name], self._nested[name] = f"({view.sql})", nested
                return
        self._texts[name] = table.name[0]

    def _shallow(
        self, definition: Projection | Query | Union | Flattening, bases: list[Base], view: View
    ) -> str:
        """Gives the view's SQL with a stand-in for each base that is a lens."""
        if isinstance(definition, Query):
            for base in self._named_by(LogicalTable(definition.sql, True)):
                self._base(base)  # so that it is analysed once, and not again for each later lens
            return view.sql
        named = [b._replace(sql=b.table.name[0]) if b.table.name in self._drafts else b for b in bases]
        return self._view(definition, named).sql

    def _view(self, definition: Projection | Query | Union | Flattening, bases: list[Base]) -> View:
        match definition:
            case Query():
                return View(self._substituted(definition.sql))
            case Projection():
                return lens_sql.projection(definition, bases, self.syntax)
            case Union():
                return lens_sql.union(definition, bases, self.syntax)
            case Flattening():
                return lens_sql.flattening(definition, bases[0], self.syntax)

    def _stand_in(self, view: View) -> Table:
        """Has the database describe the view, and makes it known under a new name."""
        self._check_size(view.sql)
        bounds.check_source(view.sql, None)
        (columns,) = self.describe([view.sql])
        if isinstance(columns, str):
            cause, _, hint = columns.partition("\n")
            raise MappingError(f"the database rejects it: {cause}", fix=hint or None)
        name = f"vkg_lens_{len(self._expansions)}"
        table = Table((name,), {c.name: c for c in columns}, kind="view", sql=view.sql)
        if len(table.columns) < len(columns):
            raise MappingError("two of its columns have one name", fix="Give one of them another name.")
        self._expansions[name] = self._expanded(view.sql)
        self._found[table.name] = with_constraints(table, view.keys, view.not_null, view.foreign_keys)
        return table

    def _share_rows(self, name: Name, definition: Projection, base: Base, table: Table) -> None:
        """The lens has the rows of its base, so the base owns its constraints if it has all their columns."""
        lens, base_name = self._lenses[name], definition.bases[0]
        owner, shared = self._owners.get(self._key(base_name), _Owner(base.table.name, table.columns))
        shown = {*lens_sql.passed_on(definition, [base], self.syntax)} & {*shared}
        scanned = owner[0] not in self._expansions or owner[0] in self._texts.values()
        if scanned and not definition.prefixes[0] and shown >= {*self._columns(table, _constrained(lens))}:
            self._found.setdefault(owner, self._found.get(base_name))
            self._owners[name] = _Owner(owner, shown)
            self._declare(table.name, lens)

    def _columns(self, table: Table, names: Iterable[str]) -> Columns:
        return tuple(find_column(name, table.columns, self.syntax) for name in names)

    def _declare(self, name: Name, lens: Lens) -> None:
        table = self._stated([name])[name]
        keys = [self._columns(table, key) for key in lens.keys]
        table = with_iri_safe_columns(table, self._columns(table, lens.iri_safe))
        self._tables[name] = with_constraints(table, keys, self._columns(table, lens.not_null), ())
        for determinants, dependents in lens.dependencies:
            dependency = self._columns(table, determinants), self._columns(table, dependents)
            self._dependencies.setdefault(name, []).append(dependency)

    def _link(self, name: Name) -> None:
        """Adds the lens's foreign keys, when all are built. They only save work, so a bad one is skipped."""
        for key in self._lenses[name].foreign_keys:
            target, shown = self._owners.get(self._key(key.target), (key.target, None))
            if shown is None and self._key(key.target) in self._lenses:
                continue  # no source reads it
            try:
                if (other := self.tables([target]).get(target)) is None:
                    raise MappingError("there is no such table")
                referenced = self._columns(other, key.referenced)
                for owner in {self._owners[name].table, self._stand_ins[name]}:
                    table = self.tables([owner])[owner]
                    link = ForeignKey(self._columns(table, key.columns), other.name, referenced)
                    if [table.columns[c].type for c in link.columns] != [
                        other.columns[c].type for c in referenced
                    ]:
                        raise MappingError("the columns differ in number or type")
                    if shown is None or {*referenced} <= {*shown}:
                        self._tables[owner] = with_constraints(table, (), (), [link])
            except MappingError as error:
                what = f"its foreign key to {'.'.join(key.target)} is ignored"
                self.warnings.append(f"{self._lenses[name].origin}: {what}: {error.cause}.")


def _constrained(lens: Lens) -> list[str]:
    """Lists the columns that the lens's declared constraints are about."""
    groups = (
        *lens.keys,
        lens.not_null,
        lens.iri_safe,
        *(key.columns for key in lens.foreign_keys),
        *sum(lens.dependencies, ()),
    )
    return [name for group in groups for name in group]
