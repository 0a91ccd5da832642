"""Other people's projects run as they are: the benchmarks from Ontop's files, and the public mappings."""

import os
import re

import psycopg
import pytest

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from tests.support.long import LONG, only_if_long
from vkg.backends.registry import open_database
from vkg.cli import main
from vkg.mapping.loading import load_mapping
from vkg.mapping.saturation import terms_of

pytestmark = pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")
EVERYTHING = "SELECT * { ?s ?p ?o }"


def convert(source, destination):
    assert main(["mapping", "convert", "-m", str(source), "-o", str(destination)]) == 0
    return destination


def meaning(mapping, catalog):
    return {
        (
            tuple(s.table.name or " ".join(s.table.sql.split()) for s in a.block.sources),
            frozenset(a.block.where),
            terms_of(a),
        )
        for a in load_mapping([mapping], catalog).assertions
    }


@pytest.fixture(
    params=[pytest.param(w, id=n, marks=[only_if_long] if w.is_large else []) for n, w in WORKLOADS.items()]
)
def benchmark(request, shared):
    workload, loaded = request.param, os.environ.get("VKG_BENCH_URL")
    return workload, workload.url_on(loaded) if loaded else request.getfixturevalue("server").cached(
        workload.dump
    )


def test_a_benchmark_is_the_same_from_ontops_files_and_after_a_round_trip(benchmark, tmp_path):
    """A query with R2RML's own SQL need not be run. Of the others a few are, or all with VKG_TEST_LONG."""
    workload, url = benchmark
    obda = workload.folder / "mapping.obda"
    returned = convert(convert(obda, tmp_path / "a.ttl"), tmp_path / "b.obda")
    database = open_database(url)
    try:
        assert meaning(returned, database.catalog) == meaning(obda, database.catalog)
    finally:
        database.close()
    mode = workload.modes[0]
    forms = [obda]
    if LONG:
        forms += [returned, convert(convert(workload.mapping, tmp_path / "c.obda"), tmp_path / "d.ttl")]
    queries = sorted(
        workload.queries(mode), key=lambda q: q.file("expected", ".tsv.gz", ".nt.gz").stat().st_size
    )
    with vkg.connect(url, workload.mapping, workload.ontology, reasoning=mode) as kg:
        from_r2rml = {query: kg.sql(query.text) for query in queries}
    for form in forms:
        with vkg.connect(url, form, workload.ontology, properties=workload.folder / "ontop.properties") as kg:
            differing = [query for query in queries if kg.sql(query.text) != from_r2rml[query]]
            for query in {*queries[2:4], *(differing if LONG else differing[:4])}:
                assert query.difference(answer_of(kg, query.text, timeout=120)) is None, (form, query.name)


def schema(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    unwanted = re.compile(r"(?i)\s*(\\|copy |(create|drop|alter) database|(grant|revoke) )|.* OWNER TO ")
    return "\n".join(line for line in lines if not unwanted.match(line))


def run_all(kg, queries):
    for text in (*queries, EVERYTHING):
        list(kg.query(text))
    assert "FALSE" not in kg.sql(EVERYTHING).splitlines()[-1]


PLACEHOLDERS = {
    "DATE": '"2020-01-01"',
    "STRING": '"a"',
    "LATMEAN": "40.4",
    "AVERAGELAT": "40.4",
    "AGENCYID": "a",
    "ROUTEID": "r",
}


def test_gtfs(server, shared):
    folder = shared / "suites/mappings/gtfs-madrid"
    queries = [
        re.sub(r"%([A-Z]+)\d?%", lambda found: PLACEHOLDERS[found[1]], path.read_text(encoding="utf-8"))
        for path in sorted(folder.glob("queries/*.rq"))
    ]
    assert len(queries) == 18
    url = server.create(schema(folder / "postgresql.sql"))
    with vkg.connect(url, folder / "gtfs-rdb.r2rml.ttl", folder / "gtfs.ttl") as kg:
        run_all(kg, queries)
    with pytest.raises(vkg.MappingError, match=r'gtfs.obda:\d+, mapping .*rejects.*"AGENCY" does not exist'):
        vkg.connect(url, folder / "gtfs.obda")
    with psycopg.connect(url) as connection:
        for (name,) in connection.execute(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
        ).fetchall():
            connection.execute(f'ALTER TABLE {name} RENAME TO "{name.upper()}"')
    with vkg.connect(url, folder / "gtfs.obda", folder / "gtfs.ttl") as kg:
        run_all(kg, queries)


def test_lubm4obda(server, shared):
    folder = shared / "suites/mappings/lubm4obda"
    queries = [path.read_text(encoding="utf-8") for path in sorted(folder.glob("queries/*.rq"))]
    assert len(queries) == 14
    ontology = next((shared / "suites/ontologies/univ-bench").glob("*.owl"))
    url = server.create(schema(folder / "schema_university_psql.sql"))
    with vkg.connect(url, folder / "lubm4obda.r2rml.ttl", ontology) as kg:
        run_all(kg, queries)


def test_cordis(server, shared):
    folder = shared / "suites/mappings/cordis"
    script = schema(folder / "cordis-db_schema.psql")
    script += "".join(
        f"\nREFRESH MATERIALIZED VIEW {name};"
        for name in re.findall(r"CREATE MATERIALIZED VIEW (\S+)", script)
    )
    with vkg.connect(
        server.create(script), folder / "cordis_mapping.obda", folder / "cordis_ontology.owl"
    ) as kg:
        run_all(kg, ["SELECT * { ?p a :EC-Project ; :acronym ?a }"])


@pytest.mark.parametrize("name", ["bsbm.obda", "bsbm.r2rml"])
def test_bsbm(request, shared, name):
    benchmark = WORKLOADS["bsbm"]
    loaded = os.environ.get("VKG_BENCH_URL")
    url = benchmark.url_on(loaded) if loaded else request.getfixturevalue("server").cached(benchmark.dump)
    with psycopg.connect(url) as connection:
        expected = connection.execute("SELECT trim(language), count(*) FROM review GROUP BY 1").fetchall()
    if name == "bsbm.r2rml":  # it has no language tags
        expected = [("", sum(count for _, count in expected))]
    with vkg.connect(url, shared / "suites/mappings/bsbm" / name) as kg:
        rows = kg.query(
            "SELECT ?l (COUNT(*) AS ?n) { ?r <http://purl.org/stuff/rev#text> ?t } GROUP BY (LANG(?t) AS ?l)"
        )
        assert sorted((str(row.l), int(row.n)) for row in rows) == sorted(expected)
