"""A constraint that the rows may break is not trusted, and the watch notices when one becomes so."""

from contextlib import closing

import psycopg
import pytest

import vkg
from tests.backends.postgresql.graphs import column, connect, run
from vkg.backends.registry import open_database

STALE = """
CREATE TABLE person (id int, mail text);
INSERT INTO person VALUES (1, 'a'), (1, 'b'), (2, NULL);
CREATE VIEW plain AS SELECT id, mail FROM person;
CREATE MATERIALIZED VIEW stored AS SELECT id, mail FROM person;
CREATE MATERIALIZED VIEW stored_view AS SELECT id, mail FROM plain;
CREATE VIEW over_stored AS SELECT id, mail FROM stored;
CREATE VIEW over_that AS SELECT id, mail FROM over_stored;
CREATE MATERIALIZED VIEW grouped AS SELECT id, min(mail) AS mail FROM person GROUP BY id;
CREATE MATERIALIZED VIEW indexed AS SELECT id, mail FROM person WHERE mail = 'a';
CREATE UNIQUE INDEX ON indexed (id);
CREATE OR REPLACE VIEW plain AS SELECT id, min(mail) AS mail FROM person GROUP BY id;
DELETE FROM person WHERE mail = 'b' OR mail IS NULL;
ALTER TABLE person ADD PRIMARY KEY (id), ALTER mail SET NOT NULL;
"""
PARTITIONED = """
CREATE TABLE customer (id int PRIMARY KEY) PARTITION BY RANGE (id);
CREATE TABLE customer_1 PARTITION OF customer DEFAULT PARTITION BY RANGE (id);
CREATE TABLE customer_11 PARTITION OF customer_1 DEFAULT;
CREATE TABLE orders (id int PRIMARY KEY, customer int NOT NULL REFERENCES customer) PARTITION BY RANGE (id);
CREATE TABLE orders_1 PARTITION OF orders DEFAULT PARTITION BY RANGE (id);
CREATE TABLE orders_11 PARTITION OF orders_1 DEFAULT;
INSERT INTO customer VALUES (1), (2);
INSERT INTO orders VALUES (1, 1), (2, 2);
"""
ORDERS = {
    ":order{id} :by :customer{customer}": "SELECT id, customer FROM orders",
    ":customer{id} a :Customer": "SELECT id FROM customer",
}
KNOWN = "SELECT ?o { ?o :by ?c . ?c a :Customer }"
PAIRS = "SELECT (COUNT(*) AS ?n) { ?p :mail ?a, ?b }"
ORPHAN = "UPDATE orders SET customer = 99 WHERE id = 2"


@pytest.fixture(scope="module")
def database(server):
    return server.create()


@pytest.fixture
def url(database):
    run(database, f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {STALE} {PARTITIONED}")
    return database


@pytest.fixture
def url_18(url):
    with psycopg.connect(url) as connection:
        if connection.info.server_version < 180000:
            pytest.skip("needs PostgreSQL 18; set VKG_TEST_PG_BIN")
    return url


@pytest.mark.parametrize("view", ["stored", "stored_view", "over_stored", "over_that"])
def test_a_materialized_view_may_be_older_than_its_tables_constraints(url, tmp_path, view):
    with connect(url, tmp_path, {":p{id} :mail {mail}": f"SELECT id, mail FROM {view}"}) as kg:
        assert column(kg, "SELECT (COUNT(*) AS ?n) { ?p :mail ?m }") == ["2"]
        assert column(kg, PAIRS) == ["4"]


@pytest.mark.parametrize("view", ["grouped", "indexed"])
def test_a_materialized_views_own_key_counts(url, tmp_path, view):
    with connect(url, tmp_path, {":p{id} :mail {mail}": f"SELECT id, mail FROM {view}"}) as kg:
        assert kg.sql(PAIRS).count(f"public.{view}") == 1


@pytest.mark.parametrize(
    "change",
    [
        f"ALTER TABLE orders_11 DISABLE TRIGGER ALL; {ORPHAN}",
        "ALTER TABLE customer_11 DISABLE TRIGGER ALL; DELETE FROM customer WHERE id = 2",
    ],
)
def test_a_partition_whose_triggers_are_off(url, tmp_path, change):
    assert_the_foreign_key_is_lost(url, tmp_path, change)


def test_a_foreign_key_that_is_not_enforced(url_18, tmp_path):
    change = f"ALTER TABLE orders ALTER CONSTRAINT orders_customer_fkey NOT ENFORCED; {ORPHAN}"
    assert_the_foreign_key_is_lost(url_18, tmp_path, change)


def assert_the_foreign_key_is_lost(url, folder, change):
    with connect(url, folder, ORDERS) as kg:
        assert "public.customer" not in kg.sql(KNOWN)
        run(url, change)
        with pytest.raises(vkg.DatabaseError, match="lost its foreign key"):
            kg.query(KNOWN)
    with connect(url, folder, ORDERS) as kg:
        assert column(kg, KNOWN) == ["http://e/order1"]


def test_a_foreign_partition_that_is_added_further_down(url, tmp_path):
    run(
        url,
        """CREATE TABLE log (id int NOT NULL) PARTITION BY LIST (id);
        CREATE TABLE log_1 PARTITION OF log DEFAULT PARTITION BY LIST (id);
        CREATE FOREIGN DATA WRAPPER nowhere; CREATE SERVER far FOREIGN DATA WRAPPER nowhere""",
    )
    with connect(url, tmp_path, ORDERS | {":log{id} a :Log": "SELECT id FROM log"}) as kg:
        run(url, "CREATE FOREIGN TABLE log_11 PARTITION OF log_1 DEFAULT SERVER far")
        with pytest.raises(vkg.DatabaseError, match=r"log\.id may now be NULL"):
            kg.query(KNOWN)


def test_not_null_that_is_not_valid(url_18, tmp_path):
    run(url_18, "CREATE TABLE t AS SELECT 1 AS id, NULL AS mail; ALTER TABLE t ADD NOT NULL mail NOT VALID")
    with connect(url_18, tmp_path, {":p{id} :mail {mail}": "SELECT id, mail FROM t"}) as kg:
        assert column(kg, PAIRS) == ["0"]


def test_temporal_keys(url_18, tmp_path):
    run(
        url_18,
        """CREATE TABLE price (id int4range, valid int4range, PRIMARY KEY (id, valid WITHOUT OVERLAPS));
        CREATE TABLE sale (id int4range NOT NULL, valid int4range NOT NULL,
            FOREIGN KEY (id, PERIOD valid) REFERENCES price (id, PERIOD valid));
        INSERT INTO price VALUES ('[1,2)', '[1,9)'), ('[1,2)', '[9,20)');
        INSERT INTO sale VALUES ('[1,2)', '[2,3)')""",
    )
    sources = {
        ":p{id}/{valid} a :Price . :p{id} :mail {valid}": "SELECT id, valid FROM price",
        ":p{id}/{valid} a :Sale": "SELECT id, valid FROM sale",
    }
    with connect(url_18, tmp_path, sources) as kg:
        assert column(kg, "SELECT ?x { ?x a :Sale, :Price }") == []
        assert column(kg, PAIRS) == ["4"]
    with closing(open_database(url_18)) as database:  # bootstrapping would make a join of it
        assert database.catalog.declarations()["public", "sale"].foreign_keys == ()


def test_a_virtual_column_meets_only_the_sources_rows(url_18, tmp_path):
    run(
        url_18,
        """CREATE TABLE t (id int PRIMARY KEY, n int, share int GENERATED ALWAYS AS (12 / n) VIRTUAL);
        INSERT INTO t VALUES (1, 0), (2, 3)""",
    )
    source = "SELECT id, share FROM t WHERE n IN (1, 2, 3, 4, 5, 6, 7, 8)"
    with connect(url_18, tmp_path, {":p{id} :share {share}": source}) as kg:
        assert column(kg, "SELECT ?p { ?p :share 4 }") == ["http://e/p2"]
