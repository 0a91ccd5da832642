"""Term generation, and the refusal of invalid mappings."""

import pytest

from vkg.algebra import terms
from vkg.errors import MappingError
from vkg.terms.vocabulary import XSD

DEPT = ':M rr:logicalTable [ rr:tableName "dept" ] ; rr:subjectMap [ rr:template "http://ex.org/{dept}" ] ; '


def with_object(object_map):
    return f"{DEPT} rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap [ {object_map} ] ] ."


def texts(company, assertion, *parts):
    block = assertion.block
    return company.run(block.sources, block.where, [terms.text_of(part) for part in parts])


@pytest.mark.parametrize(
    ("object_map", "expected", "datatype"),
    [
        ('rr:column "DEPT"', {"1", "2", "3"}, XSD + "integer"),
        ('rr:column "code"', {"ab  ", "cd  "}, XSD + "string"),
        ('rr:column "ref" ; rr:termType rr:IRI', {"http://b/1", "http://b/02"}, None),
        ('rr:template "a b/{title}"', {f"http://b/a%20b/{t}" for t in ("R%26D", "Sales", "Empty")}, None),
        ('rr:template "x{ref}:y"', {"x1:y", "x02:y"}, None),
        (r'rr:template "\\{{ref}\\}\\\\" ; rr:termType rr:Literal', {"{1}\\", "{02}\\"}, XSD + "string"),
        ('rr:template "{ref}" ; rr:datatype :t', {"1", "02"}, "http://ex.org/t"),
    ],
)
def test_terms(company, load, object_map, expected, datatype):
    (assertion,) = load(with_object(object_map), "http://b/")
    assert {text for (text,) in texts(company, assertion, assertion.object)} == expected
    assert assertion.object.shape.datatype == datatype


def test_only_nullable_columns_are_tested(load):
    assert load(with_object('rr:column "title"'))[0].block.where == ()


def test_the_base_of_the_file_is_the_fallback(load):
    turtle = "@base <http://file/> ." + with_object('rr:template "d/{dept}"')
    assert load(turtle)[0].object.shape.template.parts[0] == "http://file/d/"
    assert load(turtle, "http://given/")[0].object.shape.template.parts[0] == "http://given/d/"


@pytest.mark.parametrize(
    ("child", "parent", "expected"),
    [("dept", "dept", {"11", "14", "22"}), ("code", "code", {"11", "22"}), ("ref", "id", {"11"})],
)
def test_joins(company, load, child, parent, expected):
    join = f'rr:parentTriplesMap :E ; rr:joinCondition [ rr:child "{child}" ; rr:parent "{parent}" ]'
    other = ':E rr:logicalTable [ rr:tableName "emp" ] ; rr:subjectMap [ rr:template "http://ex.org/{id}" ] .'
    (assertion,) = load(with_object(join) + other)
    assert {
        s[-1] + o[-1] for s, o in texts(company, assertion, assertion.subject, assertion.object)
    } == expected


def test_a_generated_default_graph(company, load):
    default, named = load("""
        :M rr:logicalTable [ rr:sqlQuery "VALUES ('defaultGraph'), ('other')" ] ; rr:subjectMap [
            rr:template "urn:{column1}" ; rr:class :C ;
            rr:graphMap [ rr:template "http://www.w3.org/ns/r2rml#{column1}" ] ] .""")
    assert default.graph is None
    assert texts(company, default, default.subject) == {("urn:defaultGraph",)}
    assert texts(company, named, named.graph) == {("http://www.w3.org/ns/r2rml#other",)}


@pytest.mark.parametrize(
    ("object_map", "message"),
    [
        ('rr:colunm "title"', "Did you mean rr:column"),
        ('rr:column "titel"', "Did you mean title"),
        ('rr:column "title" ; rr:template "x"', "exactly one"),
        ('rr:column "title" ; rr:class :C', "rr:class does not belong"),
        ('rr:column "title" ; rr:language "en_GB"', "not a language tag"),
        ('rr:column "title" ; rr:language "en" ; rr:datatype :t', "both"),
        ('rr:column "title" ; rr:language "en" ; rr:termType rr:IRI', "an IRI cannot have"),
        ('rr:template "http://x/{title"', "unbalanced"),
        ('rr:template "{title}"', "no base IRI"),
        ("rr:parentTriplesMap :N", "not a triples map"),
    ],
)
def test_invalid_mappings(load, object_map, message):
    with pytest.raises(MappingError, match=f"(?s)mapping.ttl, triples map :M: .*{message}"):
        load(with_object(object_map))
