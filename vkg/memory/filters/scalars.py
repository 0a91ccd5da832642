"""Evaluates an expression of a plan on columns of terms, with the folds that the compiler uses on constants.

The expression comes from the compiler that writes SQL, so SPARQL's rules on types and errors are not written
again here. What has no exact fold, or only one that is slower than DuckDB, raises `LeftToDatabaseError`.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from vkg.algebra.answers import TermKind
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.algebra.scalar import COMPARISONS
from vkg.algebra.text_values import TEXT_VALUES, LeftToDatabaseError, compiled
from vkg.expressions.folding import FOLDS
from vkg.memory.budget import Budget
from vkg.memory.relations import Candidates, Column, Mask
from vkg.memory.snapshot import Snapshot
from vkg.memory.texts import Array
from vkg.terms.sqltypes import SqlType

# The types whose values Python compares as SQL does, with the arrays that hold them.
_DTYPES: dict[SqlType, type] = {
    SqlType.TEXT: object,
    SqlType.DECIMAL: object,
    SqlType.INTEGER: np.int64,
    SqlType.BOOLEAN: np.bool_,
}
_LOGICAL = ("codepoints", "not", "is_null", "is_not_null", "and", "or", "coalesce", "case")
MOST_FOLDED = 1 << 12  # Over more rows than this, DuckDB is quicker than a fold that is written in Python.
_STEPS_BETWEEN_LOOKS = 10**8  # of a regular expression at its worst, between two looks at the clock
_CHUNK_ROWS = 1 << 14


def _recased(quick: Callable[[str], str], fold: Callable[[str], str]) -> Callable[[str], str]:
    return lambda text: quick(text) if text.isascii() else fold(text)


_ON_TEXT: dict[str, Callable[..., Any]] = {
    **TEXT_VALUES,
    "contains": operator.contains,
    "concat": lambda *parts: "".join(parts),
    "ascii_lower": _recased(str.lower, TEXT_VALUES["ascii_lower"]),
    "ascii_upper": _recased(str.upper, TEXT_VALUES["ascii_upper"]),
}


class Terms(NamedTuple):
    """A column in which all terms are of one kind."""

    ids: Column
    kind: TermKind


class _Vector(NamedTuple):
    values: Array
    known: Mask  # Elsewhere the value is NULL.


class Scalars:
    """A part that occurs twice is evaluated once, and a part on one column once for each distinct term."""

    def __init__(self, columns: Mapping[str, Terms], snapshot: Snapshot, budget: Budget) -> None:
        self._columns = columns
        self._snapshot = snapshot
        self._budget = budget
        self._size = len(next(iter(columns.values())).ids)
        self._everywhere = np.ones(self._size, np.bool_)
        self._vectors: dict[Expr, _Vector] = {}

    def holds(self, condition: Expr) -> Mask:
        if not self._can_do(condition):
            raise LeftToDatabaseError
        values, known = self.vector(condition)
        mask: Mask = values & known
        return mask

    def _can_do(self, expr: Expr) -> bool:
        if not isinstance(expr, Call) or expr.type not in _DTYPES:
            return expr.type in _DTYPES
        is_quick = expr.op in _ON_TEXT or expr.op in COMPARISONS or expr.op in _LOGICAL
        # The fold that replaces matches could backtrack for long, with no look at the clock.
        is_folded = expr.op in FOLDS and expr.op != "replace_matches" and self._size <= MOST_FOLDED
        return (is_quick or is_folded) and all(map(self._can_do, expr.args))

    def vector(self, expr: Expr) -> _Vector:
        if expr not in self._vectors:
            self._budget.check_time()
            self._vectors[expr] = self._evaluated(expr)
        return self._vectors[expr]

    def _evaluated(self, expr: Expr) -> _Vector:
        if isinstance(expr, Col):
            return _Vector(self._snapshot.dictionary.texts(self._columns[expr.name].ids), self._everywhere)
        if isinstance(expr, Const):
            value: Array = np.array(0 if expr.value is None else expr.value, _DTYPES[expr.type])
            known = ~self._everywhere if expr.value is None else self._everywhere
            return _Vector(np.broadcast_to(value, self._size), known)
        assert isinstance(expr, Call)
        if (values := self._without_texts(expr.op, tuple(map(_bare, expr.args)))) is not None:
            return _Vector(values, self._everywhere)
        if len(self._columns) > 1 and expr.op in _ON_TEXT and len(read := _columns_in(expr)) == 1:
            return self._by_distinct_term(expr, read.pop())
        args = [self.vector(arg) for arg in expr.args]
        return _logical(expr.op, args) or self._strict(expr, args)

    def _without_texts(self, op: str, args: tuple[Expr, ...]) -> Array | None:
        """Answers from the ids alone, or from an index."""
        if not args or not isinstance(args[0], Col):
            return None
        (ids, kind), snapshot = self._columns[args[0].name], self._snapshot
        match op, args[-1]:
            case "is_not_null", _:
                return self._everywhere
            case "length", _:
                return snapshot.texts.lengths(ids, self._budget)
            case "=" | "<>", Col(_, name) if self._columns[name].kind == kind:
                return np.asarray(COMPARISONS[op](ids, self._columns[name].ids))
            case "=" | "<>", Const(str(text)):
                found = snapshot.dictionary.find_text(kind, text)
                return np.asarray(COMPARISONS[op](ids, -1 if found is None else found))
            case "<" | "<=" | ">" | ">=", Const(str(text)):
                return snapshot.texts.compared(ids, op, text, self._budget)
        return None

    def _by_distinct_term(self, expr: Expr, name: str) -> _Vector:
        ids, kind = self._columns[name]
        distinct = Candidates.of(ids)
        values, known = Scalars({name: Terms(distinct.ids, kind)}, self._snapshot, self._budget).vector(expr)
        places = distinct.places(ids)
        return _Vector(values[places], known[places])

    def _strict(self, call: Call, args: list[_Vector]) -> _Vector:
        """The result is NULL where an argument is."""
        known = np.logical_and.reduce([self._everywhere, *(arg.known for arg in args)])
        rows = slice(None) if known.all() else known.nonzero()[0]
        columns = [arg.values[rows] for arg in args]
        values: Array = np.zeros(self._size, _DTYPES[call.type])
        if call.op in COMPARISONS:
            values[rows] = COMPARISONS[call.op](*columns)
        elif call.op == "matches" and isinstance(pattern := call.args[1], Const):
            values[rows] = self._matches(columns[0].tolist(), str(pattern.value))
        elif call.op in _ON_TEXT:
            results = map(_ON_TEXT[call.op], *(column.tolist() for column in columns))
            values[rows] = np.fromiter(results, values.dtype, len(columns[0]))
        else:
            folds = list(map(FOLDS[call.op], *(column.tolist() for column in columns)))
            values = values.astype(np.bool_ if call.type == SqlType.BOOLEAN else object)
            values[rows] = [0 if each is None else each for each in folds]
            known[rows] = [each is not None for each in folds]
        return _Vector(values, known)

    def _matches(self, texts: list[str], pattern: str) -> list[bool]:
        longest = max(texts, key=len, default="")
        search = compiled(pattern, longest).search
        steps = (len(longest) + 2) ** (1 + sum(map(pattern.count, "*+{")))
        chunk = min(_STEPS_BETWEEN_LOOKS // steps + 1, _CHUNK_ROWS)
        found: list[bool] = []
        for start in range(0, len(texts), chunk):
            self._budget.check_time()
            found += map(bool, map(search, texts[start : start + chunk]))
        return found


def _bare(expr: Expr) -> Expr:
    """Python compares texts by their code points without being asked."""
    return expr.args[0] if isinstance(expr, Call) and expr.op == "codepoints" else expr


def _columns_in(expr: Expr) -> set[str]:
    if isinstance(expr, Call):
        return set().union(*map(_columns_in, expr.args))
    return {expr.name} if isinstance(expr, Col) else set()


def _logical(op: str, args: list[_Vector]) -> _Vector | None:
    """Evaluates the operators of SQL's three-valued logic, and those that only pass a value on."""
    match op:
        case "codepoints":
            return args[0]
        case "not":
            return _Vector(~args[0].values, args[0].known)
        case "is_null" | "is_not_null":
            return _Vector(args[0].known == (op == "is_not_null"), np.ones_like(args[0].known))
        case "and" | "or":
            deciding = op == "or"
            decided = np.logical_or.reduce([arg.known & (arg.values == deciding) for arg in args])
            return _Vector(decided == deciding, decided | np.logical_and.reduce([arg.known for arg in args]))
        case "coalesce":
            return _first([arg.known for arg in args[:-1]], args)
        case "case":
            return _first([test.values & test.known for test in args[:-1:2]], [*args[1::2], args[-1]])
    return None


def _first(tests: list[Mask], options: list[_Vector]) -> _Vector:
    """Takes in each row the first option whose test is true, or else the last option."""
    values, known = options[-1]
    for test, option in reversed(list(zip(tests, options, strict=False))):
        values, known = np.where(test, option.values, values), np.where(test, option.known, known)
    return _Vector(values, known)
