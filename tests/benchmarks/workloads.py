"""The public workloads: their files, and how an answer is held against the expected one."""

import gzip
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.support.answers import Answer, read_graph, read_tsv, sort_variables
from tests.support.comparison import difference
from tests.support.locations import SHARED

FOLDER = SHARED / "benchmarks"
# What vkg sets for its own statements. Where only SQL is compared, every side gets the same.
PLANNER_OPTIONS = "-c jit=off -c enable_memoize=off"


class Workload(NamedTuple):
    name: str
    database: str
    modes: tuple[str, ...]  # those with expected answers; timings use the first
    is_large: bool = False  # whether its data, its mapping or its answers take long to check

    @property
    def folder(self) -> Path:
        return FOLDER / self.name

    @property
    def dump(self) -> Path:
        return FOLDER / self.database / "data.sql.gz"

    @property
    def mapping(self) -> Path:
        return self.folder / "mapping.ttl"

    @property
    def ontology(self) -> Path:
        return next(self.folder.glob("ontology.*"))

    def url_on(self, server_url: str) -> str:
        return urlsplit(server_url)._replace(path=f"/{self.database}").geturl()

    def queries(self, reasoning: str) -> list["Query"]:
        return [Query(self, path.stem, reasoning) for path in sorted(self.folder.glob("queries/*.rq"))]


class Query(NamedTuple):
    workload: Workload
    name: str
    reasoning: str

    @property
    def path(self) -> Path:
        return self.workload.folder / "queries" / f"{self.name}.rq"

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    def file(self, folder: str, *suffixes: str) -> Path | None:
        """The query's file in that folder: the one for existential reasoning where that applies."""
        stems = [f"{self.name}.ex", self.name] if self.reasoning == "existential" else [self.name]
        paths = (self.workload.folder / folder / f"{stem}{suffix}" for stem in stems for suffix in suffixes)
        return next((path for path in paths if path.exists()), None)

    def expected(self) -> Answer:
        path = self.file("expected", ".tsv.gz", ".nt.gz")
        text = gzip.decompress(path.read_bytes()).decode()
        return read_graph(text) if path.name.endswith(".nt.gz") else read_tsv(text)

    def difference(self, got: Answer) -> str | None:
        expected, text = self.expected(), self.text
        order = sort_variables(text, expected.variables)
        if ".ex." in self.file("expected", ".tsv.gz", ".nt.gz").name:
            if "DISTINCT" not in text.upper():
                got = got.distinct()
            # These files are sets, not in the query's order.
            expected, order = expected.distinct(), ()
        return difference(expected, got, values=True, order=order, tolerance=1e-10 * ("AVG" in text.upper()))


WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload("university", "university", ("hierarchy", "existential")),
        Workload("npd", "npd", ("hierarchy", "existential"), is_large=True),
        Workload("lubm", "lubm", ("hierarchy",), is_large=True),
        Workload("lubm-ex20", "lubm", ("existential",), is_large=True),
        Workload("bsbm", "bsbm", ("hierarchy",)),
        Workload("bsbm-opt", "bsbm", ("hierarchy",), is_large=True),
    )
}
