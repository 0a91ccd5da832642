"""What `vkg explain` says of each stage, and what `vkg query` says of an empty answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vkg.algebra.printer import Printer, show
from vkg.compiler.emptiness import Emptiness
from vkg.errors import LimitError, UnsupportedError
from vkg.unfolding.bgp import Match

if TYPE_CHECKING:
    from vkg.api.knowledge_graph import Bindings, KnowledgeGraph
    from vkg.compiler.compiler import Compiled

_ORIGINS_SHOWN = 5
_CAUSES_SHOWN = 5


def explain(compiled: Compiled) -> str:
    prefixes = {**compiled.compiler.prefixes, **dict(compiled.query.prefixes)}
    printer = Printer(prefixes)
    bgps = compiled.unfolder.bgps
    unchanged = "No change: unnamed individuals add no answer. Hierarchies are part of the mapping's sources."
    unfolding = [_match(match, printer) for match in bgps.matches]
    if bgps.dead_ends or compiled.statement.empty:
        causes = _emptiness(compiled).everywhere(compiled.rewritten.solutions)
        unfolding += (f"{cause.pattern}\n  no match: {cause.reason}" for cause in causes)
    sections = {
        "Query": show(compiled.query, prefixes),
        "Rewriting": unchanged
        if compiled.rewritten == compiled.query
        else show(compiled.rewritten, prefixes),
        "Unfolding": "\n".join(dict.fromkeys(unfolding)) or "No triple pattern.",
        "Rules": "\n".join(f"{name}: {times}" for name, times in compiled.fired.items()) or "None fired.",
        "SQL": compiled.statement.sql,
    }
    return "\n\n".join(f"== {title} ==\n{text}" for title, text in sections.items())


def why_empty(graph: KnowledgeGraph, text: str, bindings: Bindings | None = None) -> str | None:
    """None unless the compiler proved the whole answer empty, and can say why."""
    try:
        compiled = graph._compile(text, bindings)
        if not compiled.statement.empty:
            return None
        with graph._lock:
            causes = list(dict.fromkeys(_emptiness(compiled).causes(compiled.rewritten.solutions)))
    except (LimitError, UnsupportedError, RecursionError):  # the answer stands without its reason
        return None
    if not causes:
        return None
    lines = [f"the answer is {'false' if compiled.query.form == 'ASK' else 'empty'}, whatever the data:"]
    lines += (f"  {cause.pattern}\n    {cause.reason}" for cause in causes[:_CAUSES_SHOWN])
    if len(causes) > _CAUSES_SHOWN:
        lines.append(f"  and {len(causes) - _CAUSES_SHOWN} more, which `vkg explain` shows")
    return "\n".join(lines)


def _emptiness(compiled: Compiled) -> Emptiness:
    compiler, query = compiled.compiler, compiled.query
    printer = Printer({**compiler.prefixes, **dict(query.prefixes)})
    return Emptiness(compiler.stages(query.dataset)[0], compiler.specification, query.dataset, printer)


def _match(match: Match, printer: Printer) -> str:
    if match.implied:
        return f"{printer.atom(match.atom)}\n  follows from the other patterns"
    origins = list(dict.fromkeys(assertion.origin for assertion in match.assertions))
    lines = [f"  {origin}" for origin in origins[:_ORIGINS_SHOWN]]
    if len(origins) > _ORIGINS_SHOWN:
        lines.append(f"  and {len(origins) - _ORIGINS_SHOWN} more")
    return "\n".join([printer.atom(match.atom), *lines])
