"""Kinds of input that can be made at any size, each with the answer that its few rows give."""

import json
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import vkg

EX = "http://example.org/"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
SUBCLASS = f"<{RDFS}subClassOf>"


class Input(NamedTuple):
    schema: str
    maps: list[tuple[str, str]]  # a target and its source
    query: str
    answer: list[str]  # the values of the one selected variable
    subclasses: Iterable[tuple[str, str]] = ()
    lenses: Iterable[dict] = ()
    subproperties: Iterable[tuple[str, str]] = ()  # each has a domain too

    def connect(self, db, folder: Path):
        """`db` already holds the schema."""
        maps = "".join(
            f"mappingId m{i}\ntarget {target} .\nsource {source}\n\n"
            for i, (target, source) in enumerate(self.maps)
        )
        mapping, ontology, lenses = folder / "mapping.obda", folder / "ontology.ttl", folder / "lenses.json"
        mapping.write_text(f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{maps}]]\n")
        axioms = "".join(f"<{EX}{sub}> {SUBCLASS} <{EX}{sup}> .\n" for sub, sup in self.subclasses)
        axioms += "".join(
            f"<{EX}{sub}> <{RDFS}subPropertyOf> <{EX}{sup}> ; <{RDFS}domain> <{EX}Has_{sup}> .\n"
            for sub, sup in self.subproperties
        )
        ontology.write_text(axioms)
        lenses.write_text(json.dumps({"relations": list(self.lenses)}))
        return vkg.connect(db, mapping, ontology if axioms else None, lenses=lenses if self.lenses else None)


def _each(n: int, text: str, between: str = " ") -> str:
    return between.join(text.replace("#", str(i)) for i in range(n))


def _labels(n: int, target: str, optional: str) -> Input:
    schema = f"""CREATE TABLE item (id int PRIMARY KEY, {_each(n, "l# text", ", ")});
        INSERT INTO item (id, l{n // 2}, l{n - 1}) VALUES (1, 'middle', 'last'), (2, NULL, 'last');"""
    maps = [(f":item/{{id}} a :Item ; {_each(n, target, ' ; ')}", "SELECT * FROM item")]
    return Input(schema, maps, f"SELECT ?label {{ ?x a :Item {_each(n, optional)} }}", ["last", "middle"])


def fallback_by_property(n: int) -> Input:
    return _labels(n, ":label# {l#}", "OPTIONAL { ?x :label# ?label }")


def fallback_by_language(n: int) -> Input:
    optional = "OPTIONAL { ?x :label ?label FILTER(lang(?label) = 'en-v#') }"
    return _labels(n, ":label {l#}@en-v#", optional)


def fallback_by_language_column(n: int) -> Input:
    schema = f"""CREATE TABLE item (id int PRIMARY KEY);
        CREATE TABLE label (item int REFERENCES item, lang text, text text NOT NULL,
            PRIMARY KEY (item, lang));
        INSERT INTO item VALUES (1), (2);
        INSERT INTO label VALUES (1, 'en-v{n // 2}', 'middle'), (1, 'en-v{n - 1}', 'last'),
            (2, 'en-v{n - 1}', 'last');"""
    maps = [(":item/{id} a :Item", "SELECT * FROM item")]
    maps += [
        (f":item/{{item}} :label {{text}}@en-v{i}", f"SELECT * FROM label WHERE lang = 'en-v{i}'")
        for i in range(n)
    ]
    optionals = _each(n, "OPTIONAL { ?x :label ?label FILTER(lang(?label) = 'en-v#') }")
    return Input(schema, maps, f"SELECT ?label {{ ?x a :Item {optionals} }}", ["last", "middle"])


def fallback_among_several_rows(n: int) -> Input:
    """No key says that an item has one label in each language."""
    keyed = fallback_by_language_column(n)
    return keyed._replace(schema=keyed.schema.replace("PRIMARY KEY (item, lang)", "CHECK (lang <> '')"))


def fallback_of_mixed_types(n: int) -> Input:
    plain = fallback_by_property(n)
    kinds = ["{l#}", "{l#}@en", "{l#}^^:code", "{l#}@de"]
    target = " ; ".join(f":label# {kinds[i % 4]}".replace("#", str(i)) for i in range(n))
    return plain._replace(maps=[(f":item/{{id}} a :Item ; {target}", "SELECT * FROM item")])


def optionals_over_a_second_table(n: int) -> Input:
    schema = f"""CREATE TABLE item (id int PRIMARY KEY);
        CREATE TABLE detail (id int PRIMARY KEY REFERENCES item, {_each(n, "d# text", ", ")});
        INSERT INTO item VALUES (1); INSERT INTO detail (id, d0, d1) VALUES (1, 'a', 'b');"""
    maps = [
        (":item/{id} a :Item", "SELECT * FROM item"),
        (f":item/{{id}} {_each(n, ':p# {d#}', ' ; ')}", "SELECT * FROM detail"),
    ]
    values, optionals = _each(n, "?v#", ", "), _each(n, "OPTIONAL { ?x :p# ?v# }")
    return Input(schema, maps, f"SELECT (COALESCE({values}) AS ?v) {{ ?x a :Item {optionals} }}", ["a"])


def _kinds(n: int, maps: list[tuple[str, str]]) -> Input:
    schema = f"""CREATE TABLE item (id int PRIMARY KEY, kind text);
        INSERT INTO item VALUES (1, '{EX}Kind7'), (2, '{EX}Other');"""
    below = [(f"Kind{i}", "Top") for i in range(n)]
    return Input(schema, maps, "SELECT ?x { ?x a :Top }", [f"{EX}item/1"], below)


def classes_from_a_column(n: int) -> Input:
    return _kinds(n, [(":item/{id} a <{kind}>", "SELECT * FROM item")])


def classes_with_a_map_each(n: int) -> Input:
    source = "SELECT * FROM item WHERE kind = '{}Kind{}'"
    return _kinds(n, [(f":item/{{id}} a :Kind{i}", source.format(EX, i)) for i in range(n)])


def depth_of_a_hierarchy(n: int) -> Input:
    schema = "CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1);"
    maps = [(f":item/{{id}} a :C{n}", "SELECT id FROM item")]
    chain = [(f"C{i + 1}", f"C{i}") for i in range(n)]
    types = sorted(f"{EX}C{i}" for i in range(n + 1))
    return Input(schema, maps, f"SELECT ?c {{ <{EX}item/1> a ?c }}", types, chain)


def properties_from_a_column(n: int) -> Input:
    schema = """CREATE TABLE fact (id int, name text, value text, PRIMARY KEY (id, name));
        INSERT INTO fact VALUES (1, 'p7', 'in'), (2, 'other', 'out');"""
    maps = [(f":item/{{id}} <{EX}{{name}}> {{value}}", "SELECT * FROM fact")]
    below = [(f"p{i}", "top") for i in range(n)]
    return Input(schema, maps, "SELECT ?v { ?x a :Has_top ; :top ?v }", ["in"], subproperties=below)


def depth_of_a_property_hierarchy(n: int) -> Input:
    schema = "CREATE TABLE item (id int PRIMARY KEY, next int); INSERT INTO item VALUES (1, 2);"
    maps = [(":item/{id} :p0 :item/{next}", "SELECT * FROM item")]
    chain = [(f"p{i}", f"p{i + 1}") for i in range(n)]
    values = sorted([f"{EX}item/2"] * (n + 1) + [f"{EX}Has_{sup}" for _, sup in chain])
    return Input(schema, maps, f"SELECT ?o {{ <{EX}item/1> ?p ?o }}", values, subproperties=chain)


def _tables(n: int, target: str, query: str, answer: list[str]) -> Input:
    schema = _each(n, "CREATE TABLE t# (id int PRIMARY KEY, name text, next int, url text);")
    schema += f"INSERT INTO t0 VALUES (1, 'a', 1, '{EX}page'); INSERT INTO t1 VALUES (1, 'b', NULL, NULL);"
    targets = (target.replace("#+", str((i + 1) % n)).replace("#", str(i)) for i in range(n))
    return Input(schema, [(each, f"SELECT * FROM t{i}") for i, each in enumerate(targets)], query, answer)


def tables_behind_a_join(n: int) -> Input:
    target = ":t#/{id} :name {name} ; :next :t#+/{next}"
    return _tables(n, target, "SELECT ?name { ?x :next ?y . ?y :name ?name }", ["b"])


def tables_with_a_column_of_iris(n: int) -> Input:
    target = ":t#/{id} a :C# ; :name {name} ; :next :t#+/{next} ; :seeAlso <{url}>"
    return _tables(n, target, "SELECT (COUNT(*) AS ?n) { SELECT DISTINCT * { ?s ?p ?o } }", ["6"])


def _linked_tables(n: int, query: str, answer: str) -> Input:
    return tables_with_a_column_of_iris(n)._replace(query=query, answer=[answer])


def unlinked_subjects_among_iris(n: int) -> Input:
    return _linked_tables(n, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o FILTER NOT EXISTS { ?x ?y ?s } }", "4")


def three_steps_among_iris(n: int) -> Input:
    return _linked_tables(n, "SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?b ?q ?c . ?c ?r ?d }", "0")


def chain_of_lenses(n: int) -> Input:
    schema = "CREATE TABLE item (id int PRIMARY KEY, size int); INSERT INTO item VALUES (1, 0), (2, -1);"
    names = ["item", *(f"lens{i}" for i in range(n))]
    lenses = [
        {"name": [name], "type": "BasicLens", "baseRelation": [base], "filterExpression": f"size <> {-1 - i}"}
        for i, (base, name) in enumerate(pairwise(names))
    ]
    maps = [(":item/{id} a :Item", f"SELECT * FROM {names[-1]}")]
    return Input(schema, maps, "SELECT ?x { ?x a :Item }", [f"{EX}item/1"], lenses=lenses)


# Each kind, and its usual size.
KINDS: dict[Callable[[int], Input], int] = {
    fallback_by_property: 10,
    fallback_by_language: 10,
    fallback_by_language_column: 10,
    fallback_among_several_rows: 10,
    fallback_of_mixed_types: 10,
    optionals_over_a_second_table: 10,
    classes_from_a_column: 200,
    classes_with_a_map_each: 200,
    depth_of_a_hierarchy: 200,
    properties_from_a_column: 200,
    depth_of_a_property_hierarchy: 200,
    tables_behind_a_join: 100,
    tables_with_a_column_of_iris: 100,
    unlinked_subjects_among_iris: 100,
    three_steps_among_iris: 100,
    chain_of_lenses: 10,
}
