"""Roles and settings under PostgreSQL's row-level security."""

import json
import warnings
from contextlib import contextmanager

import pytest
from psycopg.conninfo import make_conninfo

import vkg
from tests.users.conftest import ALICE, BOB, BODIES, ROLES, SECURED, SEEN, bodies

WHO = "SELECT 1 AS id, current_user::text AS body"


@contextmanager
def changed(admin, change, undo):
    admin.execute(change)
    try:
        yield
    finally:
        admin.execute(undo)


def test_the_role_comes_from_the_operators_list(url, mapped):
    odd = "u_\"x'; --"
    roles = ["u_audit", "u_alice", "u_bob", odd]
    with vkg.connect(url, mapped(WHO), database_roles=roles, anonymous_role="u_guest") as kg:
        assert bodies(kg) == ["u_guest"]
        assert bodies(kg, vkg.User(odd)) == [odd]
        assert bodies(kg, vkg.User("u_bob", ["u_audit"])) == ["u_bob"]
        assert bodies(kg, vkg.User("x", ["u_alice", "u_audit", "u_spare"])) == ["u_audit"]
        unlisted = ["u_spare", "u_login", "postgres", "none", "U_ALICE", "u_guest"]
        for user in (*map(vkg.User, unlisted), vkg.User("x", unlisted), vkg.User("x", (), ["u_alice"])):
            with pytest.raises(vkg.AccessError, match="database_roles"):
                kg.query(BODIES, user=user)


def test_the_settings_hold_names_as_text(admin_url, mapped):
    settings = ", ".join(f"current_setting('app.name{end}')" for end in ("", "_roles", "_groups"))
    file = mapped(f"SELECT 1 AS id, json_build_array({settings})::text AS body")
    name = "x', true); RESET ROLE; --\\ é"
    with vkg.connect(make_conninfo(admin_url, user="u_plain"), file, user_setting="app.name") as kg:
        (shown,) = bodies(kg, vkg.User(name, [name, 'a","b'], ["g"]))
        own, roles, groups = json.loads(shown)
        assert (own, json.loads(roles), json.loads(groups)) == (name, ['a","b', name], ["g"])
        with pytest.raises(vkg.AccessError, match="only for a user"):
            kg.query(BODIES)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"database_roles": ["u_alice", "u_login"]}, "it is the login role"),
        ({"anonymous_role": "u_login"}, "it is the login role"),
        ({"anonymous_role": "none"}, "no role has that name"),
        ({"database_roles": ["u_absent"]}, "does not exist"),
        ({"database_roles": ["u_stranger"]}, "permission denied"),
        ({"database_roles": []}, "lists no role"),
        ({"database_roles": "u_alice"}, "must be a list"),
        ({"anonymous_role": ""}, "not empty"),
        ({"user_setting": "role"}, "with a dot"),
        ({"authorization": "no"}, "True or False"),
    ],
)
def test_unfit_settings(url, mapped, settings, reason):
    with pytest.raises(vkg.Error, match=reason):
        vkg.connect(url, mapped(SECURED), **settings)


def test_a_superuser_may_log_in_but_not_answer(admin_url, mapped):
    with pytest.raises(vkg.AccessError, match="login role: it is a superuser"):
        vkg.connect(admin_url, mapped(SECURED), user_setting="app.name")
    with vkg.connect(admin_url, mapped(SECURED), **ROLES) as kg:
        assert bodies(kg, ALICE) == SEEN[ALICE]


OWNED = "ALTER TABLE secured OWNER TO "


@pytest.mark.parametrize(
    ("change", "undo", "reason"),
    [
        ("ALTER ROLE u_alice SUPERUSER", "ALTER ROLE u_alice NOSUPERUSER", "superuser"),
        ("ALTER ROLE u_alice BYPASSRLS", "ALTER ROLE u_alice NOBYPASSRLS", "BYPASSRLS"),
        (OWNED + "u_alice", OWNED + "postgres", "owner of secured"),
        (
            OWNED + "u_spare; GRANT u_spare TO u_alice",
            OWNED + "postgres; REVOKE u_spare FROM u_alice",
            "owner of secured",
        ),
        ("REVOKE u_alice FROM u_login", "GRANT u_alice TO u_login", "permission denied"),
    ],
)
def test_a_role_that_becomes_unfit(url, admin, mapped, change, undo, reason):
    with vkg.connect(url, mapped(SECURED), **ROLES) as kg:
        assert bodies(kg, ALICE) == SEEN[ALICE]
        with changed(admin, change, undo):
            with pytest.raises(vkg.AccessError, match=reason):
                kg.query(BODIES, user=ALICE)
            with pytest.raises(vkg.AccessError, match=reason):
                vkg.connect(url, mapped(SECURED), **ROLES)
            assert bodies(kg, BOB) == SEEN[BOB]
        assert bodies(kg, ALICE) == SEEN[ALICE]


def test_an_owner_on_whom_security_is_forced(url, admin, mapped):
    force = OWNED + "u_alice, FORCE ROW LEVEL SECURITY", OWNED + "postgres, NO FORCE ROW LEVEL SECURITY"
    with changed(admin, *force), vkg.connect(url, mapped(SECURED), **ROLES) as kg:
        assert bodies(kg, ALICE) == SEEN[ALICE]


def test_a_login_role_without_rights_of_its_own(admin, admin_url, mapped):
    grant = """CREATE ROLE u_bare LOGIN NOINHERIT IN ROLE u_alice; REVOKE SELECT ON secured FROM PUBLIC;
        GRANT SELECT ON secured TO u_alice"""
    bare = make_conninfo(admin_url, user="u_bare")
    with changed(admin, grant, "GRANT SELECT ON secured TO PUBLIC"):
        for source in (SECURED, SECURED + " ORDER BY id LIMIT 9"):
            with vkg.connect(bare, mapped(source), database_roles=["u_alice"]) as kg:
                assert bodies(kg, ALICE) == SEEN[ALICE]


def test_a_schema_with_the_roles_name_hides_no_table(url, admin, mapped):
    own = """CREATE SCHEMA AUTHORIZATION u_alice;
        CREATE TABLE u_alice.secured AS SELECT 7 AS id, 'own' AS body;
        GRANT SELECT ON u_alice.secured TO u_alice"""
    file = mapped(SECURED + " ORDER BY id LIMIT 9")
    with changed(admin, own, "DROP SCHEMA u_alice CASCADE"), vkg.connect(url, file, **ROLES) as kg:
        assert bodies(kg, ALICE) == SEEN[ALICE]


def linked(mapped, target):
    links = "SELECT * FROM link", ":link/{id} :to :note/{note} ; :id {id} ."
    return mapped(f"SELECT * FROM {target}", ":note/{id} a :Note .", *links)


def declared(target):
    key = {"columns": ["note"], "references": target, "referenced": ["id"]}
    return {"link": {"foreign_keys": [key]}, target: {"keys": [["id"]]}}


@pytest.mark.parametrize("target", ["secured", "invoked"])
@pytest.mark.parametrize("how", ["catalog", "constraints", "lens"])
def test_a_join_that_filters_stays(url, mapped, tmp_path, target, how):
    options = {"constraints": declared(target)} if how == "constraints" else {}
    if how == "lens":
        key = {"name": "k", "from": ["note"], "to": {"relation": [target], "columns": ["id"]}}
        lens = {"name": ["link"], "type": "BasicLens", "baseRelation": ["public", "link"]}
        (file := tmp_path / "lenses.json").write_text(
            json.dumps({"relations": [lens | {"foreignKeys": {"added": [key]}}]})
        )
        options["lenses"] = file
    with vkg.connect(url, linked(mapped, target), **ROLES, **options) as kg:
        assert bodies(kg, ALICE, "SELECT ?id { ?link :id ?id ; :to [ a :Note ] }") == ["10", "40"]
        hidden = "SELECT ?id { ?link :id ?id ; :to ?note FILTER NOT EXISTS { ?note a :Note } }"
        assert bodies(kg, ALICE, hidden) == ["20", "30", "50"]


def test_security_that_is_enabled_after_connecting(url, admin, mapped):
    switch = "ALTER TABLE note {} ROW LEVEL SECURITY".format
    query = "SELECT ?id { ?link :id ?id ; :to [ a :Note ] }"
    with vkg.connect(url, linked(mapped, "note"), **ROLES, constraints=declared("note")) as kg:
        assert len(bodies(kg, ALICE, query)) == 5
        refused = pytest.raises(vkg.DatabaseError, match="now under row-level security")
        with changed(admin, switch("ENABLE"), switch("DISABLE")), refused:
            bodies(kg, ALICE, query)


@pytest.mark.parametrize("source", ["SELECT * FROM defined", "SELECT * FROM defined ORDER BY id LIMIT 9"])
def test_a_view_that_escapes_the_policies_draws_a_warning(url, mapped, source):
    for _ in ("read", "cached"):
        with pytest.warns(vkg.VkgWarning, match=r"defined .* secured"):
            vkg.connect(url, mapped(source), **ROLES).close()
    with (
        warnings.catch_warnings(action="error"),
        vkg.connect(url, mapped("SELECT * FROM invoked"), **ROLES) as kg,
    ):
        assert bodies(kg, ALICE) == SEEN[ALICE]


def test_a_user_whom_the_policies_will_not_see_draws_a_warning(url, mapped):
    with vkg.connect(url, mapped(SECURED)) as kg, pytest.warns(vkg.VkgWarning, match="login role"):
        kg.query(BODIES, user=ALICE)
    with warnings.catch_warnings(action="error"), vkg.connect(url, mapped("SELECT * FROM note")) as kg:
        assert len(bodies(kg, ALICE)) == 5
