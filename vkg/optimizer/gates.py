"""Spares the tables of a case that seldom has a row, such as the one in which a variable is unbound."""

from vkg.algebra import references
from vkg.algebra.components import connected_components
from vkg.algebra.copying import copy_of
from vkg.algebra.plan import Block, Call, Exists, Select
from vkg.optimizer.disjunctions import is_repeatable
from vkg.optimizer.join_graph import hides_key
from vkg.optimizer.site import Site
from vkg.optimizer.triggers import RARE_TESTS

# The table that is spared must cost so many times as much as the test.
_GAIN = 4


def gate_products(site: Site) -> Select | None:
    """Tests first whether the small side of a product has a row. A planner never expects that it has none.

    Before: FROM emp e, visit v WHERE e.id = 1 AND e.boss IS NULL
    After:  the same, AND EXISTS (FROM emp f WHERE f.id = 1 AND f.boss IS NULL)

    A join on a built text counts as a product, since no index serves it. It would be wrong if the copy could
    see other rows, as with RAND or LIMIT.
    """
    block = site.block
    if len(block.sources) < 2:
        return None
    own = {source.alias for source in block.sources}
    tests = {c: references.aliases_in(c) for c in block.where if not (isinstance(c, Call) and hides_key(c))}
    edges = [*({alias} for alias in own), *(aliases & own for aliases in tests.values() if aliases & own)]
    parts = [set().union(*part) for part in connected_components(edges, lambda edge: edge)]
    if len(parts) < 2:
        return None
    sides = [
        Block(
            tuple(source for source in block.sources if source.alias in part),
            where=tuple(test for test, aliases in tests.items() if aliases <= part),
        )
        for part in parts
    ]
    estimator = site.context.estimator
    for side in sides:
        if not any(references.uses(test, RARE_TESTS) for test in side.where):
            continue
        if references.free_columns(Select(side, ())) or not is_repeatable(side):
            continue
        pays = _GAIN * estimator.block(side).cost < max(estimator.block(other).cost for other in sides)
        if pays and site.context.copies.grants(side):
            copy = copy_of(Select(side, ()), site.context.aliases)
            assert isinstance(copy, Select)
            where = (*block.where, Exists(copy.block))
            return site.select._replace(block=block._replace(where=where))
    return None
