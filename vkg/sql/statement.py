"""A plan as one SQL statement."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from vkg.algebra import fences, references
from vkg.algebra.facts import Facts
from vkg.algebra.plan import (
    TRUE,
    Block,
    Col,
    Const,
    Derived,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Previous,
    Rows,
    Scan,
    Select,
    SetUnion,
    Source,
    columns_of,
)
from vkg.catalog.tables import Table
from vkg.errors import UnsupportedError
from vkg.sql import names, sharing
from vkg.sql.dialect import Dialect
from vkg.sql.encoded_constants import settled
from vkg.sql.rows import Row, as_conditional, as_values, reading
from vkg.terms.sqltypes import SqlType

_STEP = "  "
_PRESENT = "?present"


def statement(plan: Plan, dialect: Dialect) -> str:
    """Its columns have the plan's names, as far as the database allows."""
    return _printed(_statement, plan, dialect)


def existence(plan: Plan, dialect: Dialect) -> str:
    """One boolean: whether the plan has a row."""
    return _printed(_existence, plan, dialect)


def _printed(write: Callable[[Plan, Dialect], str], plan: Plan, dialect: Dialect) -> str:
    try:
        return write(dialect.printable(plan), dialect)
    except UnsupportedError:
        # A text that cannot be held is so rare that the plan is searched for one only after a refusal.
        return write(settled(dialect.printable(plan), dialect.can_hold), dialect)


def _statement(plan: Plan, dialect: Dialect) -> str:
    wanted = (name for name, _ in columns_of(plan))
    labels = names.outputs(wanted, dialect.max_identifier_bytes, dialect.case_sensitive)
    scope = _Scope(dialect, "\n", names.Mentioned(plan))
    return dialect.finish(scope.common_tables(plan) + scope.query(plan, [*map(dialect.identifier, labels)]))


def _existence(plan: Plan, dialect: Dialect) -> str:
    inner = "\n" + _STEP
    scope = _Scope(dialect, inner, names.Mentioned(plan))
    query = scope.common_tables(plan, shared=False) + scope.query(plan, ())
    return dialect.finish(f"SELECT EXISTS ({inner}{query}\n) AS {dialect.identifier('result')}")


class _Relation(NamedTuple):
    name: str
    columns: Mapping[str, str] | Table  # the SQL for each, unless they are a table's own


class _Scope:
    """One SELECT, with the names of the sources that it and the queries around it can see."""

    def __init__(
        self, dialect: Dialect, newline: str, mentioned: Container[str], outer: _Scope | None = None
    ) -> None:
        self._mentioned = mentioned
        self._dialect = dialect
        self._newline = newline
        self._relations: dict[int, _Relation] = dict(outer._relations) if outer else {}
        self._taken: set[str] = set(outer._taken) if outer else set()
        self._used: set[Col] = set()  # gathered only where it matters
        self._fenced: set[int] = set()  # the scans that a mapping's SQL may fail on, were they merged
        self._flags: dict[int, str] = dict(outer._flags) if outer else {}  # what stands for MATCHED
        self._shared: dict[int, tuple[str, list[str]]] = outer._shared if outer else {}  # by id of the plan
        self._hoisted: dict[Table, str] = outer._hoisted if outer else {}  # the sources in the WITH clause
        self._recursion: str = outer._recursion if outer else ""

    def common_tables(self, plan: Plan, shared: bool = True) -> str:
        """The WITH clause: sources that no outer column may reach, and subqueries that are repeated."""
        if isinstance(plan, Fixpoint):
            return ""
        tables = []
        for table in sharing.tables_in(plan):
            if table.whole_rows and not table.name:
                self._hoisted[table] = self._name("isolated", self._mentioned)
                tables.append(f"{self._hoisted[table]} AS NOT MATERIALIZED ({table.sql})")
        for group in sharing.repeated(plan, lambda query: self._inner().query(query, ())) if shared else ():
            name, labels = self._name(_subject(group[0]), self._mentioned), [*self._labels(group[0]).values()]
            tables.append(f"{name} AS {self._dialect.computed_once}{self._parenthesized(group[0], labels)}")
            self._shared |= {id(query): (name, labels) for query in group}
        return f"WITH {', '.join(tables)}{self._newline}" if tables else ""

    def _inner(self, indented: bool = True) -> _Scope:
        return _Scope(self._dialect, self._newline + _STEP * indented, self._mentioned, self)

    def _parenthesized(self, plan: Plan, labels: Sequence[str]) -> str:
        inner = self._inner()
        return f"({inner._newline}{inner.query(plan, labels)}{self._newline})"

    def query(self, plan: Plan, labels: Sequence[str]) -> str:
        """With no labels, the columns stay unnamed."""
        match plan:
            case Select():
                return self._select(plan, labels)
            case SetUnion():
                parts = [
                    self._branch(branch, labels if i == 0 or self._dialect.named_branches else ())
                    for i, branch in enumerate(plan.branches)
                ]
                return self._dialect.union(parts, plan.distinct, self._newline)
            case Fixpoint():
                return self._fixpoint(plan, labels)
            case Rows() if not plan.rows:
                nulls = tuple((name, Const(None, type)) for name, type in plan.columns)
                return self._select(Select(Block(), nulls), labels) + " WHERE FALSE"
        return self._select(reading(plan), labels)

    def _branch(self, plan: Plan, labels: Sequence[str]) -> str:
        cut = isinstance(plan, Select) and (plan.limit is not None or plan.offset or plan.order_by)
        if cut or isinstance(plan, SetUnion | Fixpoint):
            return self._dialect.union_branch(self._parenthesized(plan, labels or self._spare(plan)))
        return self._inner(False).query(plan, labels)

    def _spare(self, plan: Plan) -> Sequence[str]:
        """Labels, where the dialect reads a parenthesized branch as a subquery."""
        return () if self._dialect.union_branch("") == "" else [*self._labels(plan).values()]

    def _fixpoint(self, plan: Fixpoint, labels: Sequence[str]) -> str:
        columns = self._labels(plan)
        self._recursion = self._name("reached", self._mentioned)
        inner = self._inner()
        steps: Sequence[Plan] = [plan.step]
        if isinstance(plan.step, SetUnion) and not self._dialect.nested_recursion:
            steps = plan.step.branches
        base, *printed = (
            inner._inner(False)._select(p if isinstance(p, Select) else reading(p), (), uniform=True)
            for p in (plan.base, *steps)
        )
        step = self._dialect.union(printed, True, inner._newline)
        shown = (
            ", ".join(f"{c} AS {label}" for c, label in zip(columns.values(), labels, strict=False)) or "*"
        )
        clause = self._dialect.fixpoint(self._recursion, [*columns.values()], base, step, self._newline)
        return f"{clause}{self._newline}SELECT {shown} FROM {self._recursion}"

    def _select(self, select: Select, labels: Sequence[str], uniform: bool = False) -> str:
        dialect, block = self._dialect, select.block
        if any(table.may_filter for table in _scanned(block)):
            self._fenced = fences.marked_aliases(select)
        if (
            block.optionals
            or self._fenced
            or any(table.fallible or table.unmerged for table in _scanned(block))
        ):
            self._used = references.used_columns(select)
        tables, where = self._tables(block) if block.sources or block.optionals else ([], block.where)
        values = [self._key(expr) for _, expr in select.outputs]
        if uniform:
            values = [
                dialect.uniform(v, expr.type) for v, (_, expr) in zip(values, select.outputs, strict=True)
            ]
        for i, label in enumerate(labels[: len(values)]):
            values[i] += "" if values[i].endswith("." + label) and " " not in values[i] else f" AS {label}"
        if select.group_by == () and not any(references.is_aggregate(expr) for _, expr in select.outputs):
            tables, where = [], ()  # its one row owes nothing to the tables
        separator = ", " if sum(map(len, values)) < 90 else f",{self._newline}{_STEP}"
        lines = [f"SELECT {'DISTINCT ' * select.distinct}{separator.join(values) or '1'}"]
        if tables:
            lines.append(f"FROM {self._newline.join(tables)}")
        if where:
            lines.append(f"WHERE {self._conjunction(where)}")
        if select.group_by:
            keys = [dialect.group_key(key, self._leaf) for key in select.group_by if not _is_constant(key)]
            lines.append(f"GROUP BY {', '.join(keys)}" if keys else dialect.one_group)
        if order := [key for key in select.order_by if not _is_constant(key.expr)]:
            facts = Facts().within(block)
            sorted_by = [dialect.sort_value(key.expr, self._leaf) for key in order]
            if select.distinct and select.group_by is None and sorted_by != [self._key(e) for e, _ in order]:
                # DISTINCT can sort only by what it selects.
                lines[0] = lines[0].replace("DISTINCT ", "", 1)
                lines.append(f"GROUP BY {', '.join(str(i + 1) for i in range(len(values)))}")
            pairs = zip(sorted_by, order, strict=True)
            keys = [dialect.sort_key(sql, down, not facts.not_null(e)) for sql, (e, down) in pairs]
            lines.append(f"ORDER BY {', '.join(keys)}")
        if select.limit is not None or select.offset:
            lines.append(dialect.limit(select.limit, select.offset))
        return self._newline.join(lines)

    def _tables(self, block: Block) -> tuple[list[str], Sequence[Expr]]:
        """The lines of the FROM clause, and the conditions that found no place in it."""
        own = {source.alias for source in block.sources}
        if any(isinstance(source, Derived) for source in block.sources) and (
            len(own) > 1 or any(column.alias not in own for column in references.columns(block.where))
        ):
            block = self._dialect.joinable(block)
        joins: list[tuple[Expr, set[int]]] = []
        rest: list[Expr] = []
        for condition in block.where:
            aliases = references.aliases_in(condition) if len(own) > 1 else own
            if len(aliases) > 1 and aliases <= own and _is_join(condition):
                joins.append((condition, aliases))
            else:
                rest.append(condition)
        parts: list[str] = []
        joined: set[int] = set()
        for source in _join_order(block.sources, [aliases for _, aliases in joins]):
            if isinstance(source, Scan):
                text = self._scan(source, rest)
            else:
                text = self._derived(source, joined, rest)
            joined.add(source.alias)
            on = [condition for condition, aliases in joins if source.alias in aliases and aliases <= joined]
            parts.append(
                text
                if not parts
                else f"JOIN {text} ON {self._conjunction(on)}"
                if on
                else f"CROSS JOIN {text}"
            )
        flag = self._flag(block) if any(column.alias == block.alias for column in self._used) else ""
        if not parts or flag:
            unit = flag or f"(SELECT 1) AS {self._name('unit')}"
            parts.append(f"CROSS JOIN {unit}" if parts else unit)
        for optional in block.optionals:
            parts.append(self._left_join(optional))
        return parts, rest

    def _left_join(self, optional: Block) -> str:
        line = self._newline
        self._newline += _STEP
        parts, on = self._tables(optional)
        tables = parts[0] if len(parts) == 1 else f"({self._newline}{self._newline.join(parts)}{line})"
        self._newline = line
        return f"LEFT JOIN {tables} ON {self._conjunction(on) or 'TRUE'}"

    def _flag(self, optional: Block) -> str:
        """Finds a column that is NULL only where the optional has no row, or else gives a source with one."""
        facts = Facts().within(optional)
        own = {source.alias for source in optional.sources}
        candidates = sorted(column for column in references.columns(optional.where) if column.alias in own)
        if column := next((column for column in candidates if facts.not_null(column)), None):
            self._flags[optional.alias] = self._leaf(column)
            return ""
        name = self._name("matched")
        self._flags[optional.alias] = f"{name}.found"
        return f"(SELECT TRUE AS found) AS {name}"

    def _scan(self, scan: Scan, conditions: list[Expr]) -> str:
        """A fence parts a source's own filters from what may fail. Harmless `conditions` move behind it."""
        alias, table = scan.alias, scan.table
        name = self._name(table.name[-1] if table.name else "source")
        self._relations[alias] = _Relation(name, table)
        text = self._dialect.table(table) if table.name else self._hoisted.get(table, f"({table.sql})")
        used = {column.name for column in self._used if column.alias == alias}
        # The role may have no right to read the other columns.
        shown = ", ".join(self._dialect.identifier(c) for c in table.columns if c in used) if used else "1"
        if table.unmerged:
            text = f"(SELECT {shown} FROM {text} AS {name} {self._dialect.limit(None, 0)})"
        text = text if text.endswith("." + name) else f"{text} AS {name}"
        if not (self._dialect.fence and (alias in self._fenced or used & table.fallible)):
            return text
        inside = [condition for condition in conditions if _is_harmless(condition, scan)]
        conditions[:] = [condition for condition in conditions if condition not in inside]
        where = f" WHERE {self._conjunction(inside)}" if inside else ""
        return f"(SELECT {shown} FROM {text}{where} {self._dialect.fence}) AS {name}"

    def _derived(self, source: Derived, before: set[int], conditions: list[Expr]) -> str:
        dialect = self._dialect
        query, labels = source.query, self._labels(source.query)
        by_case = source.correlated and not (dialect.lateral and dialect.lateral_rows)
        if by_case and (computed := as_conditional(query)):
            return self._chosen(source, computed, conditions)
        rows = as_values(query)
        lateral = source.correlated and any(c.alias in before for c in references.free_columns(query))
        name = self._name("rows" if rows else _subject(query))
        if isinstance(query, Previous):
            text = f"{self._recursion} AS {name}"
        elif id(query) in self._shared:
            table, columns = self._shared[id(query)]
            text, labels = f"{table} AS {name}", dict(zip(labels, columns, strict=True))
        elif source.correlated and not (dialect.lateral if lateral else dialect.outer_references):
            raise dialect.lacks("lateral" if lateral else "outer_reference")
        elif rows:
            cells = [[self._key(cell) for cell in row] for row in rows]
            text = dialect.values(cells, name, [*labels.values()], self._newline)
        else:
            text = f"{self._parenthesized(query, [*labels.values()])} AS {name}"
        if dialect.repeats_draws and sharing.draws(query):
            text = f"(SELECT * FROM {text} {dialect.fence}) AS {name}"
        self._relations[source.alias] = _Relation(name, {c: f"{name}.{label}" for c, label in labels.items()})
        return f"LATERAL {text}" if lateral else text

    def _chosen(self, source: Derived, rows: Sequence[Row], conditions: list[Expr]) -> str:
        """Computed rows without LATERAL: a table of their numbers, by which each column picks its cell."""
        name = self._name("rows")
        columns = {
            column: [row.cells[i] for row in rows] for i, column in enumerate(self._labels(source.query))
        }
        if any(row.when != TRUE for row in rows):
            columns[_PRESENT] = [row.when for row in rows]
            conditions.append(Col(source.alias, _PRESENT, SqlType.BOOLEAN))
        cases = {}
        for column, cells in columns.items():
            arms = " ".join(f"WHEN {i} THEN {self._expression(cell)}" for i, cell in enumerate(cells))
            cases[column] = f"CASE {name}.n {arms} END"
        self._relations[source.alias] = _Relation(name, cases)
        return self._dialect.values([[str(i)] for i in range(len(rows))], name, ["n"], self._newline)

    def _name(self, wanted: str, avoided: Container[str] = ()) -> str:
        name = names.unused(wanted, self._taken, self._dialect.max_identifier_bytes, avoided)
        self._taken.add(name)
        return self._dialect.identifier(name)

    def _labels(self, plan: Plan) -> dict[str, str]:
        labels = names.labels((name for name, _ in columns_of(plan)), self._dialect.max_identifier_bytes)
        return {name: self._dialect.identifier(label) for name, label in labels.items()}

    def _expression(self, expr: Expr) -> str:
        return self._dialect.expression(expr, self._leaf)

    def _key(self, expr: Expr) -> str:
        return self._dialect.key(expr, self._leaf)

    def _conjunction(self, conditions: Sequence[Expr]) -> str:
        parts = [self._dialect.condition(condition, self._leaf) for condition in conditions]
        return (" AND " if sum(map(len, parts)) < 80 else f"{self._newline}{_STEP}AND ").join(parts)

    def _leaf(self, leaf: Col | Exists) -> str:
        if isinstance(leaf, Exists):
            outer = self._inner()
            return f"EXISTS {outer._parenthesized(Select(leaf.block, ()), ())}"
        relation = self._relations.get(leaf.alias)
        if relation is None:
            return self._flags[leaf.alias]
        if not isinstance(table := relation.columns, Table):
            return table[leaf.name]
        sql, column = f"{relation.name}.{self._dialect.identifier(leaf.name)}", table.columns.get(leaf.name)
        # A mapping's own SQL has its columns as OTHER, and wants them as they are stored.
        return sql if column is None or leaf.type == SqlType.OTHER else self._dialect.column(sql, column)


def _scanned(block: Block) -> Iterator[Table]:
    yield from (source.table for source in block.sources if isinstance(source, Scan))
    for optional in block.optionals:
        yield from _scanned(optional)


def _is_harmless(condition: Expr, scan: Scan) -> bool:
    """Whether it tests only this source, and cannot fail even on a row that the source leaves out."""
    columns = references.columns([condition])
    return (
        all(column.alias == scan.alias and column.name not in scan.table.fallible for column in columns)
        and not references.uses(condition, ("verbatim",))
        and not references.holds_subquery(condition)
        and not references.is_volatile(condition)
    )


def _is_constant(key: Expr) -> bool:
    """As a key to group or sort by, SQL would take it for a position, or refuse it."""
    return (
        not references.columns([key]) and not references.is_volatile(key) and not references.is_aggregate(key)
    )


def _is_join(condition: Expr) -> bool:
    return not isinstance(condition, Exists) and not references.is_volatile(condition)


def _join_order(sources: Sequence[Source], joins: list[set[int]]) -> Sequence[Source]:
    """Each joined to one before it, since a database reorders only so many joins. Lateral ones come last."""
    if len(sources) < 2:
        return sources
    lateral = [s for s in sources if isinstance(s, Derived) and s.correlated]
    rest = [source for source in sources if not any(source is other for other in lateral)]
    ordered: list[Source] = []
    reached: set[int] = set()
    while rest:
        ordered.append(rest.pop(next((i for i, source in enumerate(rest) if source.alias in reached), 0)))
        reached.update(*(aliases for aliases in joins if ordered[-1].alias in aliases))
    return [*ordered, *lateral]


def _subject(plan: Plan) -> str:
    """A word for what a subquery holds."""
    while isinstance(plan, SetUnion):
        plan = plan.branches[0]
    if isinstance(plan, Select) and plan.block.sources:
        source = plan.block.sources[0]
        stem = source.table.name[-1] if isinstance(source, Scan) and source.table.name else "sub"
        return f"{stem}_groups" if plan.group_by is not None else f"{stem}_etc"
    return {Fixpoint: "path", Previous: "so_far"}.get(type(plan), "sub")
