"""Expected values follow SPARQL 1.1, section 17.3, and the W3C's open-world tests."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
1 = 1.0 => true
01 = 1e0 => true
5 > 4.5 => true
5 <= 4.5 => false
5 = 5.5 => false
-5 >= -5.5e0 => true
9007199254740993 = 9007199254740992e0 => true
"0.1"^^xsd:float = 0.1 => true
"0.1"^^xsd:float = 0.1e0 => false
"NaN"^^xsd:double = "NaN"^^xsd:double => false
"NaN"^^xsd:double != "NaN"^^xsd:double => true
"NaN"^^xsd:double > 1 => false
1 <= "NaN"^^xsd:float => false
"NaN"^^xsd:double > 1 / 0 => error
"NaN"^^xsd:decimal > 1 => error
"-Infinity"^^xsd:decimal < 1 => error
"NaN"^^xsd:decimal = "NaN"^^xsd:decimal => true
"NaN"^^xsd:decimal != 1.5 => error
"x"^^xsd:integer = "x"^^xsd:integer => true
"x"^^xsd:integer = "y"^^xsd:integer => error
"x"^^:t = "x"^^:t => true
"x"^^:t = "x" => error
"x"^^:t = "x"@en => false
"x"@en = "x"@EN => true
"x"@en = "x"@fr => false
"x"@en < "y"@en => error
"1" = 1 => false
"1" < 1 => error
:a = :a => true
:a != :b => true
:a = "http://ex.org/a" => false
:a < :b => error
:a = ?unbound => error
"Z" < "a" => true
"z" < "é" => true
"\uFFFD" < "\U00010000" => true
false < true => true
"1"^^xsd:boolean = true => true
"2000-01-01T01:00:00+01:00"^^xsd:dateTime = "2000-01-01T00:00:00Z"^^xsd:dateTime => true
"2000-01-01T00:00:00Z"^^xsd:dateTime < "1999-12-31T19:00:00.10-05:00"^^xsd:dateTime => true
"1999-12-31T24:00:00"^^xsd:dateTime = "2000-01-01T00:00:00"^^xsd:dateTime => true
"2000-01-01T00:00:00"^^xsd:dateTime = "2000-01-01T00:00:00Z"^^xsd:dateTime => true
"-0001-01-01T00:00:00"^^xsd:dateTime < "0000-01-01T00:00:00+01:00"^^xsd:dateTime => true
"infinity"^^xsd:date > "2000-01-01"^^xsd:date => error
"1900-02-29"^^xsd:date < "2000-02-29"^^xsd:date => error
"2001-04-31"^^xsd:date > "2000-02-29"^^xsd:date => error
"1996-02-29"^^xsd:date < "2000-02-29"^^xsd:date => true
"2006-08-23Z"^^xsd:date = "2006-08-23"^^xsd:date => error
"2006-08-23Z"^^xsd:date = "2006-08-23+00:00"^^xsd:date => true
"2006-08-23"^^xsd:date > "2006-08-22Z"^^xsd:date => true
"2006-08-23"^^xsd:date = "2006-08-23T00:00:00"^^xsd:dateTime => false
"21:30:00+10:30"^^xsd:time = "06:00:00-05:00"^^xsd:time => true
"24:00:00"^^xsd:time < "23:59:59"^^xsd:time => true
sameTerm(1, 01) => false
sameTerm("a"@en, "a"@en) => true
sameTerm(1, 1 / 0) => error
2 IN (1 / 0, 2) => true
2 IN (3, 1 / 0) => error
2 IN (:a, "2", 3) => false
2 NOT IN () => true
1.5 NOT IN (1, 2) => true
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
