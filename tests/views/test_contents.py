"""Each view holds the rows of its SPARQL pattern."""

import datetime
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import psycopg
import pytest
from psycopg.sql import SQL, Identifier

import vkg
from tests.views.conftest import MAPPING, MEMBERS, TEAMS, triples_map
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD

ROOT = Path(__file__).parents[2]
EX = "http://example.org/"

pytestmark = pytest.mark.filterwarnings("ignore::vkg.errors.VkgWarning")


def same_value(cell, lexical):
    if isinstance(cell, bool):
        return lexical == str(cell).lower()
    if isinstance(cell, float):
        return cell == float(lexical)
    if isinstance(cell, int | Decimal):
        return cell == Decimal(lexical)
    if isinstance(cell, datetime.date | datetime.time):
        return cell == type(cell).fromisoformat(lexical)
    return cell == lexical


def assert_same_pairs(rows, expected, what):
    """`expected` has the lexical forms of each subject's objects."""
    assert Counter(subject for subject, _ in rows) == {s: len(found) for s, found in expected.items()}, what
    cells = defaultdict(list)
    for subject, cell in rows:
        cells[subject].append(cell)
    for subject, found in cells.items():
        if Counter(found) != Counter(expected[subject]):
            left = list(expected[subject])
            for cell in found:
                match = [lexical for lexical in left if same_value(cell, lexical)]
                assert match, (what, subject, cell, left)
                left.remove(match[0])


def assert_views_match(kg, connection, queries):
    """Against the answers of `?s ?p ?o`, whose SQL no class or property view shares."""
    pairs, members = defaultdict(lambda: defaultdict(list)), defaultdict(set)
    everything = Counter()
    for s, p, o in (map(str, row) for row in kg.query("SELECT ?s ?p ?o { ?s ?p ?o }")):
        everything[s, p] += 1
        members[o].add(s) if p == RDF_TYPE else pairs[p][s].append(o)

    def read(view, *columns):
        listed = SQL(", ").join(map(Identifier, columns)) if columns else SQL("*")
        return connection.execute(SQL("SELECT {} FROM {}").format(listed, Identifier("kg", view)))

    listing = read("vkg_views").fetchall()
    views = {kind: {iri: n for n, k, iri in listing if k == kind} for kind in ("class", "property")}
    for kind, used in (("class", members), ("property", pairs)):
        assert {iri for iri in used if not iri.startswith((RDF, RDFS, OWL))} <= views[kind].keys()
    for iri, name in views["property"].items():
        assert_same_pairs(read(name, "subject", "object").fetchall(), pairs[iri], name)
    for iri, name in views["class"].items():
        cursor = read(name)
        rows, columns = cursor.fetchall(), [column.name for column in cursor.description]
        assert Counter(row[0] for row in rows) == Counter(members[iri]), name
        for property, column in views["property"].items():
            if column in columns:
                at = columns.index(column)
                expected = {s: pairs[property][s] for s in members[iri] & pairs[property].keys()}
                assert_same_pairs(
                    [(r[0], r[at]) for r in rows if r[at] is not None], expected, (name, column)
                )
    assert Counter(read("triples", "subject", "predicate")) == everything
    for path in queries:
        text = path.read_text(encoding="utf-8")
        cursor, answer = (
            read(next(n for n, k, _ in listing if k == "query" and stem(n) == stem(path.stem))),
            kg.query(text),
        )
        assert [column.name for column in cursor.description] == answer.vars
        assert Counter(cursor) == Counter(connection.execute(kg.sql(text))), path
        assert cursor.rowcount == len(list(answer))


def stem(name):
    return "".join(filter(str.isalnum, name.lower()))


@pytest.mark.parametrize("materialized", [False, True])
@pytest.mark.parametrize("name", ["university", "parcels"])
def test_examples(server, name, materialized):
    folder = ROOT / "examples" / name
    url, queries = server.create(folder / "data.sql"), sorted(folder.glob("queries/*.rq"))
    with vkg.open(folder, db=url) as kg, psycopg.connect(url) as connection:
        kg.views(queries=queries, materialized=materialized, apply=True)
        assert_views_match(kg, connection, queries)


def test_columns_and_new_rows(project):
    project.apply()
    assert project.columns("person") == ["iri", "id", "born_on", "member_of", "member_of_id"]
    assert project.columns("member_of") == ["subject", "object", "subject_id", "object_id"]
    assert project.sql("TABLE kg.lead") == [
        (EX + "member/1", 1, datetime.date(2000, 1, 31), EX + "team/1", 1)
    ]
    assert project.sql("SELECT subject_id, object FROM kg.note ORDER BY 2") == [(1, "a"), (1, "b")]
    project.sql("INSERT INTO member VALUES (4, 2, NULL, 'lead')")
    assert project.sql("SELECT id, member_of_id FROM kg.lead ORDER BY id") == [(1, 1), (4, 2)]


def test_datatype_and_language_where_they_vary(project):
    project.write(
        triples_map("team", "team/{id}", ":Team", tag='rr:column "name" ; rr:language "en"')
        + triples_map("member", "member/{id}", ":Member", tag='rr:column "born"')
        + triples_map("note", "note/{member}", tag='rr:template "http://example.org/{body}"'),
        ":Team rdfs:subClassOf :Thing . :Member rdfs:subClassOf :Thing .",
    )
    project.apply("--materialized")
    expected = {
        (EX + "team/1", "red", RDF + "langString", "en"),
        (EX + "team/2", "blue", RDF + "langString", "en"),
        (EX + "member/1", "2000-01-31", XSD + "date", None),
    }
    assert (
        set(project.sql("SELECT iri, tag, tag_datatype, tag_language FROM kg.thing WHERE tag > ''"))
        == expected
    )
    expected |= {(EX + "note/1", EX + body, None, None) for body in "ab"}
    assert set(project.sql("TABLE kg.tag")) == expected
    columns = "subject, object, datatype, language"
    assert set(project.sql(f"SELECT {columns} FROM kg.triples WHERE predicate = '{EX}tag'")) == expected
    assert project.columns("team") == ["iri", "id", "tag"]


def test_a_property_with_two_sources_for_one_subject_is_no_column(project):
    project.write(TEAMS + triples_map("member", "team/{id}", name='rr:column "role"'))
    project.apply()
    assert project.columns("team") == ["iri", "id"]


def test_an_unread_property_costs_no_join(project):
    joined = "SELECT m.id, t.name FROM member m JOIN team t ON t.id = m.team"
    project.write(
        MEMBERS
        + triples_map(joined, "member/{id}", teamName='rr:column "name"')
        + triples_map("team", "member/{id}", twin='rr:column "name"')
        + triples_map("team", "member/{name}", alias='rr:column "name"').replace("team", "alias", 1)
    )
    project.sql("CREATE TABLE alias (name text PRIMARY KEY); INSERT INTO alias VALUES ('2'), ('02')")
    project.apply()
    rows = project.sql("SELECT id, team_name, twin, alias FROM kg.member ORDER BY id")
    assert rows == [(1, "red", "red", None), (2, "red", "blue", "2"), (3, None, None, None)]
    assert project.sql("EXPLAIN (COSTS OFF) SELECT iri FROM kg.member") == [("Seq Scan on member",)]


def test_lookups_and_joins_have_the_plan_of_the_base_tables(project):
    project.apply()
    project.sql("SET enable_seqscan = off")
    for on_views, on_tables in (
        ("SELECT born_on FROM kg.person WHERE id = 2", "SELECT born FROM member WHERE id = 2"),
        (
            "SELECT t.name FROM kg.person p JOIN kg.team t ON t.id = p.member_of_id WHERE p.id = 2",
            "SELECT name FROM member JOIN team ON team.id = member.team WHERE member.id = 2",
        ),
    ):
        plan = project.sql(f"EXPLAIN {on_views}")
        assert plan == project.sql(f"EXPLAIN {on_tables}")
        assert "member_pkey" in str(plan)


def test_a_selection_changes_no_view(project):
    project.apply()
    code, output, _ = project.views("--check", "--terms", ":Lead", f"<{EX}note>")
    names = ["born_on", "member", "member_of", "name", "person", "team", "triples"]
    assert (code, output.splitlines()) == (1, ["changed: kg.vkg_views", *(f"stale: kg.{n}" for n in names)])
    assert project.views("--check", "--terms", ":")[1] == "changed: kg.vkg_views\nstale: kg.triples\n"
    assert "Did you mean :Lead?" in project.views("--terms", ":Laed")[2]


@pytest.mark.parametrize("conforming", ["on", "off"])
def test_text_stays_text(project, conforming):
    project.write(MAPPING, r':Team rdfs:label "it\'s $$ %s \\ :x" ; rdfs:comment "\u0001\n\\q é"@en .')
    query = project.folder / "Team; --.rq"
    query.write_text(r'SELECT ?Select { BIND ("\\\'$$%" AS ?Select) }')
    project.sql(
        f"ALTER DATABASE {project.connection.info.dbname} SET standard_conforming_strings = {conforming}"
    )
    project.apply("--schema", "a\"b'$$\\", "-q", query)
    schema = '"a""b\'$$\\"'
    assert project.sql(f'SELECT "Select" FROM {schema}.team_query') == [("\\'$$%",)]
    comments = project.sql(
        "SELECT obj_description(oid) FROM pg_class WHERE relname = 'team' AND relkind = 'v'"
    )
    assert comments[0][0].startswith(f"it's $$ %s \\ :x\n\ufffd\n\\q é\nThe class <{EX}Team>.\n")


@pytest.mark.parametrize(
    ("texts", "message"),
    [({"a": "ASK {}"}, "only a SELECT"), ({"a-b": "SELECT ?x {}", "aB": "SELECT ?x {}"}, "the name a_b")],
)
def test_queries_that_cannot_be_views(project, texts, message):
    with (
        vkg.connect(project.url, project.folder / "mapping.ttl") as kg,
        pytest.raises(vkg.Error, match=message),
    ):
        kg.views(queries=texts)


def test_a_class_that_depends_on_the_row(project):
    typed = triples_map("member", "member/{id}", kind='rr:template "http://example.org/{role}"')
    project.write(
        typed.replace(":kind", f"<{RDF_TYPE}>"), ":lead rdfs:subClassOf :Boss . :crew a rdfs:Class ."
    )
    project.apply()
    for view, ids in (("lead", [1]), ("boss", [1]), ("crew", [2, 3])):
        assert project.sql(f"SELECT id FROM kg.{view} ORDER BY id") == [(id,) for id in ids]


def test_a_transitive_property(project):
    project.sql(
        "CREATE TABLE link (a integer PRIMARY KEY, b integer); INSERT INTO link VALUES (1, 2), (2, 3)"
    )
    project.write(
        triples_map("link", "n/{a}", ":Node", before='rr:template "http://example.org/n/{b}"'),
        f":before a <{OWL}TransitiveProperty> .",
    )
    project.apply("--transitive")
    assert project.sql("SELECT subject_a, object_a FROM kg.before ORDER BY 1, 2") == [(1, 2), (1, 3), (2, 3)]
    assert project.sql("SELECT count(*) FROM kg.triples WHERE predicate LIKE '%before'") == [(3,)]
    assert project.columns("node") == ["iri", "a"]
