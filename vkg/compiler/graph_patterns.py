"""The ontological graph patterns of a query, for `vkg explain`."""

from collections.abc import Sequence

from vkg.algebra.patterns import BGP, Certain, Join, Query
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import children
from vkg.algebra.variables import in_scope
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.sections import Section
from vkg.rewriting.ogp import display
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.rewrite import rewrite


def section(found: Sequence[Ogp], names: Printer) -> Section:
    texts = "\n\n".join(display.text(pattern, names) for pattern in found)
    return Section("Ontological graph patterns", texts or "No triple pattern.")


def drawing(pipeline: Pipeline, query: Query, format: str) -> str:
    draw = display.dot if format == "dot" else display.mermaid
    return draw(patterns(pipeline, query), pipeline.printer(query)) + "\n"


def patterns(pipeline: Pipeline, query: Query) -> list[Ogp]:
    """Gives one for each basic graph pattern. The rewritten query tells which variables need a name."""
    spec = pipeline.specification
    reasoning = "hierarchy" if spec.reasoning == "direct" else spec.reasoning
    found = []
    pending = [*children(rewrite(query, spec.ontology, reasoning, spec.inhabited, "ogp").solutions)]
    while pending:
        node = pending.pop()
        if isinstance(node, Certain):
            # What the ontology answers comes after the atoms about data, and binds names only.
            data, *tables = node.named.parts if isinstance(node.named, Join) else (node.named,)
            if isinstance(data, BGP):
                needed = {*node.variables, *(variable for table in tables for variable in in_scope(table))}
                pattern = OgpRewriter(spec.ontology, spec.inhabited).generate(data.atoms, needed)
                found.append(pattern or Ogp.of(data.atoms))
                pending += reversed(tables)
            else:
                pending.append(node.named)
        elif isinstance(node, BGP):
            if node.atoms:
                found.append(Ogp.of(node.atoms))
        else:
            pending += reversed(children(node))
    return found
