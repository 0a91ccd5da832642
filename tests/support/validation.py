"""Validates every plan that an optimizer in this process is given, makes with a rule, or returns."""

from contextlib import contextmanager
from unittest.mock import patch

from vkg.algebra import references
from vkg.algebra.plan import columns_of
from vkg.algebra.validation import InvalidPlan, Validator, check_same_columns, columns_given_by
from vkg.optimizer.driver import Optimizer
from vkg.optimizer.observer import Observer
from vkg.terms.sqltypes import SqlType


class Validating(Observer):
    def __init__(self, other=None, fired=None):
        self._other = other or Observer()
        self._fired = set() if fired is None else fired
        self._parts = Validator(fragments=True)

    def rewrote(self, rule, before, after, outer):
        visible = {alias: columns_given_by(source) for alias, source in outer.sources.items()}
        # A mapping's own SQL reads any column as OTHER, so another reading tells the type better.
        for column in sorted(references.free_columns(before), key=lambda c: c.type != SqlType.OTHER):
            if column.alias not in outer.sources:
                visible.setdefault(column.alias, {})[column.name] = column.type
        try:
            self._parts.plan(after, visible)
            check_same_columns(columns_of(before), columns_of(after), "the result")
        except InvalidPlan as error:
            raise InvalidPlan(f"after {rule}: {error}") from None
        self._fired.add(rule)
        self._other.rewrote(rule, before, after, outer)

    def gave_up(self, plan):
        raise AssertionError("the optimizer's rules reach no fixed point")

    def finished(self, before, after):
        whole = Validator()
        whole.plan(before, {})
        whole.plan(after, {})
        check_same_columns(columns_of(before), columns_of(after), "the optimized plan")
        self._other.finished(before, after)


@contextmanager
def validating_plans():
    """Gives a set, to which the name of each rule that fires is added."""
    construct, fired = Optimizer.__init__, set()

    def observed(self, aliases, disabled=(), observer=None, *others, **named):
        construct(self, aliases, disabled, Validating(observer, fired), *others, **named)

    with patch.object(Optimizer, "__init__", observed):
        yield fired
