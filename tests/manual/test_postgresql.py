"""The examples that need the reader's own PostgreSQL. A private server takes the place of each host."""

import os
import re
import shutil

import psycopg
import pytest

import vkg
from tests.manual.pages import DOCS, block, blocks, calls, commands, matches, prepare, replaced, shell
from tests.production.servers import restartable, run
from tests.support.locations import ROOT
from vkg.backends.postgresql.embedded.scripts import load_script
from vkg.cli import main

PARCELS = ROOT / "examples/parcels"
# The examples that give a password must need it.
PASSWORDS = "host all graph 127.0.0.1/32 scram-sha-256\nhost university,hr reader 127.0.0.1/32 scram-sha-256"
EMPLOYEES = "CREATE TABLE emp AS SELECT 1 AS id, 'Ada' AS name, true AS active"


@pytest.fixture(scope="module")
def started():
    """The examples choose the names of roles and databases, so they cannot share the suite's server."""
    with restartable(admit=PASSWORDS) as server:
        run(server.url(), "CREATE ROLE reader LOGIN PASSWORD '...' IN ROLE pg_read_all_data")
        yield server


@pytest.fixture
def own(started, tmp_path, monkeypatch):
    """The server that a command reaches if it names none."""
    monkeypatch.setenv("PGHOST", "127.0.0.1")
    monkeypatch.setenv("PGPORT", str(started.port))
    monkeypatch.setenv("PGUSER", "postgres")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(started.cluster.installation.programs), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    yield started
    run(started.url(), "DROP DATABASE IF EXISTS parcels WITH (FORCE)")


def create(server, name, script=None):
    run(server.url(), f"CREATE DATABASE {name}")
    if script:
        load_script(server.cluster.installation.programs, server.url(name), script)
    return server.url(name)


def require(url, extension):
    if not run(url, f"SELECT 1 FROM pg_available_extensions WHERE name = '{extension}'"):
        pytest.skip(f"this server has no {extension}; set VKG_TEST_PG_BIN")


def test_a_role_that_can_only_read(own, tmp_path):
    page = "guides/production.md"
    run(create(own, "parcels", PARCELS / "data.sql"), block(page, "sql"))
    script = replaced(block(page, "sh"), "'db.example.org:5432:", f"'127.0.0.1:{own.port}:")
    output = shell(replaced(script, "@db.example.org/", "@127.0.0.1/"), prepare(DOCS / page, tmp_path))
    assert "warning:" not in output
    assert output.split()[-2:] == ["n", "100"]


def test_the_tutorials_views(own, tmp_path):
    page = "tutorial/index.md"
    steps = [command for each in blocks(DOCS / page, "console") for command, _ in commands(each)]
    edits = [step for step in steps if not step.startswith("vkg ")]
    output = shell("\n".join([*edits, block(page, "sh", "createdb")]), prepare(DOCS / page, tmp_path))
    assert matches("... count ... 32\n(1 row)", output), output


def test_the_guides_views_and_their_mark(own, tmp_path):
    page = "guides/views.md"
    output = shell(block(page, "sh", "createdb"), prepare(DOCS / page, tmp_path))
    assert matches("... username | office ... staff1 ... rows)", output), output
    ((comment,),) = run(own.url("uni"), "SELECT obj_description('kg.professor'::regclass)")
    mark = block("reference/views.md", "text", "Managed by")
    assert matches(mark.replace("…", "..."), comment.splitlines()[-1])


def test_a_query_by_url(own, tmp_path, capsys):
    run(create(own, "shop"), EMPLOYEES)
    (tmp_path / "mapping.ttl").write_text(block("reference/mappings.md", "turtle", "@prefix"))
    script = replaced(block("reference/postgresql.md", "sh"), "@localhost/", "@127.0.0.1/")
    assert main(*calls(script, "vkg")) == 0
    assert "http://example.org/emp/1,http://example.org/name,Ada" in capsys.readouterr().out


def test_an_ontop_project_is_materialized(own, tmp_path, monkeypatch):
    page = "guides/ontop.md"
    create(own, "parcels", PARCELS / "data.sql")
    project = prepare(DOCS / page, tmp_path) / "project"
    properties = project / "ontop.properties"
    properties.write_text(replaced(properties.read_text(), "//localhost/", f"//127.0.0.1:{own.port}/"))
    (project / "ontology.ttl").rename(project / "ontology.owl")
    (project / "lenses.json").write_text('{"relations": []}')
    monkeypatch.chdir(project)
    (arguments,) = [words for words in calls(block(page, "sh"), "vkg") if words[0] == "materialize"]
    assert main(arguments) == 0
    assert all(text in (project / "graph.ttl").read_text() for text in ("Facility", '"Central hub"'))


def test_the_variables_of_the_compose_file(own, tmp_path, monkeypatch, capsys):
    create(own, "university", ROOT / "examples/university/data.sql")
    shutil.copy(ROOT / "mappings/university/mapping.ttl", "mapping.obda")
    shutil.copy(ROOT / "mappings/university/ontology.ttl", "ontology.owl")
    (tmp_path / "db_password").write_text("...\n")
    text = re.sub("/opt/ontop/input|/run/secrets", ".", block("guides/deploying.md", "yaml"))
    variables = dict(re.findall(r"(ONTOP_\w+): (.*)", text))
    for name in ("ONTOP_DB_URL", "ONTOP_WAIT_FOR"):
        variables[name] = replaced(variables[name], "db:5432", f"127.0.0.1:{own.port}")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert main(["query", "SELECT (COUNT(?x) AS ?n) { ?x a :Student }"]) == 0
    assert capsys.readouterr().out.split() == ["n", "5"]


def test_foreign_tables(own, tmp_path):
    require(own.url(), "postgres_fdw")
    run(create(own, "hr"), EMPLOYEES)
    script = block("reference/databases.md", "sql")
    url = create(own, "gathering")
    run(url, replaced(script, "host 'hr.example.org'", f"host '127.0.0.1', port '{own.port}'"))
    mapping = replaced(block("reference/mappings.md", "turtle", "@prefix"), "FROM emp", "FROM hr.emp")
    (tmp_path / "mapping.ttl").write_text(mapping)
    with vkg.connect(url, "mapping.ttl") as kg:
        assert [str(row.name) for row in kg.query("SELECT ?name { ?x :name ?name }")] == ["Ada"]


def test_the_trigram_index_serves_the_filter(server):
    require(server.url, "pg_trgm")
    url = server.create(PARCELS / "data.sql")
    run(url, block("guides/fast-queries.md", "sql", "pg_trgm"))
    query = 'SELECT ?name { ?x a :Customer ; :name ?name FILTER CONTAINS(LCASE(?name), "shop") }'
    with vkg.open(PARCELS, db=url) as kg, psycopg.connect(url, options="-c enable_seqscan=off") as connection:
        assert "customer_lower_idx" in str(connection.execute(f"EXPLAIN {kg.sql(query)}").fetchall())
