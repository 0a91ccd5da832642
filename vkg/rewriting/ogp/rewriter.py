"""GenOGP: one ontological graph pattern with the certain answers of a basic graph pattern.

Condition deduction and lazy reduction take turns. Deduction through class and property hierarchies is not
spelled out, since the saturated mapping answers each condition with all that lies below it.
"""

from collections import Counter
from collections.abc import Callable, Sequence, Set

from vkg.algebra.patterns import Atom, Concept, Node, Pattern, Var
from vkg.limits import checkpoint
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import memberships, reduce, terms, variables, vocabulary_terms
from vkg.rewriting.generators import Generators, bits
from vkg.rewriting.ogp.lowering import lower
from vkg.rewriting.ogp.pattern import Ogp, Omission
from vkg.rewriting.ogp.reduction import Reducer, Unbound
from vkg.terms.rdf import IRI


class OgpRewriter:
    def __init__(self, ontology: Ontology, inhabited: Callable[[Concept], bool]) -> None:
        self._ontology = ontology
        self._inhabited = inhabited
        self._generators = Generators.of(ontology.tbox)

    def rewrite(self, atoms: Sequence[Atom], needed: Set[Var]) -> Pattern | None:
        """Returns None if unnamed individuals can add no binding of the `needed` variables."""
        pattern = self.generate(atoms, needed)
        return None if pattern is None else lower(pattern, self._ontology.tbox)

    def generate(self, atoms: Sequence[Atom], needed: Set[Var]) -> Ogp | None:
        """Builds a pattern that matches the certain bindings of `needed`; None if `atoms` already do."""
        unneeded = {variable for variable in variables(atoms) if variable not in needed}
        omissible = unneeded - vocabulary_terms(atoms)
        if not omissible:
            return None
        generators, used = self._generators, 0
        while True:
            checkpoint()
            # An edge to an unbound vertex becomes a matching condition of its other end.
            atoms, roles = reduce(atoms, omissible, self._ontology.tbox)
            for role in roles:
                used |= generators.along(role)
            uses = Counter(term for atom in atoms for term in terms(atom))
            ignored = {variable for variable in unneeded if uses[variable] == 1}
            reducer = Reducer(atoms, omissible, ignored, generators, self._ontology.hidden_classes)
            found = reducer.run()
            gone, makers = self._always_omitted(atoms, reducer.terms, found)
            if not gone:
                break
            used |= makers
            atoms = [atom for atom in atoms if gone.isdisjoint(terms(atom))]
        omissions = self._omissions(reducer.terms, found)
        return Ogp.of(atoms, omissions) if omissions or self._triggers(generators.ancestors(used)) else None

    def _triggers(self, generators: int) -> frozenset[Concept]:
        return frozenset(filter(self._inhabited, self._generators.triggers(generators)))

    def _always_omitted(
        self, atoms: Sequence[Atom], nodes: Sequence[Node], found: dict[Unbound, int]
    ) -> tuple[set[Node], int]:
        """Vertices whose omission condition follows from the rest of the pattern, and their generators."""
        gone: set[Node] = set()
        makers = 0
        simple = [each for each in found if each.anchors.bit_count() <= 1 and not each.names]
        known = [(atom, *membership) for atom in atoms for membership in memberships(atom)] if simple else []
        for unbound in sorted(simple, key=lambda each: -each.omitted.bit_count()):
            vertices = {nodes[n] for n in bits(unbound.omitted)}
            anchor = nodes[unbound.anchors.bit_length() - 1] if unbound.anchors else None
            if anchor in gone or not gone.isdisjoint(vertices):
                continue
            enough = found[unbound] if anchor else self._generators.ancestors(found[unbound])
            without = gone | vertices
            if any(
                (anchor is None or term == anchor)
                and all(self._generators.fired_by(concept) & enough for concept in concepts)
                and without.isdisjoint(terms(atom))
                for atom, term, concepts in known
            ):
                gone, makers = without, makers | found[unbound]
        return gone, makers

    def _omissions(self, nodes: Sequence[Node], found: dict[Unbound, int]) -> list[Omission]:
        """Keeps the conditions that the data can meet. Those that differ only in their names become one."""
        tables: dict[Omission, list[tuple[IRI, ...]]] = {}
        for (omitted, anchors, names), makers in found.items():
            ends = sorted((nodes[n] for n in bits(anchors)), key=lambda node: isinstance(node, Var))
            if len(ends) > 1 and not isinstance(ends[1], Var):
                continue  # two constants are never equal
            if concepts := self._triggers(makers if ends else self._generators.ancestors(makers)):
                row = sorted(names, key=lambda pair: pair[0])
                vertices = frozenset(_variables(nodes, list(bits(omitted))))
                omission = Omission(vertices, tuple(ends), concepts, _variables(nodes, [n for n, _ in row]))
                tables.setdefault(omission, []).append(tuple(name for _, name in row))
        return [
            Omission(each.vertices, each.anchors, each.concepts, each.columns, tuple(rows))
            for each, rows in tables.items()
        ]


def _variables(nodes: Sequence[Node], numbers: Sequence[int]) -> tuple[Var, ...]:
    return tuple(node for n in numbers if isinstance(node := nodes[n], Var))
