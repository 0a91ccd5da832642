"""Spark on loopback. Each database is a session of its own, with a temporary view over each Parquet file."""

import os
import re
import sys
from typing import ClassVar

import pytest

from tests.backends.adapter import Engine

_SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.driver.memory": "4g",
    "spark.sql.shuffle.partitions": "2",
    "spark.log.level": "OFF",
    **dict.fromkeys(
        ("spark.sql.ui.retainedExecutions", "spark.ui.retainedJobs", "spark.ui.retainedStages"), "10"
    ),
}
# Compiling a query to Java takes longer than reading a few rows.
_FOR_FEW_ROWS = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.leafNodeDefaultParallelism": "1",
}
_TYPES = {
    **{name: name for name in ("smallint", "bigint", "boolean", "date")},
    "integer": "int",
    "numeric": "decimal(38,18)",
    "real": "float",
    "double precision": "double",
    "timestamp": "timestamp_ntz",
    "timestamptz": "timestamp_ltz",
    "bytea": "binary",
}


def start(folder, master="local[2]", **settings):
    """A session, and a function that ends it and its Java process."""
    pyspark = pytest.importorskip("pyspark")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    folders = {"spark.sql.warehouse.dir": str(folder / "warehouse"), "spark.local.dir": str(folder / "local")}
    session = (
        pyspark.sql.SparkSession.builder.master(master)
        .config(map=_SETTINGS | folders | settings)
        .getOrCreate()
    )

    def stop():
        gateway = pyspark.SparkContext._gateway
        session.stop()
        gateway.shutdown()
        gateway.proc.stdin.close()
        gateway.proc.wait(60)
        pyspark.SparkContext._gateway = pyspark.SparkContext._jvm = None

    return session, stop


class Adapter(Engine):
    sqlglot = "spark"
    worlds = 2
    refusals: ClassVar = {
        "sparql11/aggregates/agg-empty-group-count-graph": "subquery .* for each graph",
        **{f"sparql11/negation/{name}": "EXISTS or MINUS" for name in ("set-equals-1", "subset-03")},
    }
    sources: ClassVar = {
        "twice(": "SELECT sensor, x * 2 AS doubled FROM READING WHERE CAST(y AS string) LIKE '%' ;",
        "unnest(tags)": "SELECT `番号` AS id, explode(split(btrim(tags, '{}'), ',')) AS tag FROM `顧客`",
    }
    inapplicable: ClassVar = {"R2RMLTC0002f": "names match in any case, so the mapping is valid"}
    tolerated = limits = ("A decimal beyond", "An infinite date", "EXISTS or MINUS", "for each graph")

    def __init__(self, folder, master="local[2]", **settings):
        super().__init__(folder)
        self.session, self.close = start(folder, master, **settings)
        self.constraints = {}

    def create(self, tables, views):
        session, number = self.session.newSession(), next(self.numbers)
        if sum(len(table.rows) for table in tables) < 5000:
            for key, value in _FOR_FEW_ROWS.items():
                session.conf.set(key, value)
        session.conf.set("spark.sql.session.timeZone", "Asia/Kathmandu")
        session.conf.set("spark.sql.ansi.enabled", number % 2 == 0)
        for i, table in enumerate(tables):
            types = [
                _TYPES.get(c.type, c.type.replace("numeric", "decimal") if "(" in c.type else "string")
                for c in table.columns
            ]
            if len(table.rows) < 200:
                source = _inline(table, types)
            else:
                path = _parquet(table, types, self.folder / f"data{number}_{i}.parquet")
                source = f"SELECT * FROM parquet.`{path}`"
            session.sql(f"CREATE TEMPORARY VIEW `{table.name}` AS {source}")
        for name, view in views.items():
            session.sql(f"CREATE TEMPORARY VIEW `{name}` AS {view}")
        self.constraints[session] = {f'"{table.name}"': _constraints(table) for table in tables}
        return session

    def options(self, target):
        return {"constraints": self.constraints[target]}

    def run(self, target, sql):
        frame = target.sql(sql)
        return frame.columns, list(map(tuple, frame.collect()))

    def drop(self, target):
        del self.constraints[target]


def _inline(table, types):
    def cell(value, type):
        if value is None:
            return f"CAST(NULL AS {type})"
        data = value if isinstance(value, bytes) else str(value).encode()
        return f"X'{data.hex()}'" if type == "binary" else f"CAST(CAST(X'{data.hex()}' AS string) AS {type})"

    rows = ", ".join(f"({', '.join(map(cell, row, types))})" for row in table.rows or [[None] * len(types)])
    names = ", ".join(f"`{column.name}`" for column in table.columns)
    return f"SELECT * FROM VALUES {rows} AS t ({names})" + " WHERE false" * (not table.rows)


def _parquet(table, types, path):
    import pyarrow as pa
    from pyarrow import parquet

    named = {"smallint": "int16", "int": "int32", "bigint": "int64", "boolean": "bool", "date": "date32"}

    def arrow(type):
        if type.startswith("decimal"):
            return pa.decimal128(*map(int, re.findall("[0-9]+", type)))
        if type.startswith("timestamp"):
            return pa.timestamp("us", "UTC" if type.endswith("ltz") else None)
        return pa.type_for_alias(named.get(type, type))

    arrays = [
        pa.array([v if v is None or type != "string" else str(v) for v in values], arrow(type))
        for values, type in zip(zip(*table.rows, strict=True), types, strict=True)
    ]
    parquet.write_table(
        pa.table(arrays, [column.name for column in table.columns]), path, row_group_size=200_000
    )
    return path


def _constraints(table):
    def quoted(names):
        return [f'"{name}"' for name in names]

    return {
        "keys": [quoted(key) for key in (table.primary_key, *table.uniques) if key],
        "not_null": quoted(c.name for c in table.columns if c.required or c.name in table.primary_key),
        "foreign_keys": [
            {"columns": quoted(own), "references": f'"{target}"', "referenced": quoted(other)}
            for own, target, other in table.references
        ],
    }
