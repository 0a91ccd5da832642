"""Checks that a plan is well formed. The tests do so after every rule; a query does not pay for it."""

from collections.abc import Iterable, Mapping

from vkg.algebra import references
from vkg.algebra.operators import AGGREGATES
from vkg.algebra.plan import (
    MATCHED,
    Block,
    Call,
    Col,
    Const,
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
from vkg.algebra.scalar import COMPARISONS
from vkg.algebra.signatures import EXACT, NUMBER, SIGNATURES
from vkg.terms.sqltypes import SqlType

# The columns that an expression may use: for each alias, the type of each name.
Visible = Mapping[int, Mapping[str, SqlType]]
Columns = tuple[tuple[str, SqlType], ...]


class InvalidPlan(AssertionError):
    """A fault of vkg, never of the query."""


def validate(plan: Plan) -> None:
    """Raises `InvalidPlan` unless the plan can stand alone as a statement."""
    Validator().plan(plan, {})


def columns_given_by(source: Source) -> dict[str, SqlType]:
    if isinstance(source, Scan):
        return {name: column.type for name, column in source.table.columns.items()}
    return dict(columns_of(source.query))


def check_same_columns(expected: Columns, found: Columns, what: str) -> None:
    """An integer may stand for a decimal, as it may in SQL."""
    names = [name for name, _ in expected] == [name for name, _ in found]
    if not names or not all(_alike(a, b) for (_, a), (_, b) in zip(expected, found, strict=True)):
        raise InvalidPlan(f"{what} has the columns {_shown(found)} in place of {_shown(expected)}")


def _shown(columns: Columns) -> str:
    return f"({', '.join(f'{name} {type}' for name, type in columns)})"


def _alike(a: SqlType, b: SqlType) -> bool:
    return a == b or (a in EXACT and b in EXACT)


class Validator:
    """The validator remembers the uncorrelated subqueries it has checked, as rules leave most unchanged."""

    def __init__(self, fragments: bool = False) -> None:
        """With `fragments`, a plan may be a part of a fixpoint's step."""
        self._fragments = fragments
        self._previous: Columns | None = None
        self._checked: dict[int, Plan] = {}

    def plan(self, plan: Plan, outer: Visible) -> None:
        if id(plan) in self._checked:
            return
        match plan:
            case Select():
                self._select(plan, outer)
            case SetUnion():
                self._union(plan, outer)
            case Rows():
                if any(len(row) != len(plan.columns) for row in plan.rows):
                    raise InvalidPlan(f"a row does not fit the columns {_shown(plan.columns)}")
            case Fixpoint():
                self._fixpoint(plan, outer)
            case Previous():
                if self._previous is not None:
                    check_same_columns(self._previous, plan.columns, "a recursive reference")
                elif not self._fragments:
                    raise InvalidPlan("a recursive reference stands outside a fixpoint's step")
        if not outer:
            self._checked[id(plan)] = plan

    def _union(self, union: SetUnion, outer: Visible) -> None:
        if not union.branches:
            raise InvalidPlan("a union has no branch")
        expected = columns_of(union)
        for branch in union.branches:
            self.plan(branch, outer)
            check_same_columns(expected, columns_of(branch), "a branch of a union")

    def _fixpoint(self, fixpoint: Fixpoint, outer: Visible) -> None:
        self.plan(fixpoint.base, outer)
        check_same_columns(columns_of(fixpoint), columns_of(fixpoint.step), "a fixpoint's step")
        around, self._previous = self._previous, columns_of(fixpoint)
        try:
            self.plan(fixpoint.step, outer)
        finally:
            self._previous = around

    def _select(self, select: Select, outer: Visible) -> None:
        if select.offset < 0 or (select.limit or 0) < 0:
            raise InvalidPlan("a limit or an offset is negative")
        own = self._block(select.block, outer, {})
        visible = {**outer, **own}
        for expr in references.heads(select):
            self._expression(expr, visible)
        results = [*(expr for _, expr in select.outputs), *(key.expr for key in select.order_by)]
        if select.group_by is None:
            _check_no_aggregate(results)
            return
        _check_no_aggregate(select.group_by)
        for expr in results:
            _check_grouped(expr, set(select.group_by), own)

    def _block(self, block: Block, outer: Visible, left: Visible) -> Visible:
        """Returns the columns that it defines. Only its conditions see `left`, a left join's other side."""
        own: dict[int, Mapping[str, SqlType]] = {}
        for source in block.sources:
            if not isinstance(source, Scan):
                before = {**left, **own} if source.looked_up else own
                self.plan(source.query, {**outer, **before} if source.correlated else {})
            _define(own, {source.alias: columns_given_by(source)})
        for optional in block.optionals:
            _define(own, self._block(optional, outer, own))
            _define(own, {optional.alias: {MATCHED: SqlType.BOOLEAN}})
        visible = {**outer, **left, **own}
        for condition in block.where:
            self._expression(condition, visible)
            if condition.type != SqlType.BOOLEAN:
                raise InvalidPlan(f"a condition has the type {condition.type}")
        _check_no_aggregate(block.where)
        return own

    def _expression(self, root: Expr, visible: Visible) -> None:
        pending, seen = [root], set()
        while pending:
            if id(expr := pending.pop()) in seen:
                continue
            seen.add(id(expr))
            match expr:
                case Col():
                    _check_column(expr, visible)
                case Call():
                    _check_call(expr)
                    pending += expr.args
                case Exists():
                    self._block(expr.block, visible, {})


def _define(own: dict[int, Mapping[str, SqlType]], new: Visible) -> None:
    if twice := own.keys() & new.keys():
        raise InvalidPlan(f"a block defines the alias {min(twice)} twice")
    own.update(new)


def _check_column(column: Col, visible: Visible) -> None:
    type = visible.get(column.alias, {}).get(column.name)
    if type is None:
        raise InvalidPlan(f"the column {column.name} of alias {column.alias} is not in scope")
    # A mapping's own SQL reads a column of any type as OTHER.
    if column.type != SqlType.OTHER and not _alike(column.type, type):
        raise InvalidPlan(f"the {type} column {column.name} is read as {column.type}")


def _check_call(call: Call) -> None:
    signature = SIGNATURES.get(call.op)
    if signature is None:
        raise InvalidPlan(f"the operator {call.op} has no signature in vkg.algebra.signatures")
    types = [arg.type for arg in call.args]
    if not signature.accepts(types, call.type) or not _operands_agree(call):
        raise InvalidPlan(f"{call.op}({', '.join(types)}) -> {call.type} does not fit its signature")


def _operands_agree(call: Call) -> bool:
    args = call.args
    if call.op in COMPARISONS:
        return args[0].type == args[1].type or {args[0].type, args[1].type} <= NUMBER
    if call.op == "case":
        if len(args) % 2 == 0 or any(condition.type != SqlType.BOOLEAN for condition in args[:-1:2]):
            return False
        args = (*args[1::2], args[-1])
    elif call.op != "coalesce":
        return True
    return all(_alike(value.type, call.type) for value in args)


def _check_no_aggregate(exprs: Iterable[Expr]) -> None:
    if any(map(references.is_aggregate, exprs)):
        raise InvalidPlan("an aggregate stands outside the results of a Select that groups")


def _check_grouped(expr: Expr, keys: set[Expr], own: Visible) -> None:
    if isinstance(expr, Const) or expr in keys:
        return
    if not isinstance(expr, Call):
        for column in references.columns([expr]):
            if column.alias in own and column not in keys:
                raise InvalidPlan(f"the column {column.name} is neither grouped nor aggregated")
    elif expr.op in AGGREGATES:
        _check_no_aggregate(expr.args)
    else:
        for arg in expr.args:
            _check_grouped(arg, keys, own)
