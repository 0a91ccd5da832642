"""The SQL of a lens, and the constraints that it has from its base relations."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import ForeignKey, Table
from vkg.errors import MappingError, did_you_mean
from vkg.mapping.lenses.files import Columns, Flattening, Projection, Union
from vkg.mapping.names import bare_statement, quoted, spelling
from vkg.mapping.sources.dialect import SourceDialect


class Base(NamedTuple):
    sql: str  # as it stands in FROM, before its alias
    table: Table


class View(NamedTuple):
    sql: str
    keys: tuple[Columns, ...] = ()
    not_null: Columns = ()
    foreign_keys: tuple[ForeignKey, ...] = ()


def find_column(name: str, known: Iterable[str], syntax: Syntax) -> str:
    by_key = {syntax.key(each): each for each in known}
    if syntax.key(name) not in by_key:
        hint = did_you_mean(name, map(spelling, by_key.values()))
        raise MappingError(f"there is no column {spelling(name)}", fix=hint)
    return by_key[syntax.key(name)]


def passed_on(lens: Projection, bases: Sequence[Base], syntax: Syntax) -> list[str]:
    """Lists the base columns that the lens shows unchanged. An added column replaces one of its name."""
    names = [p + name for p, base in zip(lens.prefixes, bases, strict=True) for name in base.table.columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise MappingError(f"two columns are named {spelling(twice)}", fix="Give other columnPrefixes.")
    gone = {syntax.key(find_column(name, names, syntax)) for name in lens.hidden}
    gone |= {syntax.key(name) for name, _ in lens.added}
    return [name for name in names if syntax.key(name) not in gone]


def projection(lens: Projection, bases: Sequence[Base], syntax: Syntax) -> View:
    shown = passed_on(lens, bases, syntax)
    items = [quoted(name, syntax) for name in shown]
    items += (f"{bare_statement(sql, syntax)} AS {quoted(name, syntax)}" for name, sql in lens.added)
    sources = []
    for number, (prefix, base) in enumerate(zip(lens.prefixes, bases, strict=True), 1):
        renamed = ", ".join(
            f"{quoted(c, syntax)} AS {quoted(prefix + c, syntax)}" for c in base.table.columns
        )
        sources.append(
            (f"(SELECT {renamed} FROM {base.sql} AS base)" if prefix else base.sql) + f" AS r{number}"
        )
    sql = f"SELECT {', '.join(items)} FROM {', '.join(sources)}"
    sql += f" WHERE {bare_statement(lens.filter, syntax)}" if lens.filter else ""
    return _joined(sql, lens, bases, shown)


def _joined(sql: str, lens: Projection, bases: Sequence[Base], shown: list[str]) -> View:
    """A join has every constraint of its bases but their keys, which together make one."""
    parts = [
        _inherited(base.table, {c: prefix + c for c in base.table.columns if prefix + c in shown})
        for prefix, base in zip(lens.prefixes, bases, strict=True)
    ]
    joint = (tuple(name for part in parts for name in part.keys[0]),) if all(p.keys for p in parts) else ()
    return View(
        sql,
        joint if parts[1:] else parts[0].keys,
        tuple(name for part in parts for name in part.not_null),
        tuple(key for part in parts for key in part.foreign_keys),
    )


def union(lens: Union, bases: Sequence[Base], syntax: Syntax) -> View:
    first = bases[0].table.columns
    select = "SELECT DISTINCT" if lens.distinct and not bases[1:] else "SELECT"
    selects = []
    for name, base in zip(lens.bases, bases, strict=True):
        if odd := {*map(syntax.key, first)} ^ {*map(syntax.key, base.table.columns)}:
            raise MappingError(f"only some of its relations have the column {spelling(min(odd))}")
        items = [quoted(column, syntax) for column in first]
        if lens.provenance:
            text = ".".join(name).replace("\\", "\\" * (1 + syntax.backslashes)).replace("'", "''")
            items.append(f"'{text}' AS {quoted(lens.provenance, syntax)}")
        selects.append(f"{select} {', '.join(items)} FROM {base.sql} AS base")
    return _united((" UNION " if lens.distinct else " UNION ALL ").join(selects), lens, bases)


def _united(sql: str, lens: Union, bases: Sequence[Base]) -> View:
    """A union has the constraints that all its bases share. A key needs the provenance column too."""
    unchanged = {name: name for name in bases[0].table.columns}
    one, *others = (_inherited(base.table, unchanged) for base in bases)
    tag = (lens.provenance,) if lens.provenance else ()
    apart = tag and len({".".join(name) for name in lens.bases}) == len(bases)
    return View(
        sql,
        tuple((*key, *tag) for key in _common_keys(one, others)) if apart else (),
        (*(name for name in one.not_null if all(name in other.not_null for other in others)), *tag),
        tuple(key for key in one.foreign_keys if all(key in other.foreign_keys for other in others)),
    )


def _common_keys(one: View, others: Sequence[View]) -> list[Columns]:
    return [key for key in one.keys if all(any({*k} <= {*key} for k in other.keys) for other in others)]


def flattening(lens: Flattening, base: Base, syntax: SourceDialect) -> View:
    """Positions count from 1. A JSON value that is no array gives no row."""
    columns = base.table.columns
    kept = [find_column(name, columns, syntax) for name in lens.kept]
    column = columns[find_column(lens.column, columns, syntax)]
    value = f"base.{quoted(column.name, syntax)}"
    elements = syntax.elements_sql(value, column, lens.datatype)
    position = (lens.position,) if lens.position else ()
    items = [f"base.{quoted(name, syntax)}" for name in kept]
    items += [
        f"flat.element AS {quoted(lens.new, syntax)}",
        *(f"flat.n AS {quoted(p, syntax)}" for p in position),
    ]
    own = _inherited(base.table, {name: name for name in kept})
    return View(
        f"SELECT {', '.join(items)} FROM {base.sql} AS base, {elements} WITH ORDINALITY AS flat (element, n)",
        tuple((*key, *position) for key in own.keys if position),
        (*own.not_null, *position),
        own.foreign_keys,
    )


def _inherited(table: Table, names: Mapping[str, str]) -> View:
    """Gives the table's constraints on the columns in `names`, under their new names."""
    shown = {old: new for old, new in names.items() if old in table.columns}
    return View(
        "",
        tuple(tuple(shown[c] for c in key) for key in table.keys if shown.keys() >= {*key}),
        tuple(new for old, new in shown.items() if not table.columns[old].nullable),
        tuple(
            key._replace(columns=tuple(shown[c] for c in key.columns))
            for key in table.foreign_keys
            if shown.keys() >= {*key.columns}
        ),
    )
