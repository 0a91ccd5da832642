"""Ontop's headers, and what the routes show to whom."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

import vkg
from tests.server.running import in_thread, running
from tests.users.conftest import ALICE, BOB, BODIES, FILTERED, ROLES, SECURED, SEEN
from vkg.server import create_app

ASKED = {
    "/api/class": {"iri": ":Note"},
    "/api/property": {"iri": ":body"},
    "/api/search": {"q": "body"},
    "/api/samples": {"property": ":body"},
}
OPEN = {"/health", "/actuator/health", "/ready", "/metrics", "/"}


@contextmanager
def serving(*arguments, **options):
    """Gives a client of an endpoint in this process, and its paths."""
    with vkg.connect(*arguments, **options) as kg, in_thread(app := create_app(kg)) as client:
        yield client, {route.path for route in app.routes}


def values(text):
    return sorted(row["body"]["value"] for row in json.loads(text)["results"]["bindings"])


def ask(client, **headers):
    return client.ask(BODIES, **{f"x-{name}": value for name, value in headers.items()})


def test_headers_count_only_when_switched_on(url, mapped, tmp_path):
    (properties := tmp_path / "ontop.properties").write_text("ontop.authorization=true\n")
    for options, seen in (
        ({}, ["public"]),
        ({"authorization": True}, SEEN[ALICE]),
        ({"properties": properties}, SEEN[ALICE]),
        ({"properties": properties, "authorization": False}, ["public"]),
    ):
        with serving(url, mapped(FILTERED), **options) as (client, _):
            assert values(ask(client, user="u_alice").text) == seen
    with serving(url, mapped(SECURED), **ROLES) as (client, _):
        assert ask(client, user="u_alice").status == 403


def test_how_headers_are_read(url, mapped):
    lists = (
        "concat(ontop_user(), ontop_contains_role('a'), ontop_contains_role(' b'), ontop_contains_group('é'))"
    )
    with serving(url, mapped(f"SELECT 1 AS id, {lists} AS body"), authorization=True) as (client, _):
        assert values(ask(client, user="", roles=",").text) == ["fff"]
        assert values(ask(client, roles="a, b").text) == ["ttf"]
        assert values(ask(client, user="x,y", roles="A,b", groups="é".encode()).text) == ["x,yfft"]
        twice = ask(client, roles="a", Roles="b")
        assert (twice.status, twice.headers["cache-control"]) == (400, "private, no-store")


def test_every_route_is_the_users_or_refuses(url, mapped):
    with serving(url, mapped(SECURED), **ROLES, authorization=True) as (client, paths):
        for path in {path for path in paths if not path.startswith("/page/")} - OPEN:
            parameters = urlencode(ASKED.get(path, {"query": BODIES}))
            for user, status in (("", 403), ("u_spare", 403), ("u_alice", 200)):
                reply = client.request(f"{path}?{parameters}", x_user=user)
                assert reply.status == status, (path, reply.text)
                assert reply.headers.get_all("cache-control") == ["private, no-store"]
                assert "of bob" not in reply.text and "rows=" not in reply.text
        assert {client.request(path).status for path in OPEN} == {200}


def test_why_a_role_is_refused_is_for_the_log(url, admin, mapped):
    with serving(url, mapped(SECURED), **ROLES, authorization=True) as (client, _):
        admin.execute("ALTER ROLE u_bob BYPASSRLS")
        try:
            reply = ask(client, user="u_bob")
        finally:
            admin.execute("ALTER ROLE u_bob NOBYPASSRLS")
        assert reply.status == 403 and "BYPASSRLS" not in reply.text


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_concurrent_users_of_one_worker(url, mapped, tmp_path, engine):
    """Each user's rows need both the role and the function, so a slip in either shows."""
    source = "SELECT id, body || ' for ' || coalesce(ontop_user(), 'all') AS body FROM secured"
    flags = ["--db", url, "-m", mapped(source), "--engine", engine, "--workers", 1, "--connections", 4]
    flags += ["--authorization", "--anonymous-role", "u_guest"]
    flags += [f"--database-role={role}" for role in ROLES["database_roles"]]
    users = [({"x_user": user.name}, user.name, SEEN[user]) for user in (ALICE, BOB)]
    users += [({"x_user": f"n{i}", "x_roles": "u_bob"}, f"n{i}", SEEN[BOB]) for i in range(4)]
    users += [({}, "all", ["public"])]

    def request(turn):
        headers, name, seen = users[turn % len(users)]
        same_shape = f"SELECT ?body {{ ?n :body ?body FILTER (?body != 'x{turn}') }}"
        reply = server.ask(same_shape if turn % 2 else BODIES, **headers)
        assert values(reply.text) == [f"{body} for {name}" for body in seen]

    with running(tmp_path, *flags) as server, ThreadPoolExecutor(8) as pool:
        list(pool.map(request, range(70 if engine == "sql" else 14)))
