"""Conditions on a column whose every value is known, from an enum's labels or a CHECK constraint."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from vkg.algebra import references, scalar
from vkg.algebra.plan import FALSE, Call, Col, Const, Expr, Scan, Select
from vkg.algebra.text_values import TEXT_VALUES, LeftToDatabaseError
from vkg.optimizer.site import Site
from vkg.optimizer.stored_columns import with_conditions
from vkg.terms.sqltypes import SqlType

_MOST_VALUES = 300
_MOST_SURPLUS = 10  # An index can only find the values that pass, so their list may be somewhat the longer.
# Python compares text by code point.
_VALUES: dict[str, Callable[..., Any]] = {
    **TEXT_VALUES,
    **scalar.COMPARISONS,
    "lexical": str,
    "codepoints": str,
    "concat": lambda *parts: "".join(parts),
    "not": lambda value: not value,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
}


# A condition with none of these already lists its values.
OPERATORS = frozenset({*TEXT_VALUES, "<>", "codepoints", "concat"})

# From a test, its column, and the values that pass and that fail, this makes the test that is kept.
_Choice = Callable[[Call, Col, list[str], list[str]], Expr]


def decide_listed_values(site: Site) -> Select | None:
    """Works a condition out for each value that its column can have, and drops it if all agree.

    Before: FROM task t WHERE t.size <> 'huge' AND contains(t.size, 'x')
    After:  no rows

    It would be wrong for a test that NULL can pass, and under NOT, where NULL and false differ.
    """

    def decided(test: Call, column: Col, passing: list[str], failing: list[str]) -> Expr:
        if not passing:
            return FALSE
        # An equality stays, or `push-filters` would bring it back on every pass.
        return test if failing or test.op == "=" else scalar.is_not_null(column)

    return _with_choice(site, decided)


def list_passing_values(site: Site) -> Select | None:
    """Replaces a condition by the values that pass it, for which there are indexes and statistics.

    Before: FROM task t WHERE contains(upper(lexical(t.state)), 'O')
    After:  FROM task t WHERE lexical(t.state) = 'open' OR lexical(t.state) = 'done'

    It would be wrong for a test that NULL can pass, and under NOT, where NULL and false differ.
    """

    def listed(test: Call, column: Col, passing: list[str], failing: list[str]) -> Expr:
        text = scalar.lexical(column)
        if len(passing) > len(failing) + _MOST_SURPLUS and failing:
            return scalar.and_(*(scalar.compare("<>", text, scalar.text(value)) for value in failing))
        return scalar.or_(*(scalar.equal(text, scalar.text(value)) for value in passing))

    return _with_choice(site, listed)


def _with_choice(site: Site, choose: _Choice) -> Select | None:
    listed = {
        Col(source.alias, name, source.table.columns[name].type): values
        for source in site.block.sources
        if isinstance(source, Scan)
        for name, values in source.table.listed.items()
        if len(values) <= _MOST_VALUES
    }

    def chosen(test: Expr) -> Expr:
        if not isinstance(test, Call):
            return test
        columns = references.columns([test])
        if len(columns) == 1 and (column := columns.pop()) in listed:
            with suppress(LeftToDatabaseError):
                passing = [value for value in listed[column] if _value(test, value)]
                return choose(test, column, passing, [v for v in listed[column] if v not in passing])
        return scalar.call(test.op, map(chosen, test.args), test.type) if test.op in ("and", "or") else test

    return with_conditions(site.select, chosen) if listed else None


def _value(expr: Expr, stored: str) -> Any:
    """Only operators that give NULL for a NULL column are worked out, and only on its lexical form."""
    if isinstance(expr, Col):
        return stored
    if isinstance(expr, Const) and expr.value is not None and expr.type != SqlType.CHAR:
        return expr.value
    if isinstance(expr, Call) and expr.op in _VALUES:
        return _VALUES[expr.op](*[_value(arg, stored) for arg in expr.args])
    raise LeftToDatabaseError
