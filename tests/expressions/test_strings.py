"""Expected values are the examples of SPARQL 1.1, section 17.4.3, and follow Unicode's case mappings."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
STRLEN("a😀"@en) => 2
STRLEN(1) => error
SUBSTR("foobar"@en, 4) => "bar"@en
SUBSTR("foobar", 4, 1) => "b"
SUBSTR("12345", -3, 5) => "1"
SUBSTR("12345", 2, -1) => ""
SUBSTR("12345", -99999999999, 100000000002) => "12"
SUBSTR("12345", 99999999999999999999) => ""
SUBSTR("12345", 1, 1 / 0) => error
UCASE("straße é"@de) => "STRASSE É"@de
UCASE("i") => "I"
LCASE("ÀİΟΔΟΣ Σ") => "ài̇οδος \u03C3"
UCASE("straße") = "STRASSE" => true
CONTAINS(LCASE("\u212AÉ"), "k") => true
STRSTARTS(UCASE("éa"), "A") => false
STRSTARTS("foobar"@en, "foo") => true
STRSTARTS("foobar", "foo"@en) => error
STRENDS("foobar"@en, "bar"@fr) => error
STRENDS("foobar", "") => true
CONTAINS("abc", "_") => false
CONTAINS("a\\%'{0}", "\\%'{0}") => true
STRBEFORE("abc"@en, "bc") => "a"@en
STRBEFORE("abc"@en, "z"@en) => ""
STRBEFORE("abc"@en, "") => ""@en
STRAFTER("abc"@en, "") => "abc"@en
STRAFTER("abc", "b") => "c"
STRAFTER("abc", "xyz") => ""
ENCODE_FOR_URI("Los Angeles"@en) => "Los%20Angeles"
ENCODE_FOR_URI("~é%/") => "~%C3%A9%25%2F"
CONCAT() => ""
CONCAT("foo"@en, "bar"@en) => "foobar"@en
CONCAT("foo"@en, "bar"@fr) => "foobar"
CONCAT("foo"@en, "bar") => "foobar"
CONCAT("a", 1) => error
langMatches("fr-BE", "FR") => true
langMatches("fry", "fr") => false
langMatches("", "*") => false
langMatches(LANG("a"@en), "*") => true
MD5("abc") => "900150983cd24fb0d6963f7d28e17f72"
MD5("abc"@en) => error
SHA256("abc") => "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
