"""Containment of select-project-join queries under foreign keys: the chase, then a homomorphism."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

from vkg.algebra import references, scalar
from vkg.algebra.keys import column_of, interchangeable
from vkg.algebra.plan import Block, Call, Expr, Scan
from vkg.algebra.premises import LOOSE, Premises
from vkg.algebra.references import Substitution, renaming, replace
from vkg.catalog.tables import Name, Table

# Both bounds only lose containments.
CHASE_DEPTH = 3
HOMOMORPHISMS_TRIED = 64


class Chase:
    """A block, with the rows that its foreign keys promise."""

    def __init__(self, block: Block, tables: dict[Name, Table], outer: Premises | None = None) -> None:
        self.premises = premises = (outer or Premises()).within(block)
        frontier = [s for s in premises.sources.values() if isinstance(s, Scan) and premises.has_row(s.alias)]
        for _ in range(CHASE_DEPTH):
            frontier = [target for scan in frontier for target in self._follow(scan, tables)]
        self._aliases: dict[object, list[int]] = {}
        for alias, source in premises.sources.items():
            if premises.has_row(alias):
                self._aliases.setdefault(references.input_of(source), []).append(alias)

    @property
    def inputs(self) -> Iterable[object]:
        """The tables and subqueries in which it has a row."""
        return self._aliases.keys()

    def _follow(self, scan: Scan, tables: dict[Name, Table]) -> Iterator[Scan]:
        for key in scan.table.foreign_keys:
            table = tables.get(key.target)
            if table is None or not all(
                self.premises.not_null(column_of(scan, name)) for name in key.columns
            ):
                continue
            target = Scan(-2 - len(self.premises.sources), table)
            pairs = list(zip(key.columns, key.referenced, strict=True))
            if all(interchangeable(scan, own, target, other) for own, other in pairs):
                self.premises.sources[target.alias] = target
                for own, other in pairs:
                    a, b = column_of(scan, own), column_of(target, other)
                    self.premises.assume(scalar.equal(a, b))
                    if a.type in LOOSE:
                        self.premises.assume(scalar.equal(scalar.lexical(a), scalar.lexical(b)))
                yield target

    def contained_in(self, outputs: Sequence[Expr], block: Block, its_outputs: Sequence[Expr]) -> bool:
        """Whether `block`, which has no optionals, gives every tuple that this one gives."""
        choices = []
        for source in block.sources:
            if (aliases := self._aliases.get(references.input_of(source))) is None:
                return False
            choices.append(aliases)
        own = [source.alias for source in block.sources]
        for images in islice(product(*choices), HOMOMORPHISMS_TRIED):
            image = renaming(dict(zip(own, images, strict=True)))
            if preserved(self.premises, image, zip(its_outputs, outputs, strict=True), block.where):
                return True
        return False


def preserved(
    premises: Premises, image: Substitution, outputs: Iterable[tuple[Expr, Expr]], conditions: Sequence[Expr]
) -> bool:
    """Whether under `image` the first of each pair of outputs is the second, and the conditions hold."""
    return all(identical(premises, replace(a, image), b) for a, b in outputs) and all(
        premises.implies(replace(condition, image)) for condition in conditions
    )


def identical(premises: Premises, a: Expr, b: Expr) -> bool:
    if a == b or (a.type not in LOOSE and premises.same(a, b)):
        return True
    if isinstance(a, Call) and isinstance(b, Call) and a.op == b.op != "verbatim":
        return len(a.args) == len(b.args) and all(
            identical(premises, x, y) for x, y in zip(a.args, b.args, strict=True)
        )
    return False
