"""A pattern's solutions are a union of branches: blocks with a symbolic term for each variable."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from vkg.algebra import cast_days, references, scalar, terms
from vkg.algebra.equality import same_term
from vkg.algebra.overlap import ShapeIndex, overlap
from vkg.algebra.plan import FALSE, TRUE, Block, Expr
from vkg.algebra.terms import PLAIN_TEXT, Binding, Shape, Term
from vkg.limits import count_branch


class Branch(NamedTuple):
    block: Block
    bindings: Mapping[str, Binding]  # never an empty one
    possibly_unbound: frozenset[str] = frozenset()

    def always_binds(self, name: str) -> bool:
        return name in self.bindings and name not in self.possibly_unbound

    def only(self, names: Collection[str]) -> "Branch":
        kept = {name: binding for name, binding in self.bindings.items() if name in names}
        return Branch(self.block, kept, self.possibly_unbound and self.possibly_unbound.intersection(kept))

    def bind(self, name: str, binding: Binding, always_bound: bool) -> "Branch":
        if not binding:
            return self
        return Branch(
            self.block,
            {**self.bindings, name: binding},
            self.possibly_unbound if always_bound else self.possibly_unbound | {name},
        )

    def bound(self, name: str) -> Expr:
        return TRUE if self.always_binds(name) else terms.is_bound(self.bindings.get(name, ()))

    def where(self, *conditions: Expr) -> list["Branch"]:
        """The rows for which the conditions are true: no branch, if that is plainly none."""
        added = references.conjunction(conditions)
        if FALSE in added:
            return []
        block = self.block
        return [
            Branch(
                Block(block.sources, block.optionals, block.where + added),
                self.bindings,
                self.possibly_unbound,
            )
        ]


UNIT = Branch(Block(), {})

# For some variables, the shapes that they can have in a solution that is of any use.
Domains = Mapping[str, frozenset[Shape]]


def variables_of(branches: Iterable[Branch]) -> dict[str, None]:
    return {name: None for branch in branches for name in branch.bindings}


def domains_of(branches: list[Branch]) -> dict[str, frozenset[Shape]]:
    return {
        name: frozenset(term.shape for branch in branches for term in branch.bindings[name])
        for name in variables_of(branches[:1])
        if all(branch.always_binds(name) for branch in branches)
    }


def fits(shape: Shape, domain: Collection[Shape]) -> bool:
    return shape in domain or any(overlap(shape, other) for other in domain)


def compatibility(left: Branch, right: Branch) -> list[Expr]:
    """SPARQL's rule: a shared variable has the same term, or none on one side."""
    conditions = []
    for name, binding in right.bindings.items():
        if name in left.bindings:
            same = same_term(left.bindings[name], binding)
            if name in left.possibly_unbound or name in right.possibly_unbound:
                same = scalar.or_(scalar.not_(left.bound(name)), scalar.not_(right.bound(name)), same)
            if same == FALSE:
                return [FALSE]
            conditions.append(same)
    return conditions


def product(left: Branch, right: Branch) -> list[Branch]:
    """The join of two branches."""
    count_branch()
    conditions = compatibility(left, right)
    if FALSE in conditions:
        return []
    bindings = dict(left.bindings)
    for name, binding in right.bindings.items():
        own = bindings.get(name)
        if own is None or (name in left.possibly_unbound and name not in right.possibly_unbound):
            bindings[name] = binding
        elif name in left.possibly_unbound:
            bindings[name] = terms.first_bound(own, binding)
        elif name not in right.possibly_unbound and own != binding:
            bindings[name] = _narrower(own, binding)
        if own is not None and own != binding:
            bindings[name] = cast_days.with_marks_of(bindings[name], own + binding)
    possibly_unbound = frozenset(
        n
        for n in left.possibly_unbound | right.possibly_unbound
        if not left.always_binds(n) and not right.always_binds(n)
    )
    a, b = left.block, right.block
    block = Block(a.sources + b.sources, a.optionals + b.optionals, a.where + b.where)
    return Branch(block, bindings, possibly_unbound).where(*conditions)


def _narrower(a: Binding, b: Binding) -> Binding:
    """Returns whichever of two bindings of the same term says more about it."""
    if len(a) > 1 or len(b) > 1:
        a, b = _fitting(a, b), _fitting(b, a)
    return min(a, b, key=lambda binding: (len(binding), [*map(_vagueness, binding)]))


def _fitting(own: Binding, other: Binding) -> Binding:
    index = ShapeIndex(term.shape for term in other)
    return tuple(term for term in own if index.fits(term.shape))


def _vagueness(term: Term) -> tuple[bool, int]:
    """Typed columns in a template are best, and text that may be anything is worst."""
    template = term.shape.template
    return template == PLAIN_TEXT and term.shape.among is None, template.types.count(scalar.TEXT)


def left_join(
    left: Branch,
    right: Branch,
    alias: int,
    condition: Expr,
    first_bound: Callable[[Binding, Binding], Binding] = terms.first_bound,
) -> Branch:
    """`condition` is all that a pair of rows must satisfy, their compatibility included."""
    where = references.conjunction((*right.block.where, condition))
    if FALSE in where:
        return left
    optional = Block(right.block.sources, right.block.optionals, where, alias)
    own = references.aliases_of(optional)

    def if_matched(term: Term) -> Term:
        vanishes = all(references.is_null_without(arg, own) for arg in term.args)
        if vanishes or references.fails_without(term.when, own):
            return term
        return term._replace(when=scalar.and_(references.matched(optional), term.when))

    bindings = dict(left.bindings)
    added = [name for name in right.bindings if not left.always_binds(name)]
    for name in added:
        binding = tuple(map(if_matched, right.bindings[name]))
        bindings[name] = first_bound(bindings[name], binding) if name in bindings else binding
    block = left.block._replace(optionals=(*left.block.optionals, optional))
    return Branch(block, bindings, left.possibly_unbound.union(added))
