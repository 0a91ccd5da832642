"""The guide's examples, which the other tests of the manual cannot run on the embedded server."""

import json
import re

import psycopg
import pytest

import vkg
from tests.manual.pages import DOCS, block, blocks, calls, files, replaced, write_files
from vkg.cli import main

NAME = "guides/spatial.md"
PAGE = DOCS / NAME


@pytest.fixture
def url(postgis, tmp_path, monkeypatch):
    write_files(PAGE, tmp_path)
    monkeypatch.chdir(tmp_path)
    return postgis.create(files(PAGE)["places.sql"])


def test_the_commands(url, tmp_path, capsys):
    for script in blocks(PAGE, "sh"):
        for arguments in calls(replaced(script, "postgresql:///places", f"'{url}'"), "vkg"):
            assert main(arguments) == 0
    assert capsys.readouterr().out.splitlines() == files(PAGE)["near.csv"].splitlines()
    features = json.loads((tmp_path / "near.geojson").read_text())["features"]
    assert [feature["properties"]["name"] for feature in features] == ["Bolzano", "Merano"]


def test_the_queries(url):
    prefixes = "".join(re.findall("PREFIX .*\n", files(PAGE)["near.rq"]))
    with vkg.connect(url, "places.obda", spatial_relations=True) as kg:
        answers = [list(kg.query(prefixes + query)) for query in blocks(PAGE, "sparql")]
    assert ["Bolzano", "Merano", "Verona"] in [[str(row[0]) for row in rows] for rows in answers]


def test_the_query_on_a_view(url):
    with vkg.connect(url, "places.obda") as kg:
        kg.views(apply=True)
    with psycopg.connect(url) as connection:
        rows = connection.execute(block(NAME, "sql", "kg.as_wkt")).fetchall()
    assert sorted(iri.rpartition("/")[2] for (iri,) in rows) == ["Bolzano", "Merano"]
