"""A conjunction seen as a graph of joins, in which equalities hold transitively."""

from collections.abc import Iterable, Set

from vkg.algebra import references, scalar
from vkg.algebra.plan import Call, Col, Expr
from vkg.algebra.premises import Premises, equated

_Sourced = tuple[Expr, set[int]]  # an expression, with the aliases that it reads


class JoinGraph:
    """Conditions that are volatile or hold a subquery are left out."""

    def __init__(self, conditions: Iterable[Expr]) -> None:
        premises = Premises()
        self._others: list[_Sourced] = []
        for marked in conditions:
            condition = marked.args[0] if isinstance(marked, Call) and marked.op == "look_up" else marked
            if references.holds_subquery(condition) or references.is_volatile(condition):
                continue
            if equated(condition):
                premises.assume(condition)
            else:
                self._others.append((condition, references.aliases_in(condition)))
        self._classes = [
            sorted(((member, references.aliases_in(member)) for member in members), key=_plainest_first)
            for members in dict.fromkeys(premises.classes.values())
        ]

    def over(self, aliases: Set[int]) -> tuple[Expr, ...]:
        """Gives the conditions that follow for these sources alone."""
        found = [condition for condition, read in self._others if read <= aliases]
        for members in self._classes:
            known = [member for member, read in members if read <= aliases]
            found += (scalar.equal(member, known[0]) for member in known[1:])
        return references.conjunction(found)

    def joining(self, alias: int, pending: Set[int]) -> list[Expr]:
        """Gives what can be tested once this source is read, while the `pending` ones are yet to come."""
        found = [c for c, read in self._others if alias in read and read.isdisjoint(pending)]
        for members in self._classes:
            known = [(member, alias in read) for member, read in members if read.isdisjoint(pending)]
            ordered = [member for member, _ in sorted(known, key=lambda entry: entry[1])]
            found += (
                scalar.equal(member, ordered[0]) for member, new in known if new and member != ordered[0]
            )
        return found

    def values(self, alias: int, known: Set[int]) -> dict[Col, Expr]:
        """Gives, for columns of one source, an expression over the `known` sources that each equals."""
        found: dict[Col, Expr] = {}
        for members in self._classes:
            value, read = next((member for member in members if member[1] <= known), (None, None))
            if value is not None and read:
                found |= {m: value for m, _ in members if isinstance(m, Col) and m.alias == alias}
        return found


def _plainest_first(member: _Sourced) -> tuple[bool, bool]:
    return bool(member[1]), not isinstance(member[0], Col)
