"""The work in a PostgreSQL plan. Unlike a time, it does not vary with load, so tests can assert on it."""

import re
from typing import NamedTuple

import psycopg

_NODE = re.compile(r"\(actual (?:time=\S+ )?rows=([\d.]+) loops=(\d+)\)$|\(never executed\)$")
_REMOVED = re.compile(r"\s*Rows Removed by [\w ]+: (\d+)$")
_BUFFERS = re.compile(r"\s+Buffers: (.*)")


class Work(NamedTuple):
    rows: int
    buffers: int
    plan: str


def work_of_query(kg, sparql: str, bindings=None) -> Work:
    """The work of the statement that `kg.query` runs, under vkg's planner settings.

    That of `kg.sql` is another statement, which spells out each term.
    """
    plan = kg.explain(sparql, bindings, analyze=True).rpartition("== Database plan ==\n")[2]
    return Work(0, 0, plan) if plan.startswith("None:") else read_plan(plan)


def work_of_sql(connection: psycopg.Connection, sql: str) -> Work:
    lines = connection.execute(f"EXPLAIN (ANALYZE, BUFFERS, TIMING off)\n{sql}")
    return read_plan("\n".join(line for (line,) in lines))


def read_plan(plan: str) -> Work:
    """Sums the text of EXPLAIN (ANALYZE, BUFFERS).

    A node handles the rows that it returns and those that it removes. A loop that finds none counts as one
    row, since it is work too, and since PostgreSQL rounds the mean of the loops.
    """
    nodes: list[list[float]] = []
    buffers = 0
    for line in plan.splitlines():
        if line.startswith("Planning"):
            break
        if node := _NODE.search(line):
            nodes.append([float(node[1] or 0), int(node[2] or 0)])
        elif removed := _REMOVED.match(line):
            nodes[-1][0] += int(removed[1])
        elif len(nodes) == 1 and (counts := _BUFFERS.match(line)):
            # The root's count includes those of all other nodes.
            buffers = sum(map(int, re.findall(r"\b(?:hit|read)=(\d+)", counts[1])))
    if not nodes:
        raise ValueError(f"This is not a plan of EXPLAIN ANALYZE:\n{plan}")
    return Work(round(sum(max(rows, 1) * loops for rows, loops in nodes)), buffers, plan)
