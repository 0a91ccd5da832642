from datetime import UTC, datetime
from typing import ClassVar

from tests.differential.native.systems.system import PORTABLE, TEXTS, Refused, Step, System, usual_types
from tests.differential.values import DATE
from tests.support.terms import literal

_AS_TEXT = ("CAST({} AS char)", "text")
_COLLATIONS = (
    "utf8mb4_general_ci",
    "utf8mb4_unicode_ci",
    "utf8mb4_bin",
    "utf8mb4_nopad_bin",
    "utf8mb3_general_ci",
    "latin1_swedish_ci",
)
_MODES = ("", ",ANSI_QUOTES,PIPES_AS_CONCAT", ",NO_BACKSLASH_ESCAPES", ",ONLY_FULL_GROUP_BY")


class MariaDB(System):
    """The settings are the server's defaults, which each new connection takes."""

    settings: ClassVar = {
        "time_zone": ["'+00:00'", "'+09:00'", "'-08:00'", "'+05:45'"],
        "sql_mode": [f"'STRICT_ALL_TABLES{mode}'" for mode in _MODES],
        "div_precision_increment": ["4", "1"],
        "lc_time_names": ["'en_US'", "'de_DE'"],
    }
    computed: ClassVar = PORTABLE | {
        "bigint": [("{} / 3", "decimal")],
        "enum": [_AS_TEXT],
        "date": [("DATE_FORMAT({}, '%W')", "text")],
        "timestamp": [("CAST({} AS date)", "date"), ("FLOOR(UNIX_TIMESTAMP({}))", "bigint")],
        "instant": [_AS_TEXT, ("CAST({} AS date)", "date"), ("HOUR({})", "bigint")],
    }
    indexes = (*System.indexes, "({0}(1))")
    cells: ClassVar = {"instant": "UNIX_TIMESTAMP({})"}

    def __init__(self, engine) -> None:
        self._engine, self.tolerated, self._connection = engine, engine.tolerated, None

    def open(self, settings):
        self.close()
        self._url = self._engine.create([], {})
        self._engine.run(self._url, "SET " + ", ".join(f"GLOBAL {k} = {v}" for k, v in settings.items()))
        self._connection = self._engine.client(self._url)
        return self._url

    def execute(self, sql):
        with self._connection.cursor() as cursor:
            try:
                cursor.execute(sql)
            except self._engine.driver.DatabaseError as error:
                if not self._connection.open:
                    raise
                raise Refused(error) from error
            if cursor.description and cursor.warning_count:
                raise Refused("where other servers fail, as on a bad cast, this one warns")
            return list(cursor.fetchall())

    def close(self):
        if self._connection:
            self._connection.close()
            self._engine.run(self._url, "SET " + ", ".join(f"GLOBAL {k} = DEFAULT" for k in self.settings))
            self._engine.drop(self._url)

    def value(self, domain, cell):
        if domain == "instant":
            return datetime.fromtimestamp(float(cell), UTC)
        if domain == "zero date" and isinstance(cell, str):
            return literal(cell, DATE)
        return cell != b"\0" if domain == "boolean" else cell

    def draw_types(self, random, attempt):
        # Text of two collations seldom compares, so most columns of a world share one.
        usual = random.choice(_COLLATIONS)
        collations = [usual, usual, usual, random.choice(_COLLATIONS)]
        types = usual_types("uuid", "zero date")
        types |= {domain: [f"varchar(40) COLLATE {name}" for name in collations] for domain in TEXTS}
        types["integer"] += ["integer", "smallint", "int unsigned"]
        return types | {
            "char": [f"char(2) COLLATE {usual}", f"char(4) COLLATE {usual}"],
            "enum": ["enum('b', 'a', 'B', '1', 'a b', 'ab') COLLATE utf8mb4_bin"],
            "decimal": ["decimal(10,2)"],
            "boolean": ["bit(1)"],  # BOOLEAN becomes a number in a union
            "timestamp": ["datetime(6)"],
            "instant": ["timestamp(6)"],
        }

    def store(self, random, layout):
        # A partitioned table has no foreign keys, and all its keys hold the partition key.
        if not any(key.declared for key in layout.table.references) and random.random() < 0.2:
            layout.table.uniques, layout.table.key = [], None
            yield Step(f"{layout.definition()} PARTITION BY KEY (k0) PARTITIONS 2", "table: partitioned")
            yield from layout.inserts()
        else:
            yield from super().store(random, layout)
