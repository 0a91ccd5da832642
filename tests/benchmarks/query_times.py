"""Times each query of a workload on both sides, in turns, and checks what they answer."""

import gc
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from random import Random

import psycopg
import pyoxigraph as ox

import vkg
from tests.benchmarks import ontop
from tests.benchmarks.client import Client
from tests.benchmarks.workloads import PLANNER_OPTIONS, Query, Workload
from tests.server.running import running
from tests.support.answers import query_form, read_graph, read_json
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request

# Ontop's answers to these are wrong, so there is nothing to compare.
_UNTIMED = {("lubm-ex20", "x2"), ("lubm-ex20", "x5")}
Probe = Callable[[], float | None]


class Contest:
    """One query's probes. Each runs something once and returns its seconds."""

    def __init__(
        self, query: Query, kg, connection: psycopg.Connection, served: Client, peers: list[ontop.Endpoint]
    ) -> None:
        self.query, self.kg, self.connection, self.served, self.peers = query, kg, connection, served, peers
        self.text = query.text
        self.is_graph = query_form(self.text) in ("construct", "describe")

    def ours(self) -> bytes:
        return self.served.answer(self.text, self.is_graph)

    def problems(self) -> dict[str, str]:
        documents = {"vkg": self.ours()}
        if self.peers:
            documents["ontop"] = self.peers[0].answer(self.text, self.is_graph)
        found = {}
        for side, document in documents.items():
            answer = (
                read_graph(document, ox.RdfFormat.TURTLE).distinct() if self.is_graph else read_json(document)
            )
            if problem := self.query.difference(answer):
                found[side] = problem
        return found

    def probes(self, parts: list[str]) -> dict[str, Probe]:
        compiler, text, probes = runtime_of(self.kg).compiler, self.text, {}

        def compile_text() -> str:
            return compiler.compile(Request(text)).statement.sql

        if "reformulation" in parts:
            probes["vkg reformulation"] = _timed(compile_text, before=compiler.clear)
        if "sql" in parts:
            statements = {
                "vkg": compile_text(),
                "ontop": self._peer_sql(),
                "expert": self._read("expert-sql"),
            }
            for side, sql in statements.items():
                if sql:
                    probes[f"{side} sql"] = _timed(lambda sql=sql: self.connection.execute(sql))
        if "end-to-end" in parts:
            probes["vkg http"] = _timed(self.ours)
        if self.peers:
            cached, uncached = self.peers

            def reformulation() -> float | None:
                uncached.logged_reformulation()
                uncached.answer(text, self.is_graph)
                return uncached.logged_reformulation()

            if "reformulation" in parts:
                probes["ontop reformulation"] = reformulation
            if "end-to-end" in parts:
                probes["ontop http"] = _timed(lambda: cached.answer(text, self.is_graph))
        return probes

    def _peer_sql(self) -> str | None:
        return self.peers[1].sql(self.text) if self.peers else self._read("peer-sql")

    def _read(self, folder: str) -> str | None:
        path = self.query.file(folder, ".sql")
        lines = path.read_text(encoding="utf-8").splitlines() if path else []
        return "\n".join(line for line in lines if not line.startswith("--")).strip() or None


def _timed(action: Callable[[], object], before: Callable[[], object] = lambda: None) -> Probe:
    def probe() -> float:
        before()
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return probe


def _warm(action: Callable[[], object], times: int) -> None:
    """Slow queries warm the JVM and the buffers in few runs."""
    deadline = time.monotonic() + 1
    for _ in range(times):
        if time.monotonic() < deadline:
            action()


def measure(workload: Workload, url: str, home: Path | None, scratch: Path, options) -> Iterator[dict]:
    """A record for each query, with the median milliseconds of each probe."""
    reasoning = workload.modes[0]
    queries = [
        query
        for query in workload.queries(reasoning)
        if (workload.name, query.name) not in _UNTIMED and (not options.query or query.name in options.query)
    ]
    if not queries:
        return
    with ExitStack() as stack:
        enter = stack.enter_context
        kg = enter(
            vkg.connect(url, mapping=workload.mapping, ontology=workload.ontology, reasoning=reasoning)
        )
        connection = enter(
            psycopg.connect(url, autocommit=True, prepare_threshold=None, options=PLANNER_OPTIONS)
        )
        peers = (
            [enter(ontop.endpoint(home, workload, url, scratch, c)) for c in (True, False)] if home else []
        )
        files = ["-m", workload.mapping, "-t", workload.ontology, "--reasoning", reasoning]
        served = Client(enter(running(scratch, "--db", url, *files)).port)
        contests = [Contest(query, kg, connection, served, peers) for query in queries]
        for contest in contests:
            for peer in (served, *peers):
                _warm(lambda c=contest, p=peer: p.answer(c.text, c.is_graph), options.warm_up)
        for contest in contests:
            record = {"workload": workload.name, "query": contest.query.name, "ms": {}}
            try:
                record["problems"] = contest.problems()
                record["ms"] = _medians(contest.probes(options.part), options.repeats)
            except vkg.Error as error:
                record["problems"] = {"vkg": str(error)}
            times = ", ".join(f"{name} {ms:.2f}" for name, ms in record["ms"].items())
            print(workload.name, contest.query.name, times, record["problems"] or "", file=sys.stderr)
            yield record


def _medians(probes: dict[str, Probe], repeats: int) -> dict[str, float]:
    # The answers that were checked are garbage now, and must not be collected on anyone's time.
    gc.collect()
    samples = defaultdict(list)
    for turn in range(repeats + 1):
        # A probe pays for what ran before it, such as the JVM's compiler threads, so the order varies.
        for name in Random(turn).sample(list(probes), len(probes)):
            seconds = probes[name]()
            if turn and seconds is not None:
                samples[name].append(seconds * 1000)
    return {name: statistics.median(times) for name, times in samples.items()}
