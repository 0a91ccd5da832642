"""Samples of sources whose own SQL filters or computes, and so reads columns as they are stored."""

import pytest

import vkg
from tests.mapping.native import obda, write

SCHEMA = """
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE note (id int PRIMARY KEY, author text, mood mood, code char(4), fee numeric, parts int);
INSERT INTO note VALUES (1, 'ada', 'sad', 'ab', 1.50, 0), (2, 'bo', 'glad', 'cd', 2.0, 4);
"""


@pytest.fixture(scope="module")
def notes(server):
    return server.create(SCHEMA)


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("SELECT id, 'n' || id AS v FROM note", ["n1", "n2"]),
        ("SELECT id, author AS v FROM note WHERE author = ontop_user()", ["ada"]),
        ("SELECT id, mood AS v FROM note WHERE mood > 'sad'", ["glad"]),
        ("SELECT id, code || '!' AS v FROM note", ["ab!", "cd!"]),
        ("SELECT id, fee AS v FROM note", ["1.50", "2.0"]),
        ("SELECT id, 8 / parts AS v FROM note WHERE md5(parts::text) <> md5('0')", ["2"]),
        ("SELECT a.id, b.author || a.id AS v FROM note a JOIN note b ON b.id = a.id + 1", ["bo1"]),
        ("SELECT 1 AS id, 'Any' AS v FROM note", ["Any"]),
    ],
)
def test_samples_and_classes_are_those_of_the_source(notes, tmp_path, source, values):
    mapping = write(tmp_path / "m.obda", obda((":n{id} :value {v} ; a :Class{v} .", source)))
    with vkg.connect(notes, mapping, spelling="ontop") as kg:
        description = kg.describe(user=vkg.User("ada"))
        assert sorted(map(str, description.samples(":value"))) == values
        assert len(description.classes()) == len(values)
