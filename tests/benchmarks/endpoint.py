"""Queries per second of `vkg serve` and of Ontop's endpoint (ONTOP_HOME), on the BSBM explore mix.

Each request has constants of its own, drawn from the data. Both servers get the same requests, in rounds
that alternate, and each answer of vkg is compared with Ontop's. Memory is read from /proc.
"""

import argparse
import asyncio
import os
import random
import re
import select
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import psycopg
import pyoxigraph as ox

from tests.benchmarks import ontop
from tests.benchmarks.workloads import WORKLOADS
from tests.server.running import running
from tests.support.answers import Answer, read_graph, read_json, sort_variables
from tests.support.comparison import difference
from tests.support.servers import private_server

BSBM = WORKLOADS["bsbm"]
MIX = (1, 2, 2, 3, 2, 2, 4, 2, 2, 5, 7, 7, 5, 7, 7, 8, 9, 9, 8, 9, 9, 10, 10, 11, 12)
QUICK_PER_SECOND = 20
# Its SQL has a branch for each of these, so it stays slow to compile however the compiler improves.
HUGE = "SELECT * {{ {} }}".format(
    " UNION ".join(f"{{ ?x <http://purl.org/stuff/rev#text> ?t BIND ({n} AS ?n) }}" for n in range(50_000))
)
_CHOICES = {
    "product": "SELECT 'dataFromProducer' || producer || '/Product' || nr FROM product ORDER BY nr",
    "review": "SELECT 'dataFromRatingSite' || publisher || '/Review' || nr FROM review ORDER BY nr",
    "offer": "SELECT 'dataFromVendor' || vendor || '/Offer' || nr FROM offer ORDER BY nr",
    "kind": """SELECT ARRAY[max(producttype)] || (SELECT array_agg(productfeature ORDER BY productfeature)
        FROM productfeatureproduct f WHERE f.product = t.product)
        FROM producttypeproduct t GROUP BY product ORDER BY product""",
}


class Query(NamedTuple):
    number: int
    text: str

    @property
    def is_graph(self) -> bool:
        return self.number in (9, 12)

    def answer(self, body: bytes) -> Answer:
        return read_graph(body, ox.RdfFormat.TURTLE).distinct() if self.is_graph else read_json(body)


def queries(url: str) -> Iterator[Query]:
    """The workload's queries in the order of the mix, with other constants each time."""
    with psycopg.connect(url) as connection:
        choices = {name: [value for (value,) in connection.execute(sql)] for name, sql in _CHOICES.items()}
    templates = {int(query.name[1:]): query.text for query in BSBM.queries("hierarchy")}
    chance = random.Random(1)

    def varied(number: int) -> Query:
        text = templates[number]
        for name in ("product", "review", "offer"):
            text = re.sub(rf"dataFrom\w+/{name.title()}\d+", chance.choice(choices[name]), text)
        kind, *features = chance.choice(choices["kind"])
        text = re.sub(r"ProductType\d+", f"ProductType{kind}", text)
        written = sorted(set(re.findall(r"ProductFeature(\d+)", text)))
        drawn = dict(zip(written, chance.sample(features, len(written)), strict=True))
        text = re.sub(r"(?<=ProductFeature)\d+", lambda found: str(drawn[found[0]]), text)
        text = re.sub(r"(?<=[<>] )\d{3}\b", lambda _: str(chance.randint(1, 500)), text)
        return Query(number, text.replace("2008-06-20", f"2008-06-{chance.randint(1, 28):02}"))

    while True:
        yield from map(varied, MIX)


async def _ask(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, query: Query
) -> tuple[bytes, bool]:
    """The body, and whether the connection stays. A library would take much of the servers' two cores."""
    body = query.text.encode()
    accept = "text/turtle" if query.is_graph else "application/sparql-results+json"
    writer.write(
        f"POST /sparql HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/sparql-query\r\n"
        f"Accept: {accept}\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        + body
    )
    head = (await reader.readuntil(b"\r\n\r\n")).lower()
    if length := re.search(rb"content-length: (\d+)", head):
        content = await reader.readexactly(int(length[1]))
    else:
        content = b""
        while size := int(await reader.readline(), 16):
            content += (await reader.readexactly(size + 2))[:-2]
        await reader.readline()
    if not head.startswith(b"http/1.1 200"):
        raise RuntimeError(f"{head[:15]} {content[:300]} for\n{query.text}")
    return content, b"connection: close" not in head


def load(port: int, batch: list[Query], clients: int, times: dict | None = None) -> tuple[float, list[bytes]]:
    """Queries per second, and the answers. `times` collects the seconds of each query by its number."""
    answers, pending = [b""] * len(batch), enumerate(batch)

    async def client() -> None:
        line = None
        for number, query in pending:
            line = line or await asyncio.open_connection("127.0.0.1", port)
            sent = time.perf_counter()
            answers[number], stays = await _ask(*line, query)
            if times is not None:
                times.setdefault(query.number, []).append(time.perf_counter() - sent)
            line = line if stays else line[1].close()
        if line:
            line[1].close()

    async def everyone() -> None:
        await asyncio.wait_for(asyncio.gather(*(client() for _ in range(clients))), 600)

    start = time.perf_counter()
    asyncio.run(everyone())
    return len(batch) / (time.perf_counter() - start), answers


def wrong_answers(batch: list[Query], ours: list[bytes], theirs: list[bytes]) -> int:
    wrong = 0
    for query, mine, other in zip(batch, ours, theirs, strict=True):
        got, expected = query.answer(mine), query.answer(other)
        order = () if query.is_graph else sort_variables(query.text, expected.variables)
        if fault := difference(expected, got, values=True, order=order):
            wrong += 1
            print(f"{query.text}\n{fault}\n")
    return wrong


def megabytes(pid: int) -> float:
    """Resident, in the process and its children."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    pages = sum(int(Path(f"/proc/{each}/statm").read_text().split()[1]) for each in [pid, *children])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def connections(url: str) -> dict[str, int]:
    """vkg's, by their state."""
    with psycopg.connect(url) as connection:
        sql = "SELECT state, count(*) FROM pg_stat_activity WHERE application_name = 'vkg-load' GROUP BY 1"
        return dict(connection.execute(sql).fetchall())


def fairness(port: int, stream: Iterator[Query], count: int, slow_clients: int) -> list[float]:
    """Sorted milliseconds of the mix's queries, while each slow client always has a compilation running.

    The queries are due at a steady rate and timed from then, so a pause counts for all that it delays.
    """
    over = threading.Event()

    def compile_for_ever() -> None:
        headers = {"Content-Type": "application/sparql-query"}
        while not over.is_set():
            with closing(HTTPConnection("127.0.0.1", port)) as line:
                line.request("POST", "/api/sql", HUGE, headers)
                while not over.is_set() and not select.select([line.sock], [], [], 0.1)[0]:
                    pass

    slow = [threading.Thread(target=compile_for_ever) for _ in range(slow_clients)]
    for client in slow:
        client.start()
    times, start = [], time.perf_counter() + 3  # by then the slow ones have all begun
    try:
        for number in range(count):
            due = start + number / QUICK_PER_SECOND
            time.sleep(max(0, due - time.perf_counter()))
            load(port, [next(stream)], 1)
            times.append((time.perf_counter() - due) * 1000)
    finally:
        over.set()
        for client in slow:
            client.join()
    return sorted(times)


def report_fairness(port: int, stream: Iterator[Query], count: int) -> None:
    print("| Slow compilations | Quick queries answered | Median, ms | 99%, ms | Longest, ms |")
    print("|--:|--:|--:|--:|--:|")
    for slow_clients in (0, 1, 10):
        times = fairness(port, stream, count, slow_clients)
        figures = (times[int(share * (count - 1))] for share in (0.5, 0.99, 1))
        print(f"| {slow_clients} | {len(times)} |", *(f"{each:.0f} |" for each in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.endpoint", description=__doc__)
    add = parser.add_argument
    add("--url", default=os.environ.get("VKG_BENCH_URL"), help="a server that holds the database bsbm")
    add("--clients", type=int, nargs="+", default=[1, 8, 32])
    add("--requests", type=int, default=500, help="in each round")
    add("--rounds", type=int, default=3)
    add("--warm-up", type=int, default=3000, help="requests to each server before any is timed")
    add("--fairness", action="store_true", help="time one worker beside slow compilations instead")
    options = parser.parse_args()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if options.url:
            url = BSBM.url_on(options.url)
        else:
            url = stack.enter_context(private_server(tcp=True)).create(BSBM.dump)
        files = ["-m", BSBM.mapping, "-t", BSBM.ontology, "--reasoning", "hierarchy"]
        files += ["--workers", 1] if options.fairness else []
        ours = stack.enter_context(running(scratch, "--db", url, *files, PGAPPNAME="vkg-load"))
        ports = {"vkg": ours.port}
        if (home := os.environ.get("ONTOP_HOME")) and not options.fairness:
            ports["Ontop"] = stack.enter_context(ontop.endpoint(Path(home), BSBM, url, scratch, True)).port
        stream = queries(url)
        warm_up = [next(stream) for _ in range(options.warm_up)]
        for port in ports.values():
            load(port, warm_up, 8)
        if options.fairness:
            return report_fairness(ours.port, stream, options.requests)
        print(f"After {options.warm_up} requests vkg has {megabytes(ours.process.pid):.0f} MB.\n")
        print("| Clients | vkg, queries/s | Ontop, queries/s | Ratio | Answers that differ | vkg, MB |")
        print("|--:|--:|--:|--:|--:|--:|")
        alone = {side: {} for side in ports}
        for clients in options.clients:
            rates, wrong = {side: [] for side in ports}, 0
            for _ in range(options.rounds):
                batch, answers = [next(stream) for _ in range(options.requests)], {}
                for side, port in ports.items():
                    rate, answers[side] = load(port, batch, clients, alone[side] if clients == 1 else None)
                    rates[side].append(rate)
                wrong += wrong_answers(batch, answers["vkg"], answers["Ontop"]) if home else 0
            mine, peer = statistics.median(rates["vkg"]), "- | - | -"
            if home:
                theirs = statistics.median(rates["Ontop"])
                peer = f"{theirs:.0f} | {mine / theirs:.1f} | {wrong} of {options.rounds * options.requests}"
            print(f"| {clients} | {mine:.0f} | {peer} | {megabytes(ours.process.pid):.0f} |", flush=True)
        if numbers := sorted(alone["vkg"]):
            print(f"\n| Median ms, one client | {' | '.join(f'Q{n}' for n in numbers)} |")
            print("|---|" + "--:|" * len(numbers))
            for side, times in alone.items():
                print(f"| {side} |", *(f"{statistics.median(times[n]) * 1000:.1f} |" for n in numbers))
        during = connections(url)
        ours.stop()
        print(f"\nvkg's connections after the load: {during}; after shutdown: {connections(url) or 'none'}.")


if __name__ == "__main__":
    main()
