"""The views of the public workloads. They hold millions of rows, so the database compares them."""

import psycopg
import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.support.long import only_if_long

pytestmark = [
    pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning"),
    only_if_long,
]


@pytest.mark.parametrize("name", ["lubm", "npd"])
def test_views_hold_the_rows_of_their_patterns(server, shared, name):
    workload = WORKLOADS[name]
    url, queries = server.create(workload.dump), workload.queries("existential")
    with vkg.connect(url, workload.mapping, workload.ontology) as kg, psycopg.connect(url) as connection:
        kg.views(queries={f"q_{query.name}": query.text for query in queries}, apply=True)
        connection.execute("SET jit = off")

        def bag(sql):
            summary = f"SELECT count(*), sum(hashtextextended(r::text, 0)) FROM ({sql}) AS r"
            return connection.execute(summary).fetchone()

        listing = connection.execute("TABLE kg.vkg_views").fetchall()
        properties = {view for view, kind, _ in listing if kind == "property"}
        for view, kind, iri in listing:
            if kind == "property":
                pattern = kg.sql(f"SELECT ?s ?o {{ ?s <{iri}> ?o }}")
                assert bag(f"SELECT subject, object FROM kg.{view}") == bag(pattern), view
        unchecked = set(properties)
        for view, kind, iri in listing:
            if kind == "class":
                assert bag(f"SELECT iri FROM kg.{view}") == bag(kg.sql(f"SELECT ?s {{ ?s a <{iri}> }}")), view
                columns = {
                    column.name for column in connection.execute(f"TABLE kg.{view} LIMIT 0").description
                }
                for column in sorted(columns & unchecked):
                    values = bag(f"SELECT iri, {column} FROM kg.{view} WHERE {column} IS NOT NULL")
                    pairs = f"SELECT subject, object FROM kg.{column} JOIN kg.{view} ON iri = subject"
                    assert values == bag(pairs), (view, column)
                    unchecked -= {column} if values[0] else set()
        assert unchecked < properties
        everything = kg.sql("SELECT ?s ?p ?o { ?s ?p ?o }")
        assert bag("SELECT subject, predicate, object FROM kg.triples") == bag(everything)
        used = f"SELECT DISTINCT CASE WHEN p LIKE '%-ns#type' THEN o ELSE p END FROM ({everything}) AS r"
        terms = {iri for (iri,) in connection.execute(used) if not iri.startswith("http://www.w3.org/")}
        assert terms <= {iri for _, _, iri in listing}
        for query in queries:
            assert bag(f"TABLE kg.q_{query.name}") == bag(kg.sql(query.text)), query.name
