"""The endpoint under good and bad queries, slow compilations, clients that leave or stall, and restarts.

    python -m tests.benchmarks.soak [--minutes 20]

Each answer is held against one computed from the formulas that fill the tables. Most queries have
constants of their own, so that the compiler's caches fill up, and the clock starts once they have.
Exits with 1 if a promise is broken.
"""

import argparse
import csv
import http.client
import io
import json
import random
import socket
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from tests.production.servers import Restartable, busy, connections, restartable, run
from tests.server.running import Running, eventually, path_of, running
from tests.support import endless

EX = "http://example.org/"
PEOPLE = 6000
TIMEOUT = 5
CONNECTIONS = 4
MOST_GROWTH = 1.05  # of memory, from the second quarter of the run to the last

DATA = f"""
CREATE TABLE person (id integer PRIMARY KEY, name text NOT NULL, age integer, boss integer REFERENCES person);
INSERT INTO person SELECT i, 'n''é\\' || i, NULLIF(i % 90, 0), NULLIF(i / 10, 0)
  FROM generate_series(1, {PEOPLE}) i;
CREATE VIEW slow AS SELECT 1 AS id, 1 AS v FROM pg_sleep(600);
CREATE VIEW breaking AS SELECT id, id / ({PEOPLE} - id) AS v FROM person;
CREATE TABLE visit (at timestamptz);
ANALYZE"""
MAPPING = f"""
@prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix : <{EX}> .
:People rr:logicalTable [ rr:tableName "person" ] ;
  rr:subjectMap [ rr:template "{EX}p{{id}}" ; rr:class :Student ] ;
  rr:predicateObjectMap
    [ rr:predicate :name ; rr:objectMap [ rr:column "name" ] ] ,
    [ rr:predicate :age ; rr:objectMap [ rr:column "age" ] ] ,
    [ rr:predicate :boss ; rr:objectMap [ rr:template "{EX}p{{boss}}" ] ] .
""" + "".join(
    f""":{name}Map rr:logicalTable [ rr:tableName "{name}" ] ; rr:subjectMap [ rr:template "urn:x:{{id}}" ] ;
  rr:predicateObjectMap [ rr:predicate :{name} ; rr:objectMap [ rr:column "v" ] ] .\n"""
    for name in ("slow", "breaking")
)
ONTOLOGY = f"<{EX}Student> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <{EX}Person> ."

LONG = "SELECT ?x ?n { ?x a :Person ; :name ?n }"
SLOW = "SELECT * { ?x :slow ?v }"
# Each with the statuses that it may get. None stands for a response that is broken off.
BAD = (
    ("SELECT * { ?x :name ", {400}),
    ("SELECT * { ?x unknown:name ?n }", {400}),
    ("DELETE WHERE { ?s ?p ?o }", {400, 501}),
    ("SELECT * { SERVICE <urn:x:elsewhere> { ?s ?p ?o } }", {501}),
    ('ASK { ?x :name "\0\\uD800" }', {400}),
    ("SELECT * { ?x :breaking ?v }", {500, None}),
)
_POST = "POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/sparql-query\r\n"
# Silence, half a header, half a body, and a request for an answer that is never read.
STALLS = (
    "",
    _POST,
    f"{_POST}Content-Length: 100\r\n\r\nSELECT",
    f"GET {path_of('SELECT * { ?x :name ?n . ?y :name ?m }')} HTTP/1.1\r\nHost: localhost\r\n\r\n",
)
LOST = (None, "")


def name_of(i: int) -> str:
    return f"n'é\\{i}"


def good_query(draw: random.Random) -> tuple[str, list[tuple[str, ...]]]:
    """A query and its rows."""
    i, everyone = draw.randint(1, PEOPLE), range(1, PEOPLE + 1)
    v = f"?v{draw.randrange(10**6)}"  # a shape that no cache has seen
    match draw.choices(range(7), (6, 4, 3, 3, 2, 2, 1))[0]:
        case 0:
            return f"SELECT ?n {{ :p{i} :name ?n }}", [(name_of(i),)]
        case 1:
            return f"SELECT {v} {{ {v} a :Person ; :name {json.dumps(name_of(i))} }}", [(f"{EX}p{i}",)]
        case 2:
            rows = [(f"{EX}p{j}", str(j % 90 or "")) for j in everyone if j // 10 == i % 700 > 0]
            return f"SELECT ?x {v} {{ ?x :boss :p{i % 700} OPTIONAL {{ ?x :age {v} }} }}", rows
        case 3:
            count = sum(j % 90 > i % 90 for j in everyone)
            return f"SELECT (COUNT(*) AS {v}) {{ ?x :age ?a FILTER (?a > {i % 90}) }}", [(str(count),)]
        case 4:
            chain = [(f"{EX}p{i // 10**k}",) for k in range(1, len(str(i)))]
            return f"SELECT {v} {{ :p{i} :boss+ {v} }}", chain
        case 5:
            rows = [(name_of(j),) for j in everyone if str(j).endswith(f"{i % 1000:03}")]
            return f'SELECT {v} {{ ?x :name {v} FILTER REGEX({v}, "{i % 1000:03}$") }}', rows
    return LONG, [(f"{EX}p{j}", name_of(j)) for j in everyone]


def rows_of(text: str, media_type: str) -> list[tuple[str, ...]]:
    if media_type == "text/csv":
        return [tuple(row) for row in csv.reader(io.StringIO(text, newline=""))][1:]
    document = json.loads(text)
    names = document["head"]["vars"]
    return [tuple(row.get(n, {}).get("value", "") for n in names) for row in document["results"]["bindings"]]


class Soak:
    def __init__(self, database: Restartable, endpoint: Running) -> None:
        self.database, self.endpoint = database, endpoint
        self.outcomes: list[str] = []
        self.faults: list[str] = []
        self.samples: list[tuple[float, int]] = []  # megabytes and open files
        self.phase = 0  # odd while the database restarts
        self.warm = False
        self.over = threading.Event()

    def client(self, seed: int, pause: float) -> None:
        draw = random.Random(seed)
        while not self.over.wait(draw.uniform(0, 2 * pause) if self.warm else 0):
            try:
                self.outcomes.append(self._one_request(draw))
            except Exception as error:
                self.faults.append(repr(error)[:300])

    def nuisance(self, act: Callable[[random.Random], str]) -> None:
        """Each act takes as long as the timeout, so it has a thread of its own."""
        draw = random.Random(0)
        while not self.over.wait(0.2):
            try:
                self.outcomes += [act(draw)] if self.warm else []
            except Exception as error:
                self.faults.append(repr(error)[:300])

    def compile_for_ever(self, draw: random.Random) -> str:
        route = draw.choice(("/sparql", "/api/sql", "/api/explain"))
        status = self.endpoint.request(path_of(endless.QUERY).replace("/sparql", route)).status
        assert status == 504, f"{status} for an endless compilation"
        return "Endless compilations, stopped at the timeout"

    def stall(self, _: random.Random) -> str:
        with ExitStack() as stack:
            ports = set()
            for text in STALLS:
                line = stack.enter_context(socket.create_connection(("127.0.0.1", self.endpoint.port)))
                line.sendall(text.encode())
                ports.add(line.getsockname()[1])
            time.sleep(TIMEOUT)
            held = psutil.Process(self.endpoint.process.pid).net_connections
            eventually(lambda: ports.isdisjoint(each.raddr.port for each in held() if each.raddr), 10)
        return f"Groups of {len(STALLS)} stalled clients, dropped"

    def _one_request(self, draw: random.Random) -> str:
        kind = draw.choices(("good", "bad", "leave", "slow"), (80, 16, 3.8, 0.2 * self.warm))[0]
        if kind == "leave":
            with closing(self.endpoint.begin(path_of(draw.choice((LONG, SLOW, endless.QUERY))))):
                time.sleep(draw.uniform(0, 0.05))
            return "Clients that left early"
        query, expected = good_query(draw) if kind == "good" else draw.choice(BAD)
        if kind == "slow":
            query, expected = SLOW, {504}
        media_type, phase = draw.choice(("text/csv", "application/sparql-results+json")), self.phase
        try:
            status, _, text = self.endpoint.ask(query, Accept=media_type)
        except (http.client.IncompleteRead, ConnectionResetError):
            status, text = LOST
        if kind == "good" and status == 200:
            assert sorted(rows_of(text, media_type)) == sorted(expected), f"wrong answer to {query}"
            return "Right answers"
        if kind != "good" and status in expected:
            return "Bad or endless queries, refused as they should be"
        assert status in (503, None), f"{status} for {query}: {text}"
        assert phase % 2 or phase != self.phase, f"{status} for {query} while the database was up: {text}"
        return "503 or broken off, during a restart"

    def await_full_caches(self, answers: int) -> None:
        """Some have an entry for each constant, so memory grows until most people have been asked for."""
        while self.outcomes.count("Right answers") < answers and not self.faults:
            time.sleep(0.2)
        self.outcomes.clear()
        self.warm = True

    def watch(self, seconds: float, restarts: int) -> None:
        """Takes 200 samples. Between them it commits a write, as a live database would, or restarts."""
        server = psutil.Process(self.endpoint.process.pid)
        started = time.monotonic()
        for step in range(1, 201):
            time.sleep(max(0, started + seconds * step / 200 - time.monotonic()))
            family = [server, *server.children(recursive=True)]
            megabytes = sum(process.memory_info().rss for process in family) / 2**20
            self.samples.append((megabytes, sum(process.num_fds() for process in family)))
            run(self.database.url(), "INSERT INTO visit VALUES (now())")
            if step * (restarts + 1) // 201 > self.phase // 2:
                self.phase += 1
                self.database.restart(crash=self.phase % 4 == 1)
                self.phase += 1

    def report(self) -> str:
        url = self.database.url()
        quarters = [self.samples[start : start + 50] for start in range(0, 200, 50)]
        memory, files = ([statistics.median(s[k] for s in quarter) for quarter in quarters] for k in (0, 1))
        promises = {
            "memory grew": memory[3] > memory[1] * MOST_GROWTH,
            "open files grew": files[3] > files[1] + 2 * CONNECTIONS,
            "a statement still runs": busy(url) > 0,
            "connections leaked": connections(url) > CONNECTIONS,
            "the log has a traceback": "Traceback" in self.endpoint.log.read_text(),
            "no query was answered": "Right answers" not in self.outcomes,
        }
        self.faults += [what for what, broken in promises.items() if broken]
        table = {
            **dict(Counter(self.outcomes).most_common()),
            "Database restarts, every other one a crash": self.phase // 2,
            "Memory in MB, median of each quarter": ", ".join(f"{each:.1f}" for each in memory),
            "Open files, median of each quarter": ", ".join(f"{each:g}" for each in files),
            "Connections at the end, and busy ones": f"{connections(url)}, {busy(url)}",
            "Wrong answers and other faults": len(self.faults),
        }
        return "\n".join(["| Measure | Value |", "|---|---|", *(f"| {k} | {v} |" for k, v in table.items())])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--restarts", type=int, default=20)
    parser.add_argument("--clients", type=int, default=4)
    parser.add_argument("--pause", type=float, default=0.2, help="mean seconds between a client's requests")
    parser.add_argument("--warm-up", type=int, default=2 * PEOPLE, help="answers before the clock starts")
    arguments = parser.parse_args()
    with restartable() as database, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(database.url(), DATA)
        (folder / "mapping.ttl").write_text(MAPPING)
        (folder / "ontology.ttl").write_text(ONTOLOGY)
        options = ["--db", database.url(), "-m", folder / "mapping.ttl", "-t", folder / "ontology.ttl"]
        options += ["--timeout", TIMEOUT, "--workers", 1, "--connections", CONNECTIONS]
        with running(folder, *options, module=endless.__name__, VKG_CACHE_DIR=scratch) as endpoint:
            soak = Soak(database, endpoint)
            clients = [
                threading.Thread(target=soak.client, args=(seed, arguments.pause))
                for seed in range(arguments.clients)
            ]
            acts = soak.compile_for_ever, soak.stall
            clients += (threading.Thread(target=soak.nuisance, args=[act]) for act in acts)
            for client in clients:
                client.start()
            try:
                soak.await_full_caches(arguments.warm_up)
                soak.watch(arguments.minutes * 60, arguments.restarts)
            finally:
                soak.over.set()
                for client in clients:
                    client.join()
            time.sleep(2)  # for the cancelling of what the last clients left
            print(soak.report())
    for fault in soak.faults[:20]:
        print(fault, file=sys.stderr)
    return 1 if soak.faults else 0


if __name__ == "__main__":
    sys.exit(main())
