"""`vkg extract`: the part of the graph that survives dual simulation for a query."""

import warnings
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from vkg import clock
from vkg.algebra.answers import Statement
from vkg.algebra.patterns import Certain, Pattern, Query
from vkg.algebra.traversal import children
from vkg.compiler.compiler import Request
from vkg.errors import VkgWarning
from vkg.memory.budget import Budget
from vkg.memory.engine import MemoryEngine
from vkg.memory.plans import browses, has_class_expression, is_large_template
from vkg.memory.pruning import refusal, surviving_triples
from vkg.results.formats import choose_format
from vkg.results.output import Destination
from vkg.results.result import Result
from vkg.results.stream import AnswerStream
from vkg.unfolding.forms import TRIPLE


@dataclass(frozen=True)
class Extract:
    triples: int  # written
    total: int  # in the whole graph

    @property
    def pruned(self) -> float:
        """The share of the graph that was left out, from 0 to 1."""
        return max(0.0, 1 - self.triples / self.total) if self.total else 0.0


def extract(
    engine: MemoryEngine, request: Request, destination: Destination, format_name: str | None
) -> Extract:
    format = choose_format(format_name, destination, graph=True, default="nt")
    query = engine.compiler.query(request)
    for construct, present in (
        ("DESCRIBE", query.form == "DESCRIBE"),
        ("FROM", query.dataset is not None),
        ("a class expression", has_class_expression(query.solutions)),
    ):
        if present:
            raise refusal(construct)
    snapshot, budget = engine.snapshot, Budget(None, engine.memory_limit)
    triples = surviving_triples(
        query.solutions, snapshot, budget, partial(is_large_template, engine.compiler)
    )
    if _may_need_unnamed(engine, query):
        warnings.warn(
            "an answer to this query may need unnamed individuals, which an extract cannot hold; on the"
            ' extract the query has the answer of reasoning "hierarchy"',
            VkgWarning,
            stacklevel=3,
        )
    if browses(engine.compiler, query.solutions):
        warnings.warn(
            "this query also matches axioms; the extract lacks them, and the data that joins with them",
            VkgWarning,
            stacklevel=3,
        )
    total = engine.graph_size = engine.graph_size or _count(engine)
    table = snapshot.dictionary.table(TRIPLE, range(3), triples)
    prefixes = tuple({**engine.compiler.pipeline.prefixes, **dict(query.prefixes)}.items())
    stream = AnswerStream(Statement("CONSTRUCT", "", table.fields, prefixes), table.batches)
    Result(stream).serialize(destination, format.name)
    return Extract(triples.size, total)


def _may_need_unnamed(engine: MemoryEngine, query: Query) -> bool:
    rewritten = engine.compiler.within_limits(None, lambda: engine.compiler.pipeline.rewrite(query))
    nodes: list[Pattern] = [rewritten.solutions]
    for node in nodes:
        nodes += children(node)
    return any(isinstance(node, Certain) for node in nodes)


def _count(engine: MemoryEngine) -> int:
    """The database counts the whole graph, so that none of the rest has to be fetched."""
    parts = [part.statement for part in engine.compiler.graph_parts()]
    total = 0
    for part in parts:
        counting = part._replace(sql=f"SELECT count(*) FROM (\n{part.sql}\n) AS part")
        with closing(engine.rows(counting, clock.seconds_left())) as batches:
            total += sum(int(row[0] or 0) for batch in batches for row in batch)
    return total
