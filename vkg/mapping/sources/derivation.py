"""The constraints that a view or an opaque query has by its definition."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from sqlglot import exp

from vkg.algebra.plan import Col, Scan
from vkg.catalog.departures import RESPELT
from vkg.catalog.tables import Name, Table
from vkg.mapping.sources.calls import is_set_call
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.fallibility import fallible_columns, keeps_every_row
from vkg.mapping.sources.inference.queries import Analysis, is_distinct
from vkg.mapping.sources.inference.relations import Knowledge, Relation, untyped
from vkg.mapping.sources.inference.scopes import Scope
from vkg.mapping.sources.opened import SelectProjectJoin
from vkg.mapping.sources.outlines import outlines_of
from vkg.mapping.sources.passed_facts import with_passed_facts
from vkg.mapping.sources.unguarded import without_needless_fence

Key = tuple[str, ...]


def with_derived_constraints(
    table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect
) -> Table:
    """`tree` is the table's definition, and `tables` are those that it reads."""
    if table.kind == "materialized view":
        # Its rows may be older than any constraint of those tables, or than a view's definition.
        tables = {name: _unconstrained(each) for name, each in tables.items()}
    if tree is not None:
        with suppress(RecursionError):
            analysis = Analysis(tables)
            relation = analysis.query(tree, Scope(dialect, {}))
            if aligned := _aligned(relation, table, analysis.knowledge, dialect):
                table = _constrained(table, aligned, analysis.knowledge)
        if is_distinct(tree):
            table = replace(table, keys=_minimal_keys(table, [tuple(table.columns)]))
    table = replace(
        table,
        fallible=fallible_columns(table, tree, tables, dialect),
        unfiltered=keeps_every_row(tree, tables),
        whole_rows=dialect.names_a_whole_row(tree, tables),
        unmerged=dialect.must_stay_whole(tree, tables),
        unnests=tree is not None and _unnests(tree, tables),
        outlines=outlines_of(table, tree, tables, dialect),
    )
    return without_needless_fence(table, tree, tables)


def _unnests(tree: exp.Expr, tables: Mapping[Name, Table]) -> bool:
    """Only speed depends on it. sqlglot reads the operand `doc -> 'tags'` as a lambda."""
    read = {node.name.lower() for node in tree.find_all(exp.Table)}
    inherited = any(table.unnests and name[-1].lower() in read for name, table in tables.items())
    return inherited or any(is_set_call(node) and node.find(exp.Column, exp.Lambda) for node in tree.walk())


def _unconstrained(table: Table) -> Table:
    columns = {name: column._replace(nullable=True) for name, column in table.columns.items()}
    return replace(table, columns=columns, keys=(), foreign_keys=(), dependencies=())


def _aligned(
    relation: Relation, table: Table, knowledge: Knowledge, dialect: SourceDialect
) -> Relation | None:
    """Gives the relation one output for each of the table's columns."""
    if relation.complete:
        return relation if len(relation.outputs) == len(table.columns) else None
    if table.kind != "query":
        return None  # A view may rename its columns.
    named = {dialect.key(output.name): output for output in relation.outputs}
    outputs = [
        named.get(dialect.key(name)) or untyped(name)._replace(expr=knowledge.value(relation.here))
        for name in table.columns
    ]
    return relation._replace(outputs=outputs)


def _constrained(table: Table, relation: Relation, knowledge: Knowledge) -> Table:
    names = list(table.columns)

    def named(positions: Iterable[int]) -> Key:
        return tuple(names[i] for i in positions)

    found = knowledge.constraints(relation)
    table = with_passed_facts(table, _passed_on(relation, knowledge))
    required = named(found.required)
    # With one row at most, any column is a key.
    keys: list[Key] = [(name,) for name in names] if () in found.keys else list(map(named, found.keys))
    references = (key._replace(columns=named(own)) for own, key in found.foreign_keys)
    dependencies = ((named(own), named(rest)) for own, rest in knowledge.dependencies(relation))
    return replace(
        table,
        columns={n: c._replace(nullable=c.nullable and n not in required) for n, c in table.columns.items()},
        keys=_minimal_keys(table, keys),
        foreign_keys=tuple(dict.fromkeys((*table.foreign_keys, *references))),
        dependencies=tuple(each for each in dependencies if _identifies(table, each[0])),
    )


def _passed_on(relation: Relation, knowledge: Knowledge) -> SelectProjectJoin:
    """Tells which outputs are columns of tables."""
    outputs = (
        output if isinstance(output.expr, Col) and output.expr.alias in knowledge.tables else untyped("")
        for output in relation.outputs
    )
    return SelectProjectJoin(tuple(Scan(*each) for each in knowledge.tables.items()), (), tuple(outputs))


def _identifies(table: Table, names: Key) -> bool:
    return bool(names) and not any(table.columns[name].declared.endswith(RESPELT) for name in names)


def _minimal_keys(table: Table, derived: list[Key]) -> tuple[Key, ...]:
    """Adds the derived keys to the table's own, and drops each key that contains another."""
    keys = dict.fromkeys((*table.keys, *(key for key in derived if _identifies(table, key))))
    return tuple(key for key in keys if not any({*other} < {*key} for other in keys))
