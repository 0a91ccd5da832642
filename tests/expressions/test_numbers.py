"""Expected values follow XPath's Functions and Operators, and IEEE 754."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
9223372036854775807 + 1 => 9223372036854775808
2147483647 * 2147483647 + 1 => 4611686014132420610
-(-9223372036854775808) => 9223372036854775808
ABS(-9223372036854775808) => 9223372036854775808
1 - (2 - 3) => 2
1 - -1 => 2
1 / 2 => 0.5
8 / (4 / 2) => "4"^^xsd:decimal
99999999999999999999 / 2 => 49999999999999999999.5
1 / 0 => error
1.5 / 0.0 => error
1 + 1.50 => 2.5
"01"^^xsd:byte + "1"^^xsd:unsignedLong => 2
"128"^^xsd:byte + 1 => error
"0"^^xsd:positiveInteger + 1 => error
"1.5"^^xsd:integer + 1 => error
"NaN"^^xsd:decimal + 1 => error
"Infinity"^^xsd:decimal * 0 => error
"1" + 1 => error
+"a" => error
1 + "1.5"^^xsd:float => "2.5E0"^^xsd:float
"0.1"^^xsd:float + 0e0 => 1.0000000149011612E-1
"3e38"^^xsd:float * 10 => "INF"^^xsd:float
"1e-45"^^xsd:float / 10 => "0.0E0"^^xsd:float
0.1e0 + 0.2 => 3.0000000000000004E-1
1e0 / 0 => "INF"^^xsd:double
-1 / 0e0 => "-INF"^^xsd:double
0e0 / 0 => "NaN"^^xsd:double
1e308 + 1e308 => "INF"^^xsd:double
-1e308 - 1e308 => "-INF"^^xsd:double
1e308 - 1e308 => 0.0E0
1e308 + 5e-324 => 1.0E308
1e200 * -1e200 => "-INF"^^xsd:double
1e-200 * 1e-200 => 0.0E0
1e200 / 1e-200 => "INF"^^xsd:double
1e-200 / 1e200 => 0.0E0
1.7976931348623157e308 * 1 => 1.7976931348623157E308
"INF"^^xsd:double - "INF"^^xsd:double => "NaN"^^xsd:double
0 * "INF"^^xsd:double => "NaN"^^xsd:double
1 / "INF"^^xsd:double => 0.0E0
1e999 + 0 => "INF"^^xsd:double
-1e99999999999 + 0 => "-INF"^^xsd:double
1e-999 + 0 => 0.0E0
"Infinity"^^xsd:double + 0 => error
ROUND(2.5) => "3"^^xsd:decimal
ROUND(-2.5) => "-2"^^xsd:decimal
ROUND(-2.5e0) => -2.0E0
ROUND(0.49999999999999994e0) => 0.0E0
ROUND("NaN"^^xsd:double) => "NaN"^^xsd:double
CEIL(-1.6) => "-1"^^xsd:decimal
FLOOR("-1.5"^^xsd:float) => "-2.0E0"^^xsd:float
FLOOR("05"^^xsd:int) => 5
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
