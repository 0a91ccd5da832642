"""Containment of select-project-join queries under foreign keys: the chase, then a homomorphism."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

from vkg.algebra import scalar
from vkg.algebra.facts import LOOSE, Facts
from vkg.algebra.keys import column_of, interchangeable
from vkg.algebra.plan import Block, Call, Expr, Scan
from vkg.algebra.references import Substitution, renaming, replace
from vkg.catalog.tables import Name, Table

# Both bounds only lose containments.
CHASE_DEPTH = 3
HOMOMORPHISMS_TRIED = 64


class Chase:
    """A block, with the rows that its foreign keys promise."""

    def __init__(self, block: Block, tables: dict[Name, Table], outer: Facts | None = None) -> None:
        self.facts = facts = (outer or Facts()).within(block)
        frontier = [s for s in facts.sources.values() if isinstance(s, Scan) and facts.has_row(s.alias)]
        for _ in range(CHASE_DEPTH):
            frontier = [target for scan in frontier for target in self._follow(scan, tables)]
        self._aliases: dict[object, list[int]] = {}
        for alias, source in facts.sources.items():
            if facts.has_row(alias):
                self._aliases.setdefault(source[1], []).append(alias)

    def _follow(self, scan: Scan, tables: dict[Name, Table]) -> Iterator[Scan]:
        for key in scan.table.foreign_keys:
            table = tables.get(key.target)
            if table is None or not all(self.facts.not_null(column_of(scan, name)) for name in key.columns):
                continue
            target = Scan(-2 - len(self.facts.sources), table)
            pairs = list(zip(key.columns, key.referenced, strict=True))
            if all(interchangeable(scan, own, target, other) for own, other in pairs):
                self.facts.sources[target.alias] = target
                for own, other in pairs:
                    a, b = column_of(scan, own), column_of(target, other)
                    self.facts.assume(scalar.equal(a, b))
                    if a.type in LOOSE:
                        self.facts.assume(scalar.equal(scalar.lexical(a), scalar.lexical(b)))
                yield target

    def contained_in(self, outputs: Sequence[Expr], block: Block, its_outputs: Sequence[Expr]) -> bool:
        """Whether `block`, which has no optionals, gives every tuple that this one gives."""
        choices = []
        for source in block.sources:
            if (aliases := self._aliases.get(source[1])) is None:
                return False
            choices.append(aliases)
        own = [source.alias for source in block.sources]
        for images in islice(product(*choices), HOMOMORPHISMS_TRIED):
            image = renaming(dict(zip(own, images, strict=True)))
            if preserved(self.facts, image, zip(its_outputs, outputs, strict=True), block.where):
                return True
        return False


def preserved(
    facts: Facts, image: Substitution, outputs: Iterable[tuple[Expr, Expr]], conditions: Sequence[Expr]
) -> bool:
    """Whether under `image` the first of each pair of outputs is the second, and the conditions hold."""
    return all(identical(facts, replace(a, image), b) for a, b in outputs) and all(
        facts.implies(replace(condition, image)) for condition in conditions
    )


def identical(facts: Facts, a: Expr, b: Expr) -> bool:
    if a == b or (a.type not in LOOSE and facts.same(a, b)):
        return True
    if isinstance(a, Call) and isinstance(b, Call) and a.op == b.op != "verbatim":
        return len(a.args) == len(b.args) and all(
            identical(facts, x, y) for x, y in zip(a.args, b.args, strict=True)
        )
    return False
