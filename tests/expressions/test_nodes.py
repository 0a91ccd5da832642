"""Expected values follow SPARQL 1.1, section 17.4.2, and the examples of RFC 3986, section 5.4."""

import pytest

from tests.expressions.evaluation import check, table

CASES = r"""
isIRI(:a) => true
isLiteral(:a) => false
isBlank(BNODE("a")) => true
isIRI(?unbound) => error
isNumeric("1200"^^xsd:byte) => false
isNumeric("NaN"^^xsd:double) => true
isNumeric("12") => false
STR(01) => "01"
STR(BNODE()) => error
LANG("a"@EN) => "en"
LANG(:a) => error
DATATYPE(1) => xsd:integer
DATATYPE("a"@en) => <http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>
IRI(:a) => :a
IRI("g:h") => <g:h>
IRI("g") => <http://a/b/c/g>
IRI("//g") => <http://g>
IRI("?y") => <http://a/b/c/d;p?y>
IRI("#s") => <http://a/b/c/d;p?q#s>
IRI("") => <http://a/b/c/d;p?q>
IRI("..") => <http://a/b/>
IRI("../../../g") => <http://a/g>
IRI("/./g") => <http://a/g>
IRI("./g/.") => <http://a/b/c/g/>
IRI("g/../h?y/../x") => <http://a/b/c/h?y/../x>
IRI("a b") => error
IRI(1) => error
STRDT("123", xsd:integer) + 1 => 124
+STRDT(STR(-(0.5)), xsd:integer) => error
STRDT("a"@en, :t) => error
STRLANG("chat", "EN") => "chat"@en
STRLANG("chat", "") => error
sameTerm(BNODE("a"), BNODE("a")) => true
sameTerm(BNODE("a"), BNODE("b")) => false
REGEX(STR(UUID()), "^urn:uuid:[0-9a-f-]{36}$") => true
RAND() < 1 => true
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)
