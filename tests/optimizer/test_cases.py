"""Each rule fires where it should and nowhere else, gives the recorded plan, and keeps the answer."""

import inspect

import pytest

from tests.optimizer.running import CASES, plan_of, run
from tests.plans.files import write_result
from tests.plans.spatial_schema import SPATIAL_RULES
from vkg.optimizer.rules import RULES


@pytest.mark.parametrize("case", CASES, ids=str)
def test_case(case, plan_database, request):
    outcome = run(case)
    if case.path.stem not in SPATIAL_RULES:  # Their answers need PostGIS, so tests/spatial compares them.
        assert plan_database.agree(plan_of(case.text), outcome.plan), outcome.text
    assert outcome.fired == case.expected, outcome.text
    if not request.config.getoption("--update-plans"):
        assert outcome.text == case.result, "if the new plan is as good, run pytest with --update-plans"
    elif outcome.text != case.result:
        write_result(case, outcome.text)


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_has_cases_of_both_kinds(rule):
    assert {case.expected for case in CASES if case.path.stem == rule} == {True, False}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_shows_before_and_after(rule):
    docstring = inspect.unwrap(getattr(RULES[rule], "apply", RULES[rule])).__doc__
    assert all(word in docstring for word in ("Before:", "After:", "wrong"))
