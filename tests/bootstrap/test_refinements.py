"""Partitions, link tables with timestamps, views beside tables, and secrets."""

import pytest

import vkg
from vkg.cli import main

SCHEMA = """
CREATE TABLE film (id int PRIMARY KEY, title text);
CREATE TABLE actor (id int PRIMARY KEY, name text, password text);
CREATE TABLE film_actor (changed timestamp NOT NULL, film_id int REFERENCES film,
    actor_id int REFERENCES actor, PRIMARY KEY (film_id, actor_id));
CREATE TABLE payment (id int PRIMARY KEY, bought_id int, item int) PARTITION BY RANGE (id);
CREATE TABLE payment_1 (item int REFERENCES film, bought_id int REFERENCES film, id int NOT NULL);
ALTER TABLE payment ATTACH PARTITION payment_1 FOR VALUES FROM (0) TO (10);
CREATE TABLE payment_2 PARTITION OF payment DEFAULT;
ALTER TABLE payment_2 ADD FOREIGN KEY (item) REFERENCES actor;
CREATE TABLE client (api_key text PRIMARY KEY, plan text);
CREATE TABLE call (id int PRIMARY KEY, caller text REFERENCES client);
CREATE SCHEMA old;
CREATE VIEW old.film AS SELECT title FROM film;
CREATE VIEW a_list AS SELECT name, password, 1 AS film_actor FROM actor;
INSERT INTO film VALUES (1, 'Up');
INSERT INTO actor VALUES (2, 'Ann', 'hush-1');
INSERT INTO film_actor VALUES ('2020-01-02 03:04:05', 1, 2);
INSERT INTO payment VALUES (1, 1, 1), (11, 1, 2), (12, 99, 2);
INSERT INTO client VALUES ('hush-2', 'free');
INSERT INTO call VALUES (1, 'hush-2');
"""


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    assert main(["bootstrap", "--db", url, "-o", str(folder)]) == 0
    with vkg.open(folder) as kg:
        yield kg


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("?x :bought [ :title 'Up' ]", ["payment/1", "payment/11"]),
        ("[] :item ?x", ["1", "2", "2"]),
        ("[ :title 'Up' ] :filmActor ?x", ["actor/2"]),
        ("[ a :FilmActor ; :film [ :title 'Up' ] ; :changed ?x ]", ["2020-01-02T03:04:05"]),
        ("?x a :Film", ["film/1"]),
        ("[ a :OldFilm ; :oldFilm_title ?x ]", ["Up"]),
        ("?x :name 'Ann'", ["actor/2"]),
        ("[] :caller [ :plan ?x ]", ["free"]),
    ],
)
def test_the_graph(kg, pattern, expected):
    rows = kg.query(f"SELECT ?x {{ {pattern} }}")
    assert sorted(str(row.x).removeprefix("http://example.org/data/") for row in rows) == expected


def test_no_secret_is_in_the_graph(kg):
    assert "hush" not in kg.query("CONSTRUCT WHERE { ?s ?p ?o }").serialize(format="nt")
    assert not [finding for finding in kg.check(data=False).findings if finding.severity == "warning"]


def test_secrets_are_named_but_stay_in_the_direct_mapping(url, tmp_path, capsys):
    assert main(["bootstrap", "--db", url, "-o", str(tmp_path / "a")]) == 0
    assert "secrets: actor.password, call.caller, client.api_key, a_list.password." in capsys.readouterr().err
    assert main(["bootstrap", "--db", url, "--direct", "-o", str(tmp_path / "b")]) == 0
    mapping = (tmp_path / "b" / "mapping.ttl").read_text()
    assert "actor#password" in mapping
    assert "public/film/id=" in mapping
    assert "payment#ref-" not in mapping
