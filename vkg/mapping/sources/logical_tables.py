"""Opens logical tables, with few questions to the database."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.algebra.plan import Col, Const
from vkg.algebra.premises import LOOSE
from vkg.catalog.tables import Catalog, Column, Name, Table
from vkg.errors import MappingError, did_you_mean
from vkg.mapping.constraints import (
    declared_name,
    declared_tables,
    under_row_security,
    with_declared_constraints,
)
from vkg.mapping.model import LogicalTable
from vkg.mapping.names import bare_statement, qualified_name, spelling, with_quoting_advice
from vkg.mapping.problems import Problems
from vkg.mapping.sources.dialect import SourceDialect, source_dialect
from vkg.mapping.sources.opened import Opaque, OpenedTable, OutputColumn, SelectProjectJoin, scan_of

if TYPE_CHECKING:
    from sqlglot import exp

Description = tuple[Column, ...] | str


def resolve_sources(
    origins: Mapping[LogicalTable, str], catalog: Catalog, constraints: Mapping[str, Any], problems: Problems
) -> dict[LogicalTable, OpenedTable]:
    """`origins` has, for each logical table, the place to name in an error. Faulty ones are left out."""
    dialect = source_dialect(catalog)
    texts = {source: bare_statement(source.text, dialect) for source in origins if source.is_query}
    named = {source: qualified_name(source.text, dialect) for source in origins if not source.is_query}
    parsed = _parse(texts.values(), catalog)
    trees = {text: tree for text, (tree, _) in parsed.items()}
    read = [name for _, names in parsed.values() for name in names]
    required = [_Required(source.text, name, origins[source]) for source, name in named.items()]
    tables = _tables(required, read, catalog, constraints, problems)
    places = {text: origins[source] for source, text in reversed(texts.items())}
    queries = _queries(trees, places, tables, catalog, problems)
    opened = {source: queries[text] for source, text in texts.items() if text in queries}
    return opened | {source: (scan_of(tables[name]),) for source, name in named.items() if name in tables}


class _Required(NamedTuple):
    """A table whose absence is a fault of the mapping."""

    written: str
    name: Name
    place: str


def _tables(
    required: list[_Required],
    read: list[Name],
    catalog: Catalog,
    constraints: Mapping[str, Any],
    problems: Problems,
) -> dict[Name, Table]:
    """Finds the tables that the mapping requires, that its queries read and that its constraints name."""
    declared: dict[str, Name] = {}
    with problems.at():
        declared = declared_tables(constraints, catalog.syntax)
    required = required + [_Required(written, name, "constraints") for written, name in declared.items()]
    tables = catalog.tables({*(each.name for each in required), *read})
    for written, name, place in required:
        if name not in tables:
            fix = with_quoting_advice(_similar_table(name, catalog))
            problems.add(MappingError(f"there is no table {written}", fix=fix), place)
    usable = {
        written: entry
        for written, entry in (constraints.items() if declared else ())
        if tables.keys() >= {*declared_tables({written: entry}, catalog.syntax).values()}
    }
    return _constrained(tables, catalog, usable, problems)


def _parse(texts: Collection[str], catalog: Catalog) -> dict[str, tuple[exp.Expr | None, list[Name]]]:
    """Gives each text's tree, and the tables that it reads."""
    if not texts:
        return {}
    from vkg.mapping.sources import calls, opening

    dialect = source_dialect(catalog)
    trees = calls.with_functions({sql: opening.parse(sql, dialect) for sql in dict.fromkeys(texts)}, catalog)
    return {sql: (tree, opening.tables_in(tree, dialect)) for sql, tree in trees.items()}


def _constrained(
    found: dict[Name, Table], catalog: Catalog, constraints: Mapping[str, Any], problems: Problems
) -> dict[Name, Table]:
    """Adds the declared and the derived constraints, and keeps one object for each table."""
    found, dialect = dict(found), source_dialect(catalog)
    views: dict[Name, tuple[exp.Expr | None, list[Name]]] = {}
    while definitions := {t.name: t.sql for t in found.values() if t.sql and t.name not in views}:
        parsed = _parse(definitions.values(), catalog)
        fresh = {name: parsed[sql] for name, sql in definitions.items()}
        views |= fresh
        missing = {name for _, names in fresh.values() for name in names} - found.keys()
        found |= catalog.tables(missing)
    final = {table.name: table for table in found.values()}
    for written, entry in constraints.items():
        name = found[declared_name(written, dialect)].name
        with problems.at():
            final[name] = with_declared_constraints(final[name], entry, found, dialect)
    if any(table.row_security for table in final.values()):
        reads = {view: {found[n].name for n in names if n in found} for view, (_, names) in views.items()}
        final = under_row_security(final, reads)
    _derive(views, found, final, dialect)
    return {name: final[table.name] for name, table in found.items()}


def _derive(
    views: dict[Name, tuple[exp.Expr | None, list[Name]]],
    found: Mapping[Name, Table],
    final: dict[Name, Table],
    dialect: SourceDialect,
) -> None:
    """Adds to each view in `final` the constraints of its definition, after the views that it reads."""
    while views:
        from vkg.mapping.sources.derivation import with_derived_constraints

        reads = {view: [n for n in names if n in found] for view, (_, names) in views.items()}
        ready = [view for view in views if not any(found[name].name in views for name in reads[view])]
        if not ready:
            break  # views that are defined by each other
        for view in ready:
            tree, _ = views.pop(view)
            inputs = {name: final[found[name].name] for name in reads[view]}
            final[view] = with_derived_constraints(final[view], tree, inputs, dialect)


class _Draft(NamedTuple):
    """An opened query, before the database has typed its verbatim outputs."""

    branches: list[tuple[SelectProjectJoin, str | None]]  # each with a query that describes it, if needed
    distinct: bool
    certain: bool  # valid and fully typed, without asking


def _queries(
    trees: Mapping[str, exp.Expr | None],
    places: Mapping[str, str],
    tables: Mapping[Name, Table],
    catalog: Catalog,
    problems: Problems,
) -> dict[str, OpenedTable]:
    opened: dict[str, OpenedTable] = {}
    drafts: dict[str, _Draft] = {}
    dialect = source_dialect(catalog)
    for text, tree in trees.items():
        with suppress(Opaque, RecursionError):
            drafts[text] = draft = _draft(text, tree, tables, dialect)
            if draft.certain:
                opened[text] = _finish(draft, None, {})
    doubtful = [text for text in trees if text not in opened]
    probes = [probe for text in doubtful if text in drafts for _, probe in drafts[text].branches if probe]
    asked = list(dict.fromkeys((*doubtful, *probes)))
    described = dict(zip(asked, catalog.describe(asked) if asked else (), strict=True))
    for text in doubtful:
        columns = described[text]
        if isinstance(columns, str):
            problems.add(_rejection(columns, places[text], trees[text], tables, catalog))
            continue
        with problems.at():
            _check_names(columns, places[text], dialect)
        if text in drafts:
            with suppress(Opaque):
                opened[text] = _finish(drafts[text], columns, described)
        if text not in opened:
            from vkg.mapping.sources.arrays import with_array_searches
            from vkg.mapping.sources.derivation import with_derived_constraints

            sql = dialect.prepared(text, catalog)
            table = Table((), {column.name: column for column in columns}, kind="query", sql=sql)
            table = with_derived_constraints(table, trees[text], tables, dialect)
            opened[text] = (scan_of(with_array_searches(table, trees[text], tables, dialect)),)
    return opened


def _draft(text: str, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect) -> _Draft:
    from vkg.mapping.sources.expressions import is_untyped
    from vkg.mapping.sources.opening import Opener, union_branches

    if tree is None:
        raise Opaque
    selects, distinct = union_branches(tree)
    branches, certain = [], len(selects) == 1
    for select in selects:
        opener = Opener(text, tables, dialect)
        branch = opener.open(select)
        probe = None
        if any(is_untyped(output.expr) for output in branch.outputs):
            probe = text if len(selects) == 1 else select.sql(dialect.sqlglot)
        branches.append((branch, probe))
        distinct |= bool(select.args.get("distinct"))
        names = {dialect.key(output.name) for output in branch.outputs}
        certain &= not opener.unchecked and len(names) == len(branch.outputs)
        # A database that types constants in its own way must confirm their types.
        certain &= dialect.standard_constants or all(
            isinstance(output.expr, Col) for output in branch.outputs
        )
    return _Draft(branches, distinct, certain)


def _finish(
    draft: _Draft, columns: tuple[Column, ...] | None, described: Mapping[str, Description]
) -> OpenedTable:
    from vkg.mapping.sources.expressions import is_untyped
    from vkg.mapping.sources.opening import check_distinct

    finished = []
    for branch, probe in draft.branches:
        if columns is not None:
            own = described[probe] if probe else columns
            if isinstance(own, str) or not len(own) == len(columns) == len(branch.outputs):
                raise Opaque
            outputs = []
            for output, mine, column in zip(branch.outputs, own, columns, strict=True):
                expr, declared = output.expr, output.declared
                if is_untyped(expr):
                    expr, declared = expr._replace(type=mine.type), mine.declared  # type: ignore[call-arg]
                elif isinstance(expr, Const) and expr.value is None:
                    expr, declared = Const(None, column.type), column.declared
                if expr.type != column.type or (expr.type in LOOSE and declared != column.declared):
                    raise Opaque
                outputs.append(OutputColumn(column.name, expr, column.declared, column.collation))
            branch = branch._replace(outputs=tuple(outputs))
        if draft.distinct:
            check_distinct(branch)
        finished.append(branch)
    return tuple(finished)


def _check_names(columns: tuple[Column, ...], place: str, dialect: SourceDialect) -> None:
    seen = set()
    for name in (column.name for column in columns):
        if name in seen and name != dialect.unnamed_column:
            cause = f"the query has two columns named {spelling(name)}"
            raise MappingError(cause, place=place, fix="Give one of them another name with AS.")
        seen.add(name)


def _similar_table(name: Name, catalog: Catalog) -> str | None:
    known = catalog.table_names()
    full = {".".join(map(spelling, each)): each for each in known}
    if elsewhere := [text for text, each in full.items() if each[-1:] == name[-1:]]:
        return f"Did you mean {elsewhere[0]}?"
    candidates = full if len(name) > 1 else [spelling(each[-1]) for each in known]
    return did_you_mean(".".join(name), candidates)


def _rejection(
    reason: str, place: str, tree: exp.Expr | None, tables: Mapping[Name, Table], catalog: Catalog
) -> MappingError:
    from vkg.mapping.sources.opening import tables_in

    cause, _, hint = reason.partition("\n")
    fix, dialect = None, source_dialect(catalog)
    if table := dialect.missing_table(cause):
        fix = _similar_table(table, catalog)
    elif column := dialect.missing_column(cause):
        known = [
            spelling(c) for name in tables_in(tree, dialect) if name in tables for c in tables[name].columns
        ]
        fix = did_you_mean(column, known)
    return MappingError(f"the database rejects its query: {cause}", place=place, fix=fix or hint or None)
