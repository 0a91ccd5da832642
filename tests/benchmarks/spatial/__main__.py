"""Spatial queries on a million points and ten thousand polygons, beside expert SQL and Ontop.

python -m tests.benchmarks.spatial [--url URL] [--cpu] [--repeat N] [--timeout S] [--only WORD]
"""

import argparse
import http.client
import json
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psycopg

from tests.benchmarks import ontop
from tests.benchmarks.client import EndpointError
from tests.benchmarks.spatial.queries import PAIRS
from tests.benchmarks.twins.measures import open_sides
from tests.benchmarks.twins.workloads import prefer_system_postgresql
from tests.benchmarks.workloads import Workload
from tests.support.servers import scratch_database

HERE = Path(__file__).parent


class Spatial(Workload):
    folder = HERE


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", help="a database with PostGIS; the tables are made if it lacks them")
    parser.add_argument("--cpu", action="store_true", help="compare CPU time, without parallel workers")
    parser.add_argument("--repeat", type=int, default=5, help="the best of so many runs counts")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each statement")
    parser.add_argument("--only", default="", help="a part of the names of the queries to run")
    return parser.parse_args()


def load(url):
    with psycopg.connect(url, autocommit=True) as connection:
        if connection.execute("SELECT to_regclass('place') IS NULL").fetchone()[0]:
            connection.execute((HERE / "data.sql").read_text())
            connection.execute("VACUUM place, zone")


def ontop_time(endpoint, pair):
    """Gives the wall time of one run, since it is far from close."""
    started = time.perf_counter()
    try:
        found = json.loads(endpoint.answer(pair.sparql, False))["results"]["bindings"]
    except (EndpointError, http.client.HTTPException, ValueError):
        return f"no answer after {time.perf_counter() - started:.0f} s"
    return f"{(time.perf_counter() - started) * 1000:,.0f} ({len(found):,} rows)"


def report(sides, pair, endpoint, options):
    """Prints one row, and tells whether the answer is right."""
    wrong = sides.difference(pair)
    (cost,) = (sides.cpu_time if options.cpu else sides.wall_time)(pair, options.repeat)
    name = f"{pair.name} (WRONG: {wrong})" if wrong else pair.name
    peer = ontop_time(endpoint, pair) if endpoint else ""
    print(f"| {name} | {cost.ours:,.2f} | {cost.twins:,.2f} | {peer} |", flush=True)
    return not wrong


def main():
    options = arguments()
    prefer_system_postgresql()
    with ExitStack() as stack:
        url = options.url or stack.enter_context(scratch_database(None))
        load(url)
        endpoint = None
        if home := os.environ.get("ONTOP_HOME"):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            workload = Spatial("spatial", "", ("none",))
            endpoint = stack.enter_context(
                ontop.endpoint(Path(home), workload, url, scratch, True, options.timeout)
            )
        serial = f"{'&' if '?' in url else '?'}options=-cmax_parallel_workers_per_gather%3D0" * options.cpu
        sides = stack.enter_context(open_sides(HERE, url + serial, options.timeout))
        unit = "CPU ms" if options.cpu else "ms"
        print(f"| Query | vkg, {unit} | Expert SQL, {unit} | Ontop, ms |\n|---|--:|--:|--:|")
        right = [report(sides, pair, endpoint, options) for pair in PAIRS if options.only in pair.name]
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main())
