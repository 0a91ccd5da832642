"""Each rule does what it says to the SQL, and nothing to the answer."""

import tomllib
from pathlib import Path

import pytest

import vkg
from tests.support.sql import count_scans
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
@pytest.mark.parametrize("rule", RULES)
def test_rule(url, rule, enabled):
    case = CASES[rule]
    with vkg.connect(url, HERE / "mapping.ttl", disabled_rules=[] if enabled else [rule]) as kg:
        assert sorted(kg.query(case["sparql"]).serialize(format="csv").splitlines()[1:]) == case["rows"]
        sql = kg.sql(case["sparql"])
    assert is_as_promised(sql, case) == enabled, sql
