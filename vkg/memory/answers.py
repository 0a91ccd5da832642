"""The answer to one basic graph pattern with its FILTERs, as SPARQL counts it."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra.patterns import Var
from vkg.memory.dummies import Extents, with_dummies
from vkg.memory.filters.constraints import Constraint, cases, constrained
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.network import Network
from vkg.memory.omatch import matches
from vkg.memory.relations import Relation
from vkg.rewriting.atoms import variables as variables_of
from vkg.rewriting.ogp.omissions import Listing


class Question(NamedTuple):
    """Its answer is the bag of `named`, and one row for each further binding of `needed` in `certain`."""

    named: Listing
    certain: Listing | None  # if unnamed individuals may add answers
    needed: tuple[Var, ...]  # the variables that need a name, those of the constraints among them
    constraints: tuple[Constraint, ...] = ()

    def networks(
        self, pattern: Listing, evaluator: Evaluator, extent: Extents | None = None
    ) -> list[Network]:
        network = with_dummies(pattern, evaluator.snapshot, evaluator.budget, extent)
        if not self.constraints:
            return [network]
        return [constrained(network, case, evaluator) for case in cases(self.constraints)]


def solutions(
    question: Question,
    shown: Sequence[Var],
    evaluator: Evaluator,
    *,
    distinct: bool,
    limit: int | None = None,
    extent: Extents | None = None,
) -> Relation:
    """Gives a column for each of the `shown` variables, which are among the needed ones."""

    def matched(pattern: Listing, variables: Sequence[Var]) -> Relation:
        return matches(question.networks(pattern, evaluator, extent), variables, evaluator.budget, limit)

    if distinct:
        return matched(question.certain or question.named, shown)
    needed = list(dict.fromkeys([*shown, *question.needed]))
    rows = matched(question.named, list(dict.fromkeys([*needed, *variables_of(question.named.atoms)])))
    if question.certain is not None and rows.size != limit:
        bag = rows.projected(range(len(needed)))
        further = matched(question.certain, needed).without(bag)
        rows = Relation.concatenated([bag, further], len(needed)).sliced(0, limit)
    return rows.projected(range(len(shown)))
