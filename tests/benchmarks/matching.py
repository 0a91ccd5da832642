"""The memory engine on LUBM, beside unions, its own variants, pyoxigraph and SQL; and what extract prunes."""

import argparse
import contextlib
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
from tests.benchmarks import omatch_variants
from tests.benchmarks.minimal_union import minimal_union
from tests.benchmarks.perfectref import PerfectRef
from tests.benchmarks.workloads import WORKLOADS
from tests.support.answers import answer_of
from vkg.algebra.patterns import Var
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request
from vkg.memory.budget import Budget
from vkg.memory.dummies import with_dummies
from vkg.memory.omatch import matches
from vkg.memory.relations import Relation
from vkg.rewriting.ogp.omissions import Listing

PARTS = ["union", "variants", "oxigraph", "extract"]
STOP_SECONDS = 2  # after which a variant is stopped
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


def match(pattern, variables, snapshot):
    budget = Budget(None, MEMORY)
    return matches([with_dummies(pattern, snapshot, budget)], variables, budget)


def match_union(queries, snapshot, seconds: float):
    """Milliseconds of matching, and the distinct answers unless time ran out. Loading is not counted."""
    budget, spent, parts = Budget(None, MEMORY), 0.0, []
    for query in queries:
        pattern = Listing.of(query.atoms())
        for atom in pattern.atoms:
            snapshot.extent(atom, budget)
        shown = list(dict.fromkeys(term for term in query.head if isinstance(term, Var)))
        start = time.process_time()
        rows = match(pattern, shown, snapshot)
        spent += time.process_time() - start
        columns = [
            rows.columns[shown.index(term)] if term in shown else snapshot.ids([term]).repeat(rows.size)
            for term in query.head
        ]
        parts.append(Relation(columns))
        if spent > seconds:
            return 1000 * spent, None
    start = time.process_time()
    found = parts[0] if len(parts) == 1 else Relation.concatenated(parts, len(query.head)).distinct()
    return 1000 * (spent + time.process_time() - start), found


def omatch_runs(kg):
    """Each query of lubm-ex20 with its name, its plan, its number of answers and a run of OMatch."""
    engine = runtime_of(kg).memory
    for query in WORKLOADS["lubm-ex20"].queries("existential"):
        plan = engine.plan(Request(query.text))
        run = partial(match, plan.question.certain or plan.question.named, plan.variables, engine.snapshot)
        if (size := run().size) != len(query.expected().distinct().rows):
            raise SystemExit(f"wrong answer to {query.name}")
        yield query.name, plan, size, run


def union_part(url: str, arguments) -> None:
    """One matcher runs all three: the plain union on the stated graph, the others on the saturated one."""
    header("Query", "Answers", "Plain union", "ms", "Minimised union", "ms", "OMatch ms", "Gain of OMatch")
    gc.disable()  # it would walk the union again and again, in the baseline's time
    with connect(url, "lubm-ex20", "existential") as kg, connect(url, "lubm-ex20", "none") as plain:
        spec, gains = runtime_of(kg).compiler.pipeline.specification, {}
        saturated, stated = (runtime_of(each).memory.snapshot for each in (kg, plain))
        baseline = PerfectRef(spec.ontology.tbox)
        for name, plan, size, run in omatch_runs(kg):
            atoms = plan.query.solutions.pattern.atoms
            minimal = minimal_union(atoms, plan.variables, spec)
            turns = range(2 * arguments.repeats + 1)
            timed = [(*match_union(minimal, saturated, 60), milliseconds(run, 1)) for _ in turns][1:]
            fair, ours = (median(each[n] for each in timed) for n in (0, 2))
            union = baseline.rewrite(atoms, plan.variables, arguments.seconds)
            match_union(union.queries[:100], stated, arguments.seconds)  # builds the indexes
            theirs, found = match_union(union.queries, stated, arguments.seconds)
            whole = union.complete and found is not None
            if timed[0][1].size != size or (whole and found.size != size):
                raise SystemExit(f"a union of {name} does not have {size} answers")
            members = f"{'> ' * (not union.complete)}{len(union.queries):,}"
            gains.setdefault(len(minimal) > 1, []).append(fair / ours)
            row(
                name,
                size,
                members,
                f"{'> ' * (not whole)}{theirs:,.1f}",
                len(minimal),
                fair,
                ours,
                fair / ours,
            )
    gc.enable()
    for several, own in gains.items():
        print(f"{len(own)} unions of {'several' if several else 'one'}: mean gain {geometric_mean(own):.2f}")


def variants_part(url: str, arguments) -> None:
    """The parts of the published OMatch, each in the place of vkg's."""
    header("Query", "vkg ms", "Breadth-first order ms", "One dummy ms", "No refinement ms")
    table = []
    with connect(url, "lubm-ex20", "existential") as kg:
        snapshot = runtime_of(kg).memory.snapshot
        for name, plan, size, run in omatch_runs(kg):
            pattern = plan.question.certain or plan.question.named
            times = [milliseconds(run, arguments.repeats)]
            for variant in (
                omatch_variants.breadth_first,
                omatch_variants.one_dummy,
                omatch_variants.unrefined,
            ):

                def varied(variant=variant, pattern=pattern, plan=plan, size=size):
                    with contextlib.suppress(vkg.LimitError):  # Its time is then a lower bound.
                        if (
                            variant(pattern, plan.variables, snapshot, Budget(STOP_SECONDS, MEMORY)).size
                            != size
                        ):
                            raise SystemExit(f"wrong answer from {variant.__name__}")

                times.append(milliseconds(varied, arguments.repeats))
            table.append(times)
            row(name, *times)
    row("Geometric mean", *map(geometric_mean, zip(*table, strict=True)))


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
    for name, part in zip(PARTS, (union_part, variants_part, oxigraph_part, extract_part), strict=True):
        if name in arguments.part:
            part(arguments.url, arguments)


if __name__ == "__main__":
    main()
