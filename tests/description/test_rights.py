"""A description shows a user nothing of rows that the user may not see."""

import pytest
from psycopg.conninfo import conninfo_to_dict

import vkg
from tests.description.project import DATA, EX, write_project

SECRETS = """
CREATE ROLE zoo_reader LOGIN;
CREATE TABLE diary (id int PRIMARY KEY, owner text, kind text, body text);
INSERT INTO diary VALUES (1, 'ann', 'Plan', 'of ann'), (2, 'bob', 'Plot', 'of bob');
INSERT INTO diary SELECT n, 'bob', 'Plot', 'of bob' FROM generate_series(3, 11000) AS n;
ALTER TABLE diary ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON diary USING (owner = coalesce(current_setting('app.name', true), 'ann'));
GRANT SELECT ON keeper, animal, diary TO zoo_reader;
ANALYZE diary;
"""
DIARY = ("SELECT * FROM diary", ":entry/{id} a :Entry, :{kind} ; :body {body} .")


@pytest.fixture(scope="module")
def project(server, tmp_path_factory):
    given = conninfo_to_dict(server.create(DATA.partition("INSERT INTO visit")[0] + "ANALYZE;" + SECRETS))
    given["user"] = "zoo_reader"
    url = "postgresql://?" + "&".join(f"{key}={value}" for key, value in given.items())
    return write_project(tmp_path_factory.mktemp("rights"), url, DIARY)


def test_a_table_under_row_security_gives_no_estimate(project):
    with vkg.open(project) as kg:
        description = kg.describe()
        assert description.lookup(":Keeper").count == 2
        assert description.lookup(":Entry").count is None
        assert [each.count for each in description.properties(of=":Entry")] == [None]
        assert EX + "Plot" not in [each.iri for each in description.classes()]
        assert not description.complete  # The role may not read the table of traits.


def test_each_user_gets_the_names_and_samples_of_their_rows(project):
    with vkg.open(project, user_setting="app.name") as kg:
        for name, kind, other in [("ann", "Plan", "Plot"), ("bob", "Plot", "Plan")] * 2:
            description = kg.describe(user=vkg.User(name))
            counts = {each.iri: each.count for each in description.classes()}
            assert EX + kind in counts and EX + other not in counts
            assert set(counts.values()) == {None}
            assert list(map(str, description.samples(":body"))) == [f"of {name}"]
        with pytest.raises(vkg.AccessError):
            kg.describe()
