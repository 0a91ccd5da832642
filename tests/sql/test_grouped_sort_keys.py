"""A sort key that is spelt with a subquery can be selected beside GROUP BY."""

import vkg
from tests.backends.graphs import EX, texts
from tests.differential.eagerness import at_any_cost

SCRIPT = """
CREATE TABLE item (a int, b int, name text, PRIMARY KEY (a, b));
INSERT INTO item VALUES (1, 23, 'D'), (12, 3, 'D'), (2, 1, 'D'), (4, 2, 'B'), (5, 1, 'A'), (6, 1, 'E');
ANALYZE item;
"""
MAPPING = f"""
@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .
[] rr:logicalTable [ rr:tableName "item" ] ; rr:subjectMap [ rr:template "{EX}{{a}}{{b}}" ] ;
   rr:predicateObjectMap [ rr:predicate :name ; rr:objectMap [ rr:column "name" ] ] .
"""
PAGE = """SELECT ?x ?name { ?x :name ?name FILTER(?name < "D" || (?name = "D" && ?name < "a")) }
    ORDER BY DESC(?name) DESC(?x) LIMIT 3"""


def test_a_page_in_the_order_of_an_encoded_iri(server, tmp_path):
    mapping = tmp_path / "mapping.ttl"
    mapping.write_text(MAPPING, encoding="utf-8")
    with at_any_cost(4), vkg.connect(server.create(SCRIPT), mapping) as kg:
        assert texts(kg, PAGE) == [("21", "D"), ("123", "D"), ("42", "B")]
