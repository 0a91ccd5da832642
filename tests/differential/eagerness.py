"""A world's tables are too small for the rules that weigh costs, so some worlds apply those at any cost."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from vkg.catalog.facts import Index, IndexKey
from vkg.optimizer import (
    built_outputs,
    first_rows,
    gates,
    index_order,
    key_prefixes,
    order_ranges,
    pages,
    probes,
    repeated_subjects,
    sides,
    sort_keys,
)


@contextmanager
def at_any_cost(number: int):
    """Of four worlds in a row, one gets LATERAL wherever it is allowed, and one gets magic sets."""

    def widest(self, candidates):
        return max(candidates, key=lambda side: (len(side.values), side.cost), default=None)

    with ExitStack() as stack:
        if number % 2:
            unwanted = "for_magic_set" if number % 4 == 1 else "for_lateral"
            stack.enter_context(patch.multiple(sides, LEAST_GAIN=0, LEAST_INDEX_GAIN=0, LEAST_ROWS=0))
            stack.enter_context(
                patch.multiple(sides.Sides, _cheapest=widest, **{unwanted: lambda self: None})
            )
        if number % 3:
            stack.enter_context(_reading_in_order())
        if number % 5 < 3:
            stack.enter_context(_looking_up_iris())
        yield


@contextmanager
def _looking_up_iris():
    with (
        patch.multiple(probes, PROBE=0, is_searchable=lambda scan, column: True),
        patch.object(key_prefixes, "is_searchable", lambda scan, column: True),
        patch.object(built_outputs._Wanted, "cost", -1),
        patch.object(gates, "_GAIN", 0),
        patch.object(repeated_subjects, "_WORTHWHILE", 0),
    ):
        yield


@contextmanager
def _reading_in_order():
    """An index is only a hint, so the answers must stay right if every column seems to have one."""

    def btrees(table):
        own = [IndexKey(name) for name in table.columns]
        return [
            Index("btree", (key, own[0]))
            for key in (*own, *(key._replace(operators="pattern") for key in own))
        ]

    with (
        patch.object(index_order, "btrees", btrees),
        patch.object(sort_keys, "btrees", btrees),
        patch.object(pages, "_WORTHWHILE", 0),
        patch.object(first_rows, "_STEP", 0),
        patch.object(order_ranges, "_TIES", 0),
    ):
        yield
