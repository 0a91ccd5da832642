"""MariaDB on a private socket. Tables take the usual collation, which ignores case, accents and padding.

VKG_TEST_MYSQLD names the `mysqld` of MySQL, to be used in its place.
"""

import getpass
import math
import os
import shutil
import subprocess
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar
from uuid import UUID

import pytest

from tests.backends.adapter import Engine

_TYPES = {
    "boolean": "bit(1)",  # BOOLEAN becomes a number in a union
    "numeric": "decimal(40,15)",
    "real": "float",
    "time": "time(6)",
    "timestamp": "datetime(6)",
    "timestamptz": "timestamp(6)",
    "bytea": "blob",
    "uuid": "char(36)",
}
_OPTIONS = [
    "--skip-networking",
    "--optimizer-search-depth=4",  # for the statements that run outside vkg
    "--character-set-server=utf8mb4",
    "--collation-server=utf8mb4_general_ci",
    "--default-time-zone=+05:45",
    "--innodb-log-file-size=64M",
    "--innodb-buffer-pool-size=2G",
    "--innodb-file-per-table=0",
    "--innodb-flush-log-at-trx-commit=0",
    "--skip-innodb-doublewrite",
]
MYSQLD = os.environ.get("VKG_TEST_MYSQLD")
_OPTIONS += ["--mysqlx=0", "--skip-log-bin", "--performance-schema=0"] if MYSQLD else ["--debug-no-sync"]


class Adapter(Engine):
    sqlglot = "mysql"
    refusals: ClassVar = {
        "sparql11/aggregates/agg-empty-group-count-graph": "subquery .* for each graph",
        "sparql11/property-path/pp35": "uses the outer solution",
    }
    inapplicable: ClassVar = {
        "R2RMLTC0002f": "names match in any case, so the mapping is valid",
        "values: natural datatypes": "no column holds an infinity",
    }
    most_limited = 1 / 3  # many of the numbers are infinite or NaN
    sources: ClassVar = {
        "sum(hours)": "SELECT emp, CAST(sum(hours) AS SIGNED) AS total, count(*) AS n FROM visit GROUP BY 1",
        "doc ->> 'a'": "SELECT `番号` id, json_value(doc, '$.a') a, json_value(doc, '$.b') b FROM `顧客`",
        "'city'": "SELECT `Id`, json_value(doc, '$.city') AS city FROM `Order`",
        "twice(": "SELECT sensor, x * 2 AS doubled FROM reading WHERE CAST(y AS char) LIKE '%' ;",
        "unnest(tags)": """SELECT `番号` AS id, t.tag FROM `顧客`, json_table(
            concat('["', replace(mid(tags, 2, char_length(tags) - 2), ',', '","'), '"]'),
            '$[*]' COLUMNS (tag text PATH '$')) AS t""",
        "regr_slope": """SELECT sensor,
            (avg(x * y * 1e0) - avg(x) * avg(y)) / (avg(x * x) - avg(x) * avg(x)) AS slope
            FROM reading GROUP BY sensor""",
    }
    tolerated = limits = (
        "An infinity or NaN",
        "A decimal beyond",
        "A year outside",
        "for each graph",
        "EXISTS with a subquery",
    )

    def __init__(self, folder):
        super().__init__(folder)
        self.driver = pytest.importorskip("pymysql")
        server = MYSQLD or shutil.which("mariadbd", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
        if server is None:
            pytest.fail("MariaDB is missing: apt-get install mariadb-server", pytrace=False)
        # The path of a socket must be short.
        self.private = tempfile.TemporaryDirectory()
        self.socket = Path(self.private.name) / "socket"
        common = ["--no-defaults", f"--datadir={folder / 'data'}", f"--user={getpass.getuser()}", *_OPTIONS]
        program, *own = (
            (server, "--initialize-insecure")
            if MYSQLD
            else ("mariadb-install-db", "--auth-root-authentication-method=normal", "--skip-test-db")
        )
        install = [program, *common, *own]
        subprocess.run(install, check=True, capture_output=True)
        self.process = subprocess.Popen(
            [server, *common, f"--socket={self.socket}", f"--log-error={folder / 'log'}"],
            stderr=subprocess.DEVNULL,
        )
        try:
            self._wait()
        except BaseException:
            self.close()
            raise

    def _wait(self):
        for _ in range(1200):
            assert self.process.poll() is None, (self.folder / "log").read_text()
            try:
                return self.client(None).close()
            except self.driver.OperationalError:
                time.sleep(0.05)
        raise TimeoutError("MariaDB did not start")

    def client(self, target, **options):
        database = target and target.partition("?")[0].rpartition("/")[2]
        return self.driver.connect(
            unix_socket=str(self.socket), user="root", database=database, autocommit=True, **options
        )

    def create_exact(self, tables, views):
        """vkg knows only the first to be exact, and takes the second as it takes a loose one."""
        collations = ("utf8mb4_0900_bin",) * 2 if MYSQLD else ("utf8mb4_nopad_bin", "utf8mb3_nopad_bin")
        return self.create(tables, views, collations[next(self.numbers) // 2 % 2])

    def create(self, tables, views, collation="utf8mb4_general_ci"):
        database = f"data{next(self.numbers)}"
        with self.client(None) as connection, connection.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {database}")
            connection.select_db(database)
            cursor.execute("SET time_zone = '+00:00', foreign_key_checks = 0")
            keyed = {
                c
                for t in tables
                for key in (t.primary_key, *t.uniques, *t.indexes, *(r.columns for r in t.references))
                for c in key
            }
            for table in tables:
                columns = [
                    c._replace(type="varchar(191)") if c.type == "text" and c.name in keyed else c
                    for c in table.columns
                ]
                definition = table._replace(columns=columns).definition(_TYPES, "`")
                cursor.execute(definition + f" COLLATE {collation}")
                holes = ", ".join(["%s"] * len(columns))
                cursor.executemany(
                    f"INSERT INTO `{table.name}` VALUES ({holes})",
                    [tuple(map(_stored, row)) for row in table.rows],
                )
                for key in table.indexes:
                    cursor.execute(f"ALTER TABLE `{table.name}` ADD INDEX (`{'`, `'.join(key)}`)")
                if len(table.rows) > 100:
                    cursor.execute(f"ANALYZE TABLE `{table.name}`")
            for name, view in views.items():
                cursor.execute(f"CREATE VIEW `{name}` AS {view}")
        return f"mariadb://root@/{database}?unix_socket={self.socket}"

    def run(self, target, sql):
        with self.client(target) as connection, connection.cursor() as cursor:
            cursor.execute(sql)
            return [column[0] for column in cursor.description or ()], list(cursor.fetchall())

    def drop(self, target):
        self.run(target, f"DROP DATABASE {target.partition('?')[0].rpartition('/')[2]}")

    def close(self):
        self.process.kill()
        self.process.wait()
        self.private.cleanup()


def _stored(value):
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None)
    return str(value) if isinstance(value, UUID) else value
