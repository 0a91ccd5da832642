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

    def grants(self, nodes: int) -> bool:
        if nodes > self._nodes:
            return False
        self._nodes -= nodes
        return True


class Context(NamedTuple):
    aliases: Iterator[int]  # gives those that the plan does not use
    estimator: Estimator
    target: Target
    optimized: Callable[[Plan], Plan]  # applies the rules that run in passes to a new subquery
    copies: Allowance
