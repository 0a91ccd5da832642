"""A reused plan must not take a parameter for the name of a class or a property."""

import sqlite3

import pytest

import vkg

MAPPING = """[PrefixDeclaration]
: http://e/

[MappingDeclaration] @collection [[
mappingId items
target <http://e/item/{id}> a <http://e/kind/{kind}> ; <http://e/kind/{kind}> {id} .
source SELECT * FROM item
]]
"""


@pytest.mark.parametrize("reasoning", ["none", "hierarchy", "existential"])
@pytest.mark.parametrize(
    "pattern",
    [
        "BIND(@ AS ?c) ?x a ?c",
        "BIND(@ AS ?p) ?x ?p ?o",
        "?x a ?c FILTER(?c = @)",
        "?x ?p ?o FILTER(?p = @)",
        "VALUES ?c { @ } ?x a ?c",
    ],
)
def test_each_class_and_property_gets_its_own_answer(tmp_path, reasoning, pattern):
    kinds = "abcde"
    with sqlite3.connect(tmp_path / "items.db") as database:
        database.execute("CREATE TABLE item(id INTEGER PRIMARY KEY, kind TEXT NOT NULL)")
        database.executemany("INSERT INTO item VALUES (?, ?)", enumerate(kinds))
    database.close()
    (mapping := tmp_path / "items.obda").write_text(MAPPING)
    with vkg.connect(f"sqlite:///{tmp_path}/items.db", mapping=mapping, reasoning=reasoning) as kg:
        for number, kind in enumerate(kinds):
            query = "SELECT ?x { " + pattern.replace("@", f"<http://e/kind/{kind}>") + " }"
            assert [str(row.x) for row in kg.query(query)] == [f"http://e/item/{number}"]
