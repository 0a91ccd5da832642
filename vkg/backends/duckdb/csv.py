"""CSV files as a relation of text. DuckDB reads them in place if it can, and otherwise a regular copy."""

import csv
import hashlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from vkg.backends.duckdb.cells import Ask
from vkg.backends.duckdb.parts import Parts
from vkg.errors import DatabaseError
from vkg.files.cache_folder import cache_folder
from vkg.files.csv_layout import Layout, layout_of, rows_of
from vkg.sql.quoting import standard_string

_ENCODINGS = {"utf-8": "utf-8", "utf-16-le": "utf-16"}
_LONGEST_LINE = 2_000_000  # DuckDB's own limit, in bytes


class CsvFiles:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._layouts: dict[str, Layout] = {}
        self._lenient: set[str] = set()
        self._longest = _LONGEST_LINE
        self.copies: dict[str, str] = {}
        self.warnings: list[str] = []
        for path in parts.paths:
            layout, title = layout_of(path)
            if layout.width:
                self._layouts[path] = layout
            if title:
                self.warnings.append(
                    f"{parts.relative(path)}: vkg takes row {layout.skip + 1} for the header, and leaves out"
                    f" {title!r} above it. To choose, use read_csv(..., skip = 0) in a source query."
                )
        if not self._layouts:
            raise DatabaseError("the file is empty", place=parts.paths[0], fix="Export it again.")
        for path, layout in self._layouts.items():
            if layout.encoding not in _ENCODINGS or layout.padded:
                self._copy(path)

    def source(self) -> str:
        """Parts of one layout are read together, and columns are matched by name."""
        groups: dict[str, list[str]] = {}
        for path in self._layouts:
            groups.setdefault(self._options(path), []).append(self.copies.get(path, path))
        return self._parts.union("read_csv", groups)

    def repair(self, ask: Ask) -> None:
        """Finds a way to read each part that DuckDB rejects, or raises an error that names the line."""
        for path in self._layouts:
            if path not in self.copies and self._digest(ask, path) is None:
                self._copy(path)
                wanted, copy = self._digest(ask, path), self.copies.pop(path)
                # Mixed line ends need only DuckDB's lenient mode, which keeps views on the file itself.
                self._lenient.add(path)
                if wanted is not None and self._digest(ask, path) == wanted:
                    os.unlink(copy)
                else:
                    self.copies[path] = copy

    def _digest(self, ask: Ask, path: str) -> Sequence[object] | None:
        source = self._parts.reader("read_csv", [self.copies.get(path, path)], self._options(path))
        columns = f"(SELECT COLUMNS(lambda name: name <> '{Parts.PATH}') FROM {source})"
        try:
            return ask(f"SELECT count(*), sum(hash(COLUMNS(*))) FROM {columns}")
        except DatabaseError:
            return None

    def _options(self, path: str) -> str:
        layout, is_copy = self._layouts[path], path in self.copies
        layout = Layout(header=layout.header) if is_copy else layout
        texts = {"delim": layout.delimiter, "quote": layout.quote, "escape": layout.escape, "comment": ""}
        options = [f"{name} = {standard_string(text)}" for name, text in texts.items()]
        options += [f"skip = {layout.skip}, header = {str(layout.header).lower()}, all_varchar = true"]
        options += [f"encoding = '{_ENCODINGS[layout.encoding]}'"] * (layout.encoding != "utf-8")
        options += ["compression = 'gzip'"] * (path.lower().endswith(".gz") and not is_copy)
        options += ["strict_mode = false"] * (path in self._lenient and not is_copy)
        options += [f"max_line_size = {self._longest}"] * (self._longest > _LONGEST_LINE)
        return ", ".join(options)

    def _copy(self, path: str) -> None:
        """The copy has a fixed place, below the same partition folders as the file."""
        folders = [part for part in Path(self._parts.relative(path)).parent.parts if "=" in part]
        name = hashlib.sha256(os.fsencode(path)).hexdigest()[:32]
        target = cache_folder().joinpath("files", *folders, f"{name}.csv")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                (draft := Path(scratch, "draft")).touch(0o600)
                with draft.open("w", encoding="utf-8", newline="") as file:
                    writer = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n")
                    for row in rows_of(path, self._layouts[path]):
                        self._longest = max(self._longest, 4 * writer.writerow(row))
                draft.replace(target)
        except OSError as error:
            cause = f"cannot write a regular copy of the file to {target.parent}: {error.strerror}"
            raise DatabaseError(cause, place=path, fix="Set VKG_CACHE_DIR to a folder with room.") from None
        self.copies[path] = str(target)
