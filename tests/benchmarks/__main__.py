"""vkg's speed beside Ontop's (ONTOP_HOME), or else beside the SQL that Ontop is known to send."""

import argparse
import json
import os
import platform
import sys
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import psycopg

from tests.benchmarks import processes, query_times, report
from tests.benchmarks.client import EndpointError
from tests.benchmarks.workloads import FOLDER, WORKLOADS, Workload
from tests.support.servers import private_server, scratch_database
from vkg.errors import VkgWarning

QUERY_PARTS = ["reformulation", "sql", "end-to-end"]
PARTS = [*QUERY_PARTS, "start", "materialization", "streaming", "loading"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    add = parser.add_argument
    add("-w", "--workload", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    add("-q", "--query", nargs="+", metavar="NAME")
    add("-p", "--part", nargs="+", choices=PARTS, default=PARTS)
    add("-r", "--repeats", type=int, default=5)
    add("--warm-up", type=int, default=20, help="runs of each query on each endpoint before any is timed")
    add("--stream-rows", type=int, default=10_000_000)
    add(
        "--url",
        default=os.environ.get("VKG_BENCH_URL"),
        help="a server that holds npd, lubm, bsbm, university",
    )
    add("--json", type=Path, help="write the measurements here")
    add(
        "--merge", type=Path, nargs="+", metavar="JSON", help="measure nothing, and report these earlier runs"
    )
    add("--table", type=Path, help="a Markdown file, whose marked sections are replaced")
    add("--chart", type=Path, help="an SVG file")
    return parser.parse_args()


def describe(url: str, home: Path | None, repeats: int) -> str:
    with psycopg.connect(url) as connection:
        version = connection.execute("SHOW server_version").fetchone()[0].split()[0]
    jars = sorted(home.glob("lib/ontop-cli-*.jar")) if home else []
    peer = (
        f"Ontop {jars[0].stem.rpartition('cli-')[2]}"
        if jars
        else "Ontop"
        if home
        else "the SQL of Ontop 5.4.0"
    )
    machine = f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}"
    return (
        f"{machine}, Python {platform.python_version()}, PostgreSQL {version}, {peer}; {repeats} runs each."
    )


def measure(options: argparse.Namespace, stack: ExitStack) -> dict:
    home = Path(os.environ["ONTOP_HOME"]).resolve() if os.environ.get("ONTOP_HOME") else None
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    os.environ["VKG_CACHE_DIR"] = str(scratch / "cache")
    server = None if options.url else stack.enter_context(private_server(tcp=bool(home)))
    server_url = options.url or server.url

    def url_of(workload: Workload) -> str:
        return server.cached(workload.dump) if server else workload.url_on(options.url)

    results = {
        "setup": describe(server_url, home, options.repeats),
        "queries": [],
        "start": {},
        "materialization": {},
    }
    for name in options.workload:
        workload = WORKLOADS[name]
        if set(QUERY_PARTS) & set(options.part):
            results["queries"] += query_times.measure(workload, url_of(workload), home, scratch, options)
        if "start" in options.part:
            results["start"][name] = processes.start(
                workload, url_of(workload), home, scratch, min(options.repeats, 3)
            )
        if "materialization" in options.part and name in ("bsbm", "university"):
            results["materialization"][name] = processes.materialization(
                workload, url_of(workload), home, scratch
            )
    if {"streaming", "loading"} & set(options.part):
        url = stack.enter_context(scratch_database(server_url))
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(
                processes.numbers_table(options.stream_rows if "streaming" in options.part else 100)
            )
        if "streaming" in options.part:
            results["streaming"] = processes.streaming(url, scratch, options.stream_rows)
        if "loading" in options.part:
            results["loading"] = processes.loading(url, scratch)
    return results


def merge(paths: list[Path]) -> dict:
    """Later runs replace what earlier ones measured too."""
    merged, queries = {"start": {}, "materialization": {}}, {}
    for path in paths:
        results = json.loads(path.read_text(encoding="utf-8"))
        queries |= {(record["workload"], record["query"]): record for record in results["queries"]}
        merged |= results | {part: merged[part] | results[part] for part in ("start", "materialization")}
    return merged | {"queries": list(queries.values())}


def with_section(page: str, name: str, text: str) -> str:
    begin, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
    if begin not in page or end not in page:
        sys.exit(f"The page lacks {begin} or {end}.")
    return f"{page.partition(begin)[0]}{begin}\n{text}{end}{page.partition(end)[2]}"


def main() -> int:
    options = parse_arguments()
    if not (options.merge or FOLDER.is_dir()):
        sys.exit(f"The benchmarks are not in {FOLDER}. Set VKG_SHARED.")
    warnings.simplefilter("ignore", VkgWarning)
    with ExitStack() as stack:
        try:
            results = merge(options.merge) if options.merge else measure(options, stack)
        except EndpointError as error:
            sys.exit(str(error))
    if options.json:
        options.json.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
    sections = {"summary": report.summary(results), "measurements": report.tables(results)}
    print(*sections.values(), sep="\n")
    if options.table:
        page = options.table.read_text(encoding="utf-8")
        for name, text in sections.items():
            page = with_section(page, name, text)
        options.table.write_text(page, encoding="utf-8")
    if options.chart:
        options.chart.write_text(report.chart(results), encoding="utf-8")
    return 1 if any("vkg" in record["problems"] for record in results["queries"]) else 0


if __name__ == "__main__":
    sys.exit(main())
