"""A project whose answers follow from formulas. Its queries are short, long or slow."""

import itertools
import sys
from pathlib import Path

from tests.production.servers import Restartable, connections, run
from tests.server.running import eventually

VKG = [sys.executable, "-m", "vkg"]
EX = "http://example.org/"
PEOPLE = 30
MANY = 5000  # more than two batches

DATA = f"""
CREATE TABLE team (id integer PRIMARY KEY);
INSERT INTO team VALUES (0), (1), (2);
CREATE TABLE person (id integer PRIMARY KEY, name varchar(20) NOT NULL, age integer,
    team integer REFERENCES team, remark text);
INSERT INTO person SELECT i, 'n' || i, 20 + i, i % 3 FROM generate_series(1, {PEOPLE}) i;
CREATE TABLE many (n integer PRIMARY KEY);
INSERT INTO many SELECT generate_series(1, {MANY});
CREATE VIEW adult AS SELECT id FROM person WHERE age > 40;
CREATE TABLE score AS SELECT 1 AS id, 5 AS points"""

HEAD = f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .\n"
MAPPING = f"""{HEAD}
:People rr:logicalTable [ rr:tableName "person" ] ;
  rr:subjectMap [ rr:template "{EX}p{{id}}" ; rr:class :Person ] ;
  rr:predicateObjectMap
    [ rr:predicate :name ; rr:objectMap [ rr:column "name" ] ] ,
    [ rr:predicate :age ; rr:objectMap [ rr:column "age" ] ] ,
    [ rr:predicate :team ; rr:objectMap [ rr:template "{EX}t{{team}}" ] ] .
:Teams rr:logicalTable [ rr:tableName "team" ] ; rr:subjectMap [ rr:template "{EX}t{{id}}" ; rr:class :Team ].
:Many rr:logicalTable [ rr:tableName "many" ] ; rr:subjectMap [ rr:template "{EX}m{{n}}" ] ;
  rr:predicateObjectMap [ rr:predicate :n ; rr:objectMap [ rr:column "n" ] ] .
:Adults rr:logicalTable [ rr:tableName "adult" ] ;
  rr:subjectMap [ rr:template "{EX}p{{id}}" ; rr:class :Adult ] .
:Scores rr:logicalTable [ rr:sqlQuery "SELECT id, max(points) AS best FROM Score GROUP BY id" ] ;
  rr:subjectMap [ rr:template "{EX}p{{id}}" ] ;
  rr:predicateObjectMap [ rr:predicate :best ; rr:objectMap [ rr:column "best" ] ] .
"""

AGES = "SELECT ?age { ?x :age ?age }"
ALL_AGES = list(range(21, 21 + PEOPLE))
NUMBERS = "SELECT ?n { ?x :n ?n }"
ALL_NUMBERS = list(range(1, MANY + 1))
ENDLESS = "SELECT ?a ?b { ?x :n ?a . ?y :n ?b }"  # far more than a socket holds
SLOW = "SELECT (SUM(?a * ?b - ?c * ?a) AS ?sum) { ?x :n ?a . ?y :n ?b . ?z :n ?c }"

_numbers = itertools.count()


def new_database(server: Restartable, sql: str = DATA) -> str:
    name = f"case{next(_numbers)}"
    run(server.url(), f"CREATE DATABASE {name}")
    run(server.url(name), sql)
    return server.url(name)


def write_project(folder: Path, url: str, mapping: str = MAPPING) -> Path:
    (folder / "mapping.ttl").write_text(mapping, encoding="utf-8")
    (folder / "vkg.toml").write_text(f'db = "{url}"\nmapping = "mapping.ttl"\n')
    return folder


def values(kg, query: str, **options) -> list:
    return sorted(row[0].toPython() for row in kg.query(query, **options))


def await_slow_query(url: str) -> None:
    eventually(lambda: connections(url, "state = 'active' AND query ~* 'sum[(]' AND query ~ 'many'"))
