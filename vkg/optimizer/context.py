"""What the rules share while one plan is optimized."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import Plan
from vkg.algebra.value_types import ValueTypes


class Target(NamedTuple):
    """What the database can do, as far as the choice of a plan depends on it."""

    lateral: bool = True  # it runs a LATERAL subquery once for each row, and through indexes
    ordered_scans: bool = True  # the other fields are those of `sql.dialect.Dialect`
    ordered_uuids: bool = True
    byte_order: bool = True
    lazy_recursion: bool = True
    infinities: bool = True
    nulls_least: bool = False
    value_types: ValueTypes = ValueTypes()
    bare_text: bool = True  # its dialect has the operators `bare`, `like`, `own_lower` and `own_upper`


class Allowance:
    """Bounds the nodes that rules may copy in one plan, since each copy is optimized and printed anew."""

    def __init__(self, nodes: int = 20_000) -> None:
        self._nodes = nodes

    def grants(self, part: object, times: int = 1) -> bool:
        """Takes the nodes of so many copies of a part of the plan, if there are enough left."""
        left, pending = self._nodes, [part]
        while pending and left >= 0:
            if isinstance(node := pending.pop(), tuple):
                left -= times
                pending += node
        if left < 0:
            return False
        self._nodes = left
        return True


class Context(NamedTuple):
    aliases: Iterator[int]  # gives those that the plan does not use
    estimator: Estimator
    target: Target
    optimized: Callable[[Plan], Plan]  # applies the rules that run in passes to a new subquery
    copies: Allowance
