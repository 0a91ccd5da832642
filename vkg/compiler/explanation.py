"""What `vkg explain` says of each stage."""

from vkg.algebra.patterns import BGP, Pattern
from vkg.algebra.printer import Printer, show
from vkg.algebra.traversal import children
from vkg.compiler import cover_report, graph_patterns
from vkg.compiler.compiler import Compiler
from vkg.compiler.pipeline import Pipeline, Translation
from vkg.compiler.provenance import Provenance
from vkg.compiler.sections import Section
from vkg.unfolding.bgp import DeadEnd, Match

_UNCHANGED = "No change: unnamed individuals add no answer. Hierarchies are part of the mapping's sources."


def sections(compiler: Compiler, translation: Translation, count: cover_report.Count | None) -> list[Section]:
    """`count` runs a statement that gives one number, to show real rows beside the estimates."""
    pipeline, query, rewritten = compiler.pipeline, translation.query, translation.rewritten
    prefixes = {**pipeline.prefixes, **dict(query.prefixes)}
    rules = "\n".join(f"{name}: {times}" for name, times in translation.optimized.fired.items())
    found = [Section("Query", show(query, prefixes))]
    if pipeline.rewriter == "ogp":
        found.append(
            graph_patterns.section(graph_patterns.generated(pipeline, query), pipeline.printer(query))
        )
    return [
        *found,
        Section("Rewriting", _UNCHANGED if rewritten == query else show(rewritten, prefixes)),
        Section("Unfolding", _unfolding(pipeline, translation)),
        Section("Covers", cover_report.report(compiler, translation, count)),
        Section("Rules", rules or "None fired."),
        Section("SQL", translation.statement.sql),
    ]


def _unfolding(pipeline: Pipeline, translation: Translation) -> str:
    bgps, printer = translation.unfolded.unfolder.bgps, pipeline.printer(translation.query)
    provenance = Provenance(pipeline.specification, printer)
    entries = [_match(match, provenance, printer) for match in bgps.matches]
    ends = (
        " . ".join(map(printer.atom, end.atoms)) for end in bgps.dead_ends if _is_written(end, translation)
    )
    entries += (f"{atoms}\n  no match" for atoms in ends)
    return "\n".join(dict.fromkeys(entries)) or "No triple pattern."


def _is_written(end: DeadEnd, translation: Translation) -> bool:
    """The dead ends of a rewriting are not the user's."""
    nodes: list[Pattern] = [translation.query.solutions]
    for node in nodes:
        nodes += children(node)
    return any(isinstance(node, BGP) and {*end.atoms} <= {*node.atoms} for node in nodes)


def _match(match: Match, provenance: Provenance, printer: Printer) -> str:
    lines = provenance.lines(match.atom, match.assertions)
    if match.implied:
        lines.insert(0, "follows from the other patterns, so the SQL reads nothing for it")
    return "\n  ".join([printer.atom(match.atom), *lines])
