"""The ontological graph patterns of a query, for `vkg explain`."""

from collections.abc import Iterator, Sequence, Set

from vkg.algebra.patterns import BGP, Atom, Certain, Join, Query, Var
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import children
from vkg.algebra.variables import in_scope
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.sections import Section
from vkg.rewriting.atoms import variables
from vkg.rewriting.ogp import display
from vkg.rewriting.ogp.genogp import gen_ogp
from vkg.rewriting.ogp.omissions import Listing
from vkg.rewriting.ogp.patterns import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.rewrite import rewrite


def section(found: Sequence[Ogp | Listing], names: Printer) -> Section:
    shown = [each.pattern if isinstance(each, Listing) else each for each in found]
    texts = "\n\n".join(display.text(pattern, names) for pattern in shown)
    return Section("Ontological graph patterns", texts or "No triple pattern.")


def drawing(pipeline: Pipeline, query: Query, format: str) -> str:
    draw = display.dot if format == "dot" else display.mermaid
    return draw(generated(pipeline, query), pipeline.printer(query)) + "\n"


def generated(pipeline: Pipeline, query: Query) -> list[Ogp]:
    """Gives GenOGP's pattern for each basic graph pattern, with all that it deduces."""
    spec = pipeline.specification
    return [
        Ogp.of(atoms) if spec.reasoning == "none" else gen_ogp(atoms, needed, spec.ontology)
        for atoms, needed in _parts(pipeline, query)
    ]


def patterns(pipeline: Pipeline, query: Query) -> list[Listing]:
    """Gives them as they are folded for the saturated graph."""
    rewriter = OgpRewriter(pipeline.specification.ontology, pipeline.specification.inhabited)
    return [rewriter.listed(atoms, needed) or Listing.of(atoms) for atoms, needed in _parts(pipeline, query)]


def _parts(pipeline: Pipeline, query: Query) -> Iterator[tuple[Sequence[Atom], Set[Var]]]:
    """Yields each basic graph pattern. The rewritten query tells which variables need a name."""
    spec = pipeline.specification
    reasoning = "hierarchy" if spec.reasoning == "direct" else spec.reasoning
    pending = [*children(rewrite(query, spec.ontology, reasoning, spec.inhabited, "ogp").solutions)]
    while pending:
        node = pending.pop()
        if isinstance(node, Certain):
            # What the ontology answers comes after the atoms about data, and binds names only.
            data, *tables = node.named.parts if isinstance(node.named, Join) else (node.named,)
            if isinstance(data, BGP):
                needed = {*node.variables, *(variable for table in tables for variable in in_scope(table))}
                yield data.atoms, needed
                pending += reversed(tables)
            else:
                pending.append(node.named)
        elif isinstance(node, BGP):
            if node.atoms:
                yield node.atoms, {*variables(node.atoms)}
        else:
            pending += reversed(children(node))
