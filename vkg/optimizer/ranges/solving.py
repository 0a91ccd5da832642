"""The rule that frees a column from the monotonic functions that hide it from its index."""

from vkg.algebra import intervals, references, scalar
from vkg.algebra.operators import OPTIONAL
from vkg.algebra.plan import Call, Col, Const, Derived, Expr, Rows, Select
from vkg.optimizer.ranges import numbers, shifts, texts, times
from vkg.optimizer.ranges.columns import is_plain_test, rows_of
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

_TESTS = ("=", "<", "<=", ">", ">=", "starts_with")
# A list of VALUES up to this length becomes as many ranges.
_MOST_ROWS = 100
_FEW_ROWS = 3


def solve_ranges(site: Site) -> Select | None:
    """Turns a comparison of a function of a column into the same condition on the bare column.

    Before: FROM event e WHERE year(e.day) = 2024
    After:  FROM event e WHERE is_finite(e.day) AND e.day >= '2024-01-01' AND e.day < '2025-01-01'

    The range replaces the test, so the planner does not count one condition twice. It would be wrong for a
    function that is not monotonic, such as the month across years, and for a bound that varies from row to
    row. The range may be false where the test is NULL, so only conditions that must hold are solved.
    """
    where = site.block.where
    if all(map(is_plain_test, where)):
        return None
    conditions = scalar.and_(*(_day_of_few_rows(site, condition) for condition in where))
    solved = references.conjunction([_within(site, conditions, {}), *_for_each_row(site)])
    return None if solved == where else site.select._replace(block=site.block._replace(where=solved))


def _within(site: Site, condition: Expr, pinned: times.Pinned) -> Expr:
    """Solves those parts of a condition that can be solved."""
    match condition:
        case Call("or", choices):
            return scalar.or_(*(_within(site, choice, pinned) for choice in choices))
        case Call("case", (guard, value, Const(False))) if not references.uses(condition, ("verbatim",)):
            return _within(site, scalar.and_(guard, value), pinned)
        case Call("and", parts):
            parts = tuple(part for part in parts if not _is_implied(part, parts))
            tests = (test for test in map(_oriented, parts) if test and test.op == "=")
            pinned = {**pinned, **{test.args[0]: test.args[1] for test in tests}}
            return scalar.and_(*(_within(site, part, pinned) for part in parts))
    test = _oriented(condition)
    return (test and _solved(site, test, pinned)) or condition


def _is_implied(part: Expr, parts: tuple[Expr, ...]) -> bool:
    """Dates with and without a zone are compared only where they differ, as a strict order implies."""
    if not isinstance(part, Call) or part.op != "<>":
        return False
    return any(part._replace(op=op) in parts for op in ("<", ">"))


def _oriented(condition: Expr) -> Call | None:
    """The test with its bound on the right, if it has a bound."""
    if not isinstance(condition, Call) or condition.op not in _TESTS:
        return None
    left, right = condition.args
    if _is_bound(right):
        return condition
    mirrored = scalar.MIRRORED.get(condition.op)
    return Call(mirrored, (right, left), condition.type) if mirrored and _is_bound(left) else None


def _is_bound(expr: Expr) -> bool:
    """Whether it is constant within the statement."""
    if isinstance(expr, Call):
        return expr.op != "verbatim" and not references.is_volatile(expr) and all(map(_is_bound, expr.args))
    return isinstance(expr, Const)


def _solved(site: Site, test: Call, pinned: times.Pinned) -> Expr | None:
    """The equivalent condition on a bare column, if there is one."""
    subject, bound = test.args
    types = site.context.target.value_types
    if subject.type == SqlType.TEXT:
        by_text = texts.solved(test) if types.regular_dates else None
        return by_text and _rest(site, by_text, pinned, test)
    if isinstance(subject, Col) and (subject.type, bound.type) != (SqlType.INTEGER, SqlType.DECIMAL):
        return test
    if as_text := texts.year_as_text(test):
        return _rest(site, as_text, pinned, None)
    if test.op == "=":
        ends = [_solved(site, test._replace(op=op), pinned) for op in (">=", "<=")]
        return None if None in ends else _as_equality(scalar.and_(*filter(None, ends)))
    step = _step(site, test, pinned)
    if step is None or step == test or references.uses(step, OPTIONAL - types.operators):
        return None
    return _rest(site, step, pinned, None)


def _rest(site: Site, condition: Expr, pinned: times.Pinned, kept: Call | None) -> Expr | None:
    """Solves all the comparisons that a step has left, except the one that it has `kept`."""
    if not isinstance(condition, Call) or condition == kept:
        return condition
    if condition.op in ("and", "or"):
        parts = [_rest(site, part, pinned, kept) for part in condition.args]
        return None if None in parts else scalar.call(condition.op, filter(None, parts), condition.type)
    if condition.op not in _TESTS or isinstance(condition.args[0], Col):
        return condition
    # A far year that a test of text leaves may stay as it is.
    return _solved(site, condition, pinned) or (kept and condition)


def _step(site: Site, test: Call, pinned: times.Pinned) -> Expr | None:
    subject, bound = test.args
    if isinstance(subject, Call) and subject.op in shifts.OPERATORS:
        return shifts.solved(subject, test.op, bound)
    if isinstance(subject, Call) and subject.op in times.OPERATORS:
        if bound.type != SqlType.DECIMAL or not isinstance(bound, Const):
            return times.solved(subject, test.op, bound, pinned)
    elif moved := _moved_year(test) or shifts.whole_units(subject, test.op, bound):
        return moved
    value = numbers.finite_value(bound)
    return None if value is None else numbers.solved(site, subject, test.op, value)


def _moved_year(test: Call) -> Expr | None:
    """An age is the difference between two years, of which one is a bound."""
    match test.args:
        case Call("subtract", (year, Call("year") as subject)), bound if _is_bound(year):
            return Call(
                scalar.MIRRORED[test.op],
                (subject, Call("subtract", (year, bound), SqlType.DECIMAL)),
                test.type,
            )
    return None


def _as_equality(condition: Expr) -> Expr:
    """Two bounds that meet become an equality, which a planner estimates better and can put in a list."""
    parts = scalar.conjuncts(condition)
    for part in parts:
        if isinstance(part, Call) and part.op == ">=" and (upper := part._replace(op="<=")) in parts:
            return scalar.and_(*(each for each in parts if each not in (part, upper)), part._replace(op="="))
    return condition


def _day_of_few_rows(site: Site, condition: Expr) -> Expr:
    """A day from a source with very few rows is as good as a bound. With more, a hash join is better."""
    if not isinstance(condition, Call) or condition.op != "=":
        return condition
    for subject, day in (condition.args, condition.args[::-1]):
        moment, other = _converted(subject), _converted(day)
        if references.uses(subject, ("to_date",)) and moment and other and moment.alias != other.alias:
            # An infinite day has no midnight, so one of the two must be finite.
            finite = _is_finite(site, moment) or _is_finite(site, other)
            own = any(source.alias == other.alias for source in site.block.sources)
            if finite and own and rows_of(site, other) <= _FEW_ROWS:
                return _solved(site, condition._replace(args=(subject, day)), {}) or condition
    return condition


def _converted(day: Expr) -> Col | None:
    while isinstance(day, Call) and day.op in ("to_date", "utc"):
        day = day.args[0]
    return day if isinstance(day, Col) else None


def _is_finite(site: Site, date: Col) -> bool:
    known = intervals.ALL
    for column, interval in filter(None, map(intervals.tested, site.block.where)):
        known = known.meet(interval) if column == date else known
    return bool(known.decides(intervals.FINITE))


def _for_each_row(site: Site) -> list[Expr]:
    """A comparison with a list of constants implies one of the ranges that its rows give."""
    implied = []
    for source in site.block.sources:
        if isinstance(source, Derived) and isinstance(source.query, Rows):
            rows, alias = source.query, source.alias
            tests = [test for test in site.block.where if _hides_column_from(test, alias)]
            if tests and len(rows.rows) <= _MOST_ROWS:
                given = [_in_row(scalar.and_(*tests), alias, rows, row) for row in range(len(rows.rows))]
                ranges = [_within(site, condition, {}) for condition in given]
                if all(
                    after != before or isinstance(after, Const)
                    for before, after in zip(given, ranges, strict=True)
                ):
                    implied.append(scalar.or_(*ranges))
    return implied


def _hides_column_from(test: Expr, alias: int) -> bool:
    if not isinstance(test, Call) or test.op not in _TESTS or references.is_volatile(test):
        return False
    listed = [references.aliases_in(side) == {alias} for side in test.args]
    return listed.count(True) == 1 and isinstance(test.args[listed.index(False)], Call)


def _in_row(condition: Expr, alias: int, rows: Rows, row: int) -> Expr:
    cells = {
        Col(alias, *column): Const(value, column[1])
        for column, value in zip(rows.columns, rows.rows[row], strict=True)
    }
    return scalar.holds(references.replace(condition, lambda column: cells.get(column, column)))
