"""Decides which rows of ids meet a FILTER, with exactly SPARQL's semantics."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vkg.algebra import doubts, terms
from vkg.algebra.answers import TermKind
from vkg.algebra.patterns import BGP, Expression, Filter, Function, Pattern, Var
from vkg.algebra.plan import Col, Expr
from vkg.algebra.terms import PLAIN_TEXT, Binding, Shape, Term
from vkg.algebra.text_values import LeftToDatabaseError
from vkg.algebra.variables import mentioned
from vkg.expressions import compiler
from vkg.memory.budget import Budget
from vkg.memory.filters import screens
from vkg.memory.filters.scalars import Scalars, Terms
from vkg.memory.relations import Candidates, Column, Mask, Relation, is_ascending
from vkg.memory.snapshot import Snapshot
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.filters import is_movable
from vkg.unfolding.listed_patterns import has_computed_pattern

# Gives the numbers of the rows that meet a condition. The rows have a column for each of the variables.
Fallback = Callable[[Expression, Sequence[Var], Relation], Column]

_UNKNOWN, _FAILS, _HOLDS = range(3)
_MOST_COMBINATIONS = 256  # of kinds of term, for each of which a condition is compiled


def is_condition(expression: Expression) -> bool:
    """Whether a FILTER depends on the terms of its variables alone, and so can be evaluated at any time."""
    if not is_movable(expression) or not mentioned(expression) or _reads_clock(expression):
        return False
    return not has_computed_pattern(Filter(BGP(()), expression))


def _reads_clock(expression: Expression) -> bool:
    return isinstance(expression, Function) and (
        expression.name == "NOW" or any(map(_reads_clock, expression.args))
    )


class _Scope(NamedTuple):
    """Each variable is a column of texts of one kind."""

    kinds: Mapping[Var, TermKind]
    features: frozenset[str] = frozenset({"sha1"})

    def binding(self, variable: Var, /) -> Binding:
        if (kind := self.kinds.get(variable)) is None:
            return ()
        text = Col(0, variable.name, SqlType.TEXT)
        if kind.datatype:
            return (terms.literal(text, kind.datatype, kind.language),)
        return (Term(Shape(kind.kind, PLAIN_TEXT), (text,)),)

    def exists(self, pattern: Pattern, /) -> Expr:
        raise AssertionError("a condition has no EXISTS")

    def solution_id(self) -> Expr:
        raise AssertionError("a condition has no BNODE")


def _compiled(condition: Expression, kinds: Mapping[Var, TermKind]) -> Expr:
    with doubts.gathered_in(None):
        return compiler.condition(condition, _Scope(kinds))


def check_functions(condition: Expression) -> None:
    """Refuses an unknown function, even if no candidate is left to evaluate it on."""
    if isinstance(condition, Function):
        if ":" in condition.name:
            _compiled(condition, {})
        for argument in condition.args:
            check_functions(argument)


class Evaluator:
    """Serves one query. The verdicts on single terms stay with the snapshot, for the queries that follow."""

    def __init__(self, snapshot: Snapshot, budget: Budget, fallback: Fallback) -> None:
        self.snapshot = snapshot
        self.budget = budget
        self._fallback = fallback
        self._exprs: dict[tuple[Expression, tuple[TermKind, ...]], Expr] = {}

    def holds(self, condition: Expression, columns: Mapping[Var, Column], wanted: bool = True) -> Mask:
        """Is true where the effective boolean value is `wanted`, and so false wherever it is an error."""
        match condition:
            case Function("!", (negated,)):
                return self.holds(negated, columns, not wanted)
            case Function("&&" | "||", parts):
                return self._connected(parts, columns, wanted, deciding=(condition.name == "||") == wanted)
        test = condition if wanted else Function("!", (condition,))
        read = mentioned(test)
        own = {variable: ids for variable, ids in columns.items() if variable in read} or columns
        if len(own) == 1:
            return self._remembered(test, *next(iter(own.items())))
        return self._evaluated(test, own)

    def _connected(
        self, parts: Sequence[Expression], columns: Mapping[Var, Column], wanted: bool, deciding: bool
    ) -> Mask:
        """Each part sees only the rows that those before it have left open."""
        size = len(next(iter(columns.values())))
        found, rows = np.full(size, deciding), np.arange(size)
        for part in parts:
            if len(rows):
                open_rows = {variable: ids[rows] for variable, ids in columns.items()}
                rows = rows[self.holds(part, open_rows, wanted) != deciding]
        found[rows] = not deciding
        return found

    def _remembered(self, test: Expression, variable: Var, ids: Column) -> Mask:
        verdicts = self.snapshot.verdicts(test)
        found = verdicts[ids]
        if not found.all():
            new = ids[found == _UNKNOWN] if found.any() else ids
            new = new if is_ascending(new) else Candidates.of(new).ids
            verdicts[new] = fresh = self._meeting(test, variable, new).view(np.int8) + _FAILS
            found = fresh if new is ids else verdicts[ids]
        mask: Mask = found == _HOLDS
        return mask

    def _meeting(self, test: Expression, variable: Var, ids: Column) -> Mask:
        if (listed := screens.listed(test, self.snapshot.dictionary)) is not None:
            return Candidates.of(np.array(listed, np.int64)).contains(ids)
        if not (needles := screens.needles(test)):
            return self._evaluated(test, {variable: ids})
        found = self.snapshot.texts.may_contain(ids, needles, self.budget)
        rows = found.nonzero()[0]
        found[rows] = self._evaluated(test, {variable: ids[rows]})
        return found

    def _evaluated(self, test: Expression, columns: Mapping[Var, Column]) -> Mask:
        """The test is compiled for each combination of kinds. DuckDB gets the rows that NumPy cannot do."""
        rows = Relation(list(columns.values()))
        found, left = np.zeros(rows.size, np.bool_), np.ones(rows.size, np.bool_)
        for kinds, own in self._by_kinds(rows):
            if (test, kinds) not in self._exprs:
                self._exprs[test, kinds] = _compiled(test, dict(zip(columns, kinds, strict=True)))
            read = {v.name: Terms(columns[v][own], kind) for v, kind in zip(columns, kinds, strict=True)}
            try:
                found[own] = Scalars(read, self.snapshot, self.budget).holds(self._exprs[test, kinds])
            except LeftToDatabaseError:
                continue
            left[own] = False
        if left.any():
            numbers = left.nonzero()[0]
            found[numbers[self._fallback(test, list(columns), rows.take(numbers))]] = True
        return found

    def _by_kinds(self, rows: Relation) -> list[tuple[tuple[TermKind, ...], Column | slice]]:
        """Groups the rows, or gives no group if there would be too many."""
        groups: list[tuple[tuple[TermKind, ...], Column | slice]] = [((), slice(None))] if rows.size else []
        for ids in rows.columns:
            kinds, places = self.snapshot.dictionary.kinds(ids)
            if len(groups) * len(kinds) > _MOST_COMBINATIONS:
                return []
            if len(kinds) == 1:
                groups = [((*known, kinds[0]), own) for known, own in groups]
                continue
            numbers = np.arange(rows.size)
            groups = [
                ((*known, kind), members)
                for known, own in groups
                for place, kind in enumerate(kinds)
                if len(members := numbers[own][places[own] == place])
            ]
        return groups
