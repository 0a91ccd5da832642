"""`auto`, `ucq` and `scq` side by side, GCov beside an exhaustive search, and open patterns beside Ontop."""

import argparse
import gc
import json
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import combinations, islice
from math import inf
from pathlib import Path
from random import Random
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

import psycopg

import vkg
from tests.benchmarks import ontop, processes, triple_table
from tests.benchmarks.client import EndpointError
from tests.benchmarks.report import _table as table
from tests.benchmarks.workloads import PLANNER_OPTIONS, WORKLOADS
from tests.support.answers import Answer, answer_of, read_json
from tests.support.pipelines import use_cover
from tests.support.servers import private_server
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request
from vkg.errors import LimitError, VkgWarning
from vkg.unfolding.covers import search
from vkg.unfolding.covers.costs import CostModel, Cover, Fragment

NAMES = ["npd", "npd-existential", "lubm", "lubm-ex20", "bsbm", "bsbm-opt", "triples"]
PARTS = ["times", "search", "open"]
MOST_COVERS = 20_000
OPEN = {
    "`<wellbore> ?p ?o`": "SELECT * { <http://sws.ifi.uio.no/data/npd-v2/wellbore/2> ?p ?o }",
    "`?s ?p <company>`": "SELECT * { ?s ?p <http://sws.ifi.uio.no/data/npd-v2/company/17237817> }",
    "`?s a ?c`, counted by class": "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c",
    "`?s ?p ?o . ?o ?q ?z` LIMIT 10": "SELECT * { ?s ?p ?o . ?o ?q ?z } LIMIT 10",
}
_OPEN_RUNNER = """
import json, sys, time, warnings, vkg
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request
warnings.simplefilter("ignore")
url, mapping, ontology, text, repeats = sys.argv[1:]
with vkg.connect(url, mapping=mapping, ontology=ontology) as kg:
    runs = []
    for _ in range(int(repeats) + 1):
        runtime_of(kg).compiler.clear()
        start = time.perf_counter()
        runtime_of(kg).compiler.compile(Request(text))
        compiled = time.perf_counter()
        answer = kg.query(text).serialize(format="json")
        runs.append((compiled - start, time.perf_counter() - start))
print(json.dumps([runs, len(json.loads(answer)["results"]["bindings"])]))
"""


def every_cover(model: CostModel) -> Iterator[Cover]:
    """Those with connected fragments, each of which is there for some atom. The finest come first."""
    atoms = range(len(model.atoms))
    fragments: list[Fragment] = [frozenset([i]) for i in atoms]
    level = set(fragments)
    while level:
        level = {
            fragment | {i}
            for fragment in level
            for i in atoms
            if i not in fragment and not model.variables(fragment).isdisjoint(model.atoms[i].access)
        }
        level = {each for each in level if model.fragment(each).branches <= search.MOST_BRANCHES}
        # Any other dissolves into plain joins.
        fragments += sorted(filter(model.is_union, level), key=sorted)
    pending: list[Cover] = [frozenset()]
    seen: set[Cover] = set()
    while pending:
        cover = pending.pop()
        missing = set(atoms).difference(*cover)
        if not missing:
            yield cover
            continue
        for fragment in reversed(fragments):
            fits = min(missing) in fragment and not any(other < fragment for other in cover)
            if fits and (grown := cover | {fragment}) not in seen:
                seen.add(grown)
                pending.append(grown)


def exhaustive(model: CostModel) -> Cover:
    return min([*islice(every_cover(model), MOST_COVERS), search.gcov(model)], key=model.cost)


class Case(NamedTuple):
    label: str
    text: str
    check: Callable[[Answer], str | None] | None  # without one, the covers must agree


class Bench:
    """One workload. The cover is switched inside one compiler, so that all share its saturated mapping."""

    def __init__(self, kg, connection: psycopg.Connection, options: argparse.Namespace) -> None:
        self.kg, self.compiler, self.connection, self.options = (
            kg,
            runtime_of(kg).compiler,
            connection,
            options,
        )
        self.choosers = {
            "auto": self.compiler.pipeline.cover,
            "ucq": search.ucq,
            "scq": search.scq,
            "exhaustive": search.by_cost(
                self.compiler.statistics, exhaustive, self.compiler.statistics.costs
            ),
        }
        self.problems: list[str] = []
        self._clock = time.process_time if options.cpu else time.perf_counter
        connection.execute(f"SET statement_timeout = {options.timeout * 1000:.0f}")
        if options.cpu:
            connection.execute("SET max_parallel_workers_per_gather = 0")

    def compile(self, text: str, chooser: search.Chooser):
        self.compiler.clear()
        use_cover(self.kg, chooser)
        start = self._clock()
        compiled = self.compiler.translate(Request(text))
        return compiled, (self._clock() - start) * 1000

    def _server_clock(self) -> float:
        if not self.options.cpu:
            return time.perf_counter()
        return int(Path(f"/proc/{self.connection.info.backend_pid}/schedstat").read_text().split()[0]) / 1e9

    def _run(self, sql: str) -> float:
        start = self._server_clock()
        try:
            self.connection.execute(sql)
        except psycopg.errors.QueryCanceled:
            return inf
        return (self._server_clock() - start) * 1000

    def sql_times(self, statements: set[str]) -> dict[str, float]:
        """Minima of runs in turns. What is far behind is not run again."""
        runs: dict[str, list[float]] = {sql: [] for sql in sorted(statements)}
        for turn in range(self.options.repeats):
            best = min((ms for times in runs.values() for ms in times), default=inf)
            for sql in Random(turn).sample(list(runs), len(runs)):
                if not turn or min(runs[sql]) < min(3 * best + 200, inf):
                    runs[sql].append(self._run(sql))
        return {sql: min(times) for sql, times in runs.items()}

    def times(self, case: Case) -> dict[str, tuple[float, float]]:
        """Milliseconds to compile and to run, under each cover that is not refused."""
        statements, compiling = {}, {}
        for turn in range(self.options.repeats):
            for name in ("scq", "auto", "ucq"):
                if turn == 0 or compiling.get(name, inf) < 500:
                    try:
                        compiled, ms = self.compile(case.text, self.choosers[name])
                    except LimitError:
                        continue
                    statements[name] = compiled.statement.sql
                    compiling[name] = min(ms, compiling.get(name, inf))
        running = self.sql_times(set(statements.values()))
        if not self.options.unchecked:
            self._check(case, {sql: name for name, sql in statements.items() if running[sql] < inf}.values())
        return {name: (compiling[name], running[sql]) for name, sql in statements.items()}

    def _check(self, case: Case, names) -> None:
        bags = {}
        for name in names:
            self.compile(case.text, self.choosers[name])
            answer = answer_of(self.kg, case.text)
            if case.check is None:
                bags[name] = Counter(answer.rows)
            elif problem := case.check(answer):
                self.problems.append(f"{case.label} under {name}: {problem}")
        self.problems += (
            f"{case.label}: {a} and {b} disagree" for a, b in combinations(bags, 2) if bags[a] != bags[b]
        )
        gc.collect()

    def share(self, case: Case) -> float:
        """What choosing adds to the rest of reformulation, the profiling of sources included."""
        spent, whole = [], []

        def timed(atoms):
            start = self._clock()
            choice = self.choosers["auto"](atoms)
            spent[-1] += (self._clock() - start) * 1000
            return choice

        for _ in range(self.options.repeats + 1):
            spent.append(0.0)
            whole.append(self.compile(case.text, timed)[1] - spent[-1])
        return min(spent) / min(whole)

    def distance(self, case: Case) -> list[float] | None:
        """Estimated and measured milliseconds of GCov's choice and the exhaustive one, if any is made."""
        estimates, statements = [], []
        for name in ("auto", "exhaustive"):
            compiled, _ = self.compile(case.text, self.choosers[name])
            choices = [each.choice for each in compiled.unfolded.unfolder.bgps.coverings if each.choice.model]
            if not choices and name == "exhaustive":
                return None
            estimates.append(self._estimate(compiled))
            statements.append(compiled.statement.sql)
        running = self.sql_times(set(statements)) if len(set(statements)) > 1 else {}
        return estimates + [running[sql] for sql in statements if running]

    def _estimate(self, compiled) -> float:
        return sum(
            model.cost(each.choice.cover) / 1000
            for each in compiled.unfolded.unfolder.bgps.coverings
            if (
                model := search.model_of(
                    each.sources, self.compiler.statistics, self.compiler.statistics.costs
                )
            )
        )


def _ms(value: float) -> str:
    return "timeout" if value == inf else f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def times_report(results: dict[str, dict[str, tuple[float, float]]], timeout: float) -> str:
    rows, ratios = [], {}
    for label, times in results.items():
        total = {name: sum(pair) for name, pair in times.items()}
        ratio = min(total["auto"], timeout * 1000) / min(total["scq"], total.get("ucq", inf), timeout * 1000)
        if total["auto"] > 50:
            ratios[label] = ratio
        if total["auto"] > 50 or total["scq"] > 50 or label.startswith("triples"):
            cells = [
                " + ".join(map(_ms, times[n])) if n in times else "refused" for n in ("auto", "ucq", "scq")
            ]
            rows.append([label, *cells, f"**{ratio:.2f}**" if ratio > 1.3 else f"{ratio:.2f}"])
    missed = [label for label, ratio in ratios.items() if ratio > 1.3]
    return (
        f"Milliseconds to compile + to run. `auto` takes over 50 ms on {len(ratios)} of {len(results)}"
        f" queries, and is within 1.3 times of the better other on {len(ratios) - len(missed)} of them.\n\n"
        + table(["Query", "`auto`", "`ucq`", "`scq`", "`auto` / better"], rows)
    )


def search_report(shares: dict[str, float], distances: dict[str, list[float]]) -> str:
    groups = {"all": list(shares)}
    for label in shares:
        groups.setdefault(label.split()[0], []).append(label)
    summary = []
    for name, labels in groups.items():
        ratios = [distances[label][0] / distances[label][1] for label in labels if label in distances]
        worst = max(labels, key=shares.get)
        summary.append(
            [
                name,
                f"{geometric_mean(1 + shares[label] for label in labels) - 1:.0%}",
                f"{shares[worst]:.0%} ({worst})",
                f"{len(ratios)} of {len(labels)}",
                f"{geometric_mean(ratios):.2f}, at most {max(ratios):.2f}" if ratios else "-",
            ]
        )
    header = ["Workload", "Search adds", "At most", "With a choice", "GCov / exhaustive, estimated"]
    differing = [[label, *map(_ms, figures)] for label, figures in distances.items() if len(figures) > 2]
    columns = ["Query", "GCov, estimated", "Exhaustive, estimated", "GCov's SQL", "Exhaustive's SQL"]
    slow = [label for label, (_, _, *ms) in distances.items() if ms and ms[0] > 1.3 * ms[1] + 2]
    verdict = f"GCov's SQL takes over 1.3 times the other's, and 2 ms, on: {', '.join(slow) or 'no query'}."
    return f"{table(header, summary)}\n\n{table(columns, differing)}\n\n{verdict}"


def open_report(url: str, scratch: Path, options: argparse.Namespace) -> str:
    npd, rows = WORKLOADS["npd"], []
    for label, text in OPEN.items():
        arguments = [
            sys.executable,
            "-c",
            _OPEN_RUNNER,
            url,
            npd.mapping,
            npd.ontology,
            text,
            options.repeats,
        ]
        _, peak, output = processes.run(arguments, scratch / "cache")
        (first, *later), count = json.loads(output.splitlines()[-1])
        rows.append([label, _runs(first, later), f"{count:,}", f"{peak:.0f}"])
    header = ["Query", "vkg", "Rows", "vkg's peak MB"]
    if home := os.environ.get("ONTOP_HOME"):
        header += ["Ontop", "Rows"]
        for row, cells in zip(rows, _ontop_cells(Path(home), url, scratch, options), strict=True):
            row += cells
    return "Milliseconds to compile / in all: the first run, then the best later one.\n\n" + table(
        header, rows
    )


def _runs(first: list[float], later: list[list[float]]) -> str:
    best = [[min(column) for column in zip(*later, strict=True)]] if later else []
    return ", then ".join(" / ".join(_ms(seconds * 1000) for seconds in run) for run in (first, *best))


def _ontop_cells(home: Path, url: str, scratch: Path, options: argparse.Namespace) -> list[list[str]]:
    """An endpoint that failed is replaced, since it may be short of memory or still at work."""
    cells, npd, limit = [], WORKLOADS["npd"], options.ontop_timeout
    java = f"{os.environ.get('ONTOP_JAVA_ARGS', '')} -Xmx{options.ontop_heap} -XX:+ExitOnOutOfMemoryError"
    while len(cells) < len(OPEN):
        with (
            patch.dict(os.environ, ONTOP_JAVA_ARGS=java),
            patch.dict(ontop._UNCACHED, {"ontop.query.defaultTimeout": str(limit)}),
            ThreadPoolExecutor(1) as thread,
            ontop.endpoint(home, npd, url, scratch, cached=False) as peer,
        ):
            for query in npd.queries("hierarchy")[: options.ontop_warm_up]:
                peer.answer(query.text, False)
            try:
                for text in list(OPEN.values())[len(cells) :]:
                    runs = []
                    while len(runs) <= options.repeats and sum(whole for _, whole in runs) < limit / 2:
                        peer.logged_reformulation()
                        start = time.perf_counter()
                        answer = thread.submit(peer.answer, text, False).result(limit + 2)
                        whole = time.perf_counter() - start
                        runs.append([peer.logged_reformulation() or 0, whole])
                    cells.append([_runs(runs[0], runs[1:]), f"{len(read_json(answer).rows):,}"])
            except TimeoutError:
                cells.append([f"no answer in {limit} s", "-"])
            except (EndpointError, OSError) as error:
                spent, full = time.perf_counter() - start, b"OutOfMemoryError" in peer.log.read_bytes()
                cause = (
                    f"out of memory ({options.ontop_heap})" if full else " ".join(str(error).split())[:100]
                )
                cells.append([f"{cause}, after {spent:.0f} s", "-"])
    return cells


def _opened(name: str, url_of: Callable, server_url: str, scratch: Path) -> tuple[str, dict, list[Case]]:
    if name == "triples":
        url = triple_table.ensure(server_url, url_of(triple_table.LUBM))
        (mapping := scratch / "triples.ttl").write_text(triple_table.mapping(url), encoding="utf-8")
        cases = [Case(f"triples {key}", text, None) for key, text in triple_table.queries(url).items()]
        return url, {"mapping": mapping, "ontology": triple_table.LUBM.ontology}, cases
    workload = WORKLOADS[name.removesuffix("-existential")]
    reasoning = workload.modes[name != workload.name]
    cases = [Case(f"{name} {each.name}", each.text, each.difference) for each in workload.queries(reasoning)]
    settings = {"mapping": workload.mapping, "ontology": workload.ontology, "reasoning": reasoning}
    return url_of(workload), settings, cases


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.covers", description=__doc__)
    add = parser.add_argument
    add("-w", "--workload", nargs="+", choices=NAMES, default=[n for n in NAMES if n != "npd-existential"])
    add("-q", "--query", nargs="+", metavar="NAME")
    add("-p", "--part", nargs="+", choices=PARTS, default=PARTS)
    add("-r", "--repeats", type=int, default=3)
    add("--timeout", type=float, default=10, help="seconds for one statement")
    add("--unchecked", action="store_true", help="do not check the answers")
    add("--cpu", action="store_true", help="CPU time, for a busy machine; needs Linux and a local server")
    add("--url", default=os.environ.get("VKG_BENCH_URL"), help="a server that holds npd, lubm and bsbm")
    add("--ontop-timeout", type=int, default=60, help="seconds for one query")
    add("--ontop-heap", default="2g")
    add("--ontop-warm-up", type=int, default=31, help="how many NPD queries Ontop answers first")
    return parser.parse_args(arguments)


def main(arguments: list[str] | None = None) -> None:
    options = parse_arguments(arguments)
    warnings.simplefilter("ignore", VkgWarning)
    times, shares, distances, problems = {}, {}, {}, []
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        tcp = "open" in options.part and "ONTOP_HOME" in os.environ
        server = None if options.url else stack.enter_context(private_server(tcp))

        def url_of(workload) -> str:
            return server.cached(workload.dump) if server else workload.url_on(options.url)

        for name in options.workload if set(options.part) != {"open"} else ():
            url, settings, cases = _opened(name, url_of, options.url or server.url, scratch)
            connect = partial(
                psycopg.connect, autocommit=True, prepare_threshold=None, options=PLANNER_OPTIONS
            )
            with vkg.connect(url, **settings) as kg, connect(url) as connection:
                bench = Bench(kg, connection, options)
                for case in cases:
                    if options.query and case.label.split()[1] not in options.query:
                        continue
                    if "times" in options.part:
                        times[case.label] = bench.times(case)
                        cells = (f"{n} {_ms(a)} + {_ms(b)}" for n, (a, b) in times[case.label].items())
                        print(case.label, *cells, sep=" | ", file=sys.stderr)
                    if "search" in options.part:
                        shares[case.label] = bench.share(case)
                        if figures := bench.distance(case):
                            distances[case.label] = figures
                problems += bench.problems
        if times:
            print(f"### Three covers\n\n{times_report(times, options.timeout)}\n")
        if shares:
            print(f"### The search\n\n{search_report(shares, distances)}\n", flush=True)
        if "open" in options.part:
            print(f"### Open patterns\n\n{open_report(url_of(WORKLOADS['npd']), scratch, options)}\n")
    if problems:
        sys.exit("Wrong answers:\n" + "\n".join(problems))


if __name__ == "__main__":
    main()
