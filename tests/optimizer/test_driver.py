"""The driver tells its observer what happens, and the tests' observer stops a faulty rule."""

from itertools import count

import pytest

from tests.plans.reading import read_plan
from vkg.algebra.validation import InvalidPlan
from vkg.optimizer import rules
from vkg.optimizer.context import Allowance
from vkg.optimizer.driver import MOST_PASSES, Optimizer
from vkg.optimizer.observer import Tally

PLAN = read_plan("FROM emp e, guest g SELECT e.id, g.name")
# Taken before the suite wraps it in order to validate.
UNVALIDATED = Optimizer.__init__


def test_a_rule_that_breaks_the_plan_is_named(monkeypatch):
    def drop_a_table(site):
        return site.select._replace(block=site.block._replace(sources=site.block.sources[:1]))

    monkeypatch.setitem(rules.LATE_RULES, "faulty", rules.SelectRule(drop_a_table))
    with pytest.raises(InvalidPlan, match=r"after faulty: the column name .* is not in scope"):
        Optimizer(count()).optimize(PLAN)


def test_giving_up_is_reported(monkeypatch, caplog):
    def swap_tables(site):
        return site.select._replace(block=site.block._replace(sources=site.block.sources[::-1]))

    monkeypatch.setitem(rules.LATE_RULES, "endless", rules.SelectRule(swap_tables))
    with pytest.raises(AssertionError, match="no fixed point"):
        Optimizer(count()).optimize(PLAN)
    caplog.clear()
    monkeypatch.setattr(Optimizer, "__init__", UNVALIDATED)
    tally = Tally()
    assert Optimizer(count(), observer=tally).optimize(PLAN).outputs == PLAN.outputs
    assert tally.fired == {"endless": MOST_PASSES, "(parts left unfinished after the last pass)": 1}
    assert "the SQL may be slow" in caplog.text


def test_copies_share_one_allowance():
    allowance, three_nodes = Allowance(10), ((), ())
    assert allowance.grants(three_nodes, 2)
    assert not allowance.grants(three_nodes, 2)
    assert allowance.grants(three_nodes)
    assert not allowance.grants(three_nodes)
