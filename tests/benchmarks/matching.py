"""The memory engine on LUBM, beside a plain union, pyoxigraph and SQL; and what extract prunes."""

import argparse
import gc
import io
import os
import tempfile
import time
import warnings
from functools import partial
from itertools import count
from pathlib import Path
from statistics import geometric_mean, median

import pyoxigraph as ox

import vkg
from tests.benchmarks.perfectref import PerfectRef
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from vkg.algebra.patterns import Var
from vkg.api.knowledge_graph import runtime_of
from vkg.memory.budget import Budget
from vkg.memory.omatch import match
from vkg.memory.relations import Relation
from vkg.rewriting.ogp.pattern import Ogp

PARTS = ["union", "oxigraph", "extract"]
PATIENCE = 110  # a union is given at least this many times OMatch's time
MEMORY = 8 << 30


def connect(url: str, name: str, reasoning: str, engine: str = "memory"):
    workload = WORKLOADS[name]
    files = workload.mapping, workload.ontology
    return vkg.connect(workload.url_on(url), *files, reasoning=reasoning, engine=engine, memory_limit=MEMORY)


def milliseconds(function, repeats: int, clock=time.process_time) -> float:
    """The median. A run of a second or more is not repeated."""
    times = []
    while len(times) < repeats and sum(times) < 1:
        start = clock()
        function()
        times.append(clock() - start)
    return 1000 * median(times)


def row(*cells) -> None:
    texts = (f"{c:,.2f}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else c for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def match_union(queries, snapshot, seconds: float):
    """Milliseconds of matching, and the distinct answers unless time ran out. Loading is not counted."""
    budget, spent, parts = Budget(None, MEMORY), 0.0, []
    for query in queries:
        pattern = Ogp.of(query.atoms())
        for atom in pattern.atoms:
            snapshot.extent(atom, budget)
        shown = list(dict.fromkeys(term for term in query.head if isinstance(term, Var)))
        start = time.process_time()
        rows = match(pattern, shown, snapshot, budget)
        spent += time.process_time() - start
        columns = [
            rows.columns[shown.index(term)] if term in shown else snapshot.ids([term]).repeat(rows.size)
            for term in query.head
        ]
        parts.append(Relation(columns))
        if spent > seconds:
            return 1000 * spent, None
    return 1000 * spent, Relation.concatenated(parts, len(query.head)).distinct()


def omatch_runs(kg, repeats: int):
    """Each query of lubm-ex20 with its time, its name, its plan and its number of answers."""
    engine, budget = runtime_of(kg).memory, Budget(None, MEMORY)
    for query in WORKLOADS["lubm-ex20"].queries("existential"):
        try:
            plan = engine.plan(query.text, None)
        except vkg.UnsupportedError:
            continue
        run = partial(match, plan.certain or plan.named, plan.variables, engine.snapshot, budget)
        if (size := run().size) != len(query.expected().distinct().rows):
            raise SystemExit(f"wrong answer to {query.name}")
        yield milliseconds(run, repeats), query.name, plan, size


def union_part(url: str, arguments) -> None:
    """One matcher for both: on the saturated relations for the OGP, on the stated ones for the union."""
    with connect(url, "lubm-ex20", "existential") as kg:
        runs = sorted(omatch_runs(kg, arguments.repeats))
        baseline = PerfectRef(runtime_of(kg).compiler.pipeline.specification.ontology.tbox)
    header("Query", "Answers", "Queries in the union", "Union ms", "OMatch ms", "Ratio")
    gc.disable()  # it would walk the union again and again, in the baseline's time
    with connect(url, "lubm-ex20", "none") as plain:
        stated = runtime_of(plain).memory.snapshot
        for ours, name, plan, size in runs:
            seconds = max(arguments.seconds, PATIENCE * ours / 1000)
            union = baseline.rewrite(plan.query.solutions.pattern.atoms, plan.variables, seconds)
            match_union(union.queries[:100], stated, seconds)  # builds the indexes
            theirs, found = match_union(union.queries, stated, seconds)
            whole = union.complete and found is not None
            if whole and found.size != size:
                raise SystemExit(f"the union of {name} has {found.size} answers, not {size}")
            more, sign = "> " * (not union.complete), "> " * (not whole)
            members = f"{more}{len(union.queries):,}"
            row(name, size, members, f"{sign}{theirs:,.1f}", ours, f"{sign}{theirs / ours:,.0f}")
    gc.enable()


def oxigraph_part(url: str, arguments) -> None:
    """From the query's text to its answer in TSV. A new comment each time keeps vkg's caches out of it."""
    header("Query", "Rows", "First run ms", "Memory ms", "pyoxigraph ms", "SQL ms")
    store, numbers, columns = ox.Store(), count(), []
    with connect(url, "lubm", "hierarchy") as kg, connect(url, "lubm", "hierarchy", "sql") as sql:
        with tempfile.TemporaryDirectory() as folder:
            triples = sql.materialize(path := Path(folder, "graph.nt")).triples
            store.bulk_load(path=path)
        for query in WORKLOADS["lubm"].queries("hierarchy"):

            def ours(graph=kg, text=query.text):
                return graph.query(f"{text}\n# {next(numbers)}").serialize(format="tsv")

            def theirs(text=query.text):
                return store.query(text).serialize(format=ox.QueryResultsFormat.TSV).decode()

            first = milliseconds(ours, 1, time.perf_counter)
            size = ours().count("\n") - 1
            if problem := query.difference(answer_of(kg, query.text)) or size != theirs().count("\n") - 1:
                raise SystemExit(f"wrong answer to {query.name}: {problem}")
            times = [milliseconds(run, arguments.repeats) for run in (ours, theirs)]
            times.append(milliseconds(lambda run=ours: run(sql), arguments.repeats, time.perf_counter))
            columns.append(times)
            row(query.name, size, first, *times)
        row("Geometric mean", "", "", *map(geometric_mean, zip(*columns, strict=True)))
        held = runtime_of(kg).memory.snapshot.bytes >> 20
    print(f"\nThe graph has {triples:,} triples. The snapshot for these queries counts as {held} MB.")


def extract_part(url: str, arguments) -> None:
    """Each extract is checked: pyoxigraph must find the expected number of rows in it."""
    header("Query", "Triples kept", "Pruned")
    with connect(url, "lubm", "hierarchy") as kg:
        for query in WORKLOADS["lubm"].queries("hierarchy"):
            output, store = io.BytesIO(), ox.Store()
            counts = kg.extract(query.text, output)
            store.load(output.getvalue(), ox.RdfFormat.N_TRIPLES)
            if sum(1 for _ in store.query(query.text)) != len(query.expected().rows):
                raise SystemExit(f"wrong answer to {query.name} on its extract")
            row(query.name, counts.triples, f"{counts.pruned:.4%}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.matching", description=__doc__)
    add = parser.add_argument
    add("-p", "--part", nargs="+", choices=PARTS, default=PARTS)
    add("-r", "--repeats", type=int, default=5)
    add("--seconds", type=float, default=0.25, help="after which making a union, or matching it, is stopped")
    add("--url", default=os.environ.get("VKG_BENCH_URL"), help="a server that holds the database lubm")
    arguments = parser.parse_args()
    if not arguments.url:
        parser.error("give --url or VKG_BENCH_URL")
    warnings.simplefilter("ignore", vkg.errors.VkgWarning)
    for name, part in zip(PARTS, (union_part, oxigraph_part, extract_part), strict=True):
        if name in arguments.part:
            part(arguments.url, arguments)


if __name__ == "__main__":
    main()
