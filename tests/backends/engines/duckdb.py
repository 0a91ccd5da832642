from contextlib import closing
from typing import ClassVar

import duckdb

from tests.backends.adapter import Engine


class Adapter(Engine):
    sqlglot = "duckdb"
    refusals: ClassVar = {
        f"sparql11/functions/sha{bits}-0{n}": f"SHA{bits}" for bits in (384, 512) for n in (1, 2)
    }
    inapplicable: ClassVar = {"R2RMLTC0002f": "names match in any case, so the mapping is valid"}
    limits = ("The number (NaN|-?Infinity) is not", "REGEX with a back reference")
    sources: ClassVar = {
        "twice(": "SELECT sensor, round(x * 2) AS doubled FROM READING WHERE y::text LIKE '%' ;",
        "unnest(tags)": """SELECT "番号" AS id, unnest(string_split(tags[2:-2], ',')) AS tag FROM "顧客" """,
    }

    def create(self, tables, views):
        path = self.folder / f"data{next(self.numbers)}.duckdb"
        with closing(duckdb.connect(path, config={"threads": 1})) as connection:
            connection.begin()
            for table in tables:
                # DuckDB checks a row's reference to its own table before the rest of the statement is in.
                table = table._replace(references=[r for r in table.references if r.target != table.name])
                connection.execute(table.definition({"numeric": "numeric(18,6)"}))
                if table.rows:
                    # Through a file: binding a Python value costs a tenth of a millisecond.
                    file = self.folder / "rows.csv"
                    file.write_text("".join(map(_line, table.rows)), encoding="utf-8", newline="")
                    options = "AUTO_DETECT false, HEADER false, NULLSTR 'N', ALLOW_QUOTED_NULLS false"
                    connection.execute(f"""COPY "{table.name}" FROM '{file}' ({options}, ESCAPE '"')""")
            for name, view in views.items():
                connection.execute(f'CREATE VIEW "{name}" AS {view}')
            connection.commit()
        return path

    def run(self, target, sql):
        with closing(duckdb.connect()) as connection:
            connection.execute(f"ATTACH '{target}' (READ_ONLY); USE {target.stem}")
            relation = connection.sql(sql)
            # Reading a zoned time would need pytz.
            zoned = any("ZONE" in str(type) for type in relation.types)
            return relation.columns, (
                relation.project("COLUMNS(*)::VARCHAR") if zoned else relation
            ).fetchall()

    def drop(self, target):
        target.unlink()


def _line(row: tuple) -> str:
    return ",".join(map(_cell, row)) + "\n"


def _cell(value: object) -> str:
    if value is None:
        return "N"
    text = "".join(f"\\x{byte:02X}" for byte in value) if isinstance(value, bytes) else str(value)
    return '"' + text.replace('"', '""') + '"'
