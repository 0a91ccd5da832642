"""The rewriter "ogp": GenOGP, fitted to a mapping whose hierarchies are saturated already."""

from collections.abc import Callable, Sequence, Set

from vkg.algebra.patterns import Atom, Concept, Pattern, Var
from vkg.limits import checkpoint
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import reduce, variables, vocabulary_terms
from vkg.rewriting.generators import Generators
from vkg.rewriting.ogp.conditions import NEVER
from vkg.rewriting.ogp.deduction import fold
from vkg.rewriting.ogp.genogp import gen_ogp
from vkg.rewriting.ogp.lowering import lower
from vkg.rewriting.ogp.omissions import Listing, listing, witnesses
from vkg.rewriting.ogp.patterns import Ogp
from vkg.rewriting.witnesses.foldings import implied, without


class OgpRewriter:
    def __init__(self, ontology: Ontology, inhabited: Callable[[Concept], bool]) -> None:
        self._ontology = ontology
        self._inhabited = inhabited
        self._generators = Generators.of(ontology.tbox)

    def rewrite(self, atoms: Sequence[Atom], needed: Set[Var]) -> Pattern | None:
        """Returns None if unnamed individuals can add no binding of the `needed` variables."""
        pattern = self.folded(atoms, needed)
        return None if pattern is None else lower(pattern, self._ontology.tbox)

    def folded(self, atoms: Sequence[Atom], needed: Set[Var]) -> Ogp | None:
        """Builds the pattern for the saturated graph, or None if `atoms` find all the answers there already.

        The mapping answers `some(p)` with the unnamed successors too, so an edge to an unbound vertex becomes
        that label. A part whose omission condition follows from the rest of the query is dropped.
        """
        existential = set(variables(atoms)) - needed - vocabulary_terms(atoms)
        if not existential:
            return None
        generators, gains = self._generators, False
        while True:
            checkpoint()
            atoms, roles = reduce(atoms, existential, self._ontology.tbox)
            pattern = gen_ogp(atoms, needed, self._ontology)
            folded = fold(pattern, self._inhabited)
            gains = (
                gains
                or any(vertex.omission is not NEVER for vertex in folded.vertices)
                or any(generators.occurs(generators.along(role), self._inhabited) for role in roles)
            )
            if len(rest := _without_implied_parts(pattern, atoms)) == len(atoms):
                return folded if gains else None
            atoms = rest

    def listed(self, atoms: Sequence[Atom], needed: Set[Var]) -> Listing | None:
        pattern = self.folded(atoms, needed)
        return None if pattern is None else listing(pattern)


def _without_implied_parts(pattern: Ogp, atoms: Sequence[Atom]) -> list[Atom]:
    parts = witnesses(pattern, atoms, merging=False)
    return without(atoms, implied(atoms, parts, lambda concept, part: concept in parts[part]))
