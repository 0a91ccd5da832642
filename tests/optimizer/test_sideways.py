"""A selective side keeps costly sources from being computed in full. Hand-written SQL gives the answers."""

import psycopg
import pytest

import vkg
from tests.support.work import work_of_query

SCHEMA = """
CREATE TABLE person (id int PRIMARY KEY, email text NOT NULL UNIQUE, team int NOT NULL, boss int);
CREATE TABLE ticket (id int PRIMARY KEY, author int NOT NULL, hours int NOT NULL, cc int NOT NULL);
CREATE TABLE login (person int NOT NULL, day int NOT NULL);
CREATE TABLE note (id int PRIMARY KEY, author int NOT NULL, sizes text[] NOT NULL);
INSERT INTO person SELECT i, 'p' || i, i % 1000, nullif(i / 3, 0) FROM generate_series(1, 5000) i;
INSERT INTO ticket SELECT i, 1 + i % 4990, i % 7, 1 + i % 4000 FROM generate_series(1, 20000) i;
INSERT INTO login SELECT 1 + i % 5000, i % 3 FROM generate_series(1, 20000) i;
INSERT INTO note SELECT i, 1 + i % 5000, ARRAY['1', '1', (i % 9)::text] FROM generate_series(1, 10000) i;
CREATE INDEX ON person (team);
CREATE INDEX ON person (boss);
CREATE INDEX ON ticket (author);
CREATE INDEX ON login (person);
CREATE INDEX ON note (author);
CREATE VIEW effort AS SELECT author, sum(hours) AS total FROM ticket GROUP BY author;
CREATE VIEW workload AS
  SELECT p.id, count(t.id) AS n FROM person p LEFT JOIN ticket t ON t.author = p.id GROUP BY p.id;
ANALYZE;
"""
SOURCES = {
    ":p{id} :email {email} ; :team {team} ; :boss :p{boss} .": "SELECT * FROM person",
    ":t{id} :author :p{author} ; :hours {hours} ; :cc :p{cc} .": "SELECT * FROM ticket",
    ":p{person} :day {day} .": "SELECT * FROM login",
    ":p{author} :effort {total} .": "SELECT * FROM effort",
    ":p{id} :workload {n} .": "SELECT * FROM workload",
    ":p{author} :longest {h} .": "SELECT author, max(hours) AS h FROM ticket GROUP BY author",
    ":p{author} :latest {id} .": "SELECT DISTINCT ON (author) author, id FROM ticket ORDER BY 1, 2 DESC",
    ":p{author} :rank {r} .": "SELECT author, rank() OVER (PARTITION BY author ORDER BY id) AS r FROM ticket",
    ":p{author} :size {size} .": "SELECT author, unnest(sizes) AS size FROM note",
    ":p{author} :number {n} .": "SELECT author, s::int AS n FROM note, unnest(sizes) AS s WHERE s <> 'none'",
}
COUNTS = "{ SELECT ?p (COUNT(*) AS ?n) { ?t :author ?p } GROUP BY ?p }"
OF_TEAM = "FROM person p JOIN ticket t ON t.author = p.id WHERE team = 995"
BELOW = """WITH RECURSIVE below AS (SELECT id FROM person WHERE boss = 400
  UNION SELECT p.id FROM person p JOIN below ON p.boss = below.id)"""
MAILS_BELOW = f"{BELOW} SELECT email FROM person JOIN below USING (id)"

CASES = {
    "a grouped subquery": (
        f"SELECT ?n {{ ?p :email 'p7' {COUNTS} }}",
        "SELECT count(*) FROM ticket WHERE author = 7",
    ),
    "under OPTIONAL": (
        f"SELECT ?n {{ ?p :team 995 OPTIONAL {COUNTS} }}",
        "SELECT (SELECT nullif(count(*), 0) FROM ticket WHERE author = p.id) FROM person p WHERE team = 995",
    ),
    "under EXISTS": (
        f"SELECT ?m {{ ?p :team 995 ; :email ?m FILTER EXISTS {{ {COUNTS} FILTER (?n > 3) }} }}",
        f"SELECT email {OF_TEAM} GROUP BY email HAVING count(*) > 3",
    ),
    "under MINUS, with HAVING": (
        """SELECT ?m { ?p :team 995 ; :email ?m
          MINUS { SELECT ?p { ?t :author ?p } GROUP BY ?p HAVING (COUNT(*) > 3) } }""",
        "SELECT email FROM person p WHERE team = 995 AND id NOT IN (SELECT author FROM ticket)",
    ),
    "with a narrow range of an aggregate": (
        f"SELECT ?n {{ ?p :team ?k {COUNTS} FILTER (?k > 0 && ?k < 3 && ?n > 3 && ?n < 5) }}",
        "SELECT count(*) FROM ticket WHERE author % 1000 IN (1, 2) GROUP BY author HAVING count(*) = 4",
    ),
    "from VALUES": (
        f"SELECT ?n {{ VALUES ?p {{ :p7 :p7 :p4999 }} {COUNTS} }}",
        "SELECT count(*) FROM ticket, (VALUES (1), (2)) v (k) WHERE author = 7 GROUP BY k",
    ),
    "a distinct count beside a sum": (
        """SELECT ?n ?s { ?p :team 995
          { SELECT ?p (COUNT(DISTINCT ?h) AS ?n) (SUM(?h) AS ?s)
            { ?t :author ?p ; :hours ?h } GROUP BY ?p } }""",
        f"SELECT count(DISTINCT hours), sum(hours) {OF_TEAM} GROUP BY p.id",
    ),
    "a DISTINCT subquery": (
        "SELECT ?h { ?p :team 995 { SELECT DISTINCT ?p ?h { ?t :author ?p ; :hours ?h } } }",
        f"SELECT hours {OF_TEAM} GROUP BY p.id, hours",
    ),
    "a table without a key": (
        "SELECT ?d { ?p :email 'p7' OPTIONAL { ?p :day ?d } }",
        "SELECT DISTINCT day FROM login WHERE person = 7",
    ),
    "a view that groups": (
        "SELECT ?e { ?p :team 995 ; :effort ?e }",
        f"SELECT sum(hours) {OF_TEAM} GROUP BY p.id",
    ),
    "a view that joins and groups": (
        "SELECT ?n { ?p :team 995 OPTIONAL { ?p :workload ?n } }",
        "SELECT n FROM workload JOIN person USING (id) WHERE team = 995",
    ),
    "a source that groups": (
        "SELECT ?h { ?p :team 995 ; :longest ?h }",
        f"SELECT max(hours) {OF_TEAM} GROUP BY p.id",
    ),
    "DISTINCT ON": ("SELECT ?t { ?p :team 995 ; :latest ?t }", f"SELECT max(t.id) {OF_TEAM} GROUP BY p.id"),
    "a window": (
        "SELECT ?r { ?p :email 'p7' ; :rank ?r }",
        "SELECT generate_series(1, count(*)) FROM ticket WHERE author = 7",
    ),
    "an unnested array": (
        "SELECT ?s { ?p :email 'p7' OPTIONAL { ?p :size ?s } }",
        "SELECT DISTINCT unnest(sizes) FROM note WHERE author = 7",
    ),
    "an unnested array that is cast": (
        "SELECT ?s { ?p :email 'p7' ; :number ?s }",
        "SELECT DISTINCT unnest(sizes) FROM note WHERE author = 7",
    ),
    "a path to a pattern": ("SELECT ?m { ?b :email 'p400' . ?p :email ?m ; :boss+ ?b }", MAILS_BELOW),
    "a path from a pattern": ("SELECT ?m { ?b :email 'p400' ; ^:boss+ ?p . ?p :email ?m }", MAILS_BELOW),
    "a path to a pattern that VALUES narrows": (
        "SELECT ?m { VALUES ?e { 'p400' 'none' } ?b :email ?e . ?p :email ?m ; :boss+ ?b }",
        MAILS_BELOW,
    ),
    "a path to a filtered end": ("SELECT ?m { ?p :email ?m ; :boss+ ?b FILTER (?b = :p400) }", MAILS_BELOW),
    "a path to a list": (
        "SELECT ?m { ?p :email ?m ; :boss+ ?b FILTER (?b IN (:p400, :p4999)) }",
        MAILS_BELOW,
    ),
    "a path to a page": (
        "SELECT ?m { { SELECT ?b { ?b :team 400 } ORDER BY ?b LIMIT 1 } ?p :email ?m ; :boss+ ?b }",
        MAILS_BELOW.replace("400", "1400"),
    ),
    "a path under OPTIONAL": (
        "SELECT ?m { ?b :email 'p400' OPTIONAL { ?p :email ?m ; :boss+ ?b } }",
        MAILS_BELOW,
    ),
    "a path under MINUS": (
        "SELECT ?m { ?b :team 400 ; :email ?m MINUS { ?p :boss+ ?b } }",
        "SELECT email FROM person b WHERE team = 400 AND NOT EXISTS (SELECT FROM person WHERE boss = b.id)",
    ),
    "a path in a grouped subquery": (
        "SELECT ?n { ?b :email 'p400' { SELECT ?b (COUNT(*) AS ?n) { ?p :boss+ ?b } GROUP BY ?b } }",
        f"{BELOW} SELECT count(*) FROM below",
    ),
    "a path to the end of another": (
        "SELECT (COUNT(*) AS ?n) { ?p :boss+ ?q . ?q :boss+ ?b . ?b :email 'p400' }",
        "SELECT count(*) FROM person p JOIN person q ON p.boss = q.id WHERE q.boss = 400",
    ),
    "a path of no steps or more": (
        "SELECT (COUNT(*) AS ?n) { ?b :email 'p400' . ?t :author/:boss* ?b }",
        f"{BELOW} SELECT count(*) FROM ticket WHERE author = 400 OR author IN (TABLE below)",
    ),
}


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    entries = (f"mappingId m{i}\ntarget {t}\nsource {s}\n\n" for i, (t, s) in enumerate(SOURCES.items()))
    mapping = tmp_path_factory.mktemp("sideways") / "mapping.obda"
    mapping.write_text(
        f"[PrefixDeclaration]\n: urn:x:\n\n[MappingDeclaration] @collection [[\n{''.join(entries)}]]"
    )
    with vkg.connect(url, mapping) as kg:
        yield kg


def assert_same_rows(kg, sparql, url, sql):
    with psycopg.connect(url) as connection:
        expected = sorted([str(cell) for cell in row] for row in connection.execute(sql))
    assert expected
    assert sorted([str(cell) for cell in row] for row in kg.query(sparql)) == expected


@pytest.mark.parametrize("name", CASES)
def test_few_rows_are_handled(kg, url, name):
    sparql, sql = CASES[name]
    assert_same_rows(kg, sparql, url, sql)
    work = work_of_query(kg, sparql)
    assert work.rows < 2000, work.plan


@pytest.mark.parametrize(
    "sparql",
    [
        f"SELECT ?m ?n {{ ?p :email ?m {COUNTS} }}",
        "SELECT ?m ?e { ?p :email ?m ; :effort ?e }",
        "SELECT ?n { ?p :team 995 { SELECT ?p (COUNT(*) AS ?n) { ?t :cc ?p } GROUP BY ?p } }",
    ],
    ids=["a large side", "a large side and a view", "no index"],
)
def test_the_source_is_computed_once_where_look_ups_do_not_pay(kg, sparql):
    assert "LATERAL" not in kg.sql(sparql)
    assert work_of_query(kg, sparql).rows < 50_000


def test_groups_that_are_used_twice_are_computed_once(kg, url):
    sparql = f"SELECT ?n {{ {COUNTS} {{ SELECT (MAX(?n) AS ?most) {{ {COUNTS} }} }} FILTER (?n = ?most) }}"
    assert_same_rows(kg, sparql, url, "SELECT count(*) FROM ticket GROUP BY author HAVING count(*) = 5")
    assert work_of_query(kg, sparql).plan.count("on ticket ") == 1


def test_groups_are_computed_once_also_within_a_shared_subquery(kg, url):
    """The maximum may be unbound, so the join has two branches, and each reads it."""
    most = f"{{ SELECT (MAX(?m) AS ?n) {{ {COUNTS.replace('?n', '?m')} }} }}"
    sparql = f"SELECT ?p {{ {COUNTS} {most} }}"
    assert_same_rows(kg, sparql, url, "SELECT 'urn:x:p' || author FROM ticket GROUP BY 1 HAVING count(*) = 5")
    assert work_of_query(kg, sparql).plan.count("on ticket ") == 1


def test_a_plan_that_is_reused_for_other_constants_starts_its_path_there_too(kg):
    for boss, count in ((400, 12), (401, 12), (1400, 3), (1666, 3)):
        assert len(list(kg.query(f"SELECT ?p {{ ?p :boss+ ?b FILTER (?b = :p{boss}) }}"))) == count
