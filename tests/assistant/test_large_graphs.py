"""Replies stay within their bounds, and say what they leave out."""

import re

import pytest

import vkg
from tests.description.project import DATA, write_project
from vkg.assistant.tools import Tools

NAME = "aRatherLongNameOfTheKindThatRealVocabulariesHave"


@pytest.fixture(scope="module")
def tools(server, tmp_path_factory):
    classes = ":card/{id} a " + ", ".join(f":C{NAME}{n}" for n in range(300)) + " ."
    properties = ":pen/{id} a :Pen ; " + " ; ".join(f":{NAME * 3}{n} {{id}}" for n in range(120)) + " ."
    url = server.create(DATA.partition("INSERT INTO visit")[0])
    sources = [("SELECT id FROM animal", target) for target in (classes, properties)]
    with vkg.open(write_project(tmp_path_factory.mktemp("large"), url, *sources)) as kg:
        yield Tools(kg, {f"{NAME}{n}": "# A title.\nASK {}" for n in range(100)})


def test_the_overview_says_how_many_classes_it_leaves_out(tools):
    text = tools.overview()
    assert len(text) < 8000
    assert re.search(r"\[Cut: \d+ more classes", text) and re.search(r"and \d+ more$", text)


def test_a_long_class_goes_on_at_an_offset(tools):
    first = tools.describe(":Pen", 0)
    second = tools.describe(":Pen", int(re.search(r"with offset (\d+)", first)[1]))
    assert len(first) <= 16_000 and "offset" not in second
    assert sorted(map(int, re.findall(rf"{NAME}(\d+) \[", first + second))) == list(range(120))
