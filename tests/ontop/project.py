"""A small company, for the tests of Ontop's features."""

import json
import warnings

import vkg
from tests.mapping.native import EX, obda, write

SCHEMA = """
CREATE TABLE dept (id int PRIMARY KEY, title text NOT NULL, parent int REFERENCES dept);
CREATE TABLE person (
    id int PRIMARY KEY, name text NOT NULL, dept int REFERENCES dept, pay int, ssn text UNIQUE);
CREATE TABLE guest (code text PRIMARY KEY, name text NOT NULL, ssn text, host int REFERENCES person);
INSERT INTO dept VALUES (1, 'Board', NULL), (2, 'Sales', 1), (3, 'R/D', 2);
INSERT INTO person VALUES
    (1, 'Ann', 1, 30, 'a'), (2, 'Bob', 2, 10, 'b'), (3, 'Cy', 2, NULL, NULL), (4, 'Di', NULL, 5, NULL);
INSERT INTO guest VALUES ('x', 'Annie', 'a', 2), ('y', 'Eve', 'e', 3), ('z', 'Zed', NULL, 1);
"""
PEOPLE = (":p{id} a :Person ; :name {name} ; :in :d{dept} ; :pay {pay} .", "SELECT * FROM person")
DEPTS = (":d{id} a :Dept ; :name {title} ; :under :d{parent} .", "SELECT * FROM dept")
PREFIXES = f"""PREFIX : <{EX}> PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""


def some(property, filler="owl:Thing"):
    return f"[ a owl:Restriction ; owl:onProperty {property} ; owl:someValuesFrom {filler} ]"


def connect(url, folder, pairs, axioms="", rules=None, keys=None, **options):
    """`keys` is the text of a properties file."""
    if axioms:
        options["ontology"] = write(folder / "o.ttl", PREFIXES + axioms)
    if rules is not None:
        options["rules"] = write(folder / "r.toml", f"rules = {json.dumps(rules)}")
    if keys is not None:
        options["properties"] = write(folder / "p.properties", keys)
    return vkg.connect(url, write(folder / "m.obda", obda(*pairs)), **options)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vkg.VkgWarning)
        return connect(*arguments, **options)
