"""Running again loses nothing, whether by --apply or by the script in psql."""

import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy

import vkg
from tests.views.conftest import LEADS, MAPPING, MEMBERS, NOTES, TEAMS, triples_map

EXAMPLE = Path(__file__).parents[2] / "examples" / "university"
CREW_LEADS = MAPPING.replace("'lead'", "'crew'")


@pytest.mark.parametrize("words", [(), ("--materialized",)])
def test_a_second_run_changes_nothing(project, deploy, words):
    assert deploy(*words) is None
    before = project.snapshot()
    assert deploy(*words) is None
    assert project.snapshot() == before
    assert project.views("--check", *words)[:2] == (0, "")


def test_a_changed_mapping(project, deploy, role):
    project.sql(f"""
        GRANT SELECT ON kg.lead TO {role} WITH GRANT OPTION;
        GRANT SELECT (iri, born_on) ON kg.person TO PUBLIC;
        ALTER VIEW kg.member OWNER TO {role};
        ALTER VIEW kg.lead SET (security_invoker = off, security_barrier);
        ALTER VIEW kg.team RESET (security_invoker); CREATE VIEW kg.mine AS TABLE kg.vkg_views;
        ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC""")
    rights = """SELECT relname, relowner, reloptions, ARRAY(
          SELECT unnest(coalesce(relacl, acldefault('r', relowner)))::text ORDER BY 1),
          (SELECT attacl::text FROM pg_attribute WHERE attrelid = oid AND attname = 'iri')
        FROM pg_class WHERE relkind = 'v' AND relname IN ('lead', 'person', 'member', 'team') ORDER BY 1"""
    before = project.sql(rights)
    project.write(TEAMS + MEMBERS.replace("bornOn", "birthday") + LEADS.replace("'lead'", "'crew'"))
    code, output, _ = project.views("--check")
    assert code == 1
    assert {"missing: kg.birthday", "changed: kg.lead", "stale: kg.note"} <= {*output.splitlines()}
    assert deploy() is None
    assert project.sql("SELECT id, birthday FROM kg.lead ORDER BY id") == [(2, None), (3, None)]
    assert project.sql("SELECT to_regclass('kg.note'), count(*) FROM kg.mine") == [(None, 8)]
    assert project.sql(rights) == before
    assert project.views("--check")[0] == 0


@pytest.mark.parametrize(
    "mapping", [MAPPING.replace("bornOn", "birthday"), TEAMS + MEMBERS + NOTES], ids=["changed", "stale"]
)
def test_a_dependent_view_stops_the_run(project, deploy, mapping):
    project.sql("CREATE VIEW report AS SELECT iri FROM kg.lead")
    before = project.snapshot()
    project.write(mapping)
    assert "view public.report depends on kg.lead" in deploy()
    assert project.snapshot() == before


def test_a_new_comment_needs_no_new_view(project, deploy):
    project.sql("CREATE VIEW report AS SELECT iri FROM kg.lead")
    project.write(MAPPING, ':Member rdfs:subClassOf :Person . :bornOn rdfs:label "Birthday" .')
    assert deploy() is None
    assert project.sql("SELECT col_description('kg.lead'::regclass, 3)")[0][0].startswith("Birthday\n")


def test_an_index_of_the_user_stops_the_run(project, deploy):
    assert deploy("--materialized") is None
    project.sql("CREATE INDEX mine ON kg.lead (born_on)")
    project.write(CREW_LEADS)
    assert "index kg.mine depends on kg.lead" in deploy("--materialized")


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_a_taken_name_stops_the_run(project, deploy, kind):
    project.sql(f"DROP VIEW kg.team; CREATE {kind} kg.team AS SELECT 'mine' AS iri")
    before = project.snapshot()
    project.write(CREW_LEADS)
    assert f"did not create: {kind.lower()} kg.team" in deploy()
    assert (project.snapshot(), project.sql("TABLE kg.team")) == (before, [("mine",)])
    assert "taken: kg.team" in project.views("--check")[1]


def test_a_renamed_view_is_the_users_and_an_edited_one_is_restored(project, deploy):
    project.sql("ALTER VIEW kg.team RENAME TO my_team; ALTER VIEW kg.lead RENAME id TO number")
    assert project.views("--check")[1] == "changed: kg.lead\nmissing: kg.team\n"
    assert deploy() is None
    assert project.sql("SELECT count(*) FROM kg.my_team, kg.team, kg.lead WHERE lead.id = 1") == [(4,)]


def test_a_failure_half_way(project, deploy):
    before = project.snapshot()
    project.write(
        CREW_LEADS + triples_map("SELECT id, 1 / (id - 2) AS x FROM team", "t/{id}", odd='rr:column "x"')
    )
    assert "division by zero" in deploy("--materialized")
    assert project.snapshot() == before


def test_marks_of_other_releases_are_read(project):
    project.sql("""CREATE SCHEMA kg; CREATE VIEW kg.old AS SELECT 1; CREATE VIEW kg.quoting AS SELECT 1;
        COMMENT ON VIEW kg.old IS E'Text.\\nManaged by vkg: name=old sql=0 notes=0 seal=15/1:0 later=field';
        COMMENT ON VIEW kg.quoting IS E'Managed by vkg: name=quoting sql=0\\nNot any more.'""")
    project.apply()
    assert project.sql("SELECT to_regclass('kg.old'), to_regclass('kg.quoting')") == [(None, "kg.quoting")]


def test_a_restored_dump_is_up_to_date(project, server):
    project.apply()
    dump = project.folder / "dump.sql"
    subprocess.run([server.programs / "pg_dump", "-f", dump, project.url], check=True)
    project.url = server.create(dump)
    assert project.views("--check")[:2] == (0, "")


def test_an_ordinary_role_needs_only_its_schema_and_select(project, role, monkeypatch):
    project.sql(f"CREATE SCHEMA kg AUTHORIZATION {role}; GRANT SELECT ON team, member, note TO {role}")
    monkeypatch.setenv("PGOPTIONS", f"-c role={role}")
    project.apply()
    project.write(CREW_LEADS)
    assert "2 replaced" in project.apply()  # lead and triples
    assert "This role needs CREATE" in project.views("--apply", "--schema", "other")[2]


def test_refresh_does_not_wait_for_readers(project, monkeypatch):
    project.apply("--materialized")
    project.sql("INSERT INTO member VALUES (4, 2, NULL, 'lead'); INSERT INTO note VALUES (4, 'c')")
    project.sql(f"ALTER DATABASE {project.connection.info.dbname} SET lock_timeout = '5s'")
    with project.connection.transaction():
        assert project.sql("SELECT count(*) FROM kg.lead, kg.born_on") == [(1,)]
        assert project.views("--refresh")[::2] == (0, "Refreshed 9 materialized views in kg.\n")
    assert project.sql("SELECT id, object FROM kg.lead JOIN kg.note ON subject_id = id AND id > 1") == [
        (4, "c")
    ]
    project.sql("SET enable_seqscan = off")
    assert "Index Cond" in str(project.sql("EXPLAIN SELECT * FROM kg.note WHERE subject_id = 4"))


def test_row_level_security_is_kept(project, role):
    project.apply()
    project.sql(f"""GRANT USAGE ON SCHEMA kg TO {role}; GRANT SELECT ON kg.person, member TO {role};
        ALTER TABLE member ENABLE ROW LEVEL SECURITY; CREATE POLICY crew ON member USING (role = 'crew');
        SET ROLE {role}""")
    assert project.sql("SELECT id FROM kg.person ORDER BY id") == [(2,), (3,)]


def test_a_variable_with_the_name_of_a_system_column(project):
    (query := project.folder / "extent.rq").write_text("SELECT ?xmin { BIND(1 AS ?xmin) }")
    project.apply("-q", query)
    code, _, message = project.views("--materialized", "--apply", "-q", query)
    assert (code, "?xmin" in message, "Rename the variable" in message) == (1, True, True)
    assert project.sql("SELECT xmin FROM kg.extent") == [(1,)]


def test_an_engine_keeps_its_settings(project):
    engine = sqlalchemy.create_engine(project.url.replace("postgresql:", "postgresql+psycopg:"), pool_size=1)
    settings = sqlalchemy.text("SELECT name, setting FROM pg_settings WHERE name NOT LIKE 'plpgsql%'")
    with engine.connect() as connection:
        before = connection.execute(settings).all()
    with vkg.connect(engine, project.folder / "mapping.ttl") as kg:
        assert kg.views(apply=True) == kg.views()
    with engine.connect() as connection:
        assert connection.execute(settings).all() == before
    engine.dispose()
    assert project.sql("SELECT count(*) FROM kg.member") == [(3,)]


def test_the_script_is_the_same_in_every_process(monkeypatch):
    scripts = set()
    for seed in "123":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        scripts.add(subprocess.check_output([sys.executable, "-m", "vkg", "views", "-C", EXAMPLE]))
    assert len(scripts) == 1


def test_the_embedded_database_is_not_written():
    with vkg.open(EXAMPLE) as kg, pytest.raises(vkg.Error, match="cached copy"):
        kg.views(apply=True)
