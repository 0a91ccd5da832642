"""The shape of a conjunctive query: which unselected variables form trees, and what each one hangs from."""

from collections.abc import Sequence, Set

from vkg.algebra.patterns import Atom, Concept, Node, Role, Var
from vkg.rewriting.atoms import concepts, edges, terms


class Forest:
    """Each `omissible` variable hangs from a parent, tops a tree that hangs from nothing, or is tangled.

    A tangled variable lies on a cycle of omissible ones or on the way to one, or its atoms have a variable
    for a class or a property. A cycle through a term that needs a name counts as two branches.
    """

    def __init__(self, atoms: Sequence[Atom], omissible: Set[Var]) -> None:
        self.labels: dict[Node, list[frozenset[Concept]]] = {}
        self.links: dict[Node, dict[Node, list[Role]]] = {}  # the roles that lead to each neighbour
        self.parents: dict[Var, Node] = {}  # children come before their parents
        # The other neighbours of each vertex that is not tangled. Those that need a name are leaves.
        self.children: dict[Var, list[Node]] = {}
        self.tops: list[Var] = []
        self.tangled: list[Var] = []
        self._omissible = omissible
        self._irregular: set[Node] = set()
        for atom in atoms:
            self._add(atom)
        left = dict.fromkeys(term for term in self.links if isinstance(term, Var) and term in omissible)
        while left:
            component = self._component(next(iter(left)))
            self._peel(component)
            for variable in component:
                del left[variable]
        for vertex, parent in self.parents.items():
            others = dict(self.links[vertex])
            del others[parent]
            self.children[vertex] = list(others)
        self.children.update((top, list(self.links[top])) for top in self.tops)

    def _add(self, atom: Atom) -> None:
        own = self.links.setdefault(atom.subject, {})
        if (tested := concepts(atom)) is not None:
            self.labels.setdefault(atom.subject, []).append(tested)
        elif ways := edges(atom):
            for start, role, end in ways:
                self.links.setdefault(start, {}).setdefault(end, []).append(role)
            if atom.subject in own:
                self._irregular.add(atom.subject)
        else:
            subject, _, object = terms(atom)
            own.setdefault(object, [])
            self.links.setdefault(object, {}).setdefault(subject, [])
            self._irregular.update((subject, object))

    def _component(self, start: Var) -> dict[Var, list[Var]]:
        """The omissible variables that are connected to `start`, each with its neighbours among them."""
        component: dict[Var, list[Var]] = {}
        pending = [start]
        for vertex in pending:
            if vertex not in component:
                component[vertex] = [
                    n for n in self.links[vertex] if isinstance(n, Var) and n in self._omissible
                ]
                pending += component[vertex]
        return component

    def _peel(self, component: dict[Var, list[Var]]) -> None:
        """Takes leaves off until a root is left, or what is tangled."""
        kept = {vertex for vertex in component if vertex in self._irregular}
        root = next((v for v, inner in component.items() if len(inner) < len(self.links[v])), None)
        if root is not None and not kept:
            kept.add(root)
        leaves = [vertex for vertex, inner in component.items() if len(inner) == 1]
        for leaf in leaves:
            if leaf not in kept and component[leaf]:
                parent = self.parents[leaf] = component[leaf][0]
                component[parent].remove(leaf)
                if len(component[parent]) == 1:
                    leaves.append(parent)
        first, *others = (vertex for vertex in component if vertex not in self.parents)
        if others or first in self._irregular:
            self.tangled += (first, *others)
        elif root is None:
            self.tops.append(first)
        else:
            self.parents[first] = next(n for n in self.links[first] if n not in self._omissible)
