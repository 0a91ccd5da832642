"""What only a whole process shows: start time, peak memory, materialisation, streaming and loading."""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from tests.benchmarks import ontop
from tests.benchmarks.workloads import Workload

# A child's peak memory starts at its parent's, so a small process starts the one that is measured.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
silent = [(os.POSIX_SPAWN_DUP2, 2, 1)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silent), 0)
print(time.perf_counter() - start, usage.ru_maxrss)
sys.exit(status != 0)
"""
_STREAMER = """
import sys, time, vkg
with vkg.connect(sys.argv[1], mapping=sys.argv[2]) as kg:
    start = time.perf_counter()
    rows = iter(kg.query("SELECT * { ?s <urn:example:value> ?o }"))
    next(rows)
    first = time.perf_counter() - start
    count = 1 + sum(1 for _ in rows)
    print(count, first, time.perf_counter() - start)
"""
_LOADER = """
import sys, time, vkg
start = time.perf_counter()
with vkg.connect(sys.argv[1], mapping=sys.argv[2], ontology=sys.argv[3]) as kg:
    kg.sql("SELECT * { ?s a <urn:example:C1> }")
    print(time.perf_counter() - start)
"""
_PREFIXES = """@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <urn:example:> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""


def run(arguments: list, cache: Path | str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)]
    done = subprocess.run(
        launch, capture_output=True, text=True, env=os.environ | {"VKG_CACHE_DIR": str(cache)}
    )
    if done.returncode:
        raise RuntimeError(f"{arguments[0]} failed:\n{done.stderr[-2000:]}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stderr


def _vkg(verb: str, workload: Workload, url: str) -> list:
    files = ["-m", workload.mapping, "-t", workload.ontology, "--reasoning", workload.modes[0]]
    return [Path(sys.executable).with_name("vkg"), verb, "--db", url, *files]


def start(workload: Workload, url: str, home: Path | None, scratch: Path, repeats: int) -> dict:
    """`query` on the workload's first query that has an answer."""
    query = next(query for query in workload.queries(workload.modes[0]) if query.expected().rows)
    output, rows = scratch / "answer.csv", len(query.expected().rows)
    ours, warm = _vkg("query", workload, url), scratch / "cache"
    run([*ours, "-q", query.path, "-o", output], warm)
    samples = defaultdict(list)
    for _ in range(repeats):
        sides = {"vkg cached": (ours, warm), "vkg uncached": (ours, tempfile.mkdtemp(dir=scratch))}
        if home:
            sides["ontop"] = ontop.command(home, "query", workload, url, scratch), warm
        for side, (arguments, cache) in sides.items():
            output.write_text("")
            seconds, peak, log = run([*arguments, "-q", query.path, "-o", output], cache)
            # `ontop query` may exit with 0 after a failure.
            with output.open(newline="", encoding="utf-8") as answer:
                if (found := sum(1 for _ in csv.reader(answer)) - 1) != rows:
                    raise RuntimeError(f"{side} wrote {found} rows for {rows}:\n{log[-2000:]}")
            samples[side].append((seconds, peak))
    return {
        side: {"seconds": statistics.median(s for s, _ in runs), "mb": max(peak for _, peak in runs)}
        for side, runs in samples.items()
    }


def materialization(workload: Workload, url: str, home: Path | None, scratch: Path) -> dict:
    """One run each. `triples` counts distinct lines, since Ontop may write a triple twice."""
    output, found = scratch / "graph.nt", {}
    sides = {"vkg": _vkg("materialize", workload, url)}
    if home:
        sides["ontop"] = [*ontop.command(home, "materialize", workload, url, scratch), "-f", "ntriples"]
    for side, arguments in sides.items():
        seconds, peak, _ = run([*arguments, "-o", output], tempfile.mkdtemp(dir=scratch))
        with output.open("rb") as lines:
            found[side] = {"seconds": seconds, "mb": peak, "triples": len(set(map(hash, lines)))}
        output.unlink()
    return found


def streaming(url: str, scratch: Path, rows: int) -> dict:
    """Iterates over a large, unsorted answer."""
    mapping = scratch / "numbers.ttl"
    mapping.write_text(
        f'{_PREFIXES} :numbers rr:logicalTable [ rr:tableName "numbers" ] ;'
        ' rr:subjectMap [ rr:template "urn:example:{n}" ] ;'
        ' rr:predicateObjectMap [ rr:predicate :value ; rr:objectMap [ rr:column "n" ] ] .'
    )
    _, peak, output = run([sys.executable, "-c", _STREAMER, url, mapping], scratch / "cache")
    count, first, total = map(float, output.split()[-3:])
    if count != rows:
        raise RuntimeError(f"streamed {count:.0f} rows for {rows}")
    return {"rows": rows, "mb": peak, "first row seconds": first, "seconds": total}


def loading(url: str, scratch: Path, sizes: tuple[int, int] = (500, 5000)) -> dict:
    """Seconds to load so many triples maps, with a tree of classes and a domain for each property."""
    found = {}
    for size in sizes:
        mapping, ontology = scratch / "many-maps.ttl", scratch / "many-axioms.ttl"
        maps = (
            f':map{n} rr:logicalTable [ rr:sqlQuery "SELECT n FROM numbers WHERE n % {size} = {n}" ] ;'
            f' rr:subjectMap [ rr:template "urn:example:{n % 20}/{{n}}" ; rr:class :C{n} ] ;'
            f' rr:predicateObjectMap [ rr:predicate :p{n} ; rr:objectMap [ rr:column "n" ] ] .\n'
            for n in range(size)
        )
        axioms = (
            f":C{n} rdfs:subClassOf :C{n // 8} . :p{n} rdfs:domain :C{n // 2} .\n" for n in range(1, size)
        )
        mapping.write_text(_PREFIXES + "".join(maps))
        ontology.write_text(_PREFIXES + "".join(axioms))
        _, _, output = run(
            [sys.executable, "-c", _LOADER, url, mapping, ontology], tempfile.mkdtemp(dir=scratch)
        )
        found[str(size)] = float(output.split()[-1])
    return found


def numbers_table(rows: int) -> str:
    """The script of the table that `streaming` and `loading` read."""
    return (
        f"CREATE UNLOGGED TABLE numbers AS SELECT generate_series(1, {rows}) AS n;"
        "ALTER TABLE numbers ADD PRIMARY KEY (n); ANALYZE numbers"
    )
