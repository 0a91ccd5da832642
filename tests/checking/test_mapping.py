"""The mapping against the database and the ontology, the advice, and the command."""

import json

import pytest

import vkg
from tests.checking.conftest import column, found, template, triples_map
from vkg.cli.program import main

PEOPLE = triples_map("People", "person", "e/{id}", (":name", column("name")), cls=":Person")


def test_all_faults_at_once_and_the_sound_rest(flags, capsys):
    child = ":p", 'rr:parentTriplesMap :Table; rr:joinCondition [ rr:child "id"; rr:parent "id" ]'
    mapping = (
        triples_map("Table", "persn", "e/{id}", cls=":A")
        + triples_map("Columns", "person", "e/{idd}", (":p", column("nam")), (":q", template("{x}/{y}")))
        + triples_map("Query", "SELECT wieght FROM robot", "e/{wieght}", cls=":A")
        + triples_map("Syntax", "person", "e/{id}", (":p", 'rr:colum "name"'), (":q", template("{")))
        + triples_map("Child", "robot", "e/{id}", child, cls=":Robot")
        + PEOPLE
    )
    assert main(["check", "-f", "json", *flags(mapping, ":Person owl:disjointWith :Robot .")]) == 1
    findings = json.loads(capsys.readouterr().out)["findings"]
    errors = [each for each in findings if each["severity"] == "error"]
    places = sorted(each["place"].rpartition(":")[2] for each in errors)
    assert places == ["Columns"] * 4 + ["Query", "Syntax", "Syntax", "Table"]
    hints = {f"Did you mean {word}?" for word in ("person", "id", "name", "weight", "rr:column")}
    assert hints <= {each["fix"] for each in errors}
    assert [each["code"] for each in findings if each["group"] == "data"] == ["disjoint-classes"]


def test_connect_names_the_first_fault_and_counts_all(check):
    with pytest.raises(vkg.MappingError, match=r"(?s)no table [ab]\b.*all 2 problems"):
        check(triples_map("A", "a", "{id}", cls=":A") + triples_map("B", "b", "{id}", cls=":B"))


def test_exit_codes_and_formats(flags, capsys, tmp_path):
    assert main(["check", *flags(PEOPLE, ":Persons a owl:Class .")]) == 0
    assert "Passed: 2 warnings" in capsys.readouterr().out
    broken = flags(PEOPLE, ":Person rdfs:subClassOf owl:Nothing .")
    assert main(["check", "--no-data", *broken]) == 0
    assert "The data was not checked." in capsys.readouterr().out
    assert main(["check", "-o", str(tmp_path / "report.json"), *broken]) == 1
    assert json.loads((tmp_path / "report.json").read_text())["counts"]["violation"] == 1
    assert main(["check", "-f", "xml", *broken]) == 2


def test_datatypes(check):
    def typed(name, datatype):
        return f":{name}", column(name, f"rr:datatype xsd:{datatype}")

    properties = typed("born", "integer"), typed("age", "integer"), typed("id", "positiveInteger")
    mapping = triples_map("People", "person", "e/{id}", *properties)
    report = check(mapping)
    assert ["person.born" in each.message for each in found(report, "datatype-clash")] == [True]
    assert [each.samples for each in found(report, "ill-typed-values")] == [('"old"',)]
    assert not found(check(mapping, data=False), "ill-typed-values")


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        ("{first}-{last}", [("error", (":a-b-c",))]),
        ("{last}-{first}", [("warning", ())]),
        ("e{id}{boss}", [("warning", ())]),
        ("{first}/{last}", []),
        ("e{id}_{boss}", []),
    ],
)
def test_ambiguous_templates(check, subject, expected):
    report = check(triples_map("People", "person", subject, cls=":Person"))
    assert [(each.severity, each.samples) for each in found(report, "ambiguous-template")] == expected


def test_a_subject_that_is_no_key(check):
    repeating, unique = (check(triples_map("M", "person", f"{{{n}}}", cls=":A")) for n in ("name", "boss"))
    assert [each.samples for each in found(repeating, "shared-iri")] == [(":Bo",)]
    assert not found(repeating, "missing-key")
    assert not found(unique, "shared-iri")
    assert ["(boss)" in each.message for each in found(unique, "missing-key")] == [True]


def test_declared_constraints(check):
    mapping = PEOPLE + triples_map("Mail", "mail", "e/{person}", (":mail", column("address")))
    foreign = {"columns": ["person"], "references": "person", "referenced": ["id"]}
    mail = {"keys": [["person"], ["person", "address"]], "not_null": ["address", "person"]}
    report = check(mapping, constraints={"mail": mail | {"foreign_keys": [foreign]}})
    assert {each.code: each.samples for each in report.findings if each.severity == "error"} == {
        "broken-key": ('person = "1"',),
        "broken-not-null": (),
        "broken-foreign-key": ('person = "9"',),
    }
    assert len([each for each in report.findings if each.severity == "error"]) == 3


def test_vocabulary(check):
    properties = (":nmae", column("name")), (":zodiac", column("born")), (":Pet", column("age"))
    more = (":born", column("age")), (":boss", column("boss")), ("rdfs:label", column("name"))
    ontology = """:Person a owl:Class . :Pet a owl:Class . :name a owl:DatatypeProperty .
        :born rdfs:range xsd:date . :boss a owl:ObjectProperty . :Person rdfs:subClassOf :Agent .
        :Odd rdfs:subClassOf :Person, :Pet . :Person owl:disjointWith :Pet .
        :Agent rdfs:subClassOf [ owl:onProperty :boss; owl:allValuesFrom :Agent ] ."""
    report = check(triples_map("People", "person", "e/{id}", *properties, *more, cls=":Person"), ontology)

    def terms(code):
        return [
            next(w for w in each.message.split() if w[0] == ":").rstrip(",") for each in found(report, code)
        ]

    assert report.ok
    assert [each.fix for each in found(report, "nearly-matching-term")] == ["Did you mean :name?"]
    assert terms("undeclared-term") == [":zodiac"]
    assert terms("misused-term") == [":Pet"]
    assert terms("range-clash") == [":born", ":boss"]
    assert terms("unmapped-term") == [":Odd", ":Pet", ":name"]
    assert terms("unsatisfiable-class") == [":Odd"]
    assert ["owl:allValuesFrom" in each.message for each in found(report, "left-out-axioms")] == [True]


def test_advice(check):
    report = check(PEOPLE + triples_map("Mail", "mail", "e/{person}", (":mail", column("address"))))
    assert [each.fix for each in found(report, "missing-index")] == ["CREATE INDEX ON public.mail (person);"]
    assert [each.tables for each in found(report, "missing-key")] == [("public.mail",)]
    assert check(PEOPLE).findings == ()


def test_a_check_that_cannot_finish_fails_the_report(check):
    mapping = triples_map("M", "SELECT age::int AS n FROM person", "e/{n}", cls=":A")
    report = check(mapping, ":A rdfs:subClassOf owl:Nothing .")
    assert found(report, "not-checked")
    assert not report
