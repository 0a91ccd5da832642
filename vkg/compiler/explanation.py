"""What `vkg explain` says of each stage, and what `vkg query` says of an empty answer."""

from vkg.algebra.patterns import Query
from vkg.algebra.printer import Printer, show
from vkg.compiler import cover_report, graph_patterns
from vkg.compiler.compiler import Compiler, Request
from vkg.compiler.emptiness import Emptiness
from vkg.compiler.pipeline import Pipeline, Translation
from vkg.compiler.sections import Section
from vkg.errors import LimitError, UnsupportedError
from vkg.unfolding.bgp import Match

_ORIGINS_SHOWN = 5
_CAUSES_SHOWN = 5
_UNCHANGED = "No change: unnamed individuals add no answer. Hierarchies are part of the mapping's sources."


def sections(compiler: Compiler, translation: Translation, count: cover_report.Count | None) -> list[Section]:
    """`count` runs a statement that gives one number, to show real rows beside the estimates."""
    pipeline, query, rewritten = compiler.pipeline, translation.query, translation.rewritten
    prefixes = {**pipeline.prefixes, **dict(query.prefixes)}
    rules = "\n".join(f"{name}: {times}" for name, times in translation.optimized.fired.items())
    found = [Section("Query", show(query, prefixes))]
    if pipeline.rewriter == "ogp":
        found.append(
            graph_patterns.section(graph_patterns.patterns(pipeline, query), pipeline.printer(query))
        )
    return [
        *found,
        Section("Rewriting", _UNCHANGED if rewritten == query else show(rewritten, prefixes)),
        Section("Unfolding", _unfolding(pipeline, translation)),
        Section("Covers", cover_report.report(compiler, translation, count)),
        Section("Rules", rules or "None fired."),
        Section("SQL", translation.statement.sql),
    ]


def why_empty(compiler: Compiler, request: Request, timeout: float | None) -> str | None:
    """Gives None unless the compiler proved the whole answer empty, and can say why."""
    try:
        return compiler.within_limits(timeout, lambda: _why_empty(compiler, request))
    except (LimitError, UnsupportedError):  # The answer stands without its reason.
        return None


def _why_empty(compiler: Compiler, request: Request) -> str | None:
    if not compiler.compile(request).statement.empty:
        return None
    query = compiler.query(request)
    solutions = compiler.pipeline.rewrite(query).solutions
    causes = list(dict.fromkeys(_emptiness(compiler.pipeline, query).causes(solutions)))
    if not causes:
        return None
    lines = [f"the answer is {'false' if query.form == 'ASK' else 'empty'}, whatever the data:"]
    lines += (f"  {cause.pattern}\n    {cause.reason}" for cause in causes[:_CAUSES_SHOWN])
    if len(causes) > _CAUSES_SHOWN:
        lines.append(f"  and {len(causes) - _CAUSES_SHOWN} more, which `vkg explain` shows")
    return "\n".join(lines)


def _unfolding(pipeline: Pipeline, translation: Translation) -> str:
    bgps, printer = translation.unfolded.unfolder.bgps, pipeline.printer(translation.query)
    entries = [_match(match, printer) for match in bgps.matches]
    if bgps.dead_ends or translation.statement.empty:
        causes = _emptiness(pipeline, translation.query).everywhere(translation.rewritten.solutions)
        entries += (f"{cause.pattern}\n  no match: {cause.reason}" for cause in causes)
    return "\n".join(dict.fromkeys(entries)) or "No triple pattern."


def _emptiness(pipeline: Pipeline, query: Query) -> Emptiness:
    unfolder = pipeline.unfolder(query.dataset)
    return Emptiness(unfolder, pipeline.specification, query.dataset, pipeline.printer(query))


def _match(match: Match, printer: Printer) -> str:
    if match.implied:
        return f"{printer.atom(match.atom)}\n  follows from the other patterns"
    origins = list(dict.fromkeys(assertion.origin for assertion in match.assertions))
    lines = [f"  {origin}" for origin in origins[:_ORIGINS_SHOWN]]
    if len(origins) > _ORIGINS_SHOWN:
        lines.append(f"  and {len(origins) - _ORIGINS_SHOWN} more")
    return "\n".join([printer.atom(match.atom), *lines])
