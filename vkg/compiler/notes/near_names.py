"""Which variables that stand only once may be slips for another."""

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Query, Var
from vkg.algebra.traversal import children, leaves
from vkg.algebra.variables import in_scope, mentioned
from vkg.compiler.notes.survey import Survey, is_slip
from vkg.unfolding.filters import conjuncts


def possible_slips(query: Query, survey: Survey) -> list[tuple[str, str]]:
    """A near name alone is no proof. It must also cut its pattern off, or be plainly misspelt."""
    pairs = [pair for pair in survey.near_names() if pair[1] in survey.matched or pair[1] in survey.assigned]
    parts = _Parts(query)
    return [
        pair
        for pair in pairs
        if not (parts.are_alternatives(*pair) or parts.is_assigned_after(*pair))
        and (_is_misspelling(*pair) or parts.are_cut_off(*pair))
    ]


def _is_misspelling(one: str, other: str) -> bool:
    """Whether letters within a word were swapped, dropped or doubled. ?gchild and ?names are meant."""
    if min(len(one), len(other)) < 4 or not is_slip(one, other) or one[0] != other[0]:
        return False
    if len(one) == len(other):
        return sorted(one.lower()) == sorted(other.lower())
    return one[-1] == other[-1]


def nodes_of(pattern: p.Pattern) -> list[p.Pattern]:
    nodes = [pattern]
    for node in nodes:
        nodes += children(node)
    return nodes


class _Parts:
    """Which variables the patterns and conditions of a query connect."""

    def __init__(self, query: Query) -> None:
        self._links: list[frozenset[Var]] = []
        self._unions: list[list[frozenset[Var]]] = []
        self._assignments: list[p.Extend] = []
        for node in nodes_of(query.solutions):
            match node:
                case p.BGP(atoms):
                    self._links += map(mentioned, atoms)
                case p.PathPattern() | p.Values():
                    self._links.append(frozenset(in_scope(node)))
                case p.Extend(_, variable, expression):
                    self._links.append(_read(expression) | {variable})
                    self._assignments.append(node)
                case p.Filter(_, condition) | p.LeftJoin(_, _, condition) if condition:
                    self._links += map(_read, conjuncts(condition))
                case p.Union(branches):
                    self._unions.append([mentioned(branch) for branch in branches])

    def are_cut_off(self, one: str, other: str) -> bool:
        reached, size = {Var(one)}, 0
        while len(reached) > size:
            size = len(reached)
            reached.update(*(link for link in self._links if not link.isdisjoint(reached)))
        return Var(other) not in reached

    def is_assigned_after(self, one: str, other: str) -> bool:
        """Whether `other` names a result of the pattern that has `one`, as ?books does for ?book."""
        later = (node for node in self._assignments if node.variable.name == other)
        return any(Var(one) in mentioned(part) for node in later for part in nodes_of(node.pattern))

    def are_alternatives(self, one: str, other: str) -> bool:
        """Whether they stand in different branches of a union, which are not meant to join."""
        for branches in self._unions:
            held = {(Var(one) in names, Var(other) in names) for names in branches}
            if {(True, False), (False, True)} <= held:
                return True
        return False


def _read(expression: p.Expression) -> frozenset[Var]:
    return frozenset(leaf for leaf in leaves(expression) if isinstance(leaf, Var))
