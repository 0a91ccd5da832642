"""Each rule does what it says to the SQL, and nothing to the answer."""

import tomllib
from pathlib import Path

import pytest

import vkg
from tests.plans.spatial_schema import SPATIAL_RULES
from tests.support.sql import count_scans
from vkg.backends.postgresql.database import PostgreSQLDatabase
from vkg.optimizer.rules import RULES

HERE = Path(__file__).parent
CASES = tomllib.loads((HERE / "rules.toml").read_text())


@pytest.fixture(scope="module")
def url(server):
    return server.create((HERE / "schema.sql").read_text())


def is_as_promised(sql: str, case: dict) -> bool:
    few = count_scans(sql) <= case.get("scans", 99)
    return few and case.get("has", "") in sql and ("lacks" not in case or case["lacks"] not in sql)


@pytest.mark.parametrize("enabled", [True, False], ids=["on", "off"])
@pytest.mark.parametrize("rule", [rule for rule in RULES if rule not in SPATIAL_RULES])
def test_rule(url, rule, enabled):
    case = CASES[rule]
    disabled = case.get("without", []) + [rule] * (not enabled)
    with vkg.connect(url, HERE / "mapping.ttl", disabled_rules=disabled) as kg:
        assert sorted(kg.query(case["sparql"]).serialize(format="csv").splitlines()[1:]) == case["rows"]
        sql = kg.sql(case["sparql"])
    assert is_as_promised(sql, case) == enabled, sql


@pytest.mark.parametrize(
    ("read", "tests", "rows", "scans"),
    [
        (":grade", (":mail 'c@x'", ":phone '22'"), ["2", "3"], 1),
        # Without a key the branches may match another row, so a filter would lose x.
        (":visited", (":visited 'y'", ":visited 'z'"), ["x", "y"], 3),
    ],
)
def test_a_union_that_finds_the_row_again_becomes_a_filter(url, read, tests, rows, scans):
    union = " UNION ".join(f"{{ ?x {test} }}" for test in tests)
    query = f"SELECT DISTINCT ?v {{ ?x {read} ?v {{ SELECT DISTINCT ?x {{ {union} }} }} }}"
    with vkg.connect(url, HERE / "mapping.ttl", disabled_rules=["merge-branches"]) as kg:
        assert sorted(kg.query(query).serialize(format="csv").splitlines()[1:]) == rows
        assert count_scans(kg.sql(query)) == scans


@pytest.mark.parametrize(("test", "rows"), [("STRUUID() != STRUUID()", 3), ("RAND() = RAND()", 0)])
def test_two_draws_of_a_volatile_function_differ(url, test, rows):
    with vkg.connect(url, HERE / "mapping.ttl") as kg:
        assert len(list(kg.query(f"SELECT ?g {{ ?x :grade ?g FILTER({test}) }}"))) == rows


@pytest.mark.parametrize("engine", ["sql", "memory"])
@pytest.mark.parametrize(
    ("rule", "join"),
    [
        ("merge-self-joins", "emp other ON other.id = e.id"),
        ("remove-foreign-key-joins", "dept d ON d.id = e.dept"),
    ],
)
def test_a_disabled_rule_leaves_the_joins_of_a_source(url, tmp_path, monkeypatch, rule, join, engine):
    """Saturation removes such joins before the optimizer runs. No cache may carry that over."""
    mapping = tmp_path / "mapping.obda"
    mapping.write_text(
        "[MappingDeclaration] @collection [[\nmappingId m\ntarget <urn:emp:{id}> <urn:grade> {grade} .\n"
        f"source SELECT e.id, e.grade FROM emp e JOIN {join}\n]]\n"
    )
    sent, stream = [], PostgreSQLDatabase.stream_as

    def recording(database, identity, sql, **options):
        sent.append(sql)
        return stream(database, identity, sql, **options)

    monkeypatch.setattr(PostgreSQLDatabase, "stream_as", recording)
    for disabled, scans in ([], 1), ([rule, "remove-redundant-joins", "make-semi-joins"], 2), ([], 1):
        with vkg.connect(url, mapping, disabled_rules=disabled, engine=engine) as kg:
            assert sorted(int(row.g) for row in kg.query("SELECT ?g { ?x <urn:grade> ?g }")) == [1, 2, 3]
        assert count_scans(sent[-1]) == scans
