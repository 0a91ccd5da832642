"""Ontop's four functions, in sources and lenses."""

import json

import pytest
import rdflib

import vkg
from tests.backends.conftest import engine  # noqa: F401
from tests.backends.data import Column, Table
from tests.users.conftest import ALICE, BOB, BODIES, FILTERED, SEEN, bodies
from vkg.cli.program import main

HOSTILE = [
    "o'neil",
    "x' OR 'a' = 'a",
    "x\\' OR 1=1 -- ",
    "x') OR (1=1",
    "$$ %s {0} \\1 \\g<0> ? :a ${a} /*",
    "ontop_user('name')",
    "Zoë 𝄞\n",
]
NAMES = ["ada", "Ada", "ada ", *HOSTILE]
ROWS = [*enumerate(NAMES), (99, None)]
TARGET = ":p/{id} :body {id} ."


@pytest.fixture(scope="module")
def people(engine):  # noqa: F811
    return engine.create([Table("person", [Column("id", "integer", True), Column("name", "text")], ROWS)], {})


def check_names_stay_text(database, mapped):
    conditions = {
        "name": "name = ontop_user()",
        "role": "ONTOP_CONTAINS_ROLE ( name )",
        "group": "ontop_contains_group(coalesce(name, name))",
        "either": "ontop_contains_role_or_group(name)",
        "other": "NOT ontop_contains_role(name)",
        "number": "ontop_contains_role(id)",
        "nobody": "ontop_user() IS NULL AND id = 0",
    }
    parts = [
        part
        for name, condition in conditions.items()
        for part in (f"SELECT id FROM person WHERE {condition}", f":p/{{id}} :{name} {{id}} .")
    ]
    parts += ["SELECT id, ontop_user() AS me FROM person WHERE id = 0", ":p/{id} :me {me} ."]
    with vkg.connect(database, mapped(*parts)) as kg:

        def facts(user):
            found = {}
            for _, p, o in kg.query("SELECT * { ?s ?p ?o }", user=user):
                found.setdefault(p.rpartition("/")[2], set()).add(o.toPython())
            return found

        every = set(range(len(NAMES)))  # The row with NULL is neither in a list nor outside it.
        assert facts(None) == {"other": every, "nobody": {0}}
        for id, name in enumerate(NAMES):
            own = {"name": {id}, "role": {id}, "either": {id}, "other": every - {id}, "me": {name}}
            assert facts(vkg.User(name, [name])) == own
        listed = {"group": {0, 1}, "either": {0, 1}, "other": every, "number": {1}, "nobody": {0}}
        assert facts(vkg.User(None, ["1", "02"], ["ada", "Ada"])) == listed


def test_on_postgresql(admin, admin_url, mapped):
    admin.execute("CREATE TABLE person (id integer NOT NULL, name text)")
    admin.cursor().executemany("INSERT INTO person VALUES (%s, %s)", ROWS)
    check_names_stay_text(admin_url, mapped)


def test_on_other_databases(people, mapped):
    check_names_stay_text(people, mapped)


@pytest.mark.parametrize(
    "source",
    [
        "SELECT id, upper(name) AS v FROM person WHERE name = ontop_user() AND NOT ontop_contains_role(name)",
        "SELECT id, CASE WHEN name = ontop_user() THEN upper(name) END AS v FROM person",
        "SELECT id, CASE WHEN NOT ontop_contains_group(name) THEN NULL ELSE upper(name) END AS v FROM person",
        "SELECT id, max(upper(name)) AS v FROM person GROUP BY id HAVING max(name) = ontop_user()",
    ],
)
def test_a_column_that_is_empty_without_a_user_keeps_its_type(people, mapped, source):
    with vkg.connect(people, mapped(source, ":p/{id} :body {v} .")) as kg:
        rows = kg.query(BODIES, user=vkg.User("ada", (), ["ada"]))
        assert [row.body for row in rows] == [rdflib.Literal("ADA")]


def test_other_databases_refuse_row_security_and_show_no_plan(people, mapped):
    file = mapped("SELECT id FROM person WHERE name = ontop_user()", TARGET)
    for setting in ({"database_roles": ["a"]}, {"anonymous_role": "a"}, {"user_setting": "app.name"}):
        with pytest.raises(vkg.UnsupportedError, match="database_roles"):
            vkg.connect(people, file, **setting)
    with vkg.connect(people, file) as kg:
        plan = kg.explain(BODIES, analyze=True, user=vkg.User("ada")).partition("== Database plan ==\n")[2]
        assert plan.startswith("The plan's figures are left out") and "Rows for the user: 1," in plan


@pytest.mark.parametrize(
    "source",
    [
        "SELECT * FROM note WHERE owner = ontop_user(/* ' */) OR body = 'public' -- ontop_user(",
        "SELECT * FROM note WHERE ontop_user() IN (owner, 'none') OR id = 4 ORDER BY id LIMIT 9",
        "SELECT * FROM note WHERE owner = ontop_user() UNION SELECT * FROM note WHERE id = 4",
        "WITH me AS (SELECT ontop_user() AS n) SELECT note.* FROM note, me WHERE owner IN (n, 'nobody')",
        "SELECT * FROM note n WHERE EXISTS (SELECT WHERE n.owner = ontop_user()) OR id = 4",
        "SELECT * FROM note WHERE NOT ontop_contains_group((ARRAY[owner, ontop_user()])[2]) "
        "AND CASE WHEN ontop_contains_role(owner) THEN false ELSE owner IN (ontop_user(), 'nobody') END",
    ],
)
def test_wherever_sql_allows_a_call(url, mapped, source):
    with vkg.connect(url, mapped(source)) as kg:
        assert {user: bodies(kg, user) for user in SEEN} == SEEN


def test_strings_and_comments_are_left_alone(url, mapped):
    texts = "'ontop_user()' || $$ ontop_contains_role(a)$$ || E' \\'ontop_user()' /* ontop_user() */"
    with vkg.connect(url, mapped(f"SELECT id, {texts} AS body FROM note WHERE id = 1")) as kg:
        assert bodies(kg, ALICE) == ["ontop_user() ontop_contains_role(a) 'ontop_user()"]
        assert "CREATE" in kg.views()  # Nothing depends on the user.


@pytest.mark.parametrize("call", ["ontop_user(1)", "ontop_contains_role()", "ontop_contains_role(id, id)"])
def test_a_call_with_other_operands_is_rejected(url, mapped, call):
    with pytest.raises(vkg.MappingError, match=r"function ontop_\w+\(.*\) does not exist"):
        vkg.connect(url, mapped(f"SELECT * FROM note WHERE {call} IS NULL"))


def test_a_query_cannot_pass_for_a_call(url, mapped):
    texts = [
        "ontop_user()",
        "ontop_user('name')",
        "ontop_contains('in', ",
        ", ontop_list('role'))",
        "ontop_user(",
    ]
    with vkg.connect(url, mapped(FILTERED)) as kg:
        for text in texts:
            query = f'SELECT (CONCAT("{text}", ?body, "\\\\{text}") AS ?t) {{ ?note :body ?body }}'
            assert bodies(kg, vkg.User("x", ["y"]), query) == [f"{text}public\\{text}"]


def test_the_filter_keeps_keys_and_indexes(url, mapped):
    with vkg.connect(url, mapped(FILTERED, ":note/{id} :body {body} ; :team {team} .")) as kg:
        sql = kg.sql("SELECT * { ?note :body ?body ; :team ?team }", user=vkg.User("a", groups=["b"]))
    assert sql.count("FROM") == 1 and "DISTINCT" not in sql and "CASE" not in sql


def test_a_hidden_row_cannot_fail_the_query(url, mapped):
    source = (
        "SELECT * FROM note WHERE 1 / (id - 2) < 9 AND (owner = ontop_user() OR ontop_contains_role(team))"
    )
    with vkg.connect(url, mapped(source)) as kg:
        assert bodies(kg, ALICE) == ["of alice"]


LENSES = [
    {"type": "BasicLens", "baseRelation": ["note"], "filterExpression": "owner = ontop_user() OR id = 4"},
    {"type": "SQLLens", "query": FILTERED, "uniqueConstraints": {"added": [{"determinants": ["id"]}]}},
]


@pytest.mark.parametrize("lens", LENSES)
def test_lenses(url, mapped, tmp_path, lens):
    """A foreign key into a filtered lens holds for no user."""
    key = {"name": "k", "from": ["note"], "to": {"relation": ["mine"], "columns": ["id"]}}
    added = [{"name": "me", "expression": "ontop_user()"}]
    links = {"type": "BasicLens", "baseRelation": ["link"], "foreignKeys": {"added": [key]}}
    relations = [{"name": ["mine"], **lens}, {"name": ["links"], "columns": {"added": added}, **links}]
    (file := tmp_path / "lenses.json").write_text(json.dumps({"relations": relations}))
    linked = "SELECT * FROM links", ":link/{id} :to :note/{note} ; :me {me} ."
    with vkg.connect(
        url, mapped("SELECT * FROM mine", ":note/{id} a :Note ; :body {body} .", *linked), lenses=file
    ) as kg:
        assert {user: bodies(kg, user) for user in SEEN} == SEEN
        assert bodies(kg, ALICE, "SELECT ?me { ?link :to [ a :Note ] ; :me ?me }") == ["u_alice"] * 2


def test_a_parent_triples_map(url, tmp_path):
    (file := tmp_path / "mapping.ttl").write_text(f"""
        @prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
        :notes rr:logicalTable [ rr:sqlQuery "{FILTERED}" ] ; rr:subjectMap [ rr:template "urn:{{id}}" ] .
        :links rr:logicalTable [ rr:tableName "link" ] ; rr:subjectMap [ rr:template "urn:link:{{id}}" ] ;
          rr:predicateObjectMap [ rr:predicate :body ; rr:objectMap [ rr:parentTriplesMap :notes ;
            rr:joinCondition [ rr:child "note" ; rr:parent "id" ] ] ] .""")
    with vkg.connect(url, file) as kg:
        assert bodies(kg, BOB) == ["urn:2", "urn:3", "urn:4"]


@pytest.mark.parametrize("source", [FILTERED, FILTERED + " ORDER BY id LIMIT 9"])
def test_a_saturated_mapping_keeps_the_calls(url, mapped, tmp_path, source):
    output = tmp_path / "saturated.ttl"
    assert main(["mapping", "saturate", "--db", url, "-m", str(mapped(source)), "-o", str(output)]) == 0
    with vkg.connect(url, output) as kg:
        assert bodies(kg, vkg.User("u_alice", groups=["blue"])) == ["of alice", "of bob", "public"]
        assert "ontop_list" not in kg.check().serialize("json")


BOOKS = """
CREATE TABLE tb_affiliated_writers (wr_code integer PRIMARY KEY, wr_name text);
CREATE TABLE tb_on_prob_wr (wr_code integer PRIMARY KEY, wr_name text);
CREATE TABLE tb_books (bk_code integer PRIMARY KEY, bk_title text, bk_type char(1));
CREATE TABLE tb_editor (ed_code integer PRIMARY KEY, ed_name text);
CREATE TABLE tb_bk_gen (id_bk integer, gen_name text);
CREATE TABLE tb_authors (bk_code integer, wr_id integer);
CREATE TABLE tb_edition (ed_code integer PRIMARY KEY, ed_type char(1), pub_date timestamp, n_edt integer,
  bk_id integer);
INSERT INTO tb_edition VALUES (1, 'S', '2000-01-01', 1, 1), (2, 'E', '2001-01-01', 2, 1),
  (3, NULL, '2002-01-01', 3, 1);
"""


@pytest.fixture(scope="module")
def books(server):
    return server.create(BOOKS)


@pytest.mark.filterwarnings("ignore:.*left out of reasoning")
@pytest.mark.parametrize("where", ["mapping", "lens"])
def test_ontops_own_example(shared, books, where):
    folder = shared / "suites/ontop-features/authorisation"
    lenses = folder / "exampleBooks-access-control-lenses.json" if where == "lens" else None
    mapping = folder / f"exampleBooks-access-control-in-{where}.obda"
    allowed = [vkg.User("roger"), vkg.User(None, ["a", "librarian"]), vkg.User("x", (), ["librarians"])]
    denied = [None, vkg.User("Roger"), vkg.User("librarian"), vkg.User("x", ["librarians"], ["librarian"])]
    with vkg.connect(books, mapping, folder / "exampleBooks.owl", lenses=lenses, reasoning="hierarchy") as kg:
        for user in allowed + denied:
            numbers = bodies(kg, user, "SELECT ?n { ?e :editionNumber ?n }")
            assert numbers == (["1", "2", "3"] if user in allowed else ["2"])
            # One source of the mapping takes a group for the role.
            is_special = user in allowed or (user == denied[-1] and where == "mapping")
            assert len(bodies(kg, user, "SELECT ?e { ?e a :SpecialEdition }")) == is_special
