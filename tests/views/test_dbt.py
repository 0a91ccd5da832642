"""The dbt project. VKG_TEST_DBT may name an installed dbt with the PostgreSQL adapter."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.views.conftest import MAPPING, TEAMS

JINJA = "{{ 1 }} {% raw %} {# x #} {{{ 'a'"


@pytest.fixture(scope="module")
def dbt(tmp_path_factory):
    if program := os.environ.get("VKG_TEST_DBT"):
        return program
    folder = tmp_path_factory.mktemp("dbt")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python"]
    subprocess.run([*pip, "install", "-q", "dbt-core~=1.10.0", "dbt-postgres~=1.9.0"], check=True)
    return folder / "bin" / "dbt"


def test_only_vkgs_own_files_change(project):
    folder = project.folder / "dbt"
    models = folder / "models" / "vkg"
    assert project.views("--dbt", folder)[0] == 0
    assert "FROM {{ source('public', 'team') }}" in (models / "team.sql").read_text()
    for path in (models / "mine.sql", folder / "dbt_project.yml"):
        path.write_text("mine")
    project.write(TEAMS)
    assert project.views("--dbt", folder)[0] == 0
    assert sorted(p.stem for p in models.iterdir()) == [
        "mine",
        "name",
        "schema",
        "team",
        "triples",
        "vkg_views",
    ]
    assert (folder / "dbt_project.yml").read_text() == "mine"
    (models / "member.sql").write_text("mine")
    before = {path: path.read_text() for path in models.iterdir()}
    project.write(MAPPING)
    assert "member.sql: vkg did not write this file" in project.views("--dbt", folder)[2]
    assert {path: path.read_text() for path in models.iterdir()} == before


def data_tests(project, *words):
    """The tests in schema.yml, as model.column: test."""
    assert project.views("--dbt", project.folder / "dbt", *words)[0] == 0
    found, model = set(), None
    for line in (project.folder / "dbt/models/vkg/schema.yml").read_text().splitlines():
        if name := re.fullmatch(r'( +)- name: "(.*)"', line):
            model, column = (name[2], None) if len(name[1]) == 2 else (model, name[2])
        elif test := re.fullmatch(r""" +(?:- (unique|not_null)|to: "ref\('(.*)'\)")""", line):
            found.add(f"{model}.{column}: {test[1] or test[2]}")
    return found


def test_the_models_get_the_tests_that_must_hold(project):
    found = data_tests(project)
    assert {test for test in found if test.startswith(("member.", "member_of.", "note."))} == {
        *("member.iri: unique", "member.iri: not_null", "member.id: unique", "member.id: not_null"),
        *("member.member_of: team", "member_of.subject: member", "member_of.object: team"),
        *("member_of.subject: unique", "member_of.subject_id: unique", "note.subject: member"),
        *(f"member_of.{c}: not_null" for c in ("subject", "subject_id", "object", "object_id")),
        *(f"note.{c}: not_null" for c in ("subject", "subject_id", "object")),
    }
    assert "member_of.object: team" not in data_tests(project, "--terms", ":memberOf")


def test_a_relationship_needs_a_foreign_key_or_an_axiom(project):
    project.sql("ALTER TABLE member DROP CONSTRAINT member_team_fkey")
    assert "member_of.object: team" not in data_tests(project)
    project.write(MAPPING, ":memberOf rdfs:range :Team .")
    assert "member_of.object: team" in data_tests(project)
    assert "member_of.object: team" not in data_tests(project, "--reasoning", "none")


@pytest.mark.packaging
@pytest.mark.parametrize(
    "words", [(), ("--materialized", "--schema", "chosen")], ids=["plain", "materialized"]
)
def test_dbt_builds_the_same_views(project, dbt, words):
    folder, info, query = project.folder / "dbt", project.connection.info, project.folder / "text.rq"
    project.write(MAPPING, f':Team rdfs:comment "{JINJA}" .')
    query.write_text(f'SELECT ?Text {{ ?t a :Team BIND ("public.team {JINJA}" AS ?Text) }}')
    project.apply("-q", query)
    assert project.views("--dbt", folder, "-q", query, *words)[0] == 0
    target = {"type": "postgres", "host": info.host, "port": info.port, "user": info.user, "password": ""}
    target |= {"dbname": info.dbname, "schema": "built"}
    (folder / "profiles.yml").write_text(json.dumps({"vkg": {"target": "t", "outputs": {"t": target}}}))
    quiet = {"DO_NOT_TRACK": "1", "DBT_SEND_ANONYMOUS_USAGE_STATS": "false"}
    for _ in range(2):
        done = subprocess.run(
            [dbt, "build"], cwd=folder, env=os.environ | quiet, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout
    schema = "chosen" if words else "built"
    for (name,) in [*project.sql("SELECT name FROM kg.vkg_views"), ("vkg_views",)]:
        assert sorted(project.sql(f"TABLE {schema}.{name}"), key=str) == sorted(
            project.sql(f"TABLE kg.{name}"), key=str
        )
    [(comment, kind, options)] = project.sql(
        f"SELECT obj_description(oid), relkind, reloptions FROM pg_class"
        f" WHERE oid = '{schema}.team'::regclass"
    )
    assert comment.startswith(JINJA)
    assert (kind, options) == (("m", None) if words else ("v", ["security_invoker=true"]))
