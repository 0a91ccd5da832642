from datetime import UTC
from typing import ClassVar

from tests.differential.native.systems.system import PORTABLE, Refused, Step, System, usual_types
from tests.differential.schemas import DOMAINS, sql_value

_AS_TEXT = ("CAST({} AS text)", "text")


class DuckDB(System):
    """vkg borrows one connection to a database in memory, and the reference has another, set alike."""

    settings: ClassVar = {
        "TimeZone": ["UTC", "Asia/Tokyo", "America/Los_Angeles", "Asia/Kathmandu"],
        "default_order": ["ASC", "DESC"],
        "default_null_order": ["NULLS_LAST", "NULLS_FIRST", "NULLS_LAST_ON_ASC_FIRST_ON_DESC"],
        "integer_division": ["false", "true"],
    }
    computed: ClassVar = PORTABLE | {
        "bigint": [("CAST({} / 2 AS double)", "double")],
        "enum": [_AS_TEXT],
        "uuid": [_AS_TEXT],
        "date": [_AS_TEXT, ("CAST({} AS timestamptz)", "instant")],
        "timestamp": [("CAST({} AS timestamptz)", "instant"), ("CAST({} AS date)", "date")],
        "instant": [_AS_TEXT, ("CAST({} AS date)", "date"), ("hour({})", "bigint")],
    }
    fallible: ClassVar = {**System.fallible, "bigint": [("CAST({} AS integer)", "integer")]}
    indexes = ("({0})", "({0}, {1})", "(lower({0}))")
    cells: ClassVar = {"instant": "make_timestamp(epoch_us({}))"}  # the driver would need pytz

    def __init__(self, engine) -> None:
        import duckdb

        self._driver, self.tolerated, self._connection = duckdb, engine.tolerated, None

    def open(self, settings):
        self.close()
        self._connection = self._driver.connect(config={"threads": 1})
        self._lent = self._connection.cursor()
        for connection in (self._connection, self._lent):
            connection.execute(";".join(f"SET {name} = '{value}'" for name, value in settings.items()))
        return self._lent

    def execute(self, sql):
        try:
            return self._connection.execute(sql).fetchall()
        except self._driver.Error as error:
            raise Refused(error) from error

    def close(self):
        if self._connection:
            self._lent.close()
            self._connection.close()

    def value(self, domain, cell):
        return cell.replace(tzinfo=UTC) if domain == "instant" else str(cell) if domain == "uuid" else cell

    def draw_types(self, random, attempt):
        labels = ", ".join(map(sql_value, DOMAINS["enum"].common + DOMAINS["enum"].rare))
        attempt(Step(f"CREATE TYPE mood AS ENUM ({labels})"))
        attempt(Step("CREATE TYPE amount AS integer"))
        types = usual_types("enum", "uuid", "timestamp", "instant")
        types["integer"] += ["integer", "smallint", "amount"]
        types["double"] += ["real"]
        types["cased"] = [f"text COLLATE {random.choice(['NOCASE', 'NOCASE.NOACCENT', 'NOACCENT'])}"]
        types["foreign"] += ["text COLLATE sv"]
        return types
