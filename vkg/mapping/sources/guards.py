"""CASE around the parts of a source's SQL that can fail, so that they meet only the rows that they should.

`kind = 'n' AND value::int > 3` runs by itself. But vkg and the database both reorder conditions, and factor
them out of an OR. It becomes `kind = 'n' AND CASE WHEN kind = 'n' THEN value::int > 3 END`, which is safe in
any order and leaves the first condition to an index.
"""

from collections.abc import Sequence

from vkg.algebra import scalar
from vkg.algebra.plan import FALSE, TRUE, Call, Expr
from vkg.algebra.references import aliases_in
from vkg.mapping.sources.equality import sides_of, sql_equal
from vkg.mapping.sources.opened import verbatim


def only_if(condition: Expr, value: Expr) -> Expr:
    """Unlike the algebra's CASE, this one is never simplified away."""
    if condition == TRUE:
        return value
    return verbatim(value.type, "CASE WHEN ", condition, " THEN ", value, " END")


class Guards:
    def __init__(self) -> None:
        self.fallible: set[Expr] = set()

    def may_fail(self, expr: Expr) -> bool:
        if not self.fallible:
            return False
        return expr in self.fallible or (isinstance(expr, Call) and any(map(self.may_fail, expr.args)))

    def guarded(self, condition: Expr) -> Expr:
        """Gives a condition that is true for the same rows, and is safe in any order."""
        if not isinstance(condition, Call) or not self.may_fail(condition):
            return condition
        if condition.op == "and":
            return self._conjunction(condition.args)
        return self._disjunction(condition.args) if condition.op == "or" else condition

    def _conjunction(self, parts: Sequence[Expr]) -> Expr:
        """Each fallible part waits for all the safe ones, and for the fallible ones before it."""
        safe = [part for part in parts if not self.may_fail(part)]
        known = safe
        guarded: list[Expr] = []
        for part in filter(self.may_fail, parts):
            if sides := sides_of(part):
                left, right = sides
                guarded.append(sql_equal(self._key(left, right, known), self._key(right, left, known)))
                known = [*known, guarded[-1]]
            else:
                guarded.append(only_if(scalar.and_(*known), self.guarded(part)))
                known = guarded[-1:]  # it implies the others
        return scalar.and_(*safe, *guarded)

    def _key(self, side: Expr, other: Expr, known: Sequence[Expr]) -> Expr:
        """Guards one side of a join. If the guard read the other side, the database could not hash on it."""
        if not self.may_fail(side):
            return side
        own, others = aliases_in(side), aliases_in(other)
        if not any(aliases_in(test) & own and aliases_in(test) & others for test in known):
            known = [test for test in known if not aliases_in(test) & others]
        return only_if(scalar.and_(*known), side)

    def _disjunction(self, parts: Sequence[Expr]) -> Expr:
        """A fallible part waits until the safe ones and those before it have not held."""
        safe = [part for part in parts if not self.may_fail(part)]
        pieces: list[str | Expr] = []
        for part in (scalar.or_(*safe), *filter(self.may_fail, parts)):
            # An operand that is the constant NULL would make the whole of this SQL count as NULL.
            if (test := scalar.holds(self.guarded(part))) != FALSE:
                pieces += (" THEN TRUE WHEN " if pieces else "CASE WHEN ", test)
        return verbatim(scalar.BOOLEAN, *pieces, " THEN TRUE END") if pieces else FALSE
