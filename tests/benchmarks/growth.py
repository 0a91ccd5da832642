"""How the CPU time and the peak memory of loading and compiling grow, when an input grows tenfold."""

import argparse
import gc
import os
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.growing_inputs import KINDS, Input
from tests.support.servers import private_server
from vkg.algebra.overlap import overlap
from vkg.terms import templates

FACTOR = 10
MOST_TIME, MOST_MEMORY = 20, 15


class Cost(NamedTuple):
    seconds: float
    bytes: int
    characters: int  # of SQL


def compile_afresh(given: Input, db: str) -> tuple[float, str]:
    """Returns the CPU time of compiling, and the SQL. For lenses, loading counts too."""
    for memo in (overlap, templates.disjoint, templates.unify):
        memo.cache_clear()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["VKG_CACHE_DIR"] = folder
        start = _started()
        with given.connect(db, Path(folder)) as kg:
            start = start if given.lenses else _started()
            sql = kg.sql(given.query)
            return time.process_time() - start, sql


def _started() -> float:
    gc.collect()
    tracemalloc.clear_traces()
    return time.process_time()


def measure(given: Input, db: str, repeats: int) -> Cost:
    seconds, sql = min(compile_afresh(given, db) for _ in range(repeats))
    tracemalloc.start()
    compile_afresh(given, db)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(seconds, peak, len(sql))


def main() -> int:
    kinds = {kind.__name__: kind for kind in KINDS}
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.growth", description=__doc__)
    parser.add_argument("-k", "--kind", nargs="+", choices=kinds, default=list(kinds))
    parser.add_argument("-r", "--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Input | Size | CPU ms | Tenfold, CPU ms | Time | Memory | SQL |\n|---|--:|--:|--:|--:|--:|--:|")
    missed = []
    with private_server(max_locks_per_transaction="1024") as server:
        for name in arguments.kind:
            size = KINDS[kinds[name]]
            small, large = kinds[name](size), kinds[name](FACTOR * size)
            db = server.create(small.schema)
            compile_afresh(small, db)  # so that imports do not count
            before = measure(small, db, arguments.repeats + 2)
            after = measure(large, server.create(large.schema), arguments.repeats)
            slower, bigger, longer = (b / a for a, b in zip(before, after, strict=True))
            times = f"{before.seconds * 1000:,.0f} | {after.seconds * 1000:,.0f}"
            print(f"| `{name}` | {size} | {times} | {slower:.1f} | {bigger:.1f} | {longer:.1f} |", flush=True)
            if slower > MOST_TIME or bigger > MOST_MEMORY:
                missed.append(name)
    if missed:
        print(f"Over {MOST_TIME} times as long, or {MOST_MEMORY} times the memory: {', '.join(missed)}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
