"""Long runs of OPTIONALs on one variable give what SPARQL's LeftJoin gives. pyoxigraph is the judge."""

import random
from collections import Counter

import pyoxigraph as ox
import pytest

import vkg

EX = "http://example.org/"
WIDTH = 6
PREFIX = f"PREFIX : <{EX}> "
# Each property's target and table. `item` and `detail` have one row for an item, and `note` has several.
PROPERTIES = [
    *((f":plain{i} {{c{i}}}", "item") for i in range(WIDTH)),
    *((f":label {{c{i}}}@en-x-v{i}", "item") for i in range(WIDTH)),
    *((f":detail{i} {{c{i}}}", "detail") for i in range(WIDTH)),
    *((f":note{i} {{c{i}}}", "note") for i in range(WIDTH)),
    *((f":remark {{c{i}}}@de-x-v{i}", "note") for i in range(WIDTH)),
    *((f":link{i} :thing{i % 2}/{{c{i}}}", "item") for i in range(WIDTH)),
]
BODIES = [
    "?x :plain# ?v",
    "?x :label ?v FILTER(lang(?v) = 'en-x-v#')",
    "?x :label ?v FILTER langMatches(lang(?v), 'EN-x-v#')",
    "?x :detail# ?v",
    "?x :note# ?v",
    "?x :remark ?v FILTER('de-x-v#' = lang(?v))",
    "?x :link# ?v",
    "?x :plain# ?v ; :detail# ?w",
    "?x :detail# ?v FILTER(?v != 'a' || ?x = <http://example.org/item/2>)",
]


@pytest.fixture(scope="module")
def graphs(server, tmp_path_factory):
    rng, store = random.Random(1), ox.Store()
    columns = ", ".join(f"c{i} text" for i in range(WIDTH))
    schema = f"""CREATE TABLE item (id int PRIMARY KEY, {columns}); CREATE TABLE note (id int, {columns});
        CREATE TABLE detail (id int PRIMARY KEY, {columns});"""
    turtle = [f"<{EX}item/{id}> a :Item ." for id in range(24)]
    for table, ids in (("item", range(24)), ("detail", range(0, 24, 2)), ("note", [*range(0, 24, 3)] * 3)):
        for id in ids:
            row = {f"c{i}": rng.choice("ab") for i in range(WIDTH) if rng.random() < 0.2}
            names, values = ", ".join(["id", *row]), ", ".join(map(repr, [id, *row.values()]))
            schema += f"INSERT INTO {table} ({names}) VALUES ({values});"
            for position, (target, source) in enumerate(PROPERTIES):
                if source == table and (value := row.get(column := f"c{position % WIDTH}")):
                    name, term = target.split()
                    iri = f"<{EX}{term[1:].format(**row)}>" if term[0] == ":" else None
                    turtle.append(
                        f"<{EX}item/{id}> {name} {iri or term.replace(f'{{{column}}}', repr(value))} ."
                    )
    store.load(PREFIX + "\n".join(turtle), ox.RdfFormat.TURTLE)
    maps = "".join(
        f"mappingId m{i}\ntarget :item/{{id}} {target} .\nsource SELECT * FROM {table}\n\n"
        for i, (target, table) in enumerate([("a :Item", "item"), *PROPERTIES])
    )
    mapping = tmp_path_factory.mktemp("fallbacks") / "mapping.obda"
    mapping.write_text(f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{maps}]]\n")
    with vkg.connect(server.create(schema), mapping) as kg:
        yield kg, store


def runs():
    rng = random.Random(2)
    for kinds in [*([body] for body in BODIES), *(rng.sample(BODIES, 3) for _ in range(10))]:
        yield " ".join(f"OPTIONAL {{ {rng.choice(kinds)} }}".replace("#", str(i % WIDTH)) for i in range(12))


@pytest.mark.parametrize("run", list(runs()), ids=lambda run: "")
def test_the_first_that_matches_binds_the_variable(graphs, run):
    kg, store = graphs
    query = f"{PREFIX} SELECT ?x ?v {'?w' if ' ?w' in run else ''} {{ ?x a :Item {run} }}"
    expected = Counter(tuple(term and str(term) for term in row) for row in store.query(query))
    assert Counter(tuple(term and term.n3() for term in row) for row in kg.query(query)) == expected
