"""The ontological graph patterns of a query, for `vkg explain`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from vkg.algebra.patterns import BGP, Certain, Join, Query
from vkg.algebra.printer import Printer
from vkg.algebra.traversal import children
from vkg.algebra.variables import in_scope
from vkg.rewriting.ogp import display
from vkg.rewriting.ogp.pattern import Ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.rewriting.rewrite import rewrite

if TYPE_CHECKING:
    from vkg.compiler.compiler import Compiled, Compiler

_NEXT_SECTION = "\n\n== Rewriting ==\n"


def with_patterns(stages: str, compiled: Compiled) -> str:
    """With a section before that of the rewriting, if the rewriter is the one that makes them."""
    if compiled.compiler.rewriter != "ogp":
        return stages
    own = section(patterns(compiled.compiler, compiled.query), printer(compiled.compiler, compiled.query))
    before, title, after = stages.partition(_NEXT_SECTION)
    return f"{before}\n\n{own}{title}{after}"


def section(found: Sequence[Ogp], names: Printer) -> str:
    texts = "\n\n".join(display.text(pattern, names) for pattern in found)
    return f"== Ontological graph patterns ==\n{texts or 'No triple pattern.'}"


def drawing(compiled: Compiled, format: str) -> str:
    draw = display.dot if format == "dot" else display.mermaid
    return (
        draw(patterns(compiled.compiler, compiled.query), printer(compiled.compiler, compiled.query)) + "\n"
    )


def printer(compiler: Compiler, query: Query) -> Printer:
    return Printer({**compiler.prefixes, **dict(query.prefixes)})


def patterns(compiler: Compiler, query: Query) -> list[Ogp]:
    """One for each basic graph pattern. The rewritten query tells which variables need a name."""
    spec = compiler.specification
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
            found += [Ogp.of(node.atoms)] * bool(node.atoms)
        else:
            pending += reversed(children(node))
    return found
