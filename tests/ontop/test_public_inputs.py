"""The inputs of Ontop's own tests. The expected values are those of Ontop 5.4.0, or for durations XPath's."""

import io
import re
import warnings
from contextlib import contextmanager

import pytest

import vkg
from tests.mapping.native import write


@pytest.fixture(scope="module")
def suite(shared):
    if not (folder := shared / "suites/ontop-features").is_dir():
        pytest.skip(f"{folder} is missing")
    return folder


@pytest.fixture(scope="module")
def project(suite, server):
    urls = {}

    @contextmanager
    def project(sql, mapping, ontology=None, **options):
        if sql not in urls:
            # H2 allows a comma after the last column, and one script makes its own database.
            text = re.sub(r",\s*\)", ")", (suite / sql).read_text(encoding="utf-8"))
            urls[sql] = server.create(text.rpartition("\\connect books")[2])
        folder = (suite / sql).parent
        with warnings.catch_warnings(action="ignore"):
            kg = vkg.connect(urls[sql], folder / mapping, ontology and folder / ontology, **options)
        with kg:
            yield kg

    return project


def texts(kg, sparql):
    return sorted(" ".join(row) for row in (line.split(",") for line in _csv(kg, sparql)))


def _csv(kg, sparql):
    return kg.query(sparql).serialize(format="csv").splitlines()[1:]


def size(kg):
    return kg.materialize(io.StringIO(), "nq").triples


def test_rules(project, suite):
    with project("rules/employee.sql", "employee.obda", rules=suite / "rules/employee-rules.toml") as kg:
        assert size(kg) == 59
        assert texts(kg, "SELECT ?n { ?e :fullName ?n }") == ["Anna Gross", "Roger Smith"]
        assert texts(kg, "SELECT ?l { GRAPH ?g { ?e :label ?l } }") == ["Roger Smith (Developer)"]
        assert texts(kg, "SELECT ?n { GRAPH data:newGraph { ?e :fullName ?n } }") == [
            "Doe John",
            "Papov Vlad",
        ]
        assert texts(kg, "SELECT ?n { ?e :capitalizedName|:lowerCaseName ?n }") == [
            "DOE",
            "PAPOV",
            "doe",
            "taylor",
        ]
        assert texts(kg, "SELECT * { ?c :count ?n }") == ["http://example.org/positionCategory/Developer 1"]
        assert texts(kg, "SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?e a :EmployeeCountryEntry } }") == ["4"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("construct-rule", "cannot have CONSTRUCT"),
        ("cyclic-rules-1", "cycle"),
        ("invalid-insert-delete", "cannot have DELETE"),
        ("invalid-insert", "cannot have OPTIONAL"),
        ("meta-class-body-rule", "rule 2: a class in the body"),
        ("meta-class-head-rule", "rule 2: a class in the head"),
        ("meta-property-body-rule", "rule 2: a property in the body"),
        ("meta-property-head-rule", "rule 2: a property in the head"),
        ("no-rules", "the key rules is missing"),
        ("non-string-rules", "list of strings"),
    ],
)
def test_rejected_rules(project, suite, name, message):
    rules = suite / f"rules/rejected/{name}.toml"
    with (
        pytest.raises(vkg.MappingError, match=message),
        project("rules/employee.sql", "employee.obda", rules=rules),
    ):
        pass


def test_canonical_iris(project):
    with project("canonical-university/dataset_dump.sql", "univ-ontology.obda", "univ-ontology.ttl") as kg:
        assert size(kg) == 64
        students = [f"http://ontop/uni/{ssn}" for ssn in ("cez85", "joe83", "mes78", "mth89")]
        assert texts(kg, "SELECT ?x { ?x a :Student }") == students
    name = "wellbores-same-as-can"
    with project(f"sameas-canonical/{name}.sql", f"{name}.obda", f"{name}.owl") as kg:
        assert size(kg) == 34
        wells = [f"http://ontop/well/{key}" for key in ("1/4", "2/10", "2/6")]
        assert texts(kg, "SELECT ?w { <http://ontop/wellbore/1/7> :inWell ?w }") == wells


def test_same_as(project, tmp_path):
    keys = write(tmp_path / "p.properties", "ontop.sameAs=true")
    with project(
        "sameas-canonical/wellbore-complex-h2.sql",
        "wellbores-complex.obda",
        "wellbores-complex.owl",
        properties=keys,
    ) as kg:
        assert size(kg) == 54 + 2  # Ontop leaves out the link that the ontology states.
        assert not kg.query("ASK { ?a owl:sameAs ?b FILTER NOT EXISTS { ?b owl:sameAs ?a } }")


def test_functions_and_durations(project):
    between = (
        '<http://www.ontotext.com/sparql/functions/daysBetween>(?t, "2016-01-01T00:00:00"^^xsd:dateTime)'
    )
    week = "<https://w3id.org/obda/functions#week-from-dateTime>(?t)"
    with project("functions/books-potgresql.sql", "books.obda", "books.owl") as kg:
        found = texts(kg, f"SELECT ({between} AS ?d) ({week} AS ?w) {{ ?b ns:pubYear ?t }}")
        assert found == ["101 39", "1484 49", "16492 45", "574 23"]
    with project("durations/db.sql", "mapping.obda") as kg:
        sparql = """SELECT (?d - "P1Y1M"^^xsd:duration AS ?a) ("P1DT11H"^^xsd:duration + ?t AS ?b)
            { ?p :birthDate ?d ; :birthInstant ?t }"""
        assert texts(kg, sparql) == ["1991-12-01 1993-01-03T00:15:00", "1997-01-02 1998-02-04T01:20:00"]
