"""Corners where an optimisation can go too far. Expected values follow from the SPARQL specification."""

import pytest
from rdflib import Graph

import vkg

SCHEMA = """
CREATE TABLE t (id int PRIMARY KEY, x float8 NOT NULL, next int);
INSERT INTO t VALUES (1, 2, 2), (2, 3, 3);
"""
MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <urn:> .
[] rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "urn:t:{id}" ; rr:class :T ] ;
  rr:predicateObjectMap [ rr:predicate :x , :y ; rr:objectMap [ rr:column "x" ] ] ,
    [ rr:predicate :next ; rr:objectMap [ rr:template "urn:t:{next}" ] ] .
"""
TRANSITIVE = "<urn:next> a <http://www.w3.org/2002/07/owl#TransitiveProperty> ."


@pytest.fixture(scope="module")
def kg(server):
    mapping, ontology = Graph().parse(data=MAPPING), Graph().parse(data=TRANSITIVE)
    with vkg.connect(server.create(SCHEMA), mapping, ontology, transitive=True) as kg:
        yield kg


def test_sum_of_a_group_that_is_proved_empty_is_zero(kg):
    (row,) = kg.query("SELECT (SUM(?x) AS ?s) { <urn:t:1> <urn:x> ?x FILTER NOT EXISTS { [] a <urn:T> } }")
    assert str(row.s) == "0"


def test_each_solution_gets_its_own_blank_node(kg):
    query = "CONSTRUCT { [] a ?s } { { ?s <urn:x> 2.0E0 } UNION { ?s <urn:y> 2.0E0 } }"
    assert len(kg.query(query).graph) == 2


def test_materialize_has_the_transitive_facts(kg, tmp_path):
    kg.materialize(tmp_path / "all.nt")
    lines = (tmp_path / "all.nt").read_text().splitlines()
    assert "<urn:t:1> <urn:next> <urn:t:3> ." in lines
    assert len(lines) == len(set(lines)) == 2 + 4 + 3


def test_a_copy_of_a_drawn_value_is_the_same_value(kg):
    rows = list(kg.query("SELECT ?a ?b { ?s a <urn:T> BIND(STRUUID() AS ?a) BIND(?a AS ?b) }"))
    assert [row.a == row.b for row in rows] == [True, True]
