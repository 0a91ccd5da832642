"""What is peculiar to MySQL and MariaDB. The expected values follow from the stored ones."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import vkg
from tests.backends.one_table import EX, bootstrapped, check_stopping, mapping, texts
from tests.mapping.native import obda, write
from tests.server.running import eventually
from vkg.backends.registry import open_database

AWKWARD = "a\\b'\"%_${x}\U0001f600"
SLOW = "SELECT a.id, a.id AS v FROM t a WHERE benchmark(10000000000, md5(a.id)) = 0"


@pytest.fixture
def database(engine):
    if engine.sqlglot != "mysql":
        pytest.skip("for MySQL")

    def create(*statements):
        target = engine.create([], {})
        with engine.client(target) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
        return target

    return create


@contextmanager
def server_mode(engine, mode):
    engine.run(None, f"SET GLOBAL sql_mode = '{mode}'")
    try:
        yield
    finally:
        engine.run(None, "SET GLOBAL sql_mode = DEFAULT")


def running(engine):
    return engine.run(
        None, "SELECT count(*) FROM information_schema.processlist WHERE info RLIKE 'bench[m]ark'"
    )[1][0][0]


def assert_stops(engine):
    for _ in range(200):
        if not running(engine):
            return
        time.sleep(0.05)
    pytest.fail("the statement is still running")


@pytest.mark.parametrize(
    "collation", ["utf8mb4_general_ci", "utf8mb4_bin", "utf8mb3_unicode_ci", "latin1_swedish_ci", "utf16_bin"]
)
def test_text_compares_by_code_point(database, tmp_path, collation):
    target = database(
        f"CREATE TABLE t (id int PRIMARY KEY, s varchar(9) COLLATE {collation},"
        " u text COLLATE utf8mb4_unicode_ci, KEY (s))",
        "INSERT INTO t VALUES (1, 'a', 'A'), (2, 'A', 'x'), (3, 'a ', 'y'),"
        " (4, 'á', 'z'), (5, '€', '€'), (6, '?', '日')",
    )
    with vkg.connect(target, mapping(tmp_path, "s u")) as kg:
        assert texts(kg, "SELECT DISTINCT ?s { ?x :s ?s } ORDER BY ?s") == ["?", "A", "a", "a ", "á", "€"]
        assert texts(kg, 'SELECT ?x { ?x :s "a" }') == ["1"]
        assert texts(kg, 'SELECT ?x { ?x :s "日" }') == []
        assert texts(kg, 'SELECT ?x { ?x :s ?s FILTER(?s IN ("á", "A", "日")) } ORDER BY ?x') == ["2", "4"]
        assert texts(kg, "SELECT ?x { ?x :s ?s . ?y :u ?s } ORDER BY ?x") == ["2", "5"]
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { ?x :s ?s . ?y :s ?s }") == ["6"]
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { ?x :s ?s } GROUP BY ?s") == ["1"] * 6
        assert texts(kg, "SELECT (MAX(?s) AS ?n) { ?x :s ?s }") == ["€"]


@pytest.mark.parametrize("charset", ["utf8mb4", "latin1"])
def test_loose_text_keeps_its_index(database, tmp_path, charset):
    target = database(
        f"CREATE TABLE t (id varchar(9) PRIMARY KEY, s varchar(9), u varchar(9)) CHARSET {charset}",
        "INSERT INTO t SELECT concat('k', seq), concat('k', seq + 1), 'u' FROM seq_1_to_500",
    )
    with vkg.connect(target, mapping(tmp_path, "id s u")) as kg:
        query = "SELECT ?u { :k7 :s ?s . ?y :id ?s; :u ?u }"
        assert texts(kg, query) == ["u"]
        plan = kg.explain(query).partition("== Database plan")[2]
        assert '"PRIMARY"' in plan
        assert '"ALL"' not in plan
        assert '"index"' not in plan


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("SELECT id, s FROM t WHERE s = 'a'", 3),
        ("SELECT id, s FROM t WHERE s IN ('A', 'q')", 3),
        ("SELECT x.id, y.s FROM t x JOIN t y ON x.s = y.s", 10),
        ("SELECT DISTINCT 1 AS id, s FROM t", 2),
        ("SELECT id, s FROM (SELECT id, s, concat(s, '') AS c FROM t) x WHERE c = 'a'", 3),
        ("SELECT id, s FROM t WHERE b = TRUE", 1),
    ],
)
def test_source_sql_keeps_its_meaning(database, tmp_path, query, count):
    target = database(
        "CREATE TABLE t (id int PRIMARY KEY, s varchar(9), b boolean)",
        "INSERT INTO t VALUES (1, 'a', 1), (2, 'A', 2), (3, 'a ', 0), (4, 'b', 0)",
    )
    with vkg.connect(target, mapping(tmp_path, "s", query)) as kg:
        assert len(texts(kg, "SELECT ?s { ?x :s ?s }")) == count


def test_foreign_key_in_another_case(database, tmp_path):
    target = database(
        "CREATE TABLE p (id varchar(9) PRIMARY KEY)",
        "CREATE TABLE t (id int PRIMARY KEY, p varchar(9) NOT NULL, FOREIGN KEY (p) REFERENCES p (id))",
        "INSERT INTO p VALUES ('abc')",
        "INSERT INTO t VALUES (1, 'ABC')",
    )
    more = f"""; rr:predicateObjectMap [ rr:predicate :parent; rr:objectMap [ rr:parentTriplesMap :parents;
        rr:joinCondition [ rr:child "p"; rr:parent "id" ] ] ] .
        :parents rr:logicalTable [ rr:tableName "p" ]; rr:subjectMap [ rr:template "{EX}{{id}}" ]"""
    with vkg.connect(target, mapping(tmp_path, "p", more=more)) as kg:
        assert texts(kg, "SELECT ?p { ?x :parent ?p }") == ["abc"]


@pytest.mark.parametrize(
    ("type", "stored", "term"),
    [
        ("boolean", "2", "true^^boolean"),
        ("bit(1)", "0", "false^^boolean"),
        ("bit(9)", "300", "300^^integer"),
        ("int(5) zerofill", "7", "7^^integer"),
        ("bigint unsigned", "18446744073709551615", "18446744073709551615^^integer"),
        ("year", "2020", "2020^^integer"),
        ("decimal(9,3) zerofill", "1.5", "1.5^^decimal"),
        ("float", "1.2345678", "1.2345678E0^^double"),
        ("float", "0.01", "1.0E-2^^double"),
        ("double(9,3)", "12.5", "1.25E1^^double"),
        ("datetime(3)", "'2020-01-02 03:04:00.5'", "2020-01-02T03:04:00.5^^dateTime"),
        ("timestamp", "'2020-01-02 05:45:00'", "2020-01-02T00:00:00Z^^dateTime"),
        ("time", "'10:00:00'", "10:00:00^^time"),
        ("date", "'0000-00-00'", "0000-00-00^^date"),
        ("varbinary(3)", "X'0aff'", "0AFF^^hexBinary"),
        ("char(5)", "'ab'", "ab"),
        ("enum('z', 'b')", "'b'", "b"),
        ("set('x', 'y')", "'y,x'", "x,y"),
        ("json", "'[1]'", "[1]"),
        ("inet6", "'::1'", "::1"),
        ("uuid", "'123e4567-e89b-12d3-a456-426614174000'", "123e4567-e89b-12d3-a456-426614174000"),
    ],
)
def test_natural_terms(engine, database, tmp_path, type, stored, term):
    target = database(f"CREATE TABLE t (id int, v {type})", f"INSERT INTO t VALUES (1, {stored})")
    text, _, datatype = term.partition("^^")
    for source in (None, "SELECT id, v FROM t LIMIT 5"):
        with vkg.connect(target, mapping(tmp_path, "v", source)) as kg:
            assert kg.query("SELECT ?v { ?x :v ?v }").serialize(format="csv").split()[1].strip('"') == text
            assert texts(kg, "SELECT (DATATYPE(?v) AS ?d) { ?x :v ?v }")[0].endswith(
                "#" + (datatype or "string")
            )
            assert engine.run(target, kg.sql("SELECT (STR(?v) AS ?s) { ?x :v ?v }"))[1] == [(text,)]


@pytest.mark.parametrize(
    "mode",
    [
        "",
        "ANSI",
        "TRADITIONAL,ONLY_FULL_GROUP_BY",
        "NO_BACKSLASH_ESCAPES,EMPTY_STRING_IS_NULL,HIGH_NOT_PRECEDENCE",
    ],
)
def test_any_sql_mode(engine, database, tmp_path, mode):
    target = database(
        "CREATE TABLE t (id int PRIMARY KEY, s text)",
        f"INSERT INTO t VALUES (1, X'{AWKWARD.encode().hex()}'), (2, ''), (3, 'b')",
    )
    cases = [
        (
            "SELECT (ENCODE_FOR_URI(?s) AS ?v) { ?x :s ?s FILTER(?s = ?given) }",
            "a%5Cb%27%22%25_%24%7Bx%7D%F0%9F%98%80",
        ),
        ('SELECT (STR(?x) AS ?v) { ?x :s "" }', EX + "2"),
        (r'SELECT (STRLEN(REPLACE(?s, "\\W+", "\\\\")) AS ?v) { ?x :s ?s FILTER(CONTAINS(?s, "\\")) }', "9"),
        ('SELECT (CONCAT(?s, "!") AS ?v) { :3 :s ?s } GROUP BY ?s', "b!"),
    ]
    with server_mode(engine, mode), vkg.connect(target, mapping(tmp_path, "s")) as kg:
        for query, expected in cases:
            bindings = {"given": AWKWARD} if "given" in query else None
            assert [str(row[0]) for row in kg.query(query, bindings)] == [expected]
            with engine.client(target, charset="latin1") as connection, connection.cursor() as cursor:
                cursor.execute(kg.sql(query, bindings))
                assert [str(value) for (value,) in cursor] == [expected]


def test_source_sql_under_ansi_quotes(engine, database, tmp_path):
    target = database("CREATE TABLE t (id int, s text)", "INSERT INTO t VALUES (1, 'a')")
    source = mapping(tmp_path, "v", """SELECT id, "s" || 'b' AS v FROM t""")
    with server_mode(engine, "ANSI"), vkg.connect(target, source) as kg:
        assert texts(kg, "SELECT ?v { ?x :v ?v }") == ["ab"]


def test_nothing_is_cut_short(database, tmp_path):
    target = database(
        "CREATE TABLE t (id int PRIMARY KEY, s text, next int)",
        "INSERT INTO t SELECT seq, concat(repeat('x', 2000), 9999 - seq), seq + 1 FROM seq_1_to_1100",
    )
    more = f'; rr:predicateObjectMap [ rr:predicate :next; rr:objectMap [ rr:template "{EX}{{next}}" ] ]'
    with vkg.connect(target, mapping(tmp_path, "s", more=more)) as kg:
        assert texts(kg, "SELECT ?x { ?x :s ?s } ORDER BY ?s LIMIT 2") == ["1100", "1099"]
        assert texts(kg, "SELECT (STRLEN(GROUP_CONCAT(?s)) AS ?n) { ?x :s ?s }") == [str(1100 * 2005 - 1)]
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { :1 :next+ ?y }") == ["1100"]


@pytest.mark.parametrize(
    ("expression", "construct"),
    [
        ("?d / 0", "infinity"),
        ("?d * ?d", "infinity"),
        ("?n * ?n", "A decimal beyond"),
        ("xsd:decimal(?d)", "A decimal"),
    ],
)
def test_what_no_type_holds_is_refused(database, tmp_path, expression, construct):
    target = database(
        "CREATE TABLE t (id int, d double, n decimal(65))", "INSERT INTO t VALUES (1, 1e200, 1e60)"
    )
    query = (
        f"PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> SELECT ({expression} AS ?v) {{ ?x :d ?d; :n ?n }}"
    )
    with (
        vkg.connect(target, mapping(tmp_path, "d n")) as kg,
        pytest.raises(vkg.UnsupportedError, match=construct),
    ):
        texts(kg, query)


def test_a_warning_of_a_wrong_value_is_an_error(database):
    db = open_database(database())
    with pytest.raises(vkg.UnsupportedError, match="A decimal beyond"):
        list(db.stream("SELECT CAST(1e40 AS DECIMAL(35))"))
    with pytest.raises(vkg.LimitError, match="cut by GROUP_CONCAT"):
        list(db.stream("SET STATEMENT group_concat_max_len = 9 FOR SELECT group_concat(seq) FROM seq_1_to_9"))
    db.close()


def test_unsigned_integers_beyond_the_signed(database, tmp_path):
    target = database("CREATE TABLE t (id int, n bigint unsigned)", f"INSERT INTO t VALUES (1, {2**64 - 1})")
    with vkg.connect(target, mapping(tmp_path, "n")) as kg:
        assert texts(kg, f"SELECT (?n + 1 AS ?m) {{ ?x :n ?n FILTER(?n = {2**64 - 1}) }}") == [str(2**64)]


def test_timeout_and_cancellation(engine, database, tmp_path):
    target = database("CREATE TABLE t (id int)", "INSERT INTO t VALUES (1)")
    with vkg.connect(target, mapping(tmp_path, "v", SLOW)) as kg:
        check_stopping(kg, 0.3, lambda: assert_stops(engine))
        assert texts(kg, "SELECT (1 AS ?n) {}") == ["1"]


def test_close_stops_a_statement_for_views(engine, database):
    db = open_database(database())

    def write():
        with db.transaction(writing=True) as run:
            run("CREATE TABLE u AS SELECT benchmark(10000000000, md5('a')) AS v")

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        eventually(lambda: running(engine))
        db.close()
        with pytest.raises(vkg.DatabaseError, match="closed"):
            writing.result(60)
    assert_stops(engine)


def test_streaming_and_lost_connections(engine, database):
    db = open_database(database())
    batches = db.stream("SELECT seq, benchmark(1, 1) FROM seq_1_to_100000000000")
    assert next(batches)[0] == ("1", "0")
    batches.close()
    assert_stops(engine)
    (((number,),),) = db.stream("SELECT connection_id()")
    engine.run(None, f"KILL {number}")
    assert list(db.stream("SELECT 1")) == [[("1",)]]
    with pytest.raises(vkg.DatabaseError, match="READ ONLY"):
        list(db.stream("CREATE TABLE u (a int)"))
    db.close()


def test_logins(engine, database):
    sqlalchemy = pytest.importorskip("sqlalchemy")
    target = database(
        "CREATE OR REPLACE USER reader@localhost IDENTIFIED BY 'p@ss/é'",
        "GRANT SELECT ON *.* TO reader@localhost",
    )
    right = target.replace("mariadb://root", "mysql+pymysql://reader:p%40ss%2F%C3%A9")
    for given in (right, sqlalchemy.create_engine(right)):
        db = open_database(given)
        assert "ss%2F" not in db.url
        db.close()
    for wrong in (
        target.replace("root", "reader:hunter2"),
        "mysql://reader:hunter2@[",
        target + "&hunter=hunter2",
    ):
        with pytest.raises(vkg.DatabaseError) as failure:
            open_database(wrong)
        assert "hunter2" not in str(failure.value)


def test_catalog_and_statistics(database):
    db = open_database(
        database(
            "CREATE TABLE p (id int PRIMARY KEY, code varchar(9) NOT NULL UNIQUE)",
            "CREATE TABLE t (id int PRIMARY KEY, p int REFERENCES p (id), c varchar(9) REFERENCES p (code))",
            "INSERT INTO p SELECT seq, seq FROM seq_1_to_50",
            "ANALYZE TABLE p",
        )
    )
    tables = db.catalog.tables([("p",), ("t",), ("none",)])
    parent, child = tables.pop(("p",)), tables.pop(("t",))
    assert not tables
    assert parent.keys == (("id",), ("code",))
    assert [(key.columns, key.target) for key in child.foreign_keys] == [(("p",), parent.name)]
    figures = db.statistics([parent.name])[parent.name]
    assert (figures.rows, figures.columns["id"].distinct) == (50, 50)
    db.close()


def test_views(engine, database, tmp_path):
    target = database(
        "CREATE TABLE t (id int, s text, u text)",
        f"INSERT INTO t VALUES (1, X'{AWKWARD.encode().hex()}', '')",
    )
    schema = f"kg{next(engine.numbers)}"
    queries = {"found": "SELECT ?x { ?x :s ?s FILTER(STRENDS(?s, '}\U0001f600') && REGEX(?s, '^a.b')) }"}
    with vkg.connect(target, mapping(tmp_path, "s u")) as kg:
        for _ in range(2):
            kg.views(schema, queries=queries, apply=True)
        assert engine.run(target, f"SELECT subject, object FROM {schema}.s")[1] == [(EX + "1", AWKWARD)]
        assert engine.run(target, f"SELECT x FROM {schema}.found")[1] == [(EX + "1",)]
        assert engine.run(target, f"SELECT count(*) FROM {schema}.triples")[1] == [(2,)]
        kg.views(schema, terms=[EX + "s"], apply=True)
        assert engine.run(target, f"SHOW TABLES FROM {schema}")[1] == [("s",), ("vkg_views",)]
        engine.run(target, f"CREATE VIEW {schema}.u AS SELECT 1")
        with pytest.raises(vkg.DatabaseError, match="vkg did not make it"):
            kg.views(schema, apply=True)


def test_bootstrap(database, tmp_path):
    target = database(
        "CREATE TABLE team (id int PRIMARY KEY, name varchar(9))",
        "CREATE TABLE player (id int PRIMARY KEY, team_id int REFERENCES team (id))",
        "CREATE TABLE note (`the text` text)",
        "INSERT INTO team VALUES (1, 'Red')",
        "INSERT INTO player VALUES (7, 1)",
        "INSERT INTO note VALUES ('a'), ('a'), ('A')",
    )
    with bootstrapped(target, tmp_path) as kg:
        assert texts(
            kg, "SELECT ?n { ?p a :Player; ?team ?t . ?t a :Team; ?name ?n FILTER(?n = 'Red') }"
        ) == ["Red"]
        assert sorted(texts(kg, "SELECT ?v { ?n a :Note; ?p ?v FILTER(isLiteral(?v)) }")) == ["A", "a", "a"]
        assert kg.check().ok


@pytest.mark.parametrize("mode", ["", "ANSI_QUOTES", "NO_BACKSLASH_ESCAPES"])
def test_a_lens_names_its_columns_in_any_sql_mode(engine, database, tmp_path, mode):
    target = database("CREATE TABLE t (id int PRIMARY KEY, s text)", "INSERT INTO t VALUES (1, 'a')")
    lenses = write(tmp_path / "lenses.json", [{"name": ["l"], "type": "BasicLens", "baseRelation": ["t"]}])
    file = write(tmp_path / "mapping.obda", obda((":{id} :s {s} .", "SELECT id, s FROM l")))
    with server_mode(engine, mode), vkg.connect(target, file, lenses=lenses) as kg:
        assert texts(kg, "SELECT ?s { :1 :s ?s }") == ["a"]
