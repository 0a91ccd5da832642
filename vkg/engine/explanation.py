"""What `vkg explain` says of each stage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vkg.algebra.patterns import Atom, Member
from vkg.algebra.printer import Printer, show
from vkg.errors import did_you_mean
from vkg.terms.rdf import IRI
from vkg.unfolding.bgp import DeadEnd, Match

if TYPE_CHECKING:
    from vkg.engine.compiler import Compiled

_ORIGINS_SHOWN = 5


def explain(compiled: Compiled) -> str:
    prefixes = {**compiled.compiler.prefixes, **dict(compiled.query.prefixes)}
    printer = Printer(prefixes)
    bgps = compiled.unfolder.bgps
    unchanged = "No change: unnamed individuals add no answer. Hierarchies are part of the mapping's sources."
    unfolding = [_match(match, printer) for match in bgps.matches]
    unfolding += (reason(dead_end, printer, compiled) for dead_end in bgps.dead_ends)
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


def _match(match: Match, printer: Printer) -> str:
    if match.implied:
        return f"{printer.atom(match.atom)}\n  follows from the other patterns"
    origins = list(dict.fromkeys(assertion.origin for assertion in match.assertions))
    lines = [f"  {origin}" for origin in origins[:_ORIGINS_SHOWN]]
    if len(origins) > _ORIGINS_SHOWN:
        lines.append(f"  and {len(origins) - _ORIGINS_SHOWN} more")
    return "\n".join([printer.atom(match.atom), *lines])


def reason(dead_end: DeadEnd, printer: Printer, compiled: Compiled) -> str:
    """Why a pattern matches nothing, whatever the data."""
    atoms = " . ".join(map(printer.atom, dead_end.atoms))
    match dead_end.cause:
        case "clash":
            return (
                f"{atoms}\n  no match: the mapping gives ?{dead_end.variable} terms that can never be equal"
            )
        case "constant":
            return f"{atoms}\n  no match: the mapping cannot give that constant there, or in that graph"
        case "filter":
            return f"{atoms}\n  no match: no term that the mapping gives can pass the filter"
    known = [printer.iri(name) for name in compiled.compiler.specification.vocabulary()]
    hints = [did_you_mean(printer.iri(name), known) for name in _vocabulary(dead_end.atoms[0])]
    return " ".join([f"{atoms}\n  no match: nothing is mapped to it.", *filter(None, hints)])


def _vocabulary(atom: Atom) -> list[str]:
    if isinstance(atom, Member):
        return [concept if isinstance(concept, str) else concept.property for concept in atom.concepts]
    return [atom.predicate.value] if isinstance(atom.predicate, IRI) else []
