"""Every call runs as the user or refuses, and nothing carries one user's rows to another."""

import io
import json
import re
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import rdflib
import sqlalchemy

import vkg
from tests.users.conftest import ALICE, BOB, BODIES, FILTERED, ROLES, SECURED, SEEN, bodies
from vkg.api.knowledge_graph import runtime_of
from vkg.cli.program import main
from vkg.store import VirtualStore

OF_NOTE = "SELECT ?body { ?note :body ?body FILTER (?note = <http://example.org/note/%d>) }"


def written(write):
    write(text := io.StringIO())
    return sorted(re.findall('"(.*)"', text.getvalue()))


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_each_call_shows_the_users_rows(arguments, engine):
    with vkg.connect(**arguments, engine=engine) as kg:
        for user, seen in [*SEEN.items()] * 2:
            assert bodies(kg, user) == seen
            assert bodies(kg, user, "SELECT (COUNT(*) AS ?n) { ?x a :Note }") == [str(len(seen))]
            assert written(lambda out, user=user: kg.materialize(out, "nt", user=user)) == seen
            assert written(lambda out, user=user: kg.extract(BODIES, out, "nt", user=user)) == seen
            store = rdflib.Graph(VirtualStore(kg.as_user(user)))
            assert sorted(map(str, store.objects(None, rdflib.URIRef("http://example.org/body")))) == seen
            assert len(store) == 2 * len(seen)


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_threads_share_every_cache_but_no_rows(arguments, engine):
    owners = {1: ALICE, 2: BOB, 3: BOB}
    texts = {1: "of alice", 2: "of bob", 3: "more of bob"}

    def ask(turn):
        user, id = (ALICE, BOB)[turn % 2], turn % 3 + 1
        own = [texts[id]] if owners[id] == user else []
        assert bodies(kg, user) == SEEN[user]
        assert bodies(kg, user, f"{OF_NOTE % id} # {turn}") == own  # a reused plan
        assert bodies(kg, user, bindings={"note": rdflib.URIRef(f"http://example.org/note/{id}")}) == own

    with vkg.connect(**arguments, engine=engine) as kg, ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(18)))


def test_the_disk_cache_keeps_the_marks_and_no_user(url, mapped):
    file = mapped(FILTERED)
    for user, seen in SEEN.items():
        with vkg.connect(url, file) as kg:
            assert bodies(kg, user) == seen
            assert bodies(kg) == ["public"]


def test_snapshots_of_many_users_are_bounded_and_refreshed(url, admin, mapped):
    with vkg.connect(url, mapped(FILTERED), engine="memory") as kg:
        held = kg.as_user(ALICE)
        assert bodies(held) == SEEN[ALICE]
        for number in range(6):
            assert bodies(kg, vkg.User(f"user{number}")) == ["public"]
        assert len(runtime_of(kg)._recent_users) == 4
        admin.execute("INSERT INTO note VALUES (9, 'u_alice', NULL, 'new')")
        try:
            assert bodies(held) == SEEN[ALICE]
            kg.refresh()
            assert bodies(held) == ["new", *SEEN[ALICE]]
        finally:
            admin.execute("DELETE FROM note WHERE id = 9")


def test_sql_holds_the_user_and_runs_by_itself(url, admin, mapped):
    with vkg.connect(url, mapped(FILTERED)) as kg:
        for user, seen in SEEN.items():
            assert sorted(body for (body,) in admin.execute(kg.sql(BODIES, user=user))) == seen
        assert "u_alice" not in kg.sql(BODIES, user=BOB) + kg.explain(BODIES, user=BOB) + kg.sql(BODIES)
        assert "'u_bob'" in kg.explain(BODIES, user=BOB)


def test_explain_counts_only_the_users_rows(arguments):
    with vkg.connect(**arguments) as kg:
        text = kg.explain("SELECT * { ?x a :Note ; :body ?b . ?y :body ?b }", analyze=True, user=ALICE)
        assert "Scan" in text and "Rows for the user: 2," in text
        assert {*re.findall(r"(\d+) rows found", text)} == {"2"}
        assert not re.search("rows=|Removed|estimated", text)
        database = runtime_of(kg).database
        assert not database.statistics([("public", "note"), ("public", "secured")])
        assert {each.rows for each in database.indexes().values()} == {-1}
        assert {each.rows for each in database.catalog.declarations().values()} == {-1}


@pytest.mark.parametrize("broken", [(), ("SELECT * FROM absent", ":a/{id} a :A .")])
def test_check_samples_only_the_users_rows(url, mapped, capsys, broken):
    target = ":note/{id} :size {body}^^xsd:integer ."
    for source, flags in ((FILTERED, []), (SECURED, ["--database-role", "u_alice"])):
        command = ["check", "--db", url, "-m", str(mapped(source, target, *broken)), *flags]
        assert main([*command, "--user", "u_alice"]) == 1
        report = capsys.readouterr().out
        assert "of alice" in report and "of bob" not in report
    assert main(command) == 1
    assert "of " not in capsys.readouterr().out


def test_views_are_refused(arguments):
    with vkg.connect(**arguments) as kg:
        for graph in (kg, kg.as_user(ALICE)):
            for options in ({}, {"apply": True, "materialized": True}):
                with pytest.raises(vkg.UnsupportedError, match="depend on the user"):
                    graph.views(**options)


def test_no_identity_is_refused_under_row_security(url, mapped):
    with vkg.connect(url, mapped(SECURED), **ROLES) as kg:
        calls = (
            *(lambda call=call: call(BODIES) for call in (kg.query, kg.sql, kg.explain)),
            lambda: kg.query("ASK { ?x :absent ?y }"),
            lambda: kg.query(BODIES, user=vkg.User(None)),
            lambda: kg.materialize(io.StringIO(), "nt"),
            lambda: kg.extract(BODIES, io.StringIO(), "nt"),
            lambda: len(rdflib.Graph(VirtualStore(kg))),
            lambda: list(runtime_of(kg).database.stream(SECURED)),
            kg.check,
        )
        for call in calls:
            with pytest.raises(vkg.AccessError, match="only for a user"):
                call()


def test_a_users_graph_stays_theirs(url, mapped):
    with vkg.connect(url, mapped(FILTERED)) as kg:
        with kg.as_user(ALICE) as own, pytest.raises(vkg.AccessError, match="another user's"):
            own.query(BODIES, user=BOB)
        with pytest.raises(vkg.Error, match="closed"):
            own.query(BODIES)
        other = kg.as_user(ALICE)
        assert bodies(other) == SEEN[ALICE]
    with pytest.raises(vkg.Error, match="closed"):
        other.query(BODIES)


STATE = "SELECT current_user, coalesce(current_setting('app.name', true), ''), current_setting('search_path')"
FAILING = "SELECT id, (1 / (id - 2))::text AS body FROM secured"


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_borrowed_connection_keeps_no_identity(url, mapped, in_transaction):
    with psycopg.connect(url, autocommit=not in_transaction) as connection:
        connection.execute("SET app.name = 'u_bob'")
        before = connection.execute(STATE).fetchone()
        file = mapped(SECURED, ":note/{id} :body {body} .", FAILING, ":note/{id} :fails {body} .")
        with vkg.connect(connection, file, **ROLES, anonymous_role="u_guest", user_setting="app.name") as kg:
            unread = kg.query(BODIES, user=ALICE)
            assert connection.execute(STATE).fetchone() == before
            assert bodies(kg) == ["public"]
            with pytest.raises(vkg.DatabaseError, match="division by zero"):
                bodies(kg, BOB, "SELECT ?v { ?x :fails ?v }")
            assert connection.execute(STATE).fetchone() == before
            assert sorted(str(row.body) for row in unread) == SEEN[ALICE]


def test_a_pooled_connection_keeps_no_identity(url, mapped):
    pool = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: psycopg.connect(url), pool_size=1
    )
    with vkg.connect(pool, mapped(SECURED), **ROLES, user_setting="app.name") as kg:
        assert bodies(kg, ALICE) == SEEN[ALICE]
        with pool.connect() as connection:
            assert connection.exec_driver_sql(STATE).one() == ("u_login", "", '"$user", public')
    pool.dispose()


def test_the_command_line(url, mapped, tmp_path, capsys):
    mapped(SECURED)
    (tmp_path / "vkg.toml").write_text(
        f'db = {json.dumps(url)}\nmapping = "mapping.obda"\ndatabase_roles = ["u_alice"]\n'
        'anonymous_role = "u_guest"\nuser_setting = "app.name"\n'
    )

    def shown(*command):
        assert main([*command, "-C", str(tmp_path)]) == 0
        return sorted(re.findall(r"of \w+|public", capsys.readouterr().out))

    assert shown("query", BODIES) == ["public"]
    assert shown("query", BODIES, "--role", "u_alice", "--group", "blue") == ["of alice", "of bob", "public"]
    for command in (["query", BODIES], ["materialize"], ["extract", BODIES]):
        assert shown(*command, "--user", "u_alice") == SEEN[ALICE]
    for action in ("--apply", "--refresh", "--check"):
        assert main(["views", action, "-C", str(tmp_path)]) == 1
        assert "depend on the user" in capsys.readouterr().err
    assert main(["query", BODIES, "--user", "", "-C", str(tmp_path)]) == 2


@pytest.mark.parametrize(
    "given",
    [("",), (7,), ("a\0b",), ("\ud800",), ("a", "admin"), ("a", [""]), ("a", (), [None]), ("a", None)],
)
def test_a_malformed_user(given):
    with pytest.raises(vkg.Error, match="must be"):
        vkg.User(*given)


def test_users_compare_by_name_roles_and_groups(url, mapped):
    assert vkg.User("a", ["x", "y"]) == vkg.User("a", {"y", "x"})
    assert len({vkg.User("a"), vkg.User("a", ["x"]), vkg.User("a", (), ["x"]), vkg.User("A")}) == 4
    with vkg.connect(url, mapped(FILTERED)) as kg, pytest.raises(vkg.Error, match=r"must be a vkg\.User"):
        kg.query(BODIES, user="u_alice")
