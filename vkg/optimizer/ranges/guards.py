"""The rule that drops the tests for infinity and NaN, and other bounds, that cannot fail."""

from collections.abc import Iterable

from vkg.algebra import intervals, references, scalar
from vkg.algebra.intervals import ALL, DATED, FINITE, NOT_NAN, Interval
from vkg.algebra.plan import Call, Col, Const, Expr, Select
from vkg.optimizer.ranges.columns import is_plain_test, stored_column
from vkg.optimizer.ranges.numbers import ROUNDING, finite_value
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

# The result of these is NULL, infinite or NaN just where the operand is.
_FAITHFUL = ("utc", "to_date", "to_decimal", "reread_as_double", "widen", "negate", "abs", *ROUNDING)


def drop_guards(site: Site) -> Select | None:
    """Decides the tests of a number or a date that its type, a CHECK or another condition settles.

    Before: FROM event e WHERE is_finite(e.day) AND e.day >= '2024-01-01' AND e.day < '2025-01-01'
    After:  FROM event e WHERE e.day >= '2024-01-01' AND e.day < '2025-01-01'

    A test for finiteness that stays becomes a comparison with infinity, which a planner can estimate. It
    would be wrong to forget that the column may be NULL, which passes a CHECK. It would also be wrong in a
    CASE that keeps a mapping's SQL from failing, since the database may compute that before the conditions.
    """
    where = site.block.where
    while (simpler := _simpler(site, where)) != where:
        where = simpler
    knowledge = _Knowledge(site, where)
    select = references.map_heads(site.select, knowledge.simplify, site.block._replace(where=where))
    return None if select == site.select else select


def _simpler(site: Site, where: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """Each condition is simplified under those that stay, so two that imply each other do not both go."""
    conditions = list(where)
    ranges = [i for i, condition in enumerate(where) if intervals.tested(condition)]
    for i, condition in enumerate(where):
        if i not in ranges and is_plain_test(condition):
            continue
        knowledge = _Knowledge(site, (conditions[k] for k in ranges if k != i))
        conditions[i] = _as_bounds(site, scalar.holds(knowledge.simplify(condition)))
    return references.conjunction(conditions)


def _as_bounds(site: Site, condition: Expr) -> Expr:
    match condition:
        case Call("is_finite", (Col(type=type) as column,)) if type == SqlType.DECIMAL or _is_regular(
            site, type
        ):
            low, high = intervals.infinity(type, "-"), intervals.infinity(type)
            return scalar.and_(scalar.compare(">", column, low), scalar.compare("<", column, high))
        case Call("or", choices):
            # The rows in which a function of the column is an error can be found through its index too.
            return scalar.or_(*(_as_infinities(site, choice) for choice in choices))
    return _as_infinities(site, condition)


def _as_infinities(site: Site, condition: Expr) -> Expr:
    match condition:
        case Call("not", (Call("coalesce", (Call("and", parts), Const(False))),)):
            return scalar.or_(*(_as_infinities(site, scalar.not_(scalar.is_true(part))) for part in parts))
        case Call("not", (Call("coalesce", (Call("is_finite", (date,)) as test, Const(False))),)):
            return scalar.or_(scalar.is_null(date), _as_infinities(site, scalar.not_(test)))
        case Call("not", (Call("is_finite", (Col() as column,)),)) if _is_regular(site, column.type):
            return scalar.or_(
                *(scalar.equal(column, intervals.infinity(column.type, sign)) for sign in ("-", ""))
            )
    return condition


def _is_regular(site: Site, type: SqlType) -> bool:
    """Whether it is a type of dates in which all between two finite ones are finite."""
    return type in DATED and site.context.target.value_types.regular_dates


class _Knowledge:
    """The intervals of the columns, in the rows that meet some conditions."""

    def __init__(self, site: Site, conditions: Iterable[Expr]) -> None:
        self._site = site
        self._tested: dict[Col, Interval] = {}
        for column, interval in filter(None, map(intervals.tested, conditions)):
            self._tested[column] = self._tested.get(column, ALL).meet(interval)

    def simplify(self, expr: Expr) -> Expr:
        if not isinstance(expr, Call) or (expr.op == "case" and references.uses(expr, ("verbatim",))):
            return expr
        if expr.op == "to_double" and self._is_moderate(expr.args[0]):
            return expr._replace(op="moderate_double")
        if expr.op in ("is_finite", "is_number", "is_null", "is_not_null"):
            expr = _on_operand(expr)
        match expr:
            case Call("is_null" | "is_not_null", (Call("year" | "month" | "day", (date,)),)):
                if _is_regular(self._site, date.type):
                    finite = Call("is_finite", (date,), expr.type)
                    has_fields = self.simplify(scalar.and_(scalar.is_not_null(date), finite))
                    return scalar.not_(has_fields) if expr.op == "is_null" else has_fields
            case Call("is_finite" | "is_number", (number,)) if number.type == SqlType.INTEGER:
                # It is unknown for NULL, and not false, since a negation may stand above it.
                return scalar.guarded(self.simplify(scalar.is_not_null(number)), scalar.boolean(True))
        if (found := intervals.tested(expr)) and (decided := self._decided(expr, *found)):
            return decided
        args = tuple([self.simplify(arg) for arg in expr.args])
        return expr if args == expr.args else scalar.call(expr.op, args, expr.type)

    def _is_moderate(self, number: Expr) -> bool:
        """Whether its type keeps a decimal from overflowing or underflowing as a double."""
        types = self._site.context.target.value_types
        digits = types.digits(stored_column(self._site, number))
        return digits is not None and max(digits) <= 100 and "moderate_double" in types.operators

    def _decided(self, test: Call, column: Col, interval: Interval) -> Expr | None:
        if column.type in DATED and not _is_regular(self._site, column.type):
            return None
        known = self._stored(column).meet(self._tested.get(column, ALL))
        verdict = known.decides(interval)
        if verdict is None:
            # A decimal that cannot be minus infinity is spared the absolute value.
            one_sided = test.op == "is_finite" and column.type == SqlType.DECIMAL and known.low >= FINITE.low
            return scalar.compare("<", column, intervals.infinity(column.type)) if one_sided else None
        if column in self._tested or self._is_required(column):
            return scalar.boolean(verdict)
        return scalar.guarded(scalar.is_not_null(column), scalar.boolean(verdict))

    def _is_required(self, column: Col) -> bool:
        """The block's conditions are not asked, since the one that excludes NULL may be about to go."""
        stored, block = stored_column(self._site, column), self._site.block
        return (
            stored is not None and not stored.nullable and any(s.alias == column.alias for s in block.sources)
        )

    def _stored(self, column: Col) -> Interval:
        if (stored := stored_column(self._site, column)) is None:
            return ALL
        known = ALL
        if self._site.context.target.value_types.digits(stored):
            known = known._replace(low=FINITE.low)  # It has no infinity, but it may have NaN.
        promise = stored.promise
        known = known.meet(FINITE if promise.finite else NOT_NAN if promise.is_number else ALL)
        low = ALL.low if promise.least is None else intervals.point(promise.least, column.type)
        high = ALL.high if promise.greatest is None else intervals.point(promise.greatest, column.type)
        return known.meet(Interval(low, high))


def _on_operand(test: Call) -> Call:
    """Moves a test for NULL, infinity or NaN past the operators that do not change its outcome."""
    match test.op, test.args[0]:
        case _, Call(op, (operand,)) if op in _FAITHFUL:
            pass
        case "is_number", Call("to_double" | "to_float", (operand,)):
            pass
        case "is_number", Call("add" | "subtract" | "multiply", (operand, other)) if finite_value(other):
            pass
        case _:
            return test
    return _on_operand(test._replace(args=(operand,)))
