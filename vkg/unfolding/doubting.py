"""An unfolder that tells which patterns came to nothing."""

from vkg.algebra import doubts
from vkg.algebra.patterns import Certain, Group, Join, LeftJoin, Minus, Pattern, Union, Values
from vkg.algebra.plan import Const
from vkg.algebra.terms import Shape
from vkg.unfolding.branches import Branch, domains_of, fits
from vkg.unfolding.demand import Demand
from vkg.unfolding.unfolder import Unfolder


class DoubtingUnfolder(Unfolder):
    # The operands that have been unfolded so far for the enclosing pattern.
    _operands: list[tuple[Pattern, list[Branch]]] | None = None

    def translate(self, pattern: Pattern, demand: Demand) -> list[Branch]:
        siblings, self._operands = self._operands, []
        operands = self._operands
        try:
            if isinstance(pattern, Certain):  # Most alternatives of a rewriting are dead, and no user's.
                with doubts.gathered_in(None):
                    branches = super().translate(pattern, demand)
            else:
                branches = super().translate(pattern, demand)
        finally:
            self._operands = siblings
        if siblings is not None:
            siblings.append((pattern, branches))
        doubts.observe(pattern, bool(branches) and _uses_all(pattern, branches, operands))
        return branches


def _uses_all(pattern: Pattern, branches: list[Branch], operands: list[tuple[Pattern, list[Branch]]]) -> bool:
    """An operator can have solutions although one of its operands, or a part of one, adds nothing."""
    match pattern:
        case Group(_, _, aggregates):
            results = (branches[0].bindings.get(variable.name, ()) for variable, _ in aggregates)
            return all(any(not isinstance(term.args[0], Const) for term in terms) for terms in results)
        case Minus() if len(operands) == 1:  # With no shared variable, the right side is not unfolded.
            return False
        case Join() | LeftJoin() | Minus() if len(operands) > 1:
            return _all_meet(operands)
    return True


def _all_meet(operands: list[tuple[Pattern, list[Branch]]]) -> bool:
    """A basic graph pattern prunes its own sources by what surrounds it. A union's branches may not have."""
    domains: dict[str, set[frozenset[Shape]]] = {}
    for _, branches in operands:
        for name, shapes in domains_of(branches).items():
            domains.setdefault(name, set()).add(shapes)
    for pattern, branches in operands:
        for alternative in [[b] for b in branches] if isinstance(pattern, Union | Values) else [branches]:
            for name, shapes in domains_of(alternative).items():
                if not all(any(fits(shape, other) for shape in shapes) for other in domains.get(name, ())):
                    return False
    return True
