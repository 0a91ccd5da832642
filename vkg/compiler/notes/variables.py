"""Variables that are never bound, and variables that stand once by a slip of the keyboard."""

from collections.abc import Iterator

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Query, Var
from vkg.algebra.traversal import children, leaves
from vkg.algebra.variables import in_scope, mentioned
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.survey import Survey, is_slip
from vkg.compiler.wording import listed
from vkg.errors import nearest_spelling
from vkg.unfolding.filters import conjuncts


def unbound(survey: Survey) -> Iterator[Finding]:
    for variable, bound in survey.unbound:
        name = variable.name
        names = sorted(each for each in bound if not each.startswith("#"))
        if name in survey.matched or name in survey.assigned:
            cause = f"?{name} is never bound here: the part of the query that binds it is out of scope."
            fix = (
                f"Use ?{name} after it is bound, in the same braces or in outer ones. "
                "A subquery must select it, and MINUS and EXISTS bind nothing."
            )
        else:
            cause = f"?{name} is never bound: no pattern, BIND or VALUES gives it a value."
            meant = next((each for each in names if is_slip(name, each)), nearest_spelling(name, names))
            others = f", or use one of {listed((f'?{each}' for each in names), 6)}" if names else ""
            fix = f"Did you mean ?{meant}?" if meant else f"Bind it{others}."
        yield Finding("unbound-variable", cause, fix, (variable,))


def slips(query: Query, survey: Survey) -> Iterator[Finding]:
    """A near name alone is no proof. The pattern must also be cut off from the one with the other name."""
    pairs = list(survey.near_names())
    if not pairs:
        return
    parts = _Parts(query)
    blamed = {variable.name for variable, _ in survey.unbound}
    # Of two names that each stand once, the later is taken for the slip.
    for one, other in reversed(pairs):
        if blamed.isdisjoint((one, other)) and parts.are_cut_off(one, other):
            blamed.add(one)
            cause = f"?{one} is used only once, so its pattern is not joined with those of ?{other}."
            yield Finding("lone-variable", cause, f"Did you mean ?{other}?", (survey.matched[one],))


class _Parts:
    """Which variables the patterns and conditions of a query connect."""

    def __init__(self, query: Query) -> None:
        self._links: list[frozenset[Var]] = []
        self._unions: list[list[frozenset[Var]]] = []
        nodes: list[p.Pattern] = [query.solutions]
        for node in nodes:
            nodes += children(node)
            match node:
                case p.BGP(atoms):
                    self._links += map(mentioned, atoms)
                case p.PathPattern() | p.Values():
                    self._links.append(frozenset(in_scope(node)))
                case p.Extend(_, variable, expression):
                    self._links.append(_read(expression) | {variable})
                case p.Filter(_, condition) | p.LeftJoin(_, _, condition) if condition:
                    self._links += map(_read, conjuncts(condition))
                case p.Union(branches):
                    self._unions.append([mentioned(branch) for branch in branches])

    def are_cut_off(self, one: str, other: str) -> bool:
        reached, size = {Var(one)}, 0
        while len(reached) > size:
            size = len(reached)
            reached.update(*(link for link in self._links if not link.isdisjoint(reached)))
        # The branches of a union are not meant to be joined with each other.
        for branches in self._unions:
            if any(Var(one) in names for names in branches):
                elsewhere = [names for names in branches if Var(one) not in names]
                if any(Var(other) in names for names in elsewhere) and not any(
                    {Var(one), Var(other)} <= names for names in branches
                ):
                    return False
        return Var(other) not in reached


def _read(expression: p.Expression) -> frozenset[Var]:
    return frozenset(leaf for leaf in leaves(expression) if isinstance(leaf, Var))
