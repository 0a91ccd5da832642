"""The example of the manual's page on Spark. A folder takes the place of the bucket."""

import pytest

from tests.manual.pages import block, replaced

MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:orders rr:logicalTable [ rr:tableName "orders" ] ;
  rr:subjectMap [ rr:template "http://example.org/order/{id}" ] ;
  rr:predicateObjectMap [ rr:predicate :total ; rr:objectMap [ rr:column "total" ] ] .
"""
ONTOLOGY = "@prefix : <http://example.org/> . :total <http://www.w3.org/2000/01/rdf-schema#domain> :Order ."


def test_the_example(engine, tmp_path, monkeypatch, capsys):
    if engine.sqlglot != "spark":
        pytest.skip("for Spark")
    spark = engine.create([], {})
    spark.sql("SELECT 1 AS id, 25 AS total").write.parquet(str(tmp_path / "orders"))
    (tmp_path / "mapping.ttl").write_text(MAPPING)
    (tmp_path / "ontology.ttl").write_text(ONTOLOGY)
    monkeypatch.chdir(tmp_path)
    names = {"spark": spark}
    exec(replaced(block("reference/spark.md", "py"), "s3a://shop", tmp_path), names)
    assert capsys.readouterr().out == "http://example.org/order/1\n"
    assert [row.t for row in names["frame"].collect()] == [25]
    assert names["counts"].triples == 2
