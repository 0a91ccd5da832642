"""A world's tables are too small for passing values sideways to pay, so some worlds do it at any cost."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from vkg.optimizer import sides


@contextmanager
def at_any_cost(number: int):
    """Of four worlds in a row, one gets LATERAL wherever it is allowed, and one gets magic sets."""

    def widest(self, candidates):
        return max(candidates, key=lambda side: (len(side.values), side.cost), default=None)

    with ExitStack() as stack:
        if number % 2:
            unwanted = "for_magic_set" if number % 4 == 1 else "for_lateral"
            stack.enter_context(patch.multiple(sides, LEAST_GAIN=0, LEAST_INDEX_GAIN=0))
            stack.enter_context(
                patch.multiple(sides.Sides, _cheapest=widest, **{unwanted: lambda self: None})
            )
        yield
