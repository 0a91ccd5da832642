"""One database of notes, which are filtered either by the mapping or by row-level security."""

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import vkg

DATA = """
CREATE ROLE u_login LOGIN; CREATE ROLE u_alice; CREATE ROLE u_bob; CREATE ROLE u_audit; CREATE ROLE u_guest;
CREATE ROLE u_spare; CREATE ROLE u_stranger; CREATE ROLE "u_""x'; --";
GRANT u_alice, u_bob, u_audit, u_guest, u_spare, "u_""x'; --" TO u_login;
CREATE TABLE note (id integer PRIMARY KEY, owner text NOT NULL, team text, body text NOT NULL);
INSERT INTO note VALUES (1, 'u_alice', 'red', 'of alice'), (2, 'u_bob', 'blue', 'of bob'),
  (3, 'u_bob', NULL, 'more of bob'), (4, 'nobody', NULL, 'public'), (5, 'u_"x''; --', NULL, 'of x');
CREATE TABLE secured (LIKE note INCLUDING ALL);
INSERT INTO secured SELECT * FROM note;
ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON secured USING (
  body = 'public' OR owner = current_user OR owner = current_setting('app.name', true)
  OR nullif(current_setting('app.name_groups', true), '')::jsonb ? team);
CREATE POLICY every ON secured TO u_audit USING (true);
CREATE TABLE link (id integer PRIMARY KEY, note integer NOT NULL REFERENCES secured);
INSERT INTO link SELECT id * 10, id FROM note;
CREATE VIEW invoked WITH (security_invoker) AS SELECT * FROM secured;
CREATE VIEW defined AS SELECT * FROM secured;
CREATE ROLE u_plain LOGIN;
GRANT SELECT ON ALL TABLES IN SCHEMA public TO PUBLIC;
ANALYZE;
"""
ROLES = {"database_roles": ["u_alice", "u_bob", "u_audit"]}
FILTERED = "SELECT * FROM note WHERE owner = ontop_user() OR ontop_contains_group(team) OR body = 'public'"
SECURED = "SELECT * FROM secured"
BODIES = "SELECT ?body { ?note :body ?body }"

ALICE, BOB = vkg.User("u_alice"), vkg.User("u_bob")
SEEN = {ALICE: ["of alice", "public"], BOB: ["more of bob", "of bob", "public"]}


def obda(source, target=":note/{id} a :Note ; :body {body} .", *more):
    pairs = [(source, target), *zip(more[::2], more[1::2], strict=True)]
    maps = "\n".join(f"mappingId m{i}\ntarget {t}\nsource {s}\n" for i, (s, t) in enumerate(pairs))
    return f"[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n{maps}]]\n"


def bodies(graph, user=None, query=BODIES, **options):
    return sorted(str(row[0]) for row in graph.query(query, user=user, **options))


@pytest.fixture(scope="session")
def admin_url(server):
    return server.create(DATA)


@pytest.fixture(scope="session")
def url(admin_url):
    """The login role inherits the policy of u_audit, so whatever runs as it shows every row."""
    return make_conninfo(admin_url, user="u_login")


@pytest.fixture
def admin(admin_url):
    with psycopg.connect(admin_url, autocommit=True) as connection:
        yield connection


@pytest.fixture
def mapped(tmp_path):
    def write(*parts):
        (file := tmp_path / "mapping.obda").write_text(obda(*parts))
        return file

    return write


@pytest.fixture(params=["functions", "roles", "setting"])
def arguments(request, url, admin_url, mapped):
    """The arguments of `connect` for each way of giving users their own rows."""
    if request.param == "functions":
        return {"db": url, "mapping": mapped(FILTERED)}
    if request.param == "roles":
        return {"db": url, "mapping": mapped(SECURED), **ROLES}
    plain = make_conninfo(admin_url, user="u_plain")
    return {"db": plain, "mapping": mapped(SECURED), "user_setting": "app.name"}
