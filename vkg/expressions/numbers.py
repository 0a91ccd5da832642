"""Arithmetic and the functions on numbers (sections 17.3 and 17.4.4)."""

from functools import partial

from vkg.algebra import scalar
from vkg.algebra.plan import Expr
from vkg.algebra.terms import Binding
from vkg.expressions.alternatives import Functions, possible, size
from vkg.expressions.folding import apply
from vkg.expressions.values import Family, Value, as_term, by_family, convert, either, numbers
from vkg.terms.sqltypes import SqlType


def compute(op: str, family: Family, *args: Expr) -> Expr:
    """An operator on numbers promoted to `family`. A float is worked out as a double, then rounded."""
    if family <= Family.DECIMAL:
        return apply(op, SqlType.DECIMAL, *args)
    doubles = (convert(convert(arg, family), Family.DOUBLE) for arg in args)
    return convert(apply(op, SqlType.DOUBLE, *doubles), family)


def _as_terms(results: list[Value]) -> Binding:
    return possible(as_term(value.family, value.expr, value.when) for value in by_family(results))


def _binary(op: str, left: Binding, right: Binding) -> Binding:
    xs, ys = numbers(left), numbers(right)
    results = []
    # A result has the higher family of its two operands. Where they tie, the smaller operand is the one
    # that is written twice, so that nesting does not double the size at each level.
    left_ties = len(xs) + len(ys) < 3 or size(left) >= size(right)
    pairs = [([x], [y for y in ys if y.family < x.family + left_ties], x.family) for x in xs]
    pairs += [([x for x in xs if x.family + left_ties <= y.family], [y], y.family) for y in ys]
    for firsts, seconds, family in pairs:
        if firsts and seconds:
            a, b = either(firsts, family), either(seconds, family)
            family = max(family, Family.DECIMAL) if op == "divide" else family
            results.append(Value(family, compute(op, family, a.expr, b.expr), scalar.and_(a.when, b.when)))
    return _as_terms(results)


def _unary(op: str | None, argument: Binding) -> Binding:
    rounds = op in ("floor", "ceil", "round")
    return _as_terms(
        [
            value
            if op is None or (rounds and value.family == Family.INTEGER)
            else value._replace(expr=compute(op, value.family, value.expr))
            for value in numbers(argument)
        ]
    )


FUNCTIONS: Functions = {
    "+": lambda *args: _binary("add", *args) if args[1:] else _unary(None, *args),
    "-": lambda *args: _binary("subtract", *args) if args[1:] else _unary("negate", *args),
    "*": partial(_binary, "multiply"),
    "/": partial(_binary, "divide"),
    **{op.upper(): partial(_unary, op) for op in ("abs", "floor", "ceil", "round")},
}
