"""Which share of its rows a condition keeps, from the figures of the columns that it tests."""

from collections.abc import Iterable, Mapping
from math import prod

from vkg.algebra import references
from vkg.algebra.operators import PRINTED
from vkg.algebra.plan import FALSE, Call, Col, Const, Expr
from vkg.catalog.statistics import ColumnStatistics, TableStatistics

# The share of rows that passes a condition of which the statistics say nothing.
UNKNOWN_SHARE = 1 / 3
# The share that lies between two bounds, or that has a given prefix or part.
NARROW_SHARE = 1 / 100

_SEARCHES = ("starts_with", "ends_with", "contains", "matches", "like")
_RESPELLINGS = (
    "bare",
    "lexical",
    "lower",
    "upper",
    "own_lower",
    "own_upper",
    "iri_safe",
    "column_iri",
    "utc",
    *PRINTED,
)
_BOUNDS = {"<": "above", "<=": "above", ">": "below", ">=": "below"}


class Selectivity:
    """`figures` has the sources by alias. A column of any other source stands for one unknown value."""

    def __init__(self, figures: Mapping[int, TableStatistics]) -> None:
        self._figures = figures

    def column(self, column: Col) -> ColumnStatistics:
        table = self._figures.get(column.alias)
        if table is None:
            return ColumnStatistics(1, 0, {})
        return table.columns.get(column.name) or ColumnStatistics(max(table.rows, 1), 0, {})

    def distinct(self, exprs: Iterable[Expr]) -> float:
        """How many combinations of values they can have at most."""
        return prod(max(self.column(column).distinct, 1) for column in references.columns(exprs))

    def of_all(self, conditions: Iterable[Expr]) -> float:
        """Tests of one table are seldom independent, so each further one counts half as much."""
        shares: dict[frozenset[int], list[float]] = {}
        bounds: dict[Expr, set[str]] = {}
        for condition in conditions:
            if _only_excludes_infinity(condition):
                continue
            share = self.of(condition)
            if isinstance(condition, Call) and condition.op in _BOUNDS:
                sides = bounds.setdefault(condition.args[0], set())
                if sides and _BOUNDS[condition.op] not in sides:
                    share = NARROW_SHARE
                sides.add(_BOUNDS[condition.op])
            shares.setdefault(frozenset(references.aliases_in(condition)), []).append(share)
        return prod(each**0.5**i for group in shares.values() for i, each in enumerate(sorted(group)))

    def of(self, condition: Expr) -> float:
        match condition:
            case Const():
                return condition != FALSE
            case Call("and", args):
                return self.of_all(args)
            case Call("or", args):
                return min(sum(map(self.of, args)), 1)
            case Call("not", (arg,)):
                return max(1 - self.of(arg), UNKNOWN_SHARE)
            case Call("is_null", (Col() as column,)):
                return self.column(column).null_fraction
            case Call("is_not_null", (Col() as column,)):
                return 1 - self.column(column).null_fraction
            case Call("recheck" | "is_not_null" | "is_finite" | "is_number"):
                return 1
            case Call("=", (left, right)):
                return self._equality(left, right)
            case Call("<>", (left, right)):
                return 1 - self._equality(left, right)
            case Call("starts_with" | "like", (_, Const(str() as text), *_)):
                # Each character of a prefix or a pattern narrows it, but few texts are random.
                return max(UNKNOWN_SHARE ** len(text.replace("%", "")), NARROW_SHARE / 10)
            case Call(op) if op in _SEARCHES:
                return NARROW_SHARE
        return UNKNOWN_SHARE

    def _equality(self, left: Expr, right: Expr) -> float:
        if isinstance(left, Col) and isinstance(right, Const):
            distinct, nulls, common = self.column(left)
            rare = max(1 - nulls - sum(common.values()), 0) / max(distinct - len(common), 1)
            return common.get("ft"[right.value] if isinstance(right.value, bool) else str(right.value), rare)
        share = 1 / max(self.distinct([left]), self.distinct([right]))
        if _keeps_values_apart(left) or _keeps_values_apart(right):
            return share
        # A function may give one value for many, as the year of a date does.
        return max(share, NARROW_SHARE)


def _keeps_values_apart(expr: Expr) -> bool:
    while isinstance(expr, Call) and expr.op in _RESPELLINGS:
        expr = expr.args[0]
    return isinstance(expr, Col)


def _only_excludes_infinity(condition: Expr) -> bool:
    match condition:
        case Call("<" | ">", (_, Const(bound))):
            return str(bound).lstrip("-").lower() in ("inf", "infinity")
    return False
