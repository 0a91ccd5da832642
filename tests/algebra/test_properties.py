"""vkg derives each property that a case expects, and the rows refute each one that it must not derive."""

import pytest

from tests.algebra.properties import CASES, PROPERTIES


@pytest.mark.parametrize("case", CASES, ids=str)
def test_case(case, plan_database):
    property = PROPERTIES[case.path.stem]
    assert property.holds(case, plan_database) == case.expected, "the rows do not show what the case says"
    assert property.derived(case) == case.expected
