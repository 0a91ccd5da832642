"""GenOGP (Algorithm 1 of Lu et al.): one pattern whose matches on stated facts are the certain answers.

It needs the ontology alone. The paper lets deduction and lazy reduction take turns until nothing changes.
Here they take their turns from the leaves of the query inwards, so one turn for each vertex is enough.
"""

from collections import Counter
from collections.abc import Iterator, Sequence, Set

from vkg.algebra.patterns import Atom, Member, Node, Triple, Var
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import concepts, edges, terms, triple_along, variables, vocabulary_terms
from vkg.rewriting.generators import Generators
from vkg.rewriting.ogp.conditions import ALWAYS, NEVER, Condition, Inhabited, Omitted, Same, all_of, any_of
from vkg.rewriting.ogp.deduction import Deduction
from vkg.rewriting.ogp.forest import Forest
from vkg.rewriting.ogp.lazy_reduction import LazyReduction
from vkg.rewriting.ogp.merging import Merging, anchored, met_by
from vkg.rewriting.ogp.patterns import Edge, Ogp, Vertex
from vkg.rewriting.ogp.tangles import tangled_witnesses
from vkg.rewriting.witnesses.foldings import ordered_roots


def gen_ogp(atoms: Sequence[Atom], needed: Set[Var], ontology: Ontology) -> Ogp:
    """The `needed` variables are never omitted."""
    deduction, omissions = Deduction.of(ontology), _Omissions(atoms, needed, ontology)
    forest, ways = omissions.forest, omissions.run()
    triples = [atom for atom in dict.fromkeys(atoms) if isinstance(atom, Triple) and concepts(atom) is None]
    properties = (triple.predicate for triple in triples if isinstance(triple.predicate, Var))

    def vertex(term: Node) -> Vertex:
        labels = (Member(term, deduction.labels(label)) for label in forest.labels.get(term, ()))
        return Vertex(term, all_of(labels), any_of(ways.get(term, ())))

    return Ogp(
        tuple(map(vertex, dict.fromkeys([*forest.links, *properties]))),
        tuple(Edge(triple.subject, triple.object, deduction.edge(triple)) for triple in triples),
    )


class _Omissions:
    def __init__(self, atoms: Sequence[Atom], needed: Set[Var], ontology: Ontology) -> None:
        self._atoms = atoms
        self._hidden = ontology.hidden_classes
        self._deduction, self._generators = Deduction.of(ontology), Generators.of(ontology.tbox)
        self._unneeded = set(variables(atoms)) - needed
        self.forest = Forest(atoms, self._unneeded - vocabulary_terms(atoms))
        self._reduction = LazyReduction(self.forest, self._generators)
        self._merging = Merging(self._reduction)
        self._ways: dict[Node, list[Condition]] = {}

    def run(self) -> dict[Node, list[Condition]]:
        """Gives the alternatives of each omission condition."""
        for top in self.forest.tops:
            for way in self._unanchored(top):
                self._add(top, way)
        if self.forest.tangled:
            self._untangle()
        omissible = set(self._ways)
        for vertex, parent in reversed(self.forest.parents.items()):
            for way in self._hanging(vertex, parent):
                self._add(vertex, way)
            # The parent's condition answers for all that hangs from it.
            if isinstance(parent, Var) and parent in omissible:
                self._add(vertex, Omitted(parent))
            if vertex in self._ways:
                omissible.add(vertex)
            self._add(vertex, self._merged(vertex, parent))
        return self._ways

    def _add(self, vertex: Node, way: Condition) -> None:
        if way is not NEVER:
            self._ways.setdefault(vertex, []).append(way)

    def _hanging(self, vertex: Var, parent: Node) -> Iterator[Condition]:
        """Rule r12: an unbound vertex is omitted if its parent has a label that implies its edge."""
        demands = dict(self._merging.demands[vertex])
        yield self._generating(parent, self._reduction.unbound[vertex].generators | demands.pop(ALWAYS, 0))
        for demand, mask in demands.items():
            yield all_of((self._generating(parent, mask), met_by(demand, parent)))

    def _merged(self, vertex: Var, parent: Node) -> Condition:
        """Where the parent becomes unbound, this vertex's edge may reduce to the one that it hangs by."""
        if not isinstance(parent, Var) or not any(self._reduction.unbound.get(parent, ())):
            return NEVER
        above = self.forest.parents[parent]
        roles = self._reduction.unbound[vertex].roles.intersection(self.forest.links[parent][above])
        return any_of(self._deduction.edge(triple_along(parent, role, above)) for role in sorted(roles))

    def _unanchored(self, top: Var) -> Iterator[Condition]:
        for demand, mask in self._merging.at_any_depth(top).items():
            if demand is ALWAYS:
                yield self._generating(None, mask)
            else:
                yield from (
                    all_of((self._generating(anchor, mask), rest)) for anchor, rest in anchored(demand)
                )

    def _untangle(self) -> None:
        uses = Counter(term for atom in self._atoms for term in terms(atom))
        free = {variable for variable in self._unneeded if uses[variable] == 1}
        witnesses = tangled_witnesses(self._atoms, free, self._reduction, self._merging, self._hidden)
        for witness, mask in witnesses.items():
            roots = ordered_roots(witness)
            if not all(isinstance(root, Var) for root in roots[1:]):
                continue  # different names are different individuals
            together = [vertex for vertex in self.forest.tangled if vertex in witness.interior]
            parts = [self._generating(roots[0] if roots else None, mask)]
            parts += (Same(root, roots[0]) for root in roots[1:])
            parts += (Same(*pair) for pair in sorted(witness.names, key=repr))
            way = all_of([*parts, *map(Omitted, together if len(together) > 1 else ())])
            for vertex in together:
                self._add(vertex, way)
        # A variable that may be a class or a property, and occurs once, goes with its edge.
        for atom in self._atoms:
            if isinstance(atom, Triple) and not edges(atom):
                self._release(atom, free)

    def _release(self, edge: Triple, free: Set[Var]) -> None:
        ends = [end for end in (edge.subject, edge.object) if isinstance(end, Var) and end in self._ways]
        if edge.predicate in free:
            self._add(edge.predicate, any_of(map(Omitted, ends)))
        if edge.object in free and ends[:1] == [edge.subject]:
            self._add(edge.object, Omitted(ends[0]))

    def _generating(self, anchor: Node | None, mask: int) -> Condition:
        """The anchor has a child that one of these generators makes. With no anchor, anything has one."""
        triggers = self._generators.triggers(mask if anchor else self._generators.ancestors(mask))
        if not triggers:
            return NEVER
        deduced = self._deduction.labels(triggers)
        return Member(anchor, deduced) if anchor else Inhabited(deduced)
