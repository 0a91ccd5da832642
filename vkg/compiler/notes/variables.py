"""Variables that are never bound, and variables that stand once by a slip of the keyboard."""

from collections.abc import Iterator

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Query, Var
from vkg.algebra.variables import mentioned
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.near_names import nodes_of, possible_slips
from vkg.compiler.notes.probing import Prober, Shapes
from vkg.compiler.notes.survey import Survey, is_slip
from vkg.compiler.wording import listed
from vkg.errors import nearest_spelling
from vkg.unfolding.branches import fits


def unbound(survey: Survey) -> Iterator[Finding]:
    for variable, bound in survey.unbound:
        name = variable.name
        names = sorted(each for each in bound if not each.startswith("#"))
        slipped = [each for each in names if is_slip(name, each)]
        unread = [each for each in slipped if survey.uses[each] == 1]
        if not unread and (name in survey.matched or name in survey.assigned):
            cause = f"?{name} is never bound here: the part of the query that binds it is out of scope."
            fix = (
                f"Use ?{name} after it is bound, in the same braces or in outer ones. A subquery must "
                "select it, MINUS and EXISTS bind nothing, and HAVING takes the aggregate itself."
            )
        else:
            cause = f"?{name} is never bound: no pattern, BIND or VALUES gives it a value here."
            meant = next(iter(unread or slipped), None) or nearest_spelling(name, names)
            others = f", or use one of {listed((f'?{each}' for each in names), 6)}" if names else ""
            fix = f"Did you mean ?{meant}?" if meant else f"Bind it{others}."
        yield Finding("unbound-variable", cause, fix, (variable,))


def slips(prober: Prober, query: Query, survey: Survey) -> Iterator[Finding]:
    blamed = {variable.name for variable, _ in survey.unbound}
    # Of two names that each stand once, the later is taken for the slip.
    for one, other in reversed(possible_slips(query, survey)):
        if blamed.isdisjoint((one, other)) and _could_join(prober, query, Var(one), Var(other)):
            blamed.update((one,) if survey.uses[other] > 1 else (one, other))
            cause = f"?{one} is used only once, so it joins nothing, and its name is much like ?{other}."
            yield Finding("lone-variable", cause, f"Did you mean ?{other}?", (survey.matched[one],))


def _could_join(prober: Prober, query: Query, one: Var, other: Var) -> bool:
    """Two variables that can never have the same term are meant to differ."""
    domains: dict[Var, list[Shapes]] = {one: [], other: []}
    for node in nodes_of(query.solutions):
        for atom in node.atoms if isinstance(node, p.BGP) else ():
            for variable in mentioned(atom) & domains.keys():
                shapes = prober.shapes(p.BGP((atom,)), [variable.name], None) or {}
                domains[variable] += filter(None, [shapes.get(variable.name)])
    pairs = [(own, others) for own in domains[one] for others in domains[other]]
    return not pairs or any(fits(shape, others) for own, others in pairs for shape in own)
