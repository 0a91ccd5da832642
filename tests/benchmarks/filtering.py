"""FILTER, LIMIT and the 14 queries of LUBM on the memory engine, beside another checkout of vkg.

Each checkout runs in a process of its own, and the two take turns. Every run has other constants, so that
neither a plan nor the verdicts on a condition can be used again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean, median

PROLOGUE = "PREFIX : <http://swat.cse.lehigh.edu/onto/univ-bench.owl#>\n"
PROLOGUE += "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
SITE = "http://www.Department0.University0.edu"
COURSES = "?x a :Student ; :takesCourse ?c"
MAIL = "?x a :Student ; :emailAddress ?e"
STAR = "?x :memberOf ?d ; :takesCourse ?c ; :emailAddress ?e"
PEERS = "?x :advisor ?a . ?y :advisor ?a"
ALUMNI = "?x :memberOf ?d ; :undergraduateDegreeFrom ?u ; :takesCourse ?c . ?d :subOrganizationOf ?v"
# A dollar sign stands for the number of the run.
QUERIES = {
    "`=` an IRI": f"SELECT * {{ {COURSES} FILTER(?c = <{SITE}/Course$>) }}",
    "`=` a string": f'SELECT * {{ {MAIL} FILTER(?e = "GraduateStudent$@Department0.University0.edu") }}',
    "IN": f"SELECT ?x {{ {COURSES} FILTER(?c IN (<{SITE}/Course$>, <{SITE}/Course33>)) }}",
    "VALUES": f"SELECT * {{ VALUES ?c {{ <{SITE}/Course$> <{SITE}/Course33> }} {COURSES} }}",
    "A range": f'SELECT * {{ {MAIL} FILTER(?e >= "GraduateStudent10$@" && ?e < "GraduateStudent10$@E") }}',
    "STRSTARTS": f'SELECT * {{ {COURSES} FILTER(STRSTARTS(STR(?c), "{SITE}/Course1$")) }}',
    "CONTAINS of LCASE": f'SELECT * {{ {MAIL} FILTER(CONTAINS(LCASE(?e), "student1$@department3.")) }}',
    "REGEX": f'SELECT * {{ {MAIL} FILTER(REGEX(?e, "^graduate.*t1$@Department[12][.]", "i")) }}',
    "A cast": f'SELECT * {{ {COURSES} FILTER(xsd:integer(STRAFTER(STR(?c), "/GraduateCourse")) > 6$) }}',
    "Either of two variables": f"SELECT * {{ {COURSES} FILTER(?c = <{SITE}/Course$> || ?x = <{SITE}/x>) }}",
    "`=` and `!=`": f"SELECT DISTINCT ?y {{ {PEERS} FILTER(?x = <{SITE}/GraduateStudent$> && ?x != ?y) }}",
    "`=` of two variables": f"SELECT * {{ {ALUMNI} FILTER(?u = ?v) }}",
    "STRSTARTS of two variables": f'SELECT * {{ {STAR} FILTER(STRSTARTS(STR(?x), CONCAT(STR(?d), "/$"))) }}',
    "`=` under COUNT": f"SELECT (COUNT(*) AS ?n) {{ {STAR} FILTER(?c = <{SITE}/Course$>) }}",
    "ASK with CONTAINS": f'ASK {{ {STAR} FILTER(CONTAINS(?e, "Student$")) }}',
    "LIMIT, two atoms": f"SELECT * {{ {COURSES} }} LIMIT 10",
    "LIMIT, three edges": f"SELECT * {{ {STAR} }} LIMIT 10",
    "LIMIT, DISTINCT and OFFSET": f"SELECT DISTINCT ?d {{ {STAR} }} OFFSET $ LIMIT 10",
    "LIMIT with `!=`": f"SELECT * {{ {PEERS} FILTER(?x != ?y) }} LIMIT 10",
    "LIMIT with OPTIONAL": f"SELECT * {{ {COURSES} OPTIONAL {{ ?x :advisor ?a }} }} LIMIT 10",
    "LIMIT with an expression": f"SELECT ?x (STR(?c) AS ?s) {{ {COURSES} }} LIMIT 10",
}


def serve(url: str, mapping: str, ontology: str, reasoning: str) -> None:
    """Answers each line of its input with the CPU time from the query's text to TSV, and with the rows."""
    import vkg

    warnings.simplefilter("ignore")
    with vkg.connect(url, mapping, ontology, reasoning=reasoning, engine="memory", memory_limit="8GB") as kg:
        for text in map(json.loads, sys.stdin):
            start = time.process_time()
            answer = kg.query(text).serialize(format="tsv")
            print(json.dumps([1000 * (time.process_time() - start), answer.splitlines()]), flush=True)


def compare(workers, queries: dict[str, str], repeats: int) -> None:
    from tests.benchmarks.matching import header, row

    header("Query", "Rows", "Other ms", "This ms", "Ratio")
    table = []
    for name, text in queries.items():
        times = [[] for _ in workers]
        for number in range(repeats + 1):
            answers = []
            for worker, own in zip(workers, times, strict=True):
                print(
                    json.dumps(f"{text.replace('$', str(number))} #{number}"), file=worker.stdin, flush=True
                )
                elapsed, rows = json.loads(worker.stdout.readline())
                own.append(elapsed)
                answers.append(len(rows) if "LIMIT" in text else sorted(rows))
            if answers[0] != answers[1]:
                raise SystemExit(f"the answers to {name} differ")
        other, this = (median(own[1:]) for own in times)  # The first run loads, and builds indexes.
        table.append((other, this, other / this))
        row(name, len(rows) - 1, *table[-1])
    row("Geometric mean", "", *map(geometric_mean, zip(*table, strict=True)))


def main() -> None:
    from tests.benchmarks.workloads import WORKLOADS

    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.filtering", description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("-r", "--repeats", type=int, default=7)
    parser.add_argument("--reasoning", default="hierarchy")
    parser.add_argument(
        "--url", default=os.environ.get("VKG_BENCH_URL"), help="a server with the database lubm"
    )
    arguments, lubm = parser.parse_args(), WORKLOADS["lubm"]
    if not arguments.url:
        parser.error("give --url or VKG_BENCH_URL")
    command = [
        sys.executable,
        "-P",
        __file__,
        "serve",
        lubm.url_on(arguments.url),
        lubm.mapping,
        lubm.ontology,
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        workers = []
        for folder in (arguments.other, Path(__file__).parents[2]):
            environment = os.environ | {"PYTHONPATH": str(folder)}
            worker = subprocess.Popen([*command, arguments.reasoning], env=environment, **pipes)
            workers.append(stack.enter_context(worker))
        compare(workers, {name: PROLOGUE + text for name, text in QUERIES.items()}, arguments.repeats)
        compare(workers, {query.name: query.text for query in lubm.queries("hierarchy")}, arguments.repeats)


if __name__ == "__main__":
    serve(*sys.argv[2:]) if sys.argv[1:2] == ["serve"] else main()
