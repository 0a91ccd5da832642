"""`vkg bootstrap` gives a project that works with no edit."""

import csv
import io
from types import SimpleNamespace

import psycopg
import pytest

import vkg
from vkg.backends.registry import open_database
from vkg.bootstrap.naming import class_name, property_name, without_id
from vkg.bootstrap.project import write_project
from vkg.bootstrap.readable import readable_design
from vkg.bootstrap.schema import Selection, read_schema
from vkg.cli import main

SCHEMA = r"""
CREATE TABLE dept (id integer PRIMARY KEY, name text NOT NULL, code text UNIQUE);
CREATE TABLE person (id integer PRIMARY KEY, name text, born date, dept_id integer REFERENCES dept);
CREATE TABLE employee (person_id integer PRIMARY KEY REFERENCES person, paid_by text REFERENCES dept (code));
CREATE TABLE manager (id integer PRIMARY KEY REFERENCES employee, bonus numeric);
CREATE TABLE works_for (person integer REFERENCES person, dept integer REFERENCES dept);
CREATE TABLE log (line text, detail json, row_id integer);
CREATE TABLE visit (id integer PRIMARY KEY, guest integer) PARTITION BY RANGE (id);
CREATE TABLE visit_1 PARTITION OF visit DEFAULT;
CREATE TABLE legacy (id integer PRIMARY KEY, guest_id integer);
CREATE VIEW lines AS SELECT line, detail FROM log;
CREATE MATERIALIZED VIEW pending AS SELECT 1 AS one WITH NO DATA;
COMMENT ON TABLE person IS 'A "human"';
COMMENT ON COLUMN person.born IS 'Date of birth';
INSERT INTO dept VALUES (1, 'Sales', 'S'), (2, 'Law', NULL);
INSERT INTO person VALUES (1, 'Ada', '1815-12-10', 1), (2, 'Bo', NULL, NULL);
INSERT INTO employee VALUES (1, 'S');
INSERT INTO manager VALUES (1, 2.5);
INSERT INTO works_for VALUES (1, 2), (1, 2), (2, NULL);
INSERT INTO log VALUES ('same', '{}', 1), ('same', '{}', 1), (NULL, NULL, NULL);
INSERT INTO visit VALUES (1, 1);
INSERT INTO legacy VALUES (1, 2), (2, 99);
ALTER TABLE legacy ADD FOREIGN KEY (guest_id) REFERENCES person NOT VALID;

CREATE SCHEMA "o d.d";
SET search_path = "o d.d";
CREATE TABLE person ("a""b" text, "{c}\" text, "select" integer, "É'" text, "?" text,
  PRIMARY KEY ("a""b", "{c}\"));
CREATE TABLE "order" ("user" text, "User" text, FOREIGN KEY ("user", "User") REFERENCES person);
CREATE TABLE "1 表" ();
CREATE TABLE hen (id integer PRIMARY KEY);
CREATE TABLE egg (id integer PRIMARY KEY REFERENCES hen);
CREATE TABLE city (id integer PRIMARY KEY);
CREATE TABLE capital () INHERITS (city);
INSERT INTO person VALUES ('x/y', 'z', 1, 'é', '?'), ('x', 'y/z', 2, NULL, NULL);
INSERT INTO "order" VALUES ('x', 'y/z');
INSERT INTO "1 表" DEFAULT VALUES;
INSERT INTO hen VALUES (1);
INSERT INTO egg VALUES (1);
INSERT INTO city VALUES (1);
INSERT INTO capital VALUES (1);
ALTER TABLE hen ADD FOREIGN KEY (id) REFERENCES egg;
"""


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    assert main(["bootstrap", "--db", url, "--schema", "public", "-o", str(folder)]) == 0
    with vkg.open(folder) as kg:
        yield kg


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(words), *capsys.readouterr())


def answers(kg, query):
    def short(term):
        return str(term).removeprefix("http://example.org/data/").rpartition("#")[2]

    return sorted(" ".join(map(short, row)) for row in kg.query(query))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?c { <http://example.org/data/person/1> a ?c }", ["Employee", "Manager", "Person"]),
        ("SELECT ?n ?b { ?x :bonus ?b ; :person_name ?n }", ["Ada 2.5"]),
        (
            "SELECT ?c { :Manager rdfs:subClassOf ?c FILTER (?c != owl:Thing) }",
            ["Employee", "Manager", "Person"],
        ),
        ("SELECT * { ?x :dept ?y }", ["person/1 dept/1"]),
        ("SELECT * { ?x :paidBy ?y }", ["person/1 dept/1"]),
        ("SELECT * { ?x :worksFor ?y }", ["person/1 dept/2"]),
        ("SELECT * { :worksFor rdfs:domain :Person ; rdfs:range ?r FILTER (?r != owl:Thing) }", ["Dept"]),
        ("SELECT ?r { :born rdfs:range ?r FILTER (?r = xsd:date) }", ["date"]),
        ("SELECT * { ?x rdfs:comment ?y }", ['Person A "human"', "born Date of birth"]),
        ("SELECT * { ?x :legacy_guest ?y }", ["legacy/1 person/2"]),
        ("SELECT ?id { ?x :guestId ?id }", ["2", "99"]),
        ("SELECT ?x { ?x a :Person }", ["person/1", "person/2"]),
        ("SELECT ?x { ?x a :Visit }", ["visit/1"]),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Log }", ["3"]),
        ("SELECT ?l ?d ?r { ?x :line ?l ; :detail ?d ; :rowId ?r }", ["same {} 1"] * 2),
        ("SELECT ?l ?d { ?x :lines_line ?l ; :lines_detail ?d }", ["same {}"] * 2),
    ],
)
def test_the_graph(kg, query, expected):
    assert answers(kg, query) == expected


def classes(folder):
    with vkg.open(folder) as kg:
        return answers(kg, "SELECT DISTINCT ?c { ?x a ?c }")


def works(run, folder):
    code, output, errors = run("query", "-C", folder, "-q", f"{folder}/query.rq")
    assert (code, errors) == (0, "")
    assert run("check", "-C", folder)[0] == 0
    return list(csv.DictReader(io.StringIO(output)))


@pytest.mark.parametrize("style", [[], ["--direct"]])
def test_awkward_schemas(run, url, style):
    code, _, notes = run("bootstrap", "--db", url, "-o", "a/b", *style)
    assert code == 0
    assert "cannot be read: public.pending" in notes
    assert works(run, "a/b")
    with vkg.open("a/b") as kg:
        query = "SELECT ?c (COUNT(*) AS ?n) { ?x a ?c } GROUP BY ?c"
        counts = {str(row.c).lower(): int(row.n) for row in kg.query(query)}
        assert [n for name, n in counts.items() if name.endswith(("person", "city"))] == [2, 2, 2]
        assert [n for name, n in counts.items() if name.endswith(("hen", "egg", "表"))] == [1, 1, 1]
        assert not [name for name in counts if name.endswith("1")]
        assert answers(kg, "SELECT ?o { ?x ?p 'y/z' ; ?q ?y . ?y ?r ?o FILTER (?o = 2) }") == ["2"]


def test_filters(run, url):
    assert run("bootstrap", "--db", url, "-o", "a", "--table", "public.p*n", "--table", "MANAGER")[0] == 0
    assert classes("a") == ["Manager", "Person"]
    assert run("bootstrap", "--db", url, "-o", "b", "--table", "l*", "--exclude", "lines")[0] == 0
    assert classes("b") == ["Legacy", "Log"]
    assert (
        "no table matches persn\nDid you mean person?"
        in run("bootstrap", "--db", url, "-o", "c", "--table", "persn")[2]
    )


def test_nothing_is_overwritten_unasked(run, url, tmp_path):
    (tmp_path / "query.rq").write_text("mine")
    code, _, message = run("bootstrap", "--db", url, "-o", ".")
    assert code == 1
    assert "already has query.rq" in message
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("query.rq", "mine")]
    assert run("bootstrap", "--db", url, "-o", ".", "--force")[0] == 0
    assert "SELECT" in (tmp_path / "query.rq").read_text()


def test_only_what_the_role_may_read_and_no_password(run, url, tmp_path):
    with psycopg.connect(url) as connection:
        connection.execute("CREATE ROLE newcomer LOGIN; GRANT SELECT ON person TO newcomer")
    code, _, notes = run(
        "bootstrap",
        "--db",
        psycopg.conninfo.make_conninfo(url, user="newcomer", password="s3cret"),
        "-o",
        ".",
    )
    assert code == 0
    assert "PGPASSWORD" in notes
    assert "s3cret" not in notes + "".join(file.read_text() for file in tmp_path.iterdir())
    assert classes(".") == ["Person"]


def test_a_sql_file_moves_with_its_project(run, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/é.sql").write_text("CREATE TABLE t (id integer PRIMARY KEY); INSERT INTO t VALUES (7);")
    assert run("bootstrap", "--db", "a/é.sql", "-o", "a/p", "--base-iri", "http://e/kg")[0] == 0
    (tmp_path / "a").rename(tmp_path / "b")
    assert works(run, "b/p") == [{"t": "http://e/kg/data/t/7", "id": "7"}]


def test_a_catalog_need_not_offer_declarations(url, tmp_path):
    database = open_database(url)
    plain = SimpleNamespace(tables=database.catalog.tables, table_names=database.catalog.table_names)
    relations, _ = read_schema(plain, Selection(schemas=["public"], excluded=["pending"]))
    database.close()
    write_project(tmp_path, readable_design(relations, "http://example.org/"), url)
    with vkg.open(tmp_path) as kg:
        assert answers(kg, "SELECT ?y { ?x a :Manager ; :worksFor ?y }") == ["dept/2"]
        assert answers(kg, "SELECT (COUNT(*) AS ?n) { ?x a :Log }") == ["3"]


def test_names():
    assert [class_name(name) for name in ("order_item", "ORDER_ITEM", "orderItem")] == ["OrderItem"] * 3
    assert [property_name(name) for name in ("URLPath", "ID", "first name")] == ["urlPath", "id", "firstName"]
    assert [without_id(name) for name in ("dept_id", "deptID", "id_dept", "paid")] == [*["dept"] * 3, "paid"]


def test_npd(run, server, shared):
    assert run("bootstrap", "--db", server.cached(shared / "benchmarks/npd/data.sql.gz"), "-o", "npd")[0] == 0
    assert len(works(run, "npd")) == 10
