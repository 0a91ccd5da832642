"""The SQL that reads data files as a table, with types that fit every row of every part."""

import hashlib
import json
import os
import re
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from vkg.backends.duckdb import cells as duckdb_cells
from vkg.backends.duckdb import doubts as duckdb_doubts
from vkg.backends.duckdb import json_numbers
from vkg.backends.duckdb.cells import Ask
from vkg.backends.duckdb.csv import CsvFiles
from vkg.backends.duckdb.kinds import DATA_FILES
from vkg.backends.duckdb.parts import Parts
from vkg.errors import DatabaseError, VkgWarning
from vkg.files import csv_layout
from vkg.files.cache_folder import cache_folder
from vkg.sql.quoting import standard_string

_JSON = tuple(ending + packed for ending in (".json", ".jsonl", ".ndjson") for packed in ("", ".gz"))
ENDINGS = (*DATA_FILES, *_JSON)
_GUESSED = ("BIGINT", "UBIGINT", "HUGEINT", "DOUBLE", "DATE", "TIMESTAMP", "TIMESTAMP WITH TIME ZONE")
_INTEGER_DIGITS, _MOST_DIGITS = 20, 38
_INTEGER = re.compile("U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_NUMBER = re.compile(rf"{_INTEGER.pattern}|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)")


class _Reader(NamedTuple):
    key: str  # changes with the files
    sql: str
    warnings: list[str]
    copies: list[str]


def quoted(*name: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in name)


class DataFiles:
    """Finding the types takes a pass over the data, so each reader is kept until its files change."""

    def __init__(self, ask: Ask, folder: str) -> None:
        self._ask, self._folder = ask, folder
        self._readers: dict[str, _Reader] = {}
        self._lock = threading.Lock()

    def exist(self, name: str) -> bool:
        return name.lower().endswith(ENDINGS) and bool(Parts(self._folder, name).paths)

    def sql(self, name: str) -> str:
        """As it stands in FROM."""
        with self._lock:
            parts, known = Parts(self._folder, name), self._readers.get(name)
            if not parts.paths:
                raise DatabaseError("there is no such file", place=name, fix="Check the path.")
            key = _hash(name, self._folder, parts.stamps(), _code_stamps())
            if known and known.key == key and all(map(os.path.exists, known.copies)):
                return known.sql
            entry = cache_folder() / "files" / f"{_hash(name, self._folder)}.json"
            reader = _stored(entry, key) or _store(entry, self._reader(key, name, parts))
            self._readers[name] = reader
        for warning in reader.warnings:
            warnings.warn(warning, VkgWarning, stacklevel=2)
        return reader.sql

    def refresh(self, statement: str) -> None:
        """Brings the copies that a statement reads up to date."""
        for name, reader in [*self._readers.items()]:
            if any(Path(copy).name in statement for copy in reader.copies) and self.sql(name) != reader.sql:
                self._readers[name] = reader
                raise DatabaseError(
                    "the file's parts or types have changed", place=name, fix="Connect again."
                )

    def _reader(self, key: str, name: str, parts: Parts) -> _Reader:
        if name.lower().endswith(".parquet"):
            return _Reader(key, *self._typed(name, parts, *self._parquet(parts)), [])
        if name.lower().endswith(_JSON):
            return _Reader(key, *self._json(name, parts), [])
        files = CsvFiles(parts)
        try:
            sql, doubts = self._typed(name, parts, files.source(), None)
        except DatabaseError:
            files.repair(self._ask)
            sql, doubts = self._typed(name, parts, files.source(), None)
        return _Reader(key, sql, files.warnings + doubts, [*files.copies.values()])

    def _typed(self, name: str, parts: Parts, source: str, texts: list[str] | None) -> tuple[str, list[str]]:
        """Gives types to the columns `texts`, or to all those of a CSV file, and adds the partitions."""
        values = {quoted(column): quoted(column) for column in self._types(source) if column != Parts.PATH}
        surveyed = [*values] if texts is None else [*map(quoted, texts)]
        found = (
            duckdb_cells.in_one_order(duckdb_cells.survey(self._ask, source, surveyed)) if surveyed else {}
        )
        if texts is None:
            # Spreadsheets leave rows of bare delimiters. The test costs every column, so few files get it.
            filled = f"trim(concat({', '.join(values)})) <> ''"
            if self._ask(f"SELECT 1 FROM {source} WHERE NOT {filled} LIMIT 1"):
                source += f" WHERE {filled}"
        values |= {column: cells.readings[0].of(column) for column, cells in found.items() if cells.readings}
        own = {column.lower() for column in values}
        values |= {quoted(k): sql for k, sql in parts.partitions().items() if quoted(k).lower() not in own}
        outputs = ", ".join(sql if sql == column else f"{sql} AS {column}" for column, sql in values.items())
        doubts = (duckdb_doubts.doubt(name, column, cells) for column, cells in found.items())
        habits = duckdb_doubts.spreadsheet_doubts(name, found) if texts is None else []
        return f"(SELECT {outputs} FROM {source})", [*filter(None, doubts), *habits]

    def _parquet(self, parts: Parts) -> tuple[str, list[str]]:
        """Numbers go through their text if a common type would round them, or they are beyond BIGINT."""
        schemas = self._ask(
            "SELECT list(file_name ORDER BY file_name) FROM (SELECT file_name,"
            " list_sort(list((name, type, converted_type, scale, precision)::VARCHAR)) AS fields"
            f" FROM parquet_schema({standard_string(parts.pattern)}) GROUP BY ALL) GROUP BY fields ORDER BY 1"
        )
        types: dict[str, set[str]] = {}
        groups = [(paths, self._types(parts.reader("read_parquet", paths[:1]))) for (paths,) in schemas]
        for _, columns in groups:
            for column, type in columns.items():
                types.setdefault(column, set()).add(type)
        mixed = [column for column, each in types.items() if _would_round(each)]
        whole = parts.reader("read_parquet", parts.paths)
        for column in [column for column, each in types.items() if "UBIGINT" in each and column not in mixed]:
            beyond = f"TRY_CAST({quoted(column)} AS UBIGINT) >= {2**63}"
            mixed += [column] * len(self._ask(f"SELECT 1 FROM {whole} WHERE {beyond} LIMIT 1"))
        if not mixed:
            return whole, []
        selects = []
        for paths, columns in groups:
            cells = (quoted(c) + f"::VARCHAR AS {quoted(c)}" * (c in mixed) for c in columns)
            selects.append(f"SELECT {', '.join(cells)} FROM {parts.reader('read_parquet', paths)}")
        return f"({' UNION ALL BY NAME '.join(selects)})", mixed

    def _json(self, name: str, parts: Parts) -> tuple[str, list[str]]:
        """Values that DuckDB might round or misread go through their text."""
        whole = "sample_size = -1, maximum_sample_files = -1"
        types = self._types(parts.reader("read_json", parts.paths, whole))
        kept = [quoted(Parts.PATH)] if types.pop(Parts.PATH, None) else []
        texts = [column for column, type in types.items() if type in _GUESSED]
        types |= dict.fromkeys(texts, "VARCHAR")
        columns = ", ".join(f"{standard_string(c)}: {standard_string(type)}" for c, type in types.items())
        source = parts.reader("read_json", parts.paths, f"columns = {{{columns}}}")
        objects = parts.reader("read_json_objects", parts.paths)
        if rounded := json_numbers.rounded_number(self._ask, objects):
            names = ", ".join([*map(quoted, types), *kept])
            source = f"(SELECT {names} FROM {json_numbers.as_written(objects, types, texts, kept)})"
        sql, doubts = self._typed(name, parts, source, texts)
        nested = [quoted(column) for column, type in types.items() if re.search("DOUBLE|JSON", type)]
        if rounded and nested:
            doubts.append(
                f"{name} has numbers that a double cannot hold, such as {rounded}. Any inside"
                f" {', '.join(nested)} are rounded. To keep their digits, write them as strings."
            )
        return sql, doubts

    def _types(self, source: str) -> dict[str, str]:
        return {name: type for name, type, *_ in self._ask(f"DESCRIBE SELECT * FROM {source}")}


def _would_round(types: set[str]) -> bool:
    """Whether these are types of numbers, and DuckDB's common type for them cannot hold them all."""
    if len(types) < 2 or not all(map(_NUMBER.fullmatch, types)):
        return False
    sizes = [(int(m[1]), int(m[2])) for type in types if (m := re.search(r"(\d+),(\d+)", type))]
    sizes += [(_INTEGER_DIGITS, 0)] * any(map(_INTEGER.fullmatch, types))
    if types & {"FLOAT", "DOUBLE"}:
        return True
    return (
        max(digits - places for digits, places in sizes) + max(places for _, places in sizes) > _MOST_DIGITS
    )


def _hash(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def _code_stamps() -> list[int]:
    """Another version of vkg may read the same files in another way."""
    modules = (duckdb_cells, duckdb_doubts, json_numbers, csv_layout)
    return [os.stat(str(path)).st_mtime_ns for path in (__file__, *(module.__file__ for module in modules))]


def _stored(entry: Path, key: str) -> _Reader | None:
    with suppress(OSError, ValueError, TypeError):
        reader = _Reader(*json.loads(entry.read_text()))
        if reader.key == key and all(map(os.path.exists, reader.copies)):
            return reader
    return None


def _store(entry: Path, reader: _Reader) -> _Reader:
    """A half-written entry is no JSON, and so counts as none."""
    with suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.touch(0o600)
        entry.write_text(json.dumps(reader))
    return reader
