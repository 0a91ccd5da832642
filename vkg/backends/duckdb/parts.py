"""The files that a name or a pattern stands for, and the Hive partitions that their folders give."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar
from urllib.parse import unquote

from vkg.sql.quoting import standard_string

_NULLS = ("NULL", "__HIVE_DEFAULT_PARTITION__")
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_PARTITION_TYPES = {"BIGINT": "0|-?[1-9][0-9]{0,17}", "DATE": _DAY, "TIMESTAMP": _DAY + "[ T][0-9:]{8}"}


class Parts:
    PATH: ClassVar[str] = "vkg: path"  # the column that holds each row's file

    def __init__(self, folder: str, name: str) -> None:
        self._folder = folder
        plain = os.path.normpath(os.path.join(folder, name))
        self.pattern = glob.escape(plain)
        if not os.path.isfile(plain):
            self.pattern = os.path.normpath(os.path.join(glob.escape(folder), name))
        found = glob.glob(self.pattern, recursive=True, include_hidden=True)  # as DuckDB finds them
        self.paths = sorted(filter(os.path.isfile, found))
        # Only folders inside the project count, which is why DuckDB's own detection is off.
        self._folders = [
            dict(part.split("=") for part in Path(self.relative(path)).parent.parts if part.count("=") == 1)
            for path in self.paths
        ]
        self._keys = [k for first in self._folders[:1] for k in first if all(k in f for f in self._folders)]

    def relative(self, path: str) -> str:
        return os.path.relpath(path, self._folder) if Path(path).drive == Path(self._folder).drive else path

    def stamps(self) -> list[tuple[str, int, int, int]]:
        statuses = ((path, os.stat(path)) for path in self.paths)
        return [(path, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in statuses]

    def reader(self, function: str, paths: Sequence[str], options: str = "") -> str:
        """All the parts are named by their pattern, so that later ones are found too."""
        patterns = [self.pattern] if paths == self.paths else map(glob.escape, paths)
        arguments = [f"[{', '.join(map(standard_string, patterns))}]", options, "hive_partitioning = false"]
        arguments += ["union_by_name = true"] * (self.pattern != glob.escape(self.paths[0]))
        arguments += [f"filename = '{self.PATH}'"] * bool(self._keys)
        return f"{function}({', '.join(filter(None, arguments))})"

    def union(self, function: str, groups: Mapping[str, Sequence[str]]) -> str:
        """`groups` has the paths for each text of options."""
        readers = [self.reader(function, paths, options) for options, paths in groups.items()]
        return f"({' UNION ALL BY NAME '.join('FROM ' + r for r in readers)})" if readers[1:] else readers[0]

    def partitions(self) -> dict[str, str]:
        """The SQL for each partition's value. DuckDB skips the files that a condition on it rules out."""
        found = {}
        for key in filter(None, self._keys):
            values = [unquote(folders[key]) for folders in self._folders if folders[key] not in _NULLS]
            fitting = (
                t for t, form in _PARTITION_TYPES.items() if all(re.fullmatch(form, v) for v in values)
            )
            pattern = standard_string(rf".*[/\\]\Q{key}\E=([^/\\]*)[/\\]")
            text = f'regexp_extract("{self.PATH}", {pattern}, 1)'
            value = f"url_decode(nullif(nullif({text}, '{_NULLS[0]}'), '{_NULLS[1]}'))"
            found[unquote(key)] = f"{value}::{next(fitting, 'VARCHAR') if values else 'VARCHAR'}"
        return found
