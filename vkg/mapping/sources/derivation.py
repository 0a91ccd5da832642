"""The constraints that a view or an opaque query has by its definition."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sqlglot import exp

from vkg.algebra.plan import Call, Col, Const, Expr, Scan
from vkg.catalog.departures import RESPELT
from vkg.catalog.tables import ForeignKey, Name, Table
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.fallibility import fallible_columns, keeps_every_row
from vkg.mapping.sources.opened import Opaque, SelectProjectJoin
from vkg.mapping.sources.opening import FromClause, Opener, name_of, only
from vkg.mapping.sources.outlines import outlines_of
from vkg.mapping.sources.passed_facts import with_passed_facts

Key = tuple[str, ...]


@dataclass
class _Derived:
    """The constraints that have been found so far."""

    keys: list[Key] = field(default_factory=list)
    required: set[str] = field(default_factory=set)
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    opened: SelectProjectJoin | None = None  # of which the table has some of the rows


def with_derived_constraints(
    table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect
) -> Table:
    """`tree` is the table's definition, and `tables` are those that it reads."""
    if table.kind == "materialized view":
        # Its rows may be older than any constraint of those tables, or than a view's definition.
        tables = {name: _unconstrained(each) for name, each in tables.items()}
    derived = _Derived()
    if isinstance(tree, exp.Union) and tree.args.get("distinct"):
        derived.keys.append(tuple(table.columns))
    if isinstance(tree, exp.Select):
        derived = _of_select(table, tree, tables, dialect)
    if derived.opened:
        table = with_passed_facts(table, derived.opened)
    required = derived.required
    return replace(
        table,
        columns={n: c._replace(nullable=c.nullable and n not in required) for n, c in table.columns.items()},
        keys=_minimal_keys(table, derived.keys),
        foreign_keys=tuple(dict.fromkeys((*table.foreign_keys, *derived.foreign_keys))),
        fallible=fallible_columns(table, tree, tables, dialect),
        unfiltered=keeps_every_row(tree, tables),
        whole_rows=dialect.names_a_whole_row(tree, tables),
        unmerged=dialect.must_stay_whole(tree, tables),
        outlines=outlines_of(table, tree, tables, dialect),
    )


def _of_select(
    table: Table, tree: exp.Select, tables: Mapping[Name, Table], dialect: SourceDialect
) -> _Derived:
    names, derived = list(table.columns), _Derived()
    if (distinct := tree.args.get("distinct")) and not distinct.args.get("on"):
        derived.keys.append(tuple(names))
    with suppress(Opaque):
        _grouping(tree, Opener(table.sql or "", tables, dialect, lenient=True), names, derived)
    with suppress(Opaque, RecursionError):
        # Taking some of the rows keeps every constraint.
        rows = tree.copy()
        for clause in ("limit", "offset", "distinct"):
            rows.set(clause, None)
        branch = Opener(table.sql or "", tables, dialect, lenient=True).open(rows)
        if len(branch.outputs) == len(names):
            inherited = _Inheritance(branch, names)
            derived = _Derived(
                derived.keys + inherited.keys(), inherited.required(), inherited.foreign_keys(), branch
            )
    for name in _row_numbers(tree, names):
        derived.keys.append((name,))
        derived.required.add(name)
    return derived


def _minimal_keys(table: Table, derived: list[Key]) -> tuple[Key, ...]:
    """Adds the derived keys to the table's own, and drops each key that contains another."""
    respelt = {name for name, column in table.columns.items() if column.declared.endswith(RESPELT)}
    usable = filter(respelt.isdisjoint, derived)
    keys = dict.fromkeys(key for key in (*table.keys, *usable) if key)
    return tuple(key for key in keys if not any({*other} < {*key} for other in keys))


def _unconstrained(table: Table) -> Table:
    columns = {name: column._replace(nullable=True) for name, column in table.columns.items()}
    return replace(table, columns=columns, keys=(), foreign_keys=())


def _grouping(tree: exp.Select, opener: Opener, names: list[str], derived: _Derived) -> None:
    """Adds the outputs that cannot be NULL, and the key that GROUP BY gives if all of it is shown."""
    group = tree.args.get("group")
    items = [item.unalias() for item in tree.expressions]
    if not group or len(items) != len(names) or any(item.is_star for item in items):
        raise Opaque
    only(group, "expressions")
    if group.find(exp.Rollup, exp.Cube, exp.GroupingSets) or _may_repeat_rows(tree, items):
        raise Opaque
    scope: FromClause | None = None
    with suppress(Opaque):
        only(tree, "expressions", "from_", "joins", "where", "group", "having", "order", "limit", "distinct")
        scope = opener.scope(tree)

    meanings = [_meaning(item, scope, opener.dialect) for item in items]
    rows = SelectProjectJoin(tuple(opener.scans), tuple(opener.where), ())
    present = _Inheritance(rows, []).present if scope else set()
    for name, item, meaning in zip(names, items, meanings, strict=True):
        if meaning in present or isinstance(item, exp.Count):
            derived.required.add(name)
    key = [_grouped_output(node, names, meanings, scope, opener.dialect) for node in group.expressions]
    derived.keys.append(tuple(dict.fromkeys(key)))


def _meaning(node: exp.Expr, scope: FromClause | None, dialect: SourceDialect) -> object:
    """Gives something that is equal for two expressions only if their values are."""
    if scope and isinstance(node, exp.Column):
        with suppress(Opaque):
            return scope.resolve(node).expr
    return node.sql(dialect.sqlglot)


def _grouped_output(
    node: exp.Expr, names: list[str], meanings: list[object], scope: FromClause | None, dialect: SourceDialect
) -> str:
    """Finds the output that an item of GROUP BY stands for: by position, by expression or by name."""
    if node.is_int and 1 <= int(node.name) <= len(names):
        return names[int(node.name) - 1]
    if (meaning := _meaning(node, scope, dialect)) in meanings:
        return names[meanings.index(meaning)]
    if not scope or not isinstance(node, exp.Column) or node.table:
        raise Opaque
    name = name_of(node.this, dialect)
    # An input column of that name would win over the output's.
    if name not in names or any(dialect.key(output.name) == dialect.key(name) for output in scope.outputs):
        raise Opaque
    return name


def _row_numbers(tree: exp.Select, names: list[str]) -> list[str]:
    """Gives the columns that number all the rows."""
    items = [item.unalias() for item in tree.expressions]
    if len(items) != len(names) or any(item.is_star for item in items):
        return []
    numbers = [
        name
        for name, item in zip(names, items, strict=True)
        if isinstance(item, exp.Window)
        and isinstance(item.this, exp.RowNumber)
        and not (item.args.get("partition_by") or item.args.get("alias"))
    ]
    others = (item for name, item in zip(names, items, strict=True) if name not in numbers)
    return [] if _may_repeat_rows(tree, others) else numbers


def _may_repeat_rows(tree: exp.Select, items: Iterable[exp.Expr]) -> bool:
    """A function that returns a set repeats a row, as an output and as a sort key alike."""
    order = tree.args.get("order")
    return not all(map(_single_valued, [*items, *(order.expressions if order else ())]))


def _single_valued(node: exp.Expr) -> bool:
    """Tells whether the node surely calls no function that returns a set. An aggregate's argument cannot."""
    safe = exp.AggFunc | exp.Cast | exp.Coalesce | exp.Case | exp.If | exp.Round | exp.Lower | exp.Upper
    parts = node.walk(prune=lambda part: isinstance(part, exp.AggFunc))
    return all(isinstance(part, safe | exp.Extract) for part in parts if isinstance(part, exp.Func))


class _Inheritance:
    """Finds the constraints that the outputs of a join have from its tables and its conditions."""

    def __init__(self, branch: SelectProjectJoin, names: list[str]) -> None:
        self.scans = branch.scans
        self.outputs = dict(zip(names, (output.expr for output in branch.outputs), strict=True))
        self.columns: list[dict[str, Col]] = []  # by alias
        self.present: set[object] = set()
        for scan in self.scans:
            stored = scan.table.columns.values()
            self.columns.append({c.name: Col(scan.alias, c.name, c.type) for c in stored})
            self.present.update(self.columns[-1][c.name] for c in stored if not c.nullable)
        self.pinned: set[Expr] = set()
        self.equal: dict[Expr, set[Expr]] = {}
        for test in branch.where:
            if isinstance(test, Call) and test.op in ("=", "<>", "<", "<=", ">", ">=", "is_not_null"):
                self.present.update(test.args)
                if test.op == "=" and isinstance(test.args[1], Const):
                    self.pinned.add(test.args[0])
                elif test.op == "=":
                    both = {same for arg in test.args for same in self.equal.get(arg, {arg})}
                    self.equal.update(dict.fromkeys(both, both))

    def required(self) -> set[str]:
        return {
            name
            for name, expr in self.outputs.items()
            if expr in self.present or (isinstance(expr, Const) and expr.value is not None)
        }

    def _shown(self, column: Col) -> str | None:
        same = self.equal.get(column, {column})
        return next((name for name, e in self.outputs.items() if e in same and e.type == column.type), None)

    def keys(self) -> list[Key]:
        shown = list(map(self._shown_keys, self.scans))
        combined = tuple(dict.fromkeys(name for keys in shown if keys for name in keys[0]))
        return [key for key in (*(key for keys in shown for key in keys), combined) if self._is_key(key)]

    def _shown_keys(self, scan: Scan) -> list[Key]:
        """Names the outputs that show each key of the table, apart from the columns that a constant fixes."""
        keys = []
        for key in scan.table.keys:
            columns = (self.columns[scan.alias][name] for name in key)
            names = [self._shown(column) for column in columns if column not in self.pinned]
            if None not in names:
                keys.append(tuple(filter(None, names)))
        return keys

    def _is_key(self, key: Key) -> bool:
        """Tells whether these outputs, when not NULL, fix the row of every scan."""
        known = {self.outputs[name] for name in key} | self.pinned
        present = self.present | known
        pending = list(self.scans)
        while pending:
            known |= {same for expr in known for same in self.equal.get(expr, ())}
            usable = known & present
            fixed = [
                s
                for s in pending
                if any({self.columns[s.alias][n] for n in k} <= usable for k in s.table.keys)
            ]
            if not fixed:
                return False
            known.update(column for scan in fixed for column in self.columns[scan.alias].values())
            pending = [scan for scan in pending if scan not in fixed]
        return True

    def foreign_keys(self) -> list[ForeignKey]:
        found = []
        for scan in self.scans:
            for key in scan.table.foreign_keys:
                names = [self._shown(self.columns[scan.alias][name]) for name in key.columns]
                if None not in names:
                    found.append(key._replace(columns=tuple(filter(None, names))))
        return found
