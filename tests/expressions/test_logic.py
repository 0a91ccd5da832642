"""Expected values follow SPARQL 1.1, sections 17.2 and 17.4.1."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
1 / 0 || true => true
1 / 0 || false => error
1 / 0 && false => false
1 / 0 && true => error
!"" => true
!"a"@en => false
!0.0 => true
!"NaN"^^xsd:double => true
!"x"^^xsd:integer => true
!"NaN"^^xsd:decimal => true
!"x"^^xsd:boolean => true
!:a => error
!"x"^^:t => error
!"2000-01-01"^^xsd:date => error
BOUND(?unbound) => false
IF(1 < 2, "a", 1 / 0) => "a"
IF(0, "a", :b) => :b
IF(:a, 1, 2) => error
COALESCE(?unbound, -:a, "a", 2) => "a"
COALESCE(1 / 0, 0.5) => 0.5
COALESCE() => error
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
